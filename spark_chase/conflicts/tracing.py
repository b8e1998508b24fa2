"""The conflicts of a finished chase, and the stored rows that take part in each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from spark_chase.analysis.reach import Reach
from spark_chase.chase.chase import Chase
from spark_chase.errors import LimitError, unwarned, warn
from spark_chase.language.expressions import LABEL_GAP
from spark_chase.language.syntax import Program
from spark_chase.loading.cleaning import cleaned_sql
from spark_chase.loading.row_places import StoredRow, Values, in_order, listed, places_of, shown_value
from spark_chase.planning.egd_sides import split
from spark_chase.planning.request import Request
from spark_chase.relational.entries import Entry
from spark_chase.relational.rows import Part
from spark_chase.relational.sql import columns, with_null_sql
from spark_chase.rewriting.backwards import CONFLICTS, Backwards, blamed
from spark_chase.rewriting.builtin_tests import with_tests
from spark_chase.rewriting.idle import with_idle_rest
from spark_chase.rewriting.upper_bound import upper_bound
from spark_chase.run import Run

SPARE_FACTS, EFFORT = 20_000, 10
MAX_LISTED = 1_000_000
"""The driver lists so many rows of each predicate."""


@dataclass(frozen=True)
class Conflict:
    """One key with rival values, or one match of a negative constraint."""

    constraint: str
    key: Mapping[str, str | None]
    """The values of the constraint's variables that the rows share."""
    rows: Mapping[str | None, Sequence[StoredRow]]
    """The stored rows behind each value, the most first. Under `None` are those that take no side."""

    def __str__(self) -> str:
        sides = {value: own for value, own in self.rows.items() if value is not None} or self.rows
        counts = [(value, f"{len(own):,} row{'s' * (len(own) != 1)}") for value, own in sides.items()]
        rivals = " against ".join(count if value is None else f"{value} ({count})" for value, count in counts)
        return f"{listed(self.key)}: {rivals}" if self.key else rivals


