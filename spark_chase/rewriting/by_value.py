"""Makes equality go by value wherever one value can have several spellings, and leaves every fact as it is written.

A *value table* pairs each spelling that a position can hold with itself and with its shortest one, and a join goes
through those tables. They are made from where the values enter, so a recursion stays plain Datalog:

    paid(I) :- invoice(I, T), total(I, T).
    paid(I) :- invoice(I, T), total(I, K), <invoice values 2>(T, K).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from spark_chase.analysis.domain_flow import DomainFlow, Known, domain_of
from spark_chase.language.expressions import VALUE, Aggregate, Binding, Call
from spark_chase.language.names import ValueTable
from spark_chase.language.syntax import (
    OTHER_VALUE,
    SAME_VALUE,
    Body,
    Comparison,
    Constraint,
    Origin,
    Program,
    Query,
    Rule,
    Statement,
)
from spark_chase.language.terms import Atom, Constant, Position, Term, Variable, anonymous, any_atom
from spark_chase.values.domains import NOTHING, Domain, united
from spark_chase.values.kinds import shortest
from spark_chase.values.types import spelled

_SPELLING, _VALUE = Variable("the spelling"), Variable("the value")


def with_equality_by_value(program: Program, flow: DomainFlow) -> Program:
    """Returns the same program if equal texts are enough."""
    pass_ = _ByValue(program, flow)
    rules, queries = tuple(map(pass_.statement, program.rules)), tuple(map(pass_.query, program.queries))
    constraints = tuple(map(pass_.constraint, program.constraints))
    if (rules, constraints) == (program.rules, program.constraints) and queries == program.queries:
        return program
    added = {rule.head[0].predicate: len(rule.head[0].terms) for rule in pass_.rules}
    return replace(
        program,
        rules=(*rules, *pass_.rules),
        queries=queries,
        constraints=constraints,
        arities={**program.arities, **added},
        shown={**program.shown, **dict.fromkeys(added)},
    )


def _is_doubled(domain: Domain) -> bool:
    """Whether to compare shortest spellings. A text such as `007` among the values would not survive that."""
    return domain.is_mixed and not domain.spelled


def _together(*sides: tuple[Term | None, Domain]) -> Domain:
    """A constant goes by value only where it meets values of its kind."""
    others = united(domain for term, domain in sides if not isinstance(term, Constant))
    constants = (domain for term, domain in sides if isinstance(term, Constant))
    return others | united(domain for domain in constants if domain.kind in others.by_value)


def _value_of(variable: Variable, domain: Domain) -> Call:
    return Call(VALUE, (variable, *map(Constant, sorted(domain.by_value))))


def _doubled(terms: tuple[Term, ...], known: Known) -> tuple[tuple[int, tuple[str, ...]], ...]:
    domains = (known.get(term, NOTHING) for term in terms)
    return tuple(
        (i, tuple(sorted(domain.by_value))) for i, domain in enumerate(domains) if _is_doubled(domain)
    )


class _ByValue:
    def __init__(self, program: Program, flow: DomainFlow) -> None:
        self._arities = program.arities
        self._flow = flow
        self._tables: dict[frozenset[Position], str] = {}
        self._keyed: set[str] = set()
        self.rules: list[Rule] = []

    def query(self, query: Query) -> Query:
        doubled = _doubled(query.terms, self._flow.variables(query.body))
        return replace(self.statement(query), by_value=doubled) if doubled else self.statement(query)

    def constraint(self, constraint: Constraint) -> Constraint:
        known, made = self._flow.variables(constraint.body), self.statement(constraint)
        made = made if made is constraint else replace(made, written=constraint.written or constraint)
        sides = (
            _together(*((term, domain_of(term, known)) for term in pair)) for pair in constraint.equalities
        )
        return replace(made, by_value=True) if any(map(_is_doubled, sides)) else made

    def statement(self, statement: Statement) -> Statement:
        body, origin = statement.body, statement.origin
        if body.aggregates:
            made = self._aggregating(body)
        else:
            names = (Variable(f"by value {number}") for number in count())
            known = self._flow.variables(body)
            made = replace(
                body,
                atoms=self._atoms(body, names, origin),
                comparisons=tuple(self._comparison(comparison, known) for comparison in body.comparisons),
            )
            for atom in body.negated:
                made = self._negating(made, atom, known, names, origin)
        return statement if made == body else replace(statement, body=made)

    def _aggregating(self, body: Body) -> Body:
        (atom,), ((result, aggregate),) = body.atoms, body.aggregates
        terms = atom.terms[:-1] if aggregate.function in ("min", "max") else atom.terms
        made: Aggregate = replace(aggregate, by_value=_doubled(terms, self._flow.variables(body)))
        return replace(body, bindings=(Binding(result, made),))

    def _comparison(self, test: Comparison, known: Known) -> Comparison:
        operator = {"=": SAME_VALUE, "!=": OTHER_VALUE}.get(test.operator)
        sides = _together(*((term, domain_of(term, known)) for term in (test.left, test.right)))
        return replace(test, operator=operator) if operator and _is_doubled(sides) else test

    def _atoms(self, body: Body, names: Iterator[Variable], origin: Origin) -> tuple[Atom, ...]:
        terms, lookups = [list(atom.terms) for atom in body.atoms], list[Atom]()
        places: dict[Variable, list[tuple[int, Position]]] = {}

        def through(number: int, position: Position, value: Term, spelling: Variable | None = None) -> None:
            if not self._flow.at(position).is_shortest:
                lookups.append(
                    Atom(self._table(position, origin), (spelling := spelling or next(names), value))
                )
                value = spelling
            terms[number][position[1]] = value

        for number, atom in enumerate(body.atoms):
            for index, term in enumerate(atom.terms):
                domain = self._flow.at(position := (atom.predicate, index))
                if isinstance(term, Variable):
                    places.setdefault(term, []).append((number, position))
                elif _is_doubled(_together((None, domain), (term, domain_of(term, {})))):
                    if padded := _padded(term.text, domain):
                        terms[number][index] = Constant(padded)
                    else:
                        through(number, position, Constant(shortest(term.text)))
        for variable, found in places.items():
            domains = [self._flow.at(position) for _, position in found]
            if len(found) > 1 and united(domains).is_mixed:
                # The variable keeps the spelling of a table before that of the program or of a computation.
                own = max(range(len(found)), key=lambda i: (domains[i].source, not domains[i].floating, -i))
                value = variable if domains[own].is_shortest else next(names)
                for i, (number, position) in enumerate(found):
                    through(number, position, value, variable if i == own else None)
        return (*(Atom(atom.predicate, tuple(own)) for atom, own in zip(body.atoms, terms)), *lookups)

    def _negating(
        self, body: Body, atom: Atom, known: Known, names: Iterator[Variable], origin: Origin
    ) -> Body:
        """The negation stays as it is written, for proofs, and gets a second one on the values."""
        terms, keyed = list(atom.terms), []
        for index, term in enumerate(atom.terms):
            own, stored = domain_of(term, known), self._flow.at((atom.predicate, index))
            if not (own.kinds and _is_doubled(_together((None, stored), (term, own)))):
                continue
            keyed += [index] * (not stored.is_shortest)
            if isinstance(term, Constant):
                terms[index] = Constant(shortest(term.text))
            elif not own.is_shortest:
                terms[index] = value = next(names)
                body = replace(body, bindings=(*body.bindings, Binding(value, _value_of(term, own))))
        if not keyed and terms == list(atom.terms):
            return body
        return replace(
            body, negated=(*body.negated, Atom(self._by_values(atom, keyed, origin), tuple(terms)))
        )

    def _by_values(self, atom: Atom, keyed: list[int], origin: Origin) -> str:
        """The atom's predicate, with values in these arguments."""
        name = ValueTable(atom.predicate, " ".join(["by value", *(str(index + 1) for index in keyed)]))
        if name not in self._keyed:
            self._keyed.add(name)
            terms = any_atom(atom.predicate, len(atom.terms)).terms
            head = tuple(Variable(f"value {i}") if i in keyed else term for i, term in enumerate(terms))
            lookups = (Atom(self._table((atom.predicate, i), origin), (terms[i], head[i])) for i in keyed)
            self.rules.append(
                Rule((Atom(name, head),), Body((Atom(atom.predicate, terms), *lookups)), origin)
            )
        return name

    def _table(self, position: Position, origin: Origin) -> str:
        origins = frozenset(self._flow.origins(position))
        if origins not in self._tables:
            name = self._tables[origins] = ValueTable(position[0], f"values {position[1] + 1}")
            for predicate, index in sorted(origins):
                terms = (_SPELLING if i == index else anonymous(i) for i in range(self._arities[predicate]))
                body, domain = Body((Atom(predicate, tuple(terms)),)), self._flow.at((predicate, index))
                self.rules.append(Rule((Atom(name, (_SPELLING, _SPELLING)),), body, origin))
                if not domain.is_shortest:
                    body = replace(body, bindings=(Binding(_VALUE, _value_of(_SPELLING, domain)),))
                    self.rules.append(Rule((Atom(name, (_SPELLING, _VALUE)),), body, origin))
        return self._tables[origins]


def _padded(text: str, domain: Domain) -> str | None:
    """A number with as many places as all those of the domain have."""
    places = next((style for style in domain.styles or () if isinstance(style, int)), None)
    return None if places is None or places > 38 else spelled(f"decimal(38,{places})", shortest(text))
