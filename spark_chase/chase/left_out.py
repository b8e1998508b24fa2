"""What unknown values have left out of the answers, groups and aggregates of a finished chase."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from spark_chase.analysis.column_flow import ColumnFlow, Move
from spark_chase.analysis.dependencies import Dependencies
from spark_chase.chase.chase import Chase
from spark_chase.chase.matching.goals import is_boolean
from spark_chase.chase.matching.left_out import left_out_rows, rigid_variables
from spark_chase.language.syntax import Origin, Query
from spark_chase.language.terms import Position, Term, Variable, occurrences
from spark_chase.loading.gaps import Gaps
from spark_chase.planning.clauses import Clause, Compiled, goal_clause
from spark_chase.planning.plan import Plan
from spark_chase.relational.rows import union

_PER_STATEMENT = 8
"""The counts of so many clauses are taken together."""


@dataclass(frozen=True)
class LeftOut:
    origin: Origin
    variable: str
    columns: Sequence[str]
    """Where its unknown values can come from."""
    count: int
    queries: Sequence[str]
    """Those that depend on the statement."""
    aggregated: bool

    def __str__(self) -> str:
        where = ", ".join(self.queries[:5]) + f" and {len(self.queries) - 5} more" * (len(self.queries) > 5)
        where = f"an aggregate{' of ' * bool(where)}{where}" if self.aggregated else where or "this rule"
        return (
            f"{self.origin.place}: {self.count:,} {'match is' if self.count == 1 else 'matches are'} left out of "
            f"{where}, because {self.variable} is unknown; it comes from {' or '.join(self.columns[:3])}"
        )


def left_out(chase: Chase, gaps: Gaps, name_of: Callable[[str, int], str]) -> list[LeftOut]:
    """`name_of` says how a message calls a column."""
    if not (gaps.sure or gaps.possible):
        return []
    plan, instance = chase.plan, chase.instance
    instance.engine.describe("count what unknown values leave out")
    suspects = _suspects(chase, gaps)
    clauses, counts = [*suspects], dict[int, tuple[str, ...]]()
    for start in range(0, len(clauses), _PER_STATEMENT):
        batch = enumerate(clauses[start : start + _PER_STATEMENT], start)
        if rows := [*filter(None, (left_out_rows(instance, c, [*suspects[c]], tag) for tag, c in batch))]:
            counts.update(instance.engine.collect(union(rows)))
    found: dict[tuple[Origin, str], LeftOut] = {}
    names = _Names(plan)
    for tag, row in counts.items():
        for (variable, columns), count in zip(suspects[clauses[tag]].items(), map(int, row)):
            for origin, name, aggregated in names.written(clauses[tag], variable) if count else ():
                # The rewritings make several clauses of one statement, which may all meet the same match.
                if (origin, name) not in found or found[origin, name].count < count:
                    sources = [name_of(*column) for column in columns]
                    found[origin, name] = LeftOut(
                        origin, name, sources, count, names.queries(origin), aggregated
                    )
    return sorted(
        found.values(), key=lambda own: (own.origin.place.file, own.origin.place.offset, own.variable)
    )


def _suspects(chase: Chase, gaps: Gaps) -> dict[Clause, dict[Variable, list[Position]]]:
    """The rigid variables that an unknown value can reach, each with the columns that may have it."""
    plan, stored = chase.plan, sorted(gaps.sure | gaps.possible)
    flow = ColumnFlow([(f"{table} ", index) for table, index in stored], _moves(plan.compiled))
    goals = (goal for goal in plan.goals if isinstance(goal.statement, Query) and not goal.negation)
    goals = (goal for goal in goals if not (is_boolean(goal) and chase.size(goal)))
    reaching: dict[Clause, dict[Variable, list[Position]]] = {}
    for clause in [*plan.compiled.clauses, *map(goal_clause, goals)]:
        for variable in rigid_variables(clause):
            positions = clause.body.positions[variable]
            columns = flow.columns(positions)
            if chase.state.merged and not columns:  # A merge can bring an unknown value anywhere.
                columns = [column for position in positions for column in flow.columns([position])] or stored
            reaching.setdefault(clause, {})[variable] = [
                (table.rstrip(" "), index) for table, index in columns
            ]
    holding = gaps.among(
        column for own in reaching.values() for columns in own.values() for column in columns
    )
    suspects = {
        clause: {v: [*dict.fromkeys(c for c in columns if c in holding)] for v, columns in own.items()}
        for clause, own in reaching.items()
    }
    return {c: kept for c, own in suspects.items() if (kept := {v: at for v, at in own.items() if at})}


def _moves(compiled: Compiled) -> Iterator[Move]:
    """A stored table has a space after its name here, since its predicate may have derived facts too."""

    def copies(source: str, target: str, template: Iterable[object]) -> Iterator[Move]:
        return (([(source, own)], [(target, i)]) for i, own in enumerate(template) if isinstance(own, int))

    for predicate, views in compiled.views.items():
        for table, template in views:
            yield from copies(f"{table} ", predicate, template)
    for trigger, expansion in compiled.expansions.items():
        for predicate, slots in expansion.atoms:
            yield from copies(trigger, predicate, slots)
    for clause in compiled.clauses:
        rigid = set(rigid_variables(clause))
        for variable, targets in occurrences(clause.outputs).items():
            if variable not in rigid:
                yield clause.body.positions.get(variable, ()), targets


class _Names:
    """Leads from the clauses back to what the user wrote."""

    def __init__(self, plan: Plan) -> None:
        self._source = plan.source
        self._dependencies = Dependencies(plan.source.rules)
        self._cones: dict[str, set[Origin]] = {}
        self._inputs = {r.body.atoms[0].predicate for r in plan.source.rules if r.body.aggregates}

    def written(self, clause: Clause, variable: Variable) -> list[tuple[Origin, str, bool]]:
        """The statement, the variable's name in it, and whether an aggregate would have taken the match."""
        found: list[tuple[Origin | None, Term]] = [(clause.origin, variable)]
        if clause.body.aggregates:  # It reads a predicate of its own, with variables of its own.
            predicate, index = clause.body.positions[variable][0]
            feeders = self._dependencies.rules_of.get(predicate, ())
            found = [(rule.origin, rule.head[0].terms[index]) for rule in feeders]
        aggregated = bool(clause.body.aggregates) or any(a.predicate in self._inputs for a in clause.outputs)
        # The name of a variable that a pass has made has a space.
        return [
            (o, t.name, aggregated) for o, t in found if o and isinstance(t, Variable) and " " not in t.name
        ]

    def queries(self, origin: Origin) -> list[str]:
        for query in self._source.queries if not self._cones else ():
            rules = self._dependencies.cone(query.body.predicates).rules
            self._cones[query.name] = {query.origin, *(rule.origin for rule in rules)}
        return [name for name, origins in self._cones.items() if origin in origins]
