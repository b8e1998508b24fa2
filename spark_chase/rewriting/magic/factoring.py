"""Factors a linear recursion that is only ever asked with some arguments bound (after Naughton and others).

Under magic sets, asking where one node leads also finds where every node on the way leads, which is
quadratic. Factoring keeps two linear relations instead: the *calls* whose answers are also the first call's,
and those *answers*. Both start with the bound values of the first call, so that several can share them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import TypeVar

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.analysis.recursion import carried_in_place
from spark_chase.language.syntax import Body, Constraint, Fact, Program, Query, Rule
from spark_chase.language.terms import Atom, Constant, Term, Variable, any_atom

_Statement = TypeVar("_Statement", Rule, Query)
Bound = tuple[int, ...]


def factored(program: Program, whole: Set[str], small: Mapping[str, int]) -> Program:
    """The predicates in `whole` are left as they are. A variable counts as bound if a `small` table binds it.

    >>> from spark_chase import parse
    >>> from spark_chase.language.dlgp.printer import to_dlgp
    >>> program = parse("t(X, Y) :- e(X, Y). t(X, Z) :- e(X, Y), t(Y, Z). ?(Y) :- t(a, Y).")
    >>> print(to_dlgp(factored(program, set(), {})))
    <calls t bf>(a, a).
    <answers t bf>(V, V_3) :- <calls t bf>(V, V_2), t(V_2, V_3).
    <answers t bf>(V, Y) :- <calls t bf>(V, X), e(X, Y).
    <calls t bf>(V, Y) :- <calls t bf>(V, X), e(X, Y).
    [q1] ?(Y) :- <answers t bf>(a, Y).
    """
    recursive = {
        a.predicate for r in program.rules for a in r.head if a.predicate in r.body.predicates
    } - whole
    uses: dict[str, list[Bound]] = {predicate: [] for predicate in recursive}
    for statement in program.statements_with_bodies() if recursive else ():
        for atom in statement.body.atoms:
            if atom.predicate in uses and not _defines(statement, atom.predicate):
                usable = not isinstance(statement, Constraint)
                uses[atom.predicate].append(_seed(atom, statement.body, small)[0] if usable else ())
    for predicate in sorted(p for p, found in uses.items() if found and all(found)):
        program = _factor(program, predicate, list(dict.fromkeys(uses[predicate])), small) or program
    return program


def _defines(statement: object, predicate: str) -> bool:
    return isinstance(statement, Rule) and any(atom.predicate == predicate for atom in statement.head)


def _seed(atom: Atom, body: Body, small: Mapping[str, int]) -> tuple[Bound, tuple[Atom, ...]]:
    """The bound arguments of a call, and the atom that binds those that are not constants."""
    if constants := tuple(i for i, term in enumerate(atom.terms) if isinstance(term, Constant)):
        return constants, ()
    for other in sorted((a for a in body.atoms if a.predicate in small), key=lambda a: small[a.predicate]):
        if shared := tuple(i for i, term in enumerate(atom.terms) if term in other.terms):
            return shared, (other,)
    return (), ()


def _factor(
    program: Program, predicate: str, bounds: Sequence[Bound], small: Mapping[str, int]
) -> Program | None:
    dependencies = Dependencies(program.rules)
    own = dependencies.rules_of[predicate]
    below = dependencies.cone(p for rule in own for p in rule.body.predicates if p != predicate)
    # With no invented value in reach, the new rules cannot change a class or a guarantee.
    if predicate in below.predicates or any(r.existentials for r in [*own, *below.rules]):
        return None
    splits = {bound: _Split(predicate, program.arities[predicate], bound) for bound in bounds}
    made = [split.rule(rule) for split in splits.values() for rule in own]
    rules = [rule for rule in made if rule]
    calls = {split.calls for split in splits.values()}
    if len(rules) < len(made) or not any(rule.head[0].predicate in calls for rule in rules):
        return None  # Where no rule makes a new call, magic sets do as well.
    facts = list(program.facts)

    def asking(statement: _Statement) -> _Statement:
        atoms = list(statement.body.atoms)
        for index, atom in enumerate(atoms):
            if atom.predicate == predicate:
                bound, binders = _seed(atom, statement.body, small)
                given, free = splits[bound].parts(atom)
                seed, origin = (
                    (Atom(splits[bound].calls, given + given),),
                    replace(statement.origin, label=None),
                )
                rules.extend([Rule(seed, Body(binders), origin)] * bool(binders))
                facts.extend([Fact(seed, origin)] * (not binders))
                atoms[index] = Atom(splits[bound].answers, given + free)
        return replace(statement, body=replace(statement.body, atoms=tuple(atoms)))

    others = [asking(r) if predicate in r.body.predicates else r for r in program.rules if r not in own]
    queries = tuple(map(asking, program.queries))
    stored = [split.stored(own[0]) for split in splits.values()]
    arities = {name: arity for split in splits.values() for name, arity in split.arities.items()}
    return replace(
        program,
        facts=tuple(facts),
        rules=(*others, *stored, *rules),
        queries=queries,
        arities={**program.arities, **arities},
    )


class _Split:
    def __init__(self, predicate: str, arity: int, bound: Bound) -> None:
        letters = "".join("fb"[i in bound] for i in range(arity))
        self.predicate, self.bound = predicate, bound
        self.calls, self.answers = f"calls {predicate} {letters}", f"answers {predicate} {letters}"
        self.arities = {self.calls: 2 * len(bound), self.answers: arity}
        self.first: tuple[Term, ...] = tuple(Variable(f"first {i}") for i in bound)

    def parts(self, atom: Atom) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
        free = tuple(term for i, term in enumerate(atom.terms) if i not in self.bound)
        return tuple(atom.terms[i] for i in self.bound), free

    def stored(self, like: Rule) -> Rule:
        """The predicate has no rules left, so its facts are those that are stored."""
        atom = any_atom(self.predicate, self.arities[self.answers])
        given, free = self.parts(atom)
        body = Body((Atom(self.calls, self.first + given), atom))
        return Rule((Atom(self.answers, self.first + free),), body, like.origin)

    def rule(self, rule: Rule) -> Rule | None:
        """The rule on calls and answers, or `None` if it is of no form that allows that."""
        if len(rule.head) > 1 or rule.body.computes:
            return None
        given, free = self.parts(rule.head[0])
        inner = [atom for atom in rule.body.atoms if atom.predicate == self.predicate]
        rest = tuple(atom for atom in rule.body.atoms if atom.predicate != self.predicate)
        items = [*rule.head, *rule.body.atoms, *rule.body.negated]
        counts = Counter([t for atom in items for t in atom.terms] + list(rule.body.tested))

        def carrying(places: Set[int]) -> list[Atom]:
            """The inner atom that takes these arguments from the head, if nothing else sees them."""
            alone = all(counts[rule.head[0].terms[i]] == 2 for i in places)
            return [atom for atom in inner if alone and places <= carried_in_place(atom, rule.head[0])][:1]

        left, right = carrying(set(self.bound)), carrying(set(range(len(given + free))) - set(self.bound))
        if len(inner) == 1 and left:
            right = []
        if len({*left, *right}) < len(inner) or left == right != []:
            return None
        start = (
            Atom(self.answers, self.first + self.parts(left[0])[1])
            if left
            else Atom(self.calls, self.first + given)
        )
        head = (
            Atom(self.calls, self.first + self.parts(right[0])[0])
            if right
            else Atom(self.answers, self.first + free)
        )
        made = Rule((head,), replace(rule.body, atoms=(start, *rest)), rule.origin)
        safe = not made.existentials and made.body.positions.keys() >= set(rule.body.tested)
        return made if safe else None
