"""Finds the recursions through aggregates, and runs each on *drafts* of its predicates.

Nothing outside a recursion reads a draft. A later stratum aggregates the finished drafts, and derives the predicates
themselves from that. `improving.py` and `revised.py` have the two ways to get the drafts.
"""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from spark_chase.analysis.monotone import NotMonotone, moving_positions
from spark_chase.errors import ProgramError
from spark_chase.language.names import Auxiliary, is_helper, shown_name
from spark_chase.language.syntax import Body, Origin, Program, Rule, Shown
from spark_chase.language.terms import Atom, Position, any_atom
from spark_chase.rewriting.aggregates.improving import Improving
from spark_chase.rewriting.aggregates.names import draft_name, stored_name
from spark_chase.rewriting.aggregates.revised import Revised


class Drafted(NamedTuple):
    program: Program
    moved: set[str]
    """The predicates whose stored facts now go under `stored_name`."""
    tested: set[Position]
    """The drafts whose superseded values are compared with something."""


def with_drafts(program: Program, stored: Set[str], revise_all: bool = False) -> Drafted:
    """The aggregates must be plain."""
    graph = nx.DiGraph(
        (p, atom.predicate) for r in program.rules for atom in r.head for p in r.body.predicates
    )
    results = {
        r.head[0].predicate: r.body.aggregates[0][1].function for r in program.rules if r.body.aggregates
    }
    stored = {*stored, *(atom.predicate for fact in program.facts for atom in fact.atoms)}
    moved, tested = set[str](), set[Position]()
    for members in sorted(nx.strongly_connected_components(graph), key=min):
        if len(members) == 1 or members.isdisjoint(results):
            continue
        rules = [part for rule in program.rules for part in _split(rule, members)]
        inside = [rule for rule in rules if not members.isdisjoint(atom.predicate for atom in rule.head)]
        result = min(members.intersection(results))
        for rule in inside:
            _refuse_what_has_no_meaning(rule, members, graph, result, results)
        try:
            moving = moving_positions(inside)
        except NotMonotone:
            moving = None
        improving = moving is not None and not revise_all and Improving.fits(inside, moving)
        holders = sorted(({predicate for predicate, _ in moving or ()} if improving else members) & stored)
        inside += [_from_store(p, program.arities[p], inside[0].origin) for p in holders]
        way = Improving(inside, moving or {}) if improving else Revised(inside, moving)
        made = list(way.rules())
        tested |= way.tested if isinstance(way, Improving) else set()
        arities = {a.predicate: len(a.terms) for rule in made for a in (*rule.head, *rule.body.atoms)}
        rest = [rule for rule in rules if members.isdisjoint(atom.predicate for atom in rule.head)]
        shown = dict(program.shown)
        for name in members:
            as_itself = shown.get(name, Shown(name, tuple(range(program.arities[name]))))
            shown |= dict.fromkeys([draft_name(name), stored_name(name)], as_itself)
        shown |= dict.fromkeys(arities.keys() - program.arities.keys() - shown.keys())
        program = replace(program, rules=(*rest, *made), arities={**program.arities, **arities}, shown=shown)
        moved |= set(holders)

    def renamed(atom: Atom) -> Atom:
        return atom._replace(predicate=stored_name(atom.predicate)) if atom.predicate in moved else atom

    facts = tuple(replace(fact, atoms=tuple(map(renamed, fact.atoms))) for fact in program.facts)
    return Drafted(replace(program, facts=facts), moved, tested)


def _split(rule: Rule, members: Set[str]) -> list[Rule]:
    if len(rule.head) == 1 or rule.existentials or members.isdisjoint(atom.predicate for atom in rule.head):
        return [rule]
    return [replace(rule, head=(atom,)) for atom in rule.head]


def _from_store(predicate: str, arity: int, origin: Origin) -> Rule:
    return Rule((any_atom(predicate, arity),), Body((any_atom(stored_name(predicate), arity),)), origin)


def _refuse_what_has_no_meaning(
    rule: Rule, members: Set[str], graph: nx.DiGraph, result: str, results: dict[str, str]
) -> None:
    """Only the zero of an empty group negates an aggregate's own result."""
    negates = any(atom.predicate in members and atom.predicate not in results for atom in rule.body.negated)
    if not (rule.existentials or negates):
        return
    head = next(a.predicate for a in rule.head if nx.has_path(graph, a.predicate, result))
    via = head if head != result else next(iter(graph[result]))
    path = [*nx.shortest_path(graph, result, via), *nx.shortest_path(graph, via, result)[1:]]
    own = shown_name(result)
    between = (p for p in reversed(path[2:]) if not (isinstance(p, Auxiliary) or is_helper(p)) and p != own)
    raise ProgramError(
        f"{own} depends on itself through #{results[result]} ({' <- '.join([own, *between, own])}), "
        f"and rule {rule.origin} {'negates a predicate of that recursion' if negates else 'invents values in it'}",
        place=rule.origin.place,
        hint="derive that by rules which do not depend on the aggregate",
    )
