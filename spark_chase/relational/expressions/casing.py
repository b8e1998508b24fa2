"""Unicode's full case mapping, by the driver's tables. An engine maps only what all versions agree on."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from spark_chase.language.characters import CASED_BELOW, Ranges, listed, merged, of_codes, others
from spark_chase.relational.expressions.dialect import Dialect
from spark_chase.relational.sql import matches_sql, text_sql

_SIGMA = "\N{GREEK CAPITAL LETTER SIGMA}"
_COMMON = merged(
    [
        *(
            (0, 0xDE),
            (0xE0, 0x12F),
            (0x131, 0x148),
            (0x14A, 0x17F),
            (0x1E00, 0x1E95),
            (0x1EA0, 0x1EF9),
        ),  # Latin
        *((0x386, 0x38F), (0x391, 0x3AF), (0x3B1, 0x3CE), (0x400, 0x45F)),  # Greek and Cyrillic
        *((0x590, 0xFFF), (0x2000, 0x20CF), (0x3000, 0x9FFF), (0xAC00, 0xD7A3)),  # Scripts without case
    ]
)
"""Each of these has had the same one character as its other case since Unicode 3, or has none."""
_VARIATIONS = range(0xE0000, 0xE1000)


@cache
def _mapping(upper: bool) -> dict[str, str]:
    change = str.upper if upper else str.lower
    return {own: change(own) for own in map(chr, range(CASED_BELOW)) if change(own) != own}


@cache
def _final_sigma(one_of: Callable[[Ranges], str]) -> str:
    """A sigma after a cased letter and before none, where characters such as dots and accents do not count."""
    final = [code for code in (*range(CASED_BELOW), *_VARIATIONS) if f"a{code:c}{_SIGMA}".lower()[-1] == "ς"]
    cased = {code for code in final if f"{code:c}{_SIGMA}".lower()[-1] == "ς"}
    skipped = f"{one_of(of_codes(set(final) - cased))}*"
    return rf"({one_of(of_codes(cased))}{skipped}){_SIGMA}({skipped}(?:{one_of(others(of_codes(final)))}|\z))"


def cased_sql(dialect: Dialect, add: Callable[[str], str], text: str, upper: bool) -> str:
    """`add` gives a formula a column."""
    if upper:
        text = add(f"replace({text}, {text_sql('ß')}, 'SS')")
    else:
        final = dialect.replaced_sql(text, _final_sigma(dialect.class_of), [1, "ς", 2])
        sigma, small = text_sql(_SIGMA), text_sql(_SIGMA.lower())
        text = add(f"if(contains({text}, {sigma}), replace({final}, {sigma}, {small}), {text})")
    rare = f"octet_length({text}) > length({text}) and {matches_sql(text, listed(others(_COMMON)))}"
    return f"if({rare}, {dialect.mapped_sql(text, _mapping(upper))}, {'upper' if upper else 'lower'}({text}))"
