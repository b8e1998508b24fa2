"""Finds the stored columns that hold an unknown value. A table is read for that only if nothing else rules it out."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from spark_chase.language.terms import Position
from spark_chase.loading.catalog import Catalog
from spark_chase.loading.column_cells import by_predicate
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
        if not (indices := by_predicate(unsure)):
            return columns & self.sure
        table = {stored.tags[p]: [Entry(tag, tuple(own))] for tag, (p, own) in enumerate(indices.items())}
        cells = union(stored.read([*indices])).project(table)
        tests = [f"cast(max(if({is_unknown_sql(f'c{i}')}, 1, 0)) as string)" for i in range(cells.width)]
        found = dict(self._backend.engine.collect(cells.grouped(0, tests)))
        return columns & self.sure | {
            (predicate, index)
            for tag, (predicate, own) in enumerate(indices.items())
            for index, holds in zip(own, found.get(tag, ()))
            if holds == "1"
        }
