"""Spark's spelling of the expressions that the engines do not share."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from spark_chase.engines.spark.patterns import class_of, for_replacing, search_sql
from spark_chase.engines.spark.reading.types import to_text_sql
from spark_chase.language.patterns import Pattern
from spark_chase.relational.expressions.dialect import Dialect
from spark_chase.relational.sql import text_sql
from spark_chase.sources.columns import Column


def _replaced_sql(text: str, pattern: Pattern | str, parts: Sequence[str | int]) -> str:
    text, regex = (text, pattern) if isinstance(pattern, str) else for_replacing(text, pattern)
    escaped = (
        f"${part}" if isinstance(part, int) else re.sub(r"[\\$0-9]", r"\\\g<0>", part) for part in parts
    )
    return f"regexp_replace({text}, {text_sql(regex)}, {text_sql(''.join(escaped))})"


def _mapped_sql(text: str, mapping: Mapping[str, str]) -> str:
    single = {own: other for own, other in mapping.items() if len(other) == 1}
    longer = " ".join(own + other for own, other in mapping.items() if len(other) > 1)
    translated = f"translate({text}, {text_sql(''.join(single))}, {text_sql(''.join(single.values()))})"
    return f"aggregate(split({text_sql(longer)}, ' '), {translated}, (t, x) -> replace(t, left(x, 1), substr(x, 2)))"


def _quotient_sql(dividend: str, whole: int, divisor: str, places: int) -> str:
    """The quotient then has as many further places as the divisor has digits, so rounding twice does no harm."""
    return f"round(cast({dividend} as decimal({whole + 15}, 15)) / {divisor}, 15)"


def _float_sql(value: str, kind: str) -> str:
    return to_text_sql(value, Column("", kind)) or ""


def _sha2_sql(text: str, bits: int) -> str:
    return f"sha2({text}, {bits})"


DIALECT = Dialect(
    search_sql,
    class_of,
    _replaced_sql,
    _mapped_sql,
    _quotient_sql,
    _float_sql,
    _sha2_sql,
    "levenshtein({}, {})".format,
)
