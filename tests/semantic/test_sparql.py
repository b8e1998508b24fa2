"""Queries over plain data against Oxigraph's own SPARQL engine, and what only entailment adds."""

import random
from decimal import Decimal
from pathlib import Path

import pyarrow.parquet as pq
import pyoxigraph
import pytest

import spark_chase
from spark_chase import Embedded
from tests.support.runs import on_spark, rows_of

QUERIES = [
    "SELECT ?g (COUNT(*) AS ?n) (SUM(?v) AS ?s) (MAX(?v) AS ?m) { ?x :in ?g; :v ?v } GROUP BY ?g HAVING (COUNT(*) > 1)",
    "SELECT ?x ?l { ?x :label ?l; :v ?v FILTER (lang(?l) = 'en' && (?v > 3 || !contains(?l, 'e'))) } ORDER BY DESC(?v) ?x ?l LIMIT 4",
    "SELECT ?y { :n0 :p+/(^:q)? ?y }",
    "SELECT * { ?x :p [ :q ?z ] ; :in ?g , ?h . }",
    "SELECT DISTINCT ?x ?y ?z { { ?x :p ?y } UNION { ?x :q ?z } UNION { ?x :in :g0 } }",
    "SELECT ?x ?y { { ?x :p ?y } UNION { ?x :in :g0 } ?y :in :g1 FILTER (?x != :n1) }",
    "SELECT ?x ?y ?v { VALUES (?x ?y) { (:n0 UNDEF) (UNDEF :n1) (:n2 :n2) } ?x :p ?y; :v ?v }",
    "SELECT ?x ?d { ?x :v ?v BIND (12 / ?v AS ?d) FILTER (?v IN (0, 1, 2, 3.0, 4)) }",
    "SELECT ?x ?y { ?x :v ?v BIND (?v+1 AS ?w) ?y :v ?w }",
    "SELECT ?x (IF(?v >= 3, 'big', COALESCE(?none, ?v * -2)) AS ?c) (BOUND(?none) AS ?b) { ?x :v ?v }",
    "SELECT ?l (UCASE(?l) AS ?u) (STRLEN(?l) AS ?n) (SUBSTR(?l, 2, 2) AS ?s) (CONCAT(STR(?l), '!') AS ?c) { ?x :label ?l }",
    "SELECT ?l (STRAFTER(STR(?x), 'e/') AS ?a) { ?x :label ?l FILTER regex(?l, '^T', 'i') FILTER langMatches(lang(?l), '*') }",
    "SELECT ?x { ?x :label ?l FILTER (?l < 5 || ?l = 'one') }",
    "SELECT ?x ?y { ?x (:p|:q)* ?y }",
    "SELECT ?x ?y { ?x :in :g0; :p* ?y }",
    "SELECT ?y { :nowhere :p* ?y }",
    "SELECT ?y { :n1 !(:p|:v|^:q) ?y }",
    "SELECT ?p (COUNT(?o) AS ?n) (COUNT(DISTINCT ?o) AS ?d) { ?s ?p ?o } GROUP BY ?p",
    "SELECT (COUNT(*) AS ?n) { { ?x :p/:p ?y } UNION { ?x :p/:p ?y } UNION { ?x :p+ ?y } }",
    "SELECT (COUNT(?y) AS ?n) (SUM(DISTINCT ?v) AS ?s) { ?x :v ?v { ?x :p ?y } UNION { ?x :q [] } }",
    "SELECT (COUNT(*) AS ?n) (SUM(?v) AS ?s) (AVG(?v) AS ?a) (MIN(?v) AS ?m) { ?x :none ?v }",
    "SELECT ?x (SUM(?w) AS ?s) { ?x :v|:label ?w } GROUP BY ?x",
    "SELECT ?big (ROUND(AVG(?v)) AS ?a) { ?x :v ?v } GROUP BY (?v > 2 AS ?big) ORDER BY DESC(SUM(?v)) ?big",
    "SELECT DISTINCT ?g { ?x :in ?g; :v ?v } ORDER BY (-?v) ?g OFFSET 1",
    "SELECT ?x ?v { ?x :v ?v BIND (STR(?v * 3) AS ?t) FILTER (?t < '5' && STR(?v) >= '10') }",
    "ASK { ?x :p ?x }",
]


