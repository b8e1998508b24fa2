"""Connected components by randomised contraction, in O(log n) expected steps."""

from __future__ import annotations

from spark_chase.chase.engine import Engine, Rows
from spark_chase.chase.entries import Entry

_NEIGHBOURS = {0: [Entry(0, slots) for slots in ((0, 1), (1, 0), (0, 0), (1, 1))]}


def component_labels(engine: Engine, edges: Rows) -> Rows | None:
    """Map each endpoint to a label that its whole component shares. `None` if there is no edge.

    In each step a vertex takes the name of the first in its neighbourhood, by an order that changes with
    the step. That removes a constant share of the vertices on average, whatever the graph.
    """
    steps: list[Rows] = []
    edges = engine.keep(edges).rows
    while edges.size:
        # The EGDs link each key group to its least member, so the plain order collapses those at once.
        first = f"min_by(c1, xxhash64(c1, {len(steps)}))" if steps else "min(c1)"
        labels = engine.keep(edges.project(_NEIGHBOURS).sized(4 * edges.size).grouped(1, [first])).rows
        steps.append(labels)
        edges = edges.relabelled(0, labels).relabelled(1, labels).where("c0 != c1")
        edges = engine.keep(edges.select(["least(c0, c1)", "greatest(c0, c1)"]).distinct()).rows
    final = steps.pop() if steps else None
    while final and steps:
        final = engine.keep(steps.pop().relabelled(1, final)).rows
    return final
