"""Decides which components go over to ids, and which of those into one statement.

Nobody knows how long a recursion will run. So a component pays for encoding only once the rounds on text have cost
it as much, or the next one is sure to. It then never spends more than about twice what the better choice would have.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from spark_chase.engines.embedded.costs import COSTS
from spark_chase.engines.embedded.dictionary import MAX_ENTRIES
from spark_chase.engines.embedded.encoded import recursion
from spark_chase.engines.embedded.encoded.store import IdStore, arities_in
from spark_chase.planning.components import Component
from spark_chase.planning.joins import Join
from spark_chase.relational.encoded import Facts, Work
from spark_chase.relational.rows import Part

ROUND_ON_TEXT, TINY_ROUND = 8, 3
"""The statements that a round of small predicates is worth, however many they are, and one of hardly any facts."""
ENCODING_STATEMENTS = 4
DECODING = 2
"""The work of giving one fact its text."""
FADING = 0.5
"""A recursion whose delta shrinks to this share may be about to end, so only this round can repay an encoding."""
LARGE_ENCODING, FIRST_ROUNDS = 4_000_000, 3
"""A large dictionary of long texts costs twice the estimate, which a component that soon ends would never repay."""
SEEDING = 4
"""The work of putting one known fact into a keyed statement."""
PROBE = 0.05
"""The share of a keyed statement's work for a fact that a round spends on it, to see whether candidates are new."""


class Choice:
    def __init__(self, store: IdStore) -> None:
        self._store = store
        self._lost: Counter[Component] = Counter()
        """The work that each component would have saved on ids."""
        self._started_from: dict[Component, float] = {}
        """The rows that each component's last round started from."""
        self._small_rounds: Counter[Component] = Counter()
        self.unkeyed: set[Component] = set()

    def _encoding(self, facts: Facts, joins: Iterable[Join]) -> float:
        cells = [
            facts.size(predicate) * arity
            for predicate, arity in arities_in(joins).items()
            if not self._store.current(facts, predicate)
        ]
        if sum(cells) > MAX_ENTRIES:
            return float("inf")
        statements = sum(ENCODING_STATEMENTS if count else 0.5 for count in cells)
        return COSTS.encoding * max(1, sum(cells)) + COSTS.statement * statements if cells else 0

    def wants_ids(self, facts: Facts, work: Work, sharing: int) -> bool:
        """`sharing` components have work in this round."""
        written = {atom.predicate for join in work.joins for atom in join.clause.outputs}
        read = {step.atom.predicate for join in work.joins for step in join.steps}
        on_text = COSTS.scan * sum(map(facts.size, written))
        for join in work.joins:
            on_text += sum(step.rows for step in join.steps)
            on_text += COSTS.scan * sum(facts.size(step.atom.predicate) for step in join.steps[1:])
        decoding = sum(facts.size(p) for p in read | written if self._store.only_as_ids(facts, p))
        tiny = all(facts.size(predicate) <= COSTS.measured for predicate in read)
        # On ids each predicate takes a statement. On text the small ones share theirs, and a large join is long SQL.
        large = [j for j in work.joins if any(facts.size(s.atom.predicate) >= COSTS.apart for s in j.steps)]
        apart = {atom.predicate for join in large for atom in join.clause.outputs}
        statements = (TINY_ROUND if tiny else ROUND_ON_TEXT) / sharing + 2 * len(large) - len(written - apart)
        gain = on_text + DECODING * decoding + COSTS.statement * statements
        self._lost[work.component] = max(0, self._lost[work.component] + int(gain))
        start = sum(join.steps[0].rows for join in work.joins)
        is_fading = start < FADING * self._started_from.get(work.component, 0)
        self._started_from[work.component] = start
        repaid = gain if is_fading else self._lost[work.component]
        encoding = self._encoding(facts, work.joins)
        is_risky = encoding > LARGE_ENCODING and work.rounds <= FIRST_ROUNDS
        if gain < 0 or repaid < encoding * (2 if is_risky else 1):
            return False
        del self._lost[work.component]
        return True

    def one_statement(self, facts: Facts, work: Work, delta: Part | None) -> Sequence[Join]:
        """The joins of a keyed statement, if the rounds have been many and are now small."""
        component, recursive = work.component, work.component.predicates
        if not (recursion.SUPPORTED and delta and work.recursion) or component in self.unkeyed:
            return ()
        total = sum(map(facts.size, recursive))
        new = sum(delta.counts.get(facts.tags[predicate], 0) for predicate in recursive)
        self._small_rounds[component] += new <= COSTS.small_delta + PROBE * total
        if work.rounds <= COSTS.keyed_after or new > COSTS.small_delta + PROBE * total:
            return ()
        read = sum(map(facts.size, arities_in(work.joins)))
        spent = self._small_rounds[component] * (ROUND_ON_TEXT * COSTS.statement + COSTS.scan * read)
        if spent < SEEDING * total + self._encoding(facts, work.joins):
            return ()
        joins = [recursion.with_lookups_last(join, recursive) for join in work.recursion()]
        branches = sum(atom.predicate in recursive for join in joins for atom in join.clause.outputs)
        if not 0 < branches <= COSTS.keyed_joins:
            self.unkeyed.add(component)
            return ()
        if total > COSTS.apart and not all(recursion.probes_only(join, recursive) for join in joins):
            self.unkeyed.add(component)
            return ()
        return joins
