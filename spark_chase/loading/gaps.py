"""Finds the stored columns that hold an unknown value. A table is read for that only if nothing else rules it out."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from spark_chase.language.terms import Position
from spark_chase.loading.catalog import Catalog
from spark_chase.loading.stored_facts import StoredFacts
from spark_chase.loading.stored_table import StoredTable
from spark_chase.relational.backend import Backend
from spark_chase.relational.entries import Entry
from spark_chase.relational.rows import union
from spark_chase.relational.sql import is_unknown_sql
from spark_chase.values.encoding import UNKNOWN


class Gaps:
    def __init__(self, catalog: Catalog, stored: StoredFacts, backend: Backend, resumed: bool) -> None:
        """If the run has `resumed`, another process has done some of its scans."""
        self._resumed = resumed
        self._catalog = catalog
        self._stored = stored
        self._backend = backend
        self.sure: set[Position] = set()
        self.possible: set[Position] = set()
        """Those of the tables that only the engine has read."""
        met = cache(backend.reader.may_have_met_unknown)
        for predicate in stored.tags:
            table = self._table(predicate)
            rows = (row for row in [*table.rows, *catalog.stated(predicate)] if UNKNOWN in "".join(row))
            self.sure.update(
                (predicate, i) for row in rows for i, v in enumerate(row) if v.startswith(UNKNOWN)
            )
            if (table.delimited or table.frames) and (resumed or met(None)):
                self.possible.update((predicate, index) for index in range(stored.arity(predicate)))

    def _table(self, predicate: str) -> StoredTable:
        return self._catalog.table(predicate) if self._catalog.stored_width(predicate) else StoredTable()

    def among(self, columns: Iterable[Position]) -> set[Position]:
        columns, stored = set(columns), self._stored
        unsure = sorted(columns & self.possible - self.sure)
        tables = {predicate: self._table(predicate) for predicate, _ in unsure}
        plain = {p: table for p, table in tables.items() if p not in stored.cached and table.is_plain_text}
        layouts = [piece.layout for table in plain.values() for piece in table.delimited]
        if plain and not self._resumed and not self._backend.reader.may_have_met_unknown(layouts):
            unsure = [column for column in unsure if column[0] not in plain]
        entries: dict[int, list[Entry]] = {}
        for number, (predicate, index) in enumerate(unsure):
            entries.setdefault(stored.tags[predicate], []).append(Entry(number, (index,)))
        if not entries:
            return columns & self.sure
        cells = union(stored.read(sorted({predicate for predicate, _ in unsure}))).project(entries)
        found = self._backend.engine.keep(cells.where(is_unknown_sql("c0")).padded(0).distinct()).counts
        return columns & self.sure | {unsure[number] for number in found}
