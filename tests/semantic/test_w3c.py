"""The W3C's tests, LUBM in its own formats and public ontologies, read in place."""

import csv
import gzip
import json
import re
from xml.etree import ElementTree

import pyoxigraph
import pytest

import spark_chase
from tests.support.runs import SHARED, needs_shared, on_spark, rows_of

WEB = SHARED / "semantic-web"
RESULTS = "{http://www.w3.org/2005/sparql-results#}"
OWL = "http://www.w3.org/2002/07/owl#"
pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::spark_chase.SparkChaseWarning")]


def index(name, engine, sample):
    folders = (WEB / name, WEB / "more" / name)
    tests = [
        test | {"folder": folder}
        for folder in folders
        for test in json.loads((folder / "index.json").read_text())
    ]
    return [test for test in tests if not on_spark(engine) or test["id"] in sample]


def as_query(file):
    """The conclusion as an ASK query, or None if it holds nothing but declarations."""
    quads = list(
        pyoxigraph.parse(path=file, format=pyoxigraph.RdfFormat.RDF_XML, base_iri="http://example.org/")
    )
    declares = re.compile(r"#(Ontology|Class|NamedIndividual|\w+Property|Datatype)>$(?<!TransitiveProperty>)")
    kept = [q for q in quads if not (q.predicate.value.endswith("#type") and declares.search(str(q.object)))]
    notes = {q.subject for q in quads if q.object.value == OWL + "AnnotationProperty"}
    kept = [
        q for q in kept if q.predicate not in notes and "#comment>" not in str(q.predicate)
    ]  # To these tests, an annotation says nothing.
    if all(isinstance(q.subject, pyoxigraph.BlankNode) and "#All" not in str(q.object) for q in kept):
        return None  # A class expression by itself claims nothing.
    return "ASK {" + "".join(f"{q.subject} {q.predicate} {q.object} .\n" for q in kept) + "}"


def owl_verdicts(engine, test, folder):
    """Whether each of its claims was found to hold, or None where that was left open."""
    premise = test["folder"] / test["id"] / "premise.rdf"
    violations = spark_chase.check(engine, spark_chase.load(premise))
    consistent = False if violations else violations.complete or None
    yield None if consistent is None else consistent == ("ConsistencyTest" in test["types"])
    for name, entailed in (("conclusion.rdf", True), ("nonconclusion.rdf", False)):
        if premise.with_name(name).exists() and (text := as_query(premise.with_name(name))):
            (folder / "q.rq").write_text(text)
            answer = spark_chase.answer(engine, spark_chase.load(premise, folder / "q.rq"))["q"]
            yield bool(answer.size) == entailed if answer.complete else None


@pytest.mark.breadth
def test_owl(engine, tmp_path):
    tests = index("owl2", engine, ["New-Feature-Keys-003", "WebOnt-Restriction-001"])
    verdicts = {test["id"]: list(owl_verdicts(engine, test, tmp_path)) for test in tests}
    assert [name for name, found in verdicts.items() if False in found] == []
    assert [name for name, found in verdicts.items() if found[0] is None] == []
    undecided = {name for name, found in verdicts.items() if None in found}
    assert len(undecided) <= 4, undecided


def expected_rows(file, columns):
    root = ElementTree.parse(file).getroot()
    if (boolean := root.find(f"{RESULTS}boolean")) is not None:
        return {()} if boolean.text.strip() == "true" else set()

    def text(term):
        tag = term.get("{http://www.w3.org/XML/1998/namespace}lang")
        return "_:" if term.tag.endswith("bnode") else (term.text or "") + (f"@{tag}" if tag else "")

    rows = ({b.get("name"): text(b[0]) for b in result} for result in root.iter(f"{RESULTS}result"))
    return {tuple(row.get(column, "") for column in columns) for row in rows}


def test_sparql(engine):
    inexact, wrong, open_ = set(), set(), set()
    for test in index("sparql", engine, ["bind03", "sparqldl-13"]):
        program = spark_chase.load(*(test["folder"] / name for name in [*test["data"], test["query"]]))
        answers = spark_chase.answer(engine, program)
        ((name, rows),) = rows_of(answers).items()
        found = {tuple(re.sub("^_:.*", "_:", value) for value in row) for row in rows}
        expected = expected_rows(test["folder"] / test["result"], program.queries[0].columns)
        wrong |= {test["id"]} if found - expected or (found != expected and answers[name].complete) else set()
        inexact |= {test["id"]} if found != expected else set()
        open_ |= set() if answers[name].complete else {test["id"]}
    assert not wrong and len(open_) <= 16, (wrong, open_)
    assert inexact <= {"paper-sparqldl-Q1", "parent7", "parent8", "parent9", "parent10", "simple6"}


@pytest.mark.breadth
def test_lubm_from_its_original_files(engine):
    lubm = WEB / "lubm"
    files = [lubm / "univ-bench.owl", *sorted(lubm.glob("data/*")), *sorted(lubm.glob("queries/*"))]
    answers = spark_chase.answer(engine, spark_chase.load(*files))
    assert all(answer.complete for answer in answers.values())
    for name, rows in rows_of(answers).items():
        with gzip.open(lubm / "answers" / f"{name}.csv.gz", "rt") as file:
            assert rows == set(map(tuple, list(csv.reader(file))[1:])), name
    assert len(answers) == 14


@pytest.mark.parametrize(
    ("name", "horn"),
    [("pizza.owl", False), ("prov-o.ttl", False), ("adolena.owl", True), ("npd-v2-ql.owl.gz", None)],
)
def test_public_ontologies(name, horn):
    program = spark_chase.load(WEB / "ontologies" / name)
    analysis = spark_chase.analyze(program)
    assert len(program.rules) > 50
    assert horn is None or bool(analysis.left_out) != horn
    violations = spark_chase.check(spark_chase.Embedded(), program)
    assert not violations
    assert violations.complete or name.startswith("npd")
    again = spark_chase.parse(spark_chase.rewrite(program))
    assert spark_chase.analyze(again).left_out == analysis.left_out
    assert len(again.constraints) == len(program.constraints)
