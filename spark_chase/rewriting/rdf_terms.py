"""Lets RDF literals meet the cells that have their texts, and lets DLGP compute with those texts.

A statement in which only terms meet terms, or only cells meet cells, stays as it is. Elsewhere a helper pairs them:

    ok(X) :- ex:code(X, C), allowed(C).
    ok(X) :- ex:code(X, C), allowed(K), <ex:code 2 meets allowed 1>(C, K).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, product

from spark_chase.analysis.term_flow import Sort, TermFlow
from spark_chase.language.expressions import (
    AS_CELL,
    AS_TEXT,
    COALESCE,
    ON_NULLS,
    ON_TERMS,
    Aggregate,
    Binding,
    Call,
    Check,
    Expression,
    on_terms,
)
from spark_chase.language.names import Auxiliary, ValueTable
from spark_chase.language.rdf.datatypes import value_of
from spark_chase.language.rdf.terms import UNBOUND, shown_text
from spark_chase.language.syntax import Body, Comparison, Constraint, Origin, Program, Query, Rule, Statement
from spark_chase.language.terms import Atom, Constant, Position, Term, Variable, anonymous

_VALUE, _OTHER = Variable("the term"), Variable("the text")
_TRUE = Constant("true")


def with_terms(program: Program, flow: TermFlow) -> Program:
    pass_ = _Terms(program, flow)
    rules, queries = tuple(map(pass_.statement, program.rules)), tuple(map(pass_.query, program.queries))
    constraints = tuple(map(pass_.constraint, program.constraints))
    added = {name: len(own[0].head[0].terms) for name, own in pass_.helpers.items()}
    return replace(
        program,
        rules=(*rules, *(rule for own in pass_.helpers.values() for rule in own)),
        queries=queries,
        constraints=constraints,
        arities={**program.arities, **added},
        shown={**program.shown, **dict.fromkeys(added)},
    )


def _text_of(value: Variable) -> Call:
    return Call(AS_TEXT, (value,))


def _holds(test: Call) -> Check:
    return Check("=", on_terms("holds", test), _TRUE)


def _told(expression: Expression, sorts: Mapping[Variable, Sort], in_sparql: bool = False) -> Expression:
    """A function of SPARQL is told which operands may be cells, and any other gets the texts of terms."""
    if isinstance(expression, Call):
        if expression.function in ON_NULLS and expression.function != COALESCE:
            return expression
        arguments = (_told(own, sorts, expression.function in ON_TERMS) for own in expression.arguments)
        return replace(expression, arguments=tuple(arguments))
    if isinstance(expression, Constant):
        return expression
    if in_sparql:
        return Call(AS_CELL, (expression,)) if sorts[expression].cell else expression
    return _text_of(expression) if sorts[expression].literal else expression


class _Texts:
    """Variables for the texts of a body's terms."""

    def __init__(self, sorts: Mapping[Variable, Sort]) -> None:
        self._sorts = sorts
        self.bindings: dict[Variable, Binding] = {}

    def of(self, term: Term) -> Term:
        if isinstance(term, Constant) or not self._sorts.get(term, Sort()).literal:
            return term
        return self.bindings.setdefault(
            term, Binding(Variable(f"text of {term.name}"), _text_of(term))
        ).variable


