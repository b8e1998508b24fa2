"""RDF terms through rules, tables, models and output."""

import gzip
import json
from pathlib import Path

import pyoxigraph as ox
import pytest

import spark_chase
from spark_chase import Embedded
from tests.semantic.conftest import PREFIXES
from tests.support.runs import SHARED, needs_shared, rows_of
from tests.support.sparql import canonical, read_result, result_of, rows_of_graph

VALUES = r""" "5", 5, 05, "5"^^xsd:int, 5.0, "5"@en, "5@en", "", "_:x", "http://e/a", :a, [], true, 5e0,
    "2020-01-01"^^xsd:date, "a\"\\\n\r\t\u001F\u0000b"^^:type, "Sun"@x-team """
SCHEMA = """:C a owl:Class; rdfs:label "C"@en; rdfs:subClassOf [owl:onProperty :p; owl:allValuesFrom [owl:unionOf (:D :E)]].
    :v a rdf:Property, owl:Class. :b a :v, owl:Thing. [] a owl:Axiom; owl:annotatedSource :C; :since 2001."""


def graph_in(file):
    return canonical(read_result(file))


@pytest.mark.parametrize("flag", [[], pytest.param(["--data"], marks=pytest.mark.breadth)])
@pytest.mark.breadth
def test_a_graph_is_written_back(engine, command, write, files, flag):
    (graph,) = files(f":a :v {VALUES}. {SCHEMA}")
    given = [write("q.rq", "ASK {}"), *flag, graph]
    assert command("materialize", *given, "--out", "out", "--format", "nt").status == 0
    assert graph_in("out/triples.nt") == graph_in(graph)


@pytest.mark.breadth
def test_terms_pass_through_rules_and_a_stored_model(engine, command, write, files):
    graph, query = files(f":a :v {VALUES}.", q="CONSTRUCT { ?x :v ?o } { ?x :copy ?o }")
    rules = write("r.dlgp", "@prefix e: <http://e/> e:copy(X, V) :- e:v(X, V).")
    assert command("materialize", graph, rules, "--out", "model").status == 0
    assert command("query", query, "--data", "model", "--out", "out").status == 0
    assert graph_in("out/q.nt") == graph_in(graph)


@pytest.mark.breadth
def test_a_cell_meets_each_term_with_its_text(engine, load, files, write):
    graph = files(""":a :v "5". :b :v 5. :c :v 05. :d :v "x"@en. :e :v 7.5. :f :v "2020-01-01"^^xsd:date.""")[
        0
    ]
    rules = """@prefix e: <http://e/>
    [constant] ?(X) :- e:v(X, 5).   [tagged] ?(X) :- e:v(X, "x"@en).
    [joined] ?(X) :- e:v(X, V), e:listed(_, V).   [apart] ?(X) :- e:v(X, V), not e:listed(_, V).
    [unused] ?(V) :- e:listed(_, V), not e:v(_, V).   [twins] ?(X, Y) :- e:v(X, V), e:v(Y, V), X != Y.
    [large] ?(X, W) :- e:v(X, V), e:numeric(X), V > 5, W = V * 2.   [texts] ?(V) :- e:v(X, V), e:numeric(X).
    [total] ?(#sum(V, X)) :- e:v(X, V), e:numeric(X).   e:numeric(e:a). e:numeric(e:b). e:numeric(e:e)."""
    queries = {
        "pattern": "SELECT ?r { ?r :listed 5 }",
        "both": "SELECT ?x ?r { ?x :v ?v. ?r :listed ?v }",
        "optional": "SELECT ?r ?x { ?r :listed ?v OPTIONAL { ?x :v ?v } FILTER (?v = '9' || ?v < 6) }",
        "url": "SELECT ?r { ?r :listed ?v FILTER CONTAINS(?v, 'urn:') }",
    }
    asked = [write(f"{name}.rq", PREFIXES + text) for name, text in queries.items()]
    table = write("listed.csv", "row,value\nr1,5\nr2,x@en\nr3,9\nr4,urn:x\n")
    program = spark_chase.load(graph, write("r.dlgp", rules), *asked)
    found = rows_of(spark_chase.answer(engine, program, {"listed": table}))
    assert {name: " ".join(sorted("+".join(row).replace("http://e/", "") for row in rows)) for name, rows in found.items()} == {
        "constant": "a b", "tagged": "d", "joined": "a b d", "apart": "c e f", "unused": "9 urn:x", "twins": "",
        "large": "e+15", "texts": "5 7.5", "total": "17.5", "pattern": "r1", "both": "a+r1 b+r1 d+r2",
        "optional": "r1+b r3+", "url": "r4",
    }  # fmt: skip


