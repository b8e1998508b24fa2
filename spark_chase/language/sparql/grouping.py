"""GROUP BY and the aggregates, by SPARQL's rules: every solution counts, and an error leaves a result unbound."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from spark_chase.errors import ProgramError
from spark_chase.language.expressions import JOINED, Aggregate, Binding, Call, Expression, on_terms
from spark_chase.language.rdf.terms import marked
from spark_chase.language.sparql.algebra import Applied, Formula
from spark_chase.language.sparql.formulas import AGGREGATES, UNBOUND
from spark_chase.language.sparql.solutions import ROW, Branch, Solutions
from spark_chase.language.syntax import Body, Comparison
from spark_chase.language.terms import Atom, Constant, Term, Variable, anonymous

_RESULT = Variable("the result")
_LEAST, _GREATEST = Constant("A:"), Constant("z:")
"""They sort before and after the ranks of all terms."""
_ZERO = Constant(marked("#integer", "0"))


def aggregates_in(formulas: Iterable[Formula]) -> Iterator[Applied]:
    for formula in formulas:
        if isinstance(formula, Applied):
            yield from [formula] if formula.name in AGGREGATES else aggregates_in(formula.arguments)


class Grouping:
    def __init__(self, solutions: Solutions, branch: Branch, keys: Sequence[Variable]) -> None:
        """Without keys there is one group, even if there is no solution."""
        self._solutions = solutions
        self._branch = branch
        self._keys = tuple(key for key in dict.fromkeys(keys) if key in branch.variables)
        self._groups = (Atom(solutions.predicate("groups"), (ROW, *self._keys)),) if keys else ()
        self._atoms: dict[object, Atom] = {}

    def grouped(self, wanted: Sequence[Applied]) -> Branch:
        """A solution for each group, with its keys and the value of each aggregate."""
        for atom in self._groups:
            self._solutions.rule(atom, self._branch.body, self._keys)
        values: dict[Formula, Expression] = {own: self._value(own) for own in dict.fromkeys(wanted)}
        atoms = (*self._atoms.values(), *(() if self._atoms and self._keys else self._groups))
        computed = frozenset(v for atom in atoms for v in atom.variables if v not in self._keys)
        return Branch(Body(atoms), self._branch.maybe.intersection(self._keys), values, computed)

    def _value(self, wanted: Applied) -> Expression:
        name, branch, solutions = wanted.name, self._branch, self._solutions
        if len(wanted.arguments) > 1 or not (wanted.arguments or name == "COUNT"):
            raise ProgramError(f"{name} takes one argument", place=wanted.place)
        if wanted.separator is not None and name != "GROUP_CONCAT":
            raise ProgramError(f"{name} takes no SEPARATOR", place=wanted.place)
        each: Sequence[Term] = [v for v in branch.variables if not (wanted.distinct and " " in v.name)] or [
            ROW
        ]
        if not wanted.arguments:
            return on_terms("count", self._taken(wanted, branch, "count", each))
        if not isinstance(value := solutions.value(branch, wanted.arguments[0]), Variable):
            branch = solutions.extended(branch, {(made := solutions.hidden()): value})
            value = made
        each = [value] if wanted.distinct else each
        if name == "COUNT":
            return on_terms("count", self._count(wanted, branch, value, each))
        if name in ("MIN", "MAX", "SAMPLE"):
            function, empty = ("max", _LEAST) if name == "MAX" else ("min", _GREATEST)
            rank = on_terms("rank", value, _LEAST if name == "MIN" else _GREATEST)
            return on_terms("picked", self._taken(wanted, branch, function, [rank], empty))
        summary = self._taken(wanted, branch, JOINED, [on_terms("summary", value)], UNBOUND)
        if name == "GROUP_CONCAT":
            texts = [on_terms("bind", on_terms("str", value)), *each]
            separator = " " if wanted.separator is None else wanted.separator
            return on_terms("joined", self._taken(wanted, branch, JOINED, texts, UNBOUND, separator), summary)
        total = on_terms(
            "total", self._taken(wanted, branch, "sum", [on_terms("number", value), *each]), summary
        )
        if name == "SUM":
            return total
        count = on_terms("count", self._taken(wanted, branch, "count", each))
        return on_terms("if", count, on_terms("divide", total, count), _ZERO)

    def _taken(
        self,
        wanted: Applied,
        branch: Branch,
        function: str,
        arguments: Sequence[Expression],
        empty: Constant | None = None,
        separator: str = "",
    ) -> Term:
        """The variable for an aggregate of our own language. It takes `empty` for no value at all."""
        solutions, keys, key = (
            self._solutions,
            self._keys,
            (branch.body, function, tuple(arguments), separator),
        )
        if key not in self._atoms:
            terms = tuple(solutions.hidden() if isinstance(own, Call) else own for own in arguments)
            bindings = [
                Binding(v, own)
                for v, own in zip(terms, arguments)
                if isinstance(own, Call) and isinstance(v, Variable)
            ]
            aggregate = Aggregate(function, terms, wanted.place, separator=separator)
            head = Atom(solutions.predicate(f"{function} of group"), (*keys, _RESULT))
            solutions.rule(
                head, replace(branch.body, bindings=(*bindings, Binding(_RESULT, aggregate))), [*keys, *terms]
            )
            if empty and not keys:
                seed = Binding(_RESULT, replace(aggregate, terms=(empty,) * len(terms)))
                solutions.rule(head, Body((), bindings=(seed,)))
            self._atoms[key] = Atom(head.predicate, (*keys, solutions.hidden()))
        return self._atoms[key].terms[-1]

    def _count(self, wanted: Applied, branch: Branch, value: Variable, each: Sequence[Term]) -> Term:
        """Of the solutions that bind the value. A group may have none."""
        if value not in branch.maybe:
            return self._taken(wanted, branch, "count", each)
        bound, solutions, keys = branch.where(Comparison("!=", value, UNBOUND)), self._solutions, self._keys
        count = self._taken(wanted, bound, "count", each)
        if not keys:
            return count
        found = self._atoms.pop((bound.body, "count", tuple(each), ""))
        own = self._atoms[wanted] = Atom(solutions.predicate("count of group"), found.terms)
        solutions.rule(own, Body((found,)), keys)
        absent = Atom(found.predicate, (*keys, anonymous(0)))
        solutions.rule(Atom(own.predicate, (*keys, Constant("0"))), Body(self._groups, (absent,)), keys)
        return count
