"""The commands, and the one place where errors become messages and exit statuses."""

from __future__ import annotations

import codecs
import gc
import io
import json
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import click

from spark_chase import api
from spark_chase.arguments import make_request
from spark_chase.cli import display, options
from spark_chase.cli.graphs import write_graph
from spark_chase.cli.job import Job
from spark_chase.cli.jobfile import read_job
from spark_chase.cli.running import Runner
from spark_chase.cli.spark import Spark
from spark_chase.engines.spark import launcher
from spark_chase.errors import SparkChaseError, SparkChaseWarning, first_line
from spark_chase.files.locations import locate
from spark_chase.planning.printing import plan_text
from spark_chase.rewriting.lowering import lowered
from spark_chase.sources.databases.finding import Databases

INTERRUPTED = 130


@dataclass
class Invocation:
    spark: Spark = field(default_factory=lambda: Spark({}, verbose=False))
    databases: Databases = field(default_factory=Databases)
    warnings: list[str] = field(default_factory=list)

    def runner(self, job: Job) -> Runner:
        self.spark.configure(job.spark)
        self.spark.verbose = job.verbose
        return Runner(job, self.spark, self.databases, self.warnings)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="spark-chase")
def cli() -> None:
    """Certain answers over existential rules, on one machine or on Apache Spark.

    FILE... are DLGP, ChaseBench, RDF or SPARQL files, which together form one program. Exit status: 0 done, 1 failure,
    2 bad input, 3 inconsistent, 4 a limit was reached or --require-complete was not met.
    """


@cli.command()
@options.data
@options.queries
@options.output()
@click.option(
    "--show", type=click.IntRange(1), default=Job.show, help="Rows to print per query, without --out."
)
@options.duplicates
@click.option(
    "--keep-unknown", is_flag=True, help="Answer an unknown value of the data as NULL, and group by it."
)
@options.on_violation
@options.magic
@options.selection
@options.complete
@options.program
@options.chase
@click.pass_obj
def query(invocation: Invocation, /, **flags: Any) -> int:
    """Find the certain answers of the queries."""
    return invocation.runner(options.job_from("query", flags)).run()


@cli.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--plan", is_flag=True, help="Print the clauses that a run fires, component by component.")
@click.option(
    "--graph", metavar="FILE", help="Draw the position graph: DOT, or SVG for a name that ends in .svg."
)
@options.data
@options.selection
@options.program
@options.engine
@options.logs
@click.pass_obj
def analyze(invocation: Invocation, /, as_json: bool, plan: bool, graph: str | None, **flags: Any) -> None:
    """Show classes, finite positions and each query's plan. With tables, also the kind of each column."""
    if as_json and plan:
        raise click.UsageError("give --json or --plan, not both")
    job = options.job_from("analyze", flags)
    program = job.load()
    analysis = api.analyze(program, selection=job.selection)
    if job.data or job.tables:
        analysis.kinds = invocation.runner(job).column_kinds(program)
    if graph:
        write_graph(analysis.to_dot(), graph)
    if plan:
        display.result(plan_text(lowered(program).program, make_request(program, selection=job.selection)))
    else:
        display.result(json.dumps(analysis.to_dict(), indent=2) if as_json else analysis)


@cli.command()
@options.queries
@click.option(
    "--ground", is_flag=True, help="Print the program as grounded with the values of the data instead."
)
@options.data
@options.program
@options.engine
@click.pass_obj
def rewrite(invocation: Invocation, /, ground: bool, **flags: Any) -> None:
    """Print the magic-set program, or the translation of an ontology, as DLGP."""
    from spark_chase.first_order.requests import grounded_text

    job = options.job_from("rewrite", flags)
    program = job.load()
    if ground:
        sources, engine = invocation.runner(job).sources(program)
        text = grounded_text(program, make_request(program, queries=job.queries).queries, sources, engine())
    elif job.data or job.tables:
        raise click.UsageError("only --ground reads data")
    else:
        text = api.rewrite(program, queries=job.queries)
    click.echo(text.encode(), nl=False)


@cli.command()
@options.data
@click.option("--query", metavar="NAME", help="The query, if the program has several.")
@click.option("--constraint", metavar="NAME", help="Select the violations of this constraint instead.")
@click.option(
    "--dialect", metavar="NAME", default="duckdb", help="duckdb (the default), sqlite, postgres or spark."
)
@click.option("--view", metavar="NAME", help="Wrap it in CREATE VIEW.")
@click.option(
    "--ground", is_flag=True, help="Read the data's values, if grounding with them gives simpler SQL."
)
@options.program
@options.engine
@options.logs
@click.pass_obj
def sql(invocation: Invocation, /, **flags: Any) -> None:
    """Print one SELECT whose rows are the certain answers of a query."""
    from spark_chase.first_order.requests import sql_of

    asked = {name: flags.pop(name) for name in ("query", "constraint", "dialect", "view", "ground")}
    job = options.job_from("sql", flags)
    program = job.load()
    click.echo(sql_of(program, *invocation.runner(job).sources(program), **asked).encode(), nl=False)


@cli.command()
@options.data
@options.output()
@click.option("--html", metavar="FILE", help="Also write the conflicts as a page.")
@options.magic
@options.complete
@options.program
@options.chase
@click.pass_obj
def check(invocation: Invocation, /, **flags: Any) -> int:
    """Report every violated constraint."""
    return invocation.runner(options.job_from("check", flags)).run()


