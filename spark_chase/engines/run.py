"""One run from program and sources to a finished chase: plan, open the tables, chase, and clean up."""

from __future__ import annotations

import hashlib
import json
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property

from spark_chase.analysis.endless import computing_cycles
from spark_chase.chase.chase import Chase
from spark_chase.chase.checkpoint import Checkpoint
from spark_chase.chase.merging import MustMerge
from spark_chase.engines.backend import Opening, Setting
from spark_chase.engines.catalog import Catalog
from spark_chase.engines.columns import Columns
from spark_chase.errors import DataError, InconsistentError, LimitError, SparkChaseError
from spark_chase.language.loader import without_collections
from spark_chase.language.ontology import Ontology
from spark_chase.language.printer import to_dlgp
from spark_chase.language.syntax import Program
from spark_chase.rewriting.lowering import lowered
from spark_chase.rewriting.plan import Request, make_plan
from spark_chase.rewriting.relevance import needed_predicates
from spark_chase.sources.checks import warn_of_decimal_scales, warn_of_empty_predicates
from spark_chase.sources.source import Source


class Run:
    def __init__(
        self, program: Program, sources: Mapping[str, Sequence[Source]], request: Request, setting: Setting
    ) -> None:
        self.program = program
        self.setting = setting
        self.chase: Chase | None = None
        self.checkpoint: Checkpoint | None = None
        self.seconds: dict[str, float] = {}
        self.lowered, moved = lowered(program, sources.keys())
        self._sources = {moved.get(predicate, predicate): found for predicate, found in sources.items()}
        self._request = request
        self._finished = False

    @contextmanager
    def on(self, opening: Opening) -> Iterator[Chase]:
        """Chase, and hold the engine and the scratch data while the caller reads the results."""
        setting = self.setting
        with ExitStack() as stack:
            if folder := setting.checkpoint:
                try:
                    stack.enter_context((folder / ".lock").lock(folder))
                except OSError as error:
                    raise DataError(f"cannot write to {folder}: {error.strerror or error}") from None
                stack.callback(self._tidy)
            self.backend = stack.enter_context(opening(setting))
            if folder:
                self.checkpoint = Checkpoint(self.backend.engine, folder)
                self._request = replace(self._request, **self.checkpoint.planning)
            self.catalog = Catalog(self.backend, setting, self.lowered, self._sources, self._request)
            chase = self._chase()
            try:
                with self._timing("results"):
                    yield chase
            except InconsistentError:
                self._finished = True
                raise
            self._finished = True

    @property
    def ontology(self) -> Ontology | None:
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
        request, first, columns = self._request, True, Columns(self.catalog, self.backend.engine)
        while True:
            try:
                with self._timing("planning"), without_collections():
                    plan = make_plan(self.lowered, request, self.catalog.open, columns.fitted)
                    needed = self.lowered.arities.keys() if request.model else needed_predicates(plan.program)
                    self.catalog.select(plan.program, needed)
                    if first:
                        warn_of_empty_predicates(self.lowered, plan.source, self.catalog.fed)
                        warn_of_decimal_scales(self.catalog.types(needed), plan.source)
                        first = False
                    if self.checkpoint:
                        self.checkpoint.begin(request, self._fingerprint)
                with self._timing("chase"):
                    self.chase = Chase(
                        plan, self.catalog, self.backend.engine, self.setting.progress, self.checkpoint
                    )
                    self.chase.run()
                return self.chase
            except MustMerge as found:
                request = replace(request, merging=request.merging | found.egds)
            except LimitError as error:
                if cycles := computing_cycles(self.lowered.rules):
                    error.hint = f"{next(iter(cycles.values()))}; if it does stop, {error.hint}"
                raise
            except SparkChaseError:
                raise
            except Exception as error:
                if not self.catalog.recover(error):
                    raise
            if self.checkpoint:
                self.checkpoint.restart()

    @cached_property
    def mark(self) -> str:
        """Tells this run's nulls from those of any run on other input."""
        inputs = json.dumps(self._fingerprint) if self.catalog.only_files else uuid.uuid4().hex
        return hashlib.sha256(inputs.encode()).hexdigest()[:16]

    @cached_property
    def _fingerprint(self) -> dict[str, str]:
        request = self._request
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
            "the options": [*options, request.resumptions],
        }
        if self.program.ontology:  # What DLGP does not print.
            statements = self.program.statements_with_bodies()
            parts["the program"].append([repr((s.body.known, getattr(s, "names", None))) for s in statements])
        digests = {
            name: hashlib.sha256(json.dumps(part).encode()).hexdigest() for name, part in parts.items()
        }
        return digests | self.catalog.fingerprint()
