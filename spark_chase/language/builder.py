"""Turns parsed statements of any format into one checked `Program`."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace

from spark_chase.errors import Place, ProgramError, warn
from spark_chase.language.columns import ColumnBook, Columns
from spark_chase.language.expressions import Aggregate, Binding, Check
from spark_chase.language.literals import Literal, body_of, is_equality, solve
from spark_chase.language.parameters import UNSET
from spark_chase.language.syntax import (
    BY_NAME,
    OVERLOAD,
    Body,
    Comparison,
    Constraint,
    Fact,
    Origin,
    Program,
    Query,
    Rule,
)
from spark_chase.language.terms import Atom, Constant, Term, Variable, substituted
from spark_chase.limits import Limits, limit_reached


def unique_names(names: Iterable[str]) -> tuple[str, ...]:
    """Number the names that repeat. Case does not count, since Spark and some file systems ignore it.

    >>> unique_names(["X", "x", "Y", "X"])
    ('X', 'x_2', 'Y', 'X_3')
    """
    taken: dict[str, str] = {}
    for name in names:
        candidate, number = name, 1
        while candidate.lower() in taken:
            number += 1
            candidate = f"{name}_{number}"
        taken[candidate.lower()] = candidate
    return tuple(taken.values())


class ProgramBuilder:
    def __init__(self, limits: Limits, parameters: Mapping[str, str] | None = None) -> None:
        self.limits = limits
        self.book = ColumnBook()
        self._given = parameters or {}
        self._parameters: dict[str, Place] = {}
        self._positional: Container[str] = ()
        self.prefixes: dict[str, str] = {}
        self.base: str | None = None
        self.tops: set[str] = set()
        self.plan_comment: str | None = None
        self.translation_comment: str | None = None
        self.translations: set[str] = set()
        """The files that are translations of an ontology, and keep the kinds of its terms."""
        self.doubted: set[str] = set()
        """The names that have had their warning."""
        self.arities: dict[str, int] = {}
        self._facts: list[Fact] = []
        self._rules: list[Rule] = []
        self._constraints: list[tuple[tuple[tuple[Term, Term], ...], Body, Origin]] = []
        self._queries: list[Query] = []
        self._labels: dict[str, Place] = {}
        self._first_use: dict[str, Place] = {}

    def for_second_reading(self) -> ProgramBuilder:
        """One that knows all columns from the start."""
        second = ProgramBuilder(self.limits, self._given)
        second.book, second._positional, self.book.complete = self.book, self.arities.keys(), True
        for name, columns in self.book.columns.items():
            if columns.types is not None:
                second.declare(name, len(columns.names), columns.places[0])
        return second

    def named_predicate(self, name: str) -> str:
        """Without `@columns`, atoms by name and atoms by position each read the table in their own way."""
        both = self.book.columns[name].types is None and name in self._positional
        return f"{name}{OVERLOAD}{BY_NAME}" if both else name

    def parameter(self, name: str, place: Place) -> Constant:
        self._parameters.setdefault(name, place)
        return Constant(self._given.get(name, UNSET + name))

    def declare(self, name: str, arity: int, place: Place, strict: bool = False) -> str:
        """The predicate of this name and arity."""
        known = self.arities.setdefault(name, arity)
        first = self._first_use.setdefault(name, place)
        if known == arity:
            return name
        problem = f"{name} has {arity} argument{'s' * (arity != 1)} here, but {known} at {first}"
        if name in self.book.columns and self.book.complete:
            raise ProgramError(
                problem, place=place, hint="give it one argument for each column, or name some in braces"
            )
        if strict:
            raise ProgramError(
                problem,
                place=place,
                hint="a predicate has one arity: correct the arguments, or rename one of the two",
            )
        if (other := f"{name}{OVERLOAD}{arity}") not in self.arities:
            warn(f"{place}: {problem}, so these are two predicates")
        return self.declare(other, arity, place)

    def plain(self, head: Sequence[Atom], body: Sequence[Atom], origin: Origin) -> None:
        """Add a fact or a rule of atoms that are declared."""
        if not body:
            self._facts.append(Fact(tuple(dict.fromkeys(head)), origin))
            return
        self._check_size(len(head) + len(body), origin)
        self._rules.append(Rule(tuple(dict.fromkeys(head)), Body(tuple(dict.fromkeys(body))), origin))

    def rule(self, head: Sequence[Literal], literals: Sequence[Literal], origin: Origin) -> None:
        """Add a fact, a rule, an EGD, or the rule and the EGD that a mixed head stands for."""
        computed = [x for x in head if isinstance(x.content, Binding)]
        head = [x for x in head if x not in computed]
        for literal in head:
            if literal.negated or not (isinstance(literal.content, Atom) or is_equality(literal.content)):
                raise ProgramError(
                    "a head or a fact holds only atoms and equalities",
                    place=literal.place,
                    hint="compute in the body"
                    if isinstance(literal.content, Check)
                    else "to forbid something, write a constraint: ! :- body.",
                )
        if literals:
            self._check_size(len(head) + len(literals), origin)
        head = self._declared(head)
        body, values = self._body(literals, computed)
        contents = [literal.content.substitute(values) for literal in head]
        named, equalities = solve((c for c in contents if isinstance(c, Comparison)), body.positions)
        atoms = tuple(dict.fromkeys(c.substitute(named) for c in contents if isinstance(c, Atom)))
        if literals and not atoms and named:
            raise ProgramError(
                f"the body does not bind {next(iter(named))}, which the head equates",
                place=head[0].place,
                hint="use it in an atom of the body, or check its spelling",
            )
        rule = Rule(atoms, body, origin)
        if body.aggregates and (len(head) > 1 or rule.existentials):
            raise ProgramError(
                "a head with an aggregate is one atom, and invents no value",
                place=body.aggregates[0][1].place,
                hint="derive the rest by a rule of its own",
            )
        if atoms and (literals or computed):
            self._rules.append(rule)
        elif atoms:
            self._facts.append(Fact(atoms, origin))
        if equalities:
            self._constraints.append((tuple((e.left, e.right) for e in equalities), body, origin))

    def constraint(self, literals: Sequence[Literal], origin: Origin) -> None:
        self._check_size(len(literals), origin)
        self._constraints.append(((), self._body(literals)[0], origin))

    def query(
        self,
        answer: Sequence[tuple[Term, Place]],
        literals: Sequence[Literal],
        origin: Origin,
        computed: Sequence[Literal] = (),
        named: Sequence[str] = (),
    ) -> None:
        self._check_size(len(literals), origin)
        body, values = self._body(literals, computed)
        terms = substituted((term for term, _ in answer), values)
        for term, (written, place) in zip(terms, answer):
            if isinstance(term, Variable) and term not in body.positions:
                raise ProgramError(
                    f"the answer variable {written} is not in a positive atom of the body",
                    place=place,
                    hint="use it in the body, or take it out of the answer",
                )
        names = {variable: aggregate.function for variable, aggregate in body.aggregates}
        columns = unique_names(
            f"column{i}"
            if isinstance(term, Constant) or " " in names.get(term, term.name)
            else names.get(term, term.name)
            for i, (term, _) in enumerate(answer, 1)
        )
        columns = unique_names(named) if named else columns
        self.add_query(Query(origin.label or "", columns, terms, body, origin, variables=tuple(named)))

    def forget_queries(self) -> None:
        self._queries, self._labels = [], {}

    def add_query(self, query: Query) -> None:
        if query.name and self._labels.setdefault(query.name, query.origin.place) is not query.origin.place:
            raise ProgramError(
                f"two queries are named {query.name}; the first is at {self._labels[query.name]}",
                place=query.origin.place,
                hint="give each query its own label; for a union, derive one predicate by several rules",
            )
        self._queries.append(query)

    def program(self) -> Program:
        names = unique_names(o.label or f"c{i}" for i, (_, _, o) in enumerate(self._constraints, 1))
        queries = []
        for number, query in enumerate(self._queries, 1):
            name = f"q{number}"
            while name in self._labels:
                name += "_2"
            queries.append(query if query.name else replace(query, name=name))
        return Program(
            tuple(self._facts),
            tuple(self._rules),
            tuple(Constraint(name, *parts) for name, parts in zip(names, self._constraints)),
            tuple(queries),
            self.arities,
            self._first_use,
            self.prefixes,
            self.base,
            self.plan_comment,
            columns=self._columns() if self.book.complete else {},
            parameters={name: place for name, place in self._parameters.items() if name not in self._given},
        )

    def _columns(self) -> dict[str, Columns]:
        """Two readings of one table would each keep their own facts and unknown values."""
        written = [a for own in self._facts for a in own.atoms] + [a for own in self._rules for a in own.head]
        changed = {atom.predicate.partition(OVERLOAD)[0] for atom in written}
        found = {self.named_predicate(name): columns for name, columns in self.book.columns.items()}
        merged = [
            atom.predicate for equalities, body, _ in self._constraints if equalities for atom in body.atoms
        ]
        for predicate in (predicate for predicate in found if OVERLOAD in predicate):
            name = predicate.partition(OVERLOAD)[0]
            if name in changed or name in merged or predicate in merged:
                raise ProgramError(
                    f"{name} has atoms by name and by position, and also facts, rules or EGDs",
                    place=found[predicate].places[0],
                    hint=f"give the order of its columns, as in @columns {name}({', '.join(found[predicate].names)}).",
                )
        return found

    def _check_size(self, literals: int, origin: Origin) -> None:
        if literals > self.limits.atoms_per_rule:
            raise limit_reached(self.limits, "atoms_per_rule", origin.place)

    def _declared(self, literals: Sequence[Literal]) -> list[Literal]:
        return [
            x._replace(
                content=Atom(self.declare(atom.predicate, len(atom.terms), x.place, x.strict), atom.terms)
            )
            if isinstance(atom := x.content, Atom)
            else x
            for x in literals
        ]

    def _body(
        self, literals: Sequence[Literal], of_head: Sequence[Literal] = ()
    ) -> tuple[Body, dict[Variable, Term]]:
        """`of_head` has the bindings for the expressions and aggregates in the head."""
        for literal in literals:
            if isinstance(literal.content, Binding) and isinstance(literal.content.value, Aggregate):
                raise ProgramError(
                    "an aggregate stands only in the head of a rule or a query",
                    place=literal.place,
                    hint="derive it by a rule of its own, as in total(K, #sum(V, I)) :- item(I, K, V).",
                )
        written = []
        for literal in [*self._declared(literals), *of_head]:
            content = literal.content
            if isinstance(content, Binding) and not isinstance(content.value, Aggregate):
                literal = literal._replace(content=Check("=", content.variable, content.value))
            written.append(literal)
        return body_of(written)