def test_a_number_finds_its_other_spellings(load):
    turtle = """:price a owl:FunctionalProperty. :a :price 2.50, 2.5. :b :price 2.5e0. :c :price "2.5".
        :Item owl:hasKey (:code). :d a :Item; :code "055"^^xsd:integer. :e a :Item; :code 55; :cost 1. :f a :Item; :code "55"."""
    queries = {
        "constant": "SELECT ?x { ?x :price 2.500 }",
        "term": "SELECT (STR(?v) AS ?s) { :a :price ?v FILTER sameTerm(?v, 2.50) }",
        "keyed": "SELECT ?x { ?x :cost 1 }",
    }
    found = rows_of(spark_chase.answer(Embedded(), load(turtle, **queries)))
    assert found == {
        "constant": {("http://e/a",)},
        "term": {("2.50",)},
        "keyed": {("http://e/d",), ("http://e/e",)},
    }


def test_documents_on_standard_output(command, files):
    given = files(
        ':a :v "x\\u001B"@en, 1; :p [ :v 2 ].',
        q="SELECT ?x ?X { ?x :v ?X } ORDER BY DESC(?X) LIMIT 2",
        d="DESCRIBE :a",
    )
    finished = command("query", *given, "--query", "q", "--format", "sparql-json")
    result = json.loads(finished.out)
    assert result["head"]["vars"] == ["x", "X"] and "q: 2 answers, complete" in finished.err
    assert [row["X"]["value"] for row in result["results"]["bindings"]] == ["x\x1b", "2"]
    triples = [
        quad.triple for quad in ox.parse(command("query", *given, "--query", "d").out, ox.RdfFormat.N_TRIPLES)
    ]
    assert canonical(rows_of_graph(triples)) == graph_in(given[0])
    assert "holds one query" in command("query", *given, "--format", "sparql-json").err


def test_a_translation_keeps_its_terms(load):
    turtle = ':age rdfs:range xsd:integer. :a :age 5; :name "5". :b :name "Bo"@en.'
    program = load(
        turtle, q="SELECT ?x ?n { ?x :name ?n OPTIONAL { ?y :age ?n } FILTER (!BOUND(?y) && STRLEN(?n) > 0) }"
    )
    again = spark_chase.parse(spark_chase.rewrite(program))
    assert rows_of(spark_chase.answer(Embedded(), again)) == {
        "q": {("http://e/a", "5"), ("http://e/b", "Bo@en")}
    }


def test_a_proof_of_a_literal(load):
    program = load(
        ':name rdfs:subPropertyOf :label. :a :name "Al"@en. :b :name 7; :age 3.',
        q="SELECT ?x ?n ?g { ?x :label ?n OPTIONAL { ?x :age ?g } }",
    )
    assert ':name(:a, "Al@en")' in repr(
        spark_chase.explain(Embedded(), program, answer=["http://e/a", "Al@en", ""])
    )
    assert ":age(:b, 3)" in repr(spark_chase.explain(Embedded(), program, answer=["http://e/b", 7, 3]))


@needs_shared
@pytest.mark.filterwarnings("ignore::spark_chase.SparkChaseWarning")
@pytest.mark.parametrize(
    ("names", "query", "complete"),
    [
        (["skos.nq.gz"], "SELECT ?p ?l { ?p a owl:TransitiveProperty OPTIONAL { ?p rdfs:label ?l } }", False),
        (["skos.nq.gz"], "SELECT ?p ?l { ?p rdfs:label ?l }", True),
        (
            ["schema.org-30.ttl.gz"],
            "SELECT ?p { ?p <https://schema.org/domainIncludes> <https://schema.org/Book> }",
            True,
        ),
        (
            ["brick1.4.ttl.gz", "soda_brick.ttl.gz"],
            "SELECT ?s { ?s a/rdfs:subClassOf* <https://brickschema.org/schema/Brick#Temperature_Sensor> }",
            False,
        ),
    ],
)
def test_public_vocabularies(command, write, names, query, complete):
    files, store = [SHARED / "semantic-web/ontologies" / name for name in names], ox.Store()
    for file in files:
        store.load(gzip.decompress(file.read_bytes()), ox.RdfFormat.from_extension(file.suffixes[-2][1:]))
    finished = command(
        "query", *files, write("q.rq", PREFIXES + query), "--format", "sparql-json", "--out", "out"
    )
    stated = {tuple(row) for row in store.query(Path("q.rq").read_text(), use_default_graph_as_union=True)}
    assert stated and stated <= {tuple(row.values()) for row in result_of("q")}, finished.err
    assert (", complete" in finished.out) == complete, finished.out
