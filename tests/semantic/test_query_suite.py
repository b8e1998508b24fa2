"""The W3C's tests of SPARQL 1.0 and 1.1 queries, read in place. Queries on the same data share a run."""

import json
import re
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.support.runs import SHARED, needs_shared
from tests.support.sparql import Graph, by_value, canonical, read_result, result_of

SUITE = SHARED / "semantic-web" / "sparql-query"
BY_SPELLING = {"open-eq-01", "open-eq-02"}
"""They expect a number in a pattern to miss its other spellings."""

pytestmark = needs_shared


def path_of(node):
    return Path(unquote(node.value.removeprefix("file://")))


def entries(folder):
    manifest = Graph(SUITE / folder / "manifest.ttl")
    for test in (triple.object for triple in manifest.triples if triple.predicate.value.endswith("#first")):
        if action := manifest.one(test, "action"):
            yield re.split("[#/]", test.value)[-1], manifest, test, action


def evaluations(folder):
    """For each set of data, its tests."""
    found = {}
    for name, manifest, test, action in entries(folder):
        if (
            not (query := manifest.one(action, "query"))
            or manifest.one(action, "graphData")
            or name in BY_SPELLING
        ):
            continue
        data = tuple(map(path_of, manifest.all(action, "data")))
        if not re.search(r"(?im)^[^#]*\b(graph|from)\s+[<?:]", path_of(query).read_text()):
            found.setdefault(data, []).append((name, path_of(query), path_of(manifest.one(test, "result"))))
    return found


def fault_of(query, expected):
    found, wanted, text = result_of(query.stem), read_result(expected), query.read_text()
    if "REDUCED" in text:
        found, wanted = (
            [*{str(sorted(row.items())): row for row in rows}.values()] for rows in (found, wanted)
        )
    ordered = bool(re.search(r"(?i)order\s+by[^}]*$", text)) and not re.search("(?i)construct", text)
    computes = re.search(r"(?i)\bas\s+[?$]", text)
    found, wanted = (
        canonical(rows, ordered, by_value if computes else lambda term: term) for rows in (found, wanted)
    )
    if found != wanted:
        return found, wanted
    return (
        None
        if json.loads(Path("out/report.json").read_text())["queries"][query.stem]["complete"]
        else "incomplete"
    )


@pytest.mark.breadth
@pytest.mark.parametrize(
    "folder", [str(file.parent.relative_to(SUITE)) for file in sorted(SUITE.glob("*/*/manifest.ttl"))]
)
def test_evaluation(engine, command, folder):
    faults = {}
    for data, tests in evaluations(folder).items():
        queries = dict.fromkeys(query for _, query, _ in tests)
        flags = ["--format", "sparql-json", "--duplicates", "--out", "out", "--overwrite", "--quiet"]
        finished = command("query", *data, *queries, *flags)
        faults |= {
            name: finished.err if finished.status else fault_of(query, result)
            for name, query, result in tests
        }
    assert faults
    assert not any(faults.values()), "\n".join(f"{name}: {fault}" for name, fault in faults.items() if fault)


@pytest.mark.parametrize("folder", ["sparql11/aggregates", "sparql11/construct"])
def test_what_is_no_query_is_refused(command, folder):
    files = [
        path_of(action)
        for _, manifest, test, action in entries(folder)
        if "Negative" in manifest.one(test, "type").value
    ]
    assert files
    assert {command("query", file).status for file in files} == {2}
