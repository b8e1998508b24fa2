"""Bodies, statements and programs. A predicate is its name: each name has one arity."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from spark_chase.errors import Place
from spark_chase.language.columns import Columns
from spark_chase.language.expressions import (
    ON_NULLS,
    Aggregate,
    Binding,
    Call,
    Check,
    Recursion,
    Size,
    Window,
    calls_in,
)
from spark_chase.language.lazy import lazy
from spark_chase.language.ontology import Ontology
from spark_chase.language.terms import Atom, Position, Term, Variable, occurrences, substituted, variables_in

OVERLOAD = "^"
"""A name that is used with a further arity gets this and the arity after it. No IRI can hold it."""
BY_NAME = "named"
"""In place of that arity, for the atoms in braces of a predicate that has others too."""

SAME_VALUE, OTHER_VALUE = "==", "<>"
"""The operators `=` and `!=`, where one value may come in several spellings."""
ON_PLAIN_NUMBERS = " on plain numbers"


@dataclass(frozen=True, slots=True)
class Comparison:
    operator: str
    left: Term
    right: Term
    plain: bool = field(default=False, compare=False)
    """Whether both sides are sure to be plain numbers. That only makes it quicker."""

    @property
    def tested_as(self) -> str:
        return self.operator + ON_PLAIN_NUMBERS * self.plain

    @property
    def variables(self) -> tuple[Variable, ...]:
        return variables_in((self.left, self.right))

    def substitute(self, values: Mapping[Variable, Term]) -> Comparison:
        left, right = substituted((self.left, self.right), values)
        return Comparison(self.operator, left, right, self.plain)


@dataclass(frozen=True)
class Body:
    """A conjunction. Equalities on variables are solved by the parser, so they show as shared variables."""

    atoms: tuple[Atom, ...]
    negated: tuple[Atom, ...] = ()
    comparisons: tuple[Comparison, ...] = ()
    bindings: tuple[Binding, ...] = ()
    """Each uses only the variables of the atoms and of the bindings before it."""
    checks: tuple[Check, ...] = ()
    known: tuple[Variable, ...] = ()
    """Further variables that only match constants."""
    sizes: tuple[tuple[Term, Size], ...] = field(default=(), compare=False)
    """What is known of the operands. It only makes computing quicker."""
    written: tuple[tuple[int, Atom | Comparison | Check | Binding], ...] = field(default=(), compare=False)
    """For messages, each of the rest with the number of positive atoms that stand before it."""

    @lazy
    def positions(self) -> dict[Variable, list[Position]]:
        """The positions of each variable in the positive atoms. A computed one has a position of its own."""
        found = occurrences(self.atoms)
        for binding in self.bindings:
            found[binding.variable] = [binding.position]
        return found

    @lazy
    def predicates(self) -> list[str]:
        """Those that it needs."""
        found = [atom.predicate for atom in self.atoms + self.negated]
        if self.bindings and (recursion := self.recursion):
            found += filter(None, [recursion.edges, recursion.broken])
        return found

    @property
    def recursion(self) -> Recursion | None:
        """Set if it aggregates again and again, until its values stay the same."""
        return next((aggregate.recursion for _, aggregate in self.aggregates), None)

    @property
    def computes(self) -> bool:
        return bool(self.bindings or self.checks)

    @property
    def calls(self) -> list[Call]:
        """All that it computes, with the parts of that."""
        found = [
            *(b.value for b in self.bindings),
            *(side for c in self.checks for side in (c.left, c.right)),
        ]
        return [call for expression in found for call in calls_in(expression)]

    @property
    def on_nulls(self) -> tuple[Variable, ...]:
        """The variables that a function takes even if they are unknown."""
        return variables_in(own for call in self.calls if call.function in ON_NULLS for own in call.arguments)

    @property
    def aggregates(self) -> list[tuple[Variable, Aggregate]]:
        return [(b.variable, b.value) for b in self.bindings if isinstance(b.value, Aggregate)]

    @property
    def finished(self) -> tuple[Atom, ...]:
        """The atoms whose predicates must be complete before this body is matched."""
        waits = self.bindings and self.aggregates and not self.recursion
        return self.negated + self.atoms if waits else self.negated

    @lazy
    def tested(self) -> tuple[Variable, ...]:
        """The variables that are compared, negated or computed with. In a match they hold constants."""
        if not (self.comparisons or self.negated or self.computes or self.known):
            return ()
        terms = [t for c in self.comparisons for t in (c.left, c.right)]
        terms += [t for atom in self.negated for t in atom.terms]
        terms += [v for binding in self.bindings for v in binding.inputs]
        terms += [v for check in self.checks for v in check.variables]
        return tuple(v for v in variables_in([*terms, *self.known]) if v in self.positions)

    def substitute(self, values: Mapping[Variable, Term]) -> Body:
        return Body(
            tuple(a.substitute(values) for a in self.atoms),
            tuple(a.substitute(values) for a in self.negated),
            tuple(c.substitute(values) for c in self.comparisons),
            tuple(b.substitute(values) for b in self.bindings),
            tuple(c.substitute(values) for c in self.checks),
            variables_in(substituted(self.known, values)),
            tuple((v, size) for v, size in self.sizes if v not in values),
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
    best: str | None = None
    """`min` or `max`, where a fact is derived only if its last argument beats those of its group so far."""
    tentative: bool = False
    """Whether it is part of a recursion whose facts are taken back when an aggregate changes."""

    @lazy
    def head_positions(self) -> dict[Variable, list[Position]]:
        return occurrences(self.head)

    @lazy
    def frontier(self) -> tuple[Variable, ...]:
        return tuple([v for v in self.head_positions if v in self.body.positions])

    @property
    def passed_on(self) -> tuple[Variable, ...]:
        """The frontier variables that are not kept to constants."""
        known = self.body.known
        return tuple(v for v in self.frontier if v not in known) if known else self.frontier

    @lazy
    def existentials(self) -> tuple[Variable, ...]:
        return tuple([v for v in self.head_positions if v not in self.body.positions])


@dataclass(frozen=True, eq=False)
class Constraint:
    """An equality-generating dependency or, with no equalities, a negative constraint."""

    name: str
    equalities: tuple[tuple[Term, Term], ...]
    body: Body
    origin: Origin
    names: bool = False
    """Whether two constants that it equates are names of one individual, and so do not clash."""
    by_value: bool = False
    """Whether two constants that it equates may be spellings of one value."""
    on_terms: bool = False
    """Whether two constants that it equates may be RDF terms with one value, or a term and its text."""
    written: Constraint | None = None
    """Set if a pass has added variables, which a violation does not show."""

    @property
    def equated(self) -> tuple[Variable, ...]:
        return variables_in(term for pair in self.equalities for term in pair)


@dataclass(frozen=True, eq=False)
class Query:
    name: str
    columns: tuple[str, ...]
    terms: tuple[Term, ...]
    """One for each column, and then any that only serve to sort by or to tell duplicates apart."""
    body: Body
    origin: Origin
    window: Window | None = None
    doubt: str | None = None
    """Why the rules may not yield all its answers."""
    by_value: tuple[tuple[int, tuple[str, ...]], ...] = ()
    """The terms for which one value can have several spellings, each with the kinds of those."""
    asked: tuple[str, ...] = ()
    """The texts of the answer to prove, where they cannot be put into the body."""
    by_text: bool = False
    """Whether answers with the same texts count as one, although they hold different RDF terms."""
    duplicates: bool = False
    """Whether an answer is given once for each of its matches."""
    form: str | None = None
    """For SPARQL: `select`, `ask`, or `graph` if its answers are triples."""
    variables: tuple[str, ...] = ()
    """The names of the columns as SPARQL or braces have them, where they may differ only in case."""


Statement = TypeVar("Statement", bound=Rule | Constraint | Query)


class Shown(NamedTuple):
    name: str
    places: tuple[int, ...]
    """The arguments to show, in their order."""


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
    shown: Mapping[str, Shown | None] = field(default_factory=dict)
    """The predicates that the user did not write: how a proof shows each, or `None` if it does not."""
    ontology: Ontology[Rule | Constraint] | None = None
    """Set if any of its files is RDF or SPARQL."""
    columns: Mapping[str, Columns] = field(default_factory=dict)
    parameters: Mapping[str, Place] = field(default_factory=dict)
    """Those that have no value yet."""
    reread: Callable[[Mapping[str, str], str | None], Program] | None = None
    """Reads its texts again, with further values for parameters and perhaps with a further text."""

    def statements_with_bodies(self) -> Iterator[Rule | Constraint | Query]:
        yield from self.rules
        yield from self.constraints
        yield from self.queries

    def __repr__(self) -> str:
        return (
            f"<Program: {len(self.facts)} facts, {len(self.rules)} rules, "
            f"{len(self.constraints)} constraints, {len(self.queries)} queries>"
        )
