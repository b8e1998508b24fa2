"""Draws the position graph in DOT."""

from __future__ import annotations

from itertools import islice, pairwise

import networkx as nx

from spark_chase.analysis.classes import Classification, Fault
from spark_chase.language.names import local_name
from spark_chase.language.syntax import Program
from spark_chase.language.terms import Position

MAX_POSITIONS = 120
_FINITE, _FINITE_BY_EDG, _INFINITE, _FAULT = "#dcecd5", "#fdf1c4", "#f6cfc9", "#c0211a"
_LEGEND = f"""<table border="0" cellspacing="4"><tr>
<td bgcolor="{_FINITE}">finite rank</td><td bgcolor="{_FINITE_BY_EDG}">finite by the EDG only</td>
<td bgcolor="{_INFINITE}">infinite</td></tr>
<tr><td colspan="3">solid: a value moves; dashed: a value is invented</td></tr>
<tr><td colspan="3"><font color="{_FAULT}">red: what breaks a class</font></td></tr>{{}}</table>"""


def dot_string(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def position_graph_dot(program: Program, found: Classification) -> str:
    graph = found.ranks.graph.copy()
    graph.add_nodes_from((predicate, i) for predicate, arity in program.arities.items() for i in range(arity))
    cycles = {edge for fault in found.faults.values() for edge in pairwise(fault.positions)}
    joins: dict[tuple[object, ...], tuple[Fault, list[str]]] = {}
    for name, fault in found.faults.items():
        if fault.is_join:
            joins.setdefault((fault.rule, fault.variable), (fault, []))[1].append(name.replace("_", " "))
    at_fault = [p for fault, _ in joins.values() for p in fault.rule.body.positions[fault.variable]]
    at_fault += sorted(position for edge in cycles for position in edge)
    shown = _neighbourhood(graph, at_fault)
    ids = {position: f"p{number}" for number, position in enumerate(shown)}

    cut = (
        f'<tr><td colspan="3">{len(shown)} of {len(graph)} positions</td></tr>'
        if len(shown) < len(graph)
        else ""
    )
    lines = [
        "digraph positions {",
        f'  graph [rankdir=LR, fontname="Helvetica", fontsize=11, label=<{_LEGEND.format(cut)}>];',
        '  node [shape=box, style="rounded,filled", fontname="Helvetica", fontsize=11];',
        '  edge [fontname="Helvetica", fontsize=10];',
    ]
    for position, name in ids.items():
        by_rank = _FINITE_BY_EDG if position in found.ranks.infinite else _FINITE
        colour = _INFINITE if position in found.reach.infinite_positions else by_rank
        lines.append(
            f'  {name} [label={dot_string(f"{local_name(position[0])}[{position[1] + 1}]")}, fillcolor="{colour}"];'
        )
    for source, target, kinds in graph.edges(shown, data=True):
        if target in ids:
            red = f'color="{_FAULT}", penwidth=2, ' if (source, target) in cycles else ""
            if "special" in kinds:
                label = dot_string(f" {kinds['special'][1]}")
                lines.append(f"  {ids[source]} -> {ids[target]} [{red}style=dashed, label={label}];")
            if "normal" in kinds:
                lines.append(
                    f"  {ids[source]} -> {ids[target]} [{'' if 'special' in kinds else red}style=solid];"
                )
    for number, (fault, classes) in enumerate(joins.values()):
        label = dot_string(
            f"marked join on {fault.variable}\n{fault.rule.origin}\nnot " + "\nnot ".join(classes)
        )
        lines.append(
            f'  j{number} [label={label}, shape=note, style="", color="{_FAULT}", fontcolor="{_FAULT}"];'
        )
        for position in dict.fromkeys(fault.rule.body.positions[fault.variable]):
            lines.append(f'  {ids[position]} -> j{number} [style=dotted, arrowhead=none, color="{_FAULT}"];')
    return "\n".join([*lines, "}\n"])


def _neighbourhood(graph: nx.DiGraph, centre: list[Position]) -> list[Position]:
    """All positions of a small graph, and those nearest to the faults of a large one."""
    if len(graph) <= MAX_POSITIONS:
        return list(graph)
    layers = nx.bfs_layers(graph.to_undirected(as_view=True), centre or list(islice(graph, 1)))
    nearest = islice((position for layer in layers for position in layer), MAX_POSITIONS)
    return list(dict.fromkeys([*centre, *nearest]))
