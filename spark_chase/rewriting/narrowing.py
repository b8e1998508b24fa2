"""Takes unused arguments out of very wide tables and of those with named columns, so that they are never read."""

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
    """`stored` names the predicates that have tables. A violation shows all arguments, so a constraint keeps them
    unless their columns have names."""
    wide = {
        predicate
        for predicate in stored
        if program.arities.get(predicate, 0) > WIDE or predicate in program.columns
    }
    if not wide or program.plan_comment:
        return program, {}
    wide -= {atom.predicate for rule in program.rules for atom in rule.head}
    wide -= {
        predicate for constraint in program.constraints for predicate in constraint.body.predicates
    } - program.columns.keys()
    used, arities = used_positions(program), program.arities
    used.update(
        at
        for c in program.constraints
        for v, own in c.body.positions.items()
        if not v.anonymous
        for at in own
    )

    def kept(predicate: str) -> tuple[int, ...]:
        leading = 0 if predicate in program.columns else LEADING
        return tuple(i for i in range(arities[predicate]) if i < leading or (predicate, i) in used) or (0,)

    found = {
        p: Narrowed(arities[p], kept(p))
        for p in wide
        if len(kept(p)) < arities[p] or p not in program.columns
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
        constraints=tuple(map(statement, program.constraints)),
        arities={**arities, **{predicate: len(own.kept) for predicate, own in found.items()}},
    ), found
