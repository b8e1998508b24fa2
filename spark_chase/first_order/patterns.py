"""Atoms with Skolem terms, and variables of four sorts. The first letter of a variable's name tells its sort."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping
from typing import NamedTuple

from spark_chase.language.terms import Constant, Variable

KNOWN, NULL, EITHER, UNKNOWN = "k", "n", "e", "u"
"""An unknown value is a null that no rule has invented."""
_TAKES = {KNOWN: KNOWN, NULL: NULL + UNKNOWN, EITHER: KNOWN + NULL + EITHER + UNKNOWN, UNKNOWN: UNKNOWN}


class Invented(NamedTuple):
    source: int
    """The bit of its existential variable."""
    frontier: tuple[Value, ...]
    sort: str = NULL


Value = Variable | Constant | Invented


class Pattern(NamedTuple):
    predicate: str
    values: tuple[Value, ...]


def sort_of(value: Value) -> str:
    return (
        value.name[0] if isinstance(value, Variable) else KNOWN if isinstance(value, Constant) else value.sort
    )


def variables_of(values: Iterable[Value]) -> Iterator[Variable]:
    """Once for each occurrence."""
    for value in values:
        if isinstance(value, Variable):
            yield value
        elif isinstance(value, Invented):
            yield from variables_of(value.frontier)


def depth_of(values: Iterable[Value]) -> int:
    return max((1 + depth_of(own.frontier) for own in values if isinstance(own, Invented)), default=0)


def replaced(values: Iterable[Value], by: Mapping[Variable, Value]) -> tuple[Value, ...]:
    return tuple(
        by.get(own, own)
        if isinstance(own, Variable)
        else Invented(own.source, replaced(own.frontier, by), own.sort)
        if isinstance(own, Invented)
        else own
        for own in values
    )


def unifier(left: Iterable[Value], right: Iterable[Value]) -> dict[Variable, Value] | None:
    found: dict[Variable, Value] = {}
    pending, used = [*zip(left, right)], set[Variable]()
    while pending:
        first, second = replaced(pending.pop(), found)
        if first == second:
            continue
        if (
            isinstance(second, Variable)
            and sort_of(first) != EITHER
            and sort_of(first) in _TAKES[sort_of(second)]
        ):
            first, second = second, first
        if isinstance(first, Variable):
            inner = {*variables_of([second])}
            if sort_of(second) not in _TAKES[sort_of(first)] or first in inner:
                return None
            if first in used:
                found = dict(zip(found, replaced(found.values(), {first: second})))
            found[first] = second
            used |= inner
        elif isinstance(first, Invented) and isinstance(second, Invented) and first.source == second.source:
            pending += zip(first.frontier, second.frontier)
        else:
            return None
    return found


def covers(general: Iterable[Value], special: Iterable[Value], lone: Container[Variable]) -> bool:
    """Whether the two differ only where the first has a variable that occurs nowhere else."""
    return all(
        own == other
        or own in lone
        or (
            isinstance(own, Invented)
            and isinstance(other, Invented)
            and own.source == other.source
            and covers(own.frontier, other.frontier, lone)
        )
        for own, other in zip(general, special)
    )
