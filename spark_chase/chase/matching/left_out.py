"""Counts the matches of a clause that give nothing because a value of the data is unknown."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from itertools import combinations

from spark_chase.chase.instance import Instance
from spark_chase.chase.matching.matches import matches
from spark_chase.language.syntax import Body
from spark_chase.language.terms import Atom, Variable, variables_in
from spark_chase.planning.clauses import Clause, Firing
from spark_chase.relational.rows import Rows, union
from spark_chase.relational.sql import any_sql, columns, is_null_sql, is_unknown_sql

MAX_COMBINED = 3
"""With more tested variables that may be unknown, their tests are left out of the count, which may then be too high."""
_OUTPUT = "left out"


def rigid_variables(clause: Clause) -> tuple[Variable, ...]:
    """The variables of its atoms that only match constants."""
    computed = {binding.variable for binding in clause.body.bindings}
    spared = computed.union(clause.body.on_nulls).difference(clause.constants if clause.body.on_nulls else ())
    return tuple(
        v for v in variables_in([*clause.constants, *clause.body.tested]) if v not in spared | computed
    )


def left_out_rows(instance: Instance, clause: Clause, suspects: Sequence[Variable], tag: int) -> Rows | None:
    """One row, with a count for each of these rigid variables. A match counts only if it passes all other tests."""
    body = Body(clause.body.atoms) if clause.body.aggregates else clause.body
    given = (term for atom in clause.outputs for term in atom.terms)
    computed = {binding.variable for binding in clause.body.bindings}
    # A computed value stands for what it is computed from.
    operands = (v for binding in clause.body.bindings for v in binding.inputs)
    shown = [v for v in variables_in([*suspects, *given, *operands]) if v not in computed]
    names = dict(zip(suspects, columns(len(suspects))))
    others = tuple(variable for variable in rigid_variables(clause) if variable not in names)
    in_tests = Body(body.atoms, body.negated, body.comparisons, body.bindings, body.checks).tested
    tested = [variable for variable in suspects if variable in in_tests]
    found = []
    for unknown in _combinations(tested, with_none=len(tested) < len(suspects)):
        relaxed = Clause(_without_tests(body, {*unknown}), (Atom(_OUTPUT, tuple(shown)),), constants=others)
        if rows := matches(instance, [Firing(relaxed)], tags={_OUTPUT: tag}, reports=False):
            exact = [is_unknown_sql(names[variable]) for variable in unknown if len(tested) <= MAX_COMBINED]
            found.append(rows.where(" and ".join(exact)) if exact else rows)
    if not found:
        return None
    invented = [f"({is_null_sql(name)} and not {is_unknown_sql(name)})" for name in names.values()]
    lacking = any_sql([*map(is_unknown_sql, names.values())])
    counts = [f"cast(sum(if({is_unknown_sql(name)}, 1, 0)) as string)" for name in names.values()]
    return union(found).where(f"{lacking} and not {any_sql(invented)}").distinct().grouped(0, counts)


def _combinations(tested: Sequence[Variable], with_none: bool) -> Iterator[tuple[Variable, ...]]:
    sizes = range(not with_none, len(tested) + 1) if len(tested) <= MAX_COMBINED else [len(tested)]
    return (chosen for size in sizes for chosen in combinations(tested, size))


def _without_tests(body: Body, unknown: Set[Variable]) -> Body:
    """Without all that depends on these variables."""
    lacking = set(unknown)
    for binding in body.bindings:
        lacking.update([binding.variable] * (not lacking.isdisjoint(binding.inputs)))
    return Body(
        body.atoms,
        tuple(atom for atom in body.negated if lacking.isdisjoint(atom.variables)),
        tuple(test for test in body.comparisons if lacking.isdisjoint(test.variables)),
        tuple(binding for binding in body.bindings if binding.variable not in lacking),
        tuple(check for check in body.checks if lacking.isdisjoint(check.variables)),
        sizes=body.sizes,
    )
