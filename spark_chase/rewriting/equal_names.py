"""Lets a program run on one name for each individual, and still answer under every name.

A merge keeps the least of some equal names, and pairs the others with it in `SAME`. So a fact is stored
once, however many names its individuals have. Names are spelled out only where they show: in answers, in
tests, and in the predicates that hold solutions or feed an aggregate.
"""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from typing import Any

import networkx as nx

from spark_chase.errors import ProgramError
from spark_chase.language.expressions import ANY, FROM_NULL, TEXT, Call
from spark_chase.language.names import Auxiliary, ValueTable
from spark_chase.language.syntax import Body, Constraint, Fact, Origin, Program, Query, Rule, Statement
from spark_chase.language.terms import (
    Atom,
    Constant,
    Position,
    Term,
    Variable,
    anonymous,
    any_atom,
    variables_in,
)

SAME = "same individual"
"""The name that stands for an individual, and any name of it."""


def with_aliases(program: Program) -> tuple[Program, frozenset[Position]]:
    """Also returns the positions in which a merge must leave names as they are."""
    found = _Aliases(program)
    split = [part for rule in program.rules for part in found.with_computed_names(rule)]
    rules = [*map(found.statement, split), *found.stored_rules()]
    constraints = tuple(map(found.statement, program.constraints))
    queries = tuple(map(found.statement, program.queries))
    helpers = (
        {rule.head[0].predicate: len(rule.head[0].terms) for rule in found.rules.values()}
        | found.drafts
        | {SAME: 2}
    )
    made = replace(
        program,
        facts=(*program.facts, *found.seeds.values()),
        rules=(*rules, *found.rules.values()),
        constraints=constraints,
        queries=queries,
        arities={**program.arities, **helpers},
        shown={**program.shown, **dict.fromkeys(helpers)},
    )
    own = found.spelled & program.shown.keys()
    return made, frozenset([(SAME, 1), *((p, i) for p in own for i in range(program.arities[p]))])


def _spelled_out(program: Program) -> set[str]:
    found = {rule.body.atoms[0].predicate for rule in program.rules if rule.body.aggregates}
    found |= program.arities.keys() & (program.ontology.solutions if program.ontology else ())
    graph = nx.DiGraph(
        (p, a.predicate)
        for r in program.rules
        for p in r.body.predicates[: len(r.body.atoms)]
        for a in r.head
    )
    graph.add_nodes_from(found)
    return found.union(*(nx.descendants(graph, predicate) for predicate in found))


