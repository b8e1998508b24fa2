"""What a run asks of an engine besides the chase: to read tables, and to hand back and write results."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from spark_chase.files.locations import Location
from spark_chase.limits import Limits
from spark_chase.relational.engine import Engine
from spark_chase.relational.rows import Rows
from spark_chase.sources.columns import Column
from spark_chase.sources.delimited.layout import Layout
from spark_chase.sources.source import Source


@dataclass(frozen=True, kw_only=True)
class Setting:
    """How a run is carried out. None of it changes the answers."""

    limits: Limits = field(default_factory=Limits)
    checkpoint: Location | None = None
    scratch: Location | None = None
    output: Location | None = None
    """A new folder where the results will be written."""
    lasting: bool = False
    """Whether the results must stay usable after the run."""
    progress: Callable[[str], None] = lambda _: None
    """Hears of each round."""
    profile: bool = False
    inputs: Callable[[Sequence[Location]], None] = lambda _: None
    """Hears of the files of each table before they are read."""


class Frame(ABC):
    """A table with named and typed columns, as the engine reads it."""

    columns: Sequence[Column]
    size: int | None = None

    @abstractmethod
    def rows(self, tags: Sequence[int], chosen: Sequence[int], size: int | None) -> Rows:
        """These columns, still in their own types. `tags` has one tag for all rows, or one for each file."""


BAD_VALUE = "spark-chase cannot read "
"""Starts the error that a scan raises for a value which does not fit its type. The value follows."""


@dataclass(frozen=True)
class ScanFault:
    files: Sequence[Layout] = ()
    """The delimited files in which a line may take more care."""
    in_lines: bool = False
    """Whether a file that is read line by line may be at fault."""
    in_database: bool = False
    bad_value: str | None = None


def bad_value_in(error: Exception) -> str | None:
    return str(error).partition(BAD_VALUE)[2].partition("\n")[0] or None


class Reader(ABC):
    """A *cell* is a text, or NULL for an unknown value."""

    takes_arrow = False
    """Whether a source may be any stream of Arrow."""

    @abstractmethod
    def delimited(self, files: Sequence[tuple[int, Layout]], sizes: Mapping[int, int]) -> Rows:
        """The chosen cells of files that are laid out alike. A line that takes more care fails the scan."""

    @abstractmethod
    def fault(self, error: Exception, layouts: Sequence[Layout]) -> ScanFault:
        """What one of the engine's errors says about the tables, of which these files are scanned in place."""

    def unfit(self, layouts: Sequence[Layout], rows: int) -> list[Layout]:
        """The files that a scan would misread without failing."""
        return []

    def noticing_sql(self, start: str) -> str:
        """The start of an unknown value's name. An engine may take note whenever a scan needs it."""
        return f"'{start}'"

    @abstractmethod
    def may_have_met_unknown(self, layouts: Sequence[Layout] | None) -> bool:
        """False only if no scan has found an empty cell in these files, or with `None` in any table."""

    @abstractmethod
    def files(
        self,
        format: str,
        files: Sequence[Location],
        found: Sequence[Column] | None,
        options: Mapping[str, str],
    ) -> Frame:
        """`found` gives the columns, where they are known to be those of every file."""

    @abstractmethod
    def lines(self, files: Sequence[Location]) -> Frame:
        """One column, with the lines of UTF-8 files. Other bytes fail the scan."""

    @abstractmethod
    def source(self, source: Source) -> Frame:
        """A source that is not a list of files."""

    def has_connector(self, format: str) -> bool:
        return False

    def reads_from_parquet(self, column: Column) -> bool:
        return self.text_sql("c0", column) is not None

    @abstractmethod
    def text_sql(self, value: str, column: Column) -> str | None:
        """The text form of a typed value, or `None` if its type has none."""

    @abstractmethod
    def typed_sql(self, text: str, kind: str | None) -> str:
        """The value of a text form, or NULL."""

    @abstractmethod
    def digest(self, rows: Rows) -> list[object]:
        """Something small that changes when the rows do."""


class Writer(ABC):
    """Here the rows' columns have their final types."""

    writes_fast = False
    """Whether it pays to write a file on the chance that it needs no quotes, and again if it does."""

    @abstractmethod
    def lasting(self, rows: Rows) -> Rows:
        """The same rows, usable after the run."""

    @abstractmethod
    def frame(self, rows: Rows, names: Sequence[str]) -> Any: ...

    @abstractmethod
    def arrow(self, rows: Rows, names: Sequence[str]) -> Any:
        """An Arrow table, or `None` if the engine has no direct way."""

    @abstractmethod
    def parquet(self, rows: Rows, names: Sequence[str], folders: Mapping[int, tuple[Location, int]]) -> None:
        """Write the rows of each tag, of which there are so many, into its new folder."""

    @abstractmethod
    def lines(
        self, rows: Rows, files: Mapping[int, tuple[Location, Sequence[str]]], parts: str | None
    ) -> None:
        """Write the rows of each tag below any header, as cells between commas.

        With `parts`, into a folder of files with that extension.
        """


@dataclass(frozen=True)
class Backend:
    engine: Engine
    reader: Reader
    writer: Writer
    scratch: Callable[[], Location]
    """A folder that goes when the run ends."""
    jobs: Callable[[], int | None] = lambda: 0
    """The Spark jobs so far, if that can be known."""


EngineFactory = Callable[[Setting], AbstractContextManager[Backend]]
"""Holds an engine for one run."""
