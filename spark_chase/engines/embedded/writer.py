"""Hands results back as DuckDB relations, and writes them."""

from __future__ import annotations

import atexit
import re
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import duckdb

from spark_chase.engines.embedded.costs import COSTS
from spark_chase.engines.embedded.database import IS_VERSION_1, Database, Table, path_of
from spark_chase.engines.embedded.id_tables import Span
from spark_chase.engines.embedded.nodes import Asker, union_sql
from spark_chase.engines.embedded.rows import node_of
from spark_chase.files.locations import Location
from spark_chase.files.scratch import part_name, remove_quietly
from spark_chase.relational.backend import Writer
from spark_chase.relational.rows import Rows


def query_of(database: Database, rows: Rows) -> str:
    node, ask = node_of(rows), Asker(database, [])
    groups = [*filter(None, [*({tag} for tag in node.apart), node.tags - node.apart])]
    return union_sql([ask(node, tags) for tags in groups or [set()]])


class EmbeddedWriter(Writer):
    writes_fast = True

    def __init__(self, database: Database) -> None:
        self._database = database
        self._results: set[Table | Span] = set()
        self._spill: Location | None = None

    def lasting(self, rows: Rows) -> Rows:
        self._results.update(node_of(rows).tables())
        return rows

    def outlast(self, spill: Location) -> None:
        """Free all but the results. They go with the last answer, unless a relation on them was handed out."""
        self._database.keep_only(
            {
                table
                for kept in self._results
                for table in (kept.ids.holders() if isinstance(kept, Span) else [kept])
            }
        )
        self._spill = spill
        self._cleanup = weakref.finalize(self, remove_quietly, spill)

    def _relation(self, rows: Rows, names: Sequence[str]) -> duckdb.DuckDBPyRelation:
        query = query_of(self._database, rows)
        if rows.width > COSTS.very_wide and all(re.fullmatch(r"\w+", name) for name in names):
            if "order by" not in query:  # A relation binds its query several times.
                self._results.add(table := self._database.create(query))
                query = f"from {table.name}"
            aliases = ", ".join(f'c{i} as "{name}"' for i, name in enumerate(names))
            return self._database.connection.sql(f"select {aliases} from ({query})")
        relation = self._database.connection.sql(query)
        return relation.select(
            *(duckdb.ColumnExpression(f"c{i}").alias(name) for i, name in enumerate(names))
        )

    def frame(self, rows: Rows, names: Sequence[str]) -> Any:
        if self._spill and self._cleanup.detach():
            atexit.register(remove_quietly, self._spill)
            if IS_VERSION_1:  # There a relation does not keep its connection open.
                atexit.register(self._database.connection.close)
        with self._database.turn:
            return self._relation(rows, names)

    def arrow(self, rows: Rows, names: Sequence[str]) -> Any:
        with self._database.turn:
            return self._database.call(self._relation(rows, names).to_arrow_table)

    def parquet(self, rows: Rows, names: Sequence[str], folders: Mapping[int, tuple[Location, int]]) -> None:
        for tag, (folder, _) in folders.items():
            folder.make_folder()
            relation = self._relation(rows.only([tag]), names)
            self._database.call(relation.write_parquet, path_of(folder / part_name(0, "parquet")))

    def lines(
        self, rows: Rows, files: Mapping[int, tuple[Location, Sequence[str]]], parts: str | None
    ) -> None:
        for tag, (target, header) in files.items():
            file = target / part_name(0, parts) if parts else target
            file.parent.make_folder()
            relation = self._relation(rows.only([tag]), header or ["line"])
            self._database.call(
                relation.write_csv,
                path_of(file),
                header=bool(header),
                quotechar="",
                escapechar="",
                compression="none",
            )
