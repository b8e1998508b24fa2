"""A chase that finds the values which some variables take, and where each null among them comes from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from spark_chase.analysis.reach import Reach
from spark_chase.chase.matching.goals import least_matches
from spark_chase.errors import unwarned
from spark_chase.first_order.views import Ungroundable
from spark_chase.language.expressions import IS_NULL, LABEL, LABEL_GAP, Binding, Call, Check
from spark_chase.language.names import Auxiliary
from spark_chase.language.syntax import Body, Fact, Origin, Program, Query, Rule, Statement
from spark_chase.language.terms import Atom, Constant, Variable, any_atom
from spark_chase.planning.request import Request
from spark_chase.relational.backend import EngineFactory, Setting
from spark_chase.rewriting.idle import with_idle_rest
from spark_chase.run import Run
from spark_chase.sources.source import Source
from spark_chase.values.encoding import is_null

MAX_COPIES = 5_000
_ROW = Variable("the row")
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
        arities={**program.arities, **{other: program.arities[own] for own, other in names.items()}},
        shown={**program.shown, **dict.fromkeys(names.values())},
    )


def _giving_nulls(
    program: Program, stored: Sequence[str], origin: Origin
) -> list[tuple[Rule, Rule | Fact | str]]:
    """The rules, and one more for each fact and table, each with what it stands for."""
    return [
        *((rule, rule) for rule in program.rules),
        *(
            (Rule(fact.atoms, Body(()), origin), fact)
            for fact in program.facts
            if any(a.variables for a in fact.atoms)
        ),
        *((Rule((any_atom(name, program.arities[name]),), Body(()), origin), name) for name in stored),
    ]


class _Probes:
    """Each is a query that lists some matches, with their nulls."""

    def __init__(
        self, program: Program, weak: Mapping[Rule, Sequence[Variable]], stored: Sequence[str]
    ) -> None:
        self.found = TakenValues()
        self.listed: dict[Query, tuple[list[Match], Sequence[Variable]]] = {}
        self._apart = apart = _apart_from_tables(program, stored)
        self._made: dict[object, Rule | Fact] = {
            **dict(zip(program.rules, apart.rules)),
            **dict(zip(program.facts, apart.facts)),
        }
        origin, joined = next(iter(weak)).origin, 0
        giving = dict(_giving_nulls(program, stored, origin))
        reach = Reach([*giving])
        for rule, variables in weak.items():
            own = self._made[rule]
            assert isinstance(own, Rule)
            self._add(self.found.matches.setdefault(rule, []), variables, own.body, rule.origin)
            for variable in variables:
                joined |= reach.of(rule.body.positions[variable])
        self._births: dict[object, Atom] = {}
        for rule, variable in reach.members(reach.with_ancestors(joined)):
            if isinstance(source := giving[rule], str):
                has_null = Body(rule.head, checks=(Check("=", Call(IS_NULL, (variable,)), Constant("true")),))
                self._add(self.found.rows.setdefault(source, []), rule.existentials, has_null, origin)
            elif source not in self.found.births:
                variables = rule.frontier + rule.existentials
                birth = self._births[self._made[source]] = Atom(f"birth {len(self._births)}", variables)
                self._add(self.found.births.setdefault(source, []), variables, Body((birth,)), source.origin)

    def _add(self, into: list[Match], variables: Sequence[Variable], body: Body, origin: Origin) -> None:
        body = replace(body, bindings=(*body.bindings, Binding(_ROW, Call(LABEL, tuple(variables)))))
        self.listed[Query(f"probe {len(self.listed)}", ("row",), (_ROW,), body, origin)] = into, variables

    def program(self) -> Program:
        apart, added = self._apart, {own.predicate: len(own.terms) for own in self._births.values()}

        def births(source: Rule | Fact) -> tuple[Atom, ...]:
            return (self._births[source],) if source in self._births else ()

        made = replace(
            apart,
            facts=tuple(replace(fact, atoms=fact.atoms + births(fact)) for fact in apart.facts),
            rules=tuple(replace(rule, head=rule.head + births(rule)) for rule in apart.rules),
            constraints=tuple(own for own in apart.constraints if own.equalities),
            queries=tuple(self.listed),
            arities={**apart.arities, **added},
            shown={**apart.shown, **dict.fromkeys(added)},
            plan_comment=None,
        )
        return with_idle_rest(made, apart, None, False)


def _needed(found: TakenValues) -> TakenValues:
    """Keeps only the births and rows that lead to a value which is taken."""
    wanted = {value for own in found.matches.values() for match in own for value in match.values()}

    def kept(source: Rule | Fact | str, matches: list[Match]) -> list[Match]:
        new = source.existentials if isinstance(source, Rule) else None
        return [own for own in matches if any(is_null(own[v]) and own[v] in wanted for v in new or own)]

    size = 0
    while size < (size := len(wanted)):
        wanted |= {
            value for pair in found.births.items() for match in kept(*pair) for value in match.values()
        }
    births = {source: own for source, matches in found.births.items() if (own := kept(source, matches))}
    return replace(found, births=births, rows={name: kept(name, own) for name, own in found.rows.items()})


def taken_values(
    program: Program,
    weak: Mapping[Rule, Sequence[Variable]],
    sources: Mapping[str, Sequence[Source]],
    engine: EngineFactory,
) -> TakenValues:
    """No null of an infinite variable may reach the variables."""
    read = {name for own in program.statements_with_bodies() for name in own.body.predicates}
    probes = _Probes(program, weak, sorted(read & sources.keys()))
    run = Run(
        probes.program(), sources, Request(magic=False, selection="edg", on_violation="warn"), Setting()
    )
    with unwarned(), run.on(engine) as chase:
        assert run.verdicts
        asked = {
            own.statement.name: own
            for own in chase.plan.goals
            if isinstance(own.statement, Query) and not own.negation
        }
        goals = [asked[query.name] for query in probes.listed]
        rows = least_matches(chase.instance, goals, MAX_COPIES + 1)
        for goal, (query, (into, variables)) in zip(goals, probes.listed.items()):
            if not run.verdicts.on_goals[goal.name].complete:
                raise Ungroundable("the values of its variables are not known in full", query.origin)
            if len(rows[goal.name]) > MAX_COPIES:
                raise Ungroundable(f"it would have more than {MAX_COPIES:,} copies", query.origin)
            matches = (dict(zip(variables, row.split(LABEL_GAP)[1:])) for (row,) in sorted(rows[goal.name]))
            into[:] = {tuple(match.values()): match for match in (*into, *matches)}.values()
        return _needed(replace(probes.found, merges=bool(chase.plan.merging)))
