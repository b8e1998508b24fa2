"""Plans on tagged rows, and their SQL.

One tagged table is right for thousands of small predicates, and wasteful for a few large ones. So a plan
gives its SQL for any set of its tags. The small tags are asked for together, and then rules are data. A tag
that comes from a large table is *apart*: it is asked for alone, and gets plain SQL with no tag and no padding.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence, Set
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property

from spark_chase.engines.embedded.costs import COSTS
from spark_chase.engines.embedded.database import Database, ShortOfMemory, Table
from spark_chase.engines.embedded.id_tables import Span, coalesced
from spark_chase.relational.sql import PAD, columns

Blank = frozenset[int]


class Node(ABC):
    cheap = False
    """Whether computing it again costs no more than reading a copy."""
    hashes = False
    """Whether it builds a hash table."""

    def __init__(self, width: int, tags: Set[int], apart: Set[int]) -> None:
        self.width = width
        self.tags = tags
        self.apart = apart
        self._blanks: dict[int, Blank] = {}

    @abstractmethod
    def sql(self, ask: Asker, tags: Set[int]) -> str:
        """A query with the columns `p`, `c0`, `c1`, ..., for some of the node's tags."""

    def _blank(self, tag: int) -> Iterable[int]:
        return ()

    def tables(self, tags: Set[int] | None = None) -> list[Table | Span]:
        """Those that hold the rows, of a plan that only picks among kept ones."""
        return []

    def unchanged(self, tag: int) -> list[Shelf] | None:
        """Tables of their own that hold this tag's rows as they are, and perhaps some that a test drops."""
        return None

    def blank(self, tag: int) -> Blank:
        """The columns that are known to be padding for this tag."""
        if tag not in self._blanks:
            self._blanks[tag] = frozenset(self._blank(tag) if tag in self.tags else range(self.width))
        return self._blanks[tag]

    def filled(self, tags: Set[int], among: int | None = None) -> list[int]:
        """The columns that can hold a value."""
        blank = self.blank(next(iter(tags))) if len(tags) == 1 else ()
        return [i for i in range(self.width if among is None else among) if i not in blank]


def select(tag: object, values: Iterable[str], source: str) -> str:
    listed = "".join(f", {value} as c{i}" for i, value in enumerate(values))
    return f"select {tag} as p{listed} from {source}"


def tag_sql(tags: Set[int], column: str = "p") -> object:
    return next(iter(tags)) if len(tags) == 1 else column


def padded(filled: Collection[int], width: int, prefix: str = "c") -> list[str]:
    filled = set(filled)
    return [f"{prefix}{i}" if i in filled else PAD for i in range(width)]


def among_sql(tags: Collection[int]) -> str:
    listed = ",".join(map(str, tags))
    return f"p in ({listed})" if len(tags) <= 8 else f"p in (select unnest('[{listed}]'::int[]))"


def union_sql(queries: Sequence[str]) -> str:
    while len(queries) > 50:  # DuckDB limits the depth of a query.
        queries = [f"from ({' union all '.join(queries[i : i + 50])})" for i in range(0, len(queries), 50)]
    return " union all ".join(queries)


class Asker:
    """Gets the SQL of plans. What several large ones share is computed once, into a table."""

    def __init__(self, database: Database, wanted: Sequence[tuple[Node, Set[int]]]) -> None:
        self._database = database
        self._uses: Counter[tuple[Node, int]] = Counter()
        self._copies: dict[tuple[Node, int], Table] = {}
        self.counting = True
        for node, tags in wanted:
            if not node.apart.isdisjoint(tags):
                self(node, tags)
        self.counting = False

    def __call__(self, node: Node, tags: Set[int]) -> str:
        tags = tags & node.tags
        if not tags:
            return f"{select(0, [PAD] * node.width, '(select 1)')} where false"
        tag = next(iter(tags))
        if len(tags) > 1 or node.cheap or tag not in node.apart:
            return "" if self.counting and node.apart.isdisjoint(tags) else node.sql(self, tags)
        key = node, tag
        if self.counting:
            self._uses[key] += 1
            return node.sql(self, tags) if self._uses[key] == 1 else ""
        if self._uses[key] < 2:
            return node.sql(self, tags)
        if key not in self._copies:
            self._copies[key] = _kept(self._database, node.sql(self, tags), node, tags)
        return _read(self._copies[key], node, tags)

    def table(self, node: Node, tags: Set[int]) -> Table:
        """The rows of one tag in their filled columns, or those of several with `p` and all columns.

        DuckDB spills a hash table, but several in one statement can exhaust its memory all the same.
        """
        database = self._database
        with suppress(ShortOfMemory):
            return _kept(database, self(node, tags), node, tags)
        with suppress(ShortOfMemory):
            return _Stepwise(database).table(node, tags)
        with database.on_one_thread():
            return _Stepwise(database).table(node, tags)


