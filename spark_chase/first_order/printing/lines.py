"""The lines of a statement."""

from __future__ import annotations

from collections.abc import Sequence

MAX_TERMS = 400
"""SQLite allows 500 terms in a compound SELECT."""
Lines = list[str]
"""A line break within one of them is part of a user's text, and must not be indented."""


def within(start: str, lines: Lines, end: str = ")") -> Lines:
    return [start, *(f"  {line}" for line in lines), end]


def joined(selects: Sequence[Lines], word: str) -> Lines:
    if len(selects) > MAX_TERMS:
        groups = (selects[start : start + MAX_TERMS] for start in range(0, len(selects), MAX_TERMS))
        return joined([within("SELECT * FROM (", joined(own, word), ") AS some_of") for own in groups], word)
    return [line for index, lines in enumerate(selects) for line in [word] * bool(index) + lines]
