"""Which positions hold quantities, and which are joined to one another."""

from __future__ import annotations

import networkx as nx

from spark_chase.language.expressions import FUNCTIONS, TEXT, Aggregate, Call, Expression
from spark_chase.language.syntax import Body, Program, Rule
from spark_chase.language.terms import Position, Term, Variable


def _operands(expression: Expression, wanted: bool) -> list[Variable]:
    if not isinstance(expression, Call):
        return [expression] if wanted and isinstance(expression, Variable) else []
    kind_of = FUNCTIONS[expression.function].kind_of
    return [v for i, a in enumerate(expression.arguments) for v in _operands(a, kind_of(i) != TEXT)]


def _quantities(body: Body) -> list[Variable]:
    """The variables that feed an order comparison, arithmetic or an aggregate of their values."""
    found = [v for c in body.comparisons if c.operator[0] in "<>" for v in c.variables]
    for check in body.checks:
        texts = TEXT in (side.kind for side in (check.left, check.right) if isinstance(side, Call))
        found += _operands(check.left, not texts) + _operands(check.right, not texts)
    for binding in body.bindings:
        if not isinstance(value := binding.value, Aggregate):
            found += _operands(value, True)
        elif value.function != "count":
            found += _operands(value.terms[0], True)
    return found


def quantity_positions(program: Program) -> set[Position]:
    """The positions whose values can get to such a use."""
    tested = (s.body for s in program.statements_with_bodies() if s.body.tested)
    found = {
        position for body in tested for variable in _quantities(body) for position in body.positions[variable]
    }
    sources: dict[Position, list[Position]] = {}
    for rule in program.rules if found else ():
        for variable in rule.frontier:
            for target in rule.head_positions[variable]:
                sources.setdefault(target, []).extend(rule.body.positions[variable])
    pending = list(found)
    while pending:
        new = set(sources.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def joined_positions(program: Program) -> dict[Position, frozenset[Position]]:
    """For each position, all those whose values can meet its own in a join, an equality or a shared column."""
    graph = nx.Graph()
    for statement in program.statements_with_bodies():
        body = statement.body
        computed = {binding.variable for binding in body.bindings}
        at: dict[Term, list[Position]] = {
            v: [*p, *(statement.head_positions.get(v, ()) if isinstance(statement, Rule) else ())]
            for v, p in body.positions.items()
        }
        at |= {variable: at[variable][1:] for variable in computed}
        for positions in at.values():
            nx.add_path(graph, positions)
        pairs = [(c.left, c.right) for c in body.comparisons if c.operator in ("=", "!=")]
        pairs += [(v, a.terms[0]) for v, a in body.aggregates if a.function in ("min", "max")]
        for pair in [*pairs, *getattr(statement, "equalities", ())]:
            nx.add_path(graph, [position for term in pair for position in at.get(term, ())[:1]])
        for atom in body.negated:
            for index, term in enumerate(atom.terms):
                nx.add_path(graph, [(atom.predicate, index), *at.get(term, ())[:1]])
    return {position: group for group in map(frozenset, nx.connected_components(graph)) for position in group}
