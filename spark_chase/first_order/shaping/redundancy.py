"""Drops the branches and atoms that the rest of a view implies, by what the other views are known to mean."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from spark_chase.first_order.shaping.tidying import in_order
from spark_chase.first_order.shaping.unfolding import (
    Alternatives,
    Facts,
    by_predicate,
    holds_in,
    matches,
    unfolded,
)
from spark_chase.first_order.views import Branch, Views
from spark_chase.language.terms import Atom, Constant, Term, Variable, anonymous, substituted

EFFORT = 60_000
"""After so many inferences the remaining views stay as they are, which only makes them longer."""
MAX_CASES = 4
_ANY = anonymous(-1)


def _columns(count: int) -> tuple[Variable, ...]:
    return tuple(Variable(f"column {index}") for index in range(count))


class _Meanings:
    def __init__(self, views: Views, names: Iterable[str]) -> None:
        self.effort = EFFORT
        self._readers: dict[str, list[tuple[str, Branch]]] = {}
        self._implied: dict[str, list[Atom]] = {}
        """What holds of each row of a view."""
        for name in names:
            for branch in (own for own in views.unions[name] if not (own.negated or own.tests)):
                for predicate in {atom.predicate for atom in branch.atoms}:
                    self._readers.setdefault(predicate, []).append((name, branch))

    def consequences(self, atoms: Iterable[Atom]) -> Facts:
        found = dict.fromkeys(atoms)
        for atom in [*found]:
            values = dict(zip(_columns(len(atom.terms)), atom.terms))
            found |= dict.fromkeys(own.substitute(values) for own in self._implied.get(atom.predicate, ()))
        facts, pending = by_predicate(found), [*found]
        while pending and self.effort > 0:
            for new in [*self._derived(pending.pop(), facts)]:
                if new not in found:
                    found[new] = None
                    facts.setdefault(new.predicate, []).append(new)
                    pending.append(new)
        return facts

    def _derived(self, atom: Atom, facts: Facts) -> Iterator[Atom]:
        for name, branch in self._readers.get(atom.predicate, ()):
            self.effort -= 1
            for values in matches(branch.atoms, facts, {}):
                self.effort -= 1
                yield Atom(name, substituted(branch.head, values))

    def learn(self, name: str, branches: list[tuple[Branch, Facts]]) -> None:
        (first, facts), columns = branches[0], _columns(len(branches[0][0].head))
        places: dict[Term, Term] = dict(zip(first.head, columns))
        common = dict.fromkeys(
            Atom(p, tuple(places.get(t, t if isinstance(t, Constant) else _ANY) for t in terms))
            for atoms in facts.values()
            for p, terms in atoms
        )

        def holds(atom: Atom, branch: Branch, facts: Facts) -> bool:
            wanted = substituted(atom.terms, dict(zip(columns, branch.head)))
            return any(
                all(term in (_ANY, other) for term, other in zip(wanted, own.terms))
                for own in facts.get(atom.predicate, ())
            )

        self._implied[name] = [atom for atom in common if all(holds(atom, *own) for own in branches[1:])]


def _shortest(branch: Branch, meanings: _Meanings) -> tuple[Branch, Facts]:
    for atom in reversed(branch.atoms if len(branch.atoms) > 1 else ()):
        rest = branch._replace(atoms=tuple(own for own in branch.atoms if own != atom))
        unbound = {*atom.variables} - {variable for own in rest.atoms for variable in own.variables}
        if unbound.isdisjoint(rest.variables) and holds_in(branch, rest, meanings.consequences(rest.atoms)):
            branch = rest
    return branch, meanings.consequences(branch.atoms)


def _is_covered_by_cases(views: Views, union: Alternatives, number: int, meanings: _Meanings) -> bool:
    """Whether each branch of one of its views leads to a case that another branch has."""
    branch, _ = union.kept[number]
    for atom in branch.atoms if len(union.kept) > 1 else ():
        if meanings.effort > 0 and 0 < len(inner := views.unions.get(atom.predicate, ())) <= MAX_CASES:
            cases = filter(None, (unfolded(views, branch, [atom], [own]) for own in inner))
            if all(union.has_another(number, case, meanings.consequences(case.atoms)) for case in cases):
                return True
    return False


def drop_implied(views: Views) -> None:
    """A recursive view is left alone, since it would justify its own branches."""
    names = [name for name in in_order(views) if views.unions.get(name) and not views.is_recursive(name)]
    meanings = _Meanings(views, names)
    for name in names:
        if meanings.effort <= 0:
            return
        union = Alternatives(_shortest(own, meanings) for own in views.unions[name])
        for number in [*union.kept]:
            if _is_covered_by_cases(views, union, number, meanings):
                del union.kept[number]
        views.unions[name] = [branch for branch, _ in union.kept.values()]
        meanings.learn(name, [*union.kept.values()])
