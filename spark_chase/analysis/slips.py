"""Warnings for statements that are allowed, but that can hardly mean what their author meant."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Set

from spark_chase.errors import warn
from spark_chase.language.syntax import Body, Constraint, Origin, Program, Query, Rule
from spark_chase.language.terms import Constant, Position, Term, Variable, variables_in

_SHORTEST_NAME = 4
_NO_VARIABLES = re.compile(r""""(?:[^"\\]|\\.)*"|<[^<>\s]*>|^\[[^\]]*\]""")


def warn_of_slips(program: Program, used: Program, stored: Set[str]) -> None:
    """`used` is the part of the program that the run needs, and `stored` has the predicates with a table."""
    if program.ontology:  # Its variables are generated, and its classes may well have only invented members.
        return
    needed = {statement.origin for statement in used.statements_with_bodies()}
    statements = [s for s in program.statements_with_bodies() if s.origin in needed]
    _warn_of_typos(statements)
    if any(rule.existentials for rule in program.rules):
        _warn_of_invented_results(statements, _only_invented(program, stored))


def is_typo_of(name: str, other: str) -> bool:
    """One slip of the hand apart. People number and letter their variables on purpose, at either end.

    >>> [is_typo_of("Total", other) for other in ("Totl", "Toatl", "TOTAL", "Totel", "Total2", "Totals", "NTotal")]
    [True, True, True, True, False, False, False]
    """
    name, other = sorted((name, other), key=len)
    if name == other or len(other) < _SHORTEST_NAME or _stem(name) == _stem(other):
        return False
    if name.lower() == other.lower():
        return True
    if len(name) < len(other):
        return not other.startswith(name) and any(
            other[:i] + other[i + 1 :] == name for i in range(1, len(other))
        )
    at = [i for i, (a, b) in enumerate(zip(name, other)) if a != b]
    if len(at) == 1:
        return 0 < at[0] < len(name) - 1 and name[at[0]].islower() and other[at[0]].islower()
    return len(at) == 2 and at[1] == at[0] + 1 and (name[at[0]], name[at[1]]) == (other[at[1]], other[at[0]])


def _stem(name: str) -> str:
    return re.sub(r"\d", "", name)


def _keys(name: str) -> list[str]:
    """Two names that are one slip apart share one of these."""
    return [name.lower(), *((name[:i] + name[i + 1 :]).lower() for i in range(len(name)))]


def _warn_of_typos(statements: Iterable[Rule | Constraint | Query]) -> None:
    names: dict[Origin, set[str]] = {}
    for statement in statements:
        variables = [
            *statement.body.positions,
            *(statement.head_positions if isinstance(statement, Rule) else ()),
        ]
        names.setdefault(statement.origin, set()).update(v.name for v in variables if not v.anonymous)
    for origin, found in names.items():
        if max(map(len, found), default=0) < _SHORTEST_NAME:
            continue
        counts = Counter(w for w in re.findall(r"\w+", _NO_VARIABLES.sub(" ", origin.text)) if w in found)
        told: set[str] = set()
        alike: dict[str, dict[str, list[str]]] = {}
        for name in counts:
            for key in _keys(name):
                alike.setdefault(key, {}).setdefault(_stem(name), []).append(name)
        for name in (name for name, count in counts.items() if count == 1 and name not in told):
            stem = _stem(name)
            others = (
                o for key in _keys(name) for own, group in alike[key].items() if own != stem for o in group
            )
            if near := next((other for other in others if is_typo_of(name, other)), None):
                told.add(near)
                warn(f"{origin.place}: {name} occurs only once in this statement; did you mean {near}?")


def _only_invented(program: Program, stored: Set[str]) -> set[Position]:
    """The positions that can hold an invented value, and never a constant."""
    known = {*stored, *(atom.predicate for fact in program.facts for atom in fact.atoms)}
    constant: set[Position] = set()
    invented: set[Position] = set()

    def can_be_constant(term: Term, body: Body) -> bool:
        if isinstance(term, Constant) or any(binding.variable == term for binding in body.bindings):
            return True
        positions = body.positions.get(term, ())
        return bool(positions) and all(p in constant or p[0] in known for p in positions)

    readers: dict[str, list[Rule]] = {}
    for rule in program.rules:
        for atom in rule.body.atoms:
            readers.setdefault(atom.predicate, []).append(rule)
    waiting = dict.fromkeys(program.rules)
    while waiting:
        rule, _ = waiting.popitem()
        for atom in rule.head:
            before = len(constant) + len(invented)
            for index, term in enumerate(atom.terms):
                if can_be_constant(term, rule.body):
                    constant.add((atom.predicate, index))
                elif isinstance(term, Variable) and invented.issuperset(rule.body.positions.get(term, ())):
                    invented.add((atom.predicate, index))
            if len(constant) + len(invented) > before:
                waiting.update(dict.fromkeys(readers.get(atom.predicate, ())))
    sides = (
        [can_be_constant(term, egd.body) for term in pair]
        for egd in program.constraints
        for pair in egd.equalities
    )
    if any(map(any, sides)):  # Then an EGD may put a constant wherever a null stands.
        return set()
    return {position for position in invented - constant if position[0] not in known}


def _warn_of_invented_results(
    statements: Iterable[Rule | Constraint | Query], invented: Set[Position]
) -> None:
    for statement in statements if invented else ():
        body = statement.body
        results = [variable for _, aggregate in body.aggregates for variable in variables_in(aggregate.terms)]
        results += variables_in(statement.terms) if isinstance(statement, Query) else ()
        for variable in dict.fromkeys(results):
            if not invented.isdisjoint(body.positions.get(variable, ())):
                warn(
                    f"{statement.origin.place}: {variable} can only hold invented values, which no answer "
                    "and no aggregate takes; use a column that identifies them"
                )
