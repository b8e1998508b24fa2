"""One round of the chase: fire the rules, and drop what has an image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from spark_chase.chase.aggregates import improvements
from spark_chase.chase.bodies import matches
from spark_chase.chase.engine import Part, Rows, union
from spark_chase.chase.entries import Entry, Fresh, Slot
from spark_chase.chase.frozen import FrozenNulls
from spark_chase.chase.homomorphism import without_images
from spark_chase.chase.instance import Instance
from spark_chase.chase.paths import Firing, body_atoms
from spark_chase.chase.sql import columns, digest_sql
from spark_chase.language.terms import Constant
from spark_chase.language.values import encode
from spark_chase.rewriting.clauses import Compiled, Expansion, Invention, Kind


class Fired(NamedTuple):
    facts: list[Rows]
    """Some may be known, or come many times."""
    tags: set[int]
    new: Rows | None
    """Further facts, which are known to be new and distinct."""


def _only(kind: Expansion, certainly_new: bool) -> Expansion:
    return replace(
        kind, atoms=[a for i, a in enumerate(kind.atoms) if (i in kind.certainly_new) == certainly_new]
    )


class Rounds:
    def __init__(self, compiled: Compiled, instance: Instance) -> None:
        self._compiled = compiled
        self._instance = instance

    def fire(self, firings: Sequence[Firing], delta: Part | None, frozen: FrozenNulls) -> Fired:
        direct, skolem, blockable, best = ([f for f in firings if f.clause.kind is kind] for kind in Kind)
        facts = [matches(self._instance, direct, delta)]
        unblocked, new, tags = self.unblocked(blockable, delta, frozen), None, self._written(firings)
        triggers = [self._skolem_triggers(skolem, delta), unblocked]
        kinds = self._expansions(blockable)
        if unblocked and not unblocked.slight and any(kind.certainly_new for kind in kinds.values()):
            # Many facts with new nulls are worth sparing the distinct and the anti-join.
            kept = self._instance.engine.keep(unblocked)
            fresh, others = ({t: _only(kinds[t], wanted) for t in kept.counts} for wanted in (True, False))
            new, rest = (self._expand(kept.rows, chosen, frozen) for chosen in (fresh, others))
            facts.append(rest)
            triggers, blockable = triggers[:1], []
            tags = self._written([*direct, *skolem, *best])
            tags |= {self._instance.tags[p] for kind in others.values() for p, _ in kind.atoms}
        if any(triggers):
            rows = union([rows for rows in triggers if rows])
            facts.append(self._expand(rows, self._expansions(skolem + blockable), frozen))
        for function in ("min", "max"):
            chosen = [
                f for f in best if self._compiled.expansions[f.clause.outputs[0].predicate].best == function
            ]
            if candidates := matches(self._instance, chosen, delta):
                kinds = self._expansions(chosen)
                better = improvements(
                    self._instance, candidates, {t: k.arity for t, k in kinds.items()}, function
                )
                facts.append(self._expand(better, kinds, frozen))
        return Fired([rows for rows in facts if rows], tags, new)

    def _written(self, firings: Sequence[Firing]) -> set[int]:
        clauses = {firing.clause for firing in firings}
        return {self._instance.tags[p] for clause in clauses for p in self._compiled.written(clause)}

    def unblocked(self, firings: Sequence[Firing], delta: Part | None, frozen: FrozenNulls) -> Rows | None:
        """The candidates of blockable clauses that the instance does not account for."""
        instance = self._instance
        candidates = matches(instance, firings, delta)
        if candidates is None:
            return None
        kinds = self._expansions(firings)
        candidates = without_images(_wide_enough(candidates, kinds), kinds, instance, frozen)
        checks = {
            tag: kind.satisfied
            for tag, kind in kinds.items()
            if kind.satisfied and all(instance.size(atom.predicate) for atom in kind.satisfied.body.atoms[1:])
        }
        if not checks:
            return candidates
        pending = instance.engine.keep(candidates)
        satisfied = matches(
            instance, [Firing(checks[tag], 0) for tag in pending.counts if tag in checks], pending
        )
        if satisfied is None:
            return pending.rows
        return instance.engine.without(pending.rows, satisfied.padded(candidates.width), candidates.width)

    def _skolem_triggers(self, firings: Sequence[Firing], delta: Part | None) -> Rows | None:
        rows = matches(self._instance, firings, delta)
        # A repeated trigger is harmless, but a join can repeat one many times, and each costs a hash.
        return rows.distinct() if rows and any(len(body_atoms(f.clause)) > 1 for f in firings) else rows

    def _expansions(self, firings: Sequence[Firing]) -> dict[int, Expansion]:
        predicates = (atom.predicate for firing in firings for atom in firing.clause.outputs)
        return {
            self._instance.tags[predicate]: self._compiled.expansions[predicate] for predicate in predicates
        }

    def _expand(self, triggers: Rows, expansions: dict[int, Expansion], frozen: FrozenNulls) -> Rows | None:
        if not (expansions := {tag: kind for tag, kind in expansions.items() if kind.atoms}):
            return None
        triggers = _wide_enough(triggers, expansions)
        frontier = columns(triggers.width)

        def slot(term: int | Constant | Invention) -> Slot:
            if isinstance(term, Invention):
                return Fresh(frozen.cohort(term), len(frontier))
            return encode(term.text) if isinstance(term, Constant) else term

        tags = self._instance.tags
        table = {
            tag: [Entry(tags[predicate], tuple(map(slot, terms))) for predicate, terms in expansion.atoms]
            for tag, expansion in expansions.items()
        }
        fan_out = -(-sum(map(len, table.values())) // len(table))
        rows = triggers.select([*frontier, digest_sql(frontier)]).project(table)
        return rows.sized(rows.size * fan_out, bounded=len(table) == 1)


def _wide_enough(rows: Rows, kinds: dict[int, Expansion]) -> Rows:
    """A join that turns out to be empty leaves no columns for its outputs."""
    return rows.padded(max(kind.arity for kind in kinds.values()))
