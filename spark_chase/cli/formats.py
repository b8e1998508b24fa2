"""Refuses an output that does not fit the job, before any work is done."""

from __future__ import annotations

from spark_chase.cli.job import Job
from spark_chase.errors import (
    ProgramError,
)
from spark_chase.files.locations import locate
from spark_chase.language.syntax import Program
from spark_chase.results.conflicts import (
    require_own_page,
)
from spark_chase.results.writing import SPARQL_JSON, TRIPLE_FORMATS


def require_fitting_output(job: Job) -> None:
    if job.format in TRIPLE_FORMATS and (job.command == "check" or job.schema):
        raise ProgramError(
            f"only materialize and CONSTRUCT write the format {job.format}, and only to a folder"
        )
    if job.plain and job.format in TRIPLE_FORMATS:
        raise ProgramError(f"--plain writes tables, and not the format {job.format}")
    if job.html:
        require_own_page(locate(job.html))
    if job.format == SPARQL_JSON and (job.command != "query" or job.schema):
        raise ProgramError(f"only query writes the format {job.format}, and not to a catalog")


def require_format_for_queries(job: Job, program: Program) -> None:
    asked = [
        query
        for query in program.queries
        if job.command == "query" and query.name in (job.queries or [query.name])
    ]
    if job.format in TRIPLE_FORMATS and any(query.form != "graph" or job.format != "nt" for query in asked):
        raise ProgramError(
            f"only materialize writes the format {job.format}, and CONSTRUCT writes nt",
            hint="for the terms of other answers, use --format sparql-json",
        )
    if job.format == SPARQL_JSON and len(asked) > 1 and not job.out:
        raise ProgramError(
            "the format sparql-json holds one query", hint="choose one with --query, or give --out"
        )
