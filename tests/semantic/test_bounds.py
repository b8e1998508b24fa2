"""Upper bounds: what they let be called complete is so in every case of every choice."""

import os
import random

import clingo
import pytest

import spark_chase
from spark_chase import Embedded
from spark_chase.chase.bounds import judge
from tests.support.runs import on_spark, rows_of

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
AXIOMS = {
    ":{A} rdfs:subClassOf [owl:unionOf (:{B} :{C})]": "{B}(X); {C}(X) :- {A}(X).",
    ":{A} owl:equivalentClass [owl:unionOf (:{B} :{C})]": "{B}(X); {C}(X) :- {A}(X). {A}(X) :- {B}(X). {A}(X) :- {C}(X).",
    ":{p} rdfs:range [owl:unionOf (:{A} :{B} :{C})]": "{A}(Y); {B}(Y); {C}(Y) :- {p}(X,Y).",
    ":{A} rdfs:subClassOf [owl:unionOf (:{B} [owl:onProperty :{p}; owl:allValuesFrom :{C}])]": "{B}(X); h{n}(X) :- {A}(X). {C}(Y) :- h{n}(X), {p}(X,Y).",
    ":{A} rdfs:subClassOf [owl:unionOf (:{B} [owl:onProperty :{p}; owl:hasValue :a])]": "{B}(X); {p}(X,a) :- {A}(X).",
    ":{A} rdfs:subClassOf [owl:oneOf (:a :b)]": "same(X,a); same(X,b) :- {A}(X).",
    ":{A} rdfs:subClassOf [owl:onProperty :{p}; owl:maxCardinality 2]": "same(U,V); same(U,W); same(V,W) :- {A}(X), {p}(X,U), {p}(X,V), {p}(X,W), U<V, V<W.",
    "[owl:unionOf (:{A} :{B})] rdfs:subClassOf :{C}": "{C}(X) :- {A}(X). {C}(X) :- {B}(X).",
    "[owl:onProperty :{p}; owl:someValuesFrom :{A}] rdfs:subClassOf :{B}": "{B}(X) :- {p}(X,Y), {A}(Y).",
    ":{A} owl:disjointWith :{B}": ":- {A}(X), {B}(X).",
    ":{B} owl:disjointWith :{C}": ":- {B}(X), {C}(X).",
    ":a owl:differentFrom :c, :d": ":- same(a,c). :- same(a,d).",
}
CLASSES, PROPERTIES, NAMES = ["k0", "k1", "k2", "k3", "k4"], ["r0", "r1"], "abcd"
CONGRUENCE = "same(Y,X) :- same(X,Y). same(X,Z) :- same(X,Y), same(Y,Z)."
CONGRUENCE += "".join(f"{k}(Y) :- {k}(X), same(X,Y)." for k in CLASSES)
CONGRUENCE += "".join(
    f"{p}(Z,Y) :- {p}(X,Y), same(X,Z). {p}(X,Z) :- {p}(X,Y), same(Y,Z)." for p in PROPERTIES
)


def made_up(rng):
    facts = [(rng.choice(CLASSES), rng.choice(NAMES)) for _ in range(4)]
    links = [(rng.choice(NAMES[:2]), rng.choice(PROPERTIES), rng.choice(NAMES)) for _ in range(4)]
    turtle = [*(f":{x} a :{k}" for k, x in facts), *(f":{x} :{p} :{y}" for x, p, y in links)]
    rules = [CONGRUENCE, *(f"{k}({x})." for k, x in facts), *(f"{p}({x},{y})." for x, p, y in links)]
    for n, axiom in enumerate([rng.choice([*AXIOMS][:7]), *rng.sample([*AXIOMS], 3)]):
        names = dict(zip("ABC", rng.sample(CLASSES, 3)), p=rng.choice(PROPERTIES), n=n)
        turtle.append(axiom.format(**names))
        rules.append(AXIOMS[axiom].format(**names))
    return " .\n".join(turtle) + " .", "".join(rules)


def in_every_case(rules):
    """The members of each class in all models, or None if there is no model."""
    control, found = clingo.Control(["--enum-mode=cautious", "--warn=none", "0"]), None
    control.add(rules)
    control.ground([("base", [])])
    with control.solve(yield_=True) as models:
        for model in models:
            atoms = model.symbols(atoms=True)
            found = {k: {(f"http://e/{a.arguments[0]}",) for a in atoms if a.name == k} for k in CLASSES}
    return found


