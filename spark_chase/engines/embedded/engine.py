"""The chase's operations on DuckDB, and a run's hold on a database."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import ExitStack, contextmanager

from spark_chase.engines.embedded.costs import COSTS
from spark_chase.engines.embedded.database import Database, Table, json_sql, path_of
from spark_chase.engines.embedded.dialect import DIALECT
from spark_chase.engines.embedded.encoded import recursion
from spark_chase.engines.embedded.encoded.evaluation import IdJoins
from spark_chase.engines.embedded.files import paths_sql
from spark_chase.engines.embedded.id_tables import Span
from spark_chase.engines.embedded.iteration import RecursiveQueries
from spark_chase.engines.embedded.nodes import (
    Asker,
    Node,
    Shelf,
    Source,
    Stored,
    among_sql,
    joined_shelves,
    own_table,
    select,
)
from spark_chase.engines.embedded.operators import Followed, Without
from spark_chase.engines.embedded.options import Embedded
from spark_chase.engines.embedded.reading.reader import EmbeddedReader
from spark_chase.engines.embedded.rows import EmbeddedRows, node_of, rows_of
from spark_chase.engines.embedded.writer import EmbeddedWriter, query_of
from spark_chase.errors import DataError, InconsistentError
from spark_chase.files.locations import Location, locate
from spark_chase.files.scratch import make_held, new_folder, new_part_name, remove_abandoned, remove_quietly
from spark_chase.limits import limit_reached
from spark_chase.relational.backend import Backend, Setting
from spark_chase.relational.engine import Engine
from spark_chase.relational.rows import Part, Rows, union
from spark_chase.relational.sql import PAD, columns


@contextmanager
def open_embedded(options: Embedded, setting: Setting) -> Iterator[Backend]:
    parent = locate(options.spill) if options.spill else setting.scratch or locate(tempfile.gettempdir())
    for folder in filter(None, (parent, setting.checkpoint)):
        if not folder.is_local:
            raise DataError(
                f"the embedded engine cannot reach {folder}", hint="name a local folder, or use Spark"
            )
    remove_abandoned(parent)
    spill = new_folder(parent, setting.lasting)
    staging = new_folder(spill)
    with ExitStack() as stack:
        stack.callback(remove_quietly, staging)
        try:
            make_held(spill)
        except OSError as error:
            raise DataError(f"cannot write to {parent}: {error.strerror or error}") from None
        with ExitStack() as unless_lasting:
            unless_lasting.callback(remove_quietly, spill)
            database = Database(options, setting.limits, spill)
            unless_lasting.callback(database.connection.close)
            writer = EmbeddedWriter(database)

            def outlast() -> None:
                if setting.lasting:
                    unless_lasting.pop_all()
                    writer.outlast(spill)

            try:
                with database.timed():
                    yield Backend(EmbeddedEngine(database), EmbeddedReader(database), writer, lambda: staging)
            except InconsistentError:  # Its violations are results too.
                outlast()
                raise
            outlast()


class EmbeddedEngine(Engine):
    name = "embedded"
    costs = COSTS
    dialect = DIALECT

    def __init__(self, database: Database) -> None:
        self._database = database
        self.limits = database.limits
        self.deadline = database.deadline
        self.encoded = IdJoins(database)
        self.iteration = RecursiveQueries(database, self.keep) if recursion.SUPPORTED else None

    def describe(self, text: str) -> None:
        self._database.check_time()

    def literal(self, rows: Sequence[tuple[int, Sequence[str]]]) -> Rows:
        lengths = {len(values) for _, values in rows}
        width = max(lengths, default=0)
        if width > COSTS.wide and len(lengths) > 1:
            sizes = {tag: len(values) for tag, values in rows if len(values) > COSTS.wide}
            groups = [[row for row in rows if sizes.get(row[0]) == size] for size in {None, *sizes.values()}]
            if len(groups := [*filter(None, groups)]) > 1:
                return union([*map(self.literal, groups)])
        by_tag: dict[int, list[Sequence[str]]] = {}
        for tag, values in rows:
            by_tag.setdefault(tag, []).append(values)

        def render(tags: Set[int]) -> str:
            listed = json_sql([[str(tag), *values] for tag in tags for values in by_tag[tag]], [["varchar"]])
            values = [f"coalesce(r[{i + 2}], {PAD})" for i in range(width)]
            return select("r[1]::int", values, f"(select unnest({listed}) as r)")

        return rows_of(Source(width, {tag: len(found) for tag, found in by_tag.items()}, render), len(rows))

    def keep(self, rows: Rows, at_most: int | None = None) -> Part:
        node, database = node_of(rows), self._database
        small = node.tags - node.apart
        alone = sorted(node.apart | small if len(small) == 1 else node.apart)
        ask = Asker(database, [(node, {tag}) for tag in alone])
        shelves, counts = [], {}
        for tag in alone:
            kept = node.unchanged(tag) or []
            size = sum(shelf.table.size for shelf in kept)
            if kept and database.execute(f"select count(*) from ({ask(node, {tag})})") == [
                (size,)
            ]:  # No copy.
                shelves += kept
                counts[tag] = size
                continue
            table = ask.table(node, {tag})
            if table.size:
                shelves.append(Shelf(table, {tag: node.filled({tag})}))
                counts[tag] = table.size
        if len(small) > 1:
            shelves += self._tagged(ask.table(node, small), rows.width, counts)
        size = sum(counts.values())
        if at_most is not None and size > at_most:
            raise limit_reached(self.limits, "facts")
        return Part(rows_of(Stored(shelves, rows.width), size), dict(sorted(counts.items())))

    def combine(self, parts: Sequence[Part]) -> Part:
        """Tables of text are really copied, so that they get fewer. Spans of ids only need joining."""
        width, counts = max(part.rows.width for part in parts), Counter[int]()
        spans: list[Shelf] = []
        texts: list[Node] = []
        for part in parts:
            counts.update(part.counts)
            if not isinstance(node := node_of(part.rows), Stored):
                texts.append(node)
                continue
            spans += [shelf for shelf in node.shelves if isinstance(shelf.table, Span)]
            if own := [shelf for shelf in node.shelves if not isinstance(shelf.table, Span)]:
                texts.append(Stored(own, width))
        if len(texts) > 1 or not all(isinstance(node, Stored) for node in texts):
            texts = [node_of(self.keep(union([rows_of(node, None) for node in texts]).where("true")).rows)]
        shelves = [
            *joined_shelves(spans),
            *(shelf for node in texts if isinstance(node, Stored) for shelf in node.shelves),
        ]
        return Part(rows_of(Stored(shelves, width), counts.total()), dict(counts))

    def _tagged(self, table: Table, width: int, counts: dict[int, int]) -> list[Shelf]:
        """Move the tags that turn out to be large into tables of their own."""
        database = self._database
        if not table.size:
            return []
        used = ", ".join(["0", *(f"if(c{i}::varchar = '', 0, {i + 1})" for i in range(width))])
        found = database.execute(f"select p, count(*), max(greatest({used})) from {table.name} group by p")
        counts |= {tag: count for tag, count, _ in found}
        filled: dict[int, Sequence[int]] = {tag: range(last) for tag, _, last in found}
        shelves = [
            Shelf(
                own_table(database, f"from {table.name} where p = {tag}", filled[tag]), {tag: filled.pop(tag)}
            )
            for tag in list(filled)
            if counts[tag] >= COSTS.apart
        ]
        if shelves and filled:
            table = database.create(f"from {table.name} where {among_sql(filled)}")
        return shelves + [Shelf(table, filled, width)] * bool(filled)

    def collect(self, rows: Rows, first: int | None = None) -> list[tuple[int, tuple[str, ...]]]:
        node, order = node_of(rows), ", ".join(["p", *columns(rows.width)])
        groups = [{tag} for tag in node.apart] + [node.tags - node.apart]
        ask, found = Asker(self._database, [(node, tags) for tags in groups]), []
        for tags in filter(None, groups):
            query = f"from ({ask(node, tags)})"
            if first is not None and len(tags) == 1:
                query += f" order by {order} limit {first}"
            elif first is not None:
                query += f" qualify row_number() over (partition by p order by {order}) <= {first}"
            found += self._database.execute(query)
        return sorted((row[0], row[1:]) for row in found)

    def without(self, rows: Rows, known: Rows, keys: int) -> Rows:
        assert isinstance(rows, EmbeddedRows)
        return rows.of(Without(rows.node, node_of(known), keys))

    def follow(self, start: Rows, steps: Rows, keys: int) -> Rows:
        start, steps = self.keep(start).rows, steps if node_of(steps).cheap else self.keep(steps).rows
        reached = rows_of(Followed(node_of(start), node_of(steps), keys), None)
        return reached.limited(min(int(self.limits.facts), 2**61) + 1)

    def save(self, part: Part, folder: Location) -> str:
        target = folder / new_part_name()
        target.make_folder()
        relation = self._database.connection.sql(query_of(self._database, part.rows))
        self._database.call(relation.write_parquet, path_of(target / "rows.parquet"))
        return target.name

    def reopen(self, folder: Location, width: int, counts: Mapping[int, int]) -> Part:
        query = f"from read_parquet({paths_sql([folder / 'rows.parquet'])}, hive_partitioning = false)"
        shelves = self._tagged(self._database.create(query), width, {})
        return Part(rows_of(Stored(shelves, width), sum(counts.values())), counts)
