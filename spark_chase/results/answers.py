"""What a run returns."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from typing import Any, TypeVar

from spark_chase.conflicts.tracing import Conflict
from spark_chase.loading.row_places import StoredRow
from spark_chase.results.tables import ResultTable, optional

SHOWN_ROWS = 20
_Value = TypeVar("_Value")


def html_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        style = ' style="text-align:left"'
        return f"<tr>{''.join(f'<{tag}{style}>{html.escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"


class _Tabular:
    _table: ResultTable

    @cached_property
    def frame(self) -> Any:
        """The rows as the engine's own kind of table: a Spark DataFrame or a DuckDB relation."""
        return self._table.frame()

    def rows(self) -> list[tuple[Any, ...]]:
        """All rows as Python values, in the query's order or else in that of their texts."""
        return self._table.values()

    def to_arrow(self) -> Any:
        return self._table.arrow()

    def to_pandas(self) -> Any:
        pandas = optional("pandas")
        if find_spec("pyarrow"):
            return self.to_arrow().to_pandas()
        return pandas.DataFrame(self.rows(), columns=list(self._table.columns))

    def to_polars(self) -> Any:
        polars = optional("polars")
        if find_spec("pyarrow"):
            return polars.from_arrow(self.to_arrow())
        return polars.DataFrame(self.rows(), schema=list(self._table.columns), orient="row")


@dataclass(frozen=True, eq=False)
class Answer(_Tabular):
    """The certain answers that were found for one query: a column per answer variable, or just `holds`."""

    name: str
    complete: bool
    """True only when no certain answer can be missing."""
    reason: str
    """Why the answers are complete, or why they may not be."""
    size: int
    """The number of answers: for a Boolean query, 1 if it holds and 0 if not."""
    _table: ResultTable = field(repr=False)
    missing_at_most: int | None = None
    """How many more answers there can be, if an upper bound tells."""

    def __str__(self) -> str:
        verdict = "complete" if self.complete else f"possibly incomplete: {self.reason}"
        if self._table.columns == ("holds",) and self._table.types == ("boolean",):
            return f"{self.name}: {'true' if self.size else 'false'}, {verdict}"
        return f"{self.name}: {self.size:,} answer{'s' * (self.size != 1)}, {verdict}"

    def _repr_html_(self) -> str:
        more = f"<p>and {self.size - SHOWN_ROWS:,} more</p>" if self.size > SHOWN_ROWS else ""
        table = html_table(self._table.columns, self._table.shown(SHOWN_ROWS))
        return f"<p><b>{html.escape(str(self))}</b></p>{table}{more}"


@dataclass(frozen=True, eq=False)
class Violation(_Tabular):
    """A violated constraint. Its rows have a column per variable, with nulls spelled as in a model."""

    name: str
    place: str
    statement: str
    size: int
    """The number of violating rows."""
    witnesses: Sequence[str]
    """The facts of a few of them."""
    _table: ResultTable = field(repr=False)
    conflicts: Sequence[Conflict] = field(default=(), repr=False)
    """Only `check` finds these."""

    def __str__(self) -> str:
        lines = [
            f"{self.name} has {self.size:,} violation{'s' * (self.size != 1)}",
            f"  {self.place}  {self.statement}",
        ]
        return "\n".join(lines + [f"  by {witness}" for witness in self.witnesses])


class _Reported(Mapping[str, _Value]):
    def __init__(self, items: Mapping[str, _Value], report: Callable[[], dict[str, Any]]) -> None:
        self._items = items
        self._report = report

    def __getitem__(self, name: str) -> _Value:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    @cached_property
    def report(self) -> dict[str, Any]:
        """What `report.json` holds for this run."""
        return self._report()


class Answers(_Reported[Answer]):
    """The answers of each query, by its name."""

    set_aside: Sequence[StoredRow] = ()

    def __getattr__(self, name: str) -> Any:
        """With one query, its answer's attributes are at hand too."""
        if name.startswith("_") or len(self) != 1:
            raise AttributeError(
                f"Answers has no attribute {name}; choose a query, as in answers[name].{name}"
            )
        return getattr(next(iter(self.values())), name)

    def __repr__(self) -> str:
        return "\n".join(map(str, self.values())) or "no queries"

    def _repr_html_(self) -> str:
        return "".join(answer._repr_html_() for answer in self.values())


class Violations(_Reported[Violation]):
    """The violated constraints, by name. `complete` tells that no violation can have been missed."""

    def __init__(
        self, items: Mapping[str, Violation], report: Callable[[], dict[str, Any]], doubt: str | None
    ) -> None:
        super().__init__(items, report)
        self.complete = doubt is None
        self._doubt = doubt

    def __repr__(self) -> str:
        if self:
            return "\n".join(map(str, self.values()))
        return (
            "consistent"
            if self.complete
            else f"no violation was found, but one may be missing: {self._doubt}"
        )


class Model(_Reported[Any]):
    """A table per predicate. `complete` is false for a finite prefix of a chase that reached no model."""

    def __init__(
        self, tables: Mapping[str, ResultTable], report: Callable[[], dict[str, Any]], complete: bool
    ) -> None:
        super().__init__(tables, report)
        self._tables = tables
        self.complete = complete

    def __getitem__(self, name: str) -> Any:
        return self._tables[name].frame()

    def __repr__(self) -> str:
        facts = sum(table.size for table in self._tables.values())
        kind = "a universal model" if self.complete else "a prefix of the chase"
        return f"{kind}: {facts:,} facts in {len(self)} tables"
