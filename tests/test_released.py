"""What the first release stored still opens."""

import json
import shutil
import warnings
from pathlib import Path

import pytest

import spark_chase
from tests.support.runs import ROOT, ask, rows_of

ANSWERS = {
    "merging": {"cared": {("ann", "w")}},
    "magic": {"reached": {(str(i),) for i in range(1, 6)}},
    "negation": {"guided": {("7",)}},
}
CHECKPOINTS = sorted(path.name for path in (ROOT / "tests/released/checkpoints").iterdir())


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/released", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_resumes_from_its_round(spark, name):
    program, _, round = name.partition("-")
    run = spark_chase.materialize if program == "model" else spark_chase.answer
    result = run(spark, spark_chase.load(f"{program}.dlgp"), checkpoint=f"checkpoints/{name}")
    assert result.report["resumed_after_round"] == int(round) and result.report["complete"]
    assert result["boss"].count() == 3 if program == "model" else rows_of(result) == ANSWERS[program]


def test_such_a_checkpoint_asks_for_spark(command):
    finished = command("query", "magic.dlgp", "--checkpoint", "checkpoints/magic-2", "--engine", "embedded")
    assert finished.status == 2 and "Spark wrote the checkpoint" in finished.err


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_model_opens(engine, format):
    tables = {
        name: next(Path(f"outputs/model-{format}").glob(f"{name}*")) for name in ("works", "boss", "on")
    }
    found = ask(
        engine, "[all] ?(P) :- works(P, D), boss(D, B), on(). [named] ?(P, D) :- works(P, D).", tables
    )
    assert found == {"all": {("ann",), ("_:b",), ("",)}, "named": {("ann", "sales")}}


def test_two_models_keep_their_unknown_values_apart(engine):
    tables = {"boss": "outputs/unknown-a/boss.csv", "p": "outputs/unknown-a/p.csv"}
    tables["spouse"] = "outputs/unknown-b/spouse.csv"
    found = ask(
        engine, "[own] ?(X) :- boss(X, Y), p(X, Y). [other] ?(X) :- boss(X, Y), spouse(X, Y).", tables
    )
    assert found == {"own": {("ann",)}, "other": set()}


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "tests/released/outputs").iterdir()))
def test_an_output_is_replaced_only_while_it_is_untouched(command, write, name):
    arguments = ["query", "magic.dlgp", "--out", f"outputs/{name}", "--overwrite"]
    notes = write(f"outputs/{name}/notes.csv", "mine")
    assert command(*arguments).status == 2 and notes.exists()
    notes.unlink()
    assert command(*arguments).status == 0


def test_a_report_keeps_its_keys(command):
    def keys(value, path=()):
        inner = value.items() if isinstance(value, dict) else ()
        return {found for key, item in inner for found in [(*path, key), *keys(item, (*path, key))]}

    assert command("query", "model.dlgp", "--out", "new").status == 0
    old, new = (json.loads(Path(f"{out}/report.json").read_text()) for out in ("outputs/answers-csv", "new"))
    assert keys(old) <= keys(new) and (new["version"], new["engine"]) == (1, "embedded")


@pytest.mark.parametrize("name", ANSWERS)
def test_rewritings_analyses_and_proofs(command, name):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the plan comment")
        answers = spark_chase.answer(spark_chase.Embedded(), spark_chase.load(f"rewritten/{name}.dlgp"))
    assert rows_of(answers) == ANSWERS[name] and answers.report["complete"]
    analysis = json.loads(command("analyze", f"{name}.dlgp", "--json").out)
    assert json.loads(Path(f"analyses/{name}.json").read_text()).items() <= analysis.items()
    old = json.loads(Path(f"proofs/{name}.json").read_text())
    new = json.loads(command("explain", f"{name}.dlgp", "--format", "json").out)
    assert new["version"] == old["version"] and new["steps"][0].keys() == old["steps"][0].keys()
    assert new["steps"][0]["values"] == old["steps"][0]["values"]