class _Stepwise(Asker):
    """Gives each hash table a statement of its own."""

    def __init__(self, database: Database) -> None:
        super().__init__(database, [])
        self._steps: dict[tuple[Node, frozenset[int]], Table] = {}

    def __call__(self, node: Node, tags: Set[int]) -> str:
        tags = tags & node.tags
        if not (tags and node.hashes):
            return super().__call__(node, tags)
        if (key := (node, frozenset(tags))) not in self._steps:
            self._steps[key] = self.table(node, tags)
        return _read(self._steps[key], node, tags)

    def table(self, node: Node, tags: Set[int]) -> Table:
        return _kept(self._database, node.sql(self, tags), node, tags)


def _kept(database: Database, query: str, node: Node, tags: Set[int]) -> Table:
    # DuckDB takes any CSV file for 42 rows, and would put it first among several joins.
    is_misjudged = "read_csv(" in query and query.count(") a join (") > 1
    with database.in_written_order(sides=False) if is_misjudged else nullcontext():
        return own_table(database, query, node.filled(tags)) if len(tags) == 1 else database.create(query)


def _read(table: Table, node: Node, tags: Set[int]) -> str:
    return select(tag_sql(tags), padded(node.filled(tags), node.width), table.name)


def own_table(database: Database, query: str, filled: Sequence[int]) -> Table:
    return database.create(f"select {', '.join(f'c{i}' for i in filled) or 'p'} from ({query})")


@dataclass(frozen=True, eq=False)
class Shelf:
    """A table, with the filled columns of each tag in it. One with several tags has the column `p`."""

    table: Table | Span
    filled: dict[int, Sequence[int]]
    width: int | None = None
    """Set if the table is tagged."""

    @property
    def is_apart(self) -> bool:
        return self.width is None and (self.table.size >= COSTS.apart or self.widest > COSTS.wide)

    @cached_property
    def widest(self) -> int:
        return max((filled[-1] + 1 for filled in self.filled.values() if filled), default=0)


def joined_shelves(shelves: Iterable[Shelf]) -> list[Shelf]:
    """The same rows, with neighbouring spans as one."""
    found: list[Shelf] = []
    spans: dict[int, list[Span]] = {}
    for shelf in shelves:
        if isinstance(shelf.table, Span):
            spans.setdefault(next(iter(shelf.filled)), []).append(shelf.table)
        else:
            found.append(shelf)
    return found + [span_shelf(tag, span) for tag, own in spans.items() for span in coalesced(own)]


def span_shelf(tag: int, span: Span) -> Shelf:
    return Shelf(span, {tag: range(span.ids.width)})


