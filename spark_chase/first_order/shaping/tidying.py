"""Drops the views that are empty or unused, and folds those that would only lengthen the statement."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import networkx as nx

from spark_chase.first_order.shaping.recursion import graph_of
from spark_chase.first_order.shaping.unfolding import most_general, unfolded
from spark_chase.first_order.views import Branch, Views
from spark_chase.language.terms import Atom

MAX_JOINED, MANY_TABLES, MAX_LEVELS = 12, 200, 12


def in_order(views: Views) -> list[str]:
    """Those that the answers need. Without cycles, each comes after all that it reads."""
    names = dict.fromkeys([*views.unions, *views.totals, *views.facts])
    return list(nx.dfs_postorder_nodes(graph_of(views, names), views.root))


def drop_empty(views: Views) -> None:
    filled, order = {*views.tables, *views.facts, *views.totals}, in_order(views)

    def can_match(branch: Branch) -> bool:
        return all(atom.predicate in filled for atom in branch.atoms)

    size = -1
    while size < (size := len(filled)):
        filled.update(name for name in order if any(map(can_match, views.unions.get(name, ()))))
    for name, branches in views.unions.items():
        views.unions[name] = [
            own._replace(negated=tuple(atom for atom in own.negated if atom.predicate in filled))
            for own in filter(can_match, branches)
        ]
    needed = set(in_order(views))
    views.unions = {name: own for name, own in views.unions.items() if name in needed}
    views.totals = {name: own for name, own in views.totals.items() if name in needed}


def inlined_sizes(views: Views) -> dict[str, int]:
    """How many tables each view reads, once a database has put each of its views in its place."""
    sizes: dict[str, int] = {}
    for name in in_order(views):
        sizes[name] = sum(sizes.get(used, 1) for used in views.used_by(name)) or 1
    return sizes


class _Folding:
    def __init__(self, views: Views) -> None:
        self._views = views
        self._order = [name for name in in_order(views) if name in views.unions]
        self._uses = Counter(used for name in self._order for used in views.used_by(name))
        self._plain = {name for name in self._order if not views.is_recursive(name)}

    def _is_worth_folding(self, branch: Branch, name: str) -> bool:
        inner, once = self._views.unions[name], self._uses[name] == 1
        if branch.definitions and any(own.definitions for own in inner):
            return False  # Each use of a computed value would repeat its expression.
        short = len(inner) == 1 and (len(inner[0].atoms) <= 1 or once)
        return (short and len(branch.atoms + inner[0].atoms) <= MAX_JOINED) or (
            once and len(branch.atoms) == 1
        )

    def _folded(self, name: str) -> Iterator[Branch]:
        views, pending = self._views, self._views.unions[name][::-1]
        while pending:
            branch = pending.pop()
            plain = (own for own in branch.atoms if own.predicate in self._plain)
            if atom := next((own for own in plain if self._is_worth_folding(branch, own.predicate)), None):
                self._uses.update(views.used_by(atom.predicate) * (self._uses[atom.predicate] > 1))
                made = (unfolded(views, branch, [atom], [own]) for own in views.unions[atom.predicate][::-1])
                pending += filter(None, made)
            elif Atom(name, branch.head) not in branch.atoms:
                yield branch

    def run(self) -> None:
        """A view that its only reader takes in whole waits for that, or a long hierarchy would be copied often."""
        unions = self._views.unions
        alone = {
            own.atoms[0].predicate for name in self._order for own in unions[name] if len(own.atoms) == 1
        }
        waiting = {name for name in alone & self._plain if self._uses[name] == 1}
        for name in (own for own in self._order if own not in waiting):
            unions[name] = most_general(self._folded(name))


def fold(views: Views) -> None:
    _Folding(views).run()


def flatten(views: Views) -> None:
    """Where many ways lead through a hierarchy to the same tables, a view lists those itself."""
    sizes, plain = dict[str, int](), {name for name in views.unions if not views.is_recursive(name)}

    def size_of(branches: list[Branch]) -> int:
        return sum(sizes.get(atom.predicate, 1) for own in branches for atom in own.atoms + own.negated)

    for name in (own for own in in_order(views) if own in plain):
        branches = views.unions[name]
        for _ in range(MAX_LEVELS if size_of(branches) > MANY_TABLES else 0):
            below = {
                own: views.unions[own.atoms[0].predicate]
                for own in branches
                if len(own.atoms) == 1 and own.atoms[0].predicate in plain
            }
            made = (
                unfolded(views, own, own.atoms, [inner]) for own, found in below.items() for inner in found
            )
            branches = most_general([*(own for own in branches if own not in below), *filter(None, made)])
            if not below or len(branches) > 5 * MANY_TABLES:
                break
        if 2 * size_of(branches) < size_of(views.unions[name]):
            views.unions[name] = branches
        sizes[name] = size_of(views.unions[name])
