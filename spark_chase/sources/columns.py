"""Picks a table's columns for a predicate, and knows the column names that mark a stored model."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from spark_chase.errors import DataError, Place
from spark_chase.language.columns import Columns, fitting, nearest
from spark_chase.language.names import shown_name, suggestion

_Item = TypeVar("_Item")
MODEL_VERSION = 1
_MODEL_COLUMN = re.compile(r"term\d+__v(\d+)")


@dataclass(frozen=True)
class Target:
    """The predicate that a table feeds."""

    predicate: str
    arity: int
    place: Place | None = None
    words: frozenset[str] = frozenset()
    """The names that the program uses for the predicate and its arguments, in lower case."""
    other_arities: frozenset[int] = frozenset()
    """Those of the other predicates with this name."""
    uses: Callable[[int], bool] = lambda _: True
    """Whether any statement depends on the values of an argument."""
    all_wanted: bool = False
    """Whether the run shows all arguments, used or not, as a model does."""
    kept: tuple[int, ...] | None = None
    """Set if only these arguments are read. `uses` then counts among them."""
    columns: Columns | None = None
    whole: bool = False
    """Whether it takes all the columns that there are. The arity is then only a guess."""

    @property
    def is_by_name(self) -> bool:
        """Whether only a header can tell its columns."""
        return self.columns is not None and self.columns.types is None

    @property
    def width(self) -> int:
        return self.arity if self.kept is None else len(self.kept)

    def among_kept(self, items: Sequence[_Item]) -> tuple[_Item, ...]:
        return tuple(items if self.kept is None else (items[index] for index in self.kept))


class OtherArity(DataError):
    """The table is that of another predicate with the same name."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: str | None = None
    """The type by its name in Spark SQL, which serves both engines. `None` for text."""
    nanos: bool = False
    """Whether a timestamp is stored in nanoseconds."""
    ticks: int = 0
    """For a time or a duration that is stored as a whole number: how many of those make a second."""
    spelled: bool = False
    """Whether the cells are the text forms of its type already."""
    int96: bool = False
    """Whether a timestamp may have nanoseconds that the engines would drop."""
    overflows: bool = False
    """Whether a value may be too large for the type that stands for its own."""


def comparable(name: str) -> str:
    """A column's name, whatever its case and the encoding of its accents."""
    return unicodedata.normalize("NFC", name).lower()


def model_columns(arity: int) -> tuple[str, ...]:
    return tuple(f"term{i + 1}__v{MODEL_VERSION}" for i in range(arity))


def kind_column(index: int) -> str:
    """Beside an argument of a model, the datatype or the language tag of each RDF literal in it."""
    return f"kind{index + 1}__v{MODEL_VERSION}"


def is_model(names: Sequence[str], source: object) -> bool:
    """Whether these columns were written by `materialize`, and so spell out nulls."""
    versions = [_MODEL_COLUMN.fullmatch(name) for name in names]
    if any(version and int(version[1]) != MODEL_VERSION for version in versions):
        raise DataError(f"{source} was written by a later release", hint="upgrade spark-chase")
    if any(versions) and not all(versions):
        raise DataError(f"{source} mixes a model's columns with others", hint="keep all its column names")
    return any(versions)


def choose_columns(
    names: Sequence[str],
    wanted: Sequence[str | int] | None,
    target: Target,
    source: object,
    named: bool = True,
) -> tuple[int, ...]:
    """The index of each argument's column. Without `named`, `names` is only a first row."""
    if target.whole:
        return tuple(range(len(names)))
    if target.columns and (found := _by_name(names, wanted, target, source, named)):
        return found
    count = len(names if wanted is None else wanted)
    if count != target.arity:
        choices = ", ".join(name or '""' for name in names[:20]) if named else "them, by number,"
        raise (OtherArity if count in target.other_arities else DataError)(
            f"{shown_name(target.predicate)} has {target.arity} argument{'s' * (target.arity != 1)}, "
            f"but {source} {'has' if wanted is None else 'is given'} {count} column{'s' * (count != 1)}",
            place=target.place,
            hint=f"choose {target.arity} of {choices} with --set or in a job file"
            if len(names) > target.arity
            else f"it starts with: {' | '.join(names)[:200]}",
        )
    if wanted is None:
        return target.among_kept(range(count))
    return tuple(_index(column, names, source, named) for column in target.among_kept(wanted))


def _by_name(
    names: Sequence[str], wanted: Sequence[str | int] | None, target: Target, source: object, named: bool
) -> tuple[int, ...] | None:
    """Declared columns that the table does not have by those names are taken in their order."""
    assert target.columns
    own, declared = target.columns, target.columns.types is not None
    if declared and (wanted is not None or not named):
        return None
    if not named:
        hint = f"name them with @columns {shown_name(target.predicate)}(...)."
        raise DataError(
            f"{source} has no header to find the column {own.names[0]} in", place=own.places[0], hint=hint
        )
    offered = (
        range(len(names)) if wanted is None else [_index(column, names, source, named) for column in wanted]
    )
    fits = [[offered[i] for i in fitting(name, [names[index] for index in offered])] for name in own.names]
    in_place = all(found in ([], [index]) for index, found in enumerate(fits))
    if declared and len(names) == len(own.names) and in_place:
        return None
    for name, place, found in zip(own.names, own.places, fits):
        if len(found) != 1:
            problem = f"{len(found)} columns that fit" if found else "no column"
            raise DataError(
                f"{source} has {problem} {name}", place=place, hint=nearest(name, [names[i] for i in offered])
            )
    return target.among_kept([found[0] for found in fits])


def _index(column: str | int, names: Sequence[str], source: object, named: bool) -> int:
    if isinstance(column, int):
        if not 1 <= column <= len(names):
            raise DataError(
                f"{source} has no column {column}", hint=f"its columns count from 1 to {len(names)}"
            )
        return column - 1
    if not named:
        raise DataError(
            f"{source} has no header to find the column {column} in", hint="choose columns by number"
        )
    found = [i for i, name in enumerate(names) if name == column]
    found = (
        found
        or [i for i, name in enumerate(names) if comparable(name) == comparable(column)]
        or fitting(column, names)
    )
    if len(found) != 1:
        raise DataError(
            f"{source} has {len(found) or 'no'} column{'s' * bool(found)} named {column}",
            hint=suggestion(column, names) or f"its columns are {', '.join(names[:20])}",
        )
    return found[0]
