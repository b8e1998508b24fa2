"""Lays the views out as one statement, with a common table expression for each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from textwrap import wrap

from spark_chase.first_order.dialects import Dialect, comment
from spark_chase.first_order.kinds import Kind, Kinds, kind_of
from spark_chase.first_order.tidying import in_order
from spark_chase.first_order.views import MISSING, Branch, Refusal, Total, Views
from spark_chase.language.names import local_name
from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.terms import Atom, Constant, Term, Variable

MAX_TERMS, MAX_TABLES = 400, 60
"""SQLite allows 500 terms in a compound SELECT, and 64 tables in a join."""
Lines = list[str]
"""A line break within one of them is part of a user's text, and must not be indented."""


def _indented(lines: Lines) -> Lines:
    return [f"  {line}" for line in lines]


def _joined(selects: Sequence[Lines], word: str) -> Lines:
    if len(selects) > MAX_TERMS:
        groups = (selects[start : start + MAX_TERMS] for start in range(0, len(selects), MAX_TERMS))
        return _joined(
            [["SELECT * FROM (", *_indented(_joined(own, word)), ") AS some_of"] for own in groups], word
        )
    return [line for index, lines in enumerate(selects) for line in [word] * bool(index) + lines]


class Printer:
    def __init__(self, views: Views, dialect: Dialect) -> None:
        self._views, self._dialect = views, dialect
        self._order = in_order(views)
        self._kinds = Kinds(views, self._order)
        self._recursive = {name for name in self._order if name in views.used_by(name)}
        self._joined = {total.source for total in views.totals.values()}
        """The views whose rows must be distinct."""
        self._scanned = {views.root, *self._joined, *self._recursive}
        """Those that are read in full, and not only looked up."""
        self._indexed = {name for name, table in views.tables.items() if table.indexed}
        """The tables with an index, and the views that read only such tables, without a recursion."""
        for name in self._order:
            if name in views.unions and self._indexed.issuperset(views.used_by(name)):
                self._indexed.add(name)
        self._names: dict[str, str] = {}
        taken = {table.name[-1].lower() for table in views.tables.values()}
        for name in self._order:
            title = re.sub(r"^the \w+ of |^tuples of ", "", views.titles[name])
            stem = re.sub("[^a-z0-9]+", "_", local_name(title).lower()).lstrip("_0123456789")[:40] or "view"
            self._names[name] = next(own for n in range(1, 10**6) if (own := f"{stem}_{n}") not in taken)
            taken.add(self._names[name])

    def statement(self, columns: Sequence[str]) -> Lines:
        views, root = self._views, self._views.root
        branches = views.unions[root]
        if columns:
            last = self._union(root, branches, [*map(self._dialect.quoted, columns)], distinct=True)
        else:
            holds = _indented(self._union(root, branches, ["c1"], distinct=False))
            last = ["SELECT EXISTS (", *holds, f") AS {self._dialect.quoted('holds')}"]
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
                f"({', '.join(self._value(term, (name, index), {}) for index, term in enumerate(row))})"
                for row in dict.fromkeys(views.facts[name])
            )
            lines = ["VALUES", *(f"{row}," for row in rows)]
            lines[-1] = lines[-1][:-1]
        elif name in views.totals:
            lines = self._total(name, views.totals[name])
        elif name in self._recursive:
            lines, columns = self._recursion(name), columns + ["seen"] * (self._dialect.name == "spark")
        else:
            lines = self._union(name, views.unions[name], columns, name in self._joined)
            hint = "NOT MATERIALIZED " * (self._dialect.name == "postgres")
        return [f"{self._names[name]} ({', '.join(columns)}) AS {hint}(", *_indented(lines), ")"]

    def _union(self, name: str, branches: Sequence[Branch], columns: Sequence[str], distinct: bool) -> Lines:
        if not branches:
            nulls = (f"{self._null((name, index))} AS {column}" for index, column in enumerate(columns))
            return [f"SELECT {', '.join(nulls)} WHERE 1 = 0"]
        start = "SELECT DISTINCT" if distinct and len(branches) == 1 else "SELECT"
        selects = [self._select(name, own, start, columns) for own in branches]
        return _joined(selects, "UNION" if distinct else "UNION ALL")

    def _recursion(self, name: str) -> Lines:
        dialect, own, columns = self._dialect.name, self._names[name], self._columns(name)
        first, steps = list[Lines](), list[Lines]()
        for branch in self._views.unions[name]:
            again = any(atom.predicate == name for atom in branch.atoms)
            (steps if again else first).append(self._select(name, branch, "SELECT", columns))
        if dialect == "sqlite":
            return _joined([_joined(first, "UNION"), *steps], "UNION")
        step = _joined(steps, "UNION ALL")
        if dialect == "postgres":  # It lets a recursion name itself only once.
            step = [f"WITH {own}_last AS (SELECT * FROM {own})", *step]
        word = "UNION ALL" if dialect == "spark" else "UNION"
        return ["(", *_indented(_joined(first, "UNION")), f") {word} (", *_indented(step), ")"]

    def _total(self, name: str, total: Total) -> Lines:
        kind, group = self._kinds.at((name, total.groups)), self._columns(name)[: total.groups]
        if total.function == "sum" and (
            kind.family != "number" or (kind.scale and self._dialect.name == "sqlite")
        ):
            raise Refusal("the database would not add these values exactly", total.origin)
        value = "count(*)" if total.function == "count" else f"{total.function}(c{total.groups + 1})"
        value = f"coalesce({value}, 0)" if total.function == "sum" else value
        end = (
            [f"GROUP BY {', '.join(group)}"]
            if group
            else ["HAVING count(*) > 0"] * (total.function[0] == "m")
        )
        return [f"SELECT {', '.join([*group, value])} FROM {self._names[total.source]}", *end]

    def _null(self, place: object) -> str:
        return f"CAST(NULL AS {self._dialect.type(self._kinds.at(place))})"

    def _value(self, term: Term, place: object, bound: dict[Variable, str]) -> str:
        if isinstance(term, Variable):
            return bound.get(term) or self._null(place)
        return self._dialect.value(shown_text(term.text), self._kinds.at(place))

    def _matched(
        self,
        branch: Branch,
        atom: Atom,
        alias: str,
        bound: dict[Variable, str],
        nullable: dict[Variable, str],
    ) -> tuple[str, list[str]]:
        """The item for FROM, and its conditions."""
        dialect, table, tests = self._dialect, self._views.tables.get(atom.predicate), []
        for index, term in enumerate(atom.terms):
            if isinstance(term, Variable) and term.anonymous:
                continue
            column, place = (
                f"{alias}.c{index + 1}",
                (id(branch), atom, index) if table else (atom.predicate, index),
            )
            if table:
                field = table.fields[index]
                column, kind = f"{alias}.{dialect.quoted(field.name)}", kind_of(field.type) or Kind("text")
                column = f"CAST({column} AS {dialect.type(kind)})" if field.cast else column
            if dialect.name == "sqlite" and self._kinds.at(place).family.startswith("timestamp"):
                raise Refusal("SQLite holds a timestamp as a text, in any spelling", self._views.origin)
            if isinstance(term, Constant) or term in bound:
                tests.append(f"{column} = {self._value(term, place, bound)}")
                nullable.pop(term, None)  # type: ignore[arg-type]
            else:
                bound[term] = column
                nullable |= {term: column} if table and table.fields[index].nullable else {}
        name = ".".join(map(dialect.quoted, table.name)) if table else self._names[atom.predicate]
        return f"{name} AS {alias}", tests

    def _probe(self, branch: Branch, word: str, atom: Atom, bound: dict[Variable, str], narrow: bool) -> str:
        """`narrow` tells that a constant picks the rows to test."""
        inner: dict[Variable, str] = {}
        nullable: dict[Variable, str] = {}
        item, tests = self._matched(branch, atom, "s", inner, nullable)
        if self._dialect.name == "sqlite" and inner:  # It would run a correlated subquery for each row.
            tests += [f"{column} IS NOT NULL" for column in nullable.values()]
            outer = ", ".join(bound[variable] for variable in inner)
            start = f"({outer}) {word.replace('EXISTS', 'IN')} (SELECT {', '.join(inner.values())}"
        else:
            tests += [f"{column} = {bound[variable]}" for variable, column in inner.items()]
            start = f"{word} (SELECT 1"
        # PostgreSQL would compute all of a view for a semi-join. The offset makes it look each row up instead.
        looked_up = narrow and atom.predicate in self._indexed and atom.predicate in self._views.unions
        self._scanned |= set() if looked_up else {atom.predicate}
        fence = " OFFSET 0" * (self._dialect.name == "postgres" and looked_up)
        return f"{start} FROM {item}{' WHERE ' * bool(tests)}{' AND '.join(tests)}{fence})"

    def _select(self, name: str, branch: Branch, start: str, columns: Sequence[str]) -> Lines:
        views, dialect = self._views, self._dialect.name
        bound: dict[Variable, str] = {}
        nullable: dict[Variable, str] = {}
        items, tests, probes = list[str](), list[str](), [("NOT EXISTS", atom) for atom in branch.negated]
        for atom in sorted(
            branch.atoms, key=lambda a: (a.predicate != name, a.predicate in views.unions, -len(a.terms))
        ):
            unbound = any(variable not in bound and not variable.anonymous for variable in atom.variables)
            if atom.predicate != name and atom.predicate in views.unions and not unbound:
                probes.append(("EXISTS", atom))
                continue
            self._joined.add(atom.predicate)
            self._scanned.add(atom.predicate)
            item, own = self._matched(branch, atom, f"t{len(items) + 1}", bound, nullable)
            last = atom.predicate == name and dialect == "postgres"
            items.append(item.replace(" AS ", "_last AS ") if last else item)
            tests += own
        if len(items) > MAX_TABLES and dialect == "sqlite":
            raise Refusal(f"SQLite joins at most {MAX_TABLES} tables", (*branch.origins, views.origin)[0])
        narrow = name not in self._scanned or any(
            a.predicate in views.tables and any(isinstance(t, Constant) and t != MISSING for t in a.terms)
            for a in branch.atoms
        )
        tests += [self._probe(branch, word, atom, bound, narrow) for word, atom in probes]
        for test in branch.tests:
            left, right = (self._value(term, (id(branch), test), bound) for term in (test.left, test.right))
            tests.append(f"{left} {test.operator.replace('!=', '<>')} {right}")
        tests += [f"{column} IS NOT NULL" for column in nullable.values()]
        values = [self._value(term, (name, index), bound) for index, term in enumerate(branch.head)] or ["1"]
        if (
            name in self._recursive and branch.head and dialect != "sqlite"
        ):  # The first rows would fix the types.
            values = [
                f"CAST({own} AS {self._dialect.type(self._kinds.at((name, i)))})"
                for i, own in enumerate(values)
            ]
        shown = [f"{value} AS {column}" for value, column in zip(values, columns)]
        if (
            name in self._recursive and dialect == "spark"
        ):  # It has only UNION ALL, so a path must notice a cycle.
            row, again = (
                f"to_json(struct({', '.join(shown)}))",
                any(a.predicate == name for a in branch.atoms),
            )
            shown.append(
                f"array_append(t1.seen, {row}) AS seen"
                if again
                else f"array_append(CAST(array() AS ARRAY<STRING>), {row}) AS seen"
            )
            tests += [f"NOT array_contains(t1.seen, {row})"] * again
        labels = (
            own.label or f"{own.place.file.rpartition('/')[2]}:{own.place.line}" for own in branch.origins
        )
        lines = [*map(comment, wrap(", ".join(labels), 100)), f"{start} {', '.join(shown)}"]
        lines += [f"FROM {', '.join(items)}"] * bool(items)
        return lines + [f"{'  AND' if index else 'WHERE'} {test}" for index, test in enumerate(tests)]
