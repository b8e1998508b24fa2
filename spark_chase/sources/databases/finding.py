"""Tells a database from other sources, and which of its tables feed which predicates."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from spark_chase.errors import DataError, warn
from spark_chase.language.names import PredicateNames, local_name
from spark_chase.language.syntax import Program
from spark_chase.sources.database import Database
from spark_chase.sources.databases.duck import DuckDB
from spark_chase.sources.databases.postgres import Postgres, is_url
from spark_chase.sources.source import Source


def refuse_other_databases(place: str) -> None:
    """Such an address would otherwise be taken for a path of Hadoop's."""
    if found := re.match(r"(?i)(sqlite|duckdb)(\+\w+)?://", place):
        raise DataError(f"a {found[1]}: URL is not read", hint="give the path of the file")
    if found := re.match(r"(?i)jdbc(?=:\w+:)|(mysql|mariadb|mssql|oracle|snowflake)(?=(\+\w+)?://)", place):
        raise DataError(
            f"a {found[0]}: URL is not read",
            hint='use postgresql://, or on Spark set format = "jdbc" with its options in a job file',
        )


class Databases:
    """One for each file, address or connection, so that its tables share a snapshot."""

    def __init__(self) -> None:
        self._open: dict[object, Database] = {}

    def __enter__(self) -> Databases:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for database in self._open.values():
            database.close()

    def at(self, place: object) -> Database | None:
        if isinstance(place, str) and is_url(place):
            return self._open.setdefault(place, Postgres(place))
        if isinstance(place, str):
            refuse_other_databases(place)
            start = b""
            with suppress(OSError, ValueError):
                if Path(place).is_file():
                    with Path(place).open("rb") as stream:
                        start = stream.read(16)
            kind = (
                "sqlite3"
                if start == b"SQLite format 3\0"
                else "duckdb"
                if start[8:12] == b"DUCK" and b"\0" in start
                else ""
            )
            key: object = Path(place).resolve() if kind else None
            place = Path(place)
        else:
            kind = type(place).__module__.lstrip("_").partition(".")[0] * hasattr(type(place), "cursor")
            key = id(place)
        if kind == "sqlite3":
            from spark_chase.sources.databases.sqlite import SQLite

            return self._open.setdefault(key, SQLite(place))  # type: ignore[arg-type]
        return self._open.setdefault(key, DuckDB(place)) if kind == "duckdb" else None

    def resolved(self, name: str, source: Source) -> Source:
        """A source that is a database, with or without `#TABLE`, becomes its table. Any other stays."""
        text = source.path or ""
        at = text.find("#", text.rfind("@") + 1) if is_url(text) else -1
        marks = [at] if is_url(text) else [-1, *(index for index, own in enumerate(text) if own == "#")]
        for mark in marks if text else ():
            if database := self.at(text if mark < 0 else text[:mark]):
                relation = database.relation(local_name(name) if mark < 0 else text[mark + 1 :])
                return replace(source, path=None, database=database, relation=relation)
        if source.frame is not None and (database := self.at(source.frame)):
            return replace(
                source, frame=None, database=database, relation=database.relation(local_name(name))
            )
        return source


def database_sources(database: Database, program: Program, defaults: Source) -> dict[str, list[Source]]:
    names = PredicateNames(program)
    relations = {relation.name: relation for relation in database.relations() if relation.visible}
    found = {name: predicate for name in relations if (predicate := names.find(name))}
    found |= names.loosely(relations.keys() - found.keys(), set(found.values()))
    if not found:
        warn(f"no table of {database} is named after a predicate; it has {_some(relations) or 'none'}")
    return {
        predicate: [replace(defaults, database=database, relation=relations[name])]
        for name, predicate in found.items()
    }


def _some(names: Iterable[str]) -> str:
    return ", ".join(sorted(names)[:20])
