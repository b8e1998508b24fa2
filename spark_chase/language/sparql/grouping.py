"""GROUP BY and the aggregates, by SPARQL's rules: every solution counts, and an error leaves a result unbound."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from spark_chase.errors import ProgramError
from spark_chase.language.expressions import Aggregate, Binding, Check
from spark_chase.language.sparql.algebra import Applied, Formula
from spark_chase.language.sparql.formulas import AGGREGATES, FALSE, TRUE, ZERO, is_numeric
from spark_chase.language.sparql.solutions import UNBOUND, Branch, Solutions
from spark_chase.language.syntax import Body, Comparison
from spark_chase.language.terms import Atom, Term, Variable, anonymous

_RESULT = Variable("the result")


def aggregates_in(formulas: Iterable[Formula]) -> Iterator[Applied]:
    for formula in formulas:
        if isinstance(formula, Applied):
            yield from [formula] if formula.name in AGGREGATES else aggregates_in(formula.arguments)


def grouped(
    solutions: Solutions, branch: Branch, keys: Sequence[Variable], wanted: Sequence[Applied]
) -> Branch:
    """A solution for each group, with its keys and a variable for each aggregate."""
    keys = [key for key in dict.fromkeys(keys) if key in branch.variables]
    groups = (Atom(solutions.predicate("groups"), tuple(keys)),) if keys else ()
    for atom in groups:
        solutions.rule(atom, branch.body, keys)
    results: dict[Formula, Variable] = {aggregate: solutions.hidden() for aggregate in wanted}
    atoms = [
        Atom(_aggregated(solutions, branch, keys, groups, aggregate), (*keys, results[aggregate]))
        for aggregate in dict.fromkeys(wanted)
    ]
    failing = (results[aggregate] for aggregate in wanted if aggregate.name != "COUNT")
    return Branch(Body(tuple(atoms) or groups), branch.maybe.intersection(keys).union(failing), results)


def _aggregated(
    solutions: Solutions, branch: Branch, keys: Sequence[Variable], groups: tuple[Atom, ...], wanted: Applied
) -> str:
    function = AGGREGATES[wanted.name]
    if len(wanted.arguments) > 1 or not (wanted.arguments or function == "count"):
        raise ProgramError(f"{wanted.name} takes one argument", place=wanted.place)
    terms: list[Term] = [v for v in branch.variables if not (wanted.distinct and " " in v.name)]
    if wanted.arguments:
        value = wanted.arguments[0]
        if not (isinstance(value, Variable) and value in branch.variables):
            branch = solutions.extended(branch, made := solutions.hidden(), value)
            value = made
        terms = [value] if wanted.distinct or function in ("min", "max") else [value, *terms]
    found, failed, taken = solutions.predicate(f"{function} of group"), tuple[Atom, ...](), branch
    if function in ("sum", "avg"):
        failed = (Atom(solutions.predicate("groups with an error"), tuple(keys)),)
        solutions.rule(failed[0], branch.where(Check("=", is_numeric(terms[0]), FALSE)).body, keys)
        taken = branch.where(Check("=", is_numeric(terms[0]), TRUE))
    elif wanted.arguments and terms[0] in branch.maybe:
        taken = branch.where(Comparison("!=", terms[0], UNBOUND))
    aggregate = Aggregate(function, tuple(terms) or (ZERO,), wanted.place)
    result = Atom(found, (*keys, _RESULT))
    solutions.rule(result, replace(taken.body, bindings=(Binding(_RESULT, aggregate),)), [*keys, *terms])
    if taken is branch and (keys or function == "count"):
        return found

    name = solutions.predicate(f"{function} of group")
    default = UNBOUND if function in ("min", "max") else ZERO
    solutions.rule(Atom(name, result.terms), Body((result,), failed), keys)
    solutions.rule(
        Atom(name, (*keys, default)), Body(groups, (Atom(found, (*keys, anonymous(0))), *failed)), keys
    )
    if failed:
        solutions.rule(Atom(name, (*keys, UNBOUND)), Body(failed), keys)
    return name
