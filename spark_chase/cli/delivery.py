"""Shows and writes the results of a job, and reports on it whatever happens."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from spark_chase.chase.chase import Chase
from spark_chase.cli import display, secrets
from spark_chase.cli.job import Job
from spark_chase.cli.spark import Spark
from spark_chase.errors import (
    DataError,
    InconsistentError,
    LimitError,
    SparkChaseError,
    first_line,
    warn,
)
from spark_chase.files.locations import Location, locate
from spark_chase.language.builder import unique_names
from spark_chase.language.names import file_names
from spark_chase.language.ontology import OTHER_LINKS, OTHER_VALUES
from spark_chase.language.syntax import Constraint, Program, Query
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
from spark_chase.results.rdf_output import write_triples
from spark_chase.results.report import report_of
from spark_chase.results.sparql_results import is_graph, json_lines, triple_lines
from spark_chase.results.tables import ResultTable
from spark_chase.results.writing import OUTPUT_FORMATS, SPARQL_JSON, TRIPLE_FORMATS, Form, write_tables
from spark_chase.run import Run

if TYPE_CHECKING:
    from spark_chase.engines.spark.catalog import CatalogOutput


def _spare(name: str, taken: Iterable[Constraint | Query | ResultTable]) -> str:
    return unique_names([*(own.name for own in taken), name])[-1]


class Delivery:
    def __init__(self, job: Job, warnings: Sequence[str]) -> None:
        self._job, self._warnings = job, warnings
        self._started = time.monotonic()
        self._catalog: CatalogOutput | None = None
        self.output: Output | None = None
        self.run: Run | None = None
        self.engine = None if job.engine == "auto" else job.engine
        self.status = 0

    def deliver(self, run: Run, chase: Chase) -> None:
        {"query": self._query, "check": self._check, "materialize": self._materialize}[self._job.command](
            run, chase
        )

    def fail(self, error: BaseException) -> None:
        if self.output:
            with suppress(Exception):
                self.output.fail(self._report(error))

    def claim_catalog(self, spark: Spark, schema: str, program: Program) -> None:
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
        self._catalog = CatalogOutput(spark.get(), schema, unique_names([*names[job.command], *own]))
        self._catalog.claim(job.overwrite, [source.table for _, source in job.tables if source.table])

    def _query(self, run: Run, chase: Chase) -> None:
        answers = Outcome(run, chase).answers()
        incomplete = [answer for answer in answers.values() if not answer.complete]
        if incomplete:
            self._doubt(
                f"the answers of {', '.join(a.name for a in incomplete)} may be incomplete: {incomplete[0].reason}"
            )
        job = self._job
        texts = {name: found for name, answer in answers.items() if (found := self._as_text(answer))}
        for name, file in file_names(texts).items() if self.output else ():
            assert self.output
            with (self.output.draft / f"{file}.{texts[name][0]}").create() as stream:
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
            self.status = InconsistentError.exit_status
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
        own = self.output and file.parent.resolved().key == locate(self._job.out or "").resolved().key
        try:
            target = self.output.draft / file.name if self.output and own else file
            target.parent.make_folder()
            target.write_text(text)
        except OSError as error:
            raise DataError(f"cannot write to {file}: {error.strerror or error}") from None

    def _materialize(self, run: Run, chase: Chase) -> None:
        model = Outcome(run, chase).model(self._job.partial)
        if chase.state.doubt:
            display.note("warning", f"{chase.state.doubt}: the tables are a finite prefix, and not a model")
        as_triples = self._job.format in TRIPLE_FORMATS
        if self.output and as_triples:
            write_triples(run, chase, self.output.draft, self._job.format != "nt")
        elif others := sum(
            chase.instance.size(p) for p in (OTHER_LINKS, OTHER_VALUES) if p in chase.instance.tags
        ):
            warn(
                f"{others:,} triples have no class or property of the program, and only --format nt writes them"
            )
        tables = [] if as_triples else list(model._tables.values())
        self._write(
            with_kind_columns(run, tables) if self.output and self._job.format == "parquet" else tables
        )
        display.result(model)

    def _doubt(self, message: str) -> None:
        hint = "--resumptions N chases further, and a chase that reaches a model is complete"
        error = LimitError(
            message, hint=hint if self.run and self.run.chase and self.run.chase.stopped_short else None
        )
        if self._job.require_complete:
            raise error
        display.note("warning", error)

    def _write(self, tables: Sequence[ResultTable]) -> None:
        if self.run and self.run.set_aside and self._job.out:
            name = _spare(SET_ASIDE_TABLE, [*self.run.program.queries, *tables])
            tables = [*tables, set_aside_table(self.run.backend, name, self.run.set_aside)]
        if self._catalog:
            report = report_of(self.run)
            complete = {t.name: report["queries"].get(t.name, report)["complete"] for t in tables}
            self._catalog.write({table.name: table.frame() for table in tables}, complete)
        if self.output:
            write_tables(
                tables,
                self.output.draft,
                Form(
                    self._job.format if self._job.format in OUTPUT_FORMATS else "csv",
                    self._job.guard_formulas,
                ),
            )
            self.output.publish(self._report(None))

    def _report(self, error: BaseException | None) -> dict[str, Any]:
        report = report_of(self.run)
        report.update(command=self._job.command, engine=self.engine, warnings=list(self._warnings))
        report["seconds"] = report.get("seconds", {}) | {"total": round(time.monotonic() - self._started, 3)}
        status = (
            self.status if error is None else error.exit_status if isinstance(error, SparkChaseError) else 1
        )
        words = {0: "done", 1: "failed", 2: "bad input", 3: "inconsistent", 4: "limit"}
        report["status"] = "interrupted" if isinstance(error, KeyboardInterrupt) else words[status]
        if error is not None:
            report["error"] = str(error) if isinstance(error, SparkChaseError) else first_line(error)
        return dict(secrets.redacted_values(report))
