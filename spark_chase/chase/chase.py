"""The parsimonious chase with freezing and resumptions, phase by phase."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.chase import negations
from spark_chase.chase.checkpoint import Checkpoint
from spark_chase.chase.engine import Engine, Part, union
from spark_chase.chase.frozen import FrozenNulls
from spark_chase.chase.jumps import Jumps
from spark_chase.chase.ledger import Ledger
from spark_chase.chase.loading import open_instance
from spark_chase.chase.matching import evaluate, is_boolean
from spark_chase.chase.merging import Merging
from spark_chase.chase.ordering import ordered
from spark_chase.chase.paths import Firing
from spark_chase.chase.rounds import Rounds
from spark_chase.chase.schedule import Schedule
from spark_chase.chase.state import History, Round, State
from spark_chase.chase.stored import Tables
from spark_chase.chase.undefined import warn_of_undefined
from spark_chase.language.syntax import Query
from spark_chase.rewriting.clauses import Clause, compile_plan, goal_clause
from spark_chase.rewriting.goals import Goal
from spark_chase.rewriting.plan import Phase, Plan

MODEL = "the chase reached a model"


class Chase:
    def __init__(
        self,
        plan: Plan,
        tables: Tables,
        engine: Engine,
        progress: Callable[[Round], None],
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.plan = plan
        self.compiled = compile_plan(plan, tables.sizes)
        self.history = History() if plan.request.literal else None
        engine.describe("read the tables")
        self.instance, self._to_store = open_instance(plan, self.compiled, tables, engine)
        self._watchers = {goal.name: goal_clause(goal) for goal in plan.goals if is_boolean(goal)}
        clauses = [*self.compiled.clauses.values(), *self._watchers.values()]
        self._schedule = Schedule(clauses, self.compiled, self.instance)
        self._rounds = Rounds(self.compiled, self.instance)
        self._ledger = Ledger(self.instance, self._schedule, progress, checkpoint, self.history)
        self._merging = Merging(self.instance, self._ledger, plan.spelled)
        self.ordered: dict[str, Part] = {}
        """The answers of the queries that sort or cut them, by goal."""

    @property
    def state(self) -> State:
        return self._ledger.state

    def run(self) -> None:
        """Chase until every goal's matches are facts of the instance, with a verdict in the state."""
        plan = self.plan
        negations.require_all_axioms(plan)
        if any(phase.goals for phase in plan.phases if phase.to_model is not None) and plan.merging:
            negations.require_no_unknown_values(self._checks(), plan, self.instance)
        self._ledger.start(self._to_store, all_stored=bool(plan.merging or plan.request.model))
        for phase in plan.phases[self.state.phase :]:
            if phase.to_model is None:
                self._chase_for_goals(phase)
            else:
                self._chase_to_model(phase, phase.to_model)
            self._read_off(phase)
            self.state.phase += 1
            self.state.resumed_in_phase = 0
        warn_of_undefined(self.instance)
        for goal in plan.phases[-1].goals:
            if isinstance(goal.statement, Query) and goal.statement.window:
                self.ordered[goal.name] = ordered(
                    self.instance, self.instance.tags[goal.name], goal.statement
                )

    @property
    def stopped_short(self) -> bool:
        """Whether more resumptions might have found more."""
        return bool(self.state.doubt) or not all(complete for complete, _ in self.state.verdicts.values())

    def size(self, goal: Goal) -> int:
        """The number of a goal's answers or violations."""
        part = self.ordered.get(goal.name)
        return part.rows.size if part else self.instance.size(goal.name)

    def _saturate(self, phase: Phase, watchers: Sequence[Clause] = ()) -> None:
        """Run rounds to a fixpoint. Where a model is wanted, values are invented only when nothing else is left."""
        schedule, instance, ledger = self._schedule, self.instance, self._ledger
        restricted, frozen = phase.to_model is not None, FrozenNulls(self.state.epoch)
        jumps = None if self.history else Jumps(instance)  # A proof needs every step.
        while not (watchers and all(instance.size(c.outputs[0].predicate) for c in watchers)):
            firings = schedule.take(ledger.delta, restricted, watchers)
            if not firings and restricted:
                ledger.delta = None
                if self._merging.apply(phase.egds):
                    continue
                firings = schedule.start(schedule.waiting)
            if not firings:
                break
            ledger.begin_round("fire the rules")
            facts, tags, born = self._rounds.fire(firings, ledger.delta, frozen)
            if jumps and (ahead := jumps.ahead(firings, ledger.delta)):
                facts, tags = [*facts, ahead], tags | jumps.tags
            new = [*filter(None, [instance.unseen(union(facts), tags) if facts else None, born])]
            ledger.end_round(instance.add(union(new)) if new else None)
        ledger.delta = None

    def _resume(self) -> None:
        """Freeze every null, and try again what was blocked."""
        state = self.state
        state.epoch = FrozenNulls(state.epoch).resumed().epoch
        state.resumptions += 1
        state.resumed_in_phase += 1
        state.grown = set()
        self._schedule.retry_blocked()

    def _chase_for_goals(self, phase: Phase) -> None:
        """Saturate and resume, until each goal has had its resumptions or the chase has reached a model."""
        state, promises = self.state, self.plan.promises
        dependencies = Dependencies(phase.rules)

        def clauses_for(goals: Sequence[Goal]) -> list[Clause]:
            rules = dependencies.cone(p for goal in goals for p in goal.body.predicates).rules
            return [self.compiled.clauses[rule] for rule in rules if rule in self.compiled.clauses]

        def blocked_for(goal: Goal) -> list[Clause]:
            """The goal's clauses that a resumption could make fire, given the nulls born since the last."""
            clauses = clauses_for([goal])
            if state.grown.isdisjoint(self._outputs([c for c in clauses if c.invents])):
                return []
            return [c for c in clauses if self._schedule.can_be_blocked_wrongly(c)]

        def undecided() -> list[Goal]:
            for goal in phase.goals:
                if is_boolean(goal) and self.instance.size(goal.name):
                    state.verdicts[goal.name] = True, "the query holds"
            return [goal for goal in phase.goals if goal.name not in state.verdicts]

        while goals := undecided():
            only_booleans = all(map(is_boolean, goals))
            watchers = [self._watchers[goal.name] for goal in goals] if only_booleans else []
            self._schedule.activate(clauses_for(goals) + watchers)
            self._saturate(phase, watchers)
            doubtful = []
            for goal in undecided():
                promise = promises[goal.name]
                extra = 0 if promise.guaranteed else 1 + self.plan.request.resumptions
                if promise.guaranteed and state.resumed_in_phase >= promise.resumptions:
                    state.verdicts[goal.name] = True, promise.reason
                elif not blocked_for(goal):
                    state.verdicts[goal.name] = True, MODEL
                elif state.resumed_in_phase >= promise.resumptions + extra:
                    doubtful.append(goal)
            unsatisfied = self._unsatisfied([c for goal in doubtful for c in blocked_for(goal)])
            for goal in doubtful:
                model = unsatisfied.isdisjoint(self._outputs(blocked_for(goal)))
                state.verdicts[goal.name] = (True, MODEL) if model else (False, promises[goal.name].reason)
            if not only_booleans:
                evaluate(self.instance, [goal for goal in undecided() if is_boolean(goal)])
            if undecided():
                self._resume()

    def _chase_to_model(self, phase: Phase, resumptions: int) -> None:
        state = self.state
        clauses = [self.compiled.clauses[rule] for rule in phase.rules if rule in self.compiled.clauses]
        self._schedule.activate(clauses)
        state.changed |= set(self.instance.counts)
        self._saturate(phase)
        while self._unsatisfied([c for c in clauses if self._schedule.can_be_blocked_wrongly(c)]):
            if state.resumed_in_phase >= resumptions:
                state.doubt = f"the chase reached no model in {resumptions} resumptions"
                if self.plan.merging:
                    state.doubt += f", and the EGDs merge values ({', '.join(sorted(self.plan.merging))})"
                break
            self._resume()
            self._saturate(phase)
        state.epoch += 1  # To the later phases, these nulls are data.

    def _outputs(self, clauses: Sequence[Clause]) -> set[int]:
        return {self.instance.tags[atom.predicate] for clause in clauses for atom in clause.outputs}

    def _unsatisfied(self, clauses: Sequence[Clause]) -> set[int]:
        """What a resumption would add for these clauses. If nothing, the instance is a model of them."""
        self.instance.engine.describe("test for a model")
        firings = [Firing(clause) for clause in dict.fromkeys(clauses)]
        rows = self._rounds.unblocked(firings, None, FrozenNulls(self.state.epoch).resumed())
        return set(self.instance.engine.keep(rows.padded(0)).counts) if rows else set()

    def _checks(self) -> list[Goal]:
        """The EGDs that do not merge."""
        return [goal for goal in self.plan.goals if goal.egd and goal.egd.name not in self.plan.merging]

    def _read_off(self, phase: Phase) -> None:
        plan, state, instance = self.plan, self.state, self.instance
        earlier = [goal for done in plan.phases[: state.phase] for goal in done.goals]
        negations.require_complete([goal for goal in phase.goals if goal.negation], state)
        # An aggregate reads its facts in place. Only a later merge needs a copy to compare with.
        evaluate(
            instance, [goal for goal in phase.goals if not goal.egd and (plan.merging or not goal.aggregated)]
        )
        if phase.to_model is not None and not phase.goals and plan.merging:
            negations.require_complete(earlier, state)
            negations.require_unchanged(earlier if state.merged else (), instance)
        if phase is plan.phases[-1]:
            self._merging.find_clashes([goal for goal in plan.goals if goal.egd])
            undecided = [g for g in self._checks() if state.doubt or not state.verdicts[g.name][0]]
            negations.require_no_unknown_values(undecided if earlier else (), plan, instance)
