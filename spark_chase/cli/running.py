"""Carries out a job that needs an engine, and reports on it whatever happens."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from spark_chase.api import engine_factory, make_request
from spark_chase.chase.chase import Chase
from spark_chase.cli import display, secrets
from spark_chase.cli.engines import choose_engine, refuse_remote_paths
from spark_chase.cli.formats import require_fitting_output, require_format_for_queries
from spark_chase.cli.job import Job
from spark_chase.cli.job_sources import job_sources
from spark_chase.cli.spark import Spark
from spark_chase.conflicts.policies import under_policy
from spark_chase.engines.embedded.options import Embedded
from spark_chase.errors import (
    DataError,
    InconsistentError,
    LimitError,
    ProgramError,
    SparkChaseError,
    first_line,
    warn,
)
from spark_chase.files.locations import Location, locate
from spark_chase.language.builder import unique_names
from spark_chase.language.names import file_names
from spark_chase.language.ontology import OTHER_LINKS, OTHER_VALUES
from spark_chase.language.syntax import Constraint, Program, Query
from spark_chase.planning.request import Request
from spark_chase.proofs.explaining import as_written, posed, prove
from spark_chase.proofs.proof import Proof
from spark_chase.proofs.why_not import WhyNot, why_not
from spark_chase.relational.backend import EngineFactory, Setting
from spark_chase.results.answers import Answer
from spark_chase.results.conflicts import (
    CONFLICTS_TABLE,
    SET_ASIDE_TABLE,
    conflicts_table,
    conflicts_text,
    page,
    set_aside_table,
)
from spark_chase.results.model_kinds import with_kind_columns
from spark_chase.results.outcome import Outcome
from spark_chase.results.output import Output
from spark_chase.results.profile import profile_entries, profile_text
from spark_chase.results.rdf_output import write_triples
from spark_chase.results.report import report_of
from spark_chase.results.sparql_results import is_graph, json_lines, triple_lines
from spark_chase.results.tables import ResultTable
from spark_chase.results.writing import OUTPUT_FORMATS, SPARQL_JSON, TRIPLE_FORMATS, Form, write_tables
from spark_chase.run import Run
from spark_chase.sources.databases.finding import Databases, refuse_other_databases
from spark_chase.sources.databases.postgres import is_url
from spark_chase.sources.listing import data_files, require_existing
from spark_chase.sources.source import Source

if TYPE_CHECKING:
    from spark_chase.engines.spark.catalog import CatalogOutput


def _spare(name: str, taken: Iterable[Constraint | Query | ResultTable]) -> str:
    return unique_names([*(own.name for own in taken), name])[-1]


class Runner:
    def __init__(self, job: Job, spark: Spark, databases: Databases, warnings: Sequence[str]) -> None:
        self._job = job
        self._spark = spark
        self._databases = databases
        self._warnings = warnings
        self._started = time.monotonic()
        self._run: Run | None = None
        self._output: Output | None = None
        self._status = 0
        self._engine = None if job.engine == "auto" else job.engine
        self._catalog: CatalogOutput | None = None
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
                self._output = output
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
                finish = {"query": self._query, "check": self._check, "materialize": self._materialize}[
                    job.command
                ]
                self._chase(program, replace(request, model=job.command == "materialize"), finish)
            except BaseException as error:
                if self._output:
                    with suppress(Exception):
                        self._output.fail(self._report(error))
                raise
        return self._status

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
        output = self._output
        paths = [locate(source.path) for found in sources.values() for source in found if source.path]
        for path in paths:
            require_existing(path)
        if output:
            output.spare(paths)
        engine = self._open_engine(program, sources)
        if job.schema:
            self._claim_catalog(job.schema, program)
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
            run = self._run = Run(program, sources, request, setting)
            stack.callback(self._show_profile)
            chase = stack.enter_context(run.on(engine))
            self._run, chase = under_policy(run, chase)
            shown.close()
            finish(self._run, chase)

    def _show_profile(self) -> None:
        """Also for a run that ends early, since that is when it is wanted most."""
        if self._run and self._run.chase and self._run.chase.profile:
            display.aside(profile_text(profile_entries(self._run.chase.profile)))

    def _claim_catalog(self, schema: str, program: Program) -> None:
        from spark_chase.engines.spark.catalog import CatalogOutput

        job = self._job
        names = {
            "query": job.queries or [query.name for query in program.queries],
            "check": [constraint.name for constraint in program.constraints],
            "materialize": [predicate for predicate in program.arities if predicate not in program.shown],
        }
        own = (
            [CONFLICTS_TABLE]
            if job.command == "check"
            else [SET_ASIDE_TABLE] * (job.on_violation == "exclude")
        )
        self._catalog = CatalogOutput(self._spark.get(), schema, unique_names([*names[job.command], *own]))
        self._catalog.claim(job.overwrite, [source.table for _, source in job.tables if source.table])

    def _open_engine(self, program: Program, sources: dict[str, list[Source]]) -> EngineFactory:
        job = self._job
        self._engine = choose_engine(job, program, sources)
        if self._engine == "embedded":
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

    def _query(self, run: Run, chase: Chase) -> None:
        answers = Outcome(run, chase).answers()
        incomplete = [answer for answer in answers.values() if not answer.complete]
        if incomplete:
            self._doubt(
                f"the answers of {', '.join(a.name for a in incomplete)} may be incomplete: {incomplete[0].reason}"
            )
        job = self._job
        texts = {name: found for name, answer in answers.items() if (found := self._as_text(answer))}
        for name, file in file_names(texts).items() if self._output else ():
            assert self._output
            with (self._output.draft / f"{file}.{texts[name][0]}").create() as stream:
                stream.writelines(f"{line}\n".encode() for line in texts[name][1])
        self._write([answer._table for name, answer in answers.items() if name not in texts])
        for name, answer in answers.items():
            if name in texts and not job.out:
                display.aside(str(answer))
                display.document(texts[name][1])
                continue
            display.result(answer)
            if not self._job.out and answer.size and answer._table.columns != ("holds",):
                display.result(display.table(answer._table.columns, answer._table.shown(self._job.show)))
                if answer.size > self._job.show:
                    display.result(f"and {answer.size - self._job.show:,} more: use --out, or raise --show")
            if not self._job.out:
                display.result("")

    def _as_text(self, answer: Answer) -> tuple[str, Iterator[str]] | None:
        """The extension and the lines of a file that keeps its terms whole."""
        if is_graph(answer) and not self._job.schema:
            return "nt", triple_lines(answer)
        return ("srj", json_lines(answer)) if self._job.format == SPARQL_JSON else None

    def _check(self, run: Run, chase: Chase) -> None:
        violations = Outcome(run, chase).violations(traced=True)
        if violations:
            self._status = InconsistentError.exit_status
        elif not violations.complete:
            self._doubt("consistency could not be decided")
        tables = [violation._table for violation in violations.values()]
        if violations and self._job.out:
            tables.append(
                conflicts_table(run.backend, _spare(CONFLICTS_TABLE, run.program.constraints), violations)
            )
        if self._job.html:
            self._write_page(locate(self._job.html), page(run.program, violations))
        self._write(tables)
        display.result(conflicts_text(violations))

    def _write_page(self, file: Location, text: str) -> None:
        """A page in the output folder is part of that output."""
        own = self._output and file.parent.resolved().key == locate(self._job.out or "").resolved().key
        try:
            target = self._output.draft / file.name if self._output and own else file
            target.parent.make_folder()
            target.write_text(text)
        except OSError as error:
            raise DataError(f"cannot write to {file}: {error.strerror or error}") from None

    def _materialize(self, run: Run, chase: Chase) -> None:
        model = Outcome(run, chase).model(self._job.partial)
        if chase.state.doubt:
            display.note("warning", f"{chase.state.doubt}: the tables are a finite prefix, and not a model")
        as_triples = self._job.format in TRIPLE_FORMATS
        if self._output and as_triples:
            write_triples(run, chase, self._output.draft, self._job.format != "nt")
        elif others := sum(
            chase.instance.size(p) for p in (OTHER_LINKS, OTHER_VALUES) if p in chase.instance.tags
        ):
            warn(
                f"{others:,} triples have no class or property of the program, and only --format nt writes them"
            )
        tables = [] if as_triples else list(model._tables.values())
        self._write(
            with_kind_columns(run, tables) if self._output and self._job.format == "parquet" else tables
        )
        display.result(model)

    def _doubt(self, message: str) -> None:
        hint = "--resumptions N chases further, and a chase that reaches a model is complete"
        error = LimitError(
            message, hint=hint if self._run and self._run.chase and self._run.chase.stopped_short else None
        )
        if self._job.require_complete:
            raise error
        display.note("warning", error)

    def _write(self, tables: Sequence[ResultTable]) -> None:
        if self._run and self._run.set_aside and self._job.out:
            name = _spare(SET_ASIDE_TABLE, [*self._run.program.queries, *tables])
            tables = [*tables, set_aside_table(self._run.backend, name, self._run.set_aside)]
        if self._catalog:
            report = report_of(self._run)
            complete = {t.name: report["queries"].get(t.name, report)["complete"] for t in tables}
            self._catalog.write({table.name: table.frame() for table in tables}, complete)
        if self._output:
            write_tables(
                tables,
                self._output.draft,
                Form(
                    self._job.format if self._job.format in OUTPUT_FORMATS else "csv",
                    self._job.guard_formulas,
                ),
            )
            self._output.publish(self._report(None))

    def _report(self, error: BaseException | None) -> dict[str, Any]:
        report = report_of(self._run)
        report.update(command=self._job.command, engine=self._engine, warnings=list(self._warnings))
        report["seconds"] = report.get("seconds", {}) | {"total": round(time.monotonic() - self._started, 3)}
        status = (
            self._status if error is None else error.exit_status if isinstance(error, SparkChaseError) else 1
        )
        words = {0: "done", 1: "failed", 2: "bad input", 3: "inconsistent", 4: "limit"}
        report["status"] = "interrupted" if isinstance(error, KeyboardInterrupt) else words[status]
        if error is not None:
            report["error"] = str(error) if isinstance(error, SparkChaseError) else first_line(error)
        return dict(secrets.redacted_values(report))
