"""The matches of any clauses: those that only join, those that compute, and those that aggregate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from spark_chase.chase.instance import Instance
from spark_chase.chase.matching.aggregates import aggregated
from spark_chase.chase.matching.classes import class_members
from spark_chase.chase.matching.computed_values import computed_matches
from spark_chase.chase.matching.joining import joined_matches
from spark_chase.language.terms import Variable
from spark_chase.planning.clauses import Clause, Firing, Kind
from spark_chase.relational.rows import Part, Rows, union


def matches(
    instance: Instance,
    firings: Iterable[Firing],
    delta: Part | None = None,
    tags: Mapping[str, int] | None = None,
    one_for_each: Variable | None = None,
    reports: bool = True,
) -> Rows | None:
    """The outputs of all the firings, with repeats. `None` if there can be none.

    `tags` serves for outputs that are no predicates of the instance. With `one_for_each`, one match for
    each value of that variable is enough, and the others may be dropped on the way. Without `reports`, a
    match that cannot be computed is dropped without a warning or an error.
    """
    plain: list[Firing] = []
    computing: list[Firing] = []
    aggregating: list[Firing] = []
    classes: list[Clause] = []
    for firing in (firing for firing in firings if firing.clause.outputs):
        body = firing.clause.body
        if firing.clause.kind is Kind.CLASSES:
            classes.append(firing.clause)
        else:
            (plain if not body.computes else aggregating if body.aggregates else computing).append(firing)
    tags = tags or instance.tags
    found = [
        *filter(
            None,
            [
                joined_matches(instance, plain, delta, tags, one_for_each),
                class_members(instance, classes, tags),
            ],
        )
    ]
    # A proof only retraces what the chase has done, and so has nothing to report.
    found += computed_matches(instance, computing, delta, tags, reports and one_for_each is None)
    found += aggregated(instance, aggregating, tags)
    return union(found) if found else None
