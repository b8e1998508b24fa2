"""The chase's operations on Spark, and a run's hold on a session."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from pyspark.sql import SparkSession

from spark_chase.engines.spark import reachable
from spark_chase.engines.spark.costs import COSTS
from spark_chase.engines.spark.dialect import DIALECT
from spark_chase.engines.spark.reading.reader import SparkReader
from spark_chase.engines.spark.rows import SparkRows, literal_rows, on_keys, own
from spark_chase.engines.spark.session import Session
from spark_chase.engines.spark.storage import FolderStore, Store
from spark_chase.engines.spark.workspace import Workspace
from spark_chase.engines.spark.writer import SparkWriter
from spark_chase.files.locations import Location
from spark_chase.relational.backend import Backend, Setting
from spark_chase.relational.engine import Engine
from spark_chase.relational.rows import Part, Rows, facts_in, union
from spark_chase.relational.sql import columns


@contextmanager
def open_spark(spark: SparkSession, setting: Setting) -> Iterator[Backend]:
    session = Session(spark, setting.limits)
    with Workspace(session, setting) as workspace, session.held():
        workspace.require_shared()
        reader = SparkReader(session, lambda: workspace.folder)
        writer = SparkWriter(session, workspace)
        yield Backend(
            SparkEngine(workspace.store), reader, writer, lambda: workspace.folder, lambda: session.jobs
        )


class SparkEngine(Engine):
    name = "spark"
    costs = COSTS
    dialect = DIALECT

    def __init__(self, store: Store) -> None:
        self._store = store
        self._session = store.session
        self.limits = store.session.limits
        self.deadline = store.session.deadline

    def describe(self, text: str) -> None:
        self._session.describe(text)

    def literal(self, rows: Sequence[tuple[int, Sequence[str]]]) -> Rows:
        return literal_rows(self._session.spark, rows)

    def keep(self, rows: Rows, at_most: int | None = None) -> Part:
        return self._store.keep(own(rows), at_most)

    def collect(self, rows: Rows, first: int | None = None) -> list[tuple[int, tuple[str, ...]]]:
        self._session.prepare(own(rows))
        frame, order = own(rows).frame, ["p", *columns(rows.width)]
        if first is not None:
            rank = f"row_number() over (partition by p order by {', '.join(order)}) as rank"
            frame = frame.selectExpr("*", rank).where(f"rank <= {first}").drop("rank")
        return sorted((tag, tuple(values)) for tag, *values in frame.collect())

    def _settled(self, rows: Rows, other: Rows) -> SparkRows:
        """Count rows that are probably few, if that can spare shuffling `other`."""
        sure = rows.bounded or rows.size > COSTS.few or other.few
        return own(rows if sure else self.keep(rows).rows)

    def without(self, rows: Rows, known: Rows, keys: int) -> Rows:
        rows = self._settled(rows, known)
        if rows.few and not known.few:
            # Stream the instance past the few candidates, and do not shuffle it.
            hits = rows.joined(known, on_keys(keys), "inner").select(columns(keys, "d"), "q")
            known = replace(hits.distinct(), bounded=True)
        return rows.joined(known, on_keys(keys), "left_anti")

    def unseen(self, candidates: Rows, parts: Sequence[Part], tags: Collection[int]) -> Rows:
        width = candidates.width
        if (known := facts_in(parts, tags, width)) is None:
            return candidates
        # A join on many new facts seldom gives few candidates, and counting them first would shuffle them twice.
        if candidates.size <= COSTS.slight:
            candidates = self._settled(candidates, known)
        elif not (candidates.bounded or known.few) and parts[-1].rows.size <= COSTS.slight:
            candidates = self.keep(candidates).rows
        candidates = own(candidates)
        if candidates.few or known.few:
            return self.without(candidates, known, width)
        # A large part is partitioned and sorted as the candidates will be, which a union would hide.
        apart = {part: rows for part in parts if (rows := facts_in([part], tags, width)) and not rows.few}
        rest = facts_in([part for part in parts if part not in apart], tags, width)
        for rows in filter(None, [rest, *apart.values()]):
            candidates = candidates.joined(rows, on_keys(width), "left_anti", merge=True)
        return candidates

    def follow(self, start: Rows, steps: Rows, keys: int) -> Rows:
        return reachable.follow(self, start, steps, keys)

    def combine(self, parts: Sequence[Part]) -> Part:
        rows = own(union([part.rows for part in parts]))
        return self.keep(replace(rows, frame=rows.frame.coalesce(1 + rows.size // max(1, COSTS.few))))

    def narrowed(self, part: Part, tags: Collection[int]) -> Part:
        if isinstance(self._store, FolderStore):  # There a part is a folder.
            return super().narrowed(part, tags)
        counts = {tag: count for tag, count in part.counts.items() if tag in tags}
        return Part(part.rows.only(tags).sized(sum(counts.values())), counts)

    def release(self, live: Iterable[Part]) -> None:
        self._store.release(live)

    def save(self, part: Part, folder: Location) -> str:
        assert isinstance(self._store, FolderStore), "with a checkpoint, every part is kept in its folder"
        return self._store.names[part]

    def reopen(self, folder: Location, width: int, counts: Mapping[int, int]) -> Part:
        assert isinstance(self._store, FolderStore)
        return self._store.reopen(folder.name, width)
