"""What only the embedded engine does: frames, its limits on memory and disk, and the choice of an engine."""

import os
import resource
import signal
import subprocess
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import spark_chase
from spark_chase import Embedded
from spark_chase.cli.engines import choose_engine
from spark_chase.cli.job import Job
from spark_chase.sources.source import Source
from tests.support.runs import ROOT

TABLE = pa.table(
    {"k": ["a", "b", None], "n": [1, 2, 3], "d": [date(2024, 1, 1)] * 3, "m": [Decimal("1.50")] * 3}
)
FRAMES = {
    "arrow": lambda: TABLE,
    "stream": TABLE.to_reader,
    "pandas": TABLE.to_pandas,
    "polars": lambda: pl.from_arrow(TABLE),
    "lazy": lambda: pl.from_arrow(TABLE).lazy(),
    "duckdb": lambda: duckdb.from_arrow(TABLE),
}
PAIRS = "pair(X, Y) :- n(X), n(Y). twice(X, Y) :- pair(X, Y), pair(Y, X). ?(#count(X, Y)) :- twice(X, Y)."
COMMAND = [sys.executable, "-m", "spark_chase", "query"]


@pytest.mark.parametrize("kind", FRAMES)
def test_frames_go_in_and_come_back(kind):
    program = spark_chase.parse("?(K, N, D, M) :- t(K, N, D, M), t(K, 1, D, 1.5).")
    answer = spark_chase.answer(Embedded(), program, {"t": FRAMES[kind]()})["q1"]
    row = ("a", 1, date(2024, 1, 1), Decimal("1.50"))
    assert answer.rows() == answer.frame.fetchall() == answer.to_polars().rows() == [row]
    assert answer.to_arrow().to_pylist() == [dict(zip("KNDM", row))]
    assert isinstance(answer.to_pandas(), pd.DataFrame) and tuple(answer.to_pandas().iloc[0]) == row


@pytest.fixture
def pairs(write, tmp_path):
    def arguments(count):
        write("data/n.csv", "name\n" + "".join(f"a rather long name of number {i}\n" for i in range(count)))
        return [
            write("p.dlgp", PAIRS),
            "--data",
            tmp_path / "data",
            "--header",
            "--scratch",
            tmp_path / "spill",
        ]

    return arguments


def nothing_is_left(folder):
    return not list(folder.glob("spill/*")) and not (folder / "out/_SUCCESS").exists()


def test_more_than_the_memory_spills(command, pairs):
    finished = command("query", *pairs(1200), "--memory-limit", "150MB", "--threads", 1)
    assert "1440000" in finished.out and nothing_is_left(Path())


def test_too_little_memory(command, pairs):
    finished = command("query", *pairs(1200), "--memory-limit", "1MB", "--out", "out")
    assert finished.status == 1 and "too little memory" in finished.err and nothing_is_left(Path())


def test_a_full_disk(pairs, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    arguments = [
        *COMMAND,
        *pairs(1500),
        "--memory-limit",
        "150MB",
        "--threads",
        "1",
        "--out",
        tmp_path / "out",
    ]
    done = subprocess.run(arguments, cwd=ROOT, preexec_fn=limit, capture_output=True, text=True)
    assert done.returncode == 1 and "the disk is full" in done.stderr and nothing_is_left(tmp_path)


def test_the_time_limit_ends_a_running_statement(command, pairs):
    finished = command("query", *pairs(30_000), "--max-seconds", 1, "--memory-limit", "1GB")
    assert finished.status == 4 and "seconds" in finished.err and nothing_is_left(Path())


def test_an_interrupt(pairs, tmp_path):
    arguments = [*COMMAND, *pairs(1500), "--out", tmp_path / "out"]
    with subprocess.Popen(arguments, cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline().startswith("round 1")
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().endswith("error: interrupted\n")
    assert process.returncode == 130 and nothing_is_left(tmp_path)


def imported_by(*flags):
    code = "import sys; from spark_chase.cli.main import invoke; assert not invoke(sys.argv[1:]); print(*sys.modules)"
    arguments = [sys.executable, "-c", code, "query", "examples/referrals.dlgp", *flags]
    variables = {name: value for name, value in os.environ.items() if name != "SPARK_REMOTE"}
    return subprocess.run(
        arguments, cwd=ROOT, env=variables, capture_output=True, text=True, check=True
    ).stdout.split()


def test_an_embedded_run_imports_no_pyspark():
    assert {"duckdb", "pyspark", "py4j"}.intersection(imported_by()) == {"duckdb"}


@pytest.mark.own_jvm
def test_a_spark_run_imports_no_duckdb(java):
    assert {"duckdb", "pyspark"}.intersection(imported_by("--engine", "spark")) == {"pyspark"}


@pytest.mark.parametrize(
    ("job", "source", "expected"),
    [
        ({}, Source(path="t.csv"), "embedded"),
        ({"spark": {"spark.master": "yarn"}}, Source(path="t.csv"), "spark"),
        ({"out": "s3a://bucket/out"}, Source(path="t.csv"), "spark"),
        ({"out": "table:results"}, Source(path="t.csv"), "spark"),
        ({}, Source(table="db.t"), "spark"),
        ({}, Source(path="t.orc"), "spark"),
        ({}, Source(format="jdbc"), "spark"),
        ({}, Source(path="t.csv", options={"sep": ";"}), "spark"),
    ],
)
def test_the_choice_of_an_engine(write, tmp_path, monkeypatch, job, source, expected):
    monkeypatch.chdir(write("t.orc", "ORC").parent)
    for name in ("SPARK_REMOTE", "PYSPARK_GATEWAY_PORT"):
        monkeypatch.delenv(name, raising=False)
    given = spark_chase.parse("?(X) :- t(X)."), {"t": [source]}
    assert choose_engine(Job(programs=[], **job), *given) == expected
    if expected == "spark" and "spark" not in job:
        with pytest.raises(spark_chase.DataError, match="the embedded engine cannot run this job"):
            choose_engine(Job(programs=[], engine="embedded", **job), *given)
