"""The marking procedure of sticky programs."""

from __future__ import annotations

from collections.abc import Sequence

from spark_chase.language.syntax import Rule
from spark_chase.language.terms import Position, Variable

RuleVariable = tuple[Rule, Variable]


def join_variables(rules: Sequence[Rule]) -> list[RuleVariable]:
    """The variables that occur twice or more in a body, even within one atom."""
    return [(rule, v) for rule in rules for v, positions in rule.body.positions.items() if len(positions) > 1]


def marked_variables(rules: Sequence[Rule]) -> set[RuleVariable]:
    """The body variables whose value a derivation can lose.

    As in the single-head normal form, one head atom that lacks a variable is enough to mark it.
    """
    pending: list[RuleVariable] = []
    carried_to: dict[Position, list[RuleVariable]] = {}
    for rule in rules:
        for variable in rule.body.positions:
            if any(variable not in atom.terms for atom in rule.head):
                pending.append((rule, variable))
            else:
                for position in rule.head_positions[variable]:
                    carried_to.setdefault(position, []).append((rule, variable))
    marked: set[RuleVariable] = set()
    while pending:
        rule, variable = pending.pop()
        if (rule, variable) not in marked:
            marked.add((rule, variable))
            for position in rule.body.positions[variable]:
                pending += carried_to.pop(position, ())
    return marked


def marked_joins(rules: Sequence[Rule]) -> list[RuleVariable]:
    joins = join_variables(rules)
    marked = marked_variables(rules) if joins else set()
    return [join for join in joins if join in marked]
