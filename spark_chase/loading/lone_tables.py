"""Opens one table with all its columns, apart from any run."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from spark_chase.language.columns import Columns
from spark_chase.language.syntax import Program
from spark_chase.loading.catalog import Catalog, ReadAgain
from spark_chase.loading.editions import EDITION
from spark_chase.loading.stored_table import StoredTable
from spark_chase.relational.backend import Backend, Setting
from spark_chase.relational.rows import Rows
from spark_chase.sources.columns import Target
from spark_chase.sources.source import Source

Result = TypeVar("Result")


def with_lone_table(
    backend: Backend,
    setting: Setting,
    program: Program,
    predicate: str,
    source: Source,
    use: Callable[[StoredTable, Rows], Result],
    columns: Columns | None = None,
) -> Result:
    """`use` is called again if its reading shows that a file needs the driver's reader."""
    arity = program.arities.get(predicate, 2)
    target = Target(predicate, arity, uses=lambda _: False, all_wanted=True, whole=True, columns=columns)
    catalog = Catalog(backend, setting, program, {predicate: [source]}, True, EDITION, {})
    while True:
        with suppress(ReadAgain), catalog.reading():
            return use(*catalog.whole_table(source, target))
