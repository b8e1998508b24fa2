"""The public scenarios, read in place from ../shared."""

import csv
import json
from pathlib import Path

import pytest

from spark_chase import analyze, load
from tests.support.models import equivalent
from tests.support.runs import SHARED, needs_shared

pytestmark = needs_shared
BENCH = SHARED / "chasebench"


def rows(file):
    with file.open(newline="", encoding="utf-8") as stream:
        return [tuple(row) for row in csv.reader(stream) if row]


def scenario(name):
    if not (BENCH / name).is_dir():
        return sorted((SHARED / "ontologies" / name).glob("*.dlp*")), []
    folder = BENCH / name
    data = folder / "data" if (folder / "data").is_dir() else folder.parent / "data"
    return [*sorted(folder.glob("dependencies/*")), *sorted(folder.glob("queries/*"))], [
        "--data",
        data,
        "--no-header",
    ]


def assert_answers(command, arguments, expected):
    finished = command("query", *arguments, "--require-complete", "--out", "out", "--format", "csv")
    assert finished.status == 0, finished.err
    found = {file.stem: sorted(rows(file)[1:]) for file in Path("out").glob("*.csv")}
    assert found == {file.stem: sorted(set(rows(file))) for file in expected.glob("*.csv")}
    return json.loads(Path("out/report.json").read_text())


def cases(quick, slow):
    return [
        pytest.param(name, flag, marks=[pytest.mark.slow] * (name in slow or flag == "--no-magic"))
        for name in quick + slow
        for flag in ("--magic", "--no-magic")
    ]


@pytest.mark.parametrize(
    ("name", "flag"),
    cases(
        ["lubm", "doctors", "adolena"],
        ["deep/100", "deep/200", "deep/300", "stock-exchange", "university", "vicodi", "opengalen"],
    ),
)
@pytest.mark.breadth
def test_expected_answers(engine, command, name, flag):
    files, data = scenario(name)
    folder = BENCH / name if data else SHARED / "ontologies" / name
    assert assert_answers(command, [*files, *data, flag], folder / "expected")["consistent"]


@pytest.mark.breadth
def test_doctors_without_egds(engine, command):
    files, data = scenario("doctors")
    files = [file for file in files if "egds" not in file.name]
    assert_answers(command, [*files, *data], BENCH / "doctors/expected-without-egds")


@pytest.mark.parametrize("name", ["tgds", "tgds5", "tgdsEgds", "vldb2010", "weak"])
@pytest.mark.breadth
def test_models_are_equivalent_to_the_published_ones(engine, command, name):
    files, data = scenario(f"correctness/{name}")
    assert command("materialize", *files, *data, "--out", "out", "--format", "csv").status == 0
    published = {
        (file.stem.lower(), *(f"_:{cell}" if cell.startswith("_SK") else cell for cell in row))
        for file in (BENCH / "correctness" / name / "llunatic").iterdir()
        for row in rows(file)
    }
    targets = [file for file in Path("out").glob("*.csv") if not (data[1] / file.name).exists()]
    assert equivalent({(file.stem.lower(), *row) for file in targets for row in rows(file)[1:]}, published)


@pytest.mark.breadth
def test_the_inconsistent_scenario(engine, command):
    files, data = scenario("correctness/tgdsEgdsLarge")
    assert command("materialize", *files, *data, "--out", "out").status == 3


@pytest.mark.parametrize("name", ["ontology-256", "stb-128"])
def test_large_programs_are_analysed(name):
    analysis = analyze(load(*scenario(name)[0]))
    assert "weakly_acyclic" in analysis.classes and len(analysis.plans) == 20
