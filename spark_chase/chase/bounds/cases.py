"""Looks for a choice of cases that gives a model, by a short local search."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Mapping, Sequence

from spark_chase.analysis.blame import Blame
from spark_chase.chase.chase import Chase
from spark_chase.language.ontology import Choice
from spark_chase.loading.stored_table import KeptPiece
from spark_chase.planning.goals import Goal
from spark_chase.relational.engine import Engine
from spark_chase.relational.entries import Entry
from spark_chase.relational.rows import Part, Rows, union
from spark_chase.rewriting.upper_bound import ALL_CASES

MAX_CHASES = 10
Trial = Callable[[Mapping[str, KeptPiece]], Chase]
"""Chases the program of the upper bound, with these further tables."""


def facts_of(chase: Chase, predicate: str, width: int = 1) -> Rows | None:
    """Of one of a choice's predicates, under tag 0."""
    return chase.instance.read(
        {chase.instance.tags[f"constraint {predicate}"]: [Entry(0, tuple(range(width)))]}
    )


def has_fired(chase: Chase, choice: Choice) -> bool:
    return chase.instance.size(f"constraint {choice.needs}") > 0


class Cases:
    """An *assignment* pairs values with the names of the cases that they are to be in."""

    def __init__(
        self, engine: Engine, trial: Trial, blame: Blame, violated: Callable[[Chase], list[Goal]]
    ) -> None:
        self._engine = engine
        self._trial = trial
        self._blame = blame
        self._violated = violated
        self._names = [case for choice in blame.choices for case in choice.cases]
        self._held = engine.held
        self._random = random.Random(0)
        self._left = MAX_CHASES

    def all_cases(self) -> Chase:
        return self._chase(self._engine.keep(self._engine.literal([(0, ("-", ALL_CASES))])))

    def _chase(self, assignment: Part) -> Chase:
        engine, names = self._engine, [ALL_CASES, *self._names]
        table = {0: [Entry(tag, (0,), (("=", 1, name),)) for tag, name in enumerate(names)]}
        given = engine.keep(assignment.rows.project(table))
        engine.held = [*self._held, assignment, given]
        self._left -= 1
        return self._trial({name: KeptPiece([given], tag, False) for tag, name in enumerate(names)})

    def is_model(self, chase: Chase) -> bool:
        return not self._violated(chase) and not self._unserved(chase, {}).counts

    def models(self) -> Iterator[Chase]:
        """What is in no case yet gets the first, and in a second search the last. What clashes then gets the next."""
        engine = self._engine
        for start in (0, -1):
            preferred = {choice: choice.cases[start] for choice in self._blame.choices if choice.cases}
            assignment: Part | None = engine.keep(engine.literal([]).padded(2))
            while assignment and self._left > 0:
                chase = self._chase(assignment)
                if violated := self._violated(chase):
                    assignment = self._moved(chase, assignment, violated, preferred)
                elif any(has_fired(chase, choice) for choice in self._blame.choices if not choice.cases):
                    break
                elif (unserved := self._unserved(chase, preferred)).counts:
                    assignment = engine.keep(union([assignment.rows, unserved.rows]).distinct())
                else:
                    yield chase
                    if not assignment.counts:
                        return
                    break

    def _unserved(self, chase: Chase, preferred: Mapping[Choice, str]) -> Part:
        """The assignment of what an axiom applies to, and does not hold for."""
        engine, found = self._engine, [self._engine.literal([]).padded(2)]
        for choice in (choice for choice in self._blame.choices if has_fired(chase, choice)):
            rows, served = (
                facts_of(chase, choice.needs),
                facts_of(chase, choice.served, 1 + (choice.most is not None)),
            )
            if choice.most is not None:
                counted = served and served.grouped(1, ["cast(count(*) as string)"])
                rows = counted and counted.where(f"cast(c1 as bigint) > {choice.most}")
            elif rows and served:
                rows = engine.without(rows, served, 1)
            found += [rows.project({0: [Entry(0, (0, preferred.get(choice, "-")))]})] if rows else []
        return engine.keep(union(found))

    def _moved(
        self, chase: Chase, assignment: Part, violated: Sequence[Goal], preferred: dict[Choice, str]
    ) -> Part | None:
        """The values in a violation move on, or all if none of those has a case. Not every choice does at once."""
        engine, instance = self._engine, chase.instance
        used = {name for _, (name,) in engine.collect(assignment.rows.select(["c1"]).distinct())}
        suspects = self._blame.on(predicate for goal in violated for predicate in goal.body.predicates)
        suspects = [
            choice for choice in suspects if len(choice.cases) > 1 and not used.isdisjoint(choice.cases)
        ]
        if not suspects:
            return None
        suspects = self._random.sample(suspects, self._random.randint(1, len(suspects)))
        following = {
            a: b for choice in suspects for a, b in zip(choice.cases, [*choice.cases[1:], choice.cases[0]])
        }
        labels = engine.literal([(0, pair) for pair in following.items()])
        table = {instance.tags[g.name]: [Entry(0, (i,)) for i in range(len(g.head.terms))] for g in violated}
        if values := instance.read({tag: entries for tag, entries in table.items() if entries}):
            others = engine.keep(engine.without(assignment.rows, values, 1))
            moved = engine.without(assignment.rows, others.rows, 2).relabelled(1, labels)
            if engine.keep(engine.without(moved, assignment.rows, 2)).counts:
                return engine.keep(union([others.rows, moved]))
        preferred.update({choice: following[preferred[choice]] for choice in suspects})
        return engine.keep(assignment.rows.relabelled(1, labels))
