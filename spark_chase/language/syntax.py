"""Terms, atoms, statements and programs. A predicate is its name: each name has one arity."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from spark_chase.errors import Place


@dataclass(frozen=True, slots=True)
class Variable:
    name: str

    @property
    def anonymous(self) -> bool:
        return self.name.startswith("_#")

    def __str__(self) -> str:
        return "_" if self.anonymous else self.name


@dataclass(frozen=True, slots=True)
class Constant:
    text: str


Term = Variable | Constant
Position = tuple[str, int]
"""A predicate and the index of one of its arguments, from 0."""


def anonymous(number: int) -> Variable:
    return Variable(f"_#{number}")


def variables_in(terms: Iterable[Term]) -> tuple[Variable, ...]:
    """The variables among `terms`, each once, in order."""
    return tuple(dict.fromkeys(t for t in terms if isinstance(t, Variable)))


def substituted(terms: Iterable[Term], values: Mapping[Variable, Term]) -> tuple[Term, ...]:
    return tuple(values.get(t, t) if isinstance(t, Variable) else t for t in terms)


@dataclass(frozen=True, slots=True)
class Atom:
    predicate: str
    terms: tuple[Term, ...]

    @property
    def variables(self) -> tuple[Variable, ...]:
        return variables_in(self.terms)

    def substitute(self, values: Mapping[Variable, Term]) -> Atom:
        return Atom(self.predicate, substituted(self.terms, values))

    def match(
        self, target: Atom, known: Mapping[Variable, Term] | None = None
    ) -> dict[Variable, Term] | None:
        """Extend `known` so that it maps this atom onto `target`, if that can be done."""
        if self.predicate != target.predicate:
            return None
        values = dict(known or {})
        for term, image in zip(self.terms, target.terms):
            if (values.setdefault(term, image) if isinstance(term, Variable) else term) != image:
                return None
        return values


def occurrences(atoms: Iterable[Atom]) -> dict[Variable, list[Position]]:
    """Where each variable stands, once per occurrence."""
    found: dict[Variable, list[Position]] = {}
    for atom in atoms:
        for index, term in enumerate(atom.terms):
            if isinstance(term, Variable):
                found.setdefault(term, []).append((atom.predicate, index))
    return found


def is_connected(atoms: Sequence[Atom]) -> bool:
    """Whether the atoms join without a cross product."""
    reached, rest = {v for atom in atoms[:1] for v in atom.variables}, list(atoms[1:])
    while touching := [atom for atom in rest if reached.intersection(atom.variables)]:
        reached.update(v for atom in touching for v in atom.variables)
        rest = [atom for atom in rest if atom not in touching]
    return not rest


@dataclass(frozen=True, slots=True)
class Comparison:
    operator: str
    left: Term
    right: Term

    @property
    def variables(self) -> tuple[Variable, ...]:
        return variables_in((self.left, self.right))

    def substitute(self, values: Mapping[Variable, Term]) -> Comparison:
        return Comparison(self.operator, *substituted((self.left, self.right), values))


@dataclass(frozen=True)
class Body:
    """A conjunction. Equalities on variables are solved by the parser, so they show as shared variables."""

    atoms: tuple[Atom, ...]
    negated: tuple[Atom, ...] = ()
    comparisons: tuple[Comparison, ...] = ()

    @cached_property
    def positions(self) -> dict[Variable, list[Position]]:
        """The positions of each variable in the positive atoms."""
        return occurrences(self.atoms)

    @property
    def predicates(self) -> list[str]:
        return [atom.predicate for atom in self.atoms + self.negated]

    @property
    def tested(self) -> tuple[Variable, ...]:
        """The variables that are compared or negated. In a match they hold constants."""
        terms = [t for c in self.comparisons for t in (c.left, c.right)]
        terms += [t for atom in self.negated for t in atom.terms]
        return tuple(v for v in variables_in(terms) if v in self.positions)

    def substitute(self, values: Mapping[Variable, Term]) -> Body:
        return Body(
            tuple(a.substitute(values) for a in self.atoms),
            tuple(a.substitute(values) for a in self.negated),
            tuple(c.substitute(values) for c in self.comparisons),
        )


@dataclass(frozen=True, slots=True)
class Origin:
    """The statement that the user wrote. Every rewritten statement keeps it."""

    label: str | None
    place: Place
    end: int

    @property
    def text(self) -> str:
        lines = self.place.text[self.place.offset : self.end].split("\n")
        return " ".join(line.strip() for line in lines)

    def __str__(self) -> str:
        where = f"{self.place.file}:{self.place.line}"
        return f"[{self.label}] ({where})" if self.label else where


@dataclass(frozen=True)
class Fact:
    """Atoms stated together. Their variables are unknown values, local to the statement."""

    atoms: tuple[Atom, ...]
    origin: Origin


@dataclass(frozen=True, eq=False)
class Rule:
    """A tuple-generating dependency."""

    head: tuple[Atom, ...]
    body: Body
    origin: Origin
    frozen: frozenset[Variable] = frozenset()
    """The existential variables whose nulls are frozen at birth."""
    guarded: bool = False
    """Whether the first body atom is a magic guard."""

    @cached_property
    def head_positions(self) -> dict[Variable, list[Position]]:
        return occurrences(self.head)

    @cached_property
    def frontier(self) -> tuple[Variable, ...]:
        return tuple(v for v in self.head_positions if v in self.body.positions)

    @cached_property
    def existentials(self) -> tuple[Variable, ...]:
        return tuple(v for v in self.head_positions if v not in self.body.positions)


@dataclass(frozen=True, eq=False)
class Constraint:
    """An equality-generating dependency or, with no equalities, a negative constraint."""

    name: str
    equalities: tuple[tuple[Term, Term], ...]
    body: Body
    origin: Origin

    @property
    def equated(self) -> tuple[Variable, ...]:
        return variables_in(term for pair in self.equalities for term in pair)


@dataclass(frozen=True, eq=False)
class Query:
    name: str
    columns: tuple[str, ...]
    terms: tuple[Term, ...]
    body: Body
    origin: Origin


@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """Facts, rules, constraints and queries. Make one with `load` or `parse`."""

    facts: tuple[Fact, ...] = ()
    rules: tuple[Rule, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    queries: tuple[Query, ...] = ()
    arities: Mapping[str, int] = field(default_factory=dict)
    first_use: Mapping[str, Place] = field(default_factory=dict)
    prefixes: Mapping[str, str] = field(default_factory=dict)
    base: str | None = None
    plan_comment: str | None = None

    def statements_with_bodies(self) -> Iterator[Rule | Constraint | Query]:
        yield from self.rules
        yield from self.constraints
        yield from self.queries

    def __repr__(self) -> str:
        return (
            f"<Program: {len(self.facts)} facts, {len(self.rules)} rules, "
            f"{len(self.constraints)} constraints, {len(self.queries)} queries>"
        )
