"""The five syntactic classes, and why a program is outside one."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass

from spark_chase.analysis.marking import RuleVariable, marked_joins
from spark_chase.analysis.ranks import Ranks
from spark_chase.analysis.reach import Reach
from spark_chase.language.syntax import Rule
from spark_chase.language.terms import Position, Variable

CLASSES = ("weakly_acyclic", "jointly_acyclic", "sticky", "weakly_sticky", "jointly_weakly_sticky")


@dataclass(frozen=True)
class Fault:
    """Why a class fails: a variable of a rule, and the cycle that makes it infinite."""

    rule: Rule
    variable: Variable
    is_join: bool
    cycle: tuple[str, ...] = ()
    positions: tuple[Position, ...] = ()
    """The cycle as positions, where it runs through the position graph."""

    def __str__(self) -> str:
        subject = f"{self.variable} in rule {self.rule.origin}"
        cycle = " -> ".join(self.cycle)
        if not self.is_join:
            return f"{subject} invents values on the cycle {cycle}"
        if not cycle:
            return f"{subject} is a marked join variable"
        return f"{subject} is a marked join variable with only infinite positions, behind the cycle {cycle}"


def show_position(position: Position) -> str:
    return f"{position[0]}[{position[1] + 1}]"


class Classification:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self.ranks = Ranks(rules)
        self.reach = Reach(rules)
        self._joins = marked_joins(rules)
        found = (self._weak_cycle(), self._joint_cycle(), self._sticky(), self._weakly(), self._jointly())
        self.faults = {name: fault for name, fault in zip(CLASSES, found) if fault}
        self.classes = frozenset(CLASSES) - self.faults.keys()

    def _weak_cycle(self, position: Position | None = None) -> Fault | None:
        if not self.ranks.infinite:
            return None
        cycle = self.ranks.cycle(position)
        return Fault(
            cycle.rule, cycle.variable, False, tuple(map(show_position, cycle.positions)), cycle.positions
        )

    def _joint_cycle(self, position: Position | None = None) -> Fault | None:
        if not self.reach.infinite:
            return None
        cycle = self.reach.cycle(self.reach.at[position] if position else self.reach.infinite)
        return Fault(*cycle[0], False, tuple(f"{z} of {rule.origin}" for rule, z in cycle))

    def _sticky(self) -> Fault | None:
        return Fault(*self._joins[0], True) if self._joins else None

    def _join_within(self, infinite: Set[Position]) -> RuleVariable | None:
        return next(((r, v) for r, v in self._joins if all(p in infinite for p in r.body.positions[v])), None)

    def _weakly(self) -> Fault | None:
        join = self._join_within(self.ranks.infinite)
        cause = join and self._weak_cycle(join[0].body.positions[join[1]][0])
        return Fault(*join, True, cause.cycle, cause.positions) if join and cause else None

    def _jointly(self) -> Fault | None:
        join = self._join_within(self.reach.infinite_positions)
        cause = join and self._joint_cycle(join[0].body.positions[join[1]][0])
        return Fault(*join, True, cause.cycle) if join and cause else None
