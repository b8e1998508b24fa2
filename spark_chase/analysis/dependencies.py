"""Which rules and predicates a predicate depends on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import networkx as nx

from spark_chase.language.syntax import Rule


@dataclass(frozen=True)
class Cone:
    """Everything that can contribute to some predicates. The rules keep their order."""

    rules: tuple[Rule, ...]
    predicates: frozenset[str]


class Dependencies:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._order = {rule: index for index, rule in enumerate(rules)}
        self.rules_of: dict[str, list[Rule]] = {}
        for rule in rules:
            for predicate in dict.fromkeys(atom.predicate for atom in rule.head):
                self.rules_of.setdefault(predicate, []).append(rule)

    def cone(self, predicates: Iterable[str]) -> Cone:
        seen = set(predicates)
        pending = list(seen)
        rules: set[Rule] = set()
        while pending:
            for rule in self.rules_of.get(pending.pop(), ()):
                if rule not in rules:
                    rules.add(rule)
                    new = set(rule.body.predicates) - seen
                    seen |= new
                    pending += new
        return Cone(tuple(sorted(rules, key=self._order.__getitem__)), frozenset(seen))

    def recursive_rules(self) -> set[Rule]:
        """Those that can contribute to their own bodies."""
        graph = nx.DiGraph((name, rule) for name, rules in self.rules_of.items() for rule in rules)
        graph.add_edges_from((rule, name) for rule in self._order for name in rule.body.predicates)
        cycles = (own for own in nx.strongly_connected_components(graph) if len(own) > 1)
        return {node for own in cycles for node in own if isinstance(node, Rule)}
