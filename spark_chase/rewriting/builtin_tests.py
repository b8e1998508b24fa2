"""Tells a test such as `contains(X, "a")` from an atom of a predicate with that name."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from spark_chase.errors import ProgramError
from spark_chase.language.dlgp import calls
from spark_chase.language.expressions import BOOLEAN, FUNCTIONS, ON_TERMS, SYNONYMS, Call, Check
from spark_chase.language.literals import Literal, body_of
from spark_chase.language.syntax import Body, Origin, Program
from spark_chase.language.terms import Atom, Constant

_NAMES = [name for name in (*FUNCTIONS, *SYNONYMS) if FUNCTIONS[SYNONYMS.get(name, name)].result == BOOLEAN]
_NAMES = [name for name in _NAMES if name not in ON_TERMS and " " not in name]


def possible_tests(program: Program) -> dict[str, str]:
    """The predicates that are tests unless a table feeds them, each with its function."""
    named = {base + name: name for name in _NAMES for base in ("", program.base or "")}
    found = {
        predicate: name
        for predicate, name in named.items()
        if program.arities.get(predicate) == len(FUNCTIONS[SYNONYMS.get(name, name)].arguments)
    }
    if found:
        defined = [a for fact in program.facts for a in fact.atoms] + [
            a for rule in program.rules for a in rule.head
        ]
        for atom in defined:
            found.pop(atom.predicate, None)
    return found


def with_tests(program: Program, stored: Set[str]) -> Program:
    """
    >>> from spark_chase import parse
    >>> from spark_chase.language.dlgp.printer import to_dlgp
    >>> program = parse('?(X) :- p(X), not contains(X, "a").')
    >>> to_dlgp(with_tests(program, set())), to_dlgp(with_tests(program, {"contains"}))
    ('[q1] ?(X) :- p(X), contains(X, a) = false.', '[q1] ?(X) :- p(X), not contains(X, a).')
    """
    tests = {
        predicate: name for predicate, name in possible_tests(program).items() if predicate not in stored
    }
    if not tests:
        return program

    def tested(body: Body, origin: Origin) -> Body:
        if tests.keys().isdisjoint(body.predicates):
            return body
        place = origin.place

        def literal(atom: Atom, negated: bool) -> Literal:
            if atom.predicate not in tests:
                return Literal(atom, place, negated)
            name, text = tests[atom.predicate], place.text
            at = max(place.offset, text.find(name, place.offset, origin.end))
            own = replace(place, offset=at, line=place.line + text.count("\n", place.offset, at))
            call = calls.call(name, atom.terms, own)
            return Literal(Check("=", call, Constant(str(not negated).lower())), place)

        literals = [*(literal(a, False) for a in body.atoms), *(literal(a, True) for a in body.negated)]
        literals += [Literal(check, place) for check in body.checks]
        literals += [Literal(c, place) for c in body.comparisons if c.operator != "="]
        for binding in body.bindings:
            value = binding.value
            literals.append(
                Literal(Check("=", binding.variable, value) if isinstance(value, Call) else binding, place)
            )
        try:
            made, _ = body_of(literals)
        except ProgramError:  # It binds a variable, so it is an atom.
            return body
        return replace(made, comparisons=body.comparisons, known=body.known)

    return replace(
        program,
        rules=tuple(replace(r, body=tested(r.body, r.origin)) for r in program.rules),
        constraints=tuple(replace(c, body=tested(c.body, c.origin)) for c in program.constraints),
        queries=tuple(replace(q, body=tested(q.body, q.origin)) for q in program.queries),
    )
