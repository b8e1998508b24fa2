"""Leaves in each body only atoms, negations and tests. An aggregate becomes a view of its own."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from spark_chase.first_order.operations import OPERATIONS, places_kept
from spark_chase.first_order.views import Refusal, Total, Views
from spark_chase.language.expressions import AGGREGATES, COALESCE, IS_UNKNOWN, Call, Check, calls_in
from spark_chase.language.names import shown_name
from spark_chase.language.syntax import Body, Origin, Rule
from spark_chase.language.terms import Atom, Constant, Term, Variable, any_atom, variables_in

_ORDER = {"rdf_less": "<", "rdf_at_most": "<=", "rdf_equal": "="}
_TRUE, _FALSE = Constant("true"), Constant("false")


def is_unknown(variable: Variable) -> Check:
    return Check("=", Call(IS_UNKNOWN, (variable,)), _TRUE)


def _filters(call: Call) -> Iterator[Check]:
    """SPARQL's plain comparisons, and their conjunctions."""
    inner = [own for own in call.arguments if isinstance(own, Call)]
    if call.function in ("rdf_holds", "rdf_and") and len(inner) == len(call.arguments):
        for own in inner:
            yield from _filters(own)
    elif call.function == "rdf_not" and inner and inner[0].function == "rdf_equal":
        yield Check("!=", inner[0].arguments[0], inner[0].arguments[1])
    elif call.function in _ORDER:
        yield Check(_ORDER[call.function], call.arguments[0], call.arguments[1])
    else:
        yield Check("=", call, _TRUE)


def _require_shared(test: Check, origin: Origin) -> None:
    for call in (*calls_in(test.left), *calls_in(test.right)):
        if call.function not in OPERATIONS or (call.function == "round" and places_kept(call) is None):
            name = call.function.removeprefix("rdf_")
            raise Refusal(f"databases do not compute this use of {name} as the chase does", origin)


def _without_coalesce(rule: Rule) -> Iterator[Rule]:
    """One rule for each argument that may be the first with a value."""
    body = rule.body
    for binding in body.bindings:
        call = binding.value
        if not isinstance(call, Call) or call.function != COALESCE:
            continue
        terms = [own for own in call.arguments if not isinstance(own, Call)]
        if len(terms) == len(call.arguments):
            rest = replace(body, bindings=tuple(own for own in body.bindings if own is not binding))
            for index, term in enumerate(terms):
                before, values = variables_in(terms[:index]), {binding.variable: term}
                case = replace(
                    rest,
                    checks=(*rest.checks, *map(is_unknown, before)),
                    known=variables_in([*rest.known, term]),
                )
                head = tuple(atom.substitute(values) for atom in rule.head)
                yield from _without_coalesce(replace(rule, head=head, body=case.substitute(values)))
                if isinstance(term, Constant):
                    break
            return
    yield rule


def _plain_body(rule: Rule) -> Body:
    """`unknown` stays a test of its own, and each call that binds a variable stays a binding."""
    body, tests, known = rule.body, list[Check](), [*rule.body.known]
    calls = tuple(own for own in body.bindings if isinstance(own.value, Call))
    for check in body.checks:
        left = check.left
        if isinstance(left, Call) and left.function == "rdf_holds" and check.right == _TRUE:
            tests += _filters(left)
        elif check.variables and check == replace(is_unknown(check.variables[0]), right=_FALSE):
            known += check.variables
        else:
            tests.append(check)
    tests += (Check(own.operator, own.left, own.right) for own in body.comparisons)
    plain = Body(body.atoms, body.negated, bindings=calls, checks=tuple(tests), known=variables_in(known))
    results = {variable for variable, _ in body.aggregates}
    for test in tests_of(plain):
        _require_shared(test, rule.origin)
        if results.intersection(test.variables):
            raise Refusal("it compares its own aggregate, or computes with it", rule.origin)
    return plain


def unknowns_of(body: Body) -> list[Variable]:
    return [v for check in body.checks for v in check.variables if check == is_unknown(v)]


