"""Sets of characters, by the driver's tables of Unicode. Java and DuckDB each follow a version of their own."""

from __future__ import annotations

import sys
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable
from functools import cache
from itertools import groupby

Ranges = tuple[tuple[int, int], ...]
"""First and last code points, in order and apart."""

_SURROGATES = (0xD800, 0xDFFF)
CASED_BELOW = 0x20000
"""No character from here on has a case."""


def merged(ranges: Iterable[tuple[int, int]]) -> Ranges:
    """
    >>> merged([(5, 6), (1, 2), (3, 3)])
    ((1, 3), (5, 6))
    """
    found: list[tuple[int, int]] = []
    for first, last in sorted(ranges):
        if found and first <= found[-1][1] + 1:
            found[-1] = found[-1][0], max(last, found[-1][1])
        else:
            found.append((first, last))
    return tuple(found)


def of_codes(codes: Iterable[int]) -> Ranges:
    return merged((code, code) for code in codes)


def others(ranges: Iterable[tuple[int, int]]) -> Ranges:
    """The complement. No text holds a surrogate, and Java could take one for half of a character."""
    taken = merged([(-1, -1), *ranges, _SURROGATES, (sys.maxunicode + 1,) * 2])
    return tuple((before[1] + 1, after[0] - 1) for before, after in zip(taken, taken[1:]))


def holds(ranges: Ranges, code: int) -> bool:
    index = bisect_right(ranges, (code, sys.maxunicode))
    return index > 0 and code <= ranges[index - 1][1]


@cache
def _categories() -> dict[str, list[tuple[int, int]]]:
    found: dict[str, list[tuple[int, int]]] = {}
    first = 0
    for name, run in groupby(map(unicodedata.category, map(chr, range(sys.maxunicode + 1)))):
        count = len([*run])
        found.setdefault(name, []).append((first, first + count - 1))
        first += count
    return found


def category(name: str) -> Ranges:
    """Such as `L` or `Lu`. Empty for any other name."""
    return merged(r for own, ranges in _categories().items() if own.startswith(name) for r in ranges)


@cache
def _alike() -> list[list[int]]:
    """The characters that simple case folding makes equal."""
    found: dict[str, set[int]] = {}
    for own in map(chr, range(CASED_BELOW)):
        folded = own.casefold() if len(own.casefold()) == 1 else own.lower()
        if folded != own and len(folded) == 1:
            found.setdefault(folded, {ord(folded)}).add(ord(own))
    return [*map(sorted, found.values())]


@cache
def in_any_case(ranges: Ranges) -> Ranges:
    more = (code for codes in _alike() if any(holds(ranges, c) for c in codes) for code in codes)
    return merged([*ranges, *of_codes(more)])


def listed(ranges: Ranges) -> str:
    """As a class of Java and of RE2."""

    def one(code: int) -> str:
        return chr(code) if code < 128 and chr(code).isalnum() else f"\\x{{{code:x}}}"

    if len(ranges) == 1 and ranges[0][0] == ranges[0][1]:
        return one(ranges[0][0])
    inside = "".join(one(first) + f"-{one(last)}" * (first != last) for first, last in ranges)
    return f"[{inside}]" if inside else r"[^\x00-\x{10ffff}]"
