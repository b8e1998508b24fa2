"""Matches a predicate's arguments to the columns of a table's files and to its partition folders."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

from spark_chase.errors import DataError, warn
from spark_chase.sources.columns import Target, choose_columns, comparable
from spark_chase.sources.delimited.layout import Layout
from spark_chase.sources.delimited.spreadsheets import no_result
from spark_chase.sources.listing import DataFile
from spark_chase.sources.source import Source

_Slots = tuple[int | str, ...]


@dataclass(frozen=True)
class Picks:
    """The column of each argument."""

    own: Sequence[str]
    keys: Sequence[str]
    """The columns that the partition folders give."""
    indices: Sequence[int]
    """Into `own` and then `keys`."""

    @property
    def names(self) -> list[str]:
        every = [*self.own, *self.keys]
        return [every[index] for index in self.indices]

    def within(
        self, names: Sequence[str], files: Sequence[DataFile], unread: Container[int] = ()
    ) -> tuple[tuple[int, ...], list[_Slots]]:
        """For files with these columns: those to read, and where each file's arguments come from.

        The arguments `unread` get no column.
        """
        places = {i: _place(self.own, i, names) for i in self.indices if i < len(self.own)}
        needed = {index for argument, index in enumerate(self.indices) if argument not in unread}
        places |= dict.fromkeys(places.keys() - needed)
        chosen = {
            place: n for n, place in enumerate(dict.fromkeys(p for p in places.values() if p is not None))
        }

        def slot(index: int, file: DataFile | None) -> int | str:
            if index in places:
                place = places[index]
                return "" if place is None else chosen[place]
            key = self.keys[index - len(self.own)]
            if file is None or key not in file.partition:
                raise DataError(
                    f"{file and file.location} is in no folder {key}=..., as the table's other files are",
                    hint="move it into one, or choose the columns with --set or in a job file",
                )
            return file.partition[key]

        partitioned = len(places) < len(set(self.indices))
        every: Sequence[DataFile | None] = files if partitioned else [None]
        return tuple(chosen), [tuple(slot(index, file) for index in self.indices) for file in every]


def _place(own: Sequence[str], index: int, names: Sequence[str]) -> int | None:
    if index < len(names) and names[index] == own[index]:
        return index
    if own[index] in names:
        return names.index(own[index])
    wanted = comparable(own[index])
    return next((place for place, name in enumerate(names) if comparable(name) == wanted), None)


def pick_columns(
    own: Sequence[str],
    files: Sequence[DataFile],
    source: Source,
    target: Target,
    stated: Sequence[str] | None = None,
    name: object = None,
    named: bool = True,
) -> Picks:
    """The files' own columns come first, and then those of the folders, unless the table has `stated` its order."""
    name = name or source
    keys = list(dict.fromkeys(key for file in files for key in file.partition))
    if stated is not None:
        own = [column for column in stated if column not in keys]
        chosen = choose_columns(stated, source.columns, target, name)
        return Picks(own, keys, [[*own, *keys].index(stated[index]) for index in chosen])
    keys = [key for key in keys if not named or key.lower() not in map(str.lower, own)]
    if keys and source.columns is None and not target.is_by_name:
        if len(own) == target.arity:
            keys = []
        elif len(own) + len(keys) == target.arity:
            shown = [column if named else f"column {i}" for i, column in enumerate(own, 1)]
            warn(
                f"{source}: partition columns come last, so {target.predicate} is read as "
                f"({', '.join([*shown, *keys])}); for another order, give columns with --set or in a job file"
            )
    return Picks(own, keys, choose_columns([*own, *keys], source.columns, target, name, named))


def pick_delimited(
    layouts: Sequence[tuple[DataFile, Layout]], source: Source, target: Target
) -> list[tuple[DataFile, Layout, _Slots]]:
    """Headers that differ only in order are matched by name, and take the order of the first."""
    files = [file for file, _ in layouts]
    by_name = all(isinstance(c, str) for c in source.columns) if source.columns else target.is_by_name
    known: dict[tuple[str, ...], Picks] = {}
    picked = []
    for file, layout in layouts:
        first, named = layouts[0][1], layout.header is not None
        same = sorted(map(comparable, layout.names)) == sorted(map(comparable, first.names))
        matched = named and first.header is not None and same and len(set(first.names)) == len(first.names)
        if (
            named
            and first.header
            and layout.names != first.names
            and not (matched or source.columns or by_name)
        ):
            raise DataError(
                f"{layout.name} and {first.name} have different headers",
                hint="pass --no-header if they have none, or name the columns with --set or in a job file",
            )
        own = tuple(first.names if matched and not by_name else layout.names)
        key = own if named else ("",) * len(own)
        if key not in known:
            known[key] = pick_columns(own, files, source, target, name=layout.name, named=named)
        chosen, (slots,) = known[key].within(layout.names if named else known[key].own, [file])
        for argument, slot in enumerate(slots) if layout.uncomputed else ():
            cell = isinstance(slot, int) and layout.uncomputed.get(chosen[slot])
            if cell and (target.all_wanted or target.uses(argument)):
                raise no_result(layout.file, cell)
        picked.append((file, replace(layout, chosen=chosen or (0,)), slots))
    return picked
