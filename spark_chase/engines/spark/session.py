"""One run's hold on a Spark session: its settings, job descriptions and time limit."""

from __future__ import annotations

import math
import os
import re
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession as SparkSession

from spark_chase.engines.spark.costs import COSTS
from spark_chase.engines.spark.rows import SparkRows
from spark_chase.limits import Deadline, Limits

_PARTITIONS = "spark.sql.shuffle.partitions"
# Without a call site, Spark walks the stack for every RDD that it makes.
_LABELS = ("spark.job.description", "callSite.short", "callSite.long")
_FOR_THE_RUN = {
    # Unions of checkpointed frames crash the optimiser's constraint rewriting.
    "spark.sql.constraintPropagation.enabled": "false",
    # Spark's size estimates are products of products here. The driver's counts decide instead.
    "spark.sql.autoBroadcastJoinThreshold": "-1",
    "spark.sql.maxSinglePartitionBytes": str(2**63 - 1),
    "spark.sql.optimizer.runtime.bloomFilter.enabled": "false",
    "spark.sql.optimizer.dynamicPartitionPruning.enabled": "false",
    "spark.sql.broadcastTimeout": "86400",
    "spark.sql.crossJoin.enabled": "true",
    # A second, small hash map doubles the code of each distinct, and rows seldom repeat that closely.
    "spark.sql.codegen.aggregate.map.twolevel.enabled": "false",
    # Folding a constant tag out of a key would partition the same facts in two ways.
    # Removing aliases breaks some plans in which a join reads a union of one frame with itself.
    "spark.sql.optimizer.excludedRules": ",".join(
        f"org.apache.spark.sql.catalyst.optimizer.{rule}"
        for rule in ("FoldablePropagation", "RemoveRedundantAliases")
    ),
    # A union of small parts would be one partition, and so one task however large it is.
    "spark.sql.unionOutputPartitioning": "false",
    # So that equal steps of different rounds share their generated class, and its compiled code.
    "spark.sql.codegen.useIdInClassName": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.maxPlanStringLength": "20000",
    # A part that went missing must fail the run, and not shrink the answers.
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.decimalOperations.allowPrecisionLoss": "true",  # Exact quotients need its 32 digits.
    "spark.sql.legacy.parquet.nanosAsLong": "true",
    # The default, INT96, is deprecated, and most readers take it for nanoseconds, which end in 2262.
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
    # As Spark 4 and DuckDB read early dates. A file that Spark marked as of the old calendar is still converted.
    "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
    "spark.sql.parquet.int96RebaseModeInRead": "CORRECTED",
}
# Settings belong to the whole session, so two runs in one process take turns.
_TURN = threading.RLock()


def is_connect(spark: SparkSession) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def setting_of(spark: SparkSession, key: str) -> str:
    """Empty if it is not set, or if the platform does not tell."""
    try:
        return spark.conf.get(key, None) or ""
    except PySparkException:
        return ""


def master_of(spark: SparkSession) -> str:
    return setting_of(spark, "spark.master")


def local_cores(spark: SparkSession) -> int | None:
    """The number of cores in local mode, and `None` on a cluster."""
    match = re.fullmatch(r"local(?:\[(\*|\d+)(?:\s*,\s*\d+)?\])?", master_of(spark))
    return match and ((os.cpu_count() or 1) if match[1] == "*" else int(match[1] or 1))


_PAUSE = 0.5


