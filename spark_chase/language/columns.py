"""Columns by name. A first reading of the program collects them, so that the second can put each in its place."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from spark_chase.errors import Place, ProgramError


class Columns(NamedTuple):
    names: tuple[str, ...]
    places: tuple[Place, ...]
    """Where each is first named."""
    types: tuple[str | None, ...] | None = None
    """Set if `@columns` declares them. Otherwise they are those that the program's braces name."""


def folded(name: str) -> str:
    """
    >>> folded("Dep Date") == folded("dep_date")
    True
    """
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFC", name)).casefold()


def fitting(name: str, names: Sequence[str]) -> list[int]:
    """The names that are this one, or else that differ from it only in case, spaces and underscores."""
    exact = [index for index, other in enumerate(names) if other == name]
    return exact or [index for index, other in enumerate(names) if folded(other) == folded(name)]


def nearest(name: str, names: Sequence[str]) -> str:
    from difflib import SequenceMatcher

    ranked = sorted(names, key=lambda other: -SequenceMatcher(None, folded(name), folded(other)).ratio())
    return (
        f"the nearest are {', '.join(ranked[:5])}"
        if len(names) > 5
        else f"its columns are {', '.join(ranked)}"
    )


class ColumnBook:
    def __init__(self) -> None:
        self.columns: dict[str, Columns] = {}
        self.complete = False
        """Whether the first reading is over."""

    def declare(
        self, predicate: str, names: Sequence[str], types: Sequence[str | None], place: Place
    ) -> None:
        known, made = self.columns.get(predicate), Columns(tuple(names), (place,) * len(names), tuple(types))
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ProgramError(f"the column {twice} is declared twice", place=place)
        if known and known.types is not None and (known.names, known.types) != (made.names, made.types):
            raise ProgramError(f"{predicate} has other columns at {known.places[0]}", place=place)
        self.columns[predicate] = made

    def note(self, predicate: str, named: Mapping[str, Place]) -> None:
        known = self.columns.get(predicate, Columns((), ()))
        for name, place in named.items() if known.types is None else ():
            # Two spellings in one atom are two columns, whose table will have to tell them apart.
            alike = [known.names[index] for index in fitting(name, known.names)]
            if name not in alike and all(other in named for other in alike):
                known = Columns((*known.names, name), (*known.places, place))
        self.columns[predicate] = known

    def index(self, predicate: str, name: str, place: Place) -> int:
        names = self.columns[predicate].names
        if len(found := fitting(name, names)) == 1:
            return found[0]
        if found:
            hint = f"write {' or '.join(names[index] for index in found)} exactly"
            raise ProgramError(f"{name} fits several columns of {predicate}", place=place, hint=hint)
        raise ProgramError(f"{predicate} has no column {name}", place=place, hint=nearest(name, names))
