"""One run from program and sources to a finished chase: plan, open the tables, chase, and clean up."""

from __future__ import annotations

import hashlib
import json
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cached_property

from spark_chase.analysis.blame import Blame
from spark_chase.analysis.slips import warn_of_slips
from spark_chase.analysis.term_flow import Holders
from spark_chase.analysis.termination import computing_cycles
from spark_chase.chase.bounds.cases import Trial
from spark_chase.chase.bounds.judge import Judge
from spark_chase.chase.chase import Chase
from spark_chase.chase.egds.merging import MustMerge
from spark_chase.chase.left_out import LeftOut, left_out
from spark_chase.chase.matching.computed_values import MustRevise
from spark_chase.chase.recovery.checkpoint import Checkpoint
from spark_chase.chase.verdicts import Verdicts
from spark_chase.errors import DataError, InconsistentError, LimitError, unwarned, warn
from spark_chase.language.dlgp.printer import to_dlgp
from spark_chase.language.expressions import NUMBER
from spark_chase.language.loader import without_collections
from spark_chase.language.ontology import STATED, TRIPLES, WHOLE_TRIPLES, Choice, Ontology
from spark_chase.language.rdf.vocabulary import THING
from spark_chase.language.syntax import Body, Constraint, Program, Query, Rule
from spark_chase.limits import clock_running
from spark_chase.loading.catalog import Catalog, ReadAgain
from spark_chase.loading.editions import EDITION, FIRST_EDITION, SECOND_EDITION
from spark_chase.loading.fitting import Fitting
from spark_chase.loading.gaps import Gaps
from spark_chase.loading.mismatches import (
    refuse_miscounted_atoms,
    require_parameters,
    warn_of_empty_predicates,
)
from spark_chase.loading.row_places import StoredRow
from spark_chase.loading.stored_table import KeptPiece
from spark_chase.planning.passes import Needed, needed_part, rewritten
from spark_chase.planning.plan import Plan, make_plan
from spark_chase.planning.request import Request
from spark_chase.relational.backend import EngineFactory, Setting
from spark_chase.rewriting.aggregates.fusing import with_fused_sums
from spark_chase.rewriting.lowering import lowered
from spark_chase.rewriting.narrowing import narrowed
from spark_chase.rewriting.relevance import needed_predicates
from spark_chase.rewriting.upper_bound import upper_bound
from spark_chase.sources.source import Source

MAX_WARNINGS = 20


def _meaning(statement: Rule | Constraint | Query) -> tuple[Body, bool]:
    """What the kinds of the columns can change about the facts that a statement gives."""
    return statement.body, isinstance(statement, Constraint) and statement.by_value


