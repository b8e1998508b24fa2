"""Groups of patterns: joins, unions, filters, and the three ways to ask what is absent."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import replace
from itertools import groupby

from spark_chase.errors import ProgramError
from spark_chase.language.sparql.algebra import (
    Applied,
    Bind,
    Exists,
    Filter,
    Formula,
    Group,
    InlineValues,
    LeftJoin,
    Minus,
    Pattern,
    Select,
    Union,
    in_scope,
    parts_in,
)
from spark_chase.language.sparql.formulas import FALSE, TRUE
from spark_chase.language.sparql.solutions import ROW, Branch, Solutions
from spark_chase.language.sparql.triple_patterns import Patterns
from spark_chase.language.syntax import Body
from spark_chase.language.terms import Atom, Variable, variables_in


class Groups:
    def __init__(
        self, solutions: Solutions, patterns: Patterns, subquery: Callable[[Select], list[Branch]]
    ) -> None:
        self._solutions = solutions
        self._patterns = patterns
        self._subquery = subquery
        self.selected: Sequence[Variable] = ()
        """The variables that never match an invented value."""

    def group(self, group: Group, outer: Branch | None = None) -> list[Branch]:
        """Inside EXISTS, `outer` has the values that the variables have outside."""
        solutions, branches, scope = self._solutions, [outer or Branch()], set[Variable]()
        elements = [element for element in group if not isinstance(element, Filter)]
        for is_basic, run in groupby(elements, lambda element: isinstance(element, Pattern)):
            found = tuple(run)
            if is_basic:
                branches = solutions.join(
                    branches, self._patterns.basic([p for p in found if isinstance(p, Pattern)])
                )
            for element in found:
                if isinstance(element, Bind):
                    branches = self.bind(branches, element, scope)
                elif isinstance(element, InlineValues):
                    branches = solutions.join(branches, [solutions.table(element)])
                elif isinstance(element, Union):
                    branches = solutions.join(
                        branches, [b for own in element.groups for b in self.group(own, outer)]
                    )
                elif isinstance(element, Select):
                    branches = solutions.join(branches, self._subquery(element))
                elif isinstance(element, LeftJoin):
                    branches = self._optional(solutions.single(branches), element.group, outer)
                elif isinstance(element, Minus):
                    branches = [self._minus(solutions.single(branches), element.group, outer)]
                scope.update(in_scope((element,)))
        return self.filtered(branches, [test.formula for test in group if isinstance(test, Filter)])

    def filtered(self, branches: Sequence[Branch], formulas: Iterable[Formula]) -> list[Branch]:
        solutions, found = self._solutions, list(branches)
        for formula in (part for whole in formulas for part in _conjuncts(whole)):
            negated = isinstance(formula, Applied) and formula.name == "!"
            inner = formula.arguments[0] if isinstance(formula, Applied) and negated else formula
            if isinstance(inner, Exists):
                branch = solutions.single(found)
                found = [branch.having(self._exists(branch, inner.group), negated)]
            else:
                found = [
                    branch.holding(solutions.value(branch, formula))
                    for branch in self.decided(found, formula)
                ]
        return found

    def bind(
        self, branches: Sequence[Branch], bind: Bind, scope: Set[Variable] = frozenset()
    ) -> list[Branch]:
        solutions, variable = self._solutions, bind.variable
        if variable in scope:
            raise ProgramError(
                f"?{variable} is bound already", place=bind.place, hint="choose a new variable"
            )
        found = []
        for branch in self.decided(
            [solutions.single(branches)] if len(branches) > 2 else branches, bind.formula
        ):
            if variable in branch.variables:
                raise ProgramError(
                    f"?{variable} is bound outside EXISTS", place=bind.place, hint="choose a new variable"
                )
            found.append(solutions.extended(branch, {variable: solutions.value(branch, bind.formula)}))
        return found

    def decided(self, branches: Sequence[Branch], formula: Formula) -> list[Branch]:
        """The solutions, in a branch for each outcome of the formula's EXISTS."""
        if not (tests := list(dict.fromkeys(_tests(formula)))):
            return list(branches)
        whole = self._solutions.single(branches)
        found = [whole]
        for test in tests:
            atom = self._exists(whole, test.group)
            found = [
                replace(branch.having(atom, value == FALSE), values={**branch.values, test: value})
                for branch in found
                for value in (TRUE, FALSE)
            ]
        return found

    def _context(self, branch: Branch, variables: Sequence[Variable]) -> tuple[Branch, tuple[Variable, ...]]:
        """The values that these variables have, and variables that keep those where a join binds an unbound one."""
        solutions, name = self._solutions, self._solutions.predicate("context")
        open_ = [variable for variable in variables if variable in branch.maybe]
        solutions.rule(Atom(name, (ROW, *variables, *open_)), branch.body, variables)
        copies = {variable: solutions.hidden() for variable in open_}
        body = Body((Atom(name, (ROW, *variables, *copies.values())),))
        return Branch(body, frozenset(open_)), tuple(copies.get(variable, variable) for variable in variables)

    def _matched(
        self, branches: Iterable[Branch], kept: Sequence[Variable], shared: Sequence[Variable]
    ) -> Atom:
        """An atom that holds for the values of `shared` which the branches have in `kept`."""
        name = self._solutions.predicate("matched")
        for branch in branches:
            self._solutions.rule(Atom(name, (ROW, *kept)), branch.body, [*kept, *self.selected])
        return Atom(name, (ROW, *shared))

    def _exists(self, branch: Branch, group: Group) -> Atom:
        shared = _among(branch, group)
        if all(isinstance(element, Pattern) for element in group) and branch.maybe.isdisjoint(shared):
            return self._matched(self.group(group), shared, shared)
        context, kept = self._context(branch, shared)
        return self._matched(self.group(group, context), kept, shared)

    def _optional(self, left: Branch, group: Group, outer: Branch | None) -> list[Branch]:
        """Its own filters see the variables of both sides."""
        solutions = self._solutions
        tests = [element.formula for element in group if isinstance(element, Filter)]
        right = solutions.single(self.group(tuple(e for e in group if not isinstance(e, Filter)), outer))
        shared = _among(left, (right.variables, *tests))
        if set(right.variables) >= set(shared) and (left.maybe | right.maybe).isdisjoint(shared):
            passing = self.filtered([right], tests)
            matched, found = self._matched(passing, shared, shared), solutions.join([left], passing)
        else:
            context, kept = self._context(left, shared)
            matched = self._matched(self.filtered(solutions.join([context], [right]), tests), kept, shared)
            found = self.filtered(solutions.join([left], [right]), tests)
        return [*found, left.having(matched, negated=True)]

    def _minus(self, left: Branch, group: Group, outer: Branch | None) -> Branch:
        right = self._solutions.single(self.group(group, outer))
        shared = _among(left, right.variables)
        meeting = set(shared).difference(outer.variables if outer else ())
        if not meeting:
            return left
        if (left.maybe | right.maybe).isdisjoint(shared):
            return left.having(self._matched([right], shared, shared), negated=True)
        context, kept = self._context(left, shared)
        return left.having(
            self._matched(self._solutions.joined(context, right, meeting), kept, shared), negated=True
        )


def _among(branch: Branch, item: object) -> tuple[Variable, ...]:
    return tuple(variable for variable in variables_in(parts_in(item)) if variable in branch.variables)


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    if isinstance(formula, Applied) and formula.name == "&&":
        yield from (part for argument in formula.arguments for part in _conjuncts(argument))
    else:
        yield formula


def _tests(formula: Formula) -> Iterator[Exists]:
    if isinstance(formula, Exists):
        yield formula
    elif isinstance(formula, Applied):
        yield from (test for argument in formula.arguments for test in _tests(argument))


def has_exists(formula: Formula) -> bool:
    return any(_tests(formula))
