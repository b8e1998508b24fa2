"""Statements that give nothing, but still tell the kinds of the columns.

A column is numeric if any needed statement takes it as a number. So a run on a part of a program keeps the rest in
this form, or it would tell apart values that the whole program takes to be equal.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from spark_chase.language.syntax import Body, Comparison, Program, Query
from spark_chase.language.terms import Atom, any_atom

_NEVER = Atom("never holds", ())


def _idle(body: Body) -> Body:
    return replace(body, atoms=(*body.atoms, _NEVER))


def with_idle_rest(part: Program, whole: Program, queries: Collection[str] | None, model: bool) -> Program:
    """`queries` and `model` say what was asked of the whole."""
    asked = [
        replace(query, name=f"idle {query.name}", body=_idle(query.body))
        for query in whole.queries
        if not model and (queries is None or query.name in queries)
    ]
    for own in whole.constraints:
        tests = (*own.body.comparisons, *(Comparison("!=", *pair) for pair in own.equalities))
        asked.append(
            Query(f"idle check {own.name}", (), (), _idle(replace(own.body, comparisons=tests)), own.origin)
        )
    heads = {atom.predicate: (atom, rule) for rule in whole.rules for atom in rule.head} if model else {}
    for name, (atom, rule) in heads.items():
        body = Body((any_atom(name, len(atom.terms)), _NEVER))
        asked.append(Query(f"idle model {name}", (), (), body, rule.origin))
    given = {atom.predicate for rule in part.rules for atom in rule.head}
    rules = (
        replace(rule, body=_idle(rule.body))
        for rule in whole.rules
        if not {atom.predicate for atom in rule.head} <= given
    )
    return replace(
        part,
        rules=(*part.rules, *rules),
        queries=(*part.queries, *asked),
        arities={**part.arities, _NEVER.predicate: 0},
        shown={**part.shown, _NEVER.predicate: None},
    )
