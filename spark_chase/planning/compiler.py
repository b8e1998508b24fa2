"""Compiles the rewritten rules into what the engine fires.

A rule with existential variables goes through a *trigger*, the auxiliary atom of the normal form.
The trigger holds the frontier alone, since the nulls are a function of it. Copy rules fire nowhere:
what they imply is folded into the outputs of the other rules, and into views on the stored tables.
"""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence

from spark_chase.language.syntax import Body, Rule
from spark_chase.language.terms import Atom, Position, Term, Variable
from spark_chase.planning.clauses import TRUE, UNDEFINED, Clause, Compiled, Expansion, Invention, Kind
from spark_chase.planning.passes import Rewriting
from spark_chase.rewriting.copy_rules import Folding, Template, TooManyCopies, copy_pairs, is_copy, is_plain
from spark_chase.rewriting.magic.slices import stored_part


def compile_rules(rewriting: Rewriting, stored: Iterable[str]) -> tuple[Compiled, list[Rule]]:
    """Also returns the rule of each clause. `stored` names the predicates that have a table or facts."""
    stored = list(stored)
    try:
        return _Compiler(rewriting, fold=not rewriting.request.literal).compile(stored)
    except TooManyCopies:
        return _Compiler(rewriting, fold=False).compile(stored)


def _movable_positions(rules: Sequence[Rule]) -> set[Position]:
    movable = {
        p for rule in rules for z in rule.existentials if z not in rule.frozen for p in rule.head_positions[z]
    }
    readers: dict[Position, list[tuple[Rule, Variable]]] = {}
    for rule in rules if movable else ():
        for variable in rule.passed_on:
            for position in rule.body.positions[variable]:
                readers.setdefault(position, []).append((rule, variable))
    pending = list(movable)
    while pending:
        for rule, variable in readers.get(pending.pop(), ()):
            if movable.issuperset(rule.body.positions[variable]):
                pending += [p for p in rule.head_positions[variable] if p not in movable]
                movable.update(rule.head_positions[variable])
    return movable


def _apart_by_nulls(atoms: Sequence[tuple[str, tuple[object, ...]]]) -> frozenset[int]:
    shapes = [(p, *(t if isinstance(t, Invention) else None for t in terms)) for p, terms in atoms]
    counts = Counter(shapes)
    return frozenset(i for i, shape in enumerate(shapes) if any(shape[1:]) and counts[shape] == 1)


