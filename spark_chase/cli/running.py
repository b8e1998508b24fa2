"""Carries out a job that needs an engine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace

from spark_chase.arguments import engine_factory, make_request
from spark_chase.chase.chase import Chase
from spark_chase.cli import display
from spark_chase.cli.delivery import Delivery
from spark_chase.cli.engines import choose_engine, refuse_remote_paths
from spark_chase.cli.formats import require_fitting_output, require_format_for_queries
from spark_chase.cli.job import Job
from spark_chase.cli.job_sources import job_sources
from spark_chase.cli.spark import Spark
from spark_chase.conflicts.policies import under_policy
from spark_chase.engines.embedded.options import Embedded
from spark_chase.errors import (
    ProgramError,
    SparkChaseError,
    warn,
)
from spark_chase.files.locations import locate
from spark_chase.language.syntax import Program
from spark_chase.planning.request import Request
from spark_chase.proofs.explaining import as_written, posed, prove
from spark_chase.proofs.proof import Proof
from spark_chase.proofs.why_not import WhyNot, why_not
from spark_chase.relational.backend import EngineFactory, Setting
from spark_chase.results.output import Output
from spark_chase.results.profile import profile_entries, profile_text
from spark_chase.run import Run
from spark_chase.sources.databases.finding import Databases, refuse_other_databases
from spark_chase.sources.databases.postgres import is_url
from spark_chase.sources.listing import data_files, require_existing
from spark_chase.sources.source import Source


class Runner:
    def __init__(self, job: Job, spark: Spark, databases: Databases, warnings: Sequence[str]) -> None:
        self._job = job
        self._spark = spark
        self._databases = databases
        self._delivery = Delivery(job, warnings)
        spark.uses_catalog = bool(job.schema or any(source.table for _, source in job.tables))
        for place in (*job.data, *(source.path for _, source in job.tables if source.path)):
            refuse_other_databases(place)
        refuse_remote_paths(job)

    def run(self) -> int:
        """Run a query, check or materialize job, and return its exit status."""
        job = self._job
        require_fitting_output(job)
        with ExitStack() as stack:
            if job.out and not job.schema:
                paths = [
                    *job.programs,
                    *job.data,
                    *(s.path for _, s in job.tables),
                    job.file,
                    job.checkpoint,
                    job.scratch,
                    ".",
                ]
                output = stack.enter_context(
                    Output(locate(job.out), job.overwrite, [locate(p) for p in paths if p and not is_url(p)])
                )
                output.claim()
                self._delivery.output = output
            try:
                program = self._job.load()
                if job.command == "query" and not program.queries:
                    raise ProgramError(
                        "the program has no query",
                        hint="add one, as in ?(X) :- person(X). or use check or materialize",
                    )
                require_format_for_queries(job, program)
                request = make_request(
                    program,
                    queries=job.queries if job.command == "query" else (),
                    magic=job.magic,
                    selection=job.selection,
                    resumptions=job.resumptions,
                    on_violation="stop" if job.command == "check" else job.on_violation,
                )
                request = replace(
                    request, keep_unknown=job.keep_unknown and job.command == "query", births=job.plain
                )
                self._chase(
                    program, replace(request, model=job.command == "materialize"), self._delivery.deliver
                )
            except BaseException as error:
                self._delivery.fail(error)
                raise
        return self._delivery.status

    def explain(
        self, query: str | None, answer: Sequence[str], fact: str | None, constraint: str | None
    ) -> Proof:
        program, goal = posed(
            self._job.load(), query, answer, fact, constraint, self._job.on_violation == "exclude"
        )
        proofs = []
        request = replace(self._question(program), literal=True)
        self._chase(program, request, lambda run, chase: proofs.append(prove(run, chase, goal)))
        return proofs[0]

    def why_not(self, query: str | None, answer: Sequence[str], fact: str | None) -> WhyNot:
        program, found = self._job.load(), []
        narrowed, goal = posed(program, query, answer, fact, None, self._job.on_violation == "exclude")
        written = as_written(program, narrowed, fact)
        self._chase(
            narrowed,
            self._question(narrowed),
            lambda run, chase: found.append(why_not(run, chase, goal, written, answer)),
        )
        return found[0]

    def _question(self, program: Program) -> Request:
        job = self._job
        return make_request(
            program, magic=job.magic, resumptions=job.resumptions, on_violation=job.on_violation
        )

    def sources(self, program: Program) -> tuple[dict[str, list[Source]], Callable[[], EngineFactory]]:
        """With what opens the engine that reads them."""
        sources = job_sources(self._job, program, self._databases)
        for path in (source.path for found in sources.values() for source in found if source.path):
            require_existing(locate(path))
        return sources, lambda: self._open_engine(program, sources)

    def column_kinds(self, program: Program) -> dict[str, list[tuple[str, str]]]:
        sources, engine = self.sources(program)
        setting = Setting(
            limits=self._job.limits, scratch=locate(self._job.scratch) if self._job.scratch else None
        )
        return Run(program, sources, make_request(program), setting).settle(engine())

    def _chase(self, program: Program, request: Request, finish: Callable[[Run, Chase], None]) -> None:
        job = self._job
        sources = job_sources(self._job, program, self._databases)
        output = self._delivery.output
        paths = [locate(source.path) for found in sources.values() for source in found if source.path]
        for path in paths:
            require_existing(path)
        if output:
            output.spare(paths)
        engine = self._open_engine(program, sources)
        if job.schema:
            self._delivery.claim_catalog(self._spark, job.schema, program)
        scratch = job.scratch or job.checkpoint
        with ExitStack() as stack:
            shown = stack.enter_context(ExitStack())
            setting = Setting(
                limits=job.limits,
                checkpoint=locate(job.checkpoint) if job.checkpoint else None,
                scratch=locate(scratch) if scratch else output.scratch if output else None,
                output=output.scratch if output else None,
                progress=shown.enter_context(display.progress(job.quiet)),
                profile=job.profile,
                inputs=output.spare if output else Setting.inputs,
            )
            run = self._delivery.run = Run(program, sources, request, setting)
            stack.callback(self._show_profile)
            chase = stack.enter_context(run.on(engine))
            self._delivery.run, chase = under_policy(run, chase)
            shown.close()
            finish(self._delivery.run, chase)

    def _show_profile(self) -> None:
        """Also for a run that ends early, since that is when it is wanted most."""
        if (run := self._delivery.run) and run.chase and run.chase.profile:
            display.aside(profile_text(profile_entries(run.chase.profile)))

    def _open_engine(self, program: Program, sources: dict[str, list[Source]]) -> EngineFactory:
        job = self._job
        self._delivery.engine = choose_engine(job, program, sources)
        if self._delivery.engine == "embedded":
            if job.spark:
                warn("the Spark properties have no effect on the embedded engine")
            return engine_factory(Embedded(job.memory_limit, job.threads))
        if job.memory_limit or job.threads:
            warn("the memory limit and the number of threads have no effect on Spark; set its properties")
        every = [source for found in sources.values() for source in found]
        with suppress(SparkChaseError):  # Opening the table will say what is wrong.
            if all(source.path and locate(source.path).is_local for source in every):
                files = (data_files(locate(source.path or ""), quiet=True) for source in every)
                self._spark.input_bytes = sum(file.size for found in files for file in found)
        return engine_factory(self._spark.get())