class Run:
    def __init__(
        self, program: Program, sources: Mapping[str, Sequence[Source]], request: Request, setting: Setting
    ) -> None:
        self.program = program
        self.setting = setting
        self.chase: Chase | None = None
        self.checkpoint: Checkpoint | None = None
        self.verdicts: Verdicts | None = None
        self.excluded: Mapping[str, KeptPiece] = {}
        """The stored rows that do not count."""
        self.set_aside: Sequence[StoredRow] | None = None
        self.left_out: list[LeftOut] | None = None
        self.seconds: dict[str, float] = {}
        self.given = sources
        self.request = request
        self._edition = EDITION
        self._holders = Holders()
        self._fitting: Fitting | None = None
        self._lower(revise_all=False)
        self._finished = False

    def _lower(self, revise_all: bool) -> None:
        self.lowered, moved, self._tested, self.terms = lowered(
            self.program, self.given.keys(), revise_all, self._holders, self.request.keep_unknown
        )
        self._sources = {moved.get(predicate, predicate): found for predicate, found in self.given.items()}
        self._revises_all = revise_all
        whole = (
            self.request.model or self.request.literal or self.request.whole_rows or self._edition < EDITION
        )
        self.lowered, self._narrowed = narrowed(self.lowered, set() if whole else self._sources.keys())
        self.moved = moved

    def _open_catalog(self) -> Fitting:
        self.catalog = Catalog(
            self.backend,
            self.setting,
            self.lowered,
            self._sources,
            self.request.model,
            self._edition,
            self._narrowed,
        )
        self.catalog.excluded = {
            self.moved.get(predicate, predicate): rows for predicate, rows in self.excluded.items()
        }
        self._fitting = Fitting(self.catalog, self.backend.engine)
        return self._fitting

    def settle(self, engine_factory: EngineFactory) -> dict[str, list[tuple[str, str]]]:
        """Without a chase: for each predicate with a table, the name and the kind of each column."""
        with engine_factory(self.setting) as self.backend:
            self.request = replace(self.request, model=True)
            self._lower(revise_all=False)
            fitting = self._open_catalog()
            while True:
                with suppress(ReadAgain), self.catalog.reading():
                    return fitting.column_kinds(self.lowered)

    @contextmanager
    def on(self, engine_factory: EngineFactory) -> Iterator[Chase]:
        """Chase, and hold the engine and the scratch data while the caller reads the results."""
        setting = self.setting
        with ExitStack() as stack:
            if folder := setting.checkpoint:
                try:
                    stack.enter_context((folder / ".lock").lock(folder))
                except OSError as error:
                    raise DataError(f"cannot write to {folder}: {error.strerror or error}") from None
                stack.callback(self._tidy)
            self.backend = stack.enter_context(engine_factory(setting))
            stack.enter_context(clock_running(setting.limits))
            if folder:
                self.checkpoint = Checkpoint(self.backend.engine, folder, self.program)
                self.request = replace(self.request, merging=self.checkpoint.merging)
                self._edition = self.checkpoint.edition
                if self.checkpoint.revises_all or self._edition < EDITION:
                    self._lower(self.checkpoint.revises_all)
            chase = self.finish()
            try:
                with self._timing("results"):
                    yield chase
            except InconsistentError:
                self._finished = True
                raise
            self._finished = True

    @property
    def ontology(self) -> Ontology[object] | None:
        """With what the data has added to its omissions, once that is read."""
        return (self.chase.plan.source if self.chase else self.program).ontology

    def _tidy(self) -> None:
        if self.checkpoint:
            self.checkpoint.tidy(self._finished)

    @contextmanager
    def _timing(self, stage: str) -> Iterator[None]:
        start = time.monotonic()
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0) + time.monotonic() - start

    def _chase(self) -> Chase:
        """It starts again if an EGD turns out to merge, a draft to do harm, or a file to need the driver's reader."""
        fitting, plan = self._fitting or self._open_catalog(), None
        while True:
            try:
                with self.catalog.reading():
                    with self._timing("planning"), without_collections():
                        plan = plan or self._plan(fitting)
                        self._load(plan)
                    with self._timing("chase"):
                        setting = self.setting
                        self.chase = Chase(
                            plan,
                            self.catalog,
                            self.backend.engine,
                            setting.progress,
                            self.checkpoint,
                            setting.profile,
                        )
                        self.chase.run()
                return self.chase
            except MustMerge as found:
                self.request, plan = replace(self.request, merging=self.request.merging | found.egds), None
            except MustRevise:
                self._lower(revise_all=True)
                fitting, plan = self._open_catalog(), None
            except ReadAgain:
                if plan is None:  # Nothing has been chased, so a checkpoint is still good.
                    continue
            except LimitError as error:
                if cycles := computing_cycles(self.lowered.rules):
                    error.hint = f"{next(iter(cycles.values()))}; if it does stop, {error.hint}"
                raise
            if self.checkpoint:
                self.checkpoint.restart()

    def beside(self, program: Program, request: Request, purpose: str = "") -> Run:
        """Another run on the same tables and on this one's engine, without a checkpoint."""
        progress = self.setting.progress
        setting = replace(
            self.setting,
            profile=self.setting.profile and not purpose,
            progress=lambda line: progress(f"{purpose}{line}"),
        )
        other = Run(program, self.given, request, setting)
        other.backend, other.excluded = self.backend, self.excluded
        return other

    def finish(self, judged: bool = True) -> Chase:
        chase = self._chase()
        with self.catalog.reading():
            if judged and not (self.request.on_violation == "exclude" and chase.violated):
                with self._timing("chase"):
                    self._count_left_out(chase)
                self._judge(chase)
        return chase

    def _judge(self, chase: Chase) -> None:
        def is_fed(predicate: str) -> bool:
            from_triples = predicate not in self.program.shown or predicate in (THING, *WHOLE_TRIPLES)
            return predicate in self._sources or (TRIPLES in self.given and from_triples)

        judge, start = Judge(chase, Blame(self.lowered, chase.plan.source, is_fed)), time.monotonic()
        judge.settle(self._trials, sum(self.seconds.values()))
        self.seconds["chase"] += time.monotonic() - start
        self.verdicts = judge.verdicts()

    def _trials(self, choices: Sequence[Choice]) -> Trial:
        """Chases of the upper bound, on this run's engine. They have nothing new to warn of."""
        request = replace(self.request, selection="auto", resumptions=0, literal=False)
        bound = self.beside(upper_bound(self.program, choices), request, "upper bound, ")
        bound._open_catalog()

        def trial(tables: Mapping[str, KeptPiece]) -> Chase:
            with unwarned():
                bound.catalog.give(tables)
                return bound._chase()

        return trial

    def _count_left_out(self, chase: Chase) -> None:
        if not self.request.literal:
            resumed = bool(self.checkpoint and self.checkpoint.resumed_after is not None)
            gaps = Gaps(self.catalog, chase.instance.stored, self.backend, resumed)
            self.left_out = left_out(chase, gaps, self.catalog.column_name)
            for found in self.left_out[:MAX_WARNINGS]:
                warn(str(found))
            if more := len(self.left_out[MAX_WARNINGS:]):
                warn(f"unknown values leave matches out in {more} more places, which the report lists")

    def _plan(self, fitting: Fitting) -> Plan:
        """Open the tables that the request needs, and then plan from their sizes."""
        needed = needed_part(self.lowered, self.request)
        require_parameters(needed.program)
        self.catalog.open(
            self.lowered.arities.keys() if self.request.model else needed_predicates(needed.program)
        )
        if self.catalog.holders != self._holders:
            self._holders = self.catalog.holders
            self._lower(self._revises_all)
            needed = needed_part(self.lowered, self.request)
        if self.checkpoint and self._has_changed_since_releases():
            self.checkpoint.forget_if_released()
        if self._edition > FIRST_EDITION:
            needed = self._fitted(needed, fitting)
        asked = self.lowered.arities.keys() if self.request.model else needed_predicates(needed.program)
        sizes = self.catalog.open(asked)
        saved = self.checkpoint.saved_plan(needed, sizes) if self.checkpoint else None
        return saved or make_plan(rewritten(needed, sizes), sizes.keys())

    def _has_changed_since_releases(self) -> bool:
        """They kept no kinds of terms, translated SPARQL and choices otherwise, and merged no computed name."""
        ontology, rules = self.program.ontology, self.program.rules
        if self.terms and self.terms.literals:
            return True
        return ontology is not None and (
            bool(ontology.choices)
            or any(query.form for query in self.program.queries)
            or any(rule.body.bindings or STATED in rule.body.predicates for rule in rules)
            or any(constraint.body.checks for constraint in self.program.constraints)
        )

    def _fitted(self, needed: Needed, fitting: Fitting) -> Needed:
        spelled = fitting.spelled(needed.program)
        program = fitting.by_kind(spelled)
        # A text gives way to a number, whatever it has passed. Among numbers it is in no order, and passes nothing.
        drafts = (
            [fitting.settlement.flow.at(position) for position in self._tested] if fitting.settlement else []
        )
        if any(domain.kind != NUMBER and (domain.strays or len(domain.kinds) > 1) for domain in drafts):
            raise MustRevise
        changed = [*map(_meaning, spelled.statements_with_bodies())] != [
            *map(_meaning, program.statements_with_bodies())
        ]
        if self.checkpoint and (
            changed or fitting.reads_more or any(rule.tentative for rule in program.rules)
        ):
            self.checkpoint.forget_if_released()
        if self._edition > SECOND_EDITION and not self.request.literal:
            program = with_fused_sums(program)
        return replace(needed, program=program, commented=None if changed else needed.commented)

    def _load(self, plan: Plan) -> None:
        self.catalog.select(plan)
        refuse_miscounted_atoms(self.lowered, self.catalog.misfits)
        if self.checkpoint:
            self.checkpoint.begin(plan, self._edition, self._revises_all, self._fingerprint)
        if self.chase is None:
            warn_of_empty_predicates(self.lowered, plan.source, self.catalog.fed)
            warn_of_slips(self.program, plan.source, {*self.given, *self.catalog.fed})

    @cached_property
    def mark(self) -> str:
        """Tells this run's nulls from those of any run on other input."""
        inputs = json.dumps(self._fingerprint) if self.catalog.only_files else uuid.uuid4().hex
        return hashlib.sha256(inputs.encode()).hexdigest()[:16]

    @cached_property
    def _fingerprint(self) -> dict[str, str]:
        request = self.request
        selection = request.selection if isinstance(request.selection, str) else sorted(request.selection)
        options = [request.queries and sorted(request.queries), request.magic, selection, request.model]
        # An unknown value is named after the place of its fact.
        places = [
            (f.origin.place.file, f.origin.place.offset)
            for f in self.program.facts
            if any(a.variables for a in f.atoms)
        ]
        parts: dict[str, list[object]] = {
            "the program": [to_dlgp(self.program), self.program.plan_comment, places],
            "the options": [
                *options,
                request.resumptions,
                *["unknown kept"] * request.keep_unknown,
                *["births"] * request.births,
                *["whole rows"] * request.whole_rows,
            ],
        }
        if self.program.ontology:  # What DLGP does not print.
            statements = self.program.statements_with_bodies()
            parts["the program"].append([repr((s.body.known, getattr(s, "names", None))) for s in statements])
        digests = {
            name: hashlib.sha256(json.dumps(part).encode()).hexdigest() for name, part in parts.items()
        }
        return digests | self.catalog.fingerprint()
