"""A chase that finds the values which some variables take, and where each null among them comes from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from spark_chase.analysis.reach import Reach
from spark_chase.chase.matching.goals import least_matches
from spark_chase.errors import unwarned
from spark_chase.first_order.views import Refusal
from spark_chase.language.expressions import IS_NULL, LABEL, LABEL_GAP, Binding, Call, Check
from spark_chase.language.names import Auxiliary
from spark_chase.language.syntax import Body, Fact, Origin, Program, Query, Rule, Statement
from spark_chase.language.terms import Atom, Constant, Variable, any_atom, variables_in
from spark_chase.planning.request import Request
from spark_chase.relational.backend import EngineFactory, Setting
from spark_chase.rewriting.idle import with_idle_rest
from spark_chase.run import Run
from spark_chase.sources.source import Source

MAX_COPIES = 5_000
_TAKEN, _ROW = "taken null", Variable("the row")
Match = dict[Variable, str]
"""The values are spelled as during a run."""


@dataclass
class TakenValues:
    matches: dict[Rule, list[Match]] = field(default_factory=dict)
    births: dict[Rule | Fact, list[Match]] = field(default_factory=dict)
    """The applications that gave those nulls, or the nulls that those were invented for."""
    rows: dict[str, list[Match]] = field(default_factory=dict)
    """For each table, its rows that hold such a null."""
    merges: bool = False


def _apart_from_tables(program: Program, stored: Sequence[str]) -> Program:
    """A predicate with a table is left with only the table's rows, and another takes its place."""
    given = {atom.predicate for rule in program.rules for atom in rule.head}
    given |= {atom.predicate for fact in program.facts for atom in fact.atoms}
    names = {own: Auxiliary(own, "and more") for own in stored if own in given}

    def renamed(atoms: tuple[Atom, ...]) -> tuple[Atom, ...]:
        return tuple(Atom(names.get(name, name), terms) for name, terms in atoms)

    def reading(own: Statement) -> Statement:
        return replace(
            own, body=replace(own.body, atoms=renamed(own.body.atoms), negated=renamed(own.body.negated))
        )

    rows = (any_atom(name, program.arities[name]) for name in names)
    copies = (Rule(renamed((row,)), Body((row,)), program.rules[0].origin) for row in rows)
    return replace(
        program,
        facts=tuple(replace(fact, atoms=renamed(fact.atoms)) for fact in program.facts),
        rules=(*(reading(replace(rule, head=renamed(rule.head))) for rule in program.rules), *copies),
        constraints=tuple(map(reading, program.constraints)),
        queries=tuple(map(reading, program.queries)),
    )


def _taking(atom: Atom, variable: Variable, origin: Origin) -> Rule:
    test = Check("=", Call(IS_NULL, (variable,)), Constant("true"))
    return Rule((Atom(_TAKEN, (variable,)),), Body((atom,), checks=(test,)), origin)


class _Probes:
    """Each lists the facts of a predicate of its own, with their nulls."""

    def __init__(self) -> None:
        self.rules: list[Rule] = []
        self.found = TakenValues()
        self.listed: dict[str, tuple[list[Match], Atom, Origin]] = {}

    def add(
        self, into: list[Match], variables: Sequence[Variable], bodies: Sequence[Body], origin: Origin
    ) -> Atom:
        atom = Atom(f"probe {len(self.listed)}", tuple(variables))
        self.listed[atom.predicate] = into, atom, origin
        self.rules += (Rule((atom,), body, origin) for body in bodies)
        return atom

    def add_holding(self, into: list[Match], atom: Atom, nulls: Sequence[Variable], origin: Origin) -> Atom:
        return self.add(into, atom.variables, [Body((atom, Atom(_TAKEN, (own,)))) for own in nulls], origin)

    def queries(self) -> Iterator[Query]:
        for name, (_, atom, origin) in self.listed.items():
            body = Body((atom,), bindings=(Binding(_ROW, Call(LABEL, atom.terms)),))
            yield Query(name, ("row",), (_ROW,), body, origin)


def _probing(
    program: Program, weak: Mapping[Rule, Sequence[Variable]], stored: Sequence[str]
) -> tuple[Program, _Probes]:
    apart, probes, reach = _apart_from_tables(program, stored), _Probes(), Reach(program.rules)
    rules, facts, found = [*apart.rules], [*apart.facts], probes.found
    for number, (rule, own) in enumerate(zip(program.rules, apart.rules)):
        if variables := weak.get(rule, ()):
            values = probes.add(found.matches.setdefault(rule, []), variables, [own.body], rule.origin)
            probes.rules += (_taking(values, variable, rule.origin) for variable in variables)
        if rule.existentials and not reach.bits([(rule, rule.existentials[0])]) & reach.infinite:
            birth = Atom(f"birth {number}", variables_in([*rule.frontier, *variables, *rule.existentials]))
            rules[number] = replace(own, head=(*own.head, birth))
            taken = probes.add_holding(
                found.births.setdefault(rule, []), birth, rule.existentials, rule.origin
            )
            probes.rules += (_taking(taken, variable, rule.origin) for variable in rule.frontier)
    for number, fact in enumerate(program.facts):
        if variables := variables_in(term for atom in fact.atoms for term in atom.terms):
            birth = Atom(f"fact {number}", variables)
            facts[number] = replace(fact, atoms=(*facts[number].atoms, birth))
            probes.add_holding(found.births.setdefault(fact, []), birth, variables, fact.origin)
    for row in (any_atom(name, program.arities[name]) for name in stored if program.arities[name]):
        probes.add_holding(
            found.rows.setdefault(row.predicate, []), row, row.variables, next(iter(weak)).origin
        )
    rules += probes.rules
    atoms = [*(a for rule in rules for a in rule.head), *(a for fact in facts for a in fact.atoms)]
    added = {name: len(terms) for name, terms in atoms if name not in program.arities}
    made = replace(
        apart,
        facts=tuple(facts),
        rules=tuple(rules),
        constraints=tuple(own for own in apart.constraints if own.equalities),
        queries=tuple(probes.queries()),
        arities={**program.arities, **added},
        shown={**program.shown, **dict.fromkeys(added)},
        plan_comment=None,
    )
    return with_idle_rest(made, apart, None, False), probes


def taken_values(
    program: Program,
    weak: Mapping[Rule, Sequence[Variable]],
    sources: Mapping[str, Sequence[Source]],
    engine: EngineFactory,
) -> TakenValues:
    """No null of an infinite variable may reach the variables."""
    read = {name for own in program.statements_with_bodies() for name in own.body.predicates}
    probing, probes = _probing(program, weak, sorted(read & sources.keys()))
    run = Run(probing, sources, Request(magic=False, selection="edg", on_violation="warn"), Setting())
    with unwarned(), run.on(engine) as chase:
        assert run.verdicts
        goals = {
            goal.statement.name: goal
            for goal in chase.plan.goals
            if isinstance(goal.statement, Query)
            and not goal.negation
            and goal.statement.name in probes.listed
        }
        rows = least_matches(chase.instance, [*goals.values()], MAX_COPIES + 1)
        probes.found.merges = bool(chase.plan.merging)
        for name, (into, atom, origin) in probes.listed.items():
            if not run.verdicts.on_goals[goals[name].name].complete:
                raise Refusal("the values of its variables are not known in full", origin)
            if len(own := sorted(rows[goals[name].name])) > MAX_COPIES:
                raise Refusal(f"grounding gives more than {MAX_COPIES:,} copies of it", origin)
            into += [dict(zip(atom.variables, row.split(LABEL_GAP)[1:])) for (row,) in own]
    return probes.found