@cli.command()
@options.data
@options.output(required=True)
@click.option("--partial", is_flag=True, help="Write the finite prefix if the chase reaches no model.")
@click.option(
    "--plain", is_flag=True, help="Write tables for people: with names, types, NULL and lasting ids."
)
@options.on_violation
@options.program
@options.chase
@click.pass_obj
def materialize(invocation: Invocation, /, **flags: Any) -> int:
    """Write a universal model, one table per predicate."""
    return invocation.runner(options.job_from("materialize", flags)).run()


@cli.command()
@options.data
@click.option("--query", metavar="NAME", help="Explain an answer of this query.")
@click.option("--answer", metavar="VALUE", multiple=True, help="The answer: once for each of its columns.")
@click.option("--fact", metavar="ATOM", help="Explain this fact, as in 'person(ann)'.")
@click.option("--constraint", metavar="NAME", help="Explain a violation of this constraint.")
@click.option(
    "--format", "form", type=click.Choice(["tree", "json", "dot"]), default="tree", show_default=True
)
@click.option(
    "--graph", metavar="FILE", help="Also draw the proof: DOT, or SVG for a name that ends in .svg."
)
@click.option("--job", metavar="FILE", help="Take the programs and tables from this job file.")
@click.option("--why-not", is_flag=True, help="Show what fails for a missing answer or fact.")
@options.on_violation
@options.magic
@options.optional_program
@options.chase
@click.pass_obj
def explain(
    invocation: Invocation, /, form: str, graph: str | None, job: str | None, why_not: bool, **flags: Any
) -> None:
    """Show why an answer, a fact or a violation holds."""
    question = [flags.pop(name) for name in ("query", "answer", "fact", "constraint")]
    asked = options.job_from("explain", flags)
    if job:
        if asked.settings:
            raise click.UsageError("give --set or --job, not both")
        filed = read_job(locate(job))
        asked = replace(
            asked,
            programs=[*filed.programs, *asked.programs],
            data=[*filed.data, *asked.data],
            tables=[*filed.tables, *asked.tables],
            defaults=filed.defaults,
            existential=asked.existential or filed.existential,
            scratch=asked.scratch or filed.scratch,
            spark={**filed.spark, **asked.spark},
            engine=filed.engine if asked.engine == "auto" else asked.engine,
            memory_limit=asked.memory_limit or filed.memory_limit,
            threads=asked.threads or filed.threads,
            params={**filed.params, **asked.params},
            on_violation=filed.on_violation if asked.on_violation == "stop" else asked.on_violation,
            file=job,
        )
    if not asked.programs:
        raise click.UsageError("give FILE... or --job")
    if why_not:
        if question[-1] or graph or form == "dot":
            raise click.UsageError("--why-not takes a query or a fact, and gives a tree or JSON")
        found = invocation.runner(asked).why_not(*question[:-1])
        display.result(json.dumps(found.to_dict(), indent=2) if form == "json" else found)
        return
    proof = invocation.runner(asked).explain(*question)
    if graph:
        write_graph(proof.to_dot(), graph)
    display.result(
        json.dumps(proof.to_dict(), indent=2)
        if form == "json"
        else proof.to_dot()
        if form == "dot"
        else proof
    )


@cli.command()
@click.argument("file", metavar="JOB.toml")
@click.option("--out", metavar="DIR", help="Write here, whatever the job file says.")
@options.parameters
@options.overwrite
@options.checkpoint
@options.profile
@options.engine
@options.logs
@click.pass_obj
def run(
    invocation: Invocation, /, file: str, spark: list[tuple[str, str]], params: dict[str, str], **flags: Any
) -> int:
    """Run the job that a TOML file describes."""
    invocation.spark.configure(dict(spark))
    job = replace(read_job(locate(file)), file=file)
    job = replace(
        job,
        params={**job.params, **params},
        spark={**job.spark, **dict(spark)},
        **{name: value for name, value in flags.items() if value},
    )
    return invocation.runner(job).run()


@contextmanager
def _handling(invocation: Invocation) -> Iterator[None]:
    """Show our warnings once each, treat a termination like an interrupt, and stop Spark at the end."""

    def show(message: Warning | str, *_: object) -> None:
        if str(message) not in invocation.warnings:
            invocation.warnings.append(str(message))
            display.note("warning", message)

    in_main_thread = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main_thread else None
    launcher.session_for_paths = invocation.spark.get
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", SparkChaseWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        finally:
            launcher.session_for_paths = None
            invocation.databases.close()
            invocation.spark.stop()
            if before is not None:
                signal.signal(signal.SIGTERM, before)


def invoke(arguments: Sequence[str]) -> int:
    """Run the command, and return its exit status."""
    invocation = Invocation()
    try:
        with _handling(invocation):
            return cli.main(list(arguments), "spark-chase", standalone_mode=False, obj=invocation) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (KeyboardInterrupt, click.Abort):
        display.note("error", "interrupted")
        return INTERRUPTED
    except SparkChaseError as error:
        display.note("error", error)
        return error.exit_status
    except Exception as error:
        hint = (
            "free some space, or write elsewhere"
            if "No space left" in str(error)
            else "raise the heap with --conf spark.driver.memory=8g"
            if "OutOfMemory" in str(error)
            else "--verbose shows more"
        )
        detail = traceback.format_exc() if invocation.spark.verbose else f"{first_line(error)}\nhint: {hint}"
        display.note("error", f"the run failed: {detail}")
        return 1


def main() -> None:
    gc.set_threshold(1_000_000)  # Most objects here last, and the others are freed by their counts.
    for stream in (sys.stdout, sys.stderr):  # Under LC_ALL=C, text would fail to print.
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name == "ascii":
            stream.reconfigure(encoding="utf-8")
    status = invoke(sys.argv[1:])
    gc.freeze()  # Spares the collection at exit, which is a tenth of a small run.
    sys.exit(status)
