"""One run's DuckDB database: its settings, its tables' lifetimes, the time limit and its failures."""

from __future__ import annotations

import json
import os
import re
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import count
from typing import Any, TypeVar

import duckdb

from spark_chase.engines.embedded.options import Embedded
from spark_chase.errors import SparkChaseError
from spark_chase.files.locations import Location
from spark_chase.limits import Deadline, Limits

_Result = TypeVar("_Result")
IS_VERSION_1 = duckdb.__version__.startswith("1.")
"""Python 3.10 gets no later DuckDB."""
_PAUSE = 0.1
_SETTINGS = {
    # Nothing is ever downloaded, and no name in a query is looked up among Python's variables.
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "preserve_insertion_order": False,
    "enable_external_file_cache": False,
}
_SPARKS_NAMES = {
    "string(bytes)": "decode(bytes)",
    "octet_length(text)": "strlen(text)",
    "startswith(text, start)": "starts_with(text, start)",
    "endswith(text, ending)": "ends_with(text, ending)",
    "regexp_like(text, pattern)": "regexp_matches(text, pattern)",
    "btrim(text, characters)": "trim(text, characters)",
    "sha2(text, bits)": "sha256(text)",
    "collect_list(value)": "list(value)",
    "sort_array(items)": "list_sort(items)",
    "array_join(items, separator)": "coalesce(array_to_string(items, separator), '')",
    "xxhash64(text, seed)": "hash(text, seed)",
    "rand(seed)": "random()",
    "raise_error(message)": "error(message)",
    "try_add(a, b)": "try(a + b)",
    "try_multiply(a, b)": "try(a * b)",
    "try_divide(a, b)": "a::hugeint // b::hugeint",
    "get_json_object(text, path)": "json_extract_string(text, path)",
    "unix_date(day)": "day - date '1970-01-01'",
    "date_from_unix_date(days)": "date '1970-01-01' + days",
}
"""The functions of the shared expressions that DuckDB knows under another name."""


def json_sql(value: object, structure: object) -> str:
    """Any number of values as one constant. JSON can spell a quote without one, so no text can end it."""
    text = json.dumps(value, separators=(",", ":")).replace("'", "\\u0027")
    return f"from_json('{text}', '{json.dumps(structure)}')"


def path_of(location: Location) -> str:
    """DuckDB takes UTF-8, whatever the locale has made of a name's bytes."""
    return os.fsencode(location.key).decode(errors="replace")


class ShortOfMemory(SparkChaseError):
    """The statement had no effect, so the same work can be tried in another way."""


class Table:
    """It is dropped once nothing refers to it."""

    def __init__(self, name: str, size: int) -> None:
        self.name = name
        self.size = size


class Database:
    def __init__(self, options: Embedded, limits: Limits, spill: Location) -> None:
        settings: dict[str, Any] = {**_SETTINGS, "temp_directory": path_of(spill)}
        settings |= {"memory_limit": f"{options.memory_bytes}B"} if options.memory_bytes else {}
        settings |= {"threads": options.threads} if options.threads else {}
        self.connection = duckdb.connect(config=settings)
        self.limits = limits
        self._spill = spill
        self.deadline = Deadline(limits)
        self.is_running = True
        """False once only the results are left."""
        self.turn = threading.RLock()
        """A connection runs one statement at a time, and users read answers from several threads."""
        self._numbers = count()
        self._tables: set[str] = set()
        self._unused: list[str] = []
        self._worker: ThreadPoolExecutor | None = None
        macros = (f"create macro {name} as {body}" for name, body in _SPARKS_NAMES.items())
        self.execute("; ".join(["set enable_progress_bar = false", *macros]))

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Interrupt the running statement when the time is up."""
        try:
            with (
                self.deadline.watched(self.connection.interrupt, _PAUSE),
                ThreadPoolExecutor(1, "spark-chase") as self._worker,
            ):
                yield
        finally:
            self._worker, self.is_running = None, False

    @contextmanager
    def on_one_thread(self) -> Iterator[None]:
        """Each thread holds blocks of its own in memory."""
        ((threads,),) = self.execute("select current_setting('threads')")
        self.execute("set threads = 1")
        try:
            yield
        finally:
            self.connection.execute(f"set threads = {threads}")

    def check_time(self) -> None:
        if self.is_running:
            self.deadline.check()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Turn DuckDB's failures into ours."""
        self.check_time()
        try:
            yield
        except BaseException as error:
            self.connection.interrupt()  # Its other threads would go on.
            self.check_time()
            text = str(error)
            if isinstance(error, RuntimeError) and "interrupted" in text.lower():
                raise KeyboardInterrupt from None
            if re.search("No space left|Disk quota|File too large|max_temp_directory_size", text):
                spilling = self._spill.name in text or "max_temp_directory_size" in text
                raise SparkChaseError(
                    f"the disk is full: {text.splitlines()[0]}",
                    hint=f"free some space, or let the run spill elsewhere than {self._spill.parent}, "
                    "with --scratch or Embedded(spill=...)"
                    if spilling
                    else "free some space, or write to another disk",
                ) from None
            if isinstance(error, duckdb.OutOfMemoryException | MemoryError):
                raise ShortOfMemory(
                    f"there is too little memory, even with spilling to disk: {text.partition(chr(10))[0]}",
                    hint="raise --memory-limit or lower --threads (memory_limit=, threads= in Python)",
                ) from None
            raise

    def execute(self, statement: str) -> list[tuple[Any, ...]]:
        def run() -> list[tuple[Any, ...]]:
            self._drop_unused()
            return self.connection.execute(statement).fetchall()

        return self.call(run)

    def call(self, function: Callable[..., _Result], *arguments: Any, **options: Any) -> _Result:
        """Call DuckDB from another thread, so that this one sees a signal. Within a long task DuckDB looks for none."""
        with self.turn, self.running():
            if self._worker is None:
                return function(*arguments, **options)
            future = self._worker.submit(function, *arguments, **options)
            try:
                while not wait([future], _PAUSE).done:
                    pass
            finally:
                while not future.done():
                    self.connection.interrupt()
                    wait([future], _PAUSE)
            return future.result()

    @contextmanager
    def in_written_order(self, sides: bool = True) -> Iterator[None]:
        """Join in the order of the SQL. With `sides`, also build each hash table from the right side."""
        self.execute(f"set disabled_optimizers = 'join_order{',build_side_probe_side' * sides}'")
        try:
            yield
        finally:
            self.connection.execute("set disabled_optimizers = ''")

    def append(self, table: Table, query: str) -> int:
        added: int = self.execute(f"insert into {table.name} {query}")[0][0]
        table.size += added
        return added

    def new_name(self) -> str:
        return f"t{next(self._numbers)}"

    def create(self, query: str) -> Table:
        name = self.new_name()
        table = Table(name, self.execute(f"create table {name} as {query}")[0][0])
        self._tables.add(name)
        weakref.finalize(table, self._unused.append, name).atexit = False
        return table

    def _drop_unused(self) -> None:
        while self._unused and self.is_running:
            self._tables.discard(name := self._unused.pop())
            self.connection.execute(f"drop table if exists {name}")

    def keep_only(self, tables: set[Table]) -> None:
        """For the results, after the run. These tables then last as long as the connection."""
        for name in self._tables - {table.name for table in tables}:
            self.connection.execute(f"drop table {name}")
        self._tables.clear()