def tests_of(body: Body) -> list[Check]:
    """Of a plain body, what the database evaluates."""
    defined = (Check("=", own.variable, own.value) for own in body.bindings if isinstance(own.value, Call))
    asked = [*map(is_unknown, unknowns_of(body))]
    return [*defined, *(check for check in body.checks if check not in asked)]


def known_of(body: Body) -> set[Variable]:
    """The variables of a plain body that only match constants."""
    used = [body.known, *(own.variables for own in tests_of(body)), *(own.variables for own in body.negated)]
    return {variable for own in used for variable in own if variable in body.positions}


def _form(rule: Rule) -> tuple[object, ...]:
    """For each argument of its head, the aggregate and how many terms that has."""
    results = {variable: (own.function, len(own.terms)) for variable, own in rule.body.aggregates}
    return tuple(results.get(term) if isinstance(term, Variable) else None for term in rule.head[0].terms)


class PlainRules:
    def __init__(self, views: Views, rules: Sequence[Rule], stored: Collection[str]) -> None:
        self.rules: list[Rule] = []
        self.tuples: dict[str, Atom] = {}
        """For each aggregate, an atom for what it ranges over."""
        self._views = views
        givers: dict[str, list[Rule]] = {}
        cases = [own for rule in rules for own in _without_coalesce(rule)]
        for rule in cases:
            for atom in rule.head:
                givers.setdefault(atom.predicate, []).append(rule)
        for rule in cases:
            if not rule.body.aggregates:
                self.rules.append(replace(rule, body=_plain_body(rule)))
                continue
            together = givers[rule.head[0].predicate]
            for name in (atom.predicate for atom in rule.head):
                if name in stored or givers[name] != together or not _feed_one_aggregate(together):
                    raise Refusal(
                        f"the aggregate {shown_name(name)} has facts, a table or rules of another form",
                        rule.origin,
                    )
            if rule is together[0]:
                self._aggregate(together)

    def _aggregate(self, rules: Sequence[Rule]) -> None:
        first, views = rules[0], self._views
        groups: list[tuple[Term, ...]]
        if len(rules) == 1:
            head, results = first.head, [[variable for variable, _ in first.body.aggregates]]
            groups = [tuple(own for own in first.frontier if own not in results[0])]
            group, values = groups[0], results[0]
        else:
            form, head = _form(first), (any_atom(first.head[0].predicate, len(first.head[0].terms)),)
            heads = [head[0], *(rule.head[0] for rule in rules)]
            group, *groups = (tuple(t for t, own in zip(atom.terms, form) if not own) for atom in heads)
            values, *results = ([*variables_in(t for t, own in zip(a.terms, form) if own)] for a in heads)
        atoms = []
        for index, value in enumerate(values):
            name = f"{head[0].predicate} by group {len(views.totals)}"
            for rule, key, own in zip(rules, groups, results):
                aggregate = dict(rule.body.aggregates)[own[index]]
                if aggregate.function not in AGGREGATES:
                    raise Refusal("databases do not aggregate like this as the chase does", rule.origin)
                tuples = Atom(f"tuples of {name}", (*key, *aggregate.terms))
                self.rules.append(Rule((tuples,), _plain_body(rule), rule.origin))
            self.tuples[name] = tuples
            views.totals[name] = Total(aggregate.function, len(group), "", first.origin)
            views.arities[name], views.titles[name] = (
                len(group) + 1,
                f"{head[0].predicate} {aggregate.function}",
            )
            atoms.append(Atom(name, (*group, value)))
        self.rules.append(Rule(head, Body(tuple(atoms)), first.origin))


def _feed_one_aggregate(rules: Sequence[Rule]) -> bool:
    """A rule without a variable to group by would also give its group a zero."""
    return len(rules) == 1 or all(
        len(own.head) == 1
        and not own.existentials
        and _form(own) == _form(rules[0])
        and len(own.frontier) > len(own.body.aggregates) == sum(map(bool, _form(own)))
        for own in rules
    )
