"""Another DuckDB: a file, or a connection of the user's."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spark_chase.sources.database import COLLATED, LocalDatabase, Relation, driver, quoted

_OFFLINE = {"autoinstall_known_extensions": False}
_LISTED = """select table_schema, table_name, table_schema = current_schema() or table_catalog = 'temp'
    from information_schema.tables where table_catalog in (current_database(), 'temp')
    order by table_catalog != 'temp'"""


class DuckDB(LocalDatabase):
    def __init__(self, source: Any) -> None:
        super().__init__(source, "DuckDB")

    def _connect(self) -> Any:
        connection = self._source
        if isinstance(connection, Path):
            connection = driver("duckdb", "duckdb", "DuckDB").connect(
                str(connection.resolve()), read_only=True, config=_OFFLINE
            )
        # Outside a transaction, each statement has a new one.
        first, second = (connection.execute("select txid_current()").fetchall() for _ in range(2))
        self._began = first != second
        if self._began:
            connection.execute("begin transaction read only")
        return connection

    def _relations(self) -> list[Relation]:
        return [*dict.fromkeys(Relation(*row) for row in self._connection.execute(_LISTED).fetchall())]

    def columns(self, relation: Relation) -> list[str]:
        return list(self._connection.sql(f"from {relation.sql}").columns)

    def described(self, relation: Relation) -> list[tuple[str, str, bool]]:
        found = self._connection.execute(f"describe {relation.sql}").fetchall()
        statement = "select 1 from duckdb_tables() where table_name = ? and sql ilike '%collate%'"
        collated = bool(self._connection.execute(statement, [relation.name]).fetchall())
        kinds = {"TIMESTAMP": "datetime", "VARCHAR": "VARCHAR" + COLLATED * collated}
        return [(name, kinds.get(kind, kind), null != "NO") for name, kind, null, *_ in found]

    def key(self, relation: Relation) -> list[str]:
        statement = """select constraint_column_names from duckdb_constraints()
            where constraint_type = 'PRIMARY KEY' and schema_name = ? and table_name = ?"""
        return next((names for (names,) in self._connection.execute(statement, relation[:2]).fetchall()), [])

    def read(self, relation: Relation, names: Sequence[str]) -> Any:
        listed = ", ".join(f"{quoted(name)} as d{index}" for index, name in enumerate(names))
        return self._connection.sql(f"select {listed} from {relation.sql}")
