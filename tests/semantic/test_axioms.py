"""Seeded ontologies against the oracle, which gets each axiom as a plain rule and equality as a congruence."""

import os
import random
from contextlib import suppress
from pathlib import Path

import pytest

import spark_chase
from spark_chase import Embedded
from tests.support.oracle import Body, Case, Chase, TooLarge
from tests.support.runs import on_spark, rows_of

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
SOME, ONLY = "[owl:onProperty :p; owl:someValuesFrom {}]", "[owl:onProperty :p; owl:allValuesFrom {}]"
TIME = '"2020-01-01T10:00:00{}"^^xsd:dateTime'
AXIOMS = {
    ":A rdfs:subClassOf :B": "B X < A X",
    ":A owl:equivalentClass [owl:intersectionOf (:B :C)]": "A X < B X, C X; B X, C X < A X",
    "[owl:unionOf (:A :B)] rdfs:subClassOf :C": "C X < A X; C X < B X",
    f":A rdfs:subClassOf {SOME.format(':B')}": "p X Z, B Z < A X",
    f"{SOME.format('[owl:unionOf (:A [owl:onProperty :q; owl:hasValue :i])]')} rdfs:subClassOf :B": "B X < p X Y, A Y; B X < p X Y, q Y i",
    f":A rdfs:subClassOf {ONLY.format('[owl:onProperty [owl:inverseOf :q]; owl:someValuesFrom :B]')}": "q Z Y, B Z < A X, p X Y",
    f":A rdfs:subClassOf {SOME.format('[owl:onProperty :q; owl:allValuesFrom :B]')}": "p X Z, helper Z < A X; B Y < helper X, q X Y",
    ":A owl:equivalentClass [owl:onProperty :p; owl:hasValue :i]": "p X i < A X; A X < p X i",
    ":A owl:equivalentClass [owl:onProperty :p; owl:hasSelf true]": "p X X < A X; A X < p X X",
    ":A rdfs:subClassOf [owl:onProperty :p; owl:maxQualifiedCardinality 1; owl:onClass :B]": "same Y Z < A X, p X Y, p X Z, B Y, B Z",
    ":A rdfs:subClassOf [owl:oneOf (:i)]": "same X i < A X",
    ":A rdfs:subClassOf [owl:unionOf ([owl:complementOf :B] :C)]": "C X < A X, B X",
    ":A owl:disjointWith :B": "! < A X, B X",
    ":p rdfs:domain :A; rdfs:range :B": "A X, B Y < p X Y",
    ":p rdfs:subPropertyOf :q": "q X Y < p X Y",
    ":p owl:inverseOf :q": "q Y X < p X Y; p Y X < q X Y",
    ":p a owl:SymmetricProperty": "p Y X < p X Y",
    ":p a owl:TransitiveProperty": "p X Z < p X Y, p Y Z",
    ":p a owl:FunctionalProperty": "same Y Z < p X Y, p X Z",
    ":p a owl:InverseFunctionalProperty": "same Y Z < p Y X, p Z X",
    ":p a owl:IrreflexiveProperty": "! < p X X",
    ":p owl:propertyChainAxiom (:q :p)": "p X Z < q X Y, p Y Z",
    ":i owl:sameAs :j": "same i j < ",
    ":i owl:differentFrom :j": "! < same i j",
}
CLASSES, PROPERTIES, NAMES = ["K0", "K1", "K2", "K3"], ["r0", "r1", "r2"], ["a", "b", "c", "d", "e"]
QUERIES = {
    "SELECT ?X { ?X a :A }": "X < A X",
    "SELECT ?X ?Y { ?X :p ?Y }": "X Y < p X Y",
    "SELECT ?X { ?X :p ?Y . ?Y a :A }": "X Y < p X Y, A Y",
    "SELECT ?X { :i :p ?X }": "X < p i X",
    "SELECT ?X { ?X a [owl:onProperty :p; owl:someValuesFrom :A] }": "X < p X Y, A Y",
}


def atoms(text, names):
    return tuple(
        (words[0], tuple(words[1:]))
        for part in text.split(",")
        if (words := [names.get(w, w) for w in part.split()])
    )


