"""Puts a view's branches in the place of its atom, and keeps only the most general branches."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from spark_chase.first_order.views import Branch, Views
from spark_chase.language.literals import solve
from spark_chase.language.syntax import Comparison
from spark_chase.language.terms import Atom, Term, Variable

_ATTEMPTS = 500
"""A search for a homomorphism gives up after so many, which only keeps a branch that could go."""


def unfolded(
    views: Views, branch: Branch, atoms: Sequence[Atom], definitions: Sequence[Branch]
) -> Branch | None:
    views.spend(branch.origins)
    others = [
        own.substitute({v: views.fresh("_#" if v.anonymous else "k") for v in own.variables})
        for own in definitions
    ]
    pairs = (pair for atom, own in zip(atoms, others) for pair in zip(own.head, atom.terms))
    values, unsolved = solve(Comparison("=", *pair) for pair in pairs)
    every = [branch._replace(atoms=tuple(own for own in branch.atoms if own not in atoms)), *others]
    joined = Branch(
        branch.head,
        tuple(atom for own in every for atom in own.atoms),
        tuple(atom for own in every for atom in own.negated),
        tuple(test for own in every for test in own.comparisons),
        tuple(dict.fromkeys(origin for own in every for origin in own.origins)),
    )
    return None if unsolved else joined.substitute(values)


def subsumes(general: Branch, special: Branch) -> bool:
    if not {atom.predicate for atom in general.atoms} <= {atom.predicate for atom in special.atoms}:
        return False
    attempts = _ATTEMPTS

    def extend(atoms: Sequence[Atom], values: Mapping[Variable, Term] | None) -> bool:
        nonlocal attempts
        if values is None or (attempts := attempts - 1) < 0:
            return False
        if any(
            isinstance(image, Variable) and image.anonymous and not v.anonymous for v, image in values.items()
        ):
            return False
        if atoms:
            return any(extend(atoms[1:], atoms[0].match(target, values)) for target in special.atoms)
        image = general.substitute(values)
        return {*image.negated} <= {*special.negated} and {*image.comparisons} <= {*special.comparisons}

    return extend(general.atoms, Atom("", general.head).match(Atom("", special.head)))


def most_general(branches: Iterable[Branch]) -> list[Branch]:
    kept: list[Branch] = []
    for branch in branches:
        if not any(subsumes(own, branch) for own in kept):
            kept = [*(own for own in kept if not subsumes(branch, own)), branch]
    return kept
