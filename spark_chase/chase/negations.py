"""Refuses a run in which a negation may have been decided wrongly. docs/guarantees.md has the argument."""

from __future__ import annotations

from collections.abc import Sequence

from spark_chase.analysis.blame import describe, unbounded
from spark_chase.analysis.dependencies import Dependencies
from spark_chase.chase.egds.merging import MustMerge
from spark_chase.chase.instance import Instance
from spark_chase.chase.state import State
from spark_chase.errors import ProgramError
from spark_chase.language.ontology import MISSING_IMPORT, Omission
from spark_chase.planning.goals import Goal
from spark_chase.planning.plan import Plan
from spark_chase.relational.rows import Part


def note_doubt(negations: Sequence[Goal], state: State) -> None:
    """The chase goes on, since an upper bound may yet show that they lack nothing."""
    if state.doubt:
        state.verdicts.update((goal.name, (False, state.doubt)) for goal in negations)


def undecided(goal: Goal, reason: str, blamed: Sequence[Omission]) -> ProgramError:
    part = "body" if goal.aggregated else "predicate"
    return ProgramError(
        f"{goal.title} cannot be decided, since {f'its {part} is not known to be complete: ' * (not blamed)}{reason}",
        place=goal.statement.origin.place,
        hint="analyze lists what is left out; remove it from the ontology, or ask for the rows instead"
        if blamed
        else "if the chase is finite, ask for more resumptions",
    )


def require_decidable(plan: Plan, instance: Instance) -> None:
    """What can be told before the first round."""
    blamed = [omission for omission in unbounded(plan.source.ontology) if omission.reason != MISSING_IMPORT]
    if blamed and (goal := next((g for g in plan.goals if g.negation), None)):
        raise undecided(goal, describe(blamed), blamed)
    if plan.merging and any(phase.goals for phase in plan.phases if phase.to_model is not None):
        require_no_unknown_values(plan.checks, plan, instance)


def require_unchanged(negations: Sequence[Goal], new: Part | None, instance: Instance) -> None:
    """A merge can make a fact entailed after a rule has relied on its absence. `new` has such facts."""
    if new and new.counts:
        goal = next(goal for goal in negations if instance.tags[goal.name] in new.counts)
        raise ProgramError(
            f"an EGD that depends on {goal.title} merged values and so changed what that holds for",
            place=goal.statement.origin.place,
            hint="this is a cycle through negation or an aggregate: keep the EGD off the predicates that it feeds",
        )


def require_no_unknown_values(checks: Sequence[Goal], plan: Plan, instance: Instance) -> None:
    """Have these EGDs merge if an unknown value can get to them, since filling it in can change a negation."""
    if not checks:
        return
    tables, dependencies = instance.stored.with_nulls(), Dependencies(plan.source.rules)
    exposed = [g for g in checks if not tables.isdisjoint(dependencies.cone(g.body.predicates).predicates)]
    if exposed:
        raise MustMerge({goal.egd.name for goal in exposed if goal.egd})
