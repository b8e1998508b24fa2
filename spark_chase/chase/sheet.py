"""Columns that are computed from one another, in as few steps as their order allows."""

from __future__ import annotations

import re
from collections.abc import Sequence

from spark_chase.chase.engine import Rows
from spark_chase.chase.sql import PAD, columns


class Sheet:
    """A formula names the columns that it uses, so that nesting does not repeat their SQL.

    A filter on the result would be pushed down and repeat it all the same. So keep the result first.
    """

    def __init__(self, width: int) -> None:
        self._width = width
        self._names: dict[str, str] = {}
        self._levels = dict.fromkeys(columns(width), 0)

    def add(self, formula: str) -> str:
        if formula not in self._names:
            name = self._names[formula] = f"c{len(self._levels)}"
            self._levels[name] = 1 + max(
                map(self._levels.__getitem__, re.findall(r"\bc\d+\b", _bare(formula))), default=0
            )
        return self._names[formula]

    @property
    def formulas(self) -> tuple[str, ...]:
        return tuple(self._names)

    def applied(self, rows: Rows, results: Sequence[str]) -> Rows:
        """Columns may have any type on the way, and the results are strings."""
        rows, levels = rows.padded(self._width), self._levels
        for level in range(1, max(levels.values(), default=0) + 1):
            made = [
                name if levels[name] < level else PAD if levels[name] > level else f
                for f, name in self._names.items()
            ]
            rows = rows.select(columns(self._width) + made)
        return rows.select(results)


def _bare(formula: str) -> str:
    return re.sub(r"'[^']*'", "", formula)
