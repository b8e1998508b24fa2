"""Decides which clauses fire in the next round."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import networkx as nx

from spark_chase.chase.engine import THRESHOLDS, Part
from spark_chase.chase.instance import Instance
from spark_chase.chase.paths import Firing, body_atoms
from spark_chase.rewriting.clauses import Clause, Compiled, Kind


class Schedule:
    """An active clause is *waiting* until it has fired on the whole instance, and then fires on deltas."""

    def __init__(self, clauses: Sequence[Clause], compiled: Compiled, instance: Instance) -> None:
        self.clauses = clauses
        self.numbers = {clause: number for number, clause in enumerate(clauses)}
        self.active: set[int] = set()
        self.waiting: set[int] = set()
        self._compiled = compiled
        self._instance = instance
        self._readers: dict[int, list[tuple[int, int]]] = {}
        for number, clause in enumerate(clauses):
            for index, atom in enumerate(body_atoms(clause)):
                self._readers.setdefault(instance.tags[atom.predicate], []).append((number, index))

    def activate(self, clauses: Iterable[Clause]) -> None:
        """Run these clauses and no others."""
        numbers = {self.numbers[clause] for clause in clauses}
        self.waiting = (self.waiting & numbers) | (numbers - self.active)
        self.active = numbers

    def retry_blocked(self) -> None:
        """A candidate that was blocked for holding an unfrozen null is no longer, once that null is frozen."""
        self.waiting |= {
            number for number in self.active if self.can_be_blocked_wrongly(self.clauses[number])
        }

    def can_be_blocked_wrongly(self, clause: Clause) -> bool:
        """Whether a candidate of the clause can be dropped although its head does not hold."""
        expansions = self._compiled.expansions
        return clause.kind is Kind.BLOCKABLE and any(expansions[a.predicate].movable for a in clause.outputs)

    def take(self, delta: Part | None, hold_inventions: bool, eager: Collection[Clause]) -> list[Firing]:
        touched = [
            (number, index)
            for tag in (delta.counts if delta else ())
            for number, index in self._readers.get(tag, ())
            if number in self.active
        ]
        if hold_inventions:
            self.waiting |= {number for number, _ in touched if self.clauses[number].invents}
        firings = [
            Firing(self.clauses[number], index)
            for number, index in touched
            if delta and number not in self.waiting and self._is_useful(self.clauses[number], index, delta)
        ]
        while True:
            startable = {n for n in self.waiting if not (hold_inventions and self.clauses[n].invents)}
            ready = startable - self._held(startable, firings, eager)
            firings += self.start(ready)
            if firings or not ready:
                return firings

    def start(self, numbers: Collection[int]) -> list[Firing]:
        clauses = [self.clauses[number] for number in sorted(numbers)]
        self.waiting = self.waiting.difference(numbers)
        return [Firing(c) for c in clauses if all(self._instance.size(a.predicate) for a in body_atoms(c))]

    def _is_useful(self, clause: Clause, start: int, delta: Part) -> bool:
        """If an earlier atom has only new facts, the firing that starts there finds every match."""
        for index, atom in enumerate(body_atoms(clause)):
            new = delta.counts.get(self._instance.tags[atom.predicate], 0) if index < start else 0
            if self._instance.size(atom.predicate) == new:
                return False
        return True

    def _held(self, startable: set[int], firings: Sequence[Firing], eager: Collection[Clause]) -> set[int]:
        """A large join waits for the strata below it. Small ones all start at once, since rounds cost more."""
        large = {
            number
            for number in startable
            if len(atoms := body_atoms(self.clauses[number])) > 1
            and self.clauses[number] not in eager
            and max(self._instance.size(atom.predicate) for atom in atoms) > THRESHOLDS.slight
        }
        if not large:
            return large
        strata, order = self._strata
        stratum = strata.graph["mapping"]
        busy = {stratum[number] for number in startable} | {stratum[self.numbers[f.clause]] for f in firings}
        below_is_busy = set()
        for node in order:
            if node in busy or node in below_is_busy:
                below_is_busy.update(strata[node])
        return {number for number in large if stratum[number] in below_is_busy}

    @cached_property
    def _strata(self) -> tuple[nx.DiGraph, list[int]]:
        graph = nx.DiGraph()
        for number, clause in enumerate(self.clauses):
            graph.add_edges_from((atom.predicate, number) for atom in body_atoms(clause))
            graph.add_edges_from((number, predicate) for predicate in self._compiled.written(clause))
        strata = nx.condensation(graph)
        return strata, list(nx.topological_sort(strata))
