"""Small inputs that once gave a wrong answer about RDF, each with the right one."""

from pathlib import Path

import pyoxigraph as ox
import pytest

from tests.support.faults import runner
from tests.support.sparql import XSD, Graph, result_of

pytestmark = pytest.mark.breadth

ROWS = {
    "at-sign-taken-for-tag": ['"https://blog.example/@joe" <a>', '"root@db" <b>'],
    "axiom-annotations-dropped": ['"1999"^^<integer>', '"2001"^^<integer>'],
    "concat-drops-tag": ['"JeanRoux"@fr'],
    "data-number-spelling-missed": ["<a>"],
    "dates-before-year-one": ["<new>", "<old>"],
    "double-product-error": [f'"{0.30000000000000004 * 1.4142135623730951 * 2.718281828459045}"^^<double>'],
    "iri-ignores-base": ["<b>"],
    "lang-region-case": ["<a>"],
    "long-tag-not-a-tag": ['"x-team" "Sun"'],
    "order-by-str": ["<b>"],
    "pun-class-and-property": ["<a>"],
    "regex-word-ascii": ["<a>", "<b>"],
    "restriction-pattern-empty": ["<Finger> <Hand>"],
    "small-doubles-become-zero": ['"4.0E-20"^^<double>'],
    "subclass-path-count": ['"1"^^<integer>'],
    "turtle-carriage-return": True,
    "union-range-blocks-count": ['"2"^^<integer>'],
}


@pytest.fixture
def run(command, tmp_path):
    return runner(command, tmp_path)


@pytest.mark.parametrize("name", ROWS)
def test_answers(engine, run, name):
    finished = run(name, "query g.ttl q.rq --format sparql-json" + " --data d.nt" * name.startswith("data"))
    assert (", complete" in finished.out) == (name != "restriction-pattern-empty"), finished.err
    if not isinstance(rows := result_of("q"), bool):
        lines = (" ".join(str(row[variable]) for variable in sorted(row)) for row in rows)
        rows = sorted(line.replace("http://e/", "").replace(XSD, "") for line in lines)
    assert rows == ROWS[name]


def test_a_computed_name_is_one_of_its_individual(engine, run):
    finished = run("computed-name-not-merged", "query o.ttl p.dlgp --format csv")
    found = {name: Path(f"out/{name}.csv").read_text().split()[1:] for name in ("vip", "other", "names")}
    assert found == {"vip": ["o"], "other": [], "names": ["http://e/a", "http://e/b"]}
    assert finished.out.count(", complete") == 3


def test_a_model_keeps_its_literals(engine, run):
    run("materialize-changes-literals", "materialize g.ttl --format nt")
    assert set(Graph(Path("out/triples.nt").resolve()).triples) == {q.triple for q in ox.parse(path="g.ttl")}
