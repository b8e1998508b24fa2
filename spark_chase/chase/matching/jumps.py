"""Lets a long linear recursion take many steps in one round.

A jump only adds facts that later rounds would derive, and they join the delta like any others. So the
rounds alone answer for completeness, and a jump may find as much or as little as is cheap.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from spark_chase.chase.instance import Instance
from spark_chase.chase.matching.matches import matches
from spark_chase.language.syntax import Body
from spark_chase.language.terms import Atom, Term, Variable
from spark_chase.planning.clauses import Clause, Firing, Kind
from spark_chase.planning.walks import Walk, lane_variable, walks
from spark_chase.relational.encoded import Derived
from spark_chase.relational.entries import Entry, slot
from spark_chase.relational.rows import Part, Rows

STEPS_PER_FACT = 8
"""A join that gives more steps than this for each fact that it reads is cut short."""
LONG_AFTER = 5
"""After so many times the usual wait, a recursion is long enough for any jump."""
ROUND_ON_IDS = 0.1
"""A jump works on text, so it repays only many more of these rounds."""


class Jumps:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._fired: Counter[tuple[Clause, int]] = Counter()
        self._rounds = 0.0
        self._patience = instance.engine.costs.deep
        self._break_even: int | None = None
        self._waited = 0.0
        self._grown: set[int] = set()
        """The predicates that have had new facts in the later half of the wait."""
        self.tags: set[int] = set()
        """The predicates that the last jump wrote."""

    def ahead(self, firings: Sequence[Firing], delta: Part | None, derived: Derived | None) -> Rows | None:
        """Facts from far ahead, once the same clauses have fired for many rounds."""
        if delta is None:  # A saturation starts.
            self._fired, self._rounds, self._break_even = Counter(), 0.0, None
            self._patience, self._waited, self._grown = self._instance.engine.costs.deep, 0.0, set()
        if derived and derived.ran_ahead:
            return None
        if self._break_even is not None:  # A jump that gained little is tried again only after twice as long.
            paid = self._instance.counts.total() > self._break_even
            self._patience = self._instance.engine.costs.deep if paid else 2 * self._patience
            self._break_even = None
        self._rounds += ROUND_ON_IDS if derived else 1
        self._grown.update(delta.counts if delta and 2 * self._rounds > self._patience else ())
        self._fired.update((c, start) for c, start in firings if start is not None and c.kind is Kind.DIRECT)
        if delta is None or self._rounds < self._patience:
            return None
        found = walks(
            firing for firing, count in self._fired.items() if count > self._instance.engine.costs.deep // 8
        )
        found = [w for w in found if any(self._instance.tags[p] in delta.counts for p in w.arities)]
        self._waited += self._rounds
        if self._waited < LONG_AFTER * self._instance.engine.costs.deep:
            found = [walk for walk in found if not self._has_growing_steps(walk)]
        self._fired, self._rounds, self._grown = Counter(), 0.0, set()
        self._break_even = self._instance.counts.total() + self._patience * delta.rows.size
        return self._follow(found, delta) if found else None

    def _has_growing_steps(self, walk: Walk) -> bool:
        """Many steps that the recursion itself derives cost far more to follow than the rounds that are left."""
        instance = self._instance
        atoms = [atom for step in walk.steps for atom in step.rest.atoms]
        is_large = sum(instance.size(atom.predicate) for atom in atoms) > instance.engine.costs.slight
        return is_large and any(instance.tags[atom.predicate] in self._grown for atom in atoms)

    def _follow(self, found: Sequence[Walk], delta: Part) -> Rows | None:
        instance, engine = self._instance, self._instance.engine
        keys = 1 + max(max(walk.arities.values()) - len(walk.lanes) for walk in found)
        names = {str(number): number for number in range(len(found))}
        steps, starts = [], []
        back: dict[int, list[Entry]] = {}
        for number, walk in enumerate(found):
            for step in walk.steps:
                terms = walk.node(step.source, keys) + walk.node(step.target, keys)
                steps.append(Firing(Clause(step.rest, (Atom(str(number), terms),))))
            back[number] = []
            for predicate in walk.arities:
                fact = walk.fact(predicate)
                row: tuple[Term, ...] = (*walk.node(fact, keys), *map(lane_variable, range(len(walk.lanes))))
                at = {term: i for i, term in enumerate(row) if isinstance(term, Variable)}
                slots = tuple(slot(term, at) for term in fact.terms)
                back[number].append(Entry(instance.tags[predicate], slots, (("=", 0, slot(row[0], at)),)))
                if instance.tags[predicate] in delta.counts:
                    starts.append(Firing(Clause(Body((fact, *walk.filters)), (Atom(str(number), row),)), 0))
        relation, start = matches(instance, steps, tags=names), matches(instance, starts, delta, names)
        if relation is None or start is None:
            return None
        read = sum(instance.size(atom.predicate) for firing in steps for atom in firing.clause.body.atoms)
        if any(len(firing.clause.body.atoms) > 1 for firing in steps):
            relation = relation.limited(STEPS_PER_FACT * (read + 1))
        width = keys + max(len(walk.lanes) for walk in found)
        reached = engine.follow(start.padded(width), relation, keys)
        self.tags = {entry.tag for entries in back.values() for entry in entries}
        return reached.project(back)
