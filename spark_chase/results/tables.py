"""A table of results, in the forms that a user takes it in."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from spark_chase.errors import SparkChaseError
from spark_chase.language.expressions import KEPT_NULL, NUMBER
from spark_chase.language.syntax import Query
from spark_chase.loading.cells import written_sql
from spark_chase.relational.backend import Backend
from spark_chase.relational.expressions.rdf.terms import shown_sql
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import columns, decode_sql, matches_sql, text_sql
from spark_chase.sources.columns import Column
from spark_chase.values.types import decimal_digits, value_of

_ARROW = {"tinyint": "int8", "smallint": "int16", "int": "int32", "bigint": "int64", "date": "date32"}
_ARROW |= {
    "boolean": "bool",
    "timestamp_ntz": "timestamp[us]",
    "float": "float",
    "double": "double",
    "binary": "binary",
}
_NULL = text_sql(KEPT_NULL)
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_FORMS = {
    NUMBER: r"\A-?(0|[1-9][0-9]*)(\.[0-9]+)?\z",
    "date": rf"\A{_DAY}\z",
    "timestamp_ntz": rf"\A{_DAY} [0-9]{{2}}:[0-9]{{2}}:[0-9]{{2}}(\.[0-9]{{1,6}})?\z",
    "boolean": r"\A(true|false)\z",
}


@dataclass(frozen=True)
class ResultTable:
    """The rows with one tag, as a user sees them."""

    name: str
    columns: tuple[str, ...]
    types: tuple[str | None, ...]
    backend: Backend
    rows: Rows
    """Also those of other tables."""
    tag: int
    size: int
    mark: str | None = None
    """Set where the table can hold nulls, and so keeps a model's spelling: the mark of its new nulls."""
    ranked: bool = False
    """Whether the rows have one more column, which gives their order."""
    terms: Rows | None = None
    """The same rows with the kinds of their RDF literals, if they can have any."""
    query: Query | None = None
    nullable: bool = False
    """Whether a value may be `KEPT_NULL`."""

    def as_texts(self, texts: dict[Rows, Rows]) -> ResultTable:
        """`texts` has the rows that other tables have made, since tables with the same rows are written together."""
        if self.rows not in texts:
            texts[self.rows] = self.rows.select(
                [shown_sql(c, encoded=True) for c in columns(self.rows.width)]
            )
        return replace(self, rows=texts[self.rows], terms=self.rows)

    def own_terms(self) -> Rows:
        """In the query's order, if it has one."""
        rows = (self.terms or self.rows).only([self.tag]).sized(self.size)
        return (rows.in_order() if self.ranked else rows).select(columns(len(self.columns)))

    def text_sql(self, index: int) -> str:
        return decode_sql(f"c{index}") if self.mark is None else written_sql(f"c{index}", self.mark)

    def texts(self, rows: Rows | None = None) -> Rows:
        own = self.rows.only([self.tag])
        return (rows or (own.in_order() if self.ranked else own)).select(
            [*map(self.text_sql, range(len(self.columns)))]
        )

    def typed(self, rows: Rows | None = None) -> Rows:
        texts = self.texts(rows)
        if self.nullable:
            texts = texts.select([f"nullif({name}, {_NULL})" for name in columns(texts.width)])
        typed = [self.backend.reader.typed_sql(c, kind) for c, kind in zip(columns(texts.width), self.types)]
        return texts.select(typed) if any(self.types) else texts

    def with_fitting_types(self) -> ResultTable:
        """A column stays text if one of its values does not come back from the type."""
        reader = self.backend.reader
        back = [
            reader.text_sql(reader.typed_sql(f"c{i}", kind), Column("", kind))
            for i, kind in enumerate(self.types)
        ]
        tests = [f"min(if({text} = c{i} or c{i} = {_NULL}, 'yes', 'no'))" for i, text in enumerate(back)]
        found = self.backend.engine.collect(self.texts().grouped(0, tests))
        fits = found[0][1] if found else ["yes"] * len(tests)
        return replace(
            self, types=tuple(kind if fit == "yes" else None for kind, fit in zip(self.types, fits))
        )

    def with_computed_types(self, kinds: Sequence[str | None]) -> ResultTable:
        """A column that holds computed values gets the narrowest type that holds them all exactly."""
        open_ = [i for i, kind in enumerate(kinds) if kind and not self.types[i]]
        if not open_:
            return self
        tests = []
        for i in open_:
            cases = [
                f"when {matches_sql(f'c{i}', pattern)} then '{kind}'" for kind, pattern in _FORMS.items()
            ]
            form = f"case when c{i} = {_NULL} then null {' '.join(cases)} else 'text' end"
            point = f"instr(c{i} || '.', '.')"
            tests += [
                f"coalesce(min({form}), 'text')",
                f"coalesce(max({form}), 'text')",
                f"cast(max({point} - 1) as string)",
            ]
            tests.append(f"cast(max(greatest(0, length(c{i}) - {point})) as string)")
        found = self.backend.engine.collect(self.texts().grouped(0, tests))
        types = list(self.types)
        for number, i in enumerate(open_):
            least, most, whole, places = (
                found[0][1][4 * number : 4 * number + 4] if found else (kinds[i], kinds[i], "0", "0")
            )
            if least == most == NUMBER and int(whole) + int(places) <= 38:
                types[i] = "bigint" if places == "0" and int(whole) <= 18 else f"decimal(38,{places})"
            elif least == most and least in ("date", "boolean", "timestamp_ntz"):
                types[i] = least
        return replace(self, types=tuple(types))

    def head(self, count: int | None) -> list[tuple[str, ...]]:
        """The first rows in the query's order, or else in that of their texts."""
        if self.ranked and self.size:
            rows = self.rows.select([f"c{len(self.columns)}", *map(self.text_sql, range(len(self.columns)))])
            return [row[1:] for _, row in self.backend.engine.collect(rows, count)]
        return [row for _, row in self.backend.engine.collect(self.texts(), count)] if self.size else []

    def shown(self, count: int) -> list[tuple[str, ...]]:
        return [tuple("NULL" if text == KEPT_NULL else text for text in row) for row in self.head(count)]

    def values(self) -> list[tuple[Any, ...]]:
        rows = self.head(None)
        if not (self.nullable or any(self.types)):
            return list(rows)
        return [
            tuple(None if text == KEPT_NULL else value_of(text, kind) for text, kind in zip(row, self.types))
            for row in rows
        ]

    def frame(self) -> Any:
        return self.backend.writer.frame(self.typed(), self.columns)

    def arrow(self) -> Any:
        arrow = optional("pyarrow")

        def type_of(kind: str | None) -> Any:
            if digits := decimal_digits(kind):
                return arrow.decimal128(*digits)
            return (
                arrow.timestamp("us", "UTC")
                if kind == "timestamp"
                else arrow.type_for_alias(_ARROW.get(kind or "", "string"))
            )

        schema = arrow.schema(zip(self.columns, map(type_of, self.types)))
        if (table := self.backend.writer.arrow(self.typed(), self.columns)) is not None:
            return table.cast(schema)
        return arrow.table(
            [list(column) for column in zip(*self.values())] or [[]] * len(schema), schema=schema
        )


def optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise SparkChaseError(f"this needs the package {package}", hint=f"pip install {package}") from None
