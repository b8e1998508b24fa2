"""Which stored columns a variable can have its value from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from spark_chase.analysis.reach import common_bits, set_bits
from spark_chase.language.terms import Position

Move = tuple[Sequence[Position], Sequence[Position]]
"""A value that stands in all of the first positions gets to the second."""


class ColumnFlow:
    """
    >>> flow = ColumnFlow([("t", 0), ("u", 0)], [([("t", 0)], [("p", 0)]), ([("t", 0), ("u", 0)], [("q", 0)])])
    >>> flow.columns([("p", 0)]), flow.columns([("q", 0)])
    ([('t', 0)], [])
    """

    def __init__(self, columns: Sequence[Position], moves: Iterable[Move]) -> None:
        """It follows unknown values, each of which is in one column only."""
        self._columns = columns
        self._at = {column: 1 << index for index, column in enumerate(columns)}
        readers: dict[Position, list[Move]] = {}
        for move in moves:
            for position in move[0]:
                readers.setdefault(position, []).append(move)
        pending = dict.fromkeys(columns)
        while pending:
            for sources, targets in readers.get(pending.popitem()[0], ()):
                bits = common_bits(self._at, sources)
                for target in (target for target in targets if bits & ~self._at.get(target, 0)):
                    self._at[target] = self._at.get(target, 0) | bits
                    pending[target] = None

    def columns(self, positions: Sequence[Position]) -> list[Position]:
        """For a variable with these positions."""
        return [self._columns[index] for index in set_bits(common_bits(self._at, positions))]
