"""Shows DuckDB a frame of pandas, Polars, Arrow or another DuckDB, in types that it reads without loss."""

from __future__ import annotations

from dataclasses import replace
from importlib.util import find_spec
from typing import Any, NamedTuple

import duckdb

from spark_chase.engines.embedded.database import IS_VERSION_1, Database, Table
from spark_chase.engines.embedded.reading.types import column_of
from spark_chase.errors import DataError
from spark_chase.sources.columns import Column

_AS_TEXT = ("uhugeint", "hugeint", "bit", "time with time zone")
"""These types do not survive the way through Arrow."""


class Registered(NamedTuple):
    name: str
    columns: list[Column]
    size: int
    copy: Table | None


class _Stream:
    """Any object that speaks Arrow's stream interface, so that no package is needed to convert it."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> Any:
        return self._frame.__arrow_c_stream__(requested_schema)


def _plain_relation(relation: Any) -> tuple[Any, dict[int, Column]]:
    found = [column_of(*column) for column in zip(relation.columns, relation.types)]
    names = [str(kind).lower() for kind in relation.types]
    changed = {
        i: replace(column, kind=column.kind if column.overflows else None, spelled=True)
        for i, column in enumerate(found)
        if names[i] in _AS_TEXT
    }
    if changed:
        relation = relation.project(
            ", ".join(f"#{i + 1}{'::varchar' * (i in changed)} as d{i}" for i in range(len(found)))
        )
    return relation, {i: changed.get(i) or column for i, column in enumerate(found) if changed}


def register(database: Database, frame: Any) -> Registered:
    package = type(frame).__module__.partition(".")[0]
    if package == "polars" and hasattr(type(frame), "collect"):
        frame = frame.collect()
    is_pandas = package == "pandas" or hasattr(type(frame), "iloc")
    if package == "pyspark" or not (is_pandas or hasattr(type(frame), "__arrow_c_stream__")):
        raise DataError(
            f"a table is a {type(frame).__name__} of {package}",
            hint="pass a path, a pandas or Polars frame, an Arrow table or a DuckDB relation",
        )
    size = len(frame) if is_pandas or package == "polars" or hasattr(type(frame), "num_rows") else None
    changed: dict[int, Column] = {}
    if is_pandas:
        from spark_chase.sources.frames import pandas

        frame, changed = pandas.plain_frame(frame)
    elif package == "polars":
        from spark_chase.sources.frames import polars

        frame, changed = polars.plain_frame(frame)
    elif isinstance(frame, duckdb.DuckDBPyRelation):
        frame, changed = _plain_relation(frame)
    elif find_spec("pyarrow"):
        from spark_chase.sources.frames import arrow

        whole = package == "pyarrow" and size is not None
        frame, changed = arrow.plain_batch(frame) if whole else arrow.plain_stream(frame)
        size = size if whole else None
    name = database.new_name()
    with database.running():
        if is_pandas:  # A type that is guessed from a sample could round the values after it.
            database.execute(f"set pandas_analyze_sample = {len(frame) + 1}")
        database.connection.register(name, frame if is_pandas else _Stream(frame))
        relation = database.connection.sql(f"from {name}")
        found = [
            changed.get(i) or column_of(*column)
            for i, column in enumerate(zip(relation.columns, relation.types))
        ]
    # DuckDB 1 asks an object for its stream only once, so there it cannot be scanned twice.
    if size is not None and (is_pandas or not IS_VERSION_1):
        return Registered(name, found, size, None)
    copy = database.create(f"from {name}")  # A stream can be read only once, and a relation may be costly.
    return Registered(copy.name, found, copy.size, copy)
