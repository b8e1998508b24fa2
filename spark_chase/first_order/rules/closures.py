"""Writes a transitive predicate as paths of steps, so that its recursion is linear."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from spark_chase.language.syntax import Body, Rule
from spark_chase.language.terms import Atom, Variable

_X, _Y, _Z = map(Variable, "XYZ")


class Closure(NamedTuple):
    one_step: Rule
    at_the_end: Rule
    at_the_start: Rule


def is_transitive(rule: Rule) -> bool:
    if len(rule.head) != 1 or len(rule.head[0].variables) != 2 or len(rule.body.positions) != 3:
        return False
    (name, ends), body = rule.head[0], rule.body
    middle = next(variable for variable in body.positions if variable not in ends)
    return not body.tested and {*body.atoms} == {
        Atom(name, (ends[0], middle)),
        Atom(name, (middle, *ends[1:])),
    }


def with_closures(rules: list[Rule]) -> tuple[list[Rule], dict[str, Closure]]:
    """Whatever else gives a transitive predicate its facts gives them to its steps."""
    transitive = {rule.head[0].predicate: rule.origin for rule in rules if is_transitive(rule)}
    steps, closures = {name: f"{name} steps" for name in transitive}, {}
    for name, origin in transitive.items():
        path, step = (Atom(name, (_X, _Z)),), steps[name]
        closures[name] = Closure(
            Rule(path, Body((Atom(step, (_X, _Z)),)), origin),
            Rule(path, Body((Atom(name, (_X, _Y)), Atom(step, (_Y, _Z)))), origin),
            Rule(path, Body((Atom(step, (_X, _Y)), Atom(name, (_Y, _Z)))), origin),
        )

    # A rule that only turns such a predicate round, or copies it to another, may as well do that to its steps.
    def on_steps(rule: Rule) -> Rule:
        head, body = tuple(Atom(steps.get(p, p), terms) for p, terms in rule.head), rule.body
        if len(head) == len(body.atoms) == 1 and not body.tested and rule.head[0].predicate in steps:
            (name, terms), ends = body.atoms[0], head[0].variables
            if name in steps and len(terms) == len(ends) == 2 and {*terms} == {*ends}:
                body = Body((Atom(steps[name], terms),))
        return replace(rule, head=head, body=body)

    return [on_steps(rule) for rule in rules if not is_transitive(rule)] if steps else rules, closures
