"""The parsimonious chase with freezing and resumptions, phase by phase."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from spark_chase.chase import negations, stopping
from spark_chase.chase.datalog import Datalog
from spark_chase.chase.egds.merging import Merging
from spark_chase.chase.first_instance import open_instance
from spark_chase.chase.frozen import FrozenNulls
from spark_chase.chase.ledger import Ledger
from spark_chase.chase.matching.goals import has_distinct_matches, is_boolean
from spark_chase.chase.matching.jumps import Jumps
from spark_chase.chase.matching.undefined import warn_of_undefined
from spark_chase.chase.matching.windows import finished
from spark_chase.chase.profile import Profile
from spark_chase.chase.recovery.checkpoint import Checkpoint
from spark_chase.chase.revisions import Revisions
from spark_chase.chase.rounds import Rounds
from spark_chase.chase.schedule import Schedule
from spark_chase.chase.state import History, State
from spark_chase.language.syntax import Constraint, Query
from spark_chase.loading.stored_facts import TableSource
from spark_chase.planning.clauses import Clause, Firing, Kind, goal_clause
from spark_chase.planning.goals import Goal
from spark_chase.planning.phases import Phase
from spark_chase.planning.plan import Plan
from spark_chase.relational.engine import Engine
from spark_chase.relational.rows import Part


class Chase:
    def __init__(
        self,
        plan: Plan,
        tables: TableSource,
        engine: Engine,
        progress: Callable[[str], None],
        checkpoint: Checkpoint | None = None,
        profiled: bool = False,
    ) -> None:
        self.plan = plan
        self.history = History() if plan.request.literal else None
        engine.describe("read the tables")
        self.instance, self._to_store = open_instance(plan, tables, engine)
        self._watchers = {goal.name: goal_clause(goal) for goal in plan.goals if is_boolean(goal)}
        self._schedule = Schedule(
            [*plan.compiled.clauses, *self._watchers.values()], plan.compiled, self.instance
        )
        self._datalog = Datalog(self.instance, self._schedule, may_run_ahead=not self.history)
        jumps = None if self.history else Jumps(self.instance)
        self.profile = Profile(plan, self.instance) if profiled else None
        self._rounds = Rounds(plan.compiled, self.instance, self._datalog, jumps, self.profile)
        self._ledger = Ledger(self.instance, self._schedule, progress, checkpoint, self.history)
        self._merging = Merging(self.instance, self._ledger, plan.spelled)
        self._counted: set[str] = set()
        self.finished: dict[str, Part] = {}
        """The answers of the queries that sort or cut them, or that may find one in two spellings, by goal."""

    def run(self) -> None:
        """Chase until every goal's matches are facts of the instance, with a verdict in the state."""
        negations.require_decidable(self.plan, self.instance)
        self._ledger.start(self._to_store, self.plan.stores_all)
        for phase in self.plan.phases[self.state.phase :]:
            if not self.state.revisions:
                self._chase(phase)
            self._revise(phase)
            self._read_off(phase)
            self.state.phase += 1
            self.state.resumed_in_phase = 0
        warn_of_undefined(self.instance)
        for goal in self.plan.phases[-1].goals:
            if isinstance(query := goal.statement, Query) and (
                query.window or query.by_value or query.by_text
            ):
                self.finished[goal.name] = finished(self.instance, self.instance.tags[goal.name], query)

    def _chase(self, phase: Phase) -> None:
        """Saturate, and resume for as long as the phase's aim needs it."""
        aim = self._aim(phase)
        while aim.is_open():
            self._schedule.activate(aim.clauses())
            self._saturate(phase, aim.watchers())
            aim.judge()
            if aim.is_open():
                self._resume()

    def _saturate(self, phase: Phase, watchers: Sequence[Clause]) -> None:
        """The parsimonious chase: add the facts that have no homomorphic image, until there are none."""
        ledger, frozen = self._ledger, FrozenNulls(self.state.epoch)
        while firings := self._next_firings(phase, watchers):
            ledger.begin_round("fire the rules")
            ledger.end_round(self._rounds.run(firings, ledger.delta, frozen))
        ledger.delta = None

    def _resume(self) -> None:
        """Freeze every null, and try again what was blocked."""
        state = self.state
        state.epoch = FrozenNulls(state.epoch).resumed().epoch
        state.resumptions += 1
        state.resumed_in_phase += 1
        state.grown = set()
        self._schedule.retry_blocked()

    def _revise(self, phase: Phase) -> None:
        """Take the recursive aggregates that this phase finishes to their fixpoint."""
        goals = [goal for goal in phase.goals if goal.aggregated]
        inputs = {goal.body.atoms[0].predicate for goal in goals}
        clauses = (
            [self.plan.compiled.clauses[number] for number in self.plan.clauses_for(goals, phase)]
            if goals
            else []
        )
        if revised := [c for c in clauses if c.kind is Kind.REVISED and c.body.atoms[0].predicate in inputs]:
            negations.note_doubt(goals, self.state)
            if phase.to_model is None:
                self._schedule.activate(clauses)
            Revisions(self.instance, self._ledger, revised, lambda: self._saturate(phase, ())).run()

    def _next_firings(self, phase: Phase, watchers: Sequence[Clause]) -> list[Firing]:
        """Where a model is wanted, Datalog comes first, then the EGDs, and only then are values invented."""
        schedule, ledger, restricted = self._schedule, self._ledger, phase.to_model is not None
        if watchers and all(self.instance.size(clause.outputs[0].predicate) for clause in watchers):
            return []
        while True:
            idle = self._rounds.idle(ledger.delta)
            if (firings := schedule.take(ledger.delta, restricted, watchers, idle)) or not restricted:
                return firings
            ledger.delta = None
            if not self._merging.apply(phase.egds):
                return schedule.start(schedule.waiting)

    def _aim(self, phase: Phase) -> stopping.Aim:
        common = self.plan, phase, self.state, self._unsatisfied
        if phase.to_model is None:
            return stopping.Answers(*common, self.instance, self._watchers, self._evaluate)
        self.state.changed |= set(self.instance.counts)
        return stopping.Model(*common)

    def _unsatisfied(self, clauses: Sequence[Clause]) -> set[str]:
        """What a resumption would add for these clauses. If nothing, the instance is a model of them."""
        self.instance.engine.describe("test for a model")
        firings = [Firing(clause) for clause in dict.fromkeys(clauses)]
        rows = self._rounds.unblocked(firings, None, FrozenNulls(self.state.epoch).resumed())
        found = self.instance.engine.keep(rows.padded(0)).counts if rows else {}
        return {a.predicate for c in clauses for a in c.outputs if self.instance.tags[a.predicate] in found}

    def _evaluate(self, goals: Sequence[Goal]) -> Part | None:
        """Store the goals' matches, and return those that are new."""
        goals = [goal for goal in goals if not (is_boolean(goal) and self.instance.size(goal.name))]
        self.instance.engine.describe(f"evaluate {', '.join(goal.name for goal in goals)}"[:200])
        clauses = {goal_clause(goal): has_distinct_matches(self.instance, goal) for goal in goals}
        return self._rounds.evaluate(clauses)

    def _read_off(self, phase: Phase) -> None:
        plan, state = self.plan, self.state
        earlier = [goal for done in plan.phases[: state.phase] for goal in done.goals]
        negations.note_doubt([goal for goal in phase.goals if goal.negation], state)
        # An aggregate reads its facts in place. Only a later merge needs a copy to compare with.
        self._evaluate(
            [goal for goal in phase.goals if not goal.egd and (plan.merging or not goal.aggregated)]
        )
        if phase.to_model is not None and not phase.goals and plan.merging:
            negations.note_doubt(earlier, state)
            negations.require_unchanged(
                earlier, self._evaluate(earlier if state.merged else ()), self.instance
            )
        if phase is plan.phases[-1]:
            self._merging.find_clashes([goal for goal in plan.goals if goal.egd])
            undecided = [goal for goal in plan.checks if state.doubt or not state.verdicts[goal.name][0]]
            negations.require_no_unknown_values(undecided if earlier else (), plan, self.instance)

    @property
    def state(self) -> State:
        return self._ledger.state

    @property
    def stopped_short(self) -> bool:
        """Whether more resumptions might have found more."""
        return bool(self.state.doubt) or not all(complete for complete, _ in self.state.verdicts.values())

    @property
    def violated(self) -> list[Constraint]:
        goals = (goal for goal in self.plan.goals if not goal.negation and self.size(goal))
        return [goal.statement for goal in goals if isinstance(goal.statement, Constraint)]

    @property
    def parts(self) -> list[Part]:
        """All that it keeps in the engine."""
        return [*self.instance.parts, *self.instance.stored.parts, *self.finished.values()]

    def count(self, goal: Goal) -> int:
        """The number of a goal's matches, before any limit. Those of an aggregate are stored only for this."""
        if goal.aggregated and goal.name not in self._counted:
            self._counted.add(goal.name)
            self._evaluate([goal])
        return self.instance.size(goal.name)

    def size(self, goal: Goal) -> int:
        """The number of a goal's answers or violations."""
        part = self.finished.get(goal.name)
        return part.rows.size if part else self.instance.size(goal.name)
