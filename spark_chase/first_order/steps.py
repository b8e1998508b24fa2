"""From a program and the shapes of its tables to SQL."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from spark_chase.errors import ProgramError
from spark_chase.first_order.goals import Goals
from spark_chase.first_order.grounding.named_nulls import NamedNulls
from spark_chase.first_order.printing.dialects import Dialect
from spark_chase.first_order.printing.statement import Printer
from spark_chase.first_order.rules.scope import Scope
from spark_chase.first_order.shaping.factoring import factor
from spark_chase.first_order.shaping.recursion import end_cycles
from spark_chase.first_order.shaping.redundancy import drop_implied
from spark_chase.first_order.shaping.tidying import drop_empty, flatten, fold, in_order
from spark_chase.first_order.views import (
    MAX_BYTES,
    MAX_STEPS,
    Endless,
    Field,
    Refusal,
    Table,
    TooLarge,
    Views,
)
from spark_chase.language.names import require_named
from spark_chase.language.syntax import Constraint, Program, Query
from spark_chase.rewriting.relevance import needed_predicates, relevant

GLANCED_STEPS = 2_000


def chosen(program: Program, query: str | None, constraint: str | None) -> Query | Constraint:
    if constraint is not None and query is None:
        require_named(constraint, [own.name for own in program.constraints], "constraint")
        return next(own for own in program.constraints if own.name == constraint)
    if constraint is not None or (query is None and len(program.queries) != 1):
        raise ProgramError("name one query or one constraint", hint="use --query or --constraint")
    if query is not None:
        require_named(query, [own.name for own in program.queries], "query")
    return next(own for own in program.queries if query in (None, own.name))


def _views(scope_of: Callable[[int], Scope], steps: int) -> Views:
    """Tags make a statement recursive and slow, so a short try without them comes first."""
    try:
        views = Goals(scope_of(GLANCED_STEPS)).views()
    except (Endless, TooLarge) as refusal:
        scope, more_steps_help = scope_of(steps), isinstance(refusal, TooLarge) and steps > GLANCED_STEPS
        if not (scope.tag_nulls() or more_steps_help):
            raise
        views = Goals(scope).views()
    for step in (drop_empty, end_cycles, drop_empty, fold, drop_empty):
        step(views)
    return views


def _shortened(views: Views) -> Views:
    for step in (drop_implied, fold, flatten, factor):
        step(views)
        drop_empty(views)
    return views


def rewritten(
    program: Program, tables: Mapping[str, Table], goal: Query | Constraint, named: NamedNulls
) -> Views:
    return _shortened(_views(partial(Scope, program, tables, goal, named), MAX_STEPS))


def printed(views: Views, dialect: Dialect) -> str:
    text = "\n".join(Printer(views, dialect).statement())
    if len(text.encode()) > MAX_BYTES:
        raise TooLarge(f"the statement would have more than {MAX_BYTES:,} bytes", views.origin)
    return text


def prospect(program: Program, query: Query) -> str:
    """Whether a query can be rewritten, if each predicate may have a table without NULL."""
    egds = tuple(own for own in program.constraints if own.equalities)
    program = relevant(replace(program, queries=(query,), constraints=egds))
    computed = {rule.head[0].predicate for rule in program.rules if rule.body.aggregates}
    tables = {
        name: Table((name,), (Field("", "text", nullable=False),) * program.arities[name])
        for name in sorted(needed_predicates(program) - computed - program.shown.keys())
    }
    try:
        views = _views(partial(Scope, program, tables, query, NamedNulls()), GLANCED_STEPS)
    except TooLarge:
        return "perhaps: the rewriting is large, and only the command sql follows it to its end"
    except Refusal as refusal:
        return f"no: {refusal.reason}"
    return "yes, with WITH RECURSIVE" if any(views.is_recursive(name) for name in in_order(views)) else "yes"
