"""The sizes at which DuckDB's strategy changes."""

from __future__ import annotations

from dataclasses import dataclass

from spark_chase.planning.costs import Costs


@dataclass(kw_only=True)
class EmbeddedCosts(Costs):
    """Work is counted in rows of text that go through a hash table, each of which takes about 0.1 µs."""

    apart: int = 20_000
    """From so many rows on, a tag has tables and statements of its own."""
    wide: int = 64
    """So has a tag with more columns than this, since the table that drives a shared statement has a field for each."""
    very_wide: int = 500
    """With more columns, DuckDB's planning of a grouping or of a relation's names shows its quadratic time."""
    statement: int = 30_000
    """The work of starting a statement."""
    scan: float = 0.125
    """The work for a row that only streams past a small hash table."""
    encoding: float = 2
    """The work of giving one value its id."""
    packed: int = 200_000
    """From so many matches on, a join may work on bitmaps."""
    packed_partners: float = 4
    """Each row must then meet so many facts."""
    packed_ids: float = 3.5
    """And each word must hold so many ids."""
    keyed_after: int = 10
    """After so many rounds in a row, a recursion may go into one statement."""
    small_delta: int = 30_000
    """It does so only while a round adds no more than about so many facts."""
    keyed_rounds: tuple[int, int] = (2_048, 131_072)
    """The rounds in the first such statement, and at most. Between two, the run reports and saves its state."""
    keyed_joins: int = 64
    """Each round of such a statement starts all its joins, so it has no more than these."""


COSTS = EmbeddedCosts(
    slight=120_000,
    few=400_000,
    scans_before_caching=1,
    waits=20_000,
    measured=2_000,
    met_twice=0,
    squared=2_000,
    deep=20,
)
