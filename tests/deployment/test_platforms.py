"""Spark as platforms have it: Hadoop's URIs, a metastore, refused settings, and rows that are large."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from pyspark.errors import AnalysisException

import spark_chase
from spark_chase.engines.spark import rows
from tests.deployment.test_failures import EXPECTED, PROGRAM
from tests.support.runs import ROOT, ask, rows_of


@pytest.mark.parametrize("start", ["viewfs:///disk", "viewfs://test/disk/tmp/.."])
def test_uris_without_an_authority_or_with_dots(classic, command, write, tmp_path, start):
    for name in "ab":
        write(f"data/{name}.csv", "name,city\n" + "".join(f"{name}{i},c{i}\n" for i in range(25_000)))
    program, folder = write("p.dlgp", "?(A, B) :- a(A, c7), b(B, c9)."), f"{start}{tmp_path}"
    finished = command(
        "query", program, "--data", f"{folder}/data", "--out", f"{folder}/out", "--format", "csv"
    )
    assert finished.status == 0, finished.err
    assert Path("out/q1.csv").read_text() == "A,B\na7,b9\n"


def test_the_local_file_system_is_hadoops_own(classic):
    hadoop = classic._jvm.org.apache.hadoop.fs.FileSystem
    assert hadoop.getLocal(classic._jsc.hadoopConfiguration()).getClass().getSimpleName() in (
        "LocalFileSystem",
        "ProxyLocalFileSystem",
    )


@pytest.mark.parametrize(
    "as_if_large", [pytest.param("broadcast", marks=pytest.mark.slow), "shuffle"], indirect=True
)
def test_a_platform_that_refuses_settings_and_caching(spark, monkeypatch, write, as_if_large):
    def refuse(*_, **__):
        raise AnalysisException("[CONFIG_NOT_AVAILABLE] not on this platform")

    conf, frame = type(spark.conf), type(spark.range(1))
    monkeypatch.setattr(
        conf, "get", lambda _, key, *rest: "auto" if key.endswith("shuffle.partitions") else refuse()
    )
    monkeypatch.setattr(conf, "set", refuse)
    for name in ("persist", "cache", "checkpoint", "localCheckpoint"):
        monkeypatch.setattr(frame, name, refuse)
    facts = " ".join(
        [*(f"patient(p{i})." for i in range(9)), *(f"at({row})." for row in EXPECTED if row[2] == ",")]
    )
    with pytest.raises(spark_chase.DataError, match="--scratch"):
        ask(spark, facts + PROGRAM)
    found = ask(spark, facts + PROGRAM, scratch=write("scratch/mine.txt", "").parent)
    assert found == {"cared": {tuple(row.split(",")) for row in EXPECTED if row[2] == ","}}


def test_an_unsupported_type_is_named(spark):
    if spark.version.startswith("3."):
        pytest.skip("VARIANT came with Spark 4")
    with pytest.raises(spark_chase.DataError, match="(?i)column doc .*variant"):
        ask(spark, "?(X) :- t(X).", {"t": spark.sql("select parse_json('{}') as doc")})


@pytest.mark.parametrize(("length", "broadcast"), [(10, True), (10_000, False)])
def test_rows_are_broadcast_by_their_bytes(spark, monkeypatch, costs, length, broadcast):
    sizes, real = [], rows.sql.broadcast
    costs(broadcast_bytes=1 << 20)
    monkeypatch.setattr(rows.sql, "broadcast", lambda frame: sizes.append(frame.count()) or real(frame))
    notes = spark.range(500).selectExpr("id", f"repeat('x', {length})")
    tables = {"note": notes, "event": spark.range(500_000).selectExpr("id + 490")}
    answers = spark_chase.answer(
        spark, spark_chase.parse("?(K, N) :- note(K, N), event(K)."), tables, magic=False
    )
    assert len(rows_of(answers)["q1"]) == 10 and (500 in sizes) == broadcast


@pytest.mark.slow
@pytest.mark.own_jvm
def test_a_hive_metastore_is_read_and_written(java, write, tmp_path):
    """The second process sees the first one's table, so the metastore is a real one."""
    variables = {name: value for name, value in os.environ.items() if name != "SPARK_REMOTE"} | {
        "PYTHONPATH": str(ROOT)
    }

    def run(*arguments):
        command = [sys.executable, "-m", "spark_chase", "query", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    first = run(write("a.dlgp", "p(ann, 2). [Staff list] ?(X, N * 2) :- p(X, N)."), "--out", "table:default")
    assert first.returncode == 0, first.stderr
    second = run(write("b.dlgp", "?(X, N) :- t(X, N)."), "--table", "t=table:default.staff_list")
    assert "ann  4" in second.stdout, second.stderr


def test_only_its_own_catalog_tables_are_replaced(spark, command, write):
    spark.sql("create database results")
    try:
        spark.range(3).write.saveAsTable("results.theirs")
        program = write("p.dlgp", "t(7). [ours] ?(X) :- t(X). [theirs] ?(X) :- t(X).")

        def run(*flags):
            return command("query", program, "--out", "table:results", *flags)

        assert "did not write it" in run("--overwrite").err and spark.table("results.theirs").count() == 3
        assert run("--query", "ours").status == 0
        assert "--overwrite" in run("--query", "ours").err
        assert (
            "which it reads" in run("--query", "ours", "--overwrite", "--table", "t=table:results.ours").err
        )
        assert run("--query", "ours", "--overwrite", "--table", "t=table:results.theirs").status == 0
        assert spark.table("results.ours").count() == 4 and len(spark.catalog.listTables("results")) == 2
        assert "not the name of a schema" in command("query", program, "--out", "table:a; drop table b").err
    finally:
        spark.sql("drop database results cascade")
