"""The public functions: load, analyse, rewrite, chase, and read off the results.

An engine's package is imported only by the run that uses it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from spark_chase.arguments import (
    Choice,
    Path,
    Progress,
    engine_factory,
    make_request,
    make_setting,
    with_parameters,
)
from spark_chase.chase.chase import Chase
from spark_chase.conflicts.policies import under_policy
from spark_chase.engines.embedded.options import Embedded
from spark_chase.engines.spark.launcher import hadoop_location
from spark_chase.files import locations
from spark_chase.language.dlgp.printer import to_dlgp
from spark_chase.language.dlgp.translation import printed
from spark_chase.language.parameters import Parameters
from spark_chase.language.syntax import Program
from spark_chase.limits import Limits
from spark_chase.planning.passes import needed_part, rewritten
from spark_chase.planning.request import Request
from spark_chase.proofs import why_not as missing
from spark_chase.proofs.explaining import as_written, posed, prove, texts_of
from spark_chase.proofs.proof import Proof
from spark_chase.proofs.why_not import WhyNot
from spark_chase.relational.backend import Setting
from spark_chase.results.analysis import Analysis
from spark_chase.results.answers import Answers, Model, Violations
from spark_chase.results.outcome import Outcome
from spark_chase.rewriting.aggregates.inputs import has_aggregates
from spark_chase.rewriting.builtin_tests import possible_tests
from spark_chase.rewriting.lowering import lowered
from spark_chase.rewriting.plan_comment import with_plan_comment
from spark_chase.rewriting.relevance import relevant
from spark_chase.rewriting.unknown_values import asks_for_unknown
from spark_chase.run import Run
from spark_chase.sources.databases.finding import Databases
from spark_chase.sources.python_tables import Tables, sources_of

if TYPE_CHECKING:
    from spark_chase.engines.spark.session import SparkSession

locations.remote = hadoop_location


def analyze(
    program: Program,
    tables: Tables = None,
    *,
    selection: Choice = "auto",
    engine: SparkSession | Embedded | None = None,
) -> Analysis:
    """The program's classes and finite positions, and each query's plan. With `tables`, also their columns' kinds.

    >>> from spark_chase import parse
    >>> sorted(analyze(parse("parent(X, Y), person(Y) :- person(X).")).classes)
    ['jointly_weakly_sticky', 'sticky', 'weakly_sticky']
    """
    analysis = Analysis(program, make_request(program, magic=False, selection=selection))
    if tables:
        with Databases() as databases:
            run = Run(program, sources_of(program, tables, databases), make_request(program), Setting())
            analysis.kinds = run.settle(engine_factory(engine or Embedded()))
    return analysis


def to_sql(
    program: Program,
    tables: Tables = None,
    *,
    query: str | None = None,
    constraint: str | None = None,
    dialect: str = "duckdb",
    view: str | None = None,
    ground: bool = False,
    params: Parameters | None = None,
    engine: SparkSession | Embedded | None = None,
) -> str:
    """One SELECT whose rows are the certain answers of a query, or the violations of a constraint.

    `tables` tells only names, columns and types, unless `ground` lets `engine` read the values.
    """
    from spark_chase.first_order.requests import sql_of

    make_request(program := with_parameters(program, params))
    with Databases() as databases:
        return sql_of(
            program,
            sources_of(program, tables, databases),
            lambda: engine_factory(engine or Embedded()),
            dialect=dialect,
            query=query,
            constraint=constraint,
            view=view,
            ground=ground,
        )


def rewrite(program: Program, *, queries: Iterable[str] | None = None) -> str:
    """The magic-set program as DLGP, with its freezing plan in a comment. For an ontology, its translation."""
    request = replace(make_request(program, queries=queries), printed=True)
    plan = rewritten(needed_part(lowered(program).program, request))
    if program.ontology:
        return printed(
            replace(
                program, queries=tuple(q for q in program.queries if q.name in (request.queries or [q.name]))
            )
        )
    reasons = {
        "a run applies them around the aggregates": has_aggregates(program),
        "a table may feed a test's name": possible_tests(program),
        "a run applies them once it has the columns and the parameters": program.columns
        or program.parameters,
        "a run applies them once the unknown values are filled in": any(
            asks_for_unknown(s.body) for s in program.statements_with_bodies()
        ),
    }
    if why := next((reason for reason, holds in reasons.items() if holds), None):
        kept = tuple(
            query for query in program.queries if request.queries is None or query.name in request.queries
        )
        return f"% Magic sets: left out: {why}\n{to_dlgp(relevant(replace(program, queries=kept)))}\n"
    return f"% Magic sets: {plan.magic.note}\n{with_plan_comment(plan.magic.program, plan.promises, plan.merging)}\n"


def answer(
    spark: SparkSession | Embedded,
    program: Program,
    tables: Tables = None,
    *,
    queries: Iterable[str] | None = None,
    magic: bool = True,
    selection: Choice = "auto",
    resumptions: int = 0,
    limits: Limits | None = None,
    checkpoint: Path | None = None,
    scratch: Path | None = None,
    progress: Progress | None = None,
    profile: bool = False,
    params: Parameters | None = None,
    keep_unknown: bool = False,
    on_violation: str = "stop",
) -> Answers:
    """The certain answers of the program's queries. Raises `InconsistentError` if a constraint is violated.

    `tables` gives predicates their frames or paths, or is a folder or a database.
    `selection` is `auto`, `none`, `rank`, `edg`, or the
    positions that you know to be finite, as (predicate, argument number from 1). `resumptions` adds that
    many wherever completeness is not guaranteed. With `profile`, the report tells where the time went, rule by rule.
    """
    program = with_parameters(program, params)
    request = make_request(
        program,
        queries=queries,
        magic=magic,
        selection=selection,
        resumptions=resumptions,
        on_violation=on_violation,
    )
    request = replace(request, keep_unknown=keep_unknown)
    with _chased(
        spark, program, tables, request, make_setting(limits, checkpoint, scratch, progress, profile)
    ) as (run, chase):
        return Outcome(run, chase).answers()


def check(
    spark: SparkSession | Embedded,
    program: Program,
    tables: Tables = None,
    *,
    magic: bool = True,
    resumptions: int = 0,
    limits: Limits | None = None,
    checkpoint: Path | None = None,
    scratch: Path | None = None,
    progress: Progress | None = None,
    profile: bool = False,
    params: Parameters | None = None,
) -> Violations:
    """Every violated constraint. The result is empty if none was found."""
    program = with_parameters(program, params)
    request = make_request(program, queries=(), magic=magic, resumptions=resumptions)
    with _chased(
        spark, program, tables, request, make_setting(limits, checkpoint, scratch, progress, profile)
    ) as (run, chase):
        return Outcome(run, chase).violations(traced=True)


def materialize(
    spark: SparkSession | Embedded,
    program: Program,
    tables: Tables = None,
    *,
    partial: bool = False,
    resumptions: int = 0,
    limits: Limits | None = None,
    checkpoint: Path | None = None,
    scratch: Path | None = None,
    progress: Progress | None = None,
    profile: bool = False,
    params: Parameters | None = None,
    plain: bool = False,
    on_violation: str = "stop",
) -> Model:
    """A universal model. If the chase reaches none, raises `LimitError`, or with `partial` returns its prefix."""
    program = with_parameters(program, params)
    request = replace(
        make_request(program, resumptions=resumptions, on_violation=on_violation), model=True, births=plain
    )
    with _chased(
        spark, program, tables, request, make_setting(limits, checkpoint, scratch, progress, profile)
    ) as (run, chase):
        return Outcome(run, chase).model(partial)


def explain(
    spark: SparkSession | Embedded,
    program: Program,
    tables: Tables = None,
    *,
    query: str | None = None,
    answer: Sequence[object] = (),
    fact: str | None = None,
    constraint: str | None = None,
    magic: bool = True,
    resumptions: int = 0,
    limits: Limits | None = None,
    scratch: Path | None = None,
    progress: Progress | None = None,
    params: Parameters | None = None,
    on_violation: str = "stop",
) -> Proof:
    """One proof of a query's answer (its least, if none is given), of a fact, or of a constraint's violation."""
    program, goal = posed(
        with_parameters(program, params), query, texts_of(answer), fact, constraint, on_violation == "exclude"
    )
    request = replace(
        make_request(program, magic=magic, resumptions=resumptions, on_violation=on_violation), literal=True
    )
    with _chased(
        spark, program, tables, request, replace(make_setting(limits, None, scratch, progress), lasting=False)
    ) as (run, chase):
        return prove(run, chase, goal)


def why_not(
    spark: SparkSession | Embedded,
    program: Program,
    tables: Tables = None,
    *,
    query: str | None = None,
    answer: Sequence[object] = (),
    fact: str | None = None,
    magic: bool = True,
    resumptions: int = 0,
    limits: Limits | None = None,
    scratch: Path | None = None,
    progress: Progress | None = None,
    params: Parameters | None = None,
    on_violation: str = "stop",
) -> WhyNot:
    """Which rules could have given a missing answer or fact, and the first atom or condition of each that fails."""
    program = with_parameters(program, params)
    narrowed, goal = posed(program, query, texts_of(answer), fact, None, on_violation == "exclude")
    request = make_request(narrowed, magic=magic, resumptions=resumptions, on_violation=on_violation)
    setting = replace(make_setting(limits, None, scratch, progress), lasting=False)
    with _chased(spark, narrowed, tables, request, setting) as (run, chase):
        return missing.why_not(run, chase, goal, as_written(program, narrowed, fact), texts_of(answer))


@contextmanager
def _chased(
    spark: SparkSession | Embedded, program: Program, tables: Tables, request: Request, setting: Setting
) -> Iterator[tuple[Run, Chase]]:
    with Databases() as databases:
        run = Run(program, sources_of(program, tables, databases), request, setting)
        with run.on(engine_factory(spark)) as chase:
            yield under_policy(run, chase)
