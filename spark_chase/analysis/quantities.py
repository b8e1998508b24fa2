"""Which positions hold quantities, and which are joined to one another."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

import networkx as nx

from spark_chase.language.expressions import (
    AS_TEXT,
    COALESCE,
    DATE,
    FORMS,
    FUNCTIONS,
    NUMBER,
    TEXT,
    Aggregate,
    Call,
    Check,
    Expression,
    kind_of,
    unwrapped,
)
from spark_chase.language.syntax import Body, Comparison, Program, Rule
from spark_chase.language.terms import Constant, Position, Term, Variable


def _operands(expression: Expression, wanted: bool) -> list[Variable]:
    if not isinstance(expression := unwrapped(expression), Call):
        return [expression] if wanted and isinstance(expression, Variable) else []
    taken, passed = FUNCTIONS[expression.function].kind_of, wanted and expression.function == COALESCE
    return [v for i, a in enumerate(expression.arguments) for v in _operands(a, passed or taken(i) != TEXT)]


def _quantities(body: Body) -> list[Variable]:
    """The variables that feed an order comparison, arithmetic or an aggregate of their values."""
    found = [v for c in body.comparisons if c.operator[0] in "<>" for v in c.variables]
    for check in body.checks:
        texts = TEXT in (side.kind for side in (check.left, check.right) if isinstance(side, Call))
        found += _operands(check.left, not texts) + _operands(check.right, not texts)
    for binding in body.bindings:
        if not isinstance(value := binding.value, Aggregate):
            found += _operands(value, value.function not in (AS_TEXT, COALESCE))
        elif value.function in ("sum", "avg", "min", "max"):
            found += _operands(value.terms[0], True)
    passing = (b for b in body.bindings if b.value.function in (AS_TEXT, COALESCE) and b.variable in found)
    return found + [variable for binding in passing for variable in binding.inputs]


def _bounded(kind: str, body: Body) -> list[Variable]:
    """The variables that are ordered against a constant or a result of this kind."""

    def is_bound(side: Expression) -> bool:
        written = isinstance(side, Constant) and re.fullmatch(FORMS[kind], side.text)
        return bool(written) or kind_of(side) == kind

    tests: list[Comparison | Check] = [*body.comparisons, *body.checks]
    pairs = [pair for t in tests if t.operator[0] in "<>" for pair in ((t.left, t.right), (t.right, t.left))]
    return [side for side, other in pairs if isinstance(side, Variable) and is_bound(other)]


def _dates(body: Body) -> list[Variable]:
    found = _bounded(DATE, body)
    pending = [*(b.value for b in body.bindings), *(side for c in body.checks for side in (c.left, c.right))]
    for call in pending:
        if isinstance(call, Call):
            taken = FUNCTIONS[call.function].kind_of
            operands = enumerate(map(unwrapped, call.arguments))
            found += [a for i, a in operands if isinstance(a, Variable) and taken(i) == DATE]
            pending += call.arguments
    return found


def quantity_positions(program: Program) -> set[Position]:
    """The positions whose values can get to an order comparison, arithmetic or an aggregate."""
    return _reaching(program, _quantities)


def number_positions(program: Program) -> set[Position]:
    """The positions whose values can be ordered against a number."""
    return _reaching(program, partial(_bounded, NUMBER))


def date_positions(program: Program) -> set[Position]:
    """The positions whose values can be ordered against a date, or given to a function as one."""
    return _reaching(program, _dates)


def _reaching(program: Program, uses: Callable[[Body], list[Variable]]) -> set[Position]:
    tested = (s.body for s in program.statements_with_bodies() if s.body.tested)
    return reaching(
        program, {p for body in tested for variable in uses(body) for p in body.positions[variable]}
    )


def reaching(program: Program, found: set[Position]) -> set[Position]:
    """These positions, and those whose values can get to them."""
    sources: dict[Position, list[Position]] = {}
    for rule in program.rules if found else ():
        for variable in rule.frontier:
            passed = (
                b.inputs
                for b in rule.body.bindings
                if b.variable is variable and b.value.function == COALESCE
            )
            own = [p for v in (variable, *next(passed, ())) for p in rule.body.positions[v]]
            for target in rule.head_positions[variable]:
                sources.setdefault(target, []).extend(own)
    pending = list(found)
    while pending:
        new = set(sources.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def joined_positions(
    program: Program, among: Callable[[Position], bool] | None = None
) -> dict[Position, frozenset[Position]]:
    """For each position, all those whose values can meet its own in a join, an equality or a shared column.

    With `among`, only those that pass count, and where a value is computed counts as a position.
    """
    graph = nx.Graph()
    for statement in program.statements_with_bodies():
        body = statement.body
        computed = {binding.variable for binding in body.bindings}
        at: dict[Term, list[Position]] = {
            v: [*p, *(statement.head_positions.get(v, ()) if isinstance(statement, Rule) else ())]
            for v, p in body.positions.items()
        }
        if among:
            at = {variable: [*filter(among, positions)] for variable, positions in at.items()}
        else:
            at |= {variable: at[variable][1:] for variable in computed}
        for positions in at.values():
            nx.add_path(graph, positions)
        pairs = [(c.left, c.right) for c in body.comparisons if c.operator in ("=", "!=")]
        pairs += [(v, a.terms[0]) for v, a in body.aggregates if a.function in ("min", "max")]
        for pair in [*pairs, *getattr(statement, "equalities", ())]:
            nx.add_path(graph, [position for term in pair for position in at.get(term, ())[:1]])
        for atom in body.negated:
            for index, term in enumerate(atom.terms):
                nx.add_path(graph, [*filter(among, [(atom.predicate, index)]), *at.get(term, ())[:1]])
    return {position: group for group in map(frozenset, nx.connected_components(graph)) for position in group}
