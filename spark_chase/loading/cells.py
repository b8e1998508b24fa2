"""From a table's cells to the values of the chase, on an engine and on the driver alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from spark_chase.loading.casts import cast_sql
from spark_chase.loading.cleaning import cleaned_sql
from spark_chase.relational.backend import Reader
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import any_sql, columns, digest_sql, encode_sql, one_of_sql, text_sql
from spark_chase.sources.readings import Reading
from spark_chase.values.encoding import MOVABLE, NULL, STORED, UNKNOWN, encode, unknown

NARROW = 4
"""With more columns, the digest of a row gets a step of its own, so that the plan grows only linearly."""
WIDE = 200
"""The same for the driver. Checkpoints of earlier releases have the names of narrower rows."""
MARKED = f"{NULL}r"
"""Starts a written null that carries the mark of the run that made it."""


@dataclass(frozen=True)
class Spelling:
    """How a table's cells are to be taken."""

    missing: tuple[str, ...] = ()
    """The texts that stand for an unknown value."""
    model: bool = False
    """Whether the cells spell out nulls."""
    mark: str | None = ""
    """For the nulls of a model that have none. With `None` they keep their names, as a first-edition run expects."""
    casts: tuple[tuple[str | None, str | None, str], ...] = ()
    """The type that each column has, the type that it is to get, and who asks for that."""
    readings: tuple[Reading | None, ...] = ()
    """How each column is written, where a setting says so and it is to be cast."""
    unused: frozenset[int] = frozenset()
    """The columns whose unknown values need not be told apart."""

    @property
    def is_plain(self) -> bool:
        return self == Spelling(unused=self.unused)

    def values(self, cells: Rows, reader: Reader) -> Rows:
        """An unknown value is named after its table, column and row. Equal rows share it, which changes no answer."""
        names = columns(cells.width)
        if self.missing:
            cells = cells.select([f"if({one_of_sql(c, self.missing)}, null, {c})" for c in names])
        if any(self.readings):
            cells = cells.select([*map(cleaned_sql, names, self.readings)])
        if self.casts:
            cells = cells.select(
                [
                    cast_sql(reader, c, kind, before, wish)
                    for c, (before, kind, wish) in zip(names, self.casts)
                ]
            )
        row = digest_sql(["cast(p as string)", *(f"if({c} is null, '?', concat('=', {c}))" for c in names)])
        if len(names) > NARROW:
            lacks = any_sql([f"{c} is null" for i, c in enumerate(names) if i not in self.unused])
            cells, row = cells.select([*names, f"if({lacks}, {row}, '')"]), f"c{len(names)}"
        known = map(self._stored_sql if self.model else encode_sql, names)
        start = reader.noticing_sql(UNKNOWN)
        return cells.select(
            [f"if(c{i} is null, concat({start}, '{i}-', {row}), {value})" for i, value in enumerate(known)]
        )

    @property
    def _renamings(self) -> list[tuple[str, str]]:
        if self.mark is None:
            return [(MOVABLE, UNKNOWN)]
        return [(MARKED, STORED), (NULL, STORED + self.mark)]

    def _stored_sql(self, cell: str) -> str:
        cases = [
            f"when startswith({cell}, '{old}') then concat('{new}', substr({cell}, {len(NULL) + 1})) "
            for old, new in self._renamings
        ]
        return f"case {''.join(cases)}when {cell} = '' then {text_sql(encode(''))} else {cell} end"

    def _stored(self, cell: str) -> str:
        renamed = (new + cell[len(NULL) :] for old, new in self._renamings if cell.startswith(old))
        return next(renamed, cell or encode(""))

    def values_of(self, cells: Sequence[str | None], table: str) -> tuple[str, ...]:
        if self.missing:
            cells = [None if cell in self.missing else cell for cell in cells]
        row: list[str | None] = []
        if None in cells:
            row = [other or "" if other != "" else None for other in cells]
            row = row if len(row) <= WIDE else [unknown(*row)]
        return tuple(
            [
                unknown(table, i, *row)
                if cell is None
                else self._stored(cell)
                if self.model
                else encode(cell)
                if cell[:1] in "_\\"
                else cell
                for i, cell in enumerate(cells)
            ]
        )


def written_sql(value: str, mark: str) -> str:
    """A value as a model spells it. Every null is then frozen, and a new one gets the mark of this run."""
    rest = f"substr({value}, {len(STORED) + 1})"
    return (
        f"case when not startswith({value}, '{NULL}') then {value} "
        f"when startswith({value}, '{STORED}') then concat('{NULL}', {rest}) "
        f"else concat('{MARKED}{mark}-', substr({value}, {len(NULL) + 1})) end"
    )