class _Terms:
    def __init__(self, program: Program, flow: TermFlow) -> None:
        self._arities = program.arities
        self._flow = flow
        self._holding = {predicate for predicate, _ in flow.literals}
        self.helpers: dict[str, list[Rule]] = {}

    def query(self, query: Query) -> Query:
        sorts = self._flow.variables(query.body)
        shown = [sorts[term] for term in query.terms[: len(query.columns)] if isinstance(term, Variable)]
        doubled = (
            any(sort.literal and (sort.cell or not query.form) for sort in shown) and not query.duplicates
        )
        return replace(self.statement(query), by_text=True) if doubled else self.statement(query)

    def constraint(self, constraint: Constraint) -> Constraint:
        made = self.statement(constraint)
        made = made if made is constraint else replace(made, written=constraint)
        sorts = self._flow.variables(constraint.body) if constraint.equalities else {}
        return replace(made, on_terms=True) if any(sorts[v].literal for v in constraint.equated) else made

    def statement(self, statement: Statement) -> Statement:
        body, origin = statement.body, statement.origin
        constants = any(type(term) is Constant for atom in body.atoms for term in atom.terms)
        if not (body.computes or constants) and self._holding.isdisjoint(body.predicates):
            return statement
        sorts = self._flow.variables(body)
        texts, tests = _Texts(sorts), list[Comparison | Check]()
        for test in body.comparisons:
            tests.append(self._comparison(test, sorts, texts, origin))
        tests += [replace(c, left=_told(c.left, sorts), right=_told(c.right, sorts)) for c in body.checks]
        negated = tuple(made for atom in body.negated for made in self._negations(atom, sorts, texts, origin))
        atoms = self._joined(body, isinstance(statement, Constraint), origin)
        bindings = [self._binding(binding, sorts, texts) for binding in body.bindings]
        # A text comes after the value that it is taken of, and before the aggregate that takes it.
        calls = [binding for binding in bindings if isinstance(binding.value, Call)]
        made = replace(
            body,
            atoms=tuple(self._with_constants(atom, origin) for atom in atoms),
            negated=negated,
            comparisons=tuple(test for test in tests if isinstance(test, Comparison)),
            checks=tuple(test for test in tests if isinstance(test, Check)),
            bindings=(*calls, *texts.bindings.values(), *(b for b in bindings if b not in calls)),
        )
        return statement if made == body else replace(statement, body=made)

    def _binding(self, binding: Binding, sorts: Mapping[Variable, Sort], texts: _Texts) -> Binding:
        value = binding.value
        if isinstance(value, Aggregate):
            on_values = value.function in ("sum", "avg", "min", "max")
            return (
                replace(binding, value=replace(value, terms=(texts.of(value.terms[0]), *value.terms[1:])))
                if on_values
                else binding
            )
        call = _told(value, sorts)
        assert isinstance(call, Call)
        return replace(binding, value=call)

    def _comparison(
        self, test: Comparison, sorts: Mapping[Variable, Sort], texts: _Texts, origin: Origin
    ) -> Comparison | Check:
        """Two terms are unequal if they would not join. All else goes by the texts."""
        sides = (test.left, test.right)
        left, right = (
            sorts[t] if isinstance(t, Variable) else self._flow.of_constant(t, origin) for t in sides
        )
        if test.operator in ("=", "!="):
            if Constant(UNBOUND) in sides or not (left.literal and right.cell or left.cell and right.literal):
                return test
            if all(sort.literal or not sort.cell for sort in (left, right)):
                same = on_terms("sameterm", *(_told(side, sorts, in_sparql=True) for side in sides))
                return _holds(same if test.operator == "=" else on_terms("not", same))
        return Comparison(test.operator, texts.of(test.left), texts.of(test.right))

    def _helper(self, name: str, origin: Origin, *rules: tuple[Sequence[Term], Body]) -> str:
        self.helpers.setdefault(
            name, [Rule((Atom(name, tuple(head)),), body, origin) for head, body in rules]
        )
        return name

    def _column(self, position: Position, value: Call | None = None) -> Body:
        """Binds `_VALUE` to each value of the position, and `_OTHER` to what is computed of that."""
        predicate, index = position
        terms = tuple(_VALUE if i == index else anonymous(i) for i in range(self._arities[predicate]))
        return Body((Atom(predicate, terms),), bindings=(Binding(_OTHER, value),) if value else ())

    def _joined(self, body: Body, by_value: bool, origin: Origin) -> list[Atom]:
        """With `by_value`, two literals join if OWL gives them one value."""
        terms, lookups, flow = [list(atom.terms) for atom in body.atoms], list[Atom](), self._flow
        names = (Variable(f"as a term {number}") for number in count())
        for variable in (v for v, at in body.positions.items() if len(at) > 1):
            places = [
                (n, (a.predicate, i))
                for n, a in enumerate(body.atoms)
                for i, t in enumerate(a.terms)
                if t is variable
            ]
            # The variable stays at a position of terms if there is one, and best at one that has no literals.
            places.sort(
                key=lambda place: (
                    flow.at(place[1]).cell,
                    flow.at(place[1]).literal != flow.at(place[1]).cell,
                )
            )
            (_, first), own = places[0], flow.at(places[0][1])
            value = next(names) if by_value and all(flow.at(p) == Sort(True) for _, p in places) else None
            lookups += [Atom(self._values(first, origin), (variable, value))] if value else []
            for number, position in places[1:]:
                other = flow.at(position)
                if value or (own.literal and other.cell) or (own.cell and other.literal):
                    terms[number][position[1]] = spelled = next(names)
                    lookups.append(
                        Atom(self._values(position, origin), (spelled, value))
                        if value
                        else Atom(self._meeting(first, position, origin), (variable, spelled))
                    )
        return [*(Atom(atom.predicate, tuple(own)) for atom, own in zip(body.atoms, terms)), *lookups]

    def _values(self, position: Position, origin: Origin) -> str:
        itself, valued = self._column(position), self._column(position, on_terms("value", _VALUE))
        name = ValueTable(position[0], f"terms {position[1] + 1}")
        return self._helper(name, origin, ((_VALUE, _VALUE), itself), ((_VALUE, _OTHER), valued))

    def _meeting(self, first: Position, second: Position, origin: Origin) -> str:
        left, right = self._flow.at(first), self._flow.at(second)
        rules: list[tuple[Sequence[Term], Body]] = [((_VALUE, _VALUE), self._column(first))]
        rules += [((_VALUE, _OTHER), self._column(first, _text_of(_VALUE)))] * (left.literal and right.cell)
        rules += [((_OTHER, _VALUE), self._column(second, _text_of(_VALUE)))] * (left.cell and right.literal)
        return self._helper(
            ValueTable(first[0], f"{first[1] + 1} meets {second[0]} {second[1] + 1}"), origin, *rules
        )

    def _options(
        self, constant: Constant, position: Position, variable: Variable, origin: Origin
    ) -> Iterator[tuple[Term, Body]]:
        """What may stand at the position for the constant, each with the tests that it must pass."""
        own, there = self._flow.of_constant(constant, origin), self._flow.at(position)
        yield constant, Body(())
        if own.literal and there.cell:
            yield Constant(shown_text(constant.text)), Body(())
        if own.literal and there.literal and value_of(constant.text):
            yield variable, Body((), checks=(_holds(on_terms("same_value", variable, constant)),))
        if own.cell and there.literal:
            text = Variable(f"text of {variable.name}")
            yield (
                variable,
                Body((), (), (Comparison("=", text, constant),), (Binding(text, _text_of(variable)),)),
            )

    def _with_constants(self, atom: Atom, origin: Origin) -> Atom:
        own = [Variable(f"term {index}") for index in range(len(atom.terms))]
        options = [
            [*self._options(term, (atom.predicate, i), own[i], origin)]
            if isinstance(term, Constant)
            else [(own[i], Body(()))]
            for i, term in enumerate(atom.terms)
        ]
        if all(len(found) == 1 for found in options):
            return atom
        free = [index for index, term in enumerate(atom.terms) if isinstance(term, Variable)]
        rules = []
        for choice in product(*options):
            terms, tests = zip(*choice)
            parts = (
                tuple(part for test in tests for part in getattr(test, name))
                for name in ("comparisons", "bindings", "checks")
            )
            rules.append(([own[index] for index in free], Body((Atom(atom.predicate, terms),), (), *parts)))
        written = [
            (term.text, len(found)) if isinstance(term, Constant) else None
            for term, found in zip(atom.terms, options)
        ]
        name = self._helper(Auxiliary(atom.predicate, f"with {written}"), origin, *rules)
        return Atom(name, tuple(atom.terms[index] for index in free))

    def _negations(
        self, atom: Atom, sorts: Mapping[Variable, Sort], texts: _Texts, origin: Origin
    ) -> Iterator[Atom]:
        """One for each way in which its arguments can meet a fact."""
        options = []
        for index, term in enumerate(atom.terms):
            own = (
                sorts.get(term, Sort())
                if isinstance(term, Variable)
                else self._flow.of_constant(term, origin)
            )
            there, ways = self._flow.at((atom.predicate, index)), [(term, False)]
            ways += [(texts.of(term), False)] if own.literal and there.cell else []
            options.append(ways + [(term, True)] * (own.cell and there.literal))
        for choice in product(*options):
            indices = [index for index, (_, as_text) in enumerate(choice) if as_text]
            predicate = self._with_texts(atom.predicate, indices, origin) if indices else atom.predicate
            yield Atom(predicate, tuple(term for term, _ in choice))

    def _with_texts(self, predicate: str, indices: Sequence[int], origin: Origin) -> str:
        terms = [Variable(f"term {index}") for index in range(self._arities[predicate])]
        texts = {index: Binding(Variable(f"text {index}"), _text_of(terms[index])) for index in indices}
        head = [texts[index].variable if index in texts else term for index, term in enumerate(terms)]
        body = Body((Atom(predicate, tuple(terms)),), bindings=tuple(texts.values()))
        return self._helper(ValueTable(predicate, f"with texts at {list(indices)}"), origin, (head, body))
