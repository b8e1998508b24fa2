import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import spark_chase
from scripts import postgres
from tests.support.runs import ROOT


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        pytest.param("quality", [3, 0, 0], marks=pytest.mark.breadth),
        pytest.param("control", [0, 0, 3], marks=pytest.mark.breadth),
        pytest.param("library", [0, 0, 0], marks=pytest.mark.breadth),
    ],
)
def test_a_walk_through_prints_what_it_shows(engine, command, tmp_path, name, statuses):
    shutil.copytree(ROOT / "examples" / name, tmp_path, dirs_exist_ok=True)
    sessions = re.findall(
        r"```console\n\$ spark-chase (.*?)\n(.*?)```", (tmp_path / "README.md").read_text(), re.S
    )
    finished = [command(*shlex.split(line), "--quiet") for line, _ in sessions]
    assert [run.out.strip() for run in finished] == [shown.strip() for _, shown in sessions]
    assert [run.status for run in finished] == statuses


@pytest.fixture
def tutorial(command, tmp_path):
    shutil.copytree(ROOT / "examples/company", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "README.md").read_text("utf-8")
    (making, _), *steps = re.findall(r"```console\n\$ \S+ (.*?)\n(.*?)```", text, re.S)
    subprocess.run([sys.executable, *making.split()], check=True)
    return text, steps


@pytest.mark.filterwarnings("ignore:4 rows are set aside")
def test_each_step_of_the_tutorial(command, tutorial, tmp_path):
    text, steps = tutorial
    finished = [command(*shlex.split(line), "--quiet") for line, _ in steps]
    assert [run.out.strip() for run in finished] == [shown.strip() for _, shown in steps]
    assert [run.status for run in finished] == [3, 0, 0, 0, 0]
    assert "team-5b9e0952" in (tmp_path / "view/placed.csv").read_text()
    rules = (tmp_path / "rules.dlgp").read_text()
    assert all(block in rules for block in re.findall(r"```prolog\n(.*?)```", text, re.S))
    exec(re.search(r"```python\n(.*?)```", text, re.S)[1], {})


def test_the_tutorial_gives_the_same_answers_from_postgresql(engine, command, tutorial, postgres_url):
    postgres.execute(postgres_url, subprocess.check_output([sys.executable, "make_data.py"], text=True))
    line, shown = next(step for step in tutorial[1] if step[0].startswith("query"))
    assert command(*shlex.split(line.replace("company.db", postgres_url))).out.strip() == shown.strip()


@pytest.mark.filterwarnings("ignore:the data violates", "ignore:.*left out")
def test_the_tutorial_ends_with_a_view_that_has_the_rows_of_the_chase(tutorial, postgres_url):
    script = re.findall(r"```sh\nURL=.*?\n(.*?)```", tutorial[0], re.S)[-1]
    script = script.replace("python ", '"$PYTHON" ').replace("spark-chase ", '"$PYTHON" -m spark_chase ')
    path = f"{postgres.programs()}{os.pathsep}{os.environ['PATH']}"
    variables = {**os.environ, "URL": postgres_url, "PYTHON": sys.executable, "PATH": path}
    shown = subprocess.check_output(["bash", "-eo", "pipefail", "-c", script], env=variables, text=True)
    program = spark_chase.load("rules.dlgp", params={"boss": 2})
    chased = spark_chase.answer(spark_chase.Embedded(), program, postgres_url, on_violation="warn")[
        "below"
    ].rows()
    assert (42,) in chased and sorted(chased) == sorted(
        (int(n),) for n in re.findall(r"(?m)^ +([0-9]+)$", shown)
    )


def test_the_page_on_sql_shows_what_is_printed(command, monkeypatch):
    monkeypatch.chdir(ROOT)
    line, shown = re.search(
        r"```console\n\$ \S+ (.*?)\n(.*?)```", (ROOT / "docs/sql.md").read_text(), re.S
    ).groups()
    assert command(*line.split()).out == shown
