"""Puts a view's branches in the place of its atom, and keeps only the most general branches."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from spark_chase.first_order.views import Branch, Views, may_be_null
from spark_chase.language.literals import solve
from spark_chase.language.syntax import Comparison
from spark_chase.language.terms import Atom, Term, Variable

_ATTEMPTS = 500
"""A search for a homomorphism gives up after so many, which only keeps a branch that could go."""
Facts = dict[str, list[Atom]]
Values = Mapping[Variable, Term]


def unfolded(
    views: Views, branch: Branch, atoms: Sequence[Atom], definitions: Sequence[Branch]
) -> Branch | None:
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
        tuple(test for own in every for test in own.tests),
        tuple(dict.fromkeys(origin for own in every for origin in own.origins)),
    )
    return None if unsolved else joined.substitute(values)


def by_predicate(atoms: Iterable[Atom]) -> Facts:
    found: Facts = {}
    for atom in atoms:
        found.setdefault(atom.predicate, []).append(atom)
    return found


def matches(atoms: Sequence[Atom], facts: Facts, start: Values | None) -> Iterator[Values]:
    """A variable that needs a known value takes no term that may be NULL."""
    pending = [(0, start)] if all(atom.predicate in facts for atom in atoms) else []
    for _ in range(_ATTEMPTS):
        if not pending:
            return
        done, values = pending.pop()
        if values is None or any(may_be_null(term) and not v.anonymous for v, term in values.items()):
            continue
        if done == len(atoms):
            yield values
            continue
        found = (atoms[done].match(own, values) for own in facts[atoms[done].predicate])
        pending += ((done + 1, own) for own in found if own is not None)


def holds_in(general: Branch, special: Branch, facts: Facts) -> bool:
    """Whether the first gives each row of the second, whose atoms entail the facts."""
    if not all(atom.predicate in facts for atom in general.atoms):
        return False
    found = matches(general.atoms, facts, Atom("", general.head).match(Atom("", special.head)))
    return any(
        {*image.negated} <= {*special.negated} and {*image.tests} <= {*special.tests}
        for image in map(general.substitute, found)
    )


def subsumes(general: Branch, special: Branch) -> bool:
    return holds_in(general, special, by_predicate(special.atoms))


class Alternatives:
    """The branches of a view, each with the facts that it entails."""

    def __init__(self, branches: Iterable[tuple[Branch, Facts]]) -> None:
        self.kept = dict(enumerate(branches))
        self._starting: dict[str | None, list[int]] = {}
        for number, (branch, _) in self.kept.items():
            self._starting.setdefault(branch.atoms[0].predicate if branch.atoms else None, []).append(number)
        for number in reversed([*self.kept]):
            if self.has_another(number, *self.kept[number]):
                del self.kept[number]

    def has_another(self, number: int, branch: Branch, facts: Facts) -> bool:
        """Whether one with another number gives each row of this branch."""
        others = (own for name in (None, *facts) for own in self._starting.get(name, ()))
        return any(
            own != number and own in self.kept and holds_in(self.kept[own][0], branch, facts)
            for own in others
        )


def most_general(branches: Iterable[Branch]) -> list[Branch]:
    return [
        branch for branch, _ in Alternatives((own, by_predicate(own.atoms)) for own in branches).kept.values()
    ]
