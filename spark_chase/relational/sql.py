"""Expressions on values, written once.

They are in Spark's spelling, and keep to what DuckDB reads in the same way. The embedded engine
defines the few functions that DuckDB knows under another name.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from spark_chase.language.constants import AMOUNT_FORM, DATE_FORM, NUMBER_FORM, TIME_FORM
from spark_chase.language.expressions import KEPT_NULL
from spark_chase.values.encoding import MOVABLE, NULL, STORED, UNKNOWN

PAD = "''"
_GROUP = 32
_ESCAPED = r"\A\\*(_:|\z)"
NUMBER = rf"\A{NUMBER_FORM}\z"
AMOUNT = rf"\A{AMOUNT_FORM}\z"
DATE = rf"\A{DATE_FORM}\z"
TIME = rf"\A(?:{TIME_FORM})\z"


def columns(width: int, prefix: str = "c") -> list[str]:
    return [f"{prefix}{i}" for i in range(width)]


def text_sql(text: str) -> str:
    """A string as an SQL expression. It travels as hex digits, so no text can become SQL."""
    return f"string(unhex('{text.encode().hex()}'))" if text else PAD


def one_of_sql(value: str, texts: Iterable[str]) -> str:
    listed = ", ".join(map(text_sql, sorted(texts)))
    return f"{value} in ({listed})" if listed else "false"


def any_sql(tests: Sequence[str]) -> str:
    """Nested in groups, since each engine limits the depth of an expression."""
    while len(tests) > _GROUP:
        tests = [f"({' or '.join(tests[start : start + _GROUP])})" for start in range(0, len(tests), _GROUP)]
    return f"({' or '.join(tests) or 'false'})"


def matches_sql(text: str, pattern: str) -> str:
    """The pattern must mean the same to Java and to RE2."""
    return f"regexp_like({text}, {text_sql(pattern)})"


def is_form_sql(text: str, pattern: str) -> str:
    """Whether the pattern matches all of the text."""
    return matches_sql(text, rf"\A(?:{pattern})\z")


def part_sql(text: str, pattern: str, group: int = 1) -> str:
    """What a group of the pattern's first match holds, or the empty text."""
    return f"regexp_extract({text}, {text_sql(pattern)}, {group})"


_BACKSLASH = text_sql("\\")


def is_null_sql(value: str) -> str:
    return f"startswith({value}, '{NULL}')"


def is_unknown_sql(value: str) -> str:
    return f"startswith({value}, '{UNKNOWN}')"


def with_null_sql(value: str) -> str:
    """`KEPT_NULL` in place of an unknown value, whose name may differ between two runs."""
    return f"if({is_unknown_sql(value)} or startswith({value}, '{STORED}'), {text_sql(KEPT_NULL)}, {value})"


def encode_sql(text: str) -> str:
    suspect = f"{text} = '' or startswith({text}, '_') or startswith({text}, {_BACKSLASH})"
    escaped = f"if({matches_sql(text, _ESCAPED)}, concat({_BACKSLASH}, {text}), {text})"
    return f"if({suspect}, {escaped}, {text})"


def decode_sql(value: str) -> str:
    plain = f"if({matches_sql(value, _ESCAPED)}, substr({value}, 2), {value})"
    return f"if(startswith({value}, {_BACKSLASH}), {plain}, {value})"


def digest_sql(values: Sequence[str]) -> str:
    """128 bits of SHA-256 over the values, leaving out padding.

    A retried task must invent the same null, so a null's name is a hash and not a counter.
    """
    fields = [f"if({v} = '', '', concat(octet_length({v}), ':', {v}))" for v in values] or [PAD]
    return f"substr(sha2(concat({', '.join(fields)}), 256), 1, 32)"


def number_sql(order: Sequence[str]) -> str:
    return f"lpad(cast(row_number() over (order by {', '.join(order)}) as string), 18, '0')"


def preference_sql(value: str) -> str:
    """A sort key: constants, unknown values, frozen nulls, other nulls. `substr(key, 2)` is the value."""
    null = f"if(startswith({value}, '{MOVABLE}'), '3', if({is_unknown_sql(value)}, '1', '2'))"
    return f"concat(if({is_null_sql(value)}, {null}, '0'), {value})"


def url_encoded_sql(text: str) -> str:
    """With all but the unreserved characters of RFC 3986 percent-encoded."""
    return f"replace(replace(replace(url_encode({text}), '+', '%20'), '*', '%2A'), '%7E', '~')"
