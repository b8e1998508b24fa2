"""Brings the statements that a query depends on into the form that is rewritten, or refuses them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.analysis.reach import Reach
from spark_chase.first_order.views import Refusal, Table, Total, Views
from spark_chase.language.expressions import Aggregate, Call, Check
from spark_chase.language.names import shown_name
from spark_chase.language.ontology import WHOLE_TRIPLES
from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.syntax import Body, Comparison, Constraint, Origin, Program, Query, Rule
from spark_chase.language.terms import Atom, Constant, Term, Variable

GOAL = "the answers"
_ORDER = {"rdf_less": "<", "rdf_at_most": "<=", "rdf_equal": "="}
_X, _Y, _Z = map(Variable, "XYZ")


def _any_atom(predicate: str, arity: int) -> Atom:
    return Atom(predicate, tuple(Variable(f"term {index}") for index in range(arity)))


def _filter(check: Check, origin: Origin) -> Comparison:
    """SPARQL's plain comparisons."""
    call = (
        check.left.arguments[0]
        if isinstance(check.left, Call) and check.left.function == "rdf_holds"
        else None
    )
    operators = _ORDER
    if isinstance(call, Call) and call.function == "rdf_not":
        call, operators = call.arguments[0], {"rdf_equal": "!="}
    if isinstance(call, Call) and call.function in operators and check.right == Constant("true"):
        left, right = call.arguments
        if isinstance(left, Variable | Constant) and isinstance(right, Variable | Constant):
            return Comparison(operators[call.function], left, right)
    raise Refusal("it calls a function or computes, which databases do each in their own way", origin)


def _is_transitive(rule: Rule) -> bool:
    if len(rule.head) != 1 or len(rule.head[0].variables) != 2 or len(rule.body.positions) != 3:
        return False
    (name, ends), body = rule.head[0], rule.body
    middle = next(variable for variable in body.positions if variable not in ends)
    return not body.tested and {*body.atoms} == {
        Atom(name, (ends[0], middle)),
        Atom(name, (middle, *ends[1:])),
    }


def _is_key(egd: Constraint) -> bool:
    """Two rows of one table, which differ only in the equated columns and in unused ones."""
    if len(egd.body.atoms) != 2 or egd.body.tested or len({*egd.body.predicates}) != 1:
        return False
    lone = {variable for variable, at in egd.body.positions.items() if len(at) == 1}
    pairs = [{*pair} for pair in zip(*(atom.terms for atom in egd.body.atoms))]
    return all(len(pair) == 1 or pair <= lone for pair in pairs) and all(
        {*own} in pairs for own in egd.equalities
    )


