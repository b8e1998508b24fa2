import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from spark_chase.cli import secrets
from spark_chase.cli.jobfile import read_job
from spark_chase.files.locations import locate
from tests.support.runs import ROOT


def test_the_example_job_runs(engine, command):
    assert command("run", ROOT / "conf/job.toml", "--out", "out", "--checkpoint", "saved").status == 0
    assert Path("out/covered.csv").read_text() == "D\nada\nben\n"


def test_paths_start_at_the_job_file(write):
    job = read_job(
        locate(write("jobs/j.toml", '\ufeffprograms = ["r.dlgp", "/abs.dlgp"]\r\nlimits.rounds = 5'))
    )
    assert job.programs[0].endswith("/jobs/r.dlgp") and job.programs[1] == "/abs.dlgp"
    assert job.limits.rounds == 5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("magic = ", "not valid TOML"),
        ("version = 2", "later release"),
        ("querys = []", "did you mean queries?"),
        ('magic = "no"', "magic must be true or false"),
        ('output.format = "xml"', "output.format must be one of parquet, csv"),
        ("tables.t.columns = [1]", "needs either a table, or a path or format"),
        ('tables.t = "${SPARK_CHASE_UNSET}"', "SPARK_CHASE_UNSET is not set"),
        ('tables.t = "t.csv"', "the name t is ambiguous"),
    ],
)
def test_a_bad_job_file(command, write, text, cause):
    write("p.dlgp", "? :- <a/t>(X), <b/t>(X).")
    finished = command("run", write("job.toml", f'programs = "p.dlgp"\n{text}\n'))
    assert finished.status == 2 and cause in finished.err


@pytest.mark.own_jvm
@pytest.mark.slow
def test_a_secret_stays_out_of_sparks_event_log(java, write, tmp_path, monkeypatch):
    for name in ("SPARK_REMOTE", "SPARK_CONNECT_MODE_ENABLED"):  # The log is that of the command's own JVM.
        monkeypatch.delenv(name, raising=False)
    write("p.dlgp", "?(X) :- t(X).")
    write("t.csv", "x\na\n")
    job = f"""programs = "p.dlgp"
        tables.t = {{ path = "t.csv", options = {{ header = true, nullValue = "${{HUSH}}" }} }}
        spark.spark.hadoop.fs.azure.account.key.store = "${{STORE}}"
        spark.spark.eventLog = {{ enabled = true, compress = false, dir = "{write("events/_", "").parent}" }}"""
    arguments = [sys.executable, "-m", "spark_chase", "run", write("job.toml", job)]
    subprocess.run(
        arguments, env=os.environ | {"HUSH": "hunter2x", "STORE": "hunter3x"}, cwd=ROOT, check=True
    )
    logged = b"".join(file.read_bytes() for file in tmp_path.glob("events/**/*") if file.is_file())
    assert b"SparkListenerJobStart" in logged and b"account.key.store" in logged
    assert re.findall(rb"hunter\dx", logged) == []


def test_credentials_that_spark_would_log_are_found():
    secrets.remember("hunter4x")
    settings = {"a.account.key": "hunter4x", "a.password": "hunter4x", "a.keys": "plain"}
    assert secrets.exposed(settings, None) == ["a.account.key"]
    extended = secrets.spark_redaction(settings | {secrets.REDACTION: "ours"})[secrets.REDACTION]
    assert extended.startswith("ours|") and "hunter4x" not in extended
    assert secrets.exposed(settings, extended) == []


def test_the_name_in_the_warning_serves_as_the_pattern():
    secrets.remember("hunter4x")
    settings = {"spark.hadoop.fs.account.key": "hunter4x"}
    assert secrets.exposed(settings, None) == ["fs.account.key"]
    assert secrets.exposed(settings, "fs.account.key") == []


def test_a_secret_reaches_no_log_or_report(spark, command, write, monkeypatch):
    monkeypatch.setenv("DATABASE", "hunter2x")
    write("p.dlgp", "?(X) :- t(X).")
    job = """programs = "p.dlgp"
        output.path = "out"
        tables.t = { format = "jdbc", options = { url = "jdbc:derby:memory:${DATABASE}", dbtable = "t" } }"""
    finished = command("run", write("job.toml", job), "--verbose")
    said = finished.out + finished.err + Path("out/report.json").read_text()
    assert finished.status == 2 and "***" in said and "hunter2x" not in said
