"""A recursive minimum or maximum keeps a value only if it beats those of its group."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from spark_chase.chase.instance import Instance
from spark_chase.relational.entries import Entry
from spark_chase.relational.expressions.comparison import ranked_sql, unranked_sql
from spark_chase.relational.expressions.spelling import without_zeros_sql
from spark_chase.relational.rows import Rows, union
from spark_chase.relational.sql import columns, is_form_sql

FEW_OFFERS = 8
"""With so many times more facts than candidates, only those of the candidates' groups are ranked."""
_PLACES = 4
_SHORTEST = r"(?:-?[1-9][0-9]{0,13}|0)(?:\.[0-9]{0,3}[1-9])?"
"""The numbers that a decimal of 64 bits holds, and gives back in the same spelling."""
_OTHER = "-"


class Improvements:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._odd: set[int] = set()
        """The predicates that have had a value which is no such number."""

    def of(self, candidates: Rows, arities: Mapping[int, int], function: str) -> Rows:
        """For each group, its best candidate, if that beats the group's facts so far."""
        found = []
        for arity in sorted(set(arities.values())):
            table = {tag: [Entry(tag, tuple(range(arity)))] for tag in arities if arities[tag] == arity}
            offered = candidates.only(table).padded(arity)
            sides = [offered.select([*columns(arity), "'new'"])]
            if known := self._instance.read(table):
                if offered.bounded and offered.size * FEW_OFFERS < known.size:
                    known = known.join(offered.padded(arity - 1).distinct(), arity - 1).padded(arity)
                sides.append(known.select([*columns(arity), "'old'"]))
            found.append(self._better(union(sides), [*table], function))
        return union(found)

    def _better(self, both: Rows, tags: Sequence[int], function: str) -> Rows:
        """A row is a group, a value, and whether that is new or old. Spark sorts to find the least of texts."""
        engine, keys = self._instance.engine, both.width - 2
        group, (value, mark, others) = columns(keys), columns(keys + 3)[keys:]
        picks = [f"{function}({value})", f"{function}(if({mark} = 'old', {value}, null))"]
        if self._odd.isdisjoint(tags):
            number = f"if({is_form_sql(value, _SHORTEST)}, try_cast({value} as decimal(18, {_PLACES})), null)"
            best = both.select([*group, number, mark]).grouped(keys, [*picks, f"count(*) - count({value})"])
            text = f"if({others} > 0, '{_OTHER}', {without_zeros_sql(f'cast({value} as string)', _PLACES)})"
            better = best.where(f"{others} > 0 or {mark} is null or {value} != {mark}").select([*group, text])
            kept = engine.keep(better).rows
            self._odd.update(engine.keep(kept.where(f"{value} = '{_OTHER}'").padded(0)).counts)
            if self._odd.isdisjoint(tags):
                return kept
        best = both.select([*group, ranked_sql(value, function), mark]).grouped(keys, picks)
        better = best.where(f"{value} != coalesce({mark}, '')").select([*group, unranked_sql(value)])
        return engine.keep(better).rows
