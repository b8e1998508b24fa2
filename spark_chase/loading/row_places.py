"""Finds where stored rows stand: the line of a file, the key of a table, or the place of a fact."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, cycle

from spark_chase.errors import unwarned
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.expressions import KEPT_NULL
from spark_chase.language.names import shown_name
from spark_chase.language.rdf.terms import shown_text
from spark_chase.limits import check_clock
from spark_chase.loading.catalog import Catalog
from spark_chase.loading.cells import Spelling
from spark_chase.loading.stored_table import Slots, StoredTable
from spark_chase.relational.engine import Engine
from spark_chase.relational.sql import columns, with_null_sql
from spark_chase.sources.columns import Column, Target
from spark_chase.sources.jsonlines.cells import cells_of
from spark_chase.sources.jsonlines.objects import numbered_objects
from spark_chase.sources.source import AS_STORED, Source
from spark_chase.values.encoding import decode, is_null
from spark_chase.values.types import spelled

MAX_SEARCHED_BYTES = 1 << 30
"""The driver reads a file once more to find its lines, unless the file is larger."""
Values = tuple[str, ...]


def shown_value(value: str) -> str | None:
    return None if value == KEPT_NULL or is_null(value) else shown_text(decode(value))


@dataclass(frozen=True)
class StoredRow:
    predicate: str
    values: Mapping[str, str | None]
    """The columns that the program reads. `None` is an unknown value."""
    source: str
    line: int | None = None
    key: Mapping[str, str | None] = field(default_factory=dict)
    """Its primary key, in a database."""

    @property
    def _rank(self) -> tuple[object, ...]:
        return self.source, self.line or 0, [(len(text or ""), text or "") for text in self.key.values()]

    @property
    def place(self) -> str:
        if self.line:
            return f"{self.source}:{self.line}"
        return f"{self.source}, {listed(self.key or self.values)}"


def in_order(rows: Iterable[StoredRow]) -> list[StoredRow]:
    return sorted(rows, key=lambda row: row._rank)


def listed(values: Mapping[str, str | None]) -> str:
    return ", ".join(
        f"{name} = {'NULL' if text is None else Printer().constant(text)}" for name, text in values.items()
    )


def places_of(
    catalog: Catalog, engine: Engine, predicate: str, wanted: Collection[Values], names: Sequence[str]
) -> dict[Values, list[StoredRow]]:
    """Equal rows each have a place of their own. `names` is for the columns of a table that has none."""
    table = catalog.table(predicate) if predicate in catalog.fed else StoredTable()
    names, found = table.names or names, dict[Values, list[StoredRow]]()

    def row(values: Values, source: object, line: int | None = None) -> StoredRow:
        return StoredRow(shown_name(predicate), dict(zip(names, map(shown_value, values))), str(source), line)

    for stated in catalog.stated(predicate):
        if (values := _with_nulls(stated)) in wanted and not isinstance(
            at := catalog.origin(predicate, stated), str
        ):
            found.setdefault(values, []).append(row(values, at.place.file, at.place.line))
    for name, line, values in chain(_lines(table, predicate, wanted), _json_lines(table, predicate, wanted)):
        found.setdefault(values, []).append(row(values, name, line))
    for source in catalog.sources.get(predicate, ()):
        for key, values in _keys(catalog, engine, source, predicate, wanted):
            found.setdefault(values, []).append(replace(row(values, source), key=key))
    somewhere = " or ".join(map(str, catalog.sources_of(predicate)))
    return {values: found.get(values) or [row(values, somewhere)] for values in wanted}


def _with_nulls(values: Sequence[str]) -> Values:
    return tuple([KEPT_NULL if is_null(value) else value for value in values])


def _lines(
    table: StoredTable, predicate: str, wanted: Collection[Values]
) -> Iterator[tuple[str, int, Values]]:
    for layout, slots, spelling in (own for own in table.layouts if own[0].file.size <= MAX_SEARCHED_BYTES):
        check_clock()
        # Most rows are ruled out by one cell, if some column is read as it stands.
        plain = (i for i, slot in enumerate(slots) if isinstance(slot, int) and spelling.is_plain)
        first = max(plain, key=lambda i: len({values[i] for values in wanted}), default=None)
        found = layout.data()
        if first is not None:
            texts = {"" if values[first] == KEPT_NULL else decode(values[first]) for values in wanted}
            found = layout.data_among(layout.chosen[int(slots[first])], texts)
        with unwarned():
            for record in found:
                if (values := _values(layout.cells_of(record), slots, spelling, predicate)) in wanted:
                    yield layout.name, record.line, values


def _json_lines(
    table: StoredTable, predicate: str, wanted: Collection[Values]
) -> Iterator[tuple[str, int, Values]]:
    for encodings, piece in table.json:
        read = [Column(piece.frame.columns[index].name, None, spelled=True) for index in piece.chosen]
        for file, slots in zip(encodings, cycle(piece.slots)):
            check_clock()
            for line, pairs in (
                numbered_objects(file, encodings[file]) if file.size <= MAX_SEARCHED_BYTES else ()
            ):
                if (
                    values := _values(next(cells_of([pairs], read)), slots, piece.spelling, predicate)
                ) in wanted:
                    yield str(file), line, values


def _values(chosen: Sequence[str | None], slots: Slots, spelling: Spelling, predicate: str) -> Values:
    cells = [chosen[slot] if isinstance(slot, int) else slot or None for slot in slots]
    for index, (_, kind, _) in enumerate(spelling.casts):
        if kind and (text := cells[index]):
            reading = spelling.readings[index]
            cells[index] = spelled(kind, (reading and reading.clean(text)) or text.strip()) or text
    return _with_nulls(spelling.values_of(cells, predicate))


def _keys(
    catalog: Catalog, engine: Engine, source: Source, predicate: str, wanted: Collection[Values]
) -> Iterator[tuple[dict[str, str | None], Values]]:
    if not (source.database and source.relation):
        return
    with source.database.reading(source):
        key = source.database.key(source.relation)
    table = catalog.table(predicate)
    if not key or not table.types:
        return
    width, types = (
        len(table.names),
        (*(kind or AS_STORED for kind in table.types[-1]), *[AS_STORED] * len(key)),
    )
    keyed = replace(
        source,
        columns=(*table.names, *key),
        types=types if source.types or catalog.has_types(predicate) else None,
    )
    _, rows = catalog.whole_table(
        keyed, Target(predicate, width + len(key), uses=lambda index: index >= width)
    )
    rows = rows.select([*map(with_null_sql, columns(rows.width))])
    for _, values in engine.collect(
        rows.join(engine.literal([(0, own) for own in wanted]), width).padded(rows.width)
    ):
        yield dict(zip(key, map(shown_value, values[width:]))), values[:width]
