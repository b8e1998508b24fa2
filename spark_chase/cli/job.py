"""A job: what the flags or a job file ask for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from spark_chase.language.loader import load
from spark_chase.language.syntax import Program
from spark_chase.limits import Limits
from spark_chase.sources.source import Source, named_source

ENGINES = ("auto", "embedded", "spark")
FOR_ALL_TABLES = ("header", "encoding", "missing", "decimal_mark", "thousands_separator", "date_format")


@dataclass(frozen=True, kw_only=True)
class Job:
    command: str = "query"
    programs: Sequence[str]
    data: Sequence[str] = ()
    tables: Sequence[tuple[str, Source]] = ()
    defaults: Source = field(default_factory=Source)
    """The settings of the files in `data`."""
    settings: Mapping[str, Sequence[tuple[str, str]]] = field(default_factory=dict)
    """For the name of a table, the keys and values of `--set`."""
    queries: Sequence[str] | None = None
    existential: bool = False
    duplicates: bool = False
    params: Mapping[str, str] = field(default_factory=dict)
    keep_unknown: bool = False
    on_violation: str = "stop"
    plain: bool = False
    html: str | None = None
    magic: bool = True
    selection: str = "auto"
    resumptions: int = 0
    require_complete: bool = False
    partial: bool = False
    out: str | None = None
    format: str = "parquet"
    overwrite: bool = False
    guard_formulas: bool = False
    show: int = 1000
    checkpoint: str | None = None
    scratch: str | None = None
    limits: Limits = field(default_factory=Limits)
    spark: Mapping[str, str] = field(default_factory=dict)
    engine: str = "auto"
    memory_limit: str | None = None
    threads: int | None = None
    file: str | None = None
    """The job file."""
    profile: bool = False
    quiet: bool = False
    verbose: bool = False

    @property
    def schema(self) -> str | None:
        """Set if the results go to tables of the catalog."""
        return named_source(self.out, Source()).table if self.out else None

    def load(self) -> Program:
        encoding = self.defaults.encoding
        return load(
            *self.programs,
            encoding=encoding,
            limits=self.limits,
            existential=self.existential,
            duplicates=self.duplicates,
            params=self.params,
        )
