"""DuckDB's spelling of the expressions that the engines do not share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from spark_chase.engines.embedded.database import json_sql
from spark_chase.engines.embedded.reading.types import to_text_sql
from spark_chase.engines.embedded.sha2 import sha2_sql
from spark_chase.language.characters import listed
from spark_chase.language.patterns import Anchor, Pattern, parts_of
from spark_chase.relational.expressions.dialect import Dialect
from spark_chase.relational.expressions.regexes import written
from spark_chase.relational.sql import matches_sql, text_sql
from spark_chase.sources.columns import Column


def _search_sql(text: str, pattern: Pattern) -> str:
    # DuckDB turns a simple pattern into LIKE, and version 1.4 then drops an anchor that is not at its end.
    anywhere = r"(?:\b|\B)" * any(isinstance(part, Anchor) for part in parts_of(pattern))
    return matches_sql(text, written(pattern) + anywhere)


def _replaced_sql(text: str, pattern: Pattern | str, parts: Sequence[str | int]) -> str:
    regex = pattern if isinstance(pattern, str) else written(pattern, groups=True)
    replacement = "".join(
        f"\\{part}" if isinstance(part, int) else part.replace("\\", "\\\\") for part in parts
    )
    return f"regexp_replace({text}, {text_sql(regex)}, {text_sql(replacement)}, 'g')"


def _mapped_sql(text: str, mapping: Mapping[str, str]) -> str:
    other = f"{json_sql([*mapping.values()], ['varchar'])}[instr({text_sql(''.join(mapping))}, x)]"
    return f"array_to_string(list_transform(string_split({text}, ''), lambda x: coalesce({other}, x)), '')"


def _quotient_sql(dividend: str, whole: int, divisor: str, places: int) -> str:
    """DuckDB divides decimals as doubles, so this divides their digits."""
    size = f"abs({dividend})::decimal(38, 15)"
    upper = f"({size} * {10**15})::hugeint"
    if whole + 2 * 15 > 38:  # That product keeps its 15 places, and would overflow.
        upper = f"(floor({size})::hugeint * {10**15} + (({size} - floor({size})) * {10**15})::hugeint)"
    upper = f"{upper} * {10**places}"
    lower = f"(abs({divisor})::decimal(38, {places}) * {10**places})::hugeint"
    digits = f"(2 * {upper} + {lower}) // (2 * {lower}) * sign({dividend}) * sign({divisor})"
    return f"({digits})::decimal(38, 0) * 0.000000000000001"


def _distance_sql(a: str, b: str) -> str:
    """DuckDB counts bytes. So each character gets one of ASCII, and with too many the table is filled in SQL."""
    used = f"array_to_string(list_distinct(string_split({a} || {b}, '')), '')"
    plain = text_sql("".join(map(chr, range(1, 128))))
    cheapest = (
        f"lambda k: least(r[k + 1] + 1, if(k = 0, r[1] + 1, r[k] + (unicode({b}[k]) != x[1])::int)) - k"
    )
    step = f"list_transform(range(length({b}) + 1), lambda j: j + list_min(list_transform(range(j + 1), {cheapest})))"
    rows = (
        f"[range(length({b}) + 1)] || list_transform(string_split({a}, ''), lambda y: [unicode(y)::bigint])"
    )
    return (
        f"case when strlen({a} || {b}) = length({a} || {b}) then levenshtein({a}, {b}) "
        f"when {a} = '' or {b} = '' then length({a} || {b}) "
        f"when length({used}) < 128 then levenshtein(translate({a}, {used}, {plain}), translate({b}, {used}, {plain})) "
        f"when {a} || {b} is not null then list_reduce({rows}, lambda r, x: {step})[-1] end"
    )


def _float_sql(value: str, kind: str) -> str:
    return to_text_sql(value, Column("", kind)) or ""


DIALECT = Dialect(
    _search_sql, listed, _replaced_sql, _mapped_sql, _quotient_sql, _float_sql, sha2_sql, _distance_sql
)
