"""Constants that stand for nulls, since a grounded rule has to mention its values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from spark_chase.analysis.reach import Reach
from spark_chase.language.expressions import Call, Check
from spark_chase.language.syntax import Body, Constraint, Fact, Program, Query, Rule, Statement
from spark_chase.language.terms import Atom, Constant, Term, Variable, variables_in

_A_NAME = Variable("a name")


@dataclass(frozen=True)
class NamedNulls:
    prefix: str = ""
    """Starts each name."""
    unknown: Mapping[Term, bool] = field(default_factory=dict)
    """For each name, whether its null is an unknown value of the data, and so was not invented."""
    rows: Sequence[Atom] = ()
    """The rows of the tables that have such a value, with its name in the place of NULL."""

    def placing(self, rules: Iterable[Rule]) -> list[Rule]:
        """For the analysis: a rule that invents a value wherever these rules put a name."""
        named = (
            [(a, r) for r in rules for a in r.head if any(t in self.unknown for t in a.terms)]
            if self.unknown
            else []
        )
        head = dict.fromkeys(
            Atom(name, tuple(_A_NAME if term in self.unknown else Constant("") for term in terms))
            for (name, terms), _ in named
        )
        return [Rule(tuple(head), Body(()), rule.origin) for _, rule in named[:1]]

    def by_itself(self, program: Program) -> Program | None:
        """For a run that takes the names as any constants. Tests keep them from where only a constant may go.

        `None` if a name could reach an EGD or `unknown`, which would treat it otherwise than its null.
        """
        if not self.unknown:
            return program
        origin = program.rules[0].origin
        placing = self.placing([*program.rules, Rule(tuple(self.rows), Body(()), origin)])
        reach = Reach([*program.rules, *placing])
        names = reach.bits([(placing[0], _A_NAME)])

        def reached(body: Body, terms: Iterable[Term]) -> list[Variable]:
            return [own for own in variables_in(terms) if reach.of(body.positions[own]) & names]

        def guarded(statement: Statement) -> Statement:
            body = statement.body
            wanted = reached(body, [*body.tested, *(statement.terms if isinstance(statement, Query) else ())])
            starts = (Call("starts_with", (own, Constant(self.prefix))) for own in wanted)
            checks = (*body.checks, *(Check("=", own, Constant("false")) for own in starts))
            return replace(statement, body=replace(body, checks=checks))

        if any(
            reached(own.body, [*own.body.on_nulls, *(own.equated if isinstance(own, Constraint) else ())])
            for own in program.statements_with_bodies()
        ):
            return None
        return replace(
            program,
            facts=(*program.facts, *(Fact((row,), replace(origin, label=None)) for row in self.rows)),
            rules=tuple(map(guarded, program.rules)),
            constraints=tuple(map(guarded, program.constraints)),
            queries=tuple(map(guarded, program.queries)),
        )
