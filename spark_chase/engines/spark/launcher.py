"""Starts Spark: the session of `spark-submit` if there is one, and else a local one.

PySpark is imported only then, so that any run can import this module.
"""

from __future__ import annotations

import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from spark_chase.errors import SparkChaseError
from spark_chase.files.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

OLDEST_JAVA = 17
SMALL_INPUT_BYTES = 256 << 10

_LOCAL = {
    "spark.master": "local[*]",
    "spark.driver.memory": "4g",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    # Every sort and hash table zeroes a page first, and most here hold a few rows.
    "spark.buffer.pageSize": "2m",
    "spark.cleaner.periodicGC.interval": "2min",
    "spark.sql.sources.parallelPartitionDiscovery.threshold": "100000",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.hadoop.mapreduce.fileoutputcommitter.algorithm.version": "2",
    "spark.io.compression.lz4.blockSize": "128k",
}
# Each round generates new classes. Left alone, the optimising compiler takes as long as the tasks do.
_THRIFTY_COMPILER = (
    "-XX:Tier4InvocationThreshold=100000",
    "-XX:Tier4MinInvocationThreshold=30000",
    "-XX:Tier4CompileThreshold=150000",
    "-XX:Tier4BackEdgeThreshold=150000",
    "-XX:MaxInlineLevel=7",
    "-XX:FreqInlineSize=120",
    "-XX:LoopOptsCount=5",
)

session_for_paths: Callable[[], SparkSession] | None = None
"""Set by the command, so that a Hadoop URI can start the session that reaches it."""


def hadoop_location(uri: str) -> Location:
    spark = session_for_paths() if session_for_paths else active_session()
    from spark_chase.engines.spark.hadoop import HadoopLocation

    return HadoopLocation(uri, spark)


def is_submitted() -> bool:
    """Whether `spark-submit` started this process, or Spark Connect is set up for it."""
    return "PYSPARK_GATEWAY_PORT" in os.environ or "SPARK_REMOTE" in os.environ


def active_session() -> SparkSession | None:
    if "pyspark" not in sys.modules:
        return None
    from pyspark.sql import SparkSession

    return SparkSession.getActiveSession()


def check_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    advice = f"install Java {OLDEST_JAVA} or later and point JAVA_HOME at it"
    if java is None:
        raise SparkChaseError(
            f"Spark needs Java, and there is none {'in JAVA_HOME' if home else 'on PATH'}: {advice}"
        )
    try:
        text = (Path(java).resolve().parent.parent / "release").read_text()
    except OSError:
        text = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
    version = re.search(r'(?:JAVA_VERSION=|version )"(?:1\.)?(\d+)', text)
    if version and int(version[1]) < OLDEST_JAVA:
        raise SparkChaseError(f"{java} is Java {version[1]}, which is too old: {advice}")


def start(settings: Mapping[str, str], verbose: bool, input_bytes: int | None, catalog: bool) -> SparkSession:
    """With `catalog`, the session uses the Hive metastore, unless a setting says otherwise."""
    settings = dict(settings)
    remote = "SPARK_REMOTE" in os.environ or "spark.remote" in settings
    if not (is_submitted() or remote):
        if not find_spec("pyspark"):
            raise SparkChaseError("Spark needs the package pyspark: pip install pyspark")
        check_java()
        settings = _own_jvm({"spark.app.name": "spark-chase", **settings}, input_bytes)
    from pyspark.sql import SparkSession

    for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger", "py4j", "py4j.clientserver"):
        logging.getLogger(name).disabled = True
    logging.getLogger().addHandler(logging.NullHandler())
    builder = SparkSession.builder
    for key, value in settings.items():
        builder = builder.config(key, value)
    with _jvm_output(hidden=not (verbose or is_submitted())):
        if catalog and not remote and _may_use_hive(settings):
            builder = builder.enableHiveSupport()
        session = builder.getOrCreate()
    if not remote and (verbose or is_submitted()):
        session.sparkContext.setLogLevel("INFO" if verbose else "OFF")
    return session


def _may_use_hive(settings: Mapping[str, str]) -> bool:
    """Only the running context shows what `spark-submit` and the site's files have set."""
    import pyspark

    conf = pyspark.SparkContext.getOrCreate(pyspark.SparkConf().setAll(list(settings.items()))).getConf()
    home = Path(os.environ.get("SPARK_HOME") or pyspark.__path__[0])
    built_with_it = not (home / "jars").is_dir() or any(home.glob("jars/spark-hive_*.jar"))
    return built_with_it and not conf.contains("spark.sql.catalogImplementation")


def _own_jvm(settings: dict[str, str], input_bytes: int | None) -> dict[str, str]:
    flags = [f"-Dlog4j2.configurationFile={Path(__file__).with_name('log4j2.properties').as_uri()}"]
    if settings.get("spark.master", "local").startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        settings = _LOCAL | settings
        flags += ["-XX:+UseParallelGC", "-XX:-UsePerfData", "-XX:MetaspaceSize=300m"]
        flags.append("-XX:-DontCompileHugeMethods")  # Generated code over 8 KB would stay interpreted.
        small = input_bytes is not None and input_bytes <= SMALL_INPUT_BYTES
        if small:
            flags.append("-XX:TieredStopAtLevel=1")
        else:  # Start at the maximum: a heap that has to grow takes a full collection for each step.
            flags += [*_THRIFTY_COMPILER, "-XX:InitialRAMPercentage=100"]
    return {"spark.driver.defaultJavaOptions": " ".join(flags)} | settings


@contextmanager
def _jvm_output(hidden: bool) -> Iterator[None]:
    """The JVM inherits standard error and greets on it. Show what it said only if it fails to start."""
    if not hidden:
        yield
        return
    sys.stderr.flush()
    with tempfile.TemporaryFile() as log:
        saved = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield
        except Exception as error:
            log.seek(0)
            said = [line for line in log.read().decode(errors="replace").splitlines() if line[:1].isalpha()]
            raise SparkChaseError(f"Spark did not start: {' '.join(said[-3:]) or error}") from None
        finally:
            os.dup2(saved, 2)
            os.close(saved)
