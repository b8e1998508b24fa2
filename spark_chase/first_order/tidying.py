"""Drops the views that are empty or unused, and folds those that would only lengthen the statement."""

from __future__ import annotations

from collections import Counter

import networkx as nx

from spark_chase.first_order.recursion import graph_of
from spark_chase.first_order.unfolding import most_general, unfolded
from spark_chase.first_order.views import Branch, Views

MAX_JOINED = 12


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


def fold(views: Views) -> None:
    order = [name for name in in_order(views) if name in views.unions]
    uses = Counter(used for name in order for used in views.used_by(name))
    recursive = {name for name in order if name in views.used_by(name)}

    def folded(branch: Branch) -> list[Branch]:
        for atom in (
            own for own in branch.atoms if own.predicate in views.unions and own.predicate not in recursive
        ):
            inner, once = views.unions[atom.predicate], uses[atom.predicate] == 1
            if any(own.definitions for own in inner) and branch.definitions:
                continue  # Each use of a computed value would repeat its expression.
            short = len(inner) == 1 and (len(inner[0].atoms) <= 1 or once)
            if (short and len(branch.atoms + inner[0].atoms) <= MAX_JOINED) or (
                once and len(branch.atoms) == 1
            ):
                uses.update(views.used_by(atom.predicate) * (not once))
                made = (unfolded(views, branch, [atom], [own]) for own in inner)
                return [own for new in made if new for own in folded(new)]
        return [branch]

    for name in order:
        views.unions[name] = most_general(own for branch in views.unions[name] for own in folded(branch))
