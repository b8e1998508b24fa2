"""Lays the views out as one statement, with a common table expression for each."""

from __future__ import annotations

import re
from collections.abc import Sequence

from spark_chase.first_order.kinds import Kind, Kinds
from spark_chase.first_order.printing.dialects import Dialect
from spark_chase.first_order.printing.formulas import applied, require_exact
from spark_chase.first_order.printing.lines import Lines, joined, within
from spark_chase.first_order.printing.recursive_views import SUFFIXES, RecursiveView
from spark_chase.first_order.printing.selects import Layout, Select
from spark_chase.first_order.shaping.tidying import in_order, inlined_sizes
from spark_chase.first_order.views import Branch, TooLarge, Total, Views
from spark_chase.language.names import local_name
from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.terms import Constant, Term

MAX_INLINED, WORTH_INLINING = 20_000, 2_000


def _names(views: Views, order: Sequence[str]) -> dict[str, str]:
    names, taken = {}, {table.name[-1].lower() for table in views.tables.values()}
    taken |= {own.removesuffix(suffix) for own in taken for suffix in SUFFIXES}
    for name in order:
        title = re.sub(r"^the \w+ of |^tuples of |^the | by group \d+$", "", views.titles[name])
        stem = re.sub("[^a-z0-9]+", "_", local_name(title).lower()).lstrip("_0123456789")[:40] or "view"
        names[name] = next(own for n in range(1, 10**6) if (own := f"{stem}_{n}") not in taken)
        taken.add(names[name])
    return names


class Printer:
    def __init__(self, views: Views, dialect: Dialect) -> None:
        self._views, self._dialect = views, dialect
        self._order = in_order(views)
        self._kinds, self._names = Kinds(views, self._order), _names(views, self._order)
        self._recursive = {name for name in self._order if views.is_recursive(name)}
        self._inlined = inlined_sizes(views)[views.root]
        if self._inlined > MAX_INLINED and dialect.name in ("sqlite", "spark"):
            reason = (
                f"{dialect.name} copies a view for each use, and would read more than {MAX_INLINED:,} tables"
            )
            raise TooLarge(reason, views.origin)
        indexed = {name for name, table in views.tables.items() if table.indexed}
        for name in self._order:
            if name in views.unions and indexed.issuperset(views.used_by(name)):
                indexed.add(name)
        sources = {total.source for total in views.totals.values()}
        scanned = {views.root, *sources, *self._recursive}
        self._layout = Layout(
            views, dialect, self._kinds, self._names, self._recursive, indexed, sources, scanned
        )

    def statement(self) -> Lines:
        views, root = self._views, self._views.root
        branches = views.unions[root]
        if columns := views.columns:
            last = self._union(root, branches, [*map(self._dialect.quoted, columns)], distinct=True)
        else:
            holds = self._union(root, branches, ["c1"], distinct=False)
            last = within("SELECT EXISTS (", holds, f") AS {self._dialect.quoted('holds')}")
        # Readers go first, since they tell whether a view must be distinct.
        tables = [self._expression(name) for name in reversed(self._order[:-1])][::-1]
        for lines in tables[:-1]:
            lines[-1] += ","
        start = ["WITH RECURSIVE" if self._recursive else "WITH"] * bool(tables)
        return [*start, *(line for lines in tables for line in lines), *last]

    def _columns(self, name: str) -> list[str]:
        return [f"c{index + 1}" for index in range(self._views.arities[name] or 1)]

    def _expression(self, name: str) -> Lines:
        views, columns, hint = self._views, self._columns(name), ""
        if name in views.facts:
            rows = (
                f"({', '.join(self._constant(term, (name, index)) for index, term in enumerate(row))})"
                for row in dict.fromkeys(views.facts[name])
            )
            lines = ["VALUES", *(f"{row}," for row in rows)]
            lines[-1] = lines[-1][:-1]
        elif name in views.totals:
            lines = self._total(name, views.totals[name])
        elif name in self._recursive:
            return RecursiveView(self._layout, name, columns).lines()
        else:
            lines = self._union(name, views.unions[name], columns, name in self._layout.joined)
            hint = "NOT MATERIALIZED " * (
                self._dialect.name == "postgres" and self._inlined <= WORTH_INLINING
            )
        return within(f"{self._names[name]} ({', '.join(columns)}) AS {hint}(", lines)

    def _constant(self, term: Term, place: object) -> str:
        assert isinstance(term, Constant)
        return self._dialect.value(shown_text(term.text), self._kinds.at(place))

    def _union(self, name: str, branches: Sequence[Branch], columns: Sequence[str], distinct: bool) -> Lines:
        if not branches:
            nulls = (
                f"{self._dialect.null(self._kinds.at((name, index)))} AS {column}"
                for index, column in enumerate(columns)
            )
            return [f"SELECT {', '.join(nulls)} WHERE 1 = 0"]
        start = "SELECT DISTINCT" if distinct and len(branches) == 1 else "SELECT"
        selects = [Select(self._layout, name, own).lines(start, columns) for own in branches]
        return joined(selects, "UNION" if distinct else "UNION ALL")

    def _total(self, name: str, total: Total) -> Lines:
        dialect, function, source = self._dialect, total.function, (total.source, total.groups)
        column, group = f"c{total.groups + 1}", self._columns(name)[: total.groups]
        scale = self._kinds.scales.of_column(*source)
        if function in ("sum", "avg") and dialect.name == "sqlite":
            require_exact(dialect, "what it adds", scale, total.origin)
        if function == "avg":
            operands = [dialect.cast(f"sum({column})", Kind("number", scale)), "count(*)"]
            value = applied(dialect, "/", operands, [scale, 0], total.origin)
        elif function in ("min", "max"):
            value = (
                f"{function}({dialect.word(column) if self._kinds.at(source).family == 'text' else column})"
            )
        else:
            value = "count(*)" if function == "count" else f"coalesce(sum({column}), 0)"
        end = (
            [f"GROUP BY {', '.join(group)}"]
            if group
            else ["HAVING count(*) > 0"] * (function not in ("count", "sum"))
        )
        return [f"SELECT {', '.join([*group, value])} FROM {self._names[total.source]}", *end]
