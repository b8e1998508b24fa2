"""Resolves a query backwards against the Skolemised rules, and makes a view of each goal that it meets.

A goal is a set of atoms that hang together by variables which may be nulls. Its view has only known values. A shared
variable is either known, and then the goal falls apart into a join of smaller ones, or it is a null. A null is the same
Skolem term in all its atoms, or the same NULL of one row.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import cast

import networkx as nx

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.first_order.patterns import (
    EITHER,
    KNOWN,
    NULL,
    Invented,
    Pattern,
    Value,
    covers,
    depth_of,
    replaced,
    sort_of,
    unifier,
    variables_of,
)
from spark_chase.first_order.scope import Scope
from spark_chase.first_order.views import Branch, Refusal, Views
from spark_chase.language.expressions import Check
from spark_chase.language.syntax import Rule
from spark_chase.language.terms import Atom, Constant, Position, Term, Variable

MAX_ATOMS, MAX_DEPTH = 24, 12
Goal = tuple[Pattern, ...]


def _applied(patterns: Iterable[Pattern], by: Mapping[Variable, Value]) -> list[Pattern]:
    return [*dict.fromkeys(Pattern(name, replaced(values, by)) for name, values in patterns)]


def _counts(patterns: Iterable[Pattern]) -> Counter[Variable]:
    return Counter(v for own in patterns for v in variables_of(own.values) if sort_of(v) != KNOWN)


def _known(by: Mapping[Variable, Value]) -> dict[Variable, Term]:
    return {variable: cast(Term, value) for variable, value in by.items() if sort_of(variable) == KNOWN}


def _components(patterns: Sequence[Pattern]) -> list[list[Pattern]]:
    found: list[tuple[set[Variable], list[Pattern]]] = []
    for pattern in patterns:
        variables, members = {*_counts([pattern])}, [pattern]
        for other in [own for own in found if own[0] & variables]:
            found.remove(other)
            variables, members = variables | other[0], other[1] + members
        found.append((variables, members))
    return [members for _, members in found]


class Goals:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._views = scope, scope.views
        self._dependencies = Dependencies(
            [*scope.rules, *(r for own in scope.closures.values() for r in own)]
        )
        self._leaves = {*self._views.tables, *self._views.facts, *self._views.totals}
        self._names: dict[Goal, str] = {}
        self._pending: list[tuple[str, Goal]] = []
        graph = nx.DiGraph(
            (name, used)
            for name, rules in self._dependencies.rules_of.items()
            for rule in rules
            for used in rule.body.predicates
        )
        cycles = (own for own in nx.strongly_connected_components(graph) if len(own) > 1)
        self._recursive = {*nx.nodes_with_selfloops(graph)}.union(*cycles)

    def views(self) -> Views:
        views = self._views
        views.root = self._whole(self._scope.goal)
        for name, atom in self._scope.tuples.items():
            views.totals[name] = views.totals[name]._replace(source=self._whole(atom))
        while self._pending:
            name, goal = self._pending.pop(0)
            views.unions[name] = [*filter(None, self._expanded(goal))]
        return views

    def _whole(self, atom: Atom) -> str:
        return self._view(
            [Pattern(atom.predicate, tuple(self._views.fresh(KNOWN) for _ in atom.terms))]
        ).predicate

    def _view(self, patterns: Sequence[Pattern]) -> Atom:
        counts = _counts(patterns)
        if len(patterns) == 1 and patterns[0].predicate in self._leaves:
            values = replaced(patterns[0].values, {variable: self._views.fresh("_#") for variable in counts})
            return Atom(patterns[0].predicate, cast(tuple[Term, ...], values))
        patterns = sorted(patterns, key=lambda own: (own.predicate, [*map(sort_of, own.values)]))
        variables = dict.fromkeys(v for own in patterns for v in variables_of(own.values))
        names = {
            v: Variable(f"{EITHER if counts[v] == 1 else sort_of(v)}.{i}") for i, v in enumerate(variables)
        }
        goal, shown = tuple(_applied(patterns, names)), tuple(v for v in variables if sort_of(v) == KNOWN)
        if goal not in self._names:
            name = self._names[goal] = f"view {len(self._names)}"
            self._views.arities[name], self._views.titles[name] = len(shown), goal[0].predicate
            self._pending.append((name, goal))
        return Atom(self._names[goal], shown)

    def _expanded(self, goal: Goal) -> Iterator[Branch | None]:
        variables, counts = dict.fromkeys(v for own in goal for v in variables_of(own.values)), _counts(goal)
        start = Branch(tuple(v for v in variables if sort_of(v) == KNOWN), ())
        # Resolving a Skolem term mostly settles its variables, so those wait.
        waiting = {
            *variables_of(value for own in goal for value in own.values if isinstance(value, Invented))
        }
        if open_one := next(
            (v for v in counts if counts[v] > 1 and sort_of(v) == EITHER and v not in waiting), None
        ):
            for sort in (KNOWN, NULL):
                yield self._branch(start, _applied(goal, {open_one: self._views.fresh(sort)}))
            return
        chosen = min((own for own in goal if own.predicate not in self._leaves), key=self._urgency)
        for rule in self._rules(chosen, counts):
            for head in (atom for atom in rule.head if atom.predicate == chosen.predicate):
                yield self._resolved(start, goal, chosen, rule, head)

    def _urgency(self, pattern: Pattern) -> tuple[int, bool, int]:
        """The deepest term goes first, and a recursion last, since the other atoms may end it."""
        rules = self._dependencies.rules_of.get(pattern.predicate, ())
        return -depth_of(pattern.values), pattern.predicate in self._recursive, len(rules)

    def _rules(self, pattern: Pattern, counts: Mapping[Variable, int]) -> Sequence[Rule]:
        if not (closure := self._scope.closures.get(pattern.predicate)):
            return self._dependencies.rules_of.get(pattern.predicate, ())
        if any(isinstance(value, Variable) and counts.get(value) == 1 for value in pattern.values):
            return closure[:1]  # A path starts or ends wherever a step does.
        first, last = pattern.values
        from_the_start = sort_of(last) == NULL or (
            isinstance(first, Constant) and sort_of(first) == sort_of(last)
        )
        return closure[0], closure[1 if from_the_start else 2]

    def _resolved(self, start: Branch, goal: Goal, chosen: Pattern, rule: Rule, head: Atom) -> Branch | None:
        views, body = self._views, rule.body
        views.spend([rule.origin])
        own: dict[Variable, Value] = {
            v: views.fresh(KNOWN if v in body.tested else EITHER) for v in body.positions
        }
        for variable in rule.existentials:
            own[variable] = Invented(self._scope.reach.bits([(rule, variable)]), replaced(rule.frontier, own))
        if (by := unifier(chosen.values, replaced(head.terms, own))) is None:
            return None
        own = dict(zip(own, replaced(own.values(), by)))
        tested = {variable: cast(Term, own[variable]) for variable in body.tested}
        negated = []
        for atom in body.negated:
            lone = {v: views.fresh(EITHER) for v in atom.variables if v not in own}
            negated.append(self._view([Pattern(atom.predicate, replaced(atom.terms, {**own, **lone}))]))
        patterns = _applied((other for other in goal if other != chosen), by)
        patterns += _applied((Pattern(*atom) for atom in body.atoms), own)
        if len(_counts(patterns)) > MAX_ATOMS + 2 * len(own) + self._scope.width or any(
            depth_of(own.values) > MAX_DEPTH for own in patterns
        ):
            raise Refusal(
                "its recursion joins on a value that may be invented or NULL, so the rewriting grows without end",
                rule.origin,
                "if no rule invents that value, declare the columns that it comes from NOT NULL",
            )
        reads_a_leaf = any(atom.predicate in self._leaves for atom in body.atoms)
        branch = start.substitute(_known(by))._replace(
            negated=tuple(negated),
            tests=tuple(Check(t.operator, t.left, t.right).substitute(tested) for t in body.comparisons),
            origins=(rule.origin,) * (not reads_a_leaf),
        )
        return self._branch(branch, patterns)

    def _branch(self, branch: Branch, patterns: list[Pattern]) -> Branch | None:
        while True:
            patterns = [*dict.fromkeys(patterns)]
            counts = _counts(patterns)
            lone = {variable for variable, count in counts.items() if count == 1}
            if spare := next((own for own in patterns if self._is_spare(own, patterns, lone)), None):
                patterns.remove(spare)
            elif (by := self._forced(patterns, counts)) is None:
                return None
            elif by:
                patterns, branch = _applied(patterns, by), branch.substitute(_known(by))
            else:
                return branch._replace(atoms=tuple(map(self._view, _components(patterns))))

    @staticmethod
    def _is_spare(pattern: Pattern, patterns: Sequence[Pattern], lone: set[Variable]) -> bool:
        others = (own for own in patterns if own.predicate == pattern.predicate and own is not pattern)
        return any(covers(pattern.values, own.values, lone) for own in others)

    def _forced(
        self, patterns: Sequence[Pattern], counts: Mapping[Variable, int]
    ) -> dict[Variable, Value] | None:
        """What the places of the nulls leave no choice about. `None` if the atoms can have no match."""
        reach, places = self._scope.reach, dict[Variable, list[Position]]()
        rows: dict[Variable, Pattern] = {}
        for pattern in patterns:
            for index, value in enumerate(pattern.values):
                if (
                    isinstance(value, Invented)
                    and not reach.at.get((pattern.predicate, index), 0) & value.source
                ):
                    return None
                if isinstance(value, Variable) and counts.get(value, 0) > 1:
                    places.setdefault(value, []).append((pattern.predicate, index))
        for variable in (own for own, at in places.items() if not reach.of(at)):
            return None if sort_of(variable) == NULL else {variable: self._views.fresh(KNOWN)}
        for pattern in (own for own in patterns if own.predicate in self._leaves):
            for variable in (v for v in variables_of(pattern.values) if sort_of(v) == NULL and v in places):
                if rows.setdefault(variable, pattern) is not pattern:
                    return unifier(rows[variable].values, pattern.values)
        return {}
