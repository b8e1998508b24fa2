"""Matches a user's pattern without exhausting the JVM.

Java's matcher backtracks, and takes stack for each repeat of a group. So it gets only the texts that are short
enough for the pattern. The others go through an automaton, written in SQL, in time linear in their length.
"""

from __future__ import annotations

import json
from itertools import product

from spark_chase.language.characters import Ranges, listed, others
from spark_chase.language.patterns import WORD, Anchor, Choice, OneOf, Pattern, Repeat, parts_of
from spark_chase.relational.backend import BAD_VALUE
from spark_chase.relational.expressions.regexes import written
from spark_chase.relational.sql import matches_sql, text_sql

FRAMES = 2_000
"""The parts of a pattern that Java's matcher may have open at once."""
STEPS = 10**10
"""And the work that its backtracking may take for one text."""
FORKS = 24
"""And the repeats and alternatives, each of which can double that work."""
_FLAT = 8
_ANCHORS = {
    Anchor.BOUNDARY: r"(?:(?<=\w)(?!\w)|(?<!\w)(?=\w))",
    Anchor.NO_BOUNDARY: r"(?:(?<=\w)(?=\w)|(?<!\w)(?!\w))",
    Anchor.LINE_START: r"(?<![^\n])",
    Anchor.LINE_END: r"(?![^\n])",
}
_EDGE, _LETTER, _OTHER, _NEWLINE = range(4)
"""What can be on one side of a place in the text. A *context* is 4 times the left side plus the right."""
_SIDES = [*enumerate(product(range(4), repeat=2))]
_CONTEXTS = {
    Anchor.START: sum(1 << n for n, (left, _) in _SIDES if left == _EDGE),
    Anchor.END: sum(1 << n for n, (_, right) in _SIDES if right == _EDGE),
    Anchor.BOUNDARY: sum(1 << n for n, sides in _SIDES if sides.count(_LETTER) == 1),
    Anchor.NO_BOUNDARY: sum(1 << n for n, sides in _SIDES if sides.count(_LETTER) != 1),
    Anchor.LINE_START: sum(1 << n for n, (left, _) in _SIDES if left in (_EDGE, _NEWLINE)),
    Anchor.LINE_END: sum(1 << n for n, (_, right) in _SIDES if right in (_EDGE, _NEWLINE)),
}
_ALWAYS = (1 << len(_SIDES)) - 1
_SEARCHING, _FOUND = 0, 1