class Session:
    def __init__(self, spark: SparkSession, limits: Limits) -> None:
        self.spark = spark
        self.limits = limits
        self._jobs_before = self._last_job()
        self._description = "spark-chase"
        self.deadline = Deadline(limits)
        self._before: dict[str, str | None] = {}
        self._current: dict[str, str] = {}
        self.refused: set[str] = set()
        partitions = setting_of(spark, _PARTITIONS)  # Some platforms have it as "auto".
        self._parallelism = local_cores(spark) or (int(partitions) if partitions.isdigit() else 200)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Apply the run's settings and time limit, and leave the session as it was."""
        with _TURN, ExitStack() as stack:
            stack.callback(self._restore)
            self._set(_FOR_THE_RUN)
            stack.enter_context(self._timed())
            yield

    @contextmanager
    def _timed(self) -> Iterator[None]:
        tag = f"spark-chase-{uuid.uuid4().hex}"
        spark: Any = self.spark
        if is_connect(spark):
            add, cancel, remove = spark.addTag, spark.interruptTag, spark.removeTag
        else:
            context = spark.sparkContext
            add, cancel, remove = context.addJobTag, context.cancelJobsWithTag, context.removeJobTag
            labels = {key: context.getLocalProperty(key) for key in _LABELS}
        add(tag)
        try:
            with self.deadline.watched(lambda: cancel(tag), _PAUSE):
                yield
        except BaseException as error:
            cancel(tag)
            if isinstance(error, Exception):
                self.check_time()
            raise
        finally:
            remove(tag)
            if not is_connect(spark):
                for key, value in labels.items():
                    context.setLocalProperty(key, value)

    def check_time(self) -> None:
        self.deadline.check()

    def describe(self, text: str) -> None:
        """Name the next jobs in the Spark UI."""
        self.check_time()
        if self._description != (description := f"spark-chase: {text}"):
            self._description = description
            self._label()

    def _label(self) -> None:
        for key in () if is_connect(self.spark) else _LABELS:
            self.spark.sparkContext.setLocalProperty(key, self._description)

    def _last_job(self) -> int:
        if is_connect(self.spark):
            return -1
        context = self.spark.sparkContext
        jobs = context.statusTracker().getJobIdsForGroup(context.getLocalProperty("spark.jobGroup.id"))
        return max(jobs, default=-1)

    @property
    def jobs(self) -> int | None:
        """The Spark jobs since the run began. Spark Connect does not tell."""
        return None if is_connect(self.spark) else self._last_job() - self._jobs_before

    def prepare(self, rows: SparkRows) -> None:
        """Set up the next job for the size of what it computes."""
        if not self._current:  # The run is over, and the session is the user's again.
            return
        self.check_time()
        self._label()  # PySpark clears the call site after each action.
        # Powers of four change seldom, so stored parts stay partitioned like the candidates.
        full = rows.work / COSTS.partition / self._parallelism
        waves = 1 if full <= 0.5 else 4 ** math.ceil(math.log(max(2, full), 4))
        tasks = min(self._parallelism * waves, 2 + rows.work // 20_000)
        compiled = rows.work >= COSTS.compiled
        self._set(
            {
                _PARTITIONS: str(1 if rows.serial else tasks),
                "spark.sql.adaptive.enabled": str(rows.work >= COSTS.adaptive).lower(),
                "spark.sql.codegen.wholeStage": str(compiled).lower(),
                "spark.sql.codegen.factoryMode": "FALLBACK" if compiled else "NO_CODEGEN",
            }
        )

    @contextmanager
    def grouping_once(self, wanted: bool) -> Iterator[None]:
        """Plan without grouping before the shuffle. From Spark 4.3 on, that spares a hash table."""
        key = "spark.sql.execution.bypassPartialAggregation"
        self._set({key: "true"} if wanted and self._current else {})
        yield
        self._set({key: "false"} if wanted and self._current else {})

    def _set(self, settings: Mapping[str, str]) -> None:
        """A managed platform refuses most settings. The run then does without."""
        for key, value in settings.items():
            if self._current.get(key) != value and key not in self.refused:
                try:
                    before = self._before[key] if key in self._before else self.spark.conf.get(key, None)
                    self.spark.conf.set(key, value)
                    self._before[key] = before
                except PySparkException:
                    self.refused.add(key)
                self._current[key] = value

    def _restore(self) -> None:
        for key, value in self._before.items():
            if value is None:
                self.spark.conf.unset(key)
            else:
                self.spark.conf.set(key, value)
        self._before, self._current = {}, {}
