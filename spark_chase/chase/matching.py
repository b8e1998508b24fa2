"""Reads the matches of goals off the instance."""

from __future__ import annotations

from collections.abc import Sequence

from spark_chase.chase.bodies import matches
from spark_chase.chase.engine import THRESHOLDS, Part, union
from spark_chase.chase.instance import Instance
from spark_chase.chase.paths import Firing
from spark_chase.language.syntax import Query
from spark_chase.rewriting.clauses import goal_clause
from spark_chase.rewriting.goals import Goal


def is_boolean(goal: Goal) -> bool:
    return isinstance(goal.statement, Query) and not goal.negation and not goal.head.variables


def evaluate(instance: Instance, goals: Sequence[Goal]) -> Part | None:
    """Store the goals' matches, and return those that are new."""
    goals = [goal for goal in goals if not (is_boolean(goal) and instance.size(goal.name))]
    instance.engine.describe(f"evaluate {', '.join(goal.name for goal in goals)}"[:200])
    plain = {goal for goal in goals if _has_many_distinct_matches(instance, goal)}
    once, repeated = (
        matches(instance, [Firing(goal_clause(goal)) for goal in goals if (goal in plain) == wanted])
        for wanted in (True, False)
    )
    found = [rows for rows in (once, repeated and repeated.distinct()) if rows]
    tags = [instance.tags[goal.name] for goal in goals]
    return instance.add(instance.unseen(union(found), tags, distinct=True)) if found else None


def _has_many_distinct_matches(instance: Instance, goal: Goal) -> bool:
    """Whether it is safe to spare the goal its distinct, and worth a branch of the plan."""
    predicates = [atom.predicate for atom in goal.body.atoms]
    return (
        goal.body.positions.keys() <= set(goal.head.variables)
        and all(instance.tags[predicate] not in instance.views for predicate in predicates)
        and any(instance.size(predicate) > THRESHOLDS.slight for predicate in predicates)
    )


def least_matches(instance: Instance, goals: Sequence[Goal], count: int) -> dict[str, list[tuple[str, ...]]]:
    """The least few stored matches of each goal."""
    by_tag = {instance.tags[goal.name]: goal for goal in goals}
    found: dict[str, list[tuple[str, ...]]] = {goal.name: [] for goal in goals}
    rows = instance.facts(by_tag, max((len(goal.head.terms) for goal in goals), default=0))
    for tag, values in instance.engine.collect(rows.only(by_tag), count) if rows else ():
        found[by_tag[tag].name].append(values[: len(by_tag[tag].head.terms)])
    return found
