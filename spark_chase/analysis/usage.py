"""The positions whose values matter to a program."""

from __future__ import annotations

from spark_chase.language.syntax import Constraint, Program, Query, Rule
from spark_chase.language.terms import Position, Variable


def used_positions(program: Program) -> set[Position]:
    """Those where a body has a constant, or a variable that its statement has elsewhere too.

    >>> from spark_chase import parse
    >>> sorted(used_positions(parse("?(X) :- t(X, Y, a, Z), not u(Z, _).")))
    [('t', 0), ('t', 2), ('t', 3), ('u', 0)]
    """
    used: set[Position] = set()
    for statement in program.statements_with_bodies():
        body = statement.body
        needed = {*body.tested, *_given(statement)}
        needed.update(variable for variable, at in body.positions.items() if len(at) > 1)
        for atom in body.atoms + body.negated:
            used.update(
                (atom.predicate, index)
                for index, term in enumerate(atom.terms)
                if not isinstance(term, Variable) or term in needed
            )
    return used


def _given(statement: Rule | Constraint | Query) -> tuple[object, ...]:
    if isinstance(statement, Rule):
        return statement.frontier
    return statement.terms if isinstance(statement, Query) else statement.equated
