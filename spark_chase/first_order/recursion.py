"""Ends each cycle among the views: by unfolding where it is bounded, and else as one linear recursive view."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import product

import networkx as nx

from spark_chase.first_order.unfolding import most_general, subsumes, unfolded
from spark_chase.first_order.views import Branch, Refusal, Views
from spark_chase.language.terms import Atom, Constant, Term

MAX_UNFOLDED = 400


def graph_of(views: Views, names: Collection[str]) -> nx.DiGraph:
    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    graph.add_edges_from((name, used) for name in names for used in views.used_by(name) if used in names)
    return graph


def _cycles(views: Views, names: Collection[str]) -> Iterator[list[str]]:
    graph = graph_of(views, dict.fromkeys(names))
    for members in nx.strongly_connected_components(graph):
        if len(members) > 1 or graph.has_edge(min(members), min(members)):
            yield sorted(members, key=lambda name: (-graph.in_degree(name), name))


def _inner(branch: Branch, members: Collection[str]) -> list[Atom]:
    return [atom for atom in branch.atoms if atom.predicate in members]


def _closed(views: Views, name: str, members: Collection[str], most: int) -> list[Branch] | None:
    """All atoms of the cycle are unfolded at once. Otherwise a branch that is dropped could be the only way on."""
    head = tuple(views.fresh("k") for _ in range(views.arities[name]))
    seen = [Branch(head, (Atom(name, head),))]
    made = 0
    for branch in seen:
        atoms = _inner(branch, members)
        for choice in product(*(views.unions[atom.predicate] for atom in atoms)) if atoms else ():
            new, made = unfolded(views, branch, atoms, choice), made + 1
            if new and not any(subsumes(own, new) for own in seen):
                seen.append(new)
            if len(seen) > most or made > 10 * most or len(seen[-1].atoms) > most // 4:
                return None
    return most_general(branch for branch in seen if not _inner(branch, members))


def _as_one(views: Views, members: list[str]) -> None:
    """SQL has no mutual recursion. So a first column tells whose row it is, and each view has columns of its own."""
    name = f"{members[0]} and others"

    def spread(atom: Atom) -> tuple[Term, ...]:
        slots = (
            atom.terms if own == atom.predicate else [views.fresh("_#") for _ in range(views.arities[own])]
            for own in members
        )
        return Constant(f"part {members.index(atom.predicate) + 1}"), *(term for own in slots for term in own)

    views.unions[name] = [
        branch._replace(
            head=spread(Atom(member, branch.head)),
            atoms=tuple(Atom(name, spread(own)) if own.predicate in members else own for own in branch.atoms),
        )
        for member in members
        for branch in views.unions[member]
    ]
    views.arities[name], views.titles[name] = len(views.unions[name][0].head), views.titles[members[0]]
    for member in members:
        head = tuple(views.fresh("k") for _ in range(views.arities[member]))
        views.unions[member] = [Branch(head, (Atom(name, spread(Atom(member, head))),))]


def end_cycles(views: Views) -> None:
    pending = [*_cycles(views, [*views.unions, *views.totals])]
    while pending:
        members = pending.pop()
        for total in (views.totals[name] for name in members if name in views.totals):
            raise Refusal("its aggregate is recursive", total.origin)
        branches = [branch for name in members for branch in views.unions[name]]
        recursive = [branch for branch in branches if _inner(branch, members)]
        worst = max(
            recursive, key=lambda own: (len(_inner(own, members)), bool(own.origins)), default=branches[0]
        )
        origin = next(iter([*worst.origins, *(o for own in recursive for o in own.origins)]), views.origin)
        if any(atom.predicate in members for branch in branches for atom in branch.negated):
            raise Refusal("its negation is recursive", origin)
        linear = len(_inner(worst, members)) <= 1
        stays = all({*atom.variables} <= {*own.head} for own in recursive for atom in _inner(own, members))
        most = MAX_UNFOLDED if stays else MAX_UNFOLDED // 10  # One that leaves its values is seldom bounded.
        if (stays or not linear) and (closed := _closed(views, members[0], members, most)) is not None:
            views.unions[members[0]] = closed
            pending += _cycles(views, members[1:])
        elif not linear and stays:
            raise Refusal(f"its recursion unfolds into more than {MAX_UNFOLDED} queries", origin)
        elif not linear:
            hint = "leave one recursive atom in each body, or try --ground if the joined values are few"
            raise Refusal("its recursion is not linear, and SQL has no other", origin, hint)
        elif len(members) > 1:
            _as_one(views, members)
