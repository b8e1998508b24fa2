"""The order in which one firing reads its body, and what is bound and still needed along the way."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from spark_chase.chase.engine import Part
from spark_chase.chase.entries import CONSTANT, Slot, Test
from spark_chase.chase.instance import Instance
from spark_chase.language.syntax import Comparison
from spark_chase.language.terms import Atom, Constant, Term, Variable
from spark_chase.language.values import encode
from spark_chase.rewriting.clauses import TRUE, Clause
from spark_chase.rewriting.goals import negation_lookup

SELECTIVITY = 1_000
"""A guess: one fact in so many holds a given constant."""


class Firing(NamedTuple):
    clause: Clause
    start: int | None = None
    """The body atom that reads the delta. With `None`, all atoms read the whole instance."""


def body_atoms(clause: Clause) -> tuple[Atom, ...]:
    return clause.body.atoms or (TRUE,)


def slot(term: Term, at: Mapping[Variable, int]) -> Slot:
    return at[term] if isinstance(term, Variable) else encode(term.text)


class Path:
    def __init__(self, instance: Instance, firing: Firing, delta: Part | None) -> None:
        clause = self.clause = firing.clause
        self.from_delta = firing.start is not None

        def estimate(atom: Atom, size: int | None = None) -> int:
            size = instance.size(atom.predicate) if size is None else size
            return size // SELECTIVITY if any(isinstance(t, Constant) for t in atom.terms) else size

        rest = list(body_atoms(clause))
        first = min(rest, key=estimate) if firing.start is None else rest[firing.start]
        counted = delta.counts[instance.tags[first.predicate]] if delta and self.from_delta else None
        self.size = estimate(first, counted)
        self.atoms = [first]
        rest.remove(first)
        bound = set(first.variables)
        while rest:
            atom = min(
                rest,
                key=lambda a: (not bound.issuperset(a.variables), bound.isdisjoint(a.variables), estimate(a)),
            )
            rest.remove(atom)
            self.atoms.append(atom)
            bound.update(atom.variables)
        self.negated = [negation_lookup(atom) for atom in clause.body.negated]
        self.steps = self.atoms + self.negated
        self.comparisons = list(clause.body.comparisons)
        self.constants = {*clause.constants, *clause.body.tested}
        self.layout: dict[Variable, int] = {}
        """The column of each variable in the rows so far."""

    def keys(self, step: int) -> list[Variable]:
        """The variables on which a step joins."""
        before = {variable for atom in self.steps[:step] for variable in atom.variables}
        return [variable for variable in self.steps[step].variables if variable in before]

    def tested(self, after: int) -> set[Variable]:
        """The variables that the steps past `after` or the pending comparisons use."""
        later: list[Atom | Comparison] = [*self.steps[after + 1 :], *self.comparisons]
        return {variable for item in later for variable in item.variables}

    def needed(self, after: int) -> set[Variable]:
        return self.tested(after).union(*(atom.variables for atom in self.clause.outputs))

    def bind(self, atom: Atom) -> tuple[dict[Variable, int], list[Test]]:
        """The columns of an atom's variables, and the tests on its facts."""
        at: dict[Variable, int] = {}
        tests: list[Test] = []
        for index, term in enumerate(atom.terms):
            if isinstance(term, Constant):
                tests.append(("=", index, encode(term.text)))
            elif at.setdefault(term, index) != index:
                tests.append(("=", index, at[term]))
            elif term in self.constants:
                tests.append((CONSTANT, index, index))
        return at, tests + self.compare(at)

    def compare(self, at: dict[Variable, int]) -> list[Test]:
        """Take the pending comparisons whose variables are all at hand."""
        ready = [c for c in self.comparisons if at.keys() >= set(c.variables)]
        self.comparisons = [c for c in self.comparisons if c not in ready]
        return [(c.operator, slot(c.left, at), slot(c.right, at)) for c in ready]
