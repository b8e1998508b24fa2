"""Runs the passes in order, and lays out the phases of the chase."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, replace

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.analysis.freezing import Freezing, Promise, Selection
from spark_chase.analysis.negation import check_negation, level_of, negation_levels
from spark_chase.analysis.reach import Reach
from spark_chase.language.syntax import Constraint, Program, Query, Rule
from spark_chase.language.terms import Position
from spark_chase.rewriting.aliases import with_aliases
from spark_chase.rewriting.carried import carried_plan
from spark_chase.rewriting.factoring import factored
from spark_chase.rewriting.goals import Goal, constraint_goal, negation_goals, query_goal
from spark_chase.rewriting.implied import without_implied_atoms
from spark_chase.rewriting.magic import Magic, magic_sets, small_tables
from spark_chase.rewriting.relevance import needed_predicates, relevant
from spark_chase.rewriting.seeds import with_evaluated_seeds
from spark_chase.rewriting.slices import runnable

MODEL_RESUMPTIONS = 6
"""How often `materialize` resumes in search of a model, unless asked for more."""
EDITION = 2
"""A checkpoint names clauses by number, so it is resumed with the passes of the edition that planned it."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a run is asked to do."""

    queries: Sequence[str] | None = None
    magic: bool = True
    selection: Selection = "auto"
    resumptions: int = 0
    """Extra resumptions, wherever completeness is not guaranteed."""
    model: bool = False
    """Whether the whole chase is wanted, and not only answers."""
    literal: bool = False
    """Whether each step must be one of the user's rules as written, for a proof."""
    printed: bool = False
    """Whether the rewriting is to be shown, and so must keep the user's predicates."""
    merging: Set[str] = frozenset()
    """The EGDs that were found to equate unknown values."""
    edition: int = EDITION


@dataclass(frozen=True)
class Phase:
    """A stretch of the chase, after which its goals are read off."""

    rules: tuple[Rule, ...]
    goals: tuple[Goal, ...]
    egds: tuple[Goal, ...] = ()
    """The EGDs that merge values."""
    to_model: int | None = None
    """Set where only a real model will do: the most resumptions to spend on reaching one."""


@dataclass(frozen=True)
class Plan:
    request: Request
    source: Program
    """The relevant part of the user's program, with its frozen variables."""
    magic: Magic
    program: Program
    """What the engine runs."""
    sliced: frozenset[str]
    phases: tuple[Phase, ...]
    promises: Mapping[str, Promise]
    merging: frozenset[str]
    spelled: frozenset[Position]
    """Where equal names merge, the positions that keep every name."""

    @property
    def goals(self) -> list[Goal]:
        return list({goal.name: goal for phase in self.phases for goal in phase.egds + phase.goals}.values())


Sizes = Callable[[Set[str]], Mapping[str, int | None]]
"""Gives the estimated rows of those predicates that have tables."""


def make_plan(
    program: Program,
    request: Request,
    sizes: Sizes = lambda _: {},
    fitted: Callable[[Program], Program] = lambda p: p,
) -> Plan:
    """`fitted` adapts the relevant part of the program to the columns of its tables."""
    carried = carried_plan(program) if request.selection == "auto" and not request.model else None
    check_negation(program)
    source = _narrowed(carried.program if carried else program, request)
    source = fitted(source) if request.edition > 1 else source
    merging = _merging_egds(source) | request.merging
    if carried and carried.merging != merging:
        return make_plan(replace(program, plan_comment=None), request, sizes, fitted)

    spelled = frozenset[Position]()
    if any(egd.names and egd.name in merging for egd in source.constraints):
        source, spelled = with_aliases(source)
    lower = set(source.rules if request.model else _merge_rules(source, merging))
    upper = Freezing([rule for rule in source.rules if rule not in lower], request.selection)
    goals = [*_final_goals(source, merging), *negation_goals(source.statements_with_bodies())]
    if carried:
        promises = {g.name: carried.promises.get(g.name) or _unpromised(upper, g) for g in goals}
    else:
        promises = {goal.name: upper.promise(goal.body, goal.answer) for goal in goals}
        # Merging voids the reach analysis, and joint acyclicity with it.
        below = Freezing([rule for rule in source.rules if rule in lower], "rank" if merging else "edg")
        frozen = upper.frozen | below.frozen
        rules = (replace(rule, frozen=frozen[rule]) if rule in frozen else rule for rule in source.rules)
        source = replace(source, rules=tuple(rules))

    magic = Magic(source, "left out: the program is a rewriting already" if carried else "switched off")
    magic = Magic(source, "left out: equal names merge") if spelled else magic
    runs, sliced = source, frozenset[str]()
    if request.magic and not (spelled or carried or request.model):
        known = sizes(needed_predicates(source))
        whole = _unbound_predicates(source)
        factors = request.edition > 1 and not (request.literal or request.printed)
        runs = factored(source, whole, small_tables(source, known)) if factors else source
        magic = magic_sets(runs, whole, known)
        if magic.guards:
            magic = replace(magic, program=with_evaluated_seeds(magic.program, magic.predicates))
            # Merging stores every view, so there is none to slice.
            runs, sliced = (
                (magic.program, sliced) if request.literal else runnable(magic, {} if merging else known)
            )
    return Plan(
        request, source, magic, runs, sliced, _phases(runs, merging, request), promises, merging, spelled
    )


