"""Solutions as a union of conjunctions.

A branch keeps every variable, also those of blank nodes and paths. So its distinct matches are as many
as SPARQL's solutions with their duplicates. The name of a variable that the query cannot select has a space.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from itertools import count

from spark_chase.language.expressions import Binding, Call, Check, Expression, on_terms
from spark_chase.language.owl.statements import Statements
from spark_chase.language.rdf.terms import value_for
from spark_chase.language.sparql.algebra import Formula, InlineValues, QueryOptions
from spark_chase.language.sparql.formulas import UNBOUND, Formulas
from spark_chase.language.syntax import Body, Comparison, Origin
from spark_chase.language.terms import Atom, Constant, Term, Variable, variables_in

MAX_BRANCHES = 16
ROW = Constant("row")
"""The first argument of a predicate that might otherwise have none. It also lets magic sets start from there."""


@dataclass(frozen=True)
class Branch:
    body: Body = field(default_factory=lambda: Body(()))
    maybe: frozenset[Variable] = frozenset()
    """The variables that can hold `UNBOUND`."""
    values: Mapping[Formula, Expression] = field(default_factory=dict)
    """Of the aggregates, and of the EXISTS in the formula at hand."""
    computed: frozenset[Variable] = frozenset()
    """The variables whose values follow from the others."""

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(self.body.positions)

    @property
    def identity(self) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.variables if variable not in self.computed)

    def term(self, variable: Variable) -> Term:
        return variable if variable in self.body.positions else UNBOUND

    def where(self, *tests: Comparison | Check) -> Branch:
        comparisons = (*self.body.comparisons, *(test for test in tests if isinstance(test, Comparison)))
        checks = (*self.body.checks, *(test for test in tests if isinstance(test, Check)))
        return replace(self, body=replace(self.body, comparisons=comparisons, checks=checks))

    def holding(self, test: Expression) -> Branch:
        return self.where(Check("=", on_terms("holds", test), Constant("true")))

    def having(self, atom: Atom, negated: bool = False) -> Branch:
        if negated:
            return replace(self, body=replace(self.body, negated=(*self.body.negated, atom)))
        return replace(self, body=replace(self.body, atoms=(*self.body.atoms, atom)))


def matching(*atoms: Atom) -> Branch:
    return Branch(Body(atoms))


class Solutions:
    def __init__(self, out: Statements, origin: Origin, options: QueryOptions) -> None:
        self.out = out
        self.origin = origin
        self.options = options
        self.predicates: set[str] = set()
        self.formulas = Formulas()
        self._numbers = count(1)

    def hidden(self) -> Variable:
        return Variable(f"hidden {next(self._numbers)}")

    def predicate(self, what: str) -> str:
        name = self.out.helper(f"{self.origin.label}: {what} {next(self._numbers)}")
        self.predicates.add(name)
        return name

    def named(self, body: Body, known: Sequence[Term] = ()) -> Body:
        """Unless invented values are asked for, every variable matches only a term of the input."""
        held = variables_in(term for atom in body.atoms for term in atom.terms)
        needed = {*known, *body.tested} if self.options.existential else held
        return replace(body, known=tuple(v for v in held if v in needed))

    def rule(self, head: Atom, body: Body, known: Sequence[Term] = ()) -> None:
        self.out.rule([head], self.named(body, known), self.origin)

    def value(self, branch: Branch, formula: Formula) -> Expression:
        scope: dict[Formula, Expression] = {variable: variable for variable in branch.variables}
        return self.formulas.expression(formula, {**scope, **branch.values}, branch.identity)

    def join(self, left: Sequence[Branch], right: Sequence[Branch]) -> list[Branch]:
        if len(left) * len(right) > MAX_BRANCHES and min(len(left), len(right)) > 1:
            left, right = [self.single(left)], [self.single(right)]
        found = [joined for a in left for b in right for joined in self.joined(a, b)]
        return [self.single(found)] if len(found) > MAX_BRANCHES else found

    def joined(self, a: Branch, b: Branch, meeting: Set[Variable] | None = None) -> Iterator[Branch]:
        """An unbound variable agrees with any value, so each that the sides share makes two cases.

        With `meeting`, only the cases in which both sides bind one of those variables.
        """
        for first, second in ((a, b), (b, a)):
            for variable in (v for v in first.variables if v in first.maybe and v in second.variables):
                rest, other = replace(first, maybe=first.maybe - {variable}), self.hidden()
                yield from self.joined(rest.where(Comparison("!=", variable, UNBOUND)), second, meeting)
                unbound = replace(rest, body=rest.body.substitute({variable: other}))
                yield from self.joined(unbound.where(Comparison("=", other, UNBOUND)), second, meeting)
                return
        if meeting is None or meeting & set(a.variables) & set(b.variables):
            atoms, negated = (
                tuple(dict.fromkeys(a.body.atoms + b.body.atoms)),
                a.body.negated + b.body.negated,
            )
            computed = (a.computed | b.computed) - {*a.identity, *b.identity}
            both = Branch(
                replace(a.body, atoms=atoms, negated=negated),
                a.maybe | b.maybe,
                {**a.values, **b.values},
                computed,
            )
            yield both.where(*b.body.comparisons, *b.body.checks)

    def single(self, branches: Sequence[Branch]) -> Branch:
        """One branch with the solutions of all."""
        if len(branches) == 1:
            return branches[0]
        name, variables = self.predicate("solutions"), variables_in(v for b in branches for v in b.variables)
        for number, branch in enumerate(branches):
            self.rule(Atom(name, (*map(branch.term, variables), Constant(str(number)))), branch.body)
        maybe = (v for v in variables if any(v in b.maybe or v not in b.variables for b in branches))
        body = Body((Atom(name, (*variables, self.hidden())),))
        return Branch(body, frozenset(maybe), branches[0].values if branches else {})

    def extended(self, branch: Branch, values: Mapping[Variable, Expression], sure: bool = False) -> Branch:
        """Unless an expression is `sure` to have a value, an error leaves its variable unbound."""
        calls = {
            v: own if sure and isinstance(own, Call) else on_terms("bind", own) for v, own in values.items()
        }
        atom = Atom(self.predicate("solutions"), (*branch.variables, *values))
        self.rule(atom, replace(branch.body, bindings=tuple(map(Binding, calls, calls.values()))))
        maybe = branch.maybe if sure else branch.maybe.union(values)
        return Branch(Body((atom,)), maybe, branch.values, branch.computed.union(values))

    def table(self, table: InlineValues) -> Branch:
        name = self.predicate("values")
        rows = [
            [UNBOUND if cell is None else Constant(value_for(cell)) for cell in row] for row in table.rows
        ]
        self.out.rule(
            [Atom(name, (ROW, Constant(str(n)), *row)) for n, row in enumerate(rows)], [], self.origin
        )
        maybe = (v for i, v in enumerate(table.variables) if any(row[i] is None for row in table.rows))
        return Branch(Body((Atom(name, (ROW, self.hidden(), *table.variables)),)), frozenset(maybe))
