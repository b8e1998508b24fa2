"""The book-keeping around a round: limits, counts, history, the checkpoint and progress."""

from __future__ import annotations

import time
from collections.abc import Callable

from spark_chase.chase.instance import Instance
from spark_chase.chase.recovery.checkpoint import Checkpoint
from spark_chase.chase.schedule import Schedule
from spark_chase.chase.state import History, Round, State
from spark_chase.limits import limit_reached
from spark_chase.relational.rows import Part


class Ledger:
    def __init__(
        self,
        instance: Instance,
        schedule: Schedule,
        progress: Callable[[str], None],
        checkpoint: Checkpoint | None,
        history: History | None,
    ) -> None:
        self.state = State()
        self.history = history
        self.delta: Part | None = None
        """The facts that the last round added."""
        self.held: list[Part] = []
        """While there are any, the rounds are tentative: these parts are kept, and no checkpoint is saved."""
        self._instance = instance
        self._schedule = schedule
        self._progress = progress
        self._checkpoint = checkpoint
        self._clock = time.monotonic()

    def start(self, to_store: dict[int, int], all_stored: bool) -> None:
        """Go on from the checkpoint, or else turn these views into the first facts."""
        instance = self._instance
        if self._checkpoint and (saved := self._checkpoint.load()):
            self.state, parts, self.delta = saved
            instance.set_parts(parts)
            self._schedule.active, self._schedule.waiting = self.state.active, self.state.waiting
            if all_stored:  # A merge may have rewritten the facts of a view, which must not come back.
                instance.views = {tag: found for tag, found in instance.views.items() if tag not in to_store}
            else:  # The run that saved the parts may have chosen other views to store.
                instance.materialize(to_store)
        elif part := instance.materialize(to_store):
            stored = instance.stored
            own = {instance.tags[p]: stored.size(p) for p in stored.tags if p in instance.tags}
            self.state.derived = sum(max(0, count - own.get(tag, 0)) for tag, count in part.counts.items())
            self.state.changed = set(part.counts)
            if self.history:
                self.history.added[0] = part

    def begin_round(self, what: str) -> None:
        engine, state = self._instance.engine, self.state
        if state.rounds >= engine.limits.rounds:
            raise limit_reached(engine.limits, "rounds")
        engine.describe(f"round {state.rounds + 1}, after {state.resumptions} resumptions: {what}")

    def end_round(self, delta: Part | None) -> None:
        state, instance = self.state, self._instance
        self.delta = delta = delta if delta and delta.counts else None
        state.rounds += 1
        if delta:
            state.derived += delta.rows.size
            state.grown |= delta.counts.keys()
            state.changed |= delta.counts.keys()
            if self.history:
                self.history.added[state.rounds] = delta
        instance.compact(spare=delta)
        if self._checkpoint and not self.held:
            state.active, state.waiting = self._schedule.active, self._schedule.waiting
            self._checkpoint.save(state, instance.parts, delta)
        if not self.history:
            instance.engine.release(
                [*instance.parts, *instance.stored.parts, *self.held, *instance.engine.held]
            )
        now = time.monotonic()
        new = delta.rows.size if delta else 0
        self._progress(
            str(Round(state.rounds, state.resumptions, new, instance.counts.total(), now - self._clock))
        )
        self._clock = now
