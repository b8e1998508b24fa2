"""Refuses the EGDs whose merges could give a query further answers."""

from __future__ import annotations

from collections.abc import Sequence, Set

from spark_chase.analysis.reach import Reach
from spark_chase.first_order.views import Refusal, Views
from spark_chase.language.syntax import Constraint, Query, Rule


def is_key(egd: Constraint) -> bool:
    """Two rows of one table, which differ only in the equated columns and in unused ones."""
    if len(egd.body.atoms) != 2 or egd.body.tested or len({*egd.body.predicates}) != 1:
        return False
    lone = {variable for variable, at in egd.body.positions.items() if len(at) == 1}
    pairs = [{*pair} for pair in zip(*(atom.terms for atom in egd.body.atoms))]
    return all(len(pair) == 1 or pair <= lone for pair in pairs) and all(
        {*own} in pairs for own in egd.equalities
    )


def _with_facts(rules: Sequence[Rule], stored: Set[str]) -> set[str]:
    filled, size = {*stored}, -1
    while size < (size := len(filled)):
        for rule in rules:
            if rule.body.aggregates or all(own.predicate in filled for own in rule.body.atoms):
                filled.update(atom.predicate for atom in rule.head)
    return filled


def refuse_merging(
    rules: Sequence[Rule],
    constraints: Sequence[Constraint],
    goal: Query | Constraint,
    needed: Set[str],
    views: Views,
    reach: Reach,
) -> None:
    """A null that an EGD may replace must not reach what the query reads."""
    if not (egds := [own for own in constraints if own.equalities]):
        return
    stored = {*views.tables, *views.facts}
    filled, read = _with_facts(rules, stored), 0
    derived = {a.predicate for rule in rules if stored.isdisjoint(rule.body.predicates) for a in rule.head}
    for (predicate, _), bits in reach.at.items():
        read |= bits * (predicate in needed)
    for egd in (own for own in egds if all(atom.predicate in filled for atom in own.body.atoms)):
        if egd is goal and is_key(egd) and egd.body.atoms[0].predicate not in derived:
            continue
        positions = [at for variable in egd.equated for at in egd.body.positions.get(variable, ())]
        if egd.names or any(reach.at.get(at, 0) & read for at in positions):
            hint = "declare its columns NOT NULL, or write it as a negative constraint with !="
            raise Refusal("this EGD can merge values that the query reads", egd.origin, hint)
