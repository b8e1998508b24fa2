"""Gives the `@top` predicate its meaning: it holds for every value."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from spark_chase.errors import ProgramError
from spark_chase.language.syntax import Body, Fact, Program, Rule
from spark_chase.language.terms import Atom, Constant, Term, Variable, occurrences


def with_top(program: Program, tops: Set[str]) -> Program:
    """Drop the top atoms that another atom makes true, and define top by rules if any are left."""
    tops = tops & program.arities.keys()
    if not tops:
        return program
    for top in tops:
        if program.arities[top] != 1:
            raise ProgramError(
                f"the @top predicate {top} takes one argument",
                place=program.first_use[top],
                hint="rename the predicate, or name another in @top",
            )

    def trimmed(body: Body) -> Body:
        bound = occurrences(a for a in body.atoms if a.predicate not in tops)
        atoms = (a for a in body.atoms if a.predicate not in tops or any(v not in bound for v in a.variables))
        return replace(body, atoms=tuple(atoms))

    mentioned = [a for f in program.facts for a in f.atoms] + [a for r in program.rules for a in r.head]
    mentioned += [a for s in program.statements_with_bodies() for a in s.body.atoms + s.body.negated]
    constants = dict.fromkeys(t for a in mentioned for t in a.terms if isinstance(t, Constant))
    program = replace(
        program,
        rules=tuple(replace(r, body=trimmed(r.body)) for r in program.rules),
        constraints=tuple(replace(c, body=trimmed(c.body)) for c in program.constraints),
        queries=tuple(replace(q, body=trimmed(q.body)) for q in program.queries),
    )
    users = {p: s.origin for s in program.statements_with_bodies() for p in s.body.predicates if p in tops}
    facts, rules = list(program.facts), list(program.rules)
    for top, user in users.items():
        origin = replace(user, label="@top")
        # The domain is never empty, so top holds for some value even where there is no other.
        values: list[Term] = [*constants, Variable("X")]
        facts.append(Fact(tuple(Atom(top, (t,)) for t in values), origin))
        for predicate, arity in program.arities.items():
            terms = tuple(Variable(f"X{i + 1}") for i in range(arity))
            if predicate != top:
                rules += [Rule((Atom(top, (t,)),), Body((Atom(predicate, terms),)), origin) for t in terms]
    return replace(program, facts=tuple(facts), rules=tuple(rules))
