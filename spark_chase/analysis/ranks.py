"""The dependency graph on positions, and the positions of infinite rank.

A rule with several head atoms is read as it stands. That gives the user's positions the ranks
they have in the single-head normal form, where an auxiliary atom only relays the head's variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx

from spark_chase.language.syntax import Rule
from spark_chase.language.terms import Position, Variable


@dataclass(frozen=True)
class SpecialCycle:
    """A cycle whose first edge is special, by this variable of this rule. It ends where it starts."""

    rule: Rule
    variable: Variable
    positions: tuple[Position, ...]


def position_graph(rules: Sequence[Rule]) -> nx.DiGraph:
    """An edge has `normal` set if a value moves along it, and `special` if one is invented."""
    graph = nx.DiGraph()
    for rule in rules:
        for variable in rule.frontier:
            for source in rule.body.positions[variable]:
                for target in rule.head_positions[variable]:
                    graph.add_edge(source, target, normal=True)
                for invented in rule.existentials:
                    for target in rule.head_positions[invented]:
                        graph.add_edge(source, target, special=(rule, invented))
    return graph


class Ranks:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self.graph = position_graph(rules)

    @cached_property
    def _causes(self) -> dict[Position, tuple[Position, Position]]:
        """For each infinite position, a special edge on a cycle that leads to it."""
        component = {
            p: i for i, members in enumerate(nx.strongly_connected_components(self.graph)) for p in members
        }
        causes: dict[Position, tuple[Position, Position]] = {}
        for source, target, special in self.graph.edges(data="special"):
            if special and component[source] == component[target]:
                causes.setdefault(target, (source, target))
        pending = list(causes)
        for position in pending:
            for successor in self.graph[position]:
                if successor not in causes:
                    causes[successor] = causes[position]
                    pending.append(successor)
        return causes

    @cached_property
    def infinite(self) -> frozenset[Position]:
        return frozenset(self._causes)

    def invents_finitely(self, rule: Rule) -> bool:
        return not any(p in self.infinite for v in rule.frontier for p in rule.body.positions[v])

    def cycle(self, position: Position | None = None) -> SpecialCycle:
        """A cycle that makes this position infinite, or any such cycle."""
        source, target = self._causes[position or next(iter(self._causes))]
        rule, variable = self.graph[source][target]["special"]
        return SpecialCycle(rule, variable, (source, *nx.shortest_path(self.graph, target, source)))
