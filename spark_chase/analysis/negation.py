"""Stratification, and the negations that have no safe meaning."""

from __future__ import annotations

from collections.abc import Mapping

import networkx as nx

from spark_chase.analysis.reach import Reach
from spark_chase.errors import ProgramError
from spark_chase.language.names import shown_name
from spark_chase.language.syntax import Body, Program


def level_of(body: Body, levels: Mapping[str, int]) -> int:
    positive = [levels.get(atom.predicate, 0) for atom in body.atoms]
    return max(positive + [levels.get(atom.predicate, 0) + 1 for atom in body.finished], default=0)


def negation_levels(program: Program) -> dict[str, int]:
    """For each predicate, the most negations on a path to it. A missing predicate has level 0."""
    if not any(rule.body.finished for rule in program.rules):
        return {}
    graph = nx.DiGraph()
    for rule in program.rules:
        for head in rule.head:
            graph.add_edges_from((atom.predicate, head.predicate) for atom in rule.body.atoms)
            graph.add_edges_from(((a.predicate, head.predicate) for a in rule.body.finished), negated_by=rule)
    components = nx.condensation(graph)
    component = components.graph["mapping"]
    levels: dict[str, int] = {}
    for index in nx.topological_sort(components):
        members = sorted(components.nodes[index]["members"])
        level = 0
        for source, target, rule in graph.in_edges(members, data="negated_by"):
            if rule and component[source] == index:
                cycle = [
                    f"not {shown_name(source)}",
                    *map(shown_name, nx.shortest_path(graph, target, source)[-2::-1]),
                ]
                raise ProgramError(
                    f"{shown_name(target)} depends on itself through negation: "
                    f"{' <- '.join([shown_name(target), *cycle])}",
                    place=rule.origin.place,
                    hint="a negated predicate must be finished before the rule that negates it runs",
                )
            level = max(level, levels.get(source, 0) + bool(rule))
        levels |= dict.fromkeys(members, level)
    return levels


def check_negation(program: Program) -> None:
    """Refuse a cycle through negation, and a negated variable that an invented value can reach."""
    if not any(statement.body.negated for statement in program.statements_with_bodies()):
        return
    negation_levels(program)
    reach = Reach(program.rules)
    for statement in program.statements_with_bodies():
        for atom in statement.body.negated:
            for variable in atom.variables:
                free = not variable.anonymous and variable not in statement.body.known
                if free and (bits := reach.of(statement.body.positions[variable])):
                    rule, invented = next(reach.members(bits))
                    raise ProgramError(
                        f"{variable} stands in the negated atom {atom.predicate}, "
                        f"but can hold a value invented for {invented} by rule {rule.origin}",
                        place=statement.origin.place,
                        hint=f"also bind {variable} in a predicate that holds only stored values",
                    )
