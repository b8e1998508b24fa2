"""Takes the arguments that nothing uses out of the predicates of very wide tables, so that they are never read."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import replace
from typing import NamedTuple

from spark_chase.analysis.usage import used_positions
from spark_chase.language.syntax import Program, Statement
from spark_chase.language.terms import Atom

WIDE = 64
LEADING = 16
"""So many first columns stay in any case. They mostly tell the rows apart, which a count of unknown values needs."""


class Narrowed(NamedTuple):
    arity: int
    """As it is written."""
    kept: tuple[int, ...]


def narrowed(program: Program, stored: Set[str]) -> tuple[Program, Mapping[str, Narrowed]]:
    """`stored` names the predicates that have tables. A violation shows all arguments, so a constraint keeps them."""
    wide = {predicate for predicate in stored if program.arities.get(predicate, 0) > WIDE}
    if not wide or program.plan_comment:
        return program, {}
    wide -= {atom.predicate for rule in program.rules for atom in rule.head}
    wide -= {predicate for constraint in program.constraints for predicate in constraint.body.predicates}
    used, arities = used_positions(program), program.arities
    found = {
        p: Narrowed(arities[p], tuple(i for i in range(arities[p]) if i < LEADING or (p, i) in used))
        for p in wide
    }

    def cut(atoms: tuple[Atom, ...]) -> tuple[Atom, ...]:
        return tuple(
            Atom(a.predicate, tuple(a.terms[i] for i in found[a.predicate].kept))
            if a.predicate in found
            else a
            for a in atoms
        )

    def statement(own: Statement) -> Statement:
        return replace(own, body=replace(own.body, atoms=cut(own.body.atoms), negated=cut(own.body.negated)))

    return replace(
        program,
        facts=tuple(replace(fact, atoms=cut(fact.atoms)) for fact in program.facts),
        rules=tuple(map(statement, program.rules)),
        queries=tuple(map(statement, program.queries)),
        arities={**arities, **{predicate: len(own.kept) for predicate, own in found.items()}},
    ), found
