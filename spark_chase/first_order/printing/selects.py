"""The SELECT of one branch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from textwrap import wrap
from typing import NamedTuple

from spark_chase.first_order.kinds import Kinds
from spark_chase.first_order.printing.dialects import Dialect, comment
from spark_chase.first_order.printing.formulas import Formulas
from spark_chase.first_order.printing.lines import Lines
from spark_chase.first_order.views import MISSING, Branch, Refusal, Views
from spark_chase.language.terms import Atom, Constant, Term, Variable

MAX_TABLES = 60
"""SQLite allows 64 tables in a join."""
END_LABELS = 6
"""Of a long chain of rules, a comment names so many at each end."""


@dataclass
class Layout:
    """What the selects of one statement share. Each tells how it reads a view, before that view is printed."""

    views: Views
    dialect: Dialect
    kinds: Kinds
    names: Mapping[str, str]
    recursive: set[str]
    indexed: set[str]
    """The tables with an index, and the views that read only such tables, without a recursion."""
    joined: set[str] = field(default_factory=set)
    """The views whose rows must be distinct."""
    scanned: set[str] = field(default_factory=set)
    """Those that are read in full, and not only looked up."""


class _Item(NamedTuple):
    source: str
    alias: str
    tests: list[str]


def _all(tests: Sequence[str]) -> str:
    return " AND ".join(tests) or "TRUE"


class Select:
    def __init__(
        self, layout: Layout, name: str, branch: Branch, last: str = "", arrays: dict[str, str] | None = None
    ) -> None:
        """`last` stands for the view itself. With `arrays`, it reads an array for each source, and notes them there."""
        self._last, self._arrays = last, arrays
        self._layout, self._name, self._branch = layout, name, branch
        self._views, self._dialect = layout.views, layout.dialect
        self._formulas = Formulas(branch, layout.kinds, layout.dialect, layout.views.origin)

    def _matched(
        self, atom: Atom, alias: str, bound: dict[Variable, str], nullable: dict[Variable, str]
    ) -> _Item:
        dialect, table, tests = self._dialect, self._views.tables.get(atom.predicate), []
        for index, term in enumerate(atom.terms):
            if isinstance(term, Variable) and term.anonymous:
                continue
            place = (id(self._branch), atom, index) if table else (atom.predicate, index)
            column = self._formulas.cell(table, index, alias, place) if table else f"{alias}.c{index + 1}"
            if term == MISSING:
                tests.append(f"{column} IS NULL")
                continue
            if dialect.name == "sqlite" and self._layout.kinds.at(place).family.startswith("timestamp"):
                raise Refusal("SQLite holds a timestamp as a text, in any spelling", self._views.origin)
            if isinstance(term, Constant):
                tests.append(f"{column} = {self._formulas.value(term, place)}")
            elif term in bound:
                tests.append(f"{column} = {bound[term]}")
                nullable.pop(term, None)
            else:
                bound[term] = column
                nullable |= {term: column} if table and table.fields[index].nullable else {}
        name = ".".join(map(dialect.quoted, table.name)) if table else self._layout.names[atom.predicate]
        name = self._last if atom.predicate == self._name else name
        return _Item(
            name if self._arrays is None else self._arrays.setdefault(name, f"rows{len(self._arrays)}"),
            alias,
            tests,
        )

    def _is_narrow(self) -> bool:
        """Whether a constant picks its rows, here or in all that reads this view."""
        tables = (atom for atom in self._branch.atoms if atom.predicate in self._views.tables)
        return self._name not in self._layout.scanned or any(
            isinstance(term, Constant) and term != MISSING for atom in tables for term in atom.terms
        )

    def _probe(self, word: str, atom: Atom) -> str:
        layout, bound = self._layout, self._formulas.bound
        inner: dict[Variable, str] = {}
        nullable: dict[Variable, str] = {}
        source, _, tests = self._matched(atom, "s", inner, nullable)
        if self._dialect.name == "sqlite" and inner:  # It would run a correlated subquery for each row.
            tests += [f"{column} IS NOT NULL" for column in nullable.values()]
            outer = ", ".join(bound[variable] for variable in inner)
            start = f"({outer}) {word.replace('EXISTS', 'IN')} (SELECT {', '.join(inner.values())}"
        else:
            tests += [f"{column} = {bound[variable]}" for variable, column in inner.items()]
            start = f"{word} (SELECT 1"
        if self._arrays is not None:
            return f"{word.removesuffix('EXISTS')}exists({source}, s -> ({_all(tests)}) IS TRUE)"
        # PostgreSQL would compute all of a view for a semi-join. The offset makes it look each row up instead.
        looked_up = (
            atom.predicate in layout.indexed and atom.predicate in self._views.unions and self._is_narrow()
        )
        layout.scanned |= set() if looked_up else {atom.predicate}
        fence = " OFFSET 0" * (self._dialect.name == "postgres" and looked_up)
        return f"{start} FROM {source} AS s{' WHERE ' * bool(tests)}{' AND '.join(tests)}{fence})"

    def _body(self) -> tuple[list[_Item], list[str]]:
        """The items for FROM, and the further conditions. A view that binds no further variable is only tested."""
        name, branch, unions, bound = self._name, self._branch, self._views.unions, self._formulas.bound
        nullable: dict[Variable, str] = {}
        items, probes = list[_Item](), [("NOT EXISTS", atom) for atom in branch.negated]
        for atom in sorted(
            branch.atoms, key=lambda a: (a.predicate != name, a.predicate in unions, -len(a.terms))
        ):
            unbound = any(variable not in bound and not variable.anonymous for variable in atom.variables)
            if atom.predicate != name and atom.predicate in unions and not unbound:
                probes.append(("EXISTS", atom))
                continue
            self._layout.joined.add(atom.predicate)
            self._layout.scanned.add(atom.predicate)
            items.append(self._matched(atom, f"t{len(items) + 1}", bound, nullable))
        if len(items) > MAX_TABLES and self._dialect.name == "sqlite":
            raise Refusal(
                f"SQLite joins at most {MAX_TABLES} tables", (*branch.origins, self._views.origin)[0]
            )
        tests = self._formulas.define()
        tests += [self._probe(word, atom) for word, atom in probes]
        defining = branch.definitions.values()
        tests += [self._formulas.test(test) for test in branch.tests if test not in defining]
        return items, tests + [f"{column} IS NOT NULL" for column in nullable.values()]

    def _head(self, columns: Sequence[str]) -> list[str]:
        values = [self._value(term, index) for index, term in enumerate(self._branch.head)]
        return [f"{value} AS {column}" for value, column in zip(values or ["1"], columns)]

    def _value(self, term: Term, index: int) -> str:
        """All rows of a recursion need the same types, and in PostgreSQL the same collation."""
        name, dialect = self._name, self._dialect
        value, kind = self._formulas.value(term, (name, index)), self._layout.kinds.at((name, index))
        own = isinstance(term, Variable) and any(
            a.predicate == name and term in a.terms for a in self._branch.atoms
        )
        if (
            name not in self._layout.recursive
            or dialect.name == "sqlite"
            or own
            or value == dialect.null(kind)
        ):
            return value
        if kind.family == "text" and isinstance(term, Constant):
            return dialect.cast(value, kind) if dialect.name == "postgres" else value
        if not (value.startswith("CAST(") and value.endswith(f" AS {dialect.type(kind)})")):
            value = dialect.cast(value, kind)
        return dialect.uncollated(value) if (dialect.name, kind.family) == ("postgres", "text") else value

    def _comments(self) -> Lines:
        origins = self._branch.origins
        labels = [own.label or f"{own.place.file.rpartition('/')[2]}:{own.place.line}" for own in origins]
        if len(labels := [*dict.fromkeys(labels)]) > 2 * END_LABELS:
            labels[END_LABELS:-END_LABELS] = ["..."]
        return [*map(comment, wrap(", ".join(labels), 100))]

    def lines(self, start: str, columns: Sequence[str], paths: bool = False) -> Lines:
        """With `paths`, each row carries those that led to it, and so notices a cycle."""
        items, further = self._body()
        tests, shown = [*(test for item in items for test in item.tests), *further], self._head(columns)
        if paths:
            row = f"to_json(struct({', '.join(shown)}))"
            shown.append(
                f"array_append({'t1.seen' if self._last else 'CAST(array() AS ARRAY<STRING>)'}, {row}) AS seen"
            )
            tests += [f"NOT array_contains(t1.seen, {row})"] * bool(self._last)
        lines = [*self._comments(), f"{start} {', '.join(shown)}"]
        lines += [f"FROM {', '.join(f'{item.source} AS {item.alias}' for item in items)}"] * bool(items)
        return lines + [f"{'  AND' if index else 'WHERE'} {test}" for index, test in enumerate(tests)]

    def array(self, columns: Sequence[str]) -> Lines:
        """Its rows as one value, for Spark."""
        items, tests = self._body()
        loops = [
            f"flatten(transform(filter({s}, {alias} -> {_all(own)}), {alias} ->" for s, alias, own in items
        ]
        row = f"  filter(array(struct({', '.join(self._head(columns))})), found -> {_all(tests)}){'))' * len(items)}"
        return [*self._comments(), *loops, row]
