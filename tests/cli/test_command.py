import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from spark_chase import Embedded
from spark_chase.cli import delivery
from spark_chase.files.locations import locate
from spark_chase.results import writing
from spark_chase.results.output import Output
from tests.support.runs import ROOT, ask

HOSPITAL = [ROOT / "examples/hospital/hospital.dlgp", "--data", ROOT / "examples/hospital/data"]
OUTSIDE = "e(a, b). e(Y, Z) :- e(X, Y). t(X) :- e(X, Y), e(Y, Y). ?(X) :- t(X)."
CLASH = "w(a, 1). w(a, 2). [key] X = Y :- w(K, X), w(K, Y). [never] ! :- w(K, 2). ?(K) :- w(K, X)."


def report(path="out/report.json"):
    return json.loads(Path(path).read_text())


def listing(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def test_the_example_prints_what_the_readme_shows(engine, command):
    finished = command("query", *HOSPITAL)
    assert finished.status == 0 and "round 1" in finished.err
    assert finished.out.startswith("covered: 2 answers, complete")
    assert finished.out.strip() in (ROOT / "README.md").read_text()


def test_parquet_and_the_report(engine, command, write):
    more = write(
        "more.dlgp", "[also] ?(D) :- doctor(D). [none] ?(D) :- nurse(D), doctor(D). [yes] ? :- nurse(N)."
    )
    assert command("query", more, *HOSPITAL, "--out", "out", "--quiet").status == 0
    assert listing("out") == ["_SUCCESS", "also", "covered", "named", "none", "report.json", "yes"]
    assert listing() == ["more.dlgp", "out"]

    def table(name):
        found = pq.read_table(Path("out", name))
        return found.column_names, sorted(zip(*found.to_pydict().values()))

    assert table("covered") == (["D"], [("ada",), ("ben",)])
    assert table("none") == (["D"], [])
    assert table("yes") == (["holds"], [(True,)])
    found = report()
    assert (found["version"], found["status"], found["complete"]) == (1, "done", True)
    assert found["classes"]["sticky"] and not found["classes"]["jointly_acyclic"]
    assert found["queries"]["covered"]["answers"] == 2 and found["rounds"] > 0


@pytest.mark.parametrize("collected", [0, 1000])
def test_csv_round_trips_and_labels_stay_in_the_folder(engine, command, write, monkeypatch, collected):
    monkeypatch.setattr(writing, "COLLECTED_ROWS", collected)
    texts = ["a,b", 'q"q', " pad ", "two\r\nlines", "", "=1+1", "-2", "_:n", "\\", "é"]
    facts = " ".join(f"t({json.dumps(text)}, k)." for text in texts)
    program = write("p.dlgp", f"{facts} [../up] ?(X, Y) :- t(X, Y). [one] ?(X) :- t(X, Y).")
    for flags, guarded in [([], "=1+1"), (["--guard-formulas", "--overwrite"], "'=1+1")]:
        assert command("query", program, "--out", "out", "--format", "csv", *flags).status == 0
        for name, rest in [("%2E%2E%2Fup", ["k"]), ("one", [])]:
            with open(f"out/{name}.csv", newline="", encoding="utf-8") as stream:
                _, *rows = csv.reader(stream)
            assert sorted(rows) == sorted([text.replace("=1+1", guarded), *rest] for text in texts)
    assert listing() == ["out", "p.dlgp"]


@pytest.mark.parametrize("text", ["a b", "a,b", " a", "a ", "a\nb", 'a"', "", "_:n", "\u00a0a", "a\rb"])
def test_one_odd_cell_in_a_large_csv_file(command, write, monkeypatch, text):
    monkeypatch.setattr(writing, "COLLECTED_ROWS", 0)
    program = write("p.dlgp", f"t(k, {json.dumps(text)}). t(l, m). [t] ?(X, Y) :- t(X, Y).")
    assert command("query", program, "--out", "out", "--format", "csv").status == 0
    assert ask(Embedded(), "?(X, Y) :- t(X, Y).", {"t": "out/t.csv"}) == {"q1": {("k", text), ("l", "m")}}


def test_incomplete_answers_warn_or_fail(engine, command, write):
    program = write("p.dlgp", OUTSIDE)
    finished = command("query", program)
    assert finished.status == 0 and "possibly incomplete" in finished.out and "joins on Y" in finished.err
    assert command("query", program, "--require-complete", "--out", "out").status == 4
    assert listing("out") == ["report.json"] and report()["complete"] is False


def test_an_inconsistent_run_writes_no_answers_and_check_lists_every_row(engine, command, write):
    program = write("p.dlgp", CLASH)
    finished = command("query", program, "--out", "out")
    assert finished.status == 3 and "key has 1 violation" in finished.err and not finished.out
    assert listing("out") == ["report.json"] and report()["status"] == "inconsistent"
    assert command("check", program, "--out", "out", "--format", "csv").status == 3
    assert Path("out/key.csv").read_text() == "K,X,Y\na,1,2\n"
    assert Path("out/never.csv").read_text() == "K\na\n"
    assert report()["violations"] == {"key": 1, "never": 1}


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_written_model_reads_back(engine, command, write, format):
    rules = write("r.dlgp", 'p(a). p("_:x"). p(""). on(). e(X, Z), f(Z) :- p(X). off() :- f(a).')
    assert command("materialize", rules, "--out", "model", "--format", format).status == 0
    queries = write("q.dlgp", "[j] ?(X) :- e(X, Z), f(Z), on(). [z] ?(Z) :- f(Z). [o] ?(X) :- p(X), off().")
    assert command("query", queries, "--data", "model", "--out", "out", "--format", "csv").status == 0
    assert [Path(f"out/{name}.csv").read_text() for name in "jzo"] == ['X\n""\n_:x\na\n', "Z\n", "X\n"]


def test_an_earlier_output_survives_until_a_run_succeeds(engine, command, write, monkeypatch):
    arguments = ["query", write("p.dlgp", "p(old). ?(X) :- p(X)."), "--out", "out", "--format", "csv"]
    assert command(*arguments).status == 0
    write("p.dlgp", "p(new). ?(X) :- p(X).")
    refused = command(*arguments)
    assert refused.status == 2 and "--overwrite" in refused.err
    for error, status, word in [
        (OSError("disk full"), 1, "failed"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ]:

        def write_and_fail(*given, error=error):
            writing.write_tables(*given)
            raise error

        with monkeypatch.context() as patch:
            patch.setattr(delivery, "write_tables", write_and_fail)
            assert command(*arguments, "--overwrite").status == status
        assert Path("out/q1.csv").read_text() == "X\nold\n"
        assert listing() == ["out", "out.failed.json", "p.dlgp"]
        assert report("out.failed.json")["status"] == word
    assert command(*arguments, "--overwrite").status == 0
    assert Path("out/q1.csv").read_text() == "X\nnew\n" and listing() == ["out", "p.dlgp"]


def test_folders_that_are_not_replaced(command, write):
    program = write("in/p.dlgp", "? :- p(X).")
    write("theirs/notes.txt", "mine")
    assert "not an output" in command("query", program, "--out", "theirs", "--overwrite").err
    assert "which the run uses" in command("query", program, "--out", "in", "--overwrite").err
    with Output(locate("out"), False, []) as other:
        other.claim()
        assert "another run is using out" in command("query", program, "--out", "out").err
    assert listing("theirs") == ["notes.txt"] and listing("in") == ["p.dlgp"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.dlgp"], "cannot read missing.dlgp"),
        (["p.dlgp", "--query", "peple"], "did you mean people?"),
        (["p.dlgp", "--data", "nowhere"], "nowhere is not a folder"),
        (["p.dlgp", "--table", "person=nowhere.csv"], "nowhere.csv does not exist"),
        (["p.dlgp", "--table", "persn=p.dlgp"], "did you mean person?"),
        (["p.dlgp", "--table", "person"], "NAME=SOURCE"),
        (["p.dlgp", "--max-rounds", "0"], "--max-rounds"),
    ],
)
def test_bad_input(command, write, arguments, cause):
    write("p.dlgp", "[people] ?(X) :- person(X).")
    finished = command("query", *arguments)
    assert finished.status == 2 and cause in finished.err


@pytest.mark.parametrize(("release", "cause"), [(None, "Spark needs Java"), ('"11.0.2"', "is Java 11")])
def test_missing_or_old_java_is_one_line(write, tmp_path, release, cause):
    if release:
        write("jdk/bin/java", "#!/bin/sh\n").chmod(0o755)
        write("jdk/release", f"JAVA_VERSION={release}\n")
    environment = {k: v for k, v in os.environ.items() if k != "SPARK_REMOTE"} | {
        "JAVA_HOME": f"{tmp_path}/jdk"
    }
    arguments = [sys.executable, "-m", "spark_chase", "query", *HOSPITAL]
    assert subprocess.run(arguments, env=environment, cwd=ROOT, capture_output=True).returncode == 0
    arguments += ["--engine", "spark"]
    finished = subprocess.run(arguments, env=environment, cwd=ROOT, capture_output=True, text=True)
    (line,) = finished.stderr.splitlines()
    assert finished.returncode == 1 and cause in line


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
@pytest.mark.parametrize("others", [[], ["thesis.tex", "raw/data.csv"]])
def test_another_tools_report_does_not_make_a_folder_ours(command, write, flags, others):
    files = [write(f"results/{name}", '{"made_by": "another tool"}') for name in ["report.json", *others]]
    finished = command("query", write("p.dlgp", "t(a). ?(X) :- t(X)."), "--out", "results", *flags)
    assert finished.status == 2 and "not an output" in finished.err
    assert {file.read_text() for file in files} == {'{"made_by": "another tool"}'}
