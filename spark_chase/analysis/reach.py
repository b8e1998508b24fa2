"""Target sets and the existential dependency graph.

One target set per existential variable is quadratic in the program, so this asks the reverse
question: each position holds a bit set of the variables whose nulls can stand there.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from operator import or_

import networkx as nx

from spark_chase.language.syntax import Rule
from spark_chase.language.terms import Position, Variable

Existential = tuple[Rule, Variable]


def _lowest(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


class Reach:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules = rules
        self.existentials: list[Existential] = [(rule, z) for rule in rules for z in rule.existentials]
        self._index = {existential: index for index, existential in enumerate(self.existentials)}

    @cached_property
    def at(self) -> dict[Position, int]:
        """The existential variables whose target set holds each position."""
        at: dict[Position, int] = {}
        for index, (rule, variable) in enumerate(self.existentials):
            for position in rule.head_positions[variable]:
                at[position] = at.get(position, 0) | 1 << index
        if not at:
            return at
        flow = nx.DiGraph()
        flow.add_nodes_from(at)
        moves: dict[Position, list[tuple[list[Position], list[Position]]]] = {}
        for rule in self._rules:
            for variable in rule.passed_on:
                move = rule.body.positions[variable], rule.head_positions[variable]
                for source in move[0]:
                    moves.setdefault(source, []).append(move)
                    flow.add_edges_from((source, target) for target in move[1])
        # Upstream positions go first, so that most are visited once.
        rank = {position: -index for index, position in enumerate(nx.dfs_postorder_nodes(flow))}
        queued = set(at)
        queue = sorted((rank[position], position) for position in at)
        while queue:
            _, position = heapq.heappop(queue)
            queued.remove(position)
            for sources, targets in moves.get(position, ()):
                bits = common_bits(at, sources)
                for target in targets:
                    known = at.get(target, 0)
                    if (merged := known | bits) != known:
                        at[target] = merged
                        if target not in queued:
                            queued.add(target)
                            heapq.heappush(queue, (rank[target], target))
        return at

    def of(self, positions: Sequence[Position]) -> int:
        """The existential variables that reach a variable with these positions."""
        return common_bits(self.at, positions)

    def bits(self, existentials: Iterable[Existential]) -> int:
        bits = 0
        for existential in existentials:
            bits |= 1 << self._index[existential]
        return bits

    def members(self, bits: int) -> Iterator[Existential]:
        return (self.existentials[index] for index in set_bits(bits))

    def _feeding(self, rule: Rule) -> int:
        """The predecessors, in the graph, of the rule's existential variables."""
        bits = 0
        for variable in rule.frontier:
            bits |= self.of(rule.body.positions[variable])
        return bits

    def with_ancestors(self, bits: int) -> int:
        """These variables, and those whose nulls they are invented for, directly or not."""
        new = bits
        while new:
            feeding = reduce(or_, (self._feeding(rule) for rule, _ in self.members(new)))
            new, bits = feeding & ~bits, bits | feeding
        return bits

    @cached_property
    def infinite(self) -> int:
        """The variables on or behind a cycle: those that a topological sort cannot remove."""
        left = (1 << len(self.existentials)) - 1
        ready = [rule for rule in self._rules if rule.existentials]
        waiting_for: dict[int, list[Rule]] = {}
        while ready:
            rule = ready.pop()
            if blockers := self._feeding(rule) & left:
                waiting_for.setdefault(_lowest(blockers), []).append(rule)
                continue
            for variable in rule.existentials:
                index = self._index[rule, variable]
                left &= ~(1 << index)
                ready += waiting_for.pop(index, ())
        return left

    @cached_property
    def infinite_positions(self) -> frozenset[Position]:
        return frozenset(position for position, bits in self.at.items() if bits & self.infinite)

    def cycle(self, bits: int) -> list[Existential]:
        """A cycle that leads to one of these infinite variables. It ends where it starts."""
        path: dict[int, None] = {}
        index = _lowest(bits & self.infinite)
        while index not in path:
            path[index] = None
            index = _lowest(self._feeding(self.existentials[index][0]) & self.infinite)
        walked = list(path)
        return [self.existentials[i] for i in reversed([*walked[walked.index(index) :], index])]


def set_bits(bits: int) -> Iterator[int]:
    return (index for index, digit in enumerate(bin(bits)[:1:-1]) if digit == "1")


def common_bits(at: dict[Position, int], positions: Sequence[Position]) -> int:
    bits = at.get(positions[0], 0)
    for position in positions[1:]:
        bits &= at.get(position, 0)
    return bits
