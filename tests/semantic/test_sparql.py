"""The order of answers, invented values, and what is refused."""

from pathlib import Path

import pyarrow.parquet as pq
import pytest

import spark_chase
from spark_chase import Embedded


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_the_order_reaches_the_files(engine, command, files, format):
    given = files(
        "".join(f":n{i} :v {i * 37 % 101}." for i in range(101)),
        q="SELECT ?v { ?x :v ?v } ORDER BY DESC(?v) LIMIT 50",
    )
    assert "50 answers" in command("query", *given, "--out", "out", "--format", format).out
    parts = [pq.read_table(file)["v"].to_pylist() for file in sorted(Path("out").glob("q/*.parquet"))]
    found = Path("out/q.csv").read_text().split()[1:] if format == "csv" else sum(parts, [])
    assert found == [str(v) for v in range(100, 50, -1)]


@pytest.mark.parametrize(("existential", "expected"), [(False, 1), (True, 2)])
def test_invented_values_match_only_when_asked_for(load, existential, expected):
    turtle = ":Person rdfs:subClassOf [owl:onProperty :mother; owl:someValuesFrom :Person]. :a a :Person. :b :mother :c. :c :mother :a."
    queries = {
        "plain": "SELECT ?x { ?x :mother [ :mother ?z ] FILTER (?x != :c) }",
        "named": "SELECT ?y { :a :mother ?y }",
    }
    answers = spark_chase.answer(Embedded(), load(turtle, existential, **queries))
    assert (answers["plain"].size, answers["named"].size) == (expected, 0) and answers.report["complete"]


@pytest.mark.parametrize(
    ("query", "cause", "at"),
    [
        ("SELECT ?x { GRAPH ?g { ?x :p ?y } }", "GRAPH is not supported", "GRAPH"),
        ("SELECT ?x { SERVICE <http://127.0.0.1:1/> { ?x :p ?y } }", "SERVICE is not supported", "SERVICE"),
        ("SELECT ?x FROM <g> { ?x :p ?y }", "FROM is not supported", "FROM"),
        ("INSERT { ?x :q ?y } WHERE { ?x :p ?y }", "INSERT is not supported", "INSERT"),
        ("SELECT ?x { ?x :p ?y FILTER regex(?x, ?y) }", "only with constant strings", "regex"),
        ("SELECT ?x { ?x :p ?y FILTER strlength(?y) }", "STRLENGTH is not supported", "strlength"),
        ("SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y }", "neither grouped", "SELECT"),
        ("SELECT ?x { ?x ex:p ?y }", "prefix ex: is not declared", "ex:p"),
        ("SELECT ?x { ?x :p }", "syntax error", "}"),
    ],
)
def test_the_rest_is_refused_by_name_and_place(load, query, cause, at):
    with pytest.raises(spark_chase.ProgramError, match=cause) as raised:
        load("", q=query)
    assert (raised.value.place.line, raised.value.place.column) == (7, query.index(at) + 1)
