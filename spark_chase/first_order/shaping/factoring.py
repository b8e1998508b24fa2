"""Writes branches that differ in only one atom as one, which joins with a union of those atoms."""

from __future__ import annotations

from collections.abc import Iterable

from spark_chase.first_order.shaping.tidying import in_order
from spark_chase.first_order.views import Branch, Views
from spark_chase.language.terms import Atom, Term, Variable, anonymous

Way = tuple[Branch, Branch]
"""A branch without one atom, and that atom as a branch that gives the variables which the two share."""


def _renamed(branch: Branch, variables: Iterable[Variable]) -> Branch:
    names: dict[Variable, Term] = {
        own: anonymous(index) if own.anonymous else Variable(f"shared {index}")
        for index, own in enumerate(variables)
    }
    return branch.substitute(names)._replace(origins=())


def _without(branch: Branch, atom: Atom) -> Way:
    """Equal parts of two branches get equal names."""
    others = sorted((own for own in branch.atoms if own != atom), key=lambda own: own.predicate)
    rest = branch._replace(atoms=tuple(others))
    shared = tuple(variable for variable in rest.variables if variable in atom.terms)
    part = Branch(shared, (atom,))
    joined = rest._replace(atoms=(*others, Atom("", shared)))
    return _renamed(joined, rest.variables), _renamed(part, part.variables)


def _factored(views: Views, name: str, made: dict[frozenset[Branch], str]) -> list[Branch]:
    branches = dict(enumerate(views.unions[name]))
    groups: dict[Branch, dict[int, Branch]] = {}
    for number, branch in branches.items():
        for atom in branch.atoms if len(branch.atoms) > 1 else ():
            rest, part = _without(branch, atom)
            groups.setdefault(rest, {})[number] = part
    left = {*branches}
    for rest, group in sorted(groups.items(), key=lambda own: -len(own[1])):
        if len(parts := {number: part for number, part in group.items() if number in left}) < 2:
            continue
        left -= parts.keys()
        origins = [branches.pop(number).origins for number in parts]
        common = tuple(own for own in origins[0] if all(own in other for other in origins))
        shared = rest.atoms[-1].terms
        if (key := frozenset(parts.values())) not in made:
            new = made[key] = f"{name} part {len(made)}"
            views.unions[new] = [
                part._replace(origins=tuple(origin for origin in own if origin not in common))
                for part, own in zip(parts.values(), origins)
            ]
            views.arities[new], views.titles[new] = len(shared), f"{views.titles[name]} part"
        branches[min(parts)] = rest._replace(
            atoms=(*rest.atoms[:-1], Atom(made[key], shared)), origins=common
        )
    return [branches[number] for number in sorted(branches)]


def factor(views: Views) -> None:
    made: dict[frozenset[Branch], str] = {}
    for name in in_order(views):
        if name in views.unions and not views.is_recursive(name):
            while len(shorter := _factored(views, name, made)) < len(views.unions[name]):
                views.unions[name] = shorter