@pytest.mark.breadth
@pytest.mark.filterwarnings("ignore::spark_chase.SparkChaseWarning")
def test_against_all_cases(engine, load):
    seen = set()
    for seed in range(1 if on_spark(engine) else int(os.environ.get("SPARK_CHASE_GRAPHS", "16"))):
        turtle, rules = made_up(random.Random(f"{SEED}/{seed}"))
        expected, counts = in_every_case(rules), seed % 4 == 3
        queries = {k: f"SELECT ?x {{ ?x a :{k} }}" for k in CLASSES}
        queries |= {"n": "SELECT (COUNT(?x) AS ?n) { ?x a :k0 MINUS { ?x a :k1 } }"} if counts else {}
        try:
            answers = spark_chase.answer(engine, load(turtle, **queries))
        except spark_chase.InconsistentError:
            assert expected is None, turtle
            continue
        except spark_chase.ProgramError as error:
            assert counts and "cannot be decided" in str(error)
            continue
        if expected is None:
            assert not any(answer.complete for answer in answers.values()), turtle
            continue
        found = rows_of(answers)
        assert not counts or found["n"] == {(str(len(expected["k0"] - expected["k1"])),)}, turtle
        for name, rows in expected.items():
            answer, lacking = answers[name], len(rows - found[name])
            assert found[name] <= rows and not (answer.complete and lacking), (turtle, name)
            assert answer.missing_at_most is None or lacking <= answer.missing_at_most, (turtle, name)
            seen.add(answer.reason == judge.BOUNDED or (bool(lacking) and "lacking"))
    assert on_spark(engine) or seen >= {True, False}


CHOICE = """:Person rdfs:subClassOf [owl:unionOf (:Adult :Child)]. :Adult owl:disjointWith :Child.
:Adult rdfs:subClassOf :Human. :Child rdfs:subClassOf :Human.
:ann a :Person, :Adult. :ben a :Person, :Child. :cy a :Person. :rex a :Dog."""


@pytest.mark.breadth
def test_each_query_has_its_own_verdict(engine, load):
    queries = {name: f"SELECT ?x {{ ?x a :{name} }}" for name in ("Dog", "Child", "Human")}
    answers = spark_chase.answer(engine, load(CHOICE, **queries))
    assert [(a.size, a.complete, a.missing_at_most) for a in answers.values()] == [
        (1, True, 0),
        (1, True, 0),
        (2, False, 1),
    ]
    (blamed,) = answers.report["queries"]["Human"]["blamed"]
    assert (
        blamed["axiom"] == ":Person SubClassOf :Adult or :Child"
        and "at most 1 more answer" in answers["Human"].reason
    )
    assert answers.report["consistent"] is True


def test_no_case_gives_a_model(load):
    turtle = ":a a [owl:unionOf (:B :C)], :D. :D owl:disjointWith :B, :C."
    assert not spark_chase.check(Embedded(), load(turtle)).complete
    answer = spark_chase.answer(Embedded(), load(turtle, q="SELECT ?x { ?x a :D }"))["q"]
    assert not answer.complete and "consistency could not be decided" in answer.reason


def test_what_is_absent_is_decided_only_within_the_bound(load):
    asked = "SELECT ?x {{ ?x a :Person FILTER NOT EXISTS {{ ?x a :{} }} }}"
    assert spark_chase.answer(Embedded(), load(CHOICE, q=asked.format("Child")))["q"].size == 2
    with pytest.raises(
        spark_chase.ProgramError, match="what is absent in q cannot be decided.*:Adult or :Child"
    ):
        spark_chase.answer(Embedded(), load(CHOICE, q=asked.format("Human")))


ANCESTORS = """parent(X, Y), person(Y) :- person(X).
ancestor(X, Y) :- parent(X, Y). ancestor(X, Z) :- ancestor(X, Y), ancestor(Y, Z).
person(ann). person(ben). parent(ann, ben). parent(ben, cy).
[named] ?(X, Y) :- ancestor(X, Y). [kin] ?(X, Y) :- ancestor(X, Z), ancestor(Y, Z).
"""


@pytest.mark.breadth
def test_rules_outside_the_class(engine):
    answers = spark_chase.answer(
        engine,
        spark_chase.parse(
            ANCESTORS + "person(dan). known(dan). known(ann). [last] ?(X) :- known(X), not ancestor(X, cy)."
        ),
    )
    assert answers["named"].complete and answers["named"].size == 3 and answers["last"].rows() == [("dan",)]
    assert (answers["kin"].size, answers["kin"].complete, answers["kin"].missing_at_most) == (5, False, 4)


@pytest.mark.parametrize("spare", ["SPARE_SECONDS", "SPARE_FACTS"])
def test_a_bound_that_takes_too_much_changes_nothing(monkeypatch, spare):
    monkeypatch.setattr(judge, "EFFORT", 0)
    monkeypatch.setattr(judge, spare, 1 if spare == "SPARE_FACTS" else 0.001)
    answer = spark_chase.answer(Embedded(), spark_chase.parse(ANCESTORS))["named"]
    assert (len(answer.rows()), answer.complete, answer.missing_at_most) == (3, False, None)
