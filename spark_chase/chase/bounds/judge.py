"""Whether the results of a finished chase are complete, and how many answers they can lack."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from spark_chase.analysis.blame import Blame, describe
from spark_chase.analysis.dependencies import Dependencies
from spark_chase.chase import negations
from spark_chase.chase.bounds.cases import Cases, Trial, has_fired
from spark_chase.chase.chase import Chase
from spark_chase.chase.verdicts import Verdict, Verdicts
from spark_chase.errors import SparkChaseError
from spark_chase.language.expressions import COALESCE, IS_UNKNOWN
from spark_chase.language.ontology import MISSING_IMPORT, Choice, Omission
from spark_chase.language.syntax import Constraint, Query
from spark_chase.planning.goals import Goal

BOUNDED = "an upper bound has no further answer"
SPARE_SECONDS, SPARE_FACTS, EFFORT = 60, 2_000_000, 30
"""The bounds may take so many times the time and the facts of the chase itself, and so many more."""


class Judge:
    def __init__(self, chase: Chase, blame: Blame) -> None:
        self._chase = chase
        self._blame = blame
        goals = chase.plan.goals
        self._negations = [goal for goal in goals if goal.negation]
        self._queries = [goal for goal in goals if not goal.negation and isinstance(goal.statement, Query)]
        self._constraints = {
            g.name: g for g in goals if not g.negation and isinstance(g.statement, Constraint)
        }
        self._has_model = False
        self._more: dict[str, int] = {}
        """For each goal, the fewest further matches that a bound has."""

    def settle(self, trial_of: Callable[[Sequence[Choice]], Trial], seconds: float) -> None:
        """`seconds` is what the chase took. Refuses a run in which a negation stays undecided."""
        chase = self._chase
        hopeless = bool(chase.plan.request.model and chase.state.doubt)
        # The fixed values of a bound would pass for unknown ones.
        hopeless = hopeless or any(
            call.function in (IS_UNKNOWN, COALESCE)
            for s in chase.plan.source.statements_with_bodies()
            for call in s.body.calls
        )
        if self._is_open() and not hopeless and not chase.violated:
            with self._with_little_effort(seconds):
                self._bound(
                    Cases(chase.instance.engine, trial_of(self._blame.choices), self._blame, self._violated)
                )
        for goal in self._negations:
            if not self._is_exact(goal):
                raise negations.undecided(goal, *self._why(goal))

    @contextmanager
    def _with_little_effort(self, seconds: float) -> Iterator[None]:
        """A bound that cannot be had changes no verdict."""
        instance, engine = self._chase.instance, self._chase.instance.engine
        held, room = engine.held, SPARE_FACTS + EFFORT * (instance.counts.total() + instance.stored.total)
        engine.held = [*held, *self._chase.parts]
        try:
            with engine.with_room_for(room), engine.deadline.within(SPARE_SECONDS + EFFORT * seconds):
                try:
                    yield
                except SparkChaseError:
                    raise
                except Exception:
                    engine.deadline.check()
                    raise
        except SparkChaseError:
            pass
        finally:
            engine.held = held

    def _bound(self, cases: Cases) -> None:
        widest = cases.all_cases()
        fired = [choice for choice in self._blame.choices if has_fired(widest, choice)]
        clashes = widest.state.merged and any(goal.egd for goal in self._violated(widest))
        if not clashes and all(choice.cases for choice in fired):
            if not self._differing(widest):
                self._blame.choices = fired
            self._learn(widest, cases.is_model(widest))
        models = cases.models()
        while fired and self._is_open() and (model := next(models, None)):
            self._learn(model, True)

    def _violated(self, bound: Chase) -> list[Goal]:
        """A constraint that is known to hold may fail in a bound, where different values have become one."""
        probes = {name for choice in self._all_choices for name in (choice.needs, choice.served)}
        found = (g for g in bound.plan.goals if not g.negation and isinstance(g.statement, Constraint))
        return [
            goal
            for goal in found
            if bound.size(goal)
            and getattr(goal.statement, "name", None) not in probes
            and (
                goal.egd
                or goal.name not in self._constraints
                or not self._is_settled(self._constraints[goal.name])
            )
        ]

    @property
    def _all_choices(self) -> Sequence[Choice]:
        ontology = self._chase.plan.source.ontology
        return ontology.choices if ontology else ()

    def _differing(self, bound: Chase) -> list[Goal]:
        """The negations and aggregates that have other matches in the bound, and so make it none for what follows."""
        sizes = [{g.name: own.count(g) for g in own.plan.goals if g.negation} for own in (self._chase, bound)]
        goals = [goal for own in (self._chase, bound) for goal in own.plan.goals if goal.negation]
        return [
            goal
            for goal in goals
            if sizes[0].get(goal.name, 0) != sizes[1].get(goal.name, 0) or self._is_blurred(goal, bound)
        ]

    def _is_blurred(self, goal: Goal, bound: Chase) -> bool:
        """Facts hold one name for each individual, so their numbers say nothing where further names may be equal."""
        if not bound.plan.spelled or all((p, 0) in bound.plan.spelled for p in goal.body.predicates):
            return False
        return bool(self._blame.on(())) or not self._is_complete(goal)

    def _learn(self, bound: Chase, is_model: bool) -> None:
        differing = self._differing(bound)
        rules = Dependencies([*self._chase.plan.source.rules, *bound.plan.source.rules] if differing else ())

        def is_bounded(goal: Goal) -> bool:
            cone = rules.cone(goal.body.predicates).predicates
            return all(cone.isdisjoint(other.body.predicates) for other in differing)

        constraints = (g for g in bound.plan.goals if not g.negation and isinstance(g.statement, Constraint))
        if not all(map(is_bounded, constraints)):
            return
        self._has_model |= is_model
        own = {goal.name: goal for goal in bound.plan.goals}
        for goal in filter(is_bounded, [*self._negations, *self._queries]):
            more = 0 if goal.negation else bound.count(own[goal.name]) - self._chase.count(goal)
            if more >= 0:
                self._more[goal.name] = min(more, self._more.get(goal.name, more))

    def _is_complete(self, goal: Goal) -> bool:
        """As far as the rules go."""
        state = self._chase.state
        return state.verdicts.get(goal.name, (True, ""))[0] and (goal.negation or not state.doubt)

    def _is_settled(self, goal: Goal) -> bool:
        return self._is_complete(goal) and not self._blame.on(goal.body.predicates)

    def _holds(self, goal: Goal) -> bool:
        return not goal.negation and not goal.head.terms and bool(self._chase.size(goal))

    def _is_exact(self, goal: Goal) -> bool:
        return not self._unbounded(goal) and (self._is_settled(goal) or self._more.get(goal.name) == 0)

    def _unbounded(self, goal: Goal) -> list[Omission]:
        """What no bound can take into account. A negation is decided by the files that are given."""
        always = (omission for omission in self._blame.unbounded if omission.reason != MISSING_IMPORT)
        return [*always, *self._blame.vaguely_on(goal.body.predicates)]

    def _is_consistent(self) -> bool:
        decided = all(map(self._is_complete, self._constraints.values())) and not self._chase.state.doubt
        return self._has_model or (decided and not self._blame.on_consistency())

    def _is_open(self) -> bool:
        """Whether a bound could still change anything."""
        chase = self._chase
        if not all(map(self._is_exact, self._negations)):
            return not any(map(self._unbounded, self._negations))
        if self._blame.unbounded or (chase.plan.request.literal and all(map(chase.size, self._queries))):
            return False
        if chase.plan.request.model and self._blame.choices and not self._has_model:
            return True
        asked = [
            g
            for g in self._queries
            if not (self._holds(g) or self._unbounded(g) or getattr(g.statement, "doubt", None))
        ]
        return not all(map(self._is_exact, asked)) or bool(
            (asked or not self._queries) and not self._is_consistent()
        )

    def _why(self, goal: Goal) -> tuple[str, list[Omission]]:
        choices = self._blame.on(goal.body.predicates)
        blamed = [*dict.fromkeys([*self._unbounded(goal), *(choice.omission for choice in choices)])]
        state = self._chase.state
        complete, reason = state.verdicts.get(goal.name, (True, ""))
        return describe(blamed) if blamed else reason if not complete else state.doubt or "", blamed

    def _doubt(self) -> tuple[str, list[Omission]] | None:
        """Why a violation could have been missed, if it could."""
        if self._blame.unbounded:
            return describe(self._blame.unbounded), self._blame.unbounded
        if self._is_consistent():
            return None
        if self._chase.state.doubt:
            return self._chase.state.doubt, []
        if blamed := [*dict.fromkeys(choice.omission for choice in self._blame.on_consistency())]:
            return f"consistency could not be decided, since {describe(blamed)}", blamed
        goal = next(goal for goal in self._constraints.values() if not self._is_complete(goal))
        return (
            f"the constraint {getattr(goal.statement, 'name', '')} could not be decided: {self._why(goal)[0]}",
            [],
        )

    def _verdict(self, goal: Goal, doubt: tuple[str, list[Omission]] | None) -> Verdict:
        """An inconsistent database entails every answer, so a doubt about consistency is a doubt about them all."""
        reason = self._chase.state.verdicts[goal.name][1]
        if self._holds(goal):
            return Verdict(True, reason if self._is_complete(goal) else "the query holds", 0)
        if own := getattr(goal.statement, "doubt", None):
            own += "; what is absent or counted is so among that" * self._negates(goal)
        if self._is_exact(goal):
            if doubt or own:
                return Verdict(False, doubt[0] if doubt else own or "", None, doubt[1] if doubt else ())
            return Verdict(True, reason if self._is_settled(goal) else BOUNDED, 0)
        (reason, blamed), more = self._why(goal), self._more.get(goal.name)
        if more is None or own or self._blame.unbounded or self._unbounded(goal):
            return Verdict(False, reason, None, [*dict.fromkeys([*blamed, *self._blame.unbounded])])
        reason += f"; there can be at most {more:,} more answer{'s' * (more != 1)}"
        return Verdict(
            False, reason + ", unless the data is inconsistent" * bool(doubt), None if doubt else more, blamed
        )

    def _negates(self, goal: Goal) -> bool:
        cone = Dependencies(self._chase.plan.source.rules).cone(goal.body.predicates).predicates
        return any(not cone.isdisjoint(other.body.predicates) for other in self._negations)

    def verdicts(self) -> Verdicts:
        doubt = self._doubt()
        return Verdicts(
            {goal.name: self._verdict(goal, doubt) for goal in self._queries},
            doubt and doubt[0],
            [
                *dict.fromkeys(
                    [
                        *self._blame.unbounded,
                        *self._blame.vague,
                        *(choice.omission for choice in self._blame.choices),
                    ]
                )
            ],
        )
