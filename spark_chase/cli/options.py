"""The flags that several commands share."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from spark_chase.analysis.freezing import SELECTIONS
from spark_chase.cli.job import ENGINES, FOR_ALL_TABLES, Job
from spark_chase.conflicts.policies import POLICIES
from spark_chase.limits import Limits
from spark_chase.results.writing import FORMATS
from spark_chase.sources.readings import readings_of
from spark_chase.sources.source import Source, named_source

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _all(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _pairs(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> list[tuple[str, str]]:
    pairs = [value.partition("=") for value in values]
    if not all(name and value for name, _, value in pairs):
        raise click.BadParameter(f"write it as {parameter.metavar}")
    return [(name, value) for name, _, value in pairs]


def _parameters(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> dict[str, str]:
    pairs = [value.partition("=") for value in values]
    if not all(name and sign for name, sign, _ in pairs):
        raise click.BadParameter(f"write it as {parameter.metavar}")
    return {name: value for name, _, value in pairs}


def _settings(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> dict[str, list[tuple[str, str]]]:
    settings: dict[str, list[tuple[str, str]]] = {}
    for value in values:
        if not (found := re.fullmatch(r"([^=]+?)\.(options\.[^=]+|\w+)=(.*)", value, re.DOTALL)):
            raise click.BadParameter(f"write it as {parameter.metavar}")
        settings.setdefault(found[1], []).append((found[2], found[3]))
    return settings


def _limit(name: str, text: str) -> Decorator:
    kind = click.FloatRange(0, min_open=True) if name == "seconds" else click.IntRange(1)
    flag = f"--max-{name.replace('_', '-')}"
    return click.option(flag, type=kind, metavar="N", help=f"{text} [default: {getattr(Limits(), name):,}]")


parameters = click.option(
    "--param",
    "params",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_parameters,
    help="The value of $NAME. Repeatable.",
)
_reading = _all(
    click.option("--encoding", metavar="NAME", help="The code page of files that are not UTF-8 or UTF-16."),
    click.option(
        "--existential",
        is_flag=True,
        help="Let SPARQL variables that are not selected match invented values.",
    ),
    parameters,
    _limit("program_bytes", "Limit on the size of the program."),
    _limit("atoms_per_rule", "Limit on the atoms of one statement."),
)
program = _all(click.argument("programs", metavar="FILE...", nargs=-1, required=True), _reading)
optional_program = _all(click.argument("programs", metavar="FILE...", nargs=-1), _reading)
data = _all(
    click.option(
        "--data",
        metavar="DIR",
        multiple=True,
        help="NAME.csv, NAME.parquet, NAME/ ... feed NAME; or RDF, or a database.",
    ),
    click.option(
        "--table",
        "tables",
        metavar="NAME=SOURCE",
        multiple=True,
        callback=_pairs,
        help="A path, URI, DATABASE#TABLE or table:NAME.",
    ),
    click.option(
        "--set",
        "settings",
        metavar="NAME.KEY=VALUE",
        multiple=True,
        callback=_settings,
        help="A setting of one table, as in staff.skip=2. Repeatable.",
    ),
    click.option("--header/--no-header", default=None, help="Whether CSV files start with a header row."),
    click.option("--missing", metavar="TEXT", multiple=True, help="A text that means unknown. Repeatable."),
    click.option("--decimal-mark", metavar="MARK", help="Of numbers in text columns: . or ,"),
    click.option("--thousands-separator", metavar="MARK", help="Of numbers in text columns."),
    click.option("--date-format", metavar="FORMAT", help="Of dates in text columns, as in %d/%m/%Y."),
)
logs = _all(
    click.option("--quiet", "-q", is_flag=True, help="Show no progress."),
    click.option("--verbose", "-v", is_flag=True, help="Show Spark's log, and tracebacks."),
    click.option(
        "--conf", "spark", metavar="KEY=VALUE", multiple=True, callback=_pairs, help="A Spark property."
    ),
)
engine = _all(
    click.option("--engine", type=click.Choice(ENGINES), help="Where to run. [default: auto]"),
    click.option(
        "--memory-limit", metavar="SIZE", help="For the embedded engine, as in 4GB. The rest spills."
    ),
    click.option("--threads", type=click.IntRange(1), help="For the embedded engine. [default: all cores]"),
    click.option(
        "--scratch", metavar="DIR", help="A folder to spill to, which a cluster's executors must share."
    ),
)
chase = _all(
    click.option(
        "--resumptions", type=click.IntRange(0), default=0, help="More, where not known to be complete."
    ),
    _limit("rounds", "Limit on rounds."),
    _limit("facts", "Limit on derived facts."),
    _limit("seconds", "Limit on time."),
    engine,
    logs,
)
magic = click.option("--magic/--no-magic", default=True, help="Whether to rewrite with magic sets.")
duplicates = click.option(
    "--duplicates", is_flag=True, help="Give a SPARQL answer once for each of its solutions."
)
on_violation = click.option(
    "--on-violation",
    type=click.Choice(POLICIES),
    default="stop",
    help="Whether to stop, go on, or set the rows in conflict aside.",
)
queries = click.option(
    "--query", "queries", metavar="NAME", multiple=True, help="Only this query. Repeatable."
)
selection = click.option(
    "--selection", type=click.Choice(SELECTIONS), default="auto", help="Which nulls to freeze."
)
complete = click.option(
    "--require-complete", is_flag=True, help="Exit with status 4 unless known to be complete."
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace an earlier output.")
checkpoint = click.option("--checkpoint", metavar="DIR", help="Save each round here, and resume from it.")
profile = click.option("--profile", is_flag=True, help="Show the time, matches and join order of each rule.")


def output(required: bool = False) -> Decorator:
    return _all(
        click.option(
            "--out",
            metavar="DIR",
            required=required,
            help="Write the tables and report.json here, or to table:SCHEMA.",
        ),
        click.option(
            "--format",
            type=click.Choice(FORMATS),
            default="parquet",
            show_default=True,
        ),
        overwrite,
        click.option(
            "--guard-formulas", is_flag=True, help="Put ' before CSV cells that a spreadsheet would run."
        ),
        checkpoint,
        profile,
    )


def job_from(command: str, flags: dict[str, Any]) -> Job:
    defaults = Source(**{key: flags.pop(key) for key in FOR_ALL_TABLES if key in flags})
    readings_of(defaults)
    limits = {limit.name: flags.pop(f"max_{limit.name}", None) for limit in fields(Limits)}
    return Job(
        command=command,
        defaults=defaults,
        tables=[(name, named_source(text, defaults)) for name, text in flags.pop("tables", ())],
        limits=Limits(**{name: value for name, value in limits.items() if value is not None}),
        spark=dict(flags.pop("spark", ())),
        engine=flags.pop("engine", None) or "auto",
        queries=flags.pop("queries", None) or None,
        **flags,
    )
