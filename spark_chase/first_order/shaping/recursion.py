"""Ends each cycle among the views: by unfolding where it is bounded, and else as one recursive view."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import product

import networkx as nx
from networkx.utils import UnionFind

from spark_chase.first_order.shaping.unfolding import most_general, subsumes, unfolded
from spark_chase.first_order.views import Branch, Refusal, Views
from spark_chase.language.terms import Atom, Constant, Term, Variable

MAX_UNFOLDED, MAX_FAILURES = 400, 4
"""The most branches that unfolding may give, and how many cycles may show that it was in vain."""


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
    predicates, made = [{name}], 0
    for branch in seen:
        atoms = _inner(branch, members)
        for choice in product(*(views.unions[atom.predicate] for atom in atoms)) if atoms else ():
            if new := unfolded(views, branch, atoms, choice):
                own = {atom.predicate for atom in new.atoms}
                if not any(needed <= own and subsumes(other, new) for other, needed in zip(seen, predicates)):
                    seen.append(new)
                    predicates.append(own)
            if len(seen) > most or (made := made + 1) > 5 * most or len(seen[-1].atoms) > most // 4:
                return None
    return most_general(branch for branch in seen if not _inner(branch, members))


def _instead(views: Views, branch: Branch, name: str) -> list[Branch]:
    if not (atoms := _inner(branch, [name])):
        return [branch]
    return [*filter(None, (unfolded(views, branch, atoms, [own]) for own in views.unions[name]))]


def _fewer(views: Views, members: list[str]) -> list[str]:
    """A view leaves the cycle if its branches can stand in its place without multiplying."""
    left, unions = dict.fromkeys(members), views.unions
    for name in reversed(members):
        readers = [own for own in left if name in views.used_by(own)]
        uses = [
            sum(atom.predicate == name for atom in own.atoms) for other in readers for own in unions[other]
        ]
        if name in readers or max(uses, default=0) > 1 or (sum(uses) - 1) * (len(unions[name]) - 1) > 2:
            continue
        del left[name]
        for reader in readers:
            made = (new for own in unions[reader] for new in _instead(views, own, name))
            unions[reader] = most_general(own for own in made if Atom(reader, own.head) not in own.atoms)
    return [*left]


def _slots(views: Views, members: list[str]) -> dict[str, list[int]]:
    """For each column of each view, one of the common view. Those that pass values to one another may share it."""
    meeting = UnionFind()
    for member in members:
        for branch in views.unions[member]:
            for name, terms in (Atom(member, branch.head), *_inner(branch, members)):
                for index, term in enumerate(terms):
                    meeting.union((name, index), *[(id(branch), term)] * isinstance(term, Variable))
    numbers: dict[tuple[object, int], int] = {}
    slots = {}
    for member in members:
        kinds = [meeting[member, index] for index in range(views.arities[member])]
        slots[member] = [
            numbers.setdefault((own, kinds[:i].count(own)), len(numbers)) for i, own in enumerate(kinds)
        ]
    return slots


def _as_one(views: Views, members: list[str]) -> None:
    """SQL has no mutual recursion. So a first column tells whose row it is."""
    name, slots = f"{members[0]} and others", _slots(views, members)
    width, tags = len(set().union(*slots.values())), {own: f"part {n}" for n, own in enumerate(members, 1)}

    def spread(atom: Atom) -> tuple[Term, ...]:
        terms = dict(zip(slots[atom.predicate], atom.terms))
        return Constant(tags[atom.predicate]), *(
            terms.get(slot) or views.fresh("_#") for slot in range(width)
        )

    views.unions[name] = [
        branch._replace(
            head=spread(Atom(member, branch.head)),
            atoms=tuple(Atom(name, spread(own)) if own.predicate in slots else own for own in branch.atoms),
        )
        for member in members
        for branch in views.unions[member]
    ]
    views.arities[name], views.titles[name] = width + 1, views.titles[members[0]]
    for member in members:
        head = tuple(views.fresh("k") for _ in range(views.arities[member]))
        views.unions[member] = [Branch(head, (Atom(name, spread(Atom(member, head))),))]


def end_cycles(views: Views) -> None:
    pending = [*_cycles(views, [*views.unions, *views.totals])]
    failures = 0
    while pending:
        members = pending.pop()
        for total in (views.totals[name] for name in members if name in views.totals):
            raise Refusal("its aggregate is recursive", total.origin)
        branches = [branch for name in members for branch in views.unions[name]]
        recursive = [branch for branch in branches if _inner(branch, members)]
        for branch in (own for own in branches if any(atom.predicate in members for atom in own.negated)):
            raise Refusal("its negation is recursive", (views.origin, *branch.origins)[-1])
        linear = all(len(_inner(own, members)) == 1 for own in recursive)
        stays = all({*atom.variables} <= {*own.head} for own in recursive for atom in _inner(own, members))
        most = MAX_UNFOLDED if stays else MAX_UNFOLDED // 10  # One that leaves its values is seldom bounded.
        tried = (stays or not linear) and failures < MAX_FAILURES * MAX_UNFOLDED
        if tried and (closed := _closed(views, members[0], members, most)) is not None:
            views.unions[members[0]] = closed
            pending += _cycles(views, members[1:])
            continue
        failures += most * tried
        if len(members := _fewer(views, members)) > 1:
            _as_one(views, members)
