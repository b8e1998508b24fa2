"""Brings the statements that a query depends on into the form that is rewritten, or refuses them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.analysis.reach import Reach
from spark_chase.first_order.grounding.named_nulls import NamedNulls
from spark_chase.first_order.rules.closures import with_closures
from spark_chase.first_order.rules.egds import is_key, refuse_merging
from spark_chase.first_order.rules.plain_rules import PlainRules, is_unknown
from spark_chase.first_order.rules.tagged_nulls import TaggedNulls
from spark_chase.first_order.views import Refusal, Table, Views
from spark_chase.language.builder import unique_names
from spark_chase.language.ontology import WHOLE_TRIPLES
from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.syntax import Body, Comparison, Constraint, Origin, Program, Query, Rule
from spark_chase.language.terms import Atom, Constant, Term, Variable, any_atom

GOAL = "the answers"


class Scope:
    def __init__(
        self,
        program: Program,
        tables: Mapping[str, Table],
        goal: Query | Constraint,
        named: NamedNulls,
        steps: int,
    ) -> None:
        self.views, self.named = Views(goal.origin, most_steps=steps), named
        self.of_facts = {fact.origin for fact in program.facts}
        """The origins of the rules whose existential variables are unknown values."""
        _require_whole(program, goal)
        cone = Dependencies(program.rules).cone(goal.body.predicates)
        if cone.predicates & {*WHOLE_TRIPLES}:
            raise Refusal("it asks for triples of any property, which no table holds", goal.origin)
        stored = [*self._reading(tables, goal.origin), *self._stating(program)]
        nulls = [*self._with_nulls(goal.origin), *named.placing([*program.rules, *stored])]
        reach = Reach([*program.rules, *stored, *nulls])
        refuse_merging(
            [*program.rules, *stored], program.constraints, goal, cone.predicates, self.views, reach
        )
        self.shown = () if isinstance(goal, Query) else _shown(goal, reach)
        goals = [*self._goal_rules(goal)]
        self.goal = any_atom(GOAL, len(goals[0].head[0].terms))
        columns = goal.columns if isinstance(goal, Query) else unique_names(own.name for own in self.shown)
        self.views.columns = columns[: len(self.goal.terms)]
        stored = [rule for rule in stored if any(atom.predicate in cone.predicates for atom in rule.head)]
        _refuse_two_spellings([*cone.rules, *goals])
        plain = PlainRules(self.views, [*cone.rules, *goals], {a.predicate for r in stored for a in r.head})
        self.tuples = plain.tuples
        self.rules, self.closures = with_closures([*stored, *plain.rules])
        self._analyze()

    def _analyze(self) -> None:
        self.width = sum(sorted(len(rule.body.positions) for rule in self.rules)[-3:])
        """The variables of the longest bodies."""
        self.all_rules = [*self.rules, *(rule for own in self.closures.values() for rule in own)]
        placing = self.named.placing(self.rules)
        self.reach = Reach([*self.all_rules, *self._with_nulls(self.views.origin), *placing])
        self.source_of_names = self.reach.bits((rule, own) for rule in placing for own in rule.existentials)

    def tag_nulls(self) -> bool:
        """Tells whether there were any to tag."""
        results = {GOAL, *(atom.predicate for atom in self.tuples.values())}
        tagged = TaggedNulls(self.all_rules, self.reach, results, self.of_facts)
        if self.named.unknown or not tagged.positions:
            return False
        for name in sorted({name for name, _ in tagged.positions} & self.closures.keys()):
            closure = self.closures.pop(name)
            self.rules += [closure.one_step, closure.at_the_end]
        self.rules = [own for rule in self.rules for own in tagged.rules(rule)]
        self.views.tables = {name: tagged.table(name, table) for name, table in self.views.tables.items()}
        self._analyze()
        return True

    def _goal_rules(self, goal: Query | Constraint) -> Iterator[Rule]:
        if isinstance(goal, Query):
            yield Rule((Atom(GOAL, goal.terms[: len(goal.columns)]),), goal.body, goal.origin)
            return
        head = (Atom(GOAL, self.shown),)
        for tests in [[Comparison("!=", *pair)] for pair in goal.equalities] or [[]]:
            yield Rule(head, replace(goal.body, comparisons=(*goal.body.comparisons, *tests)), goal.origin)

    def _reading(self, tables: Mapping[str, Table], origin: Origin) -> Iterator[Rule]:
        for predicate, table in tables.items():
            atom = any_atom(name := f"the table of {predicate}", len(table.fields))
            self.views.tables[name] = table
            yield Rule((Atom(predicate, atom.terms),), Body((atom,)), origin)
            for row in (own for own in self.named.rows if own.predicate == predicate):
                cells = {
                    v: term for v, term in zip(atom.variables, row.terms) if term not in self.named.unknown
                }
                read = atom.substitute(cells)
                yield Rule((row,), Body((read,), checks=tuple(map(is_unknown, read.variables))), origin)

    def _stating(self, program: Program) -> Iterator[Rule]:
        views = self.views
        for fact in program.facts:
            for own in (atom for atom in fact.atoms if atom.terms and not atom.variables):
                if (name := f"the facts of {own.predicate}") not in views.facts:
                    atom, views.titles[name] = any_atom(name, len(own.terms)), own.predicate
                    views.arities[name] = len(own.terms)
                    yield Rule((Atom(own.predicate, atom.terms),), Body((atom,)), views.origin)
                views.facts.setdefault(name, []).append(own.terms)
            if head := tuple(atom for atom in fact.atoms if atom.variables or not atom.terms):
                yield Rule(head, Body(()), fact.origin)

    def _with_nulls(self, origin: Origin) -> Iterator[Rule]:
        """These only tell the analysis where NULL can stand."""
        for name, table in self.views.tables.items():
            cells = zip(any_atom(name, len(table.fields)).terms, table.fields)
            terms = (term if own.nullable else Constant("") for term, own in cells)
            yield Rule((Atom(name, tuple(terms)),), Body(()), origin)


def _require_whole(program: Program, goal: Query | Constraint) -> None:
    if (ontology := program.ontology) and ontology.omitted:
        raise Refusal(f"the ontology is not used in full, see {ontology.omitted[0]}", goal.origin)
    if isinstance(goal, Query) and goal.doubt:
        raise Refusal(goal.doubt, goal.origin)
    if isinstance(goal, Query) and (goal.window or goal.duplicates or goal.form == "graph"):
        raise Refusal("it orders, limits, repeats or constructs its answers", goal.origin)


def _refuse_two_spellings(rules: list[Rule]) -> None:
    """A head's constant is unified by its text, while a column of numbers would go by the value."""
    spellings: dict[object, set[str]] = {}

    def value_of(term: Constant) -> object:
        text = shown_text(term.text)
        return Decimal(text) if re.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?", text) else text

    def constants(atoms: tuple[Atom, ...]) -> Iterator[Constant]:
        terms: Iterator[Term] = (term for atom in atoms for term in atom.terms)
        return (term for term in terms if isinstance(term, Constant))

    for rule in rules:
        for term in constants(rule.head + rule.body.atoms + rule.body.negated):
            spellings.setdefault(value_of(term), set()).add(term.text)
    for rule in rules:
        for term in (own for own in constants(rule.head) if len(spellings[value_of(own)]) > 1):
            raise Refusal(f"its constant {shown_text(term.text)} is also written in another way", rule.origin)


def _shown(constraint: Constraint, reach: Reach) -> tuple[Variable, ...]:
    """The columns of its violations: the variables that have a known value in each."""
    body, keyed = constraint.body, bool(constraint.equalities) and is_key(constraint)
    known = {*constraint.equated * (len(constraint.equalities) == 1), *body.tested} - {*body.on_nulls}
    return tuple(
        variable
        for variable, at in body.positions.items()
        if not variable.anonymous and (variable in known or not reach.of(at) or (keyed and len(at) > 1))
    )