class _Aliases:
    def __init__(self, program: Program) -> None:
        self._program = program
        self.spelled = _spelled_out(program)
        self.seeds: dict[Constant, Fact] = {}
        self.rules: dict[object, Rule] = {}
        self.drafts: dict[str, int] = {}

    def with_computed_names(self, rule: Rule) -> list[Rule]:
        """A text that a rule computes may be a name, and then its fact is one of that name's individual."""
        calls = (b for b in rule.body.bindings if isinstance(b.value, Call) and b.value.kind in (TEXT, ANY))
        names = [b.variable for b in calls if b.variable in rule.frontier and b.value.function != FROM_NULL]
        if not names or any(
            a.predicate in self.spelled or isinstance(a.predicate, ValueTable) for a in rule.head
        ):
            return [rule]
        draft = Atom(Auxiliary(rule.head[0].predicate, f"computed {len(self.drafts)}"), rule.frontier)
        self.drafts[draft.predicate] = len(draft.terms)
        individuals: dict[Variable, Term] = {name: Variable(f"named by {name.name}") for name in names}
        lookups = [
            Atom(Auxiliary(draft.predicate, f"individual {n}"), (individuals[v], v))
            for n, v in enumerate(names)
        ]
        for name, lookup in zip(names, lookups):
            merged = Body((draft, Atom(SAME, lookup.terms)))
            alone = Body((draft,), (Atom(SAME, (anonymous(0), name)),))
            self.rules[lookup, merged] = Rule((lookup,), merged, rule.origin)
            self.rules[lookup, alone] = Rule((Atom(lookup.predicate, (name, name)),), alone, rule.origin)
        head = tuple(atom.substitute(individuals) for atom in rule.head)
        return [
            Rule((draft,), rule.body, rule.origin),
            replace(rule, head=head, body=Body((draft, *lookups))),
        ]

    def _under_all_names(self, atom: Atom, names: Container[Term], origin: Origin) -> Atom:
        """The atom, with a predicate that has every name in the places of these terms."""
        indices = [index for index, term in enumerate(atom.terms) if term in names]
        if not indices:
            return atom
        terms = any_atom(atom.predicate, len(atom.terms)).terms
        head = tuple(
            Variable(f"name {index}") if index in indices else term for index, term in enumerate(terms)
        )
        links = (Atom(self._names((atom.predicate, i), origin), (terms[i], head[i])) for i in indices)
        name, body = (
            Auxiliary(atom.predicate, f"names at {indices}"),
            Body((Atom(atom.predicate, terms), *links)),
        )
        self.rules.setdefault(name, Rule((Atom(name, head),), body, origin))
        return Atom(name, atom.terms)

    def _names(self, position: Position, origin: Origin) -> str:
        """A predicate that pairs each value of the position with each of its names."""
        (predicate, index), name = position, Auxiliary(position[0], f"names {position[1] + 1}")
        atom = any_atom(predicate, self._program.arities[predicate])
        own, other = atom.terms[index], Variable("a name")
        self.rules.setdefault((name, own), Rule((Atom(name, (own, own)),), Body((atom,)), origin))
        joined = Body((Atom(SAME, (own, other)), atom))
        self.rules.setdefault((name, other), Rule((Atom(name, (own, other)),), joined, origin))
        return name

    def stored_rules(self) -> list[Rule]:
        """A merge also rewrites the stored facts of the user's predicates that are spelled out."""
        origins = {atom.predicate: rule.origin for rule in self._program.rules for atom in rule.head}
        rules = []
        for predicate in sorted(self.spelled - self._program.shown.keys()):
            terms = any_atom(predicate, self._program.arities[predicate]).variables
            for term, other in ((term, Variable("a name")) for term in terms):
                body = Body((Atom(predicate, terms), Atom(SAME, (term, other))))
                rules.append(Rule((body.atoms[0].substitute({term: other}),), body, origins[predicate]))
        return rules

    def statement(self, statement: Statement) -> Statement:
        body, origin = statement.body, statement.origin
        head = statement.head if isinstance(statement, Rule) else ()
        spelled = [atom for atom in (*body.atoms, *body.negated, *head) if atom.predicate in self.spelled]
        if isinstance(statement, Rule) and statement.existentials and spelled:
            raise ProgramError(
                "names have turned out to be equal, and then no value can be invented on top of an aggregate",
                place=origin.place,
            )
        shown = {v for atom in spelled for v in atom.variables}
        shown |= set(variables_in(statement.terms)) if isinstance(statement, Query) else set()
        shown |= set(replace(body, known=(), negated=()).tested)
        compact = Body(tuple(atom for atom in body.atoms if atom.predicate not in self.spelled))
        inner: dict[Term, Term] = {
            v: Variable(f"individual {v.name}") for v in compact.positions if v in shown
        }
        links = [
            Atom(self._names(compact.positions[v][0], origin), (inner[v], v))
            for v in compact.positions
            if v in shown
        ]

        def individual(term: Term) -> Term:
            if isinstance(term, Constant) and term not in inner:
                inner[term] = Variable(f"individual {len(inner)}")
                links.append(Atom(SAME, (inner[term], term)))
                self.seeds.setdefault(term, Fact((Atom(SAME, (term, term)),), origin))
            return inner.get(term, term)

        def moved(atom: Atom) -> Atom:
            if atom.predicate in self.spelled:
                return atom
            return Atom(atom.predicate, tuple(map(individual, atom.terms)))

        changes: dict[str, Any] = {"head": tuple(map(moved, head))} if head else {}
        if isinstance(statement, Constraint):
            changes["equalities"] = tuple(tuple(map(individual, pair)) for pair in statement.equalities)
        atoms, negated = tuple(map(moved, body.atoms)), tuple(map(moved, body.negated))
        names = body.positions.keys() - compact.positions.keys()
        negated = tuple(
            a if a.predicate in self.spelled else self._under_all_names(a, names, origin) for a in negated
        )
        made = replace(body, atoms=(*atoms, *links), negated=negated)
        return replace(statement, body=made, **changes)
