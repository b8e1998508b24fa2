"""Serves `sql` and `rewrite --ground`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.errors import warn
from spark_chase.first_order.dialects import Dialect, comment
from spark_chase.first_order.grounding import NOTICE, grounded
from spark_chase.first_order.shapes import shapes
from spark_chase.first_order.statements import chosen, select
from spark_chase.first_order.views import Refusal
from spark_chase.language.dlgp.printer import to_dlgp
from spark_chase.language.syntax import Program, Query
from spark_chase.loading.mismatches import require_parameters
from spark_chase.planning.passes import needed_part
from spark_chase.planning.request import Request
from spark_chase.relational.backend import EngineFactory
from spark_chase.rewriting.builtin_tests import with_tests
from spark_chase.rewriting.lowering import lowered
from spark_chase.rewriting.relevance import needed_predicates, relevant
from spark_chase.sources.source import Source

Sources = Mapping[str, Sequence[Source]]


def sql_of(
    program: Program,
    sources: Sources,
    engine: Callable[[], EngineFactory],
    *,
    dialect: str,
    query: str | None,
    constraint: str | None,
    view: str | None,
    ground: bool,
) -> str:
    """Values are read only where the rules as they stand are refused."""
    target, program = Dialect(dialect), with_tests(program, sources.keys())
    goal = chosen(program, query, constraint)
    asked = [goal.name] if isinstance(goal, Query) else []
    egds = tuple(own for own in program.constraints if own.equalities or own is goal)
    part = relevant(replace(program, queries=(goal,) if isinstance(goal, Query) else (), constraints=egds))
    require_parameters(needed_part(lowered(part, sources.keys()).program, Request(queries=asked)).program)
    dependencies = Dependencies(program.rules)
    tables = shapes(program, sources, needed_predicates(part), engine)
    if not (tables or part.facts):
        warn(
            "no table and no fact bears on this, so the statement reads nothing; give the database with --data"
        )
    title = f"The certain answers of {goal.name}" if asked else f"The violations of {goal.name}"
    lines = [comment(title)]
    try:
        text = select(program, tables, goal, target)
    except Refusal:
        cone = dependencies.cone(goal.body.predicates).rules if ground else ()
        recursive = [rule for rule in cone if rule in dependencies.cone(rule.body.predicates).rules]
        if (made := grounded(program, recursive, sources, engine()) if recursive else program) is program:
            raise
        text = select(made, tables, goal, target)
        lines.append(comment(NOTICE))
    if view is not None:
        lines.append(f"CREATE VIEW {'.'.join(map(target.quoted, view.split('.')))} AS")
    return "\n".join([*lines, f"{text};", ""])


def grounded_text(
    program: Program, queries: Sequence[str] | None, sources: Sources, engine: EngineFactory
) -> str:
    asked = tuple(query for query in program.queries if queries is None or query.name in queries)
    program = relevant(replace(program, queries=asked))
    return f"% {NOTICE}\n{to_dlgp(grounded(program, program.rules, sources, engine))}\n"