class Stored(Node):
    cheap = True

    def __init__(self, shelves: Sequence[Shelf], width: int) -> None:
        apart = {tag for s in shelves if s.is_apart for tag in s.filled}
        super().__init__(width, {tag for shelf in shelves for tag in shelf.filled}, apart)
        self.shelves = shelves

    def tables(self, tags: Set[int] | None = None) -> list[Table | Span]:
        return [shelf.table for shelf in self.shelves if tags is None or not tags.isdisjoint(shelf.filled)]

    def unchanged(self, tag: int) -> list[Shelf] | None:
        shelves = [shelf for shelf in self.shelves if tag in shelf.filled]
        return shelves if self.is_whole and all(shelf.width is None for shelf in shelves) else None

    @property
    def is_whole(self) -> bool:
        """Whether no column is cut off, which widening would bring back."""
        return all(shelf.widest <= self.width for shelf in self.shelves)

    def _blank(self, tag: int) -> Iterable[int]:
        return set(range(self.width)).difference(*(shelf.filled.get(tag, ()) for shelf in self.shelves))

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        own, tagged, filtered = [], [], False
        if ask.counting:
            return ""
        for shelf in joined_shelves(shelf for shelf in self.shelves if not tags.isdisjoint(shelf.filled)):
            if shelf.width is None:
                ((tag, filled),) = shelf.filled.items()
                own.append(select(tag, padded(filled, self.width), shelf.table.name))
            else:
                tagged.append(select("p", padded(range(shelf.width), self.width), shelf.table.name))
                filtered |= not shelf.filled.keys() <= tags
        return union_sql(
            [*own, f"from ({union_sql(tagged)}) where {among_sql(tags)}"] if filtered else own + tagged
        )


class Source(Node):
    """Rows from outside the database."""

    def __init__(self, width: int, sizes: dict[int, int | None], render: Callable[[Set[int]], str]) -> None:
        apart = {
            tag for tag, size in sizes.items() if size is None or size >= COSTS.apart or width > COSTS.wide
        }
        super().__init__(width, sizes.keys(), apart)
        self._render = render

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        return self._render(tags)


class Select(Node):
    def __init__(self, source: Node, values: Sequence[str]) -> None:
        super().__init__(len(values), source.tags, source.apart)
        self._source = source
        self._values = list(values)
        self.cheap = source.cheap and set(values) <= {PAD, *columns(source.width)}

    def _blank(self, tag: int) -> Iterable[int]:
        blank = {PAD, *(f"c{i}" for i in self._source.blank(tag))}
        return (i for i, value in enumerate(self._values) if value in blank)

    def unchanged(self, tag: int) -> list[Shelf] | None:
        same = all(self._values[i : i + 1] == [f"c{i}"] for i in self._source.filled({tag}))
        return (
            self._source.unchanged(tag) if same and self.filled({tag}) == self._source.filled({tag}) else None
        )

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        return select("p", self._values, f"({ask(self._source, tags)})")


class Narrowed(Node):
    """The source with fewer tags, or with a clause after it."""

    def __init__(self, source: Node, clause: str = "", tags: Collection[int] | None = None) -> None:
        kept = source.tags if tags is None else source.tags & set(tags)
        super().__init__(source.width, kept, source.apart & kept)
        self._source = source
        self._clause = clause
        self.cheap = source.cheap

    def tables(self, tags: Set[int] | None = None) -> list[Table | Span]:
        return self._source.tables(self.tags if tags is None else tags)

    def unchanged(self, tag: int) -> list[Shelf] | None:
        return None if self._clause else self._source.unchanged(tag)

    def _blank(self, tag: int) -> Iterable[int]:
        return self._source.blank(tag)

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        query = ask(self._source, tags)
        return f"from (from ({query}) {self._clause})" if self._clause else query


class Union(Node):
    def __init__(self, parts: Sequence[Node]) -> None:
        tags, apart = set().union(*(p.tags for p in parts)), set().union(*(p.apart for p in parts))
        super().__init__(parts[0].width, tags, apart)
        self.parts = parts
        self.cheap = all(part.cheap for part in parts)

    def _blank(self, tag: int) -> Iterable[int]:
        return frozenset.intersection(*(part.blank(tag) for part in self.parts))

    def unchanged(self, tag: int) -> list[Shelf] | None:
        parts = [part for part in self.parts if tag in part.tags]
        return parts[0].unchanged(tag) if len(parts) == 1 else None

    def sql(self, ask: Asker, tags: Set[int]) -> str:
        return union_sql([ask(part, tags) for part in self.parts if not part.tags.isdisjoint(tags)])
