"""Partial grounding: a repeated marked variable with a position of finite rank gives way to its values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from spark_chase.analysis.marking import marked_joins
from spark_chase.analysis.ranks import Ranks
from spark_chase.chase.matching.goals import least_matches
from spark_chase.errors import unwarned, warn
from spark_chase.first_order.views import Refusal
from spark_chase.language.expressions import IS_NULL, Call, Check
from spark_chase.language.syntax import Program, Query, Rule
from spark_chase.language.terms import Constant, Variable
from spark_chase.planning.request import Request
from spark_chase.relational.backend import EngineFactory, Setting
from spark_chase.run import Run
from spark_chase.sources.source import Source
from spark_chase.values.encoding import decode

MAX_COPIES = 5_000
NOTICE = "Grounded: this holds only for the values that were read."


def _probes(number: int, rule: Rule, variables: Sequence[Variable]) -> Iterator[Query]:
    """For its values, and for whether one of them is a null."""
    yield Query(str(number), tuple(own.name for own in variables), tuple(variables), rule.body, rule.origin)
    for own in variables:
        checks = (*rule.body.checks, Check("=", Call(IS_NULL, (own,)), Constant("true")))
        yield Query(f"{number} {own.name}", (), (), replace(rule.body, checks=checks), rule.origin)


def grounded(
    program: Program, rules: Sequence[Rule], sources: Mapping[str, Sequence[Source]], engine: EngineFactory
) -> Program:
    """Of the program's rules, only `rules` are replaced."""
    infinite, weak = Ranks(program.rules).infinite, dict[Rule, list[Variable]]()
    for rule, variable in marked_joins(program.rules):
        if (
            rule in rules
            and not rule.body.aggregates
            and not infinite.issuperset(rule.body.positions[variable])
        ):
            weak.setdefault(rule, []).append(variable)
    if not weak:
        return program
    queries = tuple(query for number, pair in enumerate(weak.items()) for query in _probes(number, *pair))
    run = Run(replace(program, queries=queries), sources, Request(), Setting())
    with unwarned(), run.on(engine) as chase:
        assert run.verdicts
        goals = {
            g.statement.name: g for g in chase.plan.goals if isinstance(g.statement, Query) and not g.negation
        }
        matches = least_matches(chase.instance, [*goals.values()], MAX_COPIES + 1)
        for goal in (own for own in goals.values() if not run.verdicts.on_goals[own.name].complete):
            raise Refusal("the values of its variables are not known in full", goal.statement.origin)
    copies: dict[Rule, list[Rule]] = {}
    for number, (rule, variables) in enumerate(weak.items()):
        if null := next((own for own in variables if matches[goals[f"{number} {own.name}"].name]), None):
            warn(f"{rule.origin} is not grounded, since {null} takes an unknown or invented value")
            continue
        if len(rows := matches[goals[str(number)].name]) > MAX_COPIES:
            raise Refusal(f"grounding gives more than {MAX_COPIES:,} copies of it", rule.origin)
        values = (dict(zip(variables, (Constant(decode(value)) for value in row))) for row in sorted(rows))
        copies[rule] = [
            replace(
                rule, head=tuple(atom.substitute(own) for atom in rule.head), body=rule.body.substitute(own)
            )
            for own in values
        ]
    return replace(program, rules=tuple(own for rule in program.rules for own in copies.get(rule, [rule])))
