"""What `analyze` tells about a program."""

from __future__ import annotations

import html
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from spark_chase.analysis.blame import Blame, describe
from spark_chase.analysis.classes import CLASSES, Classification, show_position
from spark_chase.analysis.dependencies import Dependencies
from spark_chase.analysis.drawing import position_graph_dot
from spark_chase.analysis.termination import computing_cycles
from spark_chase.language.names import is_helper
from spark_chase.language.syntax import Program, Query
from spark_chase.planning.passes import Rewriting, needed_part, rewritten
from spark_chase.planning.request import Request
from spark_chase.results.answers import html_table
from spark_chase.rewriting.builtin_tests import with_tests
from spark_chase.rewriting.lowering import lowered

ANALYSIS_VERSION = 1
_LISTED = 12


@dataclass(frozen=True)
class QueryPlan:
    frozen: tuple[str, ...]
    """The existential variables whose nulls are frozen at birth."""
    resumptions: int
    complete: bool
    """Whether completeness is guaranteed. If not, a run still claims it where it reaches a model or an upper bound."""
    reason: str


class Analysis:
    def __init__(self, program: Program, request: Request) -> None:
        self._written = program
        self._program = program = lowered(program).program
        self._found = found = Classification(program.rules)
        self.classes: frozenset[str] = found.classes
        self.faults: dict[str, str] = {name: str(fault) for name, fault in found.faults.items()}
        """For each class that the program is not in, why."""
        positions = [
            (predicate, i) for predicate, arity in self._written.arities.items() for i in range(arity)
        ]
        self._infinite = {"rank": found.ranks.infinite, "edg": found.reach.infinite_positions}
        self.finite_positions: dict[str, frozenset[tuple[str, int]]] = {
            by: frozenset((p, i + 1) for p, i in positions if (p, i) not in infinite)
            for by, infinite in self._infinite.items()
        }
        """By `rank` and by `edg`: each a predicate and an argument number from 1."""
        self.may_not_stop: tuple[str, ...] = tuple(dict.fromkeys(computing_cycles(program.rules).values()))
        """The recursions that compute new values. The limits end such a run."""
        self.left_out: tuple[str, ...] = tuple(map(str, program.ontology.omitted if program.ontology else ()))
        """The axioms that are not used in full and the imports that are missing, each with its place and why."""
        self.plans: dict[str, QueryPlan] = _query_plans(program, rewritten(needed_part(program, request)))
        self.kinds: dict[str, list[tuple[str, str]]] = {}
        """For each predicate whose table was given, the name and the kind of each column."""

    @cached_property
    def sql(self) -> dict[str, str]:
        """For each query, whether it can be rewritten into SQL, and if not, why."""
        from spark_chase.first_order.steps import prospect

        program = with_tests(self._written, frozenset())
        return {query.name: prospect(program, query) for query in program.queries}

    def to_dict(self) -> dict[str, Any]:
        kinds = {p: [{"column": name, "kind": kind} for name, kind in own] for p, own in self.kinds.items()}
        return {
            "version": ANALYSIS_VERSION,
            "rules": len(self._written.rules),
            "constraints": len(self._program.constraints),
            "classes": {name: name in self.classes for name in CLASSES},
            "faults": self.faults,
            "finite_positions": {
                by: [f"{p}[{i}]" for p, i in sorted(at)] for by, at in self.finite_positions.items()
            },
            "infinite_positions": {
                by: [*map(show_position, sorted(at))] for by, at in self._infinite.items()
            },
            "may_not_stop": list(self.may_not_stop),
            "left_out": list(self.left_out),
            "queries": {name: asdict(plan) for name, plan in self.plans.items()},
            "sql": self.sql,
        } | ({"kinds": kinds} if kinds else {})

    def to_dot(self) -> str:
        """The position graph, in Graphviz's language."""
        return position_graph_dot(self._program, self._found)

    def _sections(self) -> list[tuple[list[str], list[list[str]]]]:
        classes = [[name, f"no: {self.faults[name]}" if name in self.faults else "yes"] for name in CLASSES]
        positions = [
            [
                f"by {by}",
                f"{len(self.finite_positions[by])} finite; infinite: {_some([*map(show_position, sorted(at))])}",
            ]
            for by, at in self._infinite.items()
        ]
        queries = [
            [
                name,
                f"{plan.resumptions} resumption{'s' * (plan.resumptions != 1)}; frozen at birth: {_some(plan.frozen)}; "
                + ("complete" if plan.complete else f"completeness is not guaranteed: {plan.reason}"),
            ]
            for name, plan in self.plans.items()
        ]
        sections = [(["Class", ""], classes), (["Positions", ""], positions), (["Query", ""], queries)]
        kinds = [[p, ", ".join(f"{name}: {kind}" for name, kind in own)] for p, own in self.kinds.items()]
        sections.append((["SQL", ""], [[name, text] for name, text in self.sql.items()]))
        sections.append((["Kinds", ""], kinds))
        sections.append((["Arithmetic", ""], [["may not stop", reason] for reason in self.may_not_stop]))
        sections.append((["Ontology", ""], [["left out", omission] for omission in self.left_out]))
        return [(header, rows) for header, rows in sections if rows]

    def __repr__(self) -> str:
        blocks = []
        for header, rows in self._sections():
            width = max(len(name) for name, _ in rows)
            blocks.append("\n".join([header[0], *(f"  {name:{width}}  {text}" for name, text in rows)]))
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        title = html.escape(repr(self._written).strip("<>"))
        return f"<p><b>{title}</b></p>" + "".join(
            html_table(header, rows) for header, rows in self._sections()
        )


def _some(items: list[str] | tuple[str, ...]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more or "none"


def _query_plans(program: Program, plan: Rewriting) -> dict[str, QueryPlan]:
    dependencies = Dependencies(plan.source.rules)
    merged = plan.chased_to_a_model
    doubts = [
        f"{goal.title} is not known to be decidable: {plan.promises[goal.name].reason}"
        for goal in plan.goals
        if (goal.negation or not isinstance(goal.statement, Query))
        and goal.name in plan.promises
        and not plan.promises[goal.name].guaranteed
    ]
    if any(not rule.frozen.issuperset(rule.existentials) for rule in merged):
        doubts.append(
            f"EGDs merge values ({', '.join(sorted(plan.merging))}) in a part that is not weakly acyclic"
        )
    blame = Blame(program, plan.source, lambda predicate: not is_helper(predicate))
    plans = {}
    for goal in plan.goals:
        if isinstance(goal.statement, Query) and not goal.negation:
            promise = plan.promises[goal.name]
            rules = dependencies.cone(goal.body.predicates).rules
            frozen = tuple(
                f"{z} of {rule.origin}" for rule in rules for z in rule.existentials if z in rule.frozen
            )
            choices = [*blame.on(goal.body.predicates), *blame.on_consistency()]
            vague = blame.vaguely_on(goal.body.predicates)
            blamed = [*dict.fromkeys([*blame.unbounded, *vague, *(choice.omission for choice in choices)])]
            gaps = [*doubts, *filter(None, [describe(blamed) if blamed else None, goal.statement.doubt])]
            reason = gaps[0] if gaps and promise.guaranteed else promise.reason
            plans[goal.statement.name] = QueryPlan(
                frozen, promise.resumptions, promise.guaranteed and not gaps, reason
            )
    return plans