def _unpromised(freezing: Freezing, goal: Goal) -> Promise:
    resumptions = freezing.promise(goal.body, goal.answer).resumptions
    return Promise(resumptions, False, "the plan comment does not cover it")


def _narrowed(program: Program, request: Request) -> Program:
    if request.model:
        return replace(program, queries=())
    if request.queries is not None:
        program = replace(program, queries=tuple(q for q in program.queries if q.name in request.queries))
    if request.literal:
        return relevant(program, trim_heads=False)
    return relevant(without_implied_atoms(relevant(program)))


def _merging_egds(program: Program) -> frozenset[str]:
    """The EGDs that an invented null can reach. The others are checks, until the data shows otherwise."""
    reach = Reach(program.rules)
    return frozenset(
        egd.name
        for egd in program.constraints
        if any(reach.of(egd.body.positions[v]) for v in egd.equated if v not in egd.body.known)
    )


def _merge_rules(program: Program, merging: Set[str]) -> tuple[Rule, ...]:
    read = [p for egd in program.constraints if egd.name in merging for p in egd.body.predicates]
    return Dependencies(program.rules).cone(read).rules if read else ()


def _unbound_predicates(program: Program) -> frozenset[str]:
    """What a negation, an aggregate or an EGD reads is computed whole, so that no guard ties it to its readers."""
    read = [atom.predicate for s in program.statements_with_bodies() for atom in s.body.negated]
    read += [p for egd in program.constraints if egd.equalities for p in egd.body.predicates]
    read += [rule.head[0].predicate for rule in program.rules if rule.body.bindings and rule.body.aggregates]
    return Dependencies(program.rules).cone(read).predicates if read else frozenset()


def _final_goals(program: Program, merging: Set[str]) -> tuple[Goal, ...]:
    checks = [constraint_goal(c) for c in program.constraints if c.name not in merging]
    return (*map(query_goal, program.queries), *checks)


def _phases(program: Program, merging: Set[str], request: Request) -> tuple[Phase, ...]:
    """First the part that EGDs merge in, up to a model, then the rest; in each, one phase per negation level."""
    levels = negation_levels(program)
    final = _final_goals(program, merging)
    egds = [egd for egd in program.constraints if egd.name in merging]
    lower = program.rules if request.model else _merge_rules(program, merging)
    phases = []

    def by_level(statements: Sequence[Rule | Constraint | Query]) -> dict[int, tuple[Goal, ...]]:
        grouped: dict[int, tuple[Goal, ...]] = {}
        for goal in negation_goals(statements):
            level = level_of(goal.body, levels)
            grouped[level] = (*grouped.get(level, ()), goal)
        return dict(sorted(grouped.items()))

    if egds or request.model:
        joins = [sum(len(at) > 1 for at in goal.body.positions.values()) for goal in final]
        resumptions = (MODEL_RESUMPTIONS if request.model else max([1, *joins]) + 1) + request.resumptions
        negations = by_level([*lower, *egds])
        for level in [*negations, 1 << 30]:
            phases.append(
                Phase(
                    tuple(rule for rule in lower if level_of(rule.body, levels) <= level),
                    negations.get(level, ()),
                    tuple(constraint_goal(egd) for egd in egds if level_of(egd.body, levels) <= level),
                    resumptions,
                )
            )
    done = set(lower)
    upper = tuple(rule for rule in program.rules if rule not in done)
    phases += [Phase(upper, goals) for goals in by_level([*upper, *(g.statement for g in final)]).values()]
    return (*phases, Phase(upper, final))