class Trace:
    def __init__(self, run: Run, chase: Chase, labelled: bool) -> None:
        """Without `labelled`, it tells only which constraint each row breaks."""
        self._engine = engine = run.backend.engine
        engine.held = [*engine.held, *chase.parts]
        self._traced, self._violated = run, {constraint.name for constraint in chase.violated}
        self._labelled, self._merges = labelled, bool(chase.plan.merging)
        program = with_tests(run.catalog.with_triples(run.program), run.given.keys())
        room = None
        # Copies of facts with merged values can make the rules invent far more than the chase itself did.
        if self._merges and any(rule.existentials for rule in program.rules):
            room = SPARE_FACTS + EFFORT * (chase.instance.counts.total() + chase.instance.stored.total)
        # An upper bound blames more rows, and serves where an infinite chase leaves no other way.
        if (self._merges and Reach(program.rules).infinite) or not self._follow_exactly(program, room):
            ontology = program.ontology and replace(program.ontology, further=())
            self._follow(upper_bound(replace(program, ontology=ontology), ()), room if labelled else None)
            warn(
                "the rules invent many values, so the rows in conflict come from an upper bound, and may be too many"
            )
        with self._run.catalog.reading():
            self.rows = {
                predicate: part for predicate in self._predicates if (part := self._stored(predicate))
            }
            """For each predicate its rows as they are written, each followed by the label of a conflict."""
        engine.held = [*engine.held, *self.rows.values()]

    def _follow(self, program: Program, room: int | None) -> None:
        request = self._traced.request
        self._backwards = Backwards(program, self._merges, self._labelled)
        made, self._predicates = self._program(program)
        made = with_idle_rest(made, program, request.queries, request.model)
        self._run = self._traced.beside(
            made, Request(magic=False, selection="edg", whole_rows=True), "tracing the violations, "
        )
        with unwarned(), self._engine.with_room_for(room or self._engine.limits.facts):
            self._chase = self._run.finish(judged=False)

    def _follow_exactly(self, program: Program, room: int | None) -> bool:
        """Whether that was enough. A report may miss a row, but rows that are set aside must cover every conflict."""
        try:
            self._follow(program, room)
        except LimitError:
            self._engine.deadline.check()
            if room is None or self._labelled:
                raise
            return False
        kinds = self._backwards.kinds
        return not self._chase.stopped_short or (
            self._labelled
            and self._violated <= {kinds[int(number)][0].name for _, number, _ in self._labels()}
        )

    def _labels(self) -> Iterator[tuple[str, str, list[str]]]:
        instance = self._chase.instance
        every = instance.read({instance.tags[f"constraint {CONFLICTS}"]: [Entry(0, (0,))]})
        for _, (label,) in self._engine.collect(every, MAX_LISTED) if every else ():
            number, *values = label.split(LABEL_GAP)[1:]
            yield label, number, values

    def _program(self, program: Program) -> tuple[Program, list[str]]:
        for constraint in (own for own in program.constraints if self._merges or own.name in self._violated):
            if not constraint.equalities:
                self._backwards.denial(constraint)
            for pair in constraint.equalities:
                found = split(constraint, *pair)
                sides = [(side.body, side.value) for side in (found.left, found.right)]
                self._backwards.equality(constraint, found.key, sides[:1] if found.symmetric else sides)
        return self._backwards.program()

    def _stored(self, predicate: str) -> Part | None:
        catalog, instance, stored = (
            self._run.catalog,
            self._chase.instance,
            self._run.moved.get(predicate, predicate),
        )
        names, goal = columns(self._run.program.arities[predicate]), f"constraint {blamed(predicate)}"
        if not (names and stored in catalog.sizes and instance.size(goal)):
            return None
        facts = instance.read({instance.tags[goal]: [Entry(0, (*range(1, len(names) + 1), 0))]})
        assert facts
        read = (cleaned_sql(name, catalog.readings.get((stored, index))) for index, name in enumerate(names))
        rows = catalog.stored_rows(stored).select([*read, *names])
        rows, facts = (own.select([*map(with_null_sql, columns(own.width))]) for own in (rows, facts))
        joined = rows.join(facts, len(names))
        part = self._engine.keep(
            joined.select([*columns(2 * len(names))[len(names) :], f"c{joined.width - 1}"]).distinct()
        )
        return part if part.counts else None

    def labelled_rows(self) -> dict[str, list[StoredRow]]:
        found: dict[str, list[StoredRow]] = {}
        for predicate, part in self.rows.items():
            if part.rows.size > MAX_LISTED:
                warn(
                    f"of the {part.rows.size:,} rows of {predicate} in conflicts, only {MAX_LISTED:,} are listed"
                )
            labels: dict[Values, list[str]] = {}
            for _, values in self._engine.collect(part.rows, MAX_LISTED):
                labels.setdefault(values[:-1], []).append(values[-1])
            declared, stored = (
                self._run.program.columns.get(predicate),
                self._run.moved.get(predicate, predicate),
            )
            names = declared.names if declared else [f"column{index}" for index in range(1, part.rows.width)]
            with self._run.catalog.reading():
                places = places_of(self._run.catalog, self._engine, stored, labels.keys(), names)
            for values, own in labels.items():
                for label in own:
                    found.setdefault(label, []).extend(places[values])
        return found

    def conflicts(self) -> list[Conflict]:
        rows = self.labelled_rows()
        found: dict[tuple[str, ...], tuple[Conflict, dict[str | None, list[StoredRow]]]] = {}
        for label, number, values in self._labels():
            constraint, variables, valued = self._backwards.kinds[int(number)]
            key = {variable.name: shown_value(value) for variable, value in zip(variables, values)}
            _, sides = found.setdefault(
                (number, *values[: len(key)]), (Conflict(constraint.name, key, {}), {})
            )
            own = in_order(rows.get(label, ()))
            sides.setdefault(shown_value(values[-1]) if valued else None, []).extend(own)
        return [replace(own, rows=_by_value(sides)) for own, sides in found.values()]


def _by_value(sides: dict[str | None, list[StoredRow]]) -> dict[str | None, list[StoredRow]]:
    """A row that is behind all the rivals, such as one with an unknown value, speaks for none of them."""
    shared = set.intersection(*({*map(id, rows)} for rows in sides.values()))
    own = {value: [row for row in rows if id(row) not in shared] for value, rows in sides.items()}
    if not shared or None in own or not all(own.values()):
        return dict(sorted(sides.items(), key=lambda side: -len(side[1])))
    return _by_value(own) | {None: [row for row in next(iter(sides.values())) if id(row) in shared]}
