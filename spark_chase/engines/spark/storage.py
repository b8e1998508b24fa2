"""Cuts lineage: computes rows once, keeps them, and counts them by tag."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace

from pyspark.sql import DataFrame

from spark_chase.chase.checkpoint import new_part_name
from spark_chase.chase.engine import THRESHOLDS, Part
from spark_chase.chase.sql import columns
from spark_chase.engines.spark.rows import SparkRows, own
from spark_chase.engines.spark.session import Session
from spark_chase.errors import LimitError
from spark_chase.files.locations import Location
from spark_chase.limits import limit_reached

_MAX_WEIGHT = 2_000
_MAX_SERIAL_ROWS = 2**31 - 1


class Store(ABC):
    def __init__(self, session: Session) -> None:
        self.session = session

    def keep(self, rows: SparkRows, at_most: int | None = None) -> Part:
        """Compute and keep the rows. More than `at_most` of them break the limit on facts."""
        self.session.prepare(rows)
        if rows.serial:
            # This ends a runaway task early, and gives Spark a fresh size estimate.
            stop = _MAX_SERIAL_ROWS if at_most is None else min(max(at_most, 0) + 1, _MAX_SERIAL_ROWS)
            rows = replace(rows, frame=rows.frame.limit(stop), weight=1)
        part = self._keep(rows)
        if at_most is not None and part.rows.size > at_most:
            raise limit_reached(self.session.limits, "facts")
        if rows.serial and part.rows.size == _MAX_SERIAL_ROWS:
            raise LimitError(
                "one task produced 2^31 rows", hint="look for a rule whose body is a cross product"
            )
        return part

    @abstractmethod
    def _keep(self, rows: SparkRows) -> Part: ...

    @abstractmethod
    def release(self, live: Iterable[Part]) -> None:
        """Let go of every part but these."""

    def _part(self, frame: DataFrame, width: int, counts: Mapping[int, int], one: bool) -> Part:
        """`one` tells that the frame is known to be one partition."""
        size = sum(counts.values())
        serial = size <= THRESHOLDS.slight
        if serial and not one:
            frame = frame.coalesce(1).limit(max(size, 1))
        elif one and size > THRESHOLDS.few:
            frame = frame.repartition(*frame.columns)
        return Part(SparkRows(width, size, True, frame, serial, size), counts)


def _counts(frame: DataFrame) -> dict[int, int]:
    return dict(
        sorted((tag, count) for tag, count in frame.groupBy("p").count().collect())
    )  # One row per tag.


class LocalStore(Store):
    """Keeps parts in the block manager. Only for local mode, since an executor's blocks die with it."""

    def _keep(self, rows: SparkRows) -> Part:
        frame = rows.frame.localCheckpoint(eager=False)
        counts = _counts(frame)
        part = self._part(frame, rows.width, counts, rows.serial)
        if part.rows.slight:
            return part
        if rows.weight <= _MAX_WEIGHT:
            return replace(part, rows=replace(own(part.rows), weight=rows.weight))
        # A checkpoint inherits the size estimate of its plan, and a join multiplies two estimates, so their
        # digits can double each round until planning stalls. A cached frame knows its real size.
        cached = frame.persist()
        try:
            cached.count()
            return self._part(cached.select("*").localCheckpoint(), rows.width, counts, False)
        finally:
            cached.unpersist()

    def release(self, live: Iterable[Part]) -> None:
        """Spark's cleaner frees the blocks of a frame that nothing refers to."""


class FolderStore(Store):
    """Keeps parts as Parquet in a folder that the driver and all executors share."""

    def __init__(self, session: Session, folder: Location) -> None:
        super().__init__(session)
        self.folder = folder
        self.names: dict[Part, str] = {}

    def _read(self, name: str, width: int) -> DataFrame:
        schema = ", ".join(["p int", *(f"{column} string" for column in columns(width))])
        return self.session.spark.read.schema(schema).parquet((self.folder / name).pattern)

    def _keep(self, rows: SparkRows) -> Part:
        name = new_part_name()
        rows.frame.write.parquet((self.folder / name).uri)
        frame = self._read(name, rows.width)
        return self.reopen(name, rows.width, _counts(frame.coalesce(1) if rows.serial else frame), frame)

    def reopen(
        self, name: str, width: int, counts: Mapping[int, int], frame: DataFrame | None = None
    ) -> Part:
        part = self._part(self._read(name, width) if frame is None else frame, width, counts, False)
        self.names[part] = name
        return part

    def release(self, live: Iterable[Part]) -> None:
        for part in self.names.keys() - set(live):
            (self.folder / self.names.pop(part)).remove()