def made_up(rng):
    def renamed(text):
        names = dict(
            zip("ABCpqij", [*rng.sample(CLASSES, 3), *rng.sample(PROPERTIES, 2), *rng.sample(NAMES, 2)])
        )
        words = text.replace(")", " )").replace(";", " ;").replace("]", " ]").replace("(", "( ").split()
        return " ".join(f":{names[w[1]]}" if w[0] == ":" else w for w in words), names | {
            "helper": f"h{rng.random()}"
        }

    case, turtle, queries = Case(), [], {}
    case.facts += [(rng.choice(CLASSES), (rng.choice(NAMES),)) for _ in range(3)]
    case.facts += [(rng.choice(PROPERTIES), (rng.choice(NAMES), rng.choice(NAMES))) for _ in range(5)]
    turtle += [f":{t[0]} :{p} :{t[1]}" if t[1:] else f":{t[0]} a :{p}" for p, t in case.facts]
    turtle += [f":{name} a owl:Class" for name in CLASSES] + [
        f":{name} a owl:ObjectProperty" for name in PROPERTIES
    ]
    rules = [
        "same Y X < same X Y",
        "same X Z < same X Y, same Y Z",
        *(f"{c} Y < {c} X, same X Y" for c in CLASSES),
    ]
    rules += [
        f"{p} {ends} < {p} X Y, same {v} Z" for p in PROPERTIES for v, ends in (("X", "Z Y"), ("Y", "X Z"))
    ]
    chosen = [(rule, {}) for rule in rules]
    for axiom in rng.sample(sorted(AXIOMS), 5):
        text, names = renamed(axiom)
        turtle.append(text)
        chosen += [(rule, names) for rule in [*AXIOMS[axiom].split(";"), "helper Y < helper X, same X Y"]]
    for rule, names in chosen:
        head, body = (atoms(side, names) for side in rule.split("<"))
        case.denials.append(Body(body)) if head[0][0] == "!" else case.rules.append((head, Body(body)))
    for number, (query, plain) in enumerate(QUERIES.items()):
        queries[f"q{number}"], names = renamed(query)
        case.queries.append((tuple(plain.split("<")[0].split()), Body(atoms(plain.split("<")[1], names))))
    return case, " .\n".join(turtle) + " .", queries


@pytest.mark.breadth
def test_random_ontologies(engine, load):
    kinds = []
    for seed in range(2 if on_spark(engine) else 60):
        case, turtle, queries = made_up(random.Random(f"{SEED}/{seed}"))
        with suppress(TooLarge):
            shallow, deep = Chase(case, 3), Chase(case, 5)
            if (shallow.answers(), shallow.consistent) != (deep.answers(), deep.consistent):
                continue
            program = load(turtle, **queries)
            assert not spark_chase.analyze(program).left_out
            program = spark_chase.parse(spark_chase.rewrite(program)) if seed % 4 == 3 else program
            try:
                answers = spark_chase.answer(engine, program)
            except spark_chase.InconsistentError:
                assert not deep.consistent, turtle
                kinds.append("inconsistent")
                continue
            for (name, rows), expected, query in zip(
                rows_of(answers).items(), deep.answers(), program.queries
            ):
                expected = {tuple(f"http://e/{v}" for v in row[: len(query.columns)]) for row in expected}
                assert not deep.consistent or rows <= expected, (turtle, name)
                assert not answers[name].complete or (deep.consistent and rows == expected), (turtle, name)
            kinds.append(
                answers.report["complete"]
                and ("merged" if answers.report["facts"]["merged_nulls"] else "plain")
            )
    assert (
        kinds
        if on_spark(engine)
        else all(kinds.count(kind) >= 5 for kind in ("inconsistent", "merged", "plain"))
    )


@pytest.mark.breadth
def test_many_equal_names_cost_no_square(engine, load):
    names = [f":n{i}" for i in range(300)]
    turtle = ":mail a owl:InverseFunctionalProperty." + "".join(
        f" {n} :mail :m; :knows {n}; :id 1." for n in names
    )
    answers = spark_chase.answer(
        engine, load(turtle, q="SELECT ?x { :n7 :knows ?x }", n="SELECT (COUNT(*) AS ?n) { ?x :id 1 }")
    )
    assert answers["q"].size == 300 and answers["n"].rows() == [(300,)]
    assert answers.report["facts"]["derived"] < 20 * 300


