"""The rules whose arithmetic may keep a run from stopping."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx

from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.expressions import AS_TEXT, COALESCE, KEY, Call
from spark_chase.language.names import shown_name
from spark_chase.language.syntax import Rule


def computing_cycles(rules: Sequence[Rule]) -> dict[Rule, str]:
    """For each rule that computes a value from one that it computed before, what it does."""
    if not any(rule.body.bindings for rule in rules):
        return {}
    graph = nx.DiGraph()
    for rule in rules:
        computed = {binding.variable for binding in rule.body.bindings}
        for variable, positions in rule.body.positions.items():
            graph.add_edges_from((p, (rule, variable)) for p in positions if variable not in computed)
            graph.add_edges_from(((rule, variable), p) for p in rule.head_positions.get(variable, ()))
            # An invented value or a count is new for each new value beside it.
            new = (
                [*rule.existentials, *(v for v, _ in rule.body.aggregates)]
                if variable in rule.frontier
                else []
            )
            graph.add_edges_from(
                ((rule, variable), p) for z in new if z is not variable for p in rule.head_positions[z]
            )
        for binding in rule.body.bindings:
            graph.add_edges_from(((rule, v), (rule, binding.variable)) for v in binding.inputs)
    cyclic = {node for nodes in nx.strongly_connected_components(graph) if len(nodes) > 1 for node in nodes}
    found = {}
    for rule in rules:
        for binding in rule.body.bindings:
            if (rule, binding.variable) in cyclic and binding.value.function not in (
                KEY,
                AS_TEXT,
                COALESCE,
                "min",
                "max",
            ):
                value = binding.value
                what = Printer().expression(value) if isinstance(value, Call) else f"#{value.function}"
                unless = (
                    f"no cycle of the data improves its #{rule.best} for ever"
                    if rule.best
                    else "a bound or the data ends it"
                )
                found[rule] = (
                    f"rule {rule.origin} computes {what} in a recursion of {shown_name(rule.head[0].predicate)}, "
                    f"which stops only if {unless}"
                )
    return found
