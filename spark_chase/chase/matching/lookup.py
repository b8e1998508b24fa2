"""Finds the facts that the rows of a join ask for, and reads no more than it must."""

from __future__ import annotations

from collections.abc import Callable, Collection

from spark_chase.chase.instance import Instance
from spark_chase.relational.entries import EntryTable, width_of
from spark_chase.relational.rows import Rows, union

Reading = Callable[[EntryTable, Collection[str] | None], Rows | None]
"""As `Instance.read`, with its argument `starting`."""


def look_up(
    instance: Instance, left: Rows, table: EntryTable, keys: int, read: Reading
) -> tuple[Rows, Rows | None]:
    """Both sides of a join on `keys` columns. Each entry's tag is that of the left rows that it serves."""
    costs = instance.engine.costs
    copies = (len(entries) if costs.shuffles else 1 for entries in table.values())
    if (
        left.size > costs.few
        or sum(n * instance.rows_behind([tag]) for tag, n in zip(table, copies)) <= costs.few
    ):
        return left, read(table, None)
    # The rows are probably few. Counting them settles the join's strategy, and shows what nothing asks for.
    served = {entry.tag for entries in table.values() for entry in entries}
    settled = left.few and left.size > costs.listed and len(served) == 1
    if (
        costs.shuffles and settled and not any(map(instance.cheap_tables, table))
    ):  # It would cost a job for nothing.
        return left, read(table, None)
    counted = instance.engine.keep(left)
    left, asking = counted.rows, set(counted.counts)
    confirmed = _confirmed(instance, left, _serving(table, asking), keys) if left.few else set()
    sides = [left.only(confirmed).padded(keys).distinct()] if confirmed else []
    listed = keys and left.size <= instance.engine.costs.listed
    values = {value for _, (value,) in instance.engine.collect(left.padded(1))} if listed else None
    sides += filter(None, [read(_serving(table, asking - confirmed), values)])
    return left, union(sides).padded(width_of(table)) if sides else None


def _serving(table: EntryTable, tags: set[int]) -> EntryTable:
    kept = {key: [entry for entry in entries if entry.tag in tags] for key, entries in table.items()}
    return {key: entries for key, entries in kept.items() if entries}


def _confirmed(instance: Instance, left: Rows, table: EntryTable, keys: int) -> set[int]:
    """The tags whose rows only ask whether a fact holds, and all find it in the small tables."""
    tests = {
        entry.tag
        for key, entries in table.items()
        if instance.cheap_tables(key)
        for entry in entries
        if len(entry.slots) == keys
    }
    table = _serving(table, tests)
    cheap = instance.read(table, only={name for key in table for name in instance.cheap_tables(key)})
    if cheap is None:
        return set()
    missing = instance.engine.without(left.only(tests), cheap, keys)
    return tests - instance.engine.keep(missing.padded(0)).counts.keys()
