"""The sources that the argument `tables` of the Python functions stands for."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from spark_chase.errors import DataError
from spark_chase.files.locations import locate
from spark_chase.language.names import PredicateNames
from spark_chase.language.ontology import TRIPLES
from spark_chase.language.syntax import Program
from spark_chase.sources.databases.finding import Databases, database_sources
from spark_chase.sources.folders import folder_sources
from spark_chase.sources.rdf.graph_files import predicate_for
from spark_chase.sources.source import Source, named_source

Tables = Any
"""A mapping from predicates to frames, paths or databases; or one folder, database or connection for all."""


def source_of(name: str, table: object, databases: Databases) -> Source:
    if isinstance(table, str | os.PathLike):
        return databases.resolved(name, named_source(os.fspath(table), Source()))
    if databases.at(table) or any(
        hasattr(type(table), mark) for mark in ("selectExpr", "iloc", "__arrow_c_stream__", "lazy")
    ):
        return databases.resolved(name, Source(frame=table))
    raise DataError(
        f"the table of {name} is a {type(table).__name__}", hint="pass a frame, a path or a connection"
    )


def sources_of(program: Program, tables: Tables, databases: Databases) -> dict[str, list[Source]]:
    if tables is not None and not hasattr(tables, "items") or hasattr(type(tables), "iloc"):
        place = os.fspath(tables) if isinstance(tables, os.PathLike) else tables
        if database := databases.at(place):
            return database_sources(database, program, Source())
        if isinstance(place, str):
            return folder_sources(locate(place), program, Source())
        hint = "pass a dict of frames or paths, a folder, a database, or a connection to SQLite or DuckDB"
        raise DataError(f"the tables are a {type(tables).__name__}", hint=hint)
    names, sources = PredicateNames(program), dict[str, list[Source]]()
    given: Mapping[str, object] = tables or {}
    exact = {names.find(name) for name in given if names.knows(name)}
    for name, table in given.items():
        copies = isinstance(table, list) and table and all(isinstance(own, Source) for own in table)
        found = table if copies and isinstance(table, list) else [source_of(name, table, databases)]
        if (
            predicate := name
            if name == TRIPLES
            else predicate_for(name, found[0], names) or names.find_or_warn(name, exact)
        ):
            sources.setdefault(predicate, []).extend(found)
    return sources