def made_up(rng):
    def node():
        return f":n{rng.randrange(7)}"

    lines = [f"{node()} {rng.choice([':p', ':p', ':q'])} {node()}." for _ in range(14)]
    lines += [f"{node()} :v {rng.randrange(7)}; :in :g{rng.randrange(3)}." for _ in range(9)]
    labels = ['"one"', '"one"@en', '"Two"@en', '"trois"@fr', '"six"@en']
    return "\n".join(lines + [f"{node()} :label {rng.choice(labels)}." for _ in range(6)])


def text_of(term):
    if isinstance(term, pyoxigraph.Literal) and term.datatype.value.endswith("decimal"):
        return f"{Decimal(term.value).normalize():f}"
    return (
        "" if term is None else term.value + (f"@{term.language}" if getattr(term, "language", None) else "")
    )


def test_against_oxigraph(engine, files):
    for seed in range(1 if on_spark(engine) else 4):
        queries = {f"q{i}": query for i, query in enumerate(QUERIES[:3] if on_spark(engine) else QUERIES)}
        data, *asked = files(made_up(random.Random(seed)), **queries)
        store = pyoxigraph.Store()
        store.load(path=data)
        answers = spark_chase.answer(engine, spark_chase.load(data, *asked))
        for file, (name, answer) in zip(asked, answers.items()):
            solutions, table = store.query(file.read_text()), answer._table
            if "ASK" in queries[name]:
                assert bool(answer.size) == bool(solutions)
                continue
            expected = list(dict.fromkeys(tuple(text_of(row[c]) for c in table.columns) for row in solutions))
            expected = [("http://e/nowhere",)] if "nowhere" in queries[name] else expected
            assert table.head(None) == (expected if "ORDER" in queries[name] else sorted(expected)), queries[
                name
            ]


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
        ("SELECT ?x { ?x :p ?y OPTIONAL { ?y :p ?z } }", "OPTIONAL is not supported", "OPTIONAL"),
        ("SELECT ?x { ?x :p ?y . MINUS { ?x :q ?y } }", "MINUS is not supported", "MINUS"),
        ("SELECT ?x { ?x :p ?y FILTER NOT EXISTS { ?y :p ?z } }", "NOT EXISTS is not supported", "NOT"),
        ("SELECT ?x { { SELECT ?x { ?x :p ?y } } }", "a subquery is not supported", "SELECT ?x { ?"),
        ("SELECT ?x { SERVICE <http://127.0.0.1:1/> { ?x :p ?y } }", "SERVICE is not supported", "SERVICE"),
        ("SELECT ?x FROM <g> { ?x :p ?y }", "FROM is not supported", "FROM"),
        ("CONSTRUCT { ?x :p ?y } WHERE { ?x :p ?y }", "CONSTRUCT is not supported", "CONSTRUCT"),
        ("SELECT (GROUP_CONCAT(?y) AS ?all) { ?x :p ?y }", "GROUP_CONCAT is not supported", "GROUP_"),
        ("SELECT ?x { ?x :p ?y FILTER isIRI(?y) }", "ISIRI is not supported", "isIRI"),
        ("SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y }", "neither grouped", "SELECT"),
        ("SELECT ?x { ?x ex:p ?y }", "prefix ex: is not declared", "ex:p"),
        ("SELECT ?x { ?x :p }", "syntax error", "}"),
    ],
)
def test_the_rest_is_refused_by_name_and_place(load, query, cause, at):
    with pytest.raises(spark_chase.ProgramError, match=cause) as raised:
        load("", q=query)
    assert (raised.value.place.line, raised.value.place.column) == (7, query.index(at) + 1)


def test_a_number_finds_its_other_spellings(load):
    turtle = """:price a owl:FunctionalProperty. :a :price 2.50. :b :price 2.5. :c :cost 2.5.
        :d :code "055"^^xsd:integer. :e :code 55. :f :code "0055"."""
    queries = {
        "constant": "SELECT ?x { ?x :price 2.5 }",
        "listed": "SELECT ?x { VALUES ?v { 2.5 } ?x :price ?v }",
        "joined": "SELECT ?x { ?x :price ?v. :c :cost ?v }",
        "path": "SELECT ?x { 55 ^(:code|:price) ?x }",
        "kept": "SELECT ?v { [] :code ?v }",
    }
    with pytest.warns(spark_chase.SparkChaseWarning, match=r"o\.ttl.*: 2\.5 is read as 2\.50"):
        found = rows_of(spark_chase.answer(Embedded(), load(turtle, **queries)))
    assert found.pop("kept") == {("055",), ("55",), ("0055",)}
    assert found.pop("path") == {("http://e/d",), ("http://e/e",)}
    assert found == dict.fromkeys(("constant", "listed", "joined"), {("http://e/a",), ("http://e/b",)})
