"""Serves `sql` and `rewrite --ground`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.errors import warn
from spark_chase.first_order.grounding.copies import NOTICE, Grounding, weak_variables
from spark_chase.first_order.grounding.named_nulls import NamedNulls
from spark_chase.first_order.printing.dialects import Dialect, comment
from spark_chase.first_order.steps import chosen, printed, rewritten
from spark_chase.first_order.table_columns import shapes
from spark_chase.first_order.views import Refusal, Table, Views
from spark_chase.language.dlgp.printer import to_dlgp
from spark_chase.language.syntax import Constraint, Program, Query
from spark_chase.loading.mismatches import require_parameters
from spark_chase.planning.passes import needed_part
from spark_chase.planning.request import Request
from spark_chase.relational.backend import EngineFactory
from spark_chase.rewriting.builtin_tests import with_tests
from spark_chase.rewriting.lowering import lowered
from spark_chase.rewriting.relevance import needed_predicates, relevant
from spark_chase.sources.source import Source

Sources = Mapping[str, Sequence[Source]]
NOT_GROUNDED = "Not grounded: this holds for any values, and not only for those that the tables have now."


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
    target, program = Dialect(dialect), with_tests(program, sources.keys())
    goal = chosen(program, query, constraint)
    asked = [goal.name] if isinstance(goal, Query) else []
    egds = tuple(own for own in program.constraints if own.equalities or own is goal)
    part = relevant(replace(program, queries=(goal,) if isinstance(goal, Query) else (), constraints=egds))
    require_parameters(needed_part(lowered(part, sources.keys()).program, Request(queries=asked)).program)
    tables = shapes(program, sources, needed_predicates(part), engine)
    if not (tables or part.facts):
        warn(
            "no table and no fact bears on this, so the statement reads nothing; give the database with --data"
        )
    title = f"The certain answers of {goal.name}" if asked else f"The violations of {goal.name}"
    lines = [comment(title)]
    as_written = partial(rewritten, program, tables, goal, NamedNulls())
    if ground:
        text, note = _with_grounding(
            as_written, partial(_grounded, program, sources, engine, tables, goal), target
        )
        lines.append(comment(note))
    else:
        text = printed(as_written(), target)
    if view is not None:
        lines.append(f"CREATE VIEW {'.'.join(map(target.quoted, view.split('.')))} AS")
    return "\n".join([*lines, f"{text};", ""])


def _is_linear(views: Views) -> bool:
    return all(map(views.is_linear, views.unions))


def _grounded(
    program: Program,
    sources: Sources,
    engine: Callable[[], EngineFactory],
    tables: Mapping[str, Table],
    goal: Query | Constraint,
) -> Views | None:
    """With its recursive rules grounded, if it has any to ground."""
    dependencies = Dependencies(program.rules)
    rules = dependencies.cone(goal.body.predicates).rules
    part = replace(
        program, rules=tuple(rules), queries=(goal,) if isinstance(goal, Query) else (), constraints=()
    )
    if not (weak := weak_variables(part, dependencies.recursive_rules())):
        return None
    grounding = Grounding(part, weak, sources, engine())
    made, named = grounding.with_names() or (grounding.without_names(), NamedNulls())
    others = tuple(rule for rule in program.rules if rule not in part.rules)
    return rewritten(replace(program, rules=made.rules + others), tables, goal, named)


def _with_grounding(
    as_written: Callable[[], Views], ground: Callable[[], Views | None], dialect: Dialect
) -> tuple[str, str]:
    """The statement, and what it holds for. Values are read only if that may spare a refusal or a costly recursion."""
    plain: Views | Refusal
    try:
        if _is_linear(plain := as_written()):
            return printed(plain, dialect), NOT_GROUNDED
    except Refusal as refusal:
        plain = refusal
    with suppress(Refusal):
        if (grounded := ground()) and _is_linear(grounded):
            return printed(grounded, dialect), NOTICE
    if isinstance(plain, Refusal):
        raise plain
    return printed(plain, dialect), NOT_GROUNDED


def grounded_text(
    program: Program, queries: Sequence[str] | None, sources: Sources, engine: EngineFactory
) -> str:
    program = with_tests(program, sources.keys())
    asked = tuple(query for query in program.queries if queries is None or query.name in queries)
    program = relevant(replace(program, queries=asked))
    grounding = Grounding(program, weak_variables(program, {*program.rules}), sources, engine)
    with_names = grounding.with_names()
    made = (with_names and with_names[1].by_itself(with_names[0])) or grounding.without_names()
    return f"% {NOTICE}\n{to_dlgp(made)}\n"
