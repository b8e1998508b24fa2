"""A program that follows each violation back to the facts that it rests on.

`blamed p` has the facts of `p` that take part, each behind the label of its conflict. The program has no EGD. Where
values merge, a fact is copied with each value that may replace its null, so that all subsets of the data are covered.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.analysis.reach import Reach
from spark_chase.errors import ProgramError
from spark_chase.language.expressions import IS_NULL, LABEL, Aggregate, Binding, Call, Check
from spark_chase.language.names import Auxiliary
from spark_chase.language.syntax import Body, Comparison, Constraint, Origin, Program, Rule
from spark_chase.language.terms import Atom, Constant, Term, Variable, anonymous, any_atom

CONFLICTS, _SAME = "all conflicts", "may replace"
_LABEL, _OWN, _OTHER = Variable("the conflict"), Variable("the value"), Variable("the rival")
Sides = Sequence[tuple[Body, Term]]
"""The two halves of an EGD, each with the term that it equates. A key has only one."""


def blamed(predicate: str) -> str:
    return Auxiliary(predicate, "blamed")


class Backwards:
    def __init__(self, program: Program, merges: bool, labelled: bool) -> None:
        """Unless conflicts are `labelled` with their values, all those of a constraint share a label."""
        self._program = program
        self._merges = merges
        self._labelled = labelled
        self._reach = Reach(program.rules)
        self._rules: list[Rule] = []
        self._seeds: list[Rule] = []
        self._numbers = count(10**9)
        self.kinds: list[tuple[Constraint, Sequence[Variable], bool]] = []
        """For the number that starts a label: the constraint, the variables that follow, and whether a value does."""

    def _label(self, constraint: Constraint, key: Sequence[Variable], value: Sequence[Term] = ()) -> Binding:
        key = [
            v
            for v in key
            if not (v.anonymous or self._reach.of(constraint.body.positions[v])) and self._labelled
        ]
        self.kinds.append((constraint, key, bool(value) and self._labelled))
        return Binding(
            _LABEL,
            Call(LABEL, (Constant(str(len(self.kinds) - 1)), *key, *(value if self._labelled else ()))),
        )

    def _blaming(self, cause: Atom, body: Body, origin: Origin) -> Rule:
        """Where the cause is blamed, so are the atoms of the body that gives it."""
        computed: dict[Variable, Term] = {
            binding.variable: anonymous(next(self._numbers)) for binding in body.bindings
        }
        calls = tuple(binding for binding in body.bindings if not isinstance(binding.value, Aggregate))
        head = (Atom(blamed(atom.predicate), (_LABEL, *atom.terms)) for atom in body.atoms)
        return Rule(
            tuple(head),
            replace(body, atoms=(cause.substitute(computed), *body.atoms), bindings=calls),
            origin,
        )

    def denial(self, constraint: Constraint) -> None:
        body = constraint.body
        label = self._label(constraint, [*body.positions])
        head = (
            Atom(CONFLICTS, (_LABEL,)),
            *(Atom(blamed(a.predicate), (_LABEL, *a.terms)) for a in body.atoms),
        )
        self._seeds.append(Rule(head, replace(body, bindings=(*body.bindings, label)), constraint.origin))

    def equality(self, constraint: Constraint, key: Sequence[Variable], sides: Sides) -> None:
        """Each side's values are made distinct for each key first, so that a large group costs no square."""
        origin, number = constraint.origin, len(self._rules)
        names = [f"side {index} of {number}" for index in range(len(sides))]
        self._rules += [
            Rule((Atom(name, (*key, value)),), body, origin) for name, (body, value) in zip(names, sides)
        ]
        shown = [variable for variable in key if variable not in (value for _, value in sides)]
        label = self._label(constraint, shown, [_OWN])
        for own, other in zip(names, reversed(names)):
            pair = (Atom(own, (*key, _OWN)), Atom(other, (*key, _OTHER)))
            if not constraint.names:
                head = (Atom(CONFLICTS, (_LABEL,)), Atom(blamed(own), (_LABEL, *key, _OWN)))
                self._seeds.append(
                    Rule(head, Body(pair, (), (Comparison("!=", _OWN, _OTHER),), (label,)), origin)
                )
            if self._merges:
                checks = [Check("!=", Call(LABEL, (_OWN,)), Call(LABEL, (_OTHER,)))]
                checks += [Check("=", Call(IS_NULL, (_OWN,)), Constant("true"))] * (not constraint.names)
                self._rules.append(
                    Rule((Atom(_SAME, (_OWN, _OTHER)),), Body(pair, checks=tuple(checks)), origin)
                )

    def program(self) -> tuple[Program, list[str]]:
        """Also returns the predicates that can be blamed. Each has a constraint of its name, which lists its facts."""
        if not self._seeds:
            raise ProgramError("the clash is between names or literals, and has no rows of its own")
        program, origin = self._program, self._seeds[0].origin
        read = [p for rule in [*self._seeds, *self._rules] for p in rule.body.predicates]
        cone = Dependencies(program.rules).cone(read)
        forwards = [*cone.rules, *self._rules]
        own = sorted(p for p in cone.predicates & program.arities.keys() if p not in program.shown)
        for predicate in own if self._merges else ():
            terms = any_atom(predicate, program.arities[predicate]).variables
            for term in terms:
                body = Body((Atom(_SAME, (term, _OTHER)), Atom(predicate, terms)))
                forwards.append(Rule((body.atoms[1].substitute({term: _OTHER}),), body, origin))
        rules = list(self._seeds)
        for number, rule in enumerate(forwards):
            body, head = rule.body, rule.head
            birth = (Atom(f"born {number}", rule.frontier + rule.existentials),) * bool(rule.existentials)
            rules.append(replace(rule, head=(*head, *birth)))
            for atom in head if body.atoms else ():
                made = self._blaming(Atom(blamed(atom.predicate), (_LABEL, *atom.terms)), body, rule.origin)
                if set(atom.variables) & set(rule.existentials):
                    computed = {b.variable: anonymous(next(self._numbers)) for b in body.bindings}
                    atoms = (*made.body.atoms, birth[0].substitute(computed))
                    made = replace(made, body=replace(made.body, atoms=atoms))
                rules.append(made)
        arities = {
            atom.predicate: len(atom.terms) for rule in rules for atom in (*rule.head, *rule.body.atoms)
        }
        listed = [name for name in (CONFLICTS, *map(blamed, own)) if name in arities]
        probes = (
            Constraint(
                name,
                (),
                Body((any_atom(name, arities[name]),)),
                origin,
            )
            for name in listed
        )
        made_program = replace(
            program,
            rules=tuple(rules),
            constraints=tuple(probes),
            queries=(),
            arities={**program.arities, **arities},
            shown={**program.shown, **dict.fromkeys(arities.keys() - program.arities.keys())},
            plan_comment=None,
        )
        return made_program, [predicate for predicate in own if blamed(predicate) in listed]
