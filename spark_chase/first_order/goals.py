"""Resolves a query backwards against the Skolemised rules, and makes a view of each goal that it meets.

A goal is a set of atoms that hang together by variables which may be nulls. Its view has only known values. A shared
variable is either known, and then the goal falls apart into a join of smaller ones, or it is a null. A null is the same
Skolem term in all its atoms, or the same NULL of one row.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from typing import cast

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.analysis.marking import marked_joins
from spark_chase.first_order.patterns import (
    EITHER,
    KNOWN,
    NULL,
    UNKNOWN,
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
from spark_chase.first_order.rules.plain_rules import known_of, tests_of, unknowns_of
from spark_chase.first_order.rules.scope import Scope
from spark_chase.first_order.views import MISSING, Branch, Endless, Views
from spark_chase.language.syntax import Origin, Rule
from spark_chase.language.terms import Atom, Constant, Position, Term, Variable

MAX_ATOMS, MAX_DEPTH = 24, 12
Goal = tuple[Pattern, ...]


def _applied(patterns: Iterable[Pattern], by: Mapping[Variable, Value]) -> list[Pattern]:
    return [*dict.fromkeys(Pattern(name, replaced(values, by)) for name, values in patterns)]


def _counts(patterns: Iterable[Pattern]) -> Counter[Variable]:
    return Counter(v for own in patterns for v in variables_of(own.values) if sort_of(v) != KNOWN)


def _lone(counts: Mapping[Variable, int]) -> set[Variable]:
    """Those that may have any value."""
    return {variable for variable, count in counts.items() if count == 1 and sort_of(variable) != UNKNOWN}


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
        self._dependencies = Dependencies(scope.all_rules)
        self._leaves = {*self._views.tables, *self._views.facts, *self._views.totals}
        self._names: dict[Goal, str] = {}
        self._pending: list[tuple[int, int, Goal]] = []
        """A heap with the largest first, so that one which grows without end shows early."""
        self._recursive_rules = self._dependencies.recursive_rules()
        self._recursive = {atom.predicate for rule in self._recursive_rules for atom in rule.head}

    def views(self) -> Views:
        views = self._views
        views.root = self._whole(self._scope.goal)
        for name, atom in self._scope.tuples.items():
            views.totals[name] = views.totals[name]._replace(source=self._whole(atom))
        while self._pending:
            goal = heappop(self._pending)[2]
            views.unions[self._names[goal]] = [*filter(None, self._expanded(goal))]
        return views

    def _whole(self, atom: Atom) -> str:
        return self._view(
            [Pattern(atom.predicate, tuple(self._views.fresh(KNOWN) for _ in atom.terms))]
        ).predicate

    def _view(self, patterns: Sequence[Pattern]) -> Atom:
        counts = _counts(patterns)
        if len(patterns) == 1 and patterns[0].predicate in self._leaves:
            cells = {v: MISSING if sort_of(v) == UNKNOWN else self._views.fresh("_#") for v in counts}
            return Atom(patterns[0].predicate, cast(tuple[Term, ...], replaced(patterns[0].values, cells)))
        patterns = sorted(patterns, key=lambda own: (own.predicate, [*map(sort_of, own.values)]))
        variables = dict.fromkeys(v for own in patterns for v in variables_of(own.values))
        lone = _lone(counts)
        names = {v: Variable(f"{EITHER if v in lone else sort_of(v)}.{i}") for i, v in enumerate(variables)}
        goal, shown = tuple(_applied(patterns, names)), tuple(v for v in variables if sort_of(v) == KNOWN)
        if goal not in self._names:
            name = self._names[goal] = f"view {len(self._names)}"
            self._views.arities[name], self._views.titles[name] = len(shown), goal[0].predicate
            size = len(counts) + max(depth_of(own.values) for own in goal)
            heappush(self._pending, (-size, len(self._names), goal))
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
        if _lone(counts).intersection(pattern.values):
            return [closure.one_step]  # A path starts or ends wherever a step does.
        first, last = pattern.values
        from_the_start = sort_of(last) in (NULL, UNKNOWN) or (
            isinstance(first, Constant) and sort_of(first) == sort_of(last)
        )
        return closure.one_step, closure.at_the_end if from_the_start else closure.at_the_start

    def _pattern(self, atom: Atom) -> Pattern:
        """The name of a null is a Skolem term without variables."""
        names, source = self._scope.named.unknown, self._scope.source_of_names
        values = (
            Invented(source, (t,), UNKNOWN if names[t] else NULL) if t in names else t for t in atom.terms
        )
        return Pattern(atom.predicate, tuple(values))

    def _resolved(self, start: Branch, goal: Goal, chosen: Pattern, rule: Rule, head: Atom) -> Branch | None:
        views, body = self._views, rule.body
        views.spend(1, [rule.origin])
        tests, unknown = tests_of(body), unknowns_of(body)
        known = known_of(body)
        if known.intersection(unknown):
            return None
        own: dict[Variable, Value] = {
            v: views.fresh(KNOWN if v in known else UNKNOWN if v in unknown else EITHER)
            for v in body.positions
        }
        sort = UNKNOWN if rule.origin in self._scope.of_facts else NULL
        for variable in rule.existentials:
            own[variable] = Invented(
                self._scope.reach.bits([(rule, variable)]), replaced(rule.frontier, own), sort
            )
        if (by := unifier(chosen.values, replaced(self._pattern(head).values, own))) is None:
            return None
        own = dict(zip(own, replaced(own.values(), by)))
        tested = {variable: cast(Term, own[variable]) for variable in known}
        negated = []
        for atom in body.negated:
            lone = {v: views.fresh(EITHER) for v in atom.variables if v not in own}
            negated.append(self._view([Pattern(atom.predicate, replaced(atom.terms, {**own, **lone}))]))
        patterns = _applied((other for other in goal if other != chosen), by)
        patterns += _applied(map(self._pattern, body.atoms), own)
        if len(_counts(patterns)) > MAX_ATOMS + 2 * len(own) + self._scope.width or any(
            depth_of(own.values) > MAX_DEPTH for own in patterns
        ):
            raise Endless(
                "its recursion joins on values that the rules invent without end", self._blamed(rule)
            )
        reads_a_leaf = any(atom.predicate in self._leaves for atom in body.atoms)
        branch = start.substitute(_known(by))._replace(
            negated=tuple(negated),
            tests=tuple(test.substitute(tested) for test in tests),
            origins=(rule.origin,) * (not reads_a_leaf),
        )
        return self._branch(branch, patterns)

    def _blamed(self, last: Rule) -> Origin:
        reach = self._scope.reach
        joins = (own for own in marked_joins(self._scope.all_rules) if own[0] in self._recursive_rules)
        return next(
            (rule for rule, v in joins if reach.of(rule.body.positions[v]) & reach.infinite), last
        ).origin

    def _branch(self, branch: Branch, patterns: list[Pattern]) -> Branch | None:
        while True:
            patterns = [*dict.fromkeys(patterns)]
            # A large goal costs as much as many small ones.
            self._views.spend(sum(len(own.values) for own in patterns) ** 2 // 64, branch.origins)
            counts = _counts(patterns)
            lone = _lone(counts)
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
        rows, lone = dict[Variable, Pattern](), _lone(counts)
        for pattern in patterns:
            for index, value in enumerate(pattern.values):
                if (
                    isinstance(value, Invented)
                    and not reach.at.get((pattern.predicate, index), 0) & value.source
                ):
                    return None
                if isinstance(value, Variable) and value in counts and value not in lone:
                    places.setdefault(value, []).append((pattern.predicate, index))
        for variable in (own for own, at in places.items() if not reach.of(at)):
            return {variable: self._views.fresh(KNOWN)} if sort_of(variable) == EITHER else None
        for pattern in (own for own in patterns if own.predicate in self._leaves):
            for variable in (v for v in variables_of(pattern.values) if sort_of(v) != EITHER and v in places):
                if rows.setdefault(variable, pattern) is not pattern:
                    return unifier(rows[variable].values, pattern.values)
        return {}
