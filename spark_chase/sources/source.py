"""Where a predicate's rows come from, as the user names it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from spark_chase.errors import DataError
from spark_chase.files.locations import is_remote, locate
from spark_chase.sources.database import Database, Relation

FORMATS = {
    "csv": "csv",
    "tsv": "tsv",
    "tab": "tsv",
    "parquet": "parquet",
    "orc": "orc",
    "json": "json",
    "jsonl": "json",
    "ndjson": "json",
    "xlsx": "xlsx",
    "xlsm": "xlsx",
}
_CATALOG = "table:"
AS_STORED = "as stored"
"""Among the types of a source, for a column that keeps its own."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """docs/data.md describes the fields, as the keys of a table in a job file."""

    path: str | None = None
    format: str | None = None
    table: str | None = None
    frame: Any = None
    database: Database | None = None
    relation: Relation | None = None
    copied: str | None = None
    """The name of the source that a session has made this copy of."""
    options: Mapping[str, str] = field(default_factory=dict)
    columns: tuple[str | int, ...] | None = None
    """The columns to use, by name or by number from 1."""
    types: tuple[str, ...] | None = None
    header: bool | None = None
    """`None` takes the first row as a header, unless it looks like data."""
    delimiter: str | None = None
    encoding: str | None = None
    skip: int = 0
    quote: str | None = None
    escape: str | None = None
    comment: str | None = None
    header_rows: int | None = None
    skip_footer: int | None = None
    sheet: str | int | None = None
    empty_strings: bool | None = None
    trim: bool = True
    missing: tuple[str, ...] = ()
    decimal_mark: str | None = None
    thousands_separator: str | None = None
    date_format: str | None = None
    stated: frozenset[str] = frozenset()
    """The keys that the job file gives for this very table."""

    def __str__(self) -> str:
        if self.copied:
            return self.copied
        if self.database:
            return f"the table {self.relation} of {self.database}"
        if self.path:
            return str(locate(self.path))
        if self.table:
            return f"the table {self.table}"
        return "the DataFrame" if self.frame is not None else f"the {self.format} source"

    @property
    def needs_spark(self) -> str | None:
        """Why only Spark can read it, as far as its description shows."""
        if self.path and is_remote(self.path):
            return "a table is on a Hadoop file system"
        if self.table:
            return f"{self} is in Spark's catalog"
        return f"{self} has Spark's format or options" if self.format or self.options else None


def split_name(file: str) -> tuple[str, str]:
    """The stem and the extension, in lower case and without `.gz` or `.bz2`.

    >>> split_name("a.b.CSV.gz"), split_name("plain")
    (('a.b', 'csv'), ('plain', ''))
    """
    packed = file.lower().endswith((".gz", ".bz2"))
    stem, dot, extension = (file.rpartition(".")[0] if packed else file).rpartition(".")
    return (stem, extension.lower()) if dot else (extension, "")


def named_source(text: str, defaults: Source) -> Source:
    """A path, a URI, or `table:NAME` for a table of the catalog."""
    if text.startswith("jdbc:"):
        raise DataError("a JDBC source needs options", hint='name it in a job file, with format = "jdbc"')
    if text.startswith(_CATALOG):
        return replace(defaults, table=text.removeprefix(_CATALOG))
    return replace(defaults, path=text)