def class_of(ranges: Ranges) -> str:
    """Java tries the ranges of a class one by one, so many of them become a search tree."""
    if len(ranges) <= _FLAT:
        return listed(ranges)
    size = -(-len(ranges) // 4)
    groups = [ranges[start : start + size] for start in range(0, len(ranges), size)]
    return f"[{''.join(f'[{listed(((g[0][0], g[-1][1]),))}&&[{class_of(g)}]]' for g in groups)}]"


def search_sql(text: str, pattern: Pattern) -> str:
    slow = _Automaton(pattern).search_sql(text)
    if not (longest := _longest_for_java(pattern)):
        return slow
    return (
        f"if(length({text}) <= {longest}, {matches_sql(text, written(pattern, class_of, _ANCHORS))}, {slow})"
    )


def for_replacing(text: str, pattern: Pattern) -> tuple[str, str]:
    """The text and the regular expression. Only Java's matcher tells where a match is, so a text can be too long."""
    parts = [*parts_of(pattern)]
    if any(map(_loops_a_group, parts)):
        longest = 4 * FRAMES // len(parts)
        message = (
            f"{BAD_VALUE}a text of over {longest} characters by a pattern that repeats a group, on Spark"
        )
        text = f"if(length({text}) > {longest}, raise_error('{message}'), {text})"
    return text, written(pattern, class_of, _ANCHORS, groups=True)


def _longest_for_java(pattern: Pattern) -> int:
    parts = [*parts_of(pattern)]
    repeats = [part for part in parts if isinstance(part, Repeat)]
    forks = len(repeats) + sum(isinstance(part, Choice) and len(part.sequences) > 1 for part in parts)
    if len(parts) > FRAMES // 4 or forks > FORKS or any(map(_can_explode, repeats)):
        return 0
    # Each open-ended repeat may be tried at each length, and the search at each start.
    degree = 1 + sum(repeat.most is None or repeat.most - repeat.least > _FLAT for repeat in repeats)
    longest = max(int(STEPS ** (1 / degree)), FORKS)
    return min(longest, FRAMES // len(parts)) if any(map(_loops_a_group, repeats)) else longest


def _loops_a_group(part: Pattern) -> bool:
    return isinstance(part, Repeat) and isinstance(part.item, Choice) and part.most != 1


def _can_explode(repeat: Repeat) -> bool:
    """Java remembers where the loop of a group has failed only if that loop is outermost and has no bound."""
    counted = _loops_a_group(repeat) and (repeat.most or repeat.least) > 4
    return counted or any(map(_loops_a_group, parts_of(repeat.item)))


class _Automaton:
    """Thompson's. A node either reads a character or leads on for nothing, in some contexts."""

    def __init__(self, pattern: Pattern) -> None:
        anything = others([])
        self._reads: dict[int, Ranges] = {_SEARCHING: anything, _FOUND: anything}
        self._edges: list[list[tuple[int, int]]] = [[(_SEARCHING, _ALWAYS)], [(_FOUND, _ALWAYS)]]
        self._edges[_SEARCHING].append((self._before(pattern, _FOUND), _ALWAYS))

    def _node(self, *targets: int, contexts: int = _ALWAYS) -> int:
        self._edges.append([(target, contexts) for target in targets])
        return len(self._edges) - 1

    def _before(self, pattern: Pattern, after: int) -> int:
        """The node from which a match of the pattern leads to `after`."""
        if isinstance(pattern, Anchor):
            return self._node(after, contexts=_CONTEXTS[pattern])
        if isinstance(pattern, OneOf):
            self._reads[node := self._node(after)] = pattern.ranges
            return node
        if isinstance(pattern, Choice):
            starts = [after] * len(pattern.sequences)
            for index, items in enumerate(pattern.sequences):
                for item in reversed(items):
                    starts[index] = self._before(item, starts[index])
            return self._node(*starts)
        node = self._node(after)
        if pattern.most is None:
            self._edges[node].append((self._before(pattern.item, node), _ALWAYS))
        for _ in range((pattern.most or pattern.least) - pattern.least):
            node = self._node(self._before(pattern.item, node), after)
        for _ in range(pattern.least):
            node = self._before(pattern.item, node)
        return node

    def _following(self, node: int) -> dict[int, int]:
        """The reading nodes that can come next, each with the contexts in which it can."""
        reached: dict[int, int] = {}
        pending = list(self._edges[node])
        while pending:
            target, contexts = pending.pop()
            if contexts & ~reached.get(target, 0):
                reached[target] = reached.get(target, 0) | contexts
                if target not in self._reads:
                    pending += [(onward, contexts & own) for onward, own in self._edges[target]]
        return {target: contexts for target, contexts in reached.items() if target in self._reads}

    def search_sql(self, text: str) -> str:
        """The state is the nodes that have read the last character, and what kind of character that was."""
        sets = {ranges: index for index, ranges in enumerate(dict.fromkeys([WORD, *self._reads.values()]))}
        moves = [
            [(to, own, sets[self._reads[to]]) for to, own in self._following(n).items()]
            if n in self._reads
            else []
            for n in range(len(self._edges))
        ]

        def table(rows: object) -> str:
            return f"from_json('{json.dumps(rows, separators=(',', ':'))}', 'array<array<array<int>>>')"

        def is_in(code: str, index: object) -> str:
            return f"exists({table([*sets])}[{index}], r -> {code} between r[0] and r[1])"

        def onward(side: object) -> str:
            allowed = f"shiftright(m[1], 4 * s.side + {side}) % 2 = 1"
            return f"filter(flatten(transform(s.nodes, n -> {table(moves)}[n])), m -> {allowed})"

        side = f"if({is_in('ascii(x)', 0)}, {_LETTER}, if(ascii(x) = 10, {_NEWLINE}, {_OTHER}))"
        character = f"struct(ascii(x) as code, {side} as side)"
        characters = f"transform(split(piece, ''), x -> {character})"
        read = f"transform(filter({onward('c.side')}, m -> {is_in('c.code', 'm[2]')}), m -> m[0])"
        step = f"(s, c) -> struct(array_distinct({read}) as nodes, c.side as side)"
        # In pieces, since an array of all the characters of a long text would not fit into memory.
        pieces = f"regexp_extract_all({text}, {text_sql('(?s).{1,4096}')}, 0)"
        return (
            f"aggregate({pieces}, struct(array({_SEARCHING}) as nodes, {_EDGE} as side), "
            f"(so_far, piece) -> aggregate({characters}, so_far, {step}), "
            f"s -> exists({onward(_EDGE)}, m -> m[0] = {_FOUND}))"
        )
