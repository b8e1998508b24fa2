"""A program whose chase is finite, and holds an image of the chase of the original.

Each existential variable gets one fixed unknown value. The cases of the axioms that are left out apply to what
their predicates are given, or with a fact of `ALL_CASES` wherever the axioms do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from spark_chase.errors import Place
from spark_chase.language.ontology import Choice
from spark_chase.language.syntax import Body, Constraint, Fact, Origin, Program, Rule
from spark_chase.language.terms import Atom, Variable

ALL_CASES = "all cases"
_ORIGIN = Origin(None, Place("<upper bound>", "", 0, 1), 0)
_X, _Y = Variable("X"), Variable("Y")


def upper_bound(program: Program, choices: Sequence[Choice]) -> Program:
    """Each predicate of a choice gets a constraint of its name, whose matches are its facts, nulls included."""
    further = program.ontology.further if program.ontology else ()
    rules, facts = list[Rule](), list(program.facts)
    for rule in (*program.rules, *(s for s in further if isinstance(s, Rule))):
        if rule.existentials:
            name = f"fixed values {len(facts)}"
            values = tuple(Variable(f"{name} {variable.name}") for variable in rule.existentials)
            facts.append(Fact((Atom(name, values),), _ORIGIN))
            rule = replace(
                rule, body=replace(rule.body, atoms=(*rule.body.atoms, Atom(name, rule.existentials)))
            )
        rules.append(rule)
    constraints = [*program.constraints, *(s for s in further if isinstance(s, Constraint))]
    for choice in choices:
        needs, served = (
            Atom(choice.needs, (_X,)),
            Atom(choice.served, (_X,) if choice.most is None else (_X, _Y)),
        )
        constraints += [Constraint(atom.predicate, (), Body((atom,)), _ORIGIN) for atom in (needs, served)]
        rules += [
            Rule((Atom(case, (_X,)),), Body((needs, Atom(ALL_CASES, (_Y,)))), _ORIGIN)
            for case in choice.cases
        ]
    added = {atom.predicate: len(atom.terms) for fact in facts[len(program.facts) :] for atom in fact.atoms}
    added[ALL_CASES] = 1
    return replace(
        program,
        facts=tuple(facts),
        rules=tuple(rules),
        constraints=tuple(constraints),
        arities={**program.arities, **added},
        shown={**program.shown, **dict.fromkeys(added)},
        plan_comment=None,
    )
