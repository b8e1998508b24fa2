"""All that is stored for one predicate, in the pieces that an engine reads."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from spark_chase.files.locations import Location
from spark_chase.loading.cells import Spelling
from spark_chase.planning.pushdown import Wanted
from spark_chase.relational.backend import Frame, Reader
from spark_chase.relational.entries import Entry
from spark_chase.relational.rows import Part, Rows, union
from spark_chase.relational.sql import one_of_sql
from spark_chase.sources.delimited.layout import Layout
from spark_chase.sources.listing import DataFile
from spark_chase.values.types import INTEGERS

Slots = tuple[int | str, ...]
"""For each argument one of the cells that are read, or a partition's value, which is empty if unknown."""


@dataclass(frozen=True)
class DelimitedPiece:
    layout: Layout
    slots: Slots
    spelling: Spelling
    size: int

    @cached_property
    def start(self) -> list[list[str]]:
        """The cells of the first rows, by argument."""
        layout = self.layout
        rows = (r.cells for r in islice(layout.data(), 200) if len(r.cells) > max(layout.chosen))
        return [[row[layout.chosen[s]] if isinstance(s, int) else s for s in self.slots] for row in rows]


@dataclass(frozen=True)
class FramePiece:
    frame: Frame
    chosen: Sequence[int]
    slots: Sequence[Slots]
    """One for all rows, or one for each file."""
    spelling: Spelling
    size: int | None

    def values(self, reader: Reader, tag: int, wanted: Wanted) -> Rows:
        numbers = numbered(self.slots, tag)
        rows = self.frame.rows([numbers[slots] for slots in self.slots], self.chosen, self.size)
        tests = [self._native_test(self.slots[0][i], texts) for i, texts in wanted.items()]
        if tests and all(tests) and self.spelling.is_plain:
            rows = rows.where(" or ".join(filter(None, tests)))
        texts = [
            reader.text_sql(f"c{i}", self.frame.columns[index]) or "" for i, index in enumerate(self.chosen)
        ]
        return self.spelling.values(arranged(rows.select(texts), numbers, tag), reader)

    def _native_test(self, slot: int | str, texts: set[str]) -> str | None:
        """A test in the column's own type, which the engine can hand to the source."""
        if isinstance(slot, str):
            return None
        column = self.frame.columns[self.chosen[slot]]
        if column.kind in INTEGERS and not column.spelled:
            numbers = [int(text) for text in sorted(texts) if re.fullmatch(r"-?[0-9]{1,19}", text)]
            listed = ", ".join(str(number) for number in numbers if -(2**63) <= number < 2**63)
            return f"c{slot} in ({listed})" if listed else "false"
        return None if column.kind else one_of_sql(f"cast(c{slot} as string)", texts)


@dataclass(frozen=True)
class KeptPiece:
    """A predicate's share of the triples."""

    parts: Sequence[Part]
    tag: int
    whole: bool
    """Whether it holds whole triples, of which the predicate is kept last."""

    @property
    def size(self) -> int:
        return sum(part.counts.get(self.tag, 0) for part in self.parts)

    def values(self, tag: int, arity: int) -> Rows:
        rows = union([part.rows for part in self.parts])
        return rows.project({self.tag: [Entry(tag, (0, 2, 1) if self.whole else tuple(range(arity)))]}).sized(
            self.size
        )


def is_plain(slots: Slots) -> bool:
    return slots == tuple(range(len(slots)))


def numbered(slots: Sequence[Slots], tag: int) -> dict[Slots, int]:
    """A passing tag for each partition. The first is the table's own."""
    return {found: tag + number for number, found in enumerate(dict.fromkeys(slots))}


def arranged(cells: Rows, numbers: Mapping[Slots, int], tag: int) -> Rows:
    """Put the partitions' values in their places."""
    first = next(iter(numbers))
    if is_plain(first):
        return cells
    rows = cells.project({number: [Entry(tag, slots)] for slots, number in numbers.items()})
    return rows.select(
        [f"c{i}" if isinstance(slot, int) else f"nullif(c{i}, '')" for i, slot in enumerate(first)]
    )


@dataclass
class StoredTable:
    rows: list[tuple[str, ...]] = field(default_factory=list)
    """The values of what the driver has read."""
    delimited: list[DelimitedPiece] = field(default_factory=list)
    frames: list[FramePiece] = field(default_factory=list)
    kept: list[KeptPiece] = field(default_factory=list)
    types: list[Sequence[str | None]] = field(default_factory=list)
    """The types of each piece's columns."""
    files: list[list[DataFile]] = field(default_factory=list)
    """For each source."""
    names: Sequence[str] = ()
    """Of the columns, where a source has them."""
    layouts: list[tuple[Layout, Slots, Spelling]] = field(default_factory=list)
    """Of its delimited files and sheets, whoever reads them."""
    json: list[tuple[Mapping[Location, str], FramePiece]] = field(default_factory=list)
    """Its JSON files with their encodings, and the piece that they became."""
    delimiters: set[str] = field(default_factory=set)
    literals: set[int] = field(default_factory=set)
    """The arguments for which a model has the kinds of its RDF literals."""
    read_once: bool = False
    exact_types: bool = True
    """False if a value may not fit its column's type, as with nanoseconds."""

    @property
    def is_plain_text(self) -> bool:
        """Whether the engine reads only delimited files for it, in which only an empty cell is unknown."""
        return not self.frames and all(is_plain(p.slots) and p.spelling.is_plain for p in self.delimited)

    @property
    def size(self) -> int | None:
        sizes = [*(piece.size for piece in self.frames), *(piece.size for piece in self.kept)]
        if self.read_once or None in sizes:
            return None
        return len(self.rows) + sum(piece.size for piece in self.delimited) + sum(filter(None, sizes))
