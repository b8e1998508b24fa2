"""A query as it is written."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from typing import NamedTuple

from spark_chase.errors import Place
from spark_chase.language.rdf.vocabulary import Node
from spark_chase.language.syntax import Origin
from spark_chase.language.terms import Variable, variables_in

Item = Node | Variable


@dataclass(frozen=True)
class Path:
    kind: str
    """`|`, `/`, `^`, `!`, `*`, `+` or `?`."""
    parts: tuple[Path | str, ...]


class Pattern(NamedTuple):
    subject: Item
    verb: Path | str | Variable
    object: Item


@dataclass(frozen=True)
class Applied:
    """An operator, a function or an aggregate, by its name in upper case or its IRI."""

    name: str
    arguments: tuple[Formula, ...]
    place: Place = field(compare=False)
    distinct: bool = False
    separator: str | None = None


@dataclass(frozen=True)
class Exists:
    group: Group


Formula = Node | Variable | Applied | Exists


@dataclass(frozen=True)
class Bind:
    formula: Formula
    variable: Variable
    place: Place


@dataclass(frozen=True)
class Filter:
    formula: Formula


@dataclass(frozen=True)
class InlineValues:
    variables: tuple[Variable, ...]
    rows: tuple[tuple[Node | None, ...], ...]


@dataclass(frozen=True)
class Union:
    groups: tuple[Group, ...]


@dataclass(frozen=True)
class LeftJoin:
    group: Group


@dataclass(frozen=True)
class Minus:
    group: Group


@dataclass(frozen=True, kw_only=True)
class Select:
    origin: Origin
    projection: tuple[Variable | Bind, ...] | None
    """`None` for all variables. ASK has none."""
    group: Group
    grouping: tuple[Formula | Bind, ...] = ()
    having: tuple[Formula, ...] = ()
    order: tuple[tuple[Formula, bool], ...] = ()
    limit: int | None = None
    offset: int = 0
    values: InlineValues | None = None
    distinct: bool = False
    form: str = "select"
    """Or `ask`, `construct` or `describe`."""
    template: tuple[Pattern, ...] = ()
    described: tuple[Item, ...] = ()
    """Empty for all variables."""
    base: str = ""


Group = tuple[Pattern | Bind | Filter | InlineValues | Union | LeftJoin | Minus | Select, ...]


class QueryOptions(NamedTuple):
    existential: bool = False
    duplicates: bool = False


def in_scope(group: Group) -> tuple[Variable, ...]:
    """The variables that a solution of the group may bind."""
    found: list[object] = []
    for element in group:
        if isinstance(element, Pattern):
            found += element
        elif isinstance(element, Union | LeftJoin):
            groups = element.groups if isinstance(element, Union) else [element.group]
            found += (variable for inner in groups for variable in in_scope(inner))
        elif isinstance(element, Select):
            found += selected(element)
        elif not isinstance(element, Filter | Minus):
            found += element.variables if isinstance(element, InlineValues) else [element.variable]
    return variables_in(found)


def selected(select: Select) -> tuple[Variable, ...]:
    if select.projection is None:
        return in_scope((*select.group, *filter(None, [select.values])))
    return variables_in(item.variable if isinstance(item, Bind) else item for item in select.projection)


def parts_in(item: object) -> Iterator[object]:
    """It and all that it holds, apart from the inside of a subquery."""
    yield item
    if isinstance(item, Select):
        yield from selected(item)
    elif isinstance(item, tuple):
        yield from (part for inner in item for part in parts_in(inner))
    elif is_dataclass(item) and not isinstance(item, Place):
        yield from (part for own in fields(item) for part in parts_in(getattr(item, own.name)))
