"""From the literals of a statement, as written, to a body in which every variable is bound."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from spark_chase.errors import Place, ProgramError
from spark_chase.language.expressions import Binding, Call, Check, leaves
from spark_chase.language.syntax import Body, Comparison
from spark_chase.language.terms import Atom, Term, Variable, occurrences, substituted, variables_in


class Literal(NamedTuple):
    """One item of a head or body. An expression or aggregate in an atom is a binding of its own."""

    content: Atom | Comparison | Check | Binding
    place: Place
    negated: bool = False
    strict: bool = False
    """Whether its format gives each name just one arity."""


def solve(
    equalities: Iterable[Comparison], fixed: Iterable[Variable] = ()
) -> tuple[dict[Variable, Term], list[Comparison]]:
    """A substitution that solves the equalities, and those that only tie constants or `fixed` variables."""
    keep = set(fixed)
    values: dict[Variable, Term] = {}
    unsolved = []
    for equality in equalities:
        left, right = substituted((equality.left, equality.right), values)
        if left == right:
            continue
        free = [v for v in variables_in((right, left)) if v not in keep]
        if not free:
            unsolved.append(Comparison("=", left, right))
            continue
        old = max(free, key=lambda v: v.anonymous)
        new = left if old == right else right
        values = {v: new if t == old else t for v, t in values.items()} | {old: new}
    return values, unsolved


def is_equality(content: object) -> bool:
    return isinstance(content, Comparison) and content.operator == "="


def body_of(literals: Sequence[Literal]) -> tuple[Body, dict[Variable, Term]]:
    """The body, and the substitution that solves its equalities."""
    bound = set(occurrences(x.content for x in literals if isinstance(x.content, Atom) and not x.negated))
    equalities = [x.content for x in literals if isinstance(x.content, Comparison) and is_equality(x.content)]
    # An equality must not take the place of a computation.
    computed = {v for x in literals if isinstance(x.content, Check) for v in _targets(x.content)} - bound
    if computed:
        plain, _ = solve(e for e in equalities if len(variables_in((e.left, e.right))) == 2)
        fixed = set(substituted(computed, plain)) - set(substituted(bound, plain))
        tested = [
            e
            for e in equalities
            if len(e.variables) == 1 and not fixed.isdisjoint(e.substitute(plain).variables)
        ]
        equalities = [e for e in equalities if e not in tested]
    else:
        tested = []
    values, comparisons = solve(equalities)
    comparisons += [equality.substitute(values) for equality in tested]
    literals = [x._replace(content=x.content.substitute(values)) for x in literals] if values else literals
    atoms = [x.content for x in literals if isinstance(x.content, Atom) and not x.negated]
    bound = set(occurrences(atoms))
    bindings, checks = _computations(literals, bound)
    negated = []
    for content, place, is_negated, _ in literals:
        used = content.inputs if isinstance(content, Binding) else content.variables
        for variable in used:
            if variable not in bound and not (is_negated and variable.anonymous):
                raise ProgramError(
                    f"the variable {variable} is unbound: no positive atom of the body holds it",
                    place=place,
                    hint="bind it in a positive atom" + ", or write _ for any value" * is_negated,
                )
        if isinstance(content, Atom) and is_negated:
            negated.append(content)
        elif isinstance(content, Comparison) and not is_equality(content):
            comparisons.append(content)
        elif isinstance(content, Binding):
            bindings.append(content)
    before = accumulate(isinstance(x.content, Atom) and not x.negated for x in literals)
    written = (
        (n, x.content) for n, x in zip(before, literals) if x.negated or not isinstance(x.content, Atom)
    )
    parts = tuple(dict.fromkeys(atoms)), tuple(negated), tuple(comparisons), tuple(bindings), tuple(checks)
    return Body(*parts, written=tuple(written)), values


def _targets(check: Check) -> tuple[Variable, ...]:
    """The variable that it would bind, if that is free."""
    return variables_in((check.left, check.right)) if check.operator == "=" else ()


def _computations(literals: Sequence[Literal], bound: set[Variable]) -> tuple[list[Binding], list[Check]]:
    """Let each equality with a free variable on one side bind it, as soon as the other side is known."""
    checks = [x.content for x in literals if isinstance(x.content, Check)]
    bindings: list[Binding] = []
    while True:
        ready = (
            (check, Binding(variable, call))
            for check in checks
            for variable in _targets(check)
            for call in (check.left, check.right)
            if variable not in bound
            and isinstance(call, Call)
            and bound.issuperset(variables_in(leaves(call)))
        )
        if (found := next(ready, None)) is None:
            return bindings, checks
        checks.remove(found[0])
        bindings.append(found[1])
        bound.add(found[1].variable)
