"""SQLite, through Python's own driver. A column there may hold any values, so those decide with its declared type."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spark_chase.sources.columns import Column
from spark_chase.sources.database import COLLATED, LocalDatabase, Relation, Texts, quoted
from spark_chase.values.types import float_text, spelled

_DECLARED = {
    "bool": "boolean",
    "boolean": "boolean",
    "date": "date",
    "datetime": "timestamp_ntz",
    "timestamp": "timestamp_ntz",
}
_STORED = {"integer": "bigint", "real": "double", "blob": "binary"}


def _text(value: Any, kind: str | None) -> str | None:
    """`None` also if the type cannot hold the value."""
    if value is None or (kind is None and isinstance(value, str)):
        return value
    if isinstance(value, bytes):
        return value.hex().upper() if kind in (None, "binary") else None
    if kind == "double" or (kind is None and isinstance(value, float)):
        return float_text(value, "double") if float(value) == value else None
    if kind == "boolean":
        return {0: "false", 1: "true"}.get(value)
    if kind in ("date", "timestamp_ntz") and not (
        isinstance(value, str) and (len(value) == 10 or kind != "date")
    ):
        return None
    return str(value) if kind in (None, "bigint") else spelled(kind, str(value))


class SQLite(LocalDatabase):
    def __init__(self, source: Path | sqlite3.Connection) -> None:
        super().__init__(source, "SQLite")

    def _connect(self) -> Any:
        connection = self._source
        if isinstance(connection, Path):
            connection = sqlite3.connect(
                f"{connection.resolve().as_uri()}?mode=ro", uri=True, check_same_thread=False
            )
        self._began = not connection.in_transaction
        if self._began:
            connection.execute("begin")
        return connection

    def _rows(self, statement: str, *values: object) -> Any:
        cursor = self._connection.cursor()
        cursor.row_factory = None
        return cursor.execute(statement, values)

    def _relations(self) -> list[Relation]:
        found = self._rows("select name from sqlite_master where type in ('table', 'view')")
        return [Relation("main", name) for (name,) in found if not name.startswith("sqlite_")]

    def _info(self, relation: Relation) -> list[tuple[str, str, int]]:
        return [
            *self._rows("select name, type, pk from pragma_table_xinfo(?) where hidden != 1", relation.name)
        ]

    def columns(self, relation: Relation) -> list[str]:
        return [name for name, _, _ in self._info(relation)]

    def described(self, relation: Relation) -> list[tuple[str, str, bool]]:
        """Of the primary keys, only a single integer is never NULL."""
        found = self._rows(
            'select name, lower(type), "notnull" from pragma_table_xinfo(?) where hidden != 1', relation.name
        )
        kinds, key = {"real": "double", "float": "double", "timestamp": "datetime"}, self.key(relation)
        statement = """select 1 from sqlite_master as own, sqlite_master as other where own.name = ?
            and (own.type = 'view' or other.name = own.name) and other.sql like '%collate%'"""
        end = COLLATED * bool(self._rows(statement, relation.name).fetchall())
        return [
            (
                name,
                kinds.get(kind, kind) + end * bool(re.search("char|text", kind)),
                not (required or (key == [name] and kind == "integer")),
            )
            for name, kind, required in found.fetchall()
        ]

    def key(self, relation: Relation) -> list[str]:
        return [name for name, _, rank in sorted(self._info(relation), key=lambda own: own[2]) if rank]

    def _kind(self, relation: Relation, name: str, declared: str, stored: set[str]) -> str | None:
        digits = re.fullmatch(r"(?:decimal|numeric)\(([12]?[0-9]|3[0-8]),([0-9]+)\)", declared)
        claimed = (
            f"decimal({digits[1]},{digits[2]})"
            if digits and int(digits[2]) <= int(digits[1])
            else _DECLARED.get(declared)
        )
        for kind in filter(None, [claimed, "double" if stored == {"integer", "real"} else None]):
            values = self._rows(
                f"select distinct {quoted(name)} from {relation.sql} where {quoted(name)} is not null"
            )
            if all(_text(value, kind) is not None for (value,) in values):
                return kind
        return _STORED.get(min(stored)) if len(stored) == 1 else None

    def read(self, relation: Relation, names: Sequence[str]) -> Texts:
        declared = {name: kind.lower().replace(" ", "") for name, kind, _ in self._info(relation)}
        classes = ", ".join(f"group_concat(distinct typeof({quoted(name)}))" for name in names)
        stored = (
            set((own or "null").split(",")) - {"null"}
            for own in self._rows(f"select {classes} from {relation.sql}").fetchone()
        )
        kinds = [self._kind(relation, name, declared[name], own) for name, own in zip(names, stored)]
        rows = self._rows(f"select {', '.join(map(quoted, names))} from {relation.sql}")
        columns = [Column(name, kind, spelled=bool(kind)) for name, kind in zip(names, kinds)]
        return Texts(columns, ([*map(_text, row, kinds)] for row in rows))