class _Compiler:
    def __init__(self, rewriting: Rewriting, fold: bool) -> None:
        self.rewriting = rewriting
        rules = rewriting.program.rules
        self.fired = [rule for rule in rules if not (fold and is_copy(rule))]
        self.pairs = copy_pairs(rules) if fold else []
        self.restricted = rewriting.chased_to_a_model
        self.movable = _movable_positions(rules)
        self.kept = {p for rule in self.fired for p in rule.body.predicates}
        self.kept |= {p for goal in rewriting.goals for p in goal.body.predicates} | {TRUE.predicate}
        self.kept |= {predicate for predicate, _ in rewriting.spelled}
        if rewriting.request.model or rewriting.request.literal:
            self.kept |= rewriting.program.arities.keys()
        self.expansions: dict[str, Expansion] = {}
        self.births: dict[Rule, Atom] = {}
        self.heads: dict[str, str] = {}
        self.triggers: dict[str, set[str]] = {}
        self.head_names: dict[Rule, str] = {}

    def compile(self, stored: list[str]) -> tuple[Compiled, list[Rule]]:
        candidates = {rule: self._candidates(rule) for rule in self.fired}
        self.folding = Folding(dict.fromkeys(self.pairs), self.kept)
        clauses = [self._clause(rule, *candidates[rule]) for rule in self.fired]
        views: dict[str, list[tuple[str, Template]]] = {}
        for table in stored:
            for predicate, template in self.folding.copies(
                table, self.rewriting.program.arities.get(table, 0)
            ):
                name = stored_part(predicate) if predicate in self.rewriting.sliced else predicate
                if name in self.kept:
                    views.setdefault(name, []).append((table, template))
        names = self.kept | self.expansions.keys() | {goal.name for goal in self.rewriting.goals}
        names |= (
            {UNDEFINED}
            if any(s.body.computes for s in self.rewriting.program.statements_with_bodies())
            else set()
        )
        return Compiled(clauses, self.expansions, views, self.births, sorted(names)), self.fired

    def _is_movable(self, rule: Rule, term: Term) -> bool:
        if (rule.body.computes or rule.body.known) and term in rule.body.tested:
            return False
        return isinstance(term, Variable) and self.movable.issuperset(rule.body.positions[term])

    def _candidates(self, rule: Rule) -> tuple[Kind, tuple[Atom, ...]]:
        if rule.existentials:
            return self._trigger(rule)
        if rule.best:
            self.kept.add(rule.head[0].predicate)
            return Kind.BEST, rule.head
        if rule.body.bindings and rule.body.recursion:
            self.kept.add(rule.head[0].predicate)
            return Kind.REVISED, rule.head
        if (
            rule.tentative
        ):  # It fires after the last resumption, so nothing would try a blocked candidate again.
            return Kind.DIRECT, rule.head
        # Only a rule that combines values of several atoms can multiply the facts that hold nulls.
        combines = not any(set(rule.frontier) <= set(atom.terms) for atom in rule.body.atoms)
        if rule.frontier and combines and any(self._is_movable(rule, v) for v in rule.frontier):
            self.kept.update(atom.predicate for atom in rule.head)
            return Kind.BLOCKABLE, rule.head
        return Kind.DIRECT, rule.head

    def _trigger(self, rule: Rule) -> tuple[Kind, tuple[Atom, ...]]:
        """Rules with one head, such as the guarded copies of a rule, share a trigger and so their nulls."""
        order = {
            variable: (i, variable in rule.body.positions) for i, variable in enumerate(rule.head_positions)
        }
        head = repr(
            [
                (a.predicate, [order[t] if isinstance(t, Variable) else t.text for t in a.terms])
                for a in rule.head
            ]
        )
        name = hashlib.sha256(head.encode()).hexdigest()[:12]
        while self.heads.setdefault(name, head) != head:
            name += "0"
        self.head_names[rule] = name
        frozen = "".join("mf"[z in rule.frozen] for z in rule.existentials)
        restricted = rule in self.restricted
        trigger = Atom(f"trigger {name} {frozen} {restricted}", rule.frontier)
        self.triggers.setdefault(name, set()).add(trigger.predicate)
        if self.rewriting.request.literal or self.rewriting.request.births:
            self.births[rule] = Atom(f"birth {name}", rule.frontier + rule.existentials)
            self.kept.add(f"birth {name}")
        if "m" not in frozen and not restricted:
            return Kind.SKOLEM, (trigger,)
        self.kept.add(trigger.predicate)
        # A null that must be rigid from birth cannot be stood in for by one that is not.
        if restricted or "f" not in frozen:
            if self._has_plain_head(rule):
                self.pairs.append((rule.head[0], trigger))
            elif restricted:
                self.kept.update(atom.predicate for atom in rule.head)
        return Kind.BLOCKABLE, (trigger,)

    @staticmethod
    def _has_plain_head(rule: Rule) -> bool:
        return len(rule.head) == 1 and is_plain(rule.head[0])

    def _implied(self, atoms: Iterable[Atom]) -> tuple[Atom, ...]:
        return tuple(dict.fromkeys(implied for atom in atoms for implied in self.folding.implied(atom)))

    def _clause(self, rule: Rule, kind: Kind, outputs: tuple[Atom, ...]) -> Clause:
        if kind in (Kind.DIRECT, Kind.REVISED):
            implied = self._implied(outputs)
            new = tuple(atom for atom in implied if kind is Kind.REVISED or atom not in rule.body.atoms)
            return Clause(rule.body, new, kind, origin=rule.origin)
        for atom in outputs:
            if atom.predicate not in self.expansions:
                arity = len(atom.terms)
                self.expansions[atom.predicate] = (
                    self._head_of(rule, atom)
                    if rule.existentials
                    else Expansion(arity, list(self.folding.copies(atom.predicate, arity)), best=rule.best)
                )
            self.expansions[atom.predicate].movable |= {
                i for i, t in enumerate(atom.terms) if self._is_movable(rule, t)
            }
        return Clause(rule.body, outputs, kind, invents=bool(rule.existentials), origin=rule.origin)

    def _head_of(self, rule: Rule, trigger: Atom) -> Expansion:
        name = self.head_names[rule]
        slots: dict[Variable, int | Invention] = {v: i for i, v in enumerate(rule.frontier)}
        slots |= {z: Invention(f"{name}-{i}", z in rule.frozen) for i, z in enumerate(rule.existentials)}
        atoms = self._implied([*rule.head, trigger, *([self.births[rule]] if self.births else [])])
        expansion = Expansion(
            len(rule.frontier),
            [
                (a.predicate, tuple(slots[t] if isinstance(t, Variable) else t for t in a.terms))
                for a in atoms
            ],
        )
        if trigger.predicate in self.kept and len(self.triggers[name]) == 1:
            expansion.certainly_new = _apart_by_nulls(expansion.atoms)
        if rule in self.restricted and not self._has_plain_head(rule):
            expansion.satisfied = Clause(Body((trigger, *rule.head)), (trigger,))
        return expansion