class Scope:
    def __init__(self, program: Program, tables: Mapping[str, Table], goal: Query | Constraint) -> None:
        self.views = Views(goal.origin)
        self.closures: dict[str, tuple[Rule, Rule, Rule]] = {}
        """For a transitive predicate: its steps, and the rules that extend a path at its end and at its start."""
        self.tuples: dict[str, Atom] = {}
        """For each aggregate, an atom for what it ranges over."""
        self._program, self._tables = program, tables
        self._require_whole(goal)
        cone = Dependencies(program.rules).cone(goal.body.predicates)
        if cone.predicates & {*WHOLE_TRIPLES}:
            raise Refusal("it asks for triples of any property, which no table holds", goal.origin)
        stored, unknown = self._stored(goal.origin)
        reach = Reach([*program.rules, *stored, *unknown])
        self._refuse_merging(goal, cone.predicates, stored, reach)
        self.shown = () if isinstance(goal, Query) else _shown(goal, reach)
        goals = [*self._goal_rules(goal)]
        self.goal = _any_atom(GOAL, len(goals[0].head[0].terms))
        stored = [rule for rule in stored if any(atom.predicate in cone.predicates for atom in rule.head)]
        _refuse_two_spellings([*cone.rules, *goals])
        self._given = [atom.predicate for rule in [*stored, *cone.rules] for atom in rule.head]
        self.rules = self._linear(
            [*stored, *(own for rule in [*cone.rules, *goals] for own in self._plain(rule))]
        )
        self.width = sum(sorted(len(rule.body.positions) for rule in self.rules)[-3:])
        """The variables of the longest bodies."""
        self.reach = Reach([*self.rules, *(rule for own in self.closures.values() for rule in own), *unknown])

    def _require_whole(self, goal: Query | Constraint) -> None:
        if (ontology := self._program.ontology) and ontology.omitted:
            raise Refusal(f"the ontology is not used in full, see {ontology.omitted[0]}", goal.origin)
        if isinstance(goal, Query) and goal.doubt:
            raise Refusal(goal.doubt, goal.origin)
        if isinstance(goal, Query) and (goal.window or goal.duplicates or goal.form == "graph"):
            raise Refusal("it orders, limits, repeats or constructs its answers", goal.origin)

    def _goal_rules(self, goal: Query | Constraint) -> Iterator[Rule]:
        if isinstance(goal, Query):
            yield Rule((Atom(GOAL, goal.terms[: len(goal.columns)]),), goal.body, goal.origin)
            return
        head = (Atom(GOAL, self.shown),)
        for tests in [[Comparison("!=", *pair)] for pair in goal.equalities] or [[]]:
            yield Rule(head, replace(goal.body, comparisons=(*goal.body.comparisons, *tests)), goal.origin)

    def _stored(self, origin: Origin) -> tuple[list[Rule], list[Rule]]:
        """The rules that read the tables and facts, and others that tell the analysis where NULL can stand."""
        views, rules, unknown = self.views, list[Rule](), list[Rule]()
        for predicate, table in self._tables.items():
            atom = _any_atom(name := f"the table of {predicate}", len(table.fields))
            views.tables[name] = table
            rules.append(Rule((Atom(predicate, atom.terms),), Body((atom,)), origin))
            terms = (term if own.nullable else Constant("") for term, own in zip(atom.terms, table.fields))
            unknown.append(Rule((Atom(name, tuple(terms)),), Body(()), origin))
        for fact in self._program.facts:
            for own in fact.atoms:
                if own.variables or not own.terms:
                    continue
                if (name := f"the facts of {own.predicate}") not in views.facts:
                    atom, views.titles[name] = _any_atom(name, len(own.terms)), own.predicate
                    views.arities[name] = len(own.terms)
                    rules.append(Rule((Atom(own.predicate, atom.terms),), Body((atom,)), origin))
                views.facts.setdefault(name, []).append(own.terms)
            if head := tuple(atom for atom in fact.atoms if atom.variables or not atom.terms):
                rules.append(Rule(head, Body(()), fact.origin))
        return rules, unknown

    def _refuse_merging(
        self, goal: Query | Constraint, needed: frozenset[str], stored: list[Rule], reach: Reach
    ) -> None:
        """A null that an EGD may replace must not reach what the query reads."""
        egds = [own for own in self._program.constraints if own.equalities]
        if not egds:
            return
        rules = [*self._program.rules, *stored]
        filled = {*self.views.tables, *self.views.facts}
        while (
            new := {
                atom.predicate
                for rule in rules
                if rule.body.aggregates or all(own.predicate in filled for own in rule.body.atoms)
                for atom in rule.head
            }
            - filled
        ):
            filled |= new
        read = 0
        for (predicate, _), bits in reach.at.items():
            read |= bits * (predicate in needed)
        for egd in (own for own in egds if all(atom.predicate in filled for atom in own.body.atoms)):
            if egd is goal and _is_key(egd) and self._is_only_a_table(egd.body.atoms[0].predicate, stored):
                continue
            positions = [at for variable in egd.equated for at in egd.body.positions.get(variable, ())]
            if egd.names or any(reach.at.get(at, 0) & read for at in positions):
                hint = "declare its columns NOT NULL, or write it as a negative constraint with !="
                raise Refusal("this EGD can merge values that the query reads", egd.origin, hint)

    def _is_only_a_table(self, predicate: str, stored: list[Rule]) -> bool:
        rules = [*self._program.rules, *(rule for rule in stored if not rule.body.atoms)]
        return all(atom.predicate != predicate for rule in rules for atom in rule.head)

    def _plain(self, rule: Rule) -> Iterator[Rule]:
        body, origin = rule.body, rule.origin
        tests = (*body.comparisons, *(_filter(check, origin) for check in body.checks))
        if len(body.aggregates) < len(body.bindings):
            raise Refusal("it calls a function or computes, which databases do each in their own way", origin)
        plain = Body(body.atoms, body.negated, tests, known=body.known)
        if not body.aggregates:
            yield replace(rule, body=plain)
            return
        for name in (atom.predicate for atom in rule.head if self._given.count(atom.predicate) > 1):
            raise Refusal(f"the aggregate {shown_name(name)} has further rules, facts or a table", origin)
        results = dict(body.aggregates)
        if any(variable in results for test in tests for variable in test.variables):
            raise Refusal("it compares its own aggregate", origin)
        group, atoms = tuple(v for v in rule.frontier if v not in results), []
        for result, aggregate in results.items():
            name = f"aggregate {len(self.views.totals)}"
            self.tuples[name] = Atom(f"tuples of {name}", (*group, *_arguments(aggregate, origin)))
            self.views.totals[name] = Total(aggregate.function, len(group), "", origin)
            self.views.arities[name], self.views.titles[name] = len(group) + 1, aggregate.function
            atoms.append(Atom(name, (*group, result)))
            yield Rule((self.tuples[name],), plain, origin)
        yield replace(rule, body=Body(tuple(atoms)))

    def _linear(self, rules: list[Rule]) -> list[Rule]:
        """Whatever else gives a transitive predicate its facts gives them to its steps."""
        transitive = {rule.head[0].predicate: rule.origin for rule in rules if _is_transitive(rule)}
        steps = {name: f"{name} steps" for name in transitive}
        for name, origin in transitive.items():
            path, step = (Atom(name, (_X, _Z)),), steps[name]
            self.closures[name] = (
                Rule(path, Body((Atom(step, (_X, _Z)),)), origin),
                Rule(path, Body((Atom(name, (_X, _Y)), Atom(step, (_Y, _Z)))), origin),
                Rule(path, Body((Atom(step, (_X, _Y)), Atom(name, (_Y, _Z)))), origin),
            )

        # A rule that only turns such a predicate round, or copies it to another, may as well do that to its steps.
        def on_steps(rule: Rule) -> Rule:
            head, body = tuple(Atom(steps.get(p, p), terms) for p, terms in rule.head), rule.body
            if len(head) == len(body.atoms) == 1 and not body.tested and rule.head[0].predicate in steps:
                (name, terms), ends = body.atoms[0], head[0].variables
                if name in steps and len(terms) == len(ends) == 2 and {*terms} == {*ends}:
                    body = Body((Atom(steps[name], terms),))
            return replace(rule, head=head, body=body)

        return [on_steps(rule) for rule in rules if not _is_transitive(rule)] if steps else rules


