"""The plans that project, group and join."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence, Set

from spark_chase.engines.embedded.costs import COSTS
from spark_chase.engines.embedded.database import json_sql
from spark_chase.engines.embedded.nodes import (
    Asker,
    Node,
    Select,
    Shelf,
    among_sql,
    padded,
    select,
    tag_sql,
    union_sql,
)
from spark_chase.relational.entries import CONSTANT, Entry, EntryTable, Fresh
from spark_chase.relational.projection import Projection
from spark_chase.relational.sql import PAD, columns

MAX_INLINE = 4
"""Up to so many small inputs of one tag get a branch each."""


class Project(Node):
    def __init__(self, source: Node, table: EntryTable, width: int) -> None:
        self._makers: dict[int, list[tuple[int, Entry]]] = {}
        for key in table.keys() & source.tags:
            for entry in table[key]:
                self._makers.setdefault(entry.tag, []).append((key, entry))
        apart = {entry.tag for key in table.keys() & source.apart for entry in table[key]}
        super().__init__(width, self._makers.keys(), apart)
        self._source = source
        self._table = table
        self._inputs: dict[int, Node] = {}
        self.cheap = source.cheap

    def _blank(self, tag: int) -> Iterable[int]:
        filled = {
            i
            for key, entry in self._makers[tag]
            for i, slot in enumerate(entry.slots)
            if slot != "" and slot not in self._source.blank(key)
        }
        return set(range(self.width)) - filled

    def unchanged(self, tag: int) -> list[Shelf] | None:
        (key, entry), *others = self._makers[tag]
        filled = self._source.filled({key})
        tested = any(test[0] != CONSTANT for test in entry.tests)
        same = not (others or tested) and list(entry.slots) == filled == list(range(len(filled)))
        shelves = self._source.unchanged(key) if same else None
        return shelves and [Shelf(shelf.table, {tag: shelf.filled[key]}) for shelf in shelves]

    def _input(self, key: int) -> Node:
        """What several entries read gets computed once, so it is worth cutting down to what they use."""
        source, entries = self._source, self._table[key]
        if source.cheap or len(entries) == 1 or key not in source.apart:
            return source
        if key not in self._inputs:
            slots = [
                s for e in entries for s in (*e.slots, *(side for _, *sides in e.tests for side in sides))
            ]
            used = {slot.column if isinstance(slot, Fresh) else slot for slot in slots}
            filled = source.filled({key})
            narrow = Distinct(Select(source, padded(used.intersection(filled), source.width)))  # type: ignore[arg-type]
            self._inputs[key] = source if used.issuperset(filled) else narrow
        return self._inputs[key]

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        makers = [maker for tag in tags for maker in self._makers[tag]]
        small = [maker for maker in makers if maker[0] not in self._source.apart]
        if len(tags) == 1 and len(small) <= MAX_INLINE:
            small = []
        alone = [maker for maker in makers if not small or maker[0] in self._source.apart]
        branches = [self._branch(ask(self._input(key), {key}), [(key, entry)]) for key, entry in alone]
        if small:
            branches.append(self._branch(ask(self._source, {key for key, _ in small}), small))
        return union_sql(branches)

    def _branch(self, query: str, keyed: Sequence[tuple[int, Entry]]) -> str:
        projection, source = Projection(keyed, self.width), f"({query})"
        if projection.needs_table:
            records = [{"k": key, **record} for (key, _), record in zip(keyed, projection.records)]
            table = json_sql(records, [{"k": "int", **projection.types}])
            source += f" join (select unnest({table}, recursive := true)) on p = k"
        where = f" where {' and '.join(projection.conditions)}" if projection.conditions else ""
        return select(projection.tag, projection.values, source + where)


class Grouped(Node):
    hashes = True

    def __init__(self, source: Node, keys: int, aggregates: Sequence[str]) -> None:
        super().__init__(keys + len(aggregates), source.tags, source.apart)
        self.source = source
        self._keys = keys
        self._aggregates = aggregates

    def _blank(self, tag: int) -> Iterable[int]:
        return (i for i in self.source.blank(tag) if i < self._keys)

    def _results(self, tags: Set[int]) -> tuple[Sequence[str], Sequence[str]]:
        """The aggregates, and the columns that are made from them, as `a0`, `a1`, ..."""
        return self._aggregates, columns(len(self._aggregates), "a")

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        filled = self.source.filled(tags, self._keys)
        keys = ["p"] * (len(tags) > 1 or not filled) + [f"c{i}" for i in filled]
        aggregates, results = self._results(tags)
        listed = ", ".join([*keys, *(f"{aggregate} as a{i}" for i, aggregate in enumerate(aggregates))])
        grouped = f"(select {listed} from ({ask(self.source, tags)}) group by {', '.join(keys)})"
        return select(tag_sql(tags), [*padded(filled, self._keys), *results], grouped)


class Distinct(Grouped):
    def __init__(self, source: Node) -> None:
        super().__init__(source, source.width, ())

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        if len(filled := self.source.filled(tags)) <= COSTS.very_wide:
            return super().sql(ask, tags)
        places = {column: f"r[{place}]" for place, column in enumerate(filled, 1)}
        lists = f"(select distinct p, [{', '.join(f'c{i}' for i in filled)}] as r from ({ask(self.source, tags)}))"
        return select("p", [places.get(i, PAD) for i in range(self.width)], lists)


class Least(Grouped):
    def __init__(self, source: Node, keys: int) -> None:
        super().__init__(source, keys, columns(source.width)[keys:])

    def _blank(self, tag: int) -> Iterable[int]:
        return self.source.blank(tag)

    def _results(self, tags: Set[int]) -> tuple[Sequence[str], Sequence[str]]:
        rest = [i for i in self.source.filled(tags) if i >= self._keys]
        if len(rest) == 1:
            return [f"min(c{rest[0]})"], ["a0" if i in rest else PAD for i in range(self._keys, self.width)]
        row = ", ".join(f"c{i} := c{i}" for i in rest)
        return [f"min(struct_pack({row}))"] * bool(rest), padded(rest, self.width, "a0.c")[self._keys :]


def _on(left: Node, right: Node, tags: Set[int], keys: int) -> str:
    filled = set(left.filled(tags, keys)).intersection(right.filled(tags, keys))
    return (
        " and ".join(["a.p = b.p"] * (len(tags) > 1) + [f"a.c{i} = b.c{i}" for i in sorted(filled)]) or "true"
    )


class Join(Node):
    hashes = True

    def __init__(self, left: Node, right: Node, keys: int) -> None:
        tags = left.tags & right.tags
        super().__init__(left.width + right.width, tags, (left.apart | right.apart) & tags)
        self._left = left
        self._right = right
        self._keys = keys

    def _blank(self, tag: int) -> Iterable[int]:
        return [*self._left.blank(tag), *(self._left.width + i for i in self._right.blank(tag))]

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        left, right, keys, kind = self._left, self._right, self._keys, "join"
        added = [i for i in right.filled(tags) if i >= keys]
        if not added:  # It only asks whether a row exists, so repeats do no harm.
            right, kind = right.source if isinstance(right, Distinct) else right, "semi join"
        values = columns(left.width, "a.c") + columns(keys, "a.c") + padded(added, right.width, "b.c")[keys:]
        joined = f"({ask(left, tags)}) a {kind} ({ask(right, tags)}) b on {_on(left, right, tags, keys)}"
        return select(tag_sql(tags, "a.p"), values, joined)


class Without(Node):
    hashes = True

    def __init__(self, left: Node, right: Node, keys: int) -> None:
        super().__init__(left.width, left.tags, (left.apart | right.apart) & left.tags)
        self._left = left
        self._right = right
        self._keys = keys

    def _blank(self, tag: int) -> Iterable[int]:
        return self._left.blank(tag)

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        left, right = self._left, self._right
        if right.tags.isdisjoint(tags):
            return ask(left, tags)
        return f"from ({ask(left, tags)}) a anti join ({ask(right, tags)}) b on {_on(left, right, tags, self._keys)}"


class Relabelled(Node):
    hashes = True

    def __init__(self, source: Node, column: int, labels: Node) -> None:
        super().__init__(source.width, source.tags, source.apart)
        self._source = source
        self._column = column
        self._labels = labels

    def _blank(self, tag: int) -> Iterable[int]:
        return self._source.blank(tag)

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        query, column = ask(self._source, tags), self._column
        if column not in self._source.filled(tags):
            return query
        values = [f"coalesce(b.c1, a.c{i})" if i == column else f"a.c{i}" for i in range(self.width)]
        return select(
            "a.p", values, f"({query}) a left join ({ask(self._labels, {0})}) b on a.c{column} = b.c0"
        )


class Retagged(Node):
    """No tag is apart, so that one pass over the source serves them all."""

    def __init__(self, source: Node, tags: Collection[int]) -> None:
        super().__init__(source.width - 1, set(tags), set())
        self._source = source

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        query = select(
            f"c{self.width}::int", columns(self.width), f"({ask(self._source, self._source.tags)})"
        )
        return query if tags == self.tags else f"from ({query}) where {among_sql(tags)}"


class Followed(Node):
    """All that the steps lead to, as one recursive query."""

    def __init__(self, start: Node, steps: Node, keys: int) -> None:
        tags = start.tags & steps.tags
        super().__init__(
            start.width, tags, tags if len(tags) <= MAX_INLINE else tags & (start.apart | steps.apart)
        )
        self._start = start
        self._steps = steps
        self._keys = keys

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        keys = self._keys
        moved = columns(2 * keys, "b.c")[keys:] + columns(self.width, "a.c")[keys:]
        on = _on(self._start, self._steps, tags, keys)
        step = select("a.p", moved, f"reached a join ({ask(self._steps, tags)}) b on {on}")
        return f"from (with recursive reached as (from ({ask(self._start, tags)}) union {step}) from reached)"