@pytest.mark.parametrize(
    ("turtle", "consistent"),
    [
        (":age a owl:FunctionalProperty. :a :age 1, 2.", False),
        (':age a owl:FunctionalProperty. :a :age 1, 1.0, "01"^^xsd:int.', True),
        (f":t a owl:FunctionalProperty. :a :t {TIME.format('Z')}, {TIME.format('.000+00:00')}.", True),
        (f":t a owl:FunctionalProperty. :a :t {TIME.format('Z')}, {TIME.format('.001Z')}.", False),
        (':zip a owl:FunctionalProperty. :a :zip "1", "01".', False),
        (":age rdfs:range xsd:nonNegativeInteger. :a :age -1.", False),
        (':age rdfs:range xsd:integer. :a :age "5".', False),
        (':age rdfs:range xsd:integer. :name rdfs:range xsd:string. :a :age 5; :name "5".', True),
        (":age rdfs:range xsd:string. :a a [owl:onProperty :age; owl:someValuesFrom xsd:integer].", False),
        (
            ":a a [owl:onProperty :v; owl:someValuesFrom xsd:string], [owl:onProperty :v; owl:allValuesFrom xsd:int].",
            False,
        ),
        ("[a owl:AllDifferent; owl:members (:a :b :c)]. :a owl:sameAs :d. :d owl:sameAs :c.", False),
        ("owl:Thing rdfs:subClassOf :A, [owl:complementOf :A].", False),
        (":p a owl:ReflexiveProperty, owl:AsymmetricProperty.", False),
        (":a a [owl:onProperty :p; owl:minCardinality 2], [owl:onProperty :p; owl:maxCardinality 1].", False),
    ],
)
def test_consistency(load, turtle, consistent):
    violations = spark_chase.check(Embedded(), load(turtle))
    assert (not violations, violations.complete) == (consistent, True)


def test_bounds_on_numbers(load):
    adult = "[a rdfs:Datatype; owl:onDatatype xsd:integer; owl:withRestrictions ([xsd:minInclusive {}])]"
    turtle = f""":Adult owl:equivalentClass [owl:onProperty :age; owl:someValuesFrom {adult.format(18)}].
        :Senior rdfs:subClassOf [owl:onProperty :age; owl:someValuesFrom {adult.format(65)}].
        :a :age 17. :b :age 18. :c a :Senior."""
    answers = spark_chase.answer(Embedded(), load(turtle, q="SELECT ?x { ?x a :Adult }"))
    assert answers["q"].rows() == [("http://e/b",), ("http://e/c",)] and answers["q"].complete


@pytest.mark.parametrize(
    ("axiom", "named"),
    [
        (
            ":A rdfs:subClassOf :B, [owl:unionOf (:C :D)]. :C rdfs:subClassOf :E. :D rdfs:subClassOf :E.",
            ":A SubClassOf :C or :D",
        ),
        (":A rdfs:subClassOf :B, [owl:onProperty :p; owl:minCardinality 20].", "so many different values"),
        (":A rdfs:subClassOf :B, _:x. _:x owl:complementOf _:x.", "holds itself"),
        (":A rdfs:subClassOf :B. :p rdfs:subPropertyOf rdfs:subClassOf. :A :p :E.", "further meaning"),
        (":A rdfs:subClassOf :B. :r a <http://www.w3.org/2003/11/swrl#Imp>.", "SWRL"),
        (":A rdfs:subClassOf :B. rdfs:Class rdfs:subClassOf :E.", "vocabulary of OWL"),
        (":A rdfs:subClassOf :B. <> owl:imports <http://127.0.0.1:1/other>.", "never fetched"),
        (":A rdfs:subClassOf :B. :C owl:sameAs :B.", "owl:equivalentClass"),
    ],
)
def test_what_is_left_out_is_named(command, files, axiom, named):
    given = files(axiom + " :a a :A. :b a :E.", q="SELECT ?x { ?x a :E }")
    finished = command("query", *given)
    assert (
        "1 answer, possibly incomplete" in finished.out
        and named in finished.err
        and "o.ttl:7" in finished.err
    )
    assert named in command("analyze", *given).out
    assert ("may be missing" in command("check", *given).out) != (" or " in named or "vocabulary" in named)
    assert command("query", *given, "--out", "out", "--require-complete").status == 4
    assert named in Path("out/report.json").read_text()
    counted = command("query", *files(axiom + " :a a :A.", n="SELECT (COUNT(*) AS ?n) { ?x a :E }"))
    assert (
        ("possibly incomplete" in counted.out) if "fetched" in named else ("cannot be decided" in counted.err)
    )


def test_proofs_and_violations_show_the_axiom(engine, load):
    turtle = """[owl:unionOf (:Cat :Dog)] rdfs:subClassOf :Pet. :chip a owl:InverseFunctionalProperty.
        :rex a :Dog; :chip :c1. :king :chip :c1."""
    proof = repr(
        spark_chase.explain(engine, load(turtle, q="SELECT ?x { ?x a :Pet }"), answer=["http://e/king"])
    )
    assert ":Cat or :Dog SubClassOf :Pet" in proof and ":chip is InverseFunctional" in proof
    assert "names" not in proof and "same individual" not in proof
    (violation,) = spark_chase.check(
        Embedded(), load(turtle + " :Pet owl:disjointWith :Car. :king a :Car.")
    ).values()
    assert violation.statement == ":Pet DisjointWith :Car" and violation.witnesses == [
        ":Pet(:king), :Car(:king)"
    ]