def _refuse_two_spellings(rules: list[Rule]) -> None:
    """A head's constant is unified by its text, while a column of numbers would go by the value."""
    spellings: dict[object, set[str]] = {}

    def value_of(term: Constant) -> object:
        text = shown_text(term.text)
        return Decimal(text) if re.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?", text) else text

    for term in (
        term
        for rule in rules
        for atom in rule.head + rule.body.atoms + rule.body.negated
        for term in atom.terms
    ):
        if isinstance(term, Constant):
            spellings.setdefault(value_of(term), set()).add(term.text)
    for rule in rules:
        for term in (term for atom in rule.head for term in atom.terms if isinstance(term, Constant)):
            if len(spellings[value_of(term)]) > 1:
                raise Refusal(
                    f"its constant {shown_text(term.text)} is also written in another way", rule.origin
                )


def _arguments(aggregate: Aggregate, origin: Origin) -> tuple[Term, ...]:
    if aggregate.function not in ("count", "sum", "min", "max"):
        raise Refusal(
            "only #count, #sum, #min and #max of stored values are the same in every database", origin
        )
    return aggregate.terms


def _shown(constraint: Constraint, reach: Reach) -> tuple[Variable, ...]:
    """The columns of its violations: the variables that have a known value in each."""
    body, keyed = constraint.body, bool(constraint.equalities) and _is_key(constraint)
    known = {*constraint.equated * (len(constraint.equalities) == 1), *body.tested}
    return tuple(
        variable
        for variable, at in body.positions.items()
        if not variable.anonymous and (variable in known or not reach.of(at) or (keyed and len(at) > 1))
    )
