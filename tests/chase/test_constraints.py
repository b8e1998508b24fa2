import math

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_chase import InconsistentError, LimitError, Limits, ProgramError, answer, check, materialize, parse
from tests.support.models import equivalent, facts_of
from tests.support.runs import ask, rows_of


def test_a_violation_has_label_place_count_and_witnesses(engine):
    text = """ward(ann, w1). ward(ann, w2). ward(bob, w1). ward(bob, w3). doctor(cy). patient(cy).
        [one_ward] V = W :- ward(P, V), ward(P, W).
        treats(D, P) :- doctor(D).
        [apart] ! :- treats(D, P), patient(D).
        [fine] ! :- doctor(X), ward(X, W).
        ?(X) :- doctor(X)."""
    with pytest.raises(InconsistentError) as raised:
        answer(engine, parse(text))
    key, apart = raised.value.violations
    assert (key.name, key.place, key.size) == ("one_ward", "<text>:2:9", 2)
    assert key.witnesses == ["ward(ann, w1), ward(ann, w2)", "ward(bob, w1), ward(bob, w3)"]
    assert apart.witnesses == ["treats(cy, some P), patient(cy)"]
    assert set(key.rows()) == {("ann", "w1", "w2"), ("bob", "w1", "w3")}


def test_many_constraints_cost_no_more_jobs_than_few(classic):
    def jobs(count):
        text = " ".join(f"a{i}(x). b{i}(y). ! :- a{i}(X), b{i}(X)." for i in range(count))
        violations = check(classic, parse(text), magic=False)
        assert not violations and violations.complete
        return violations.report["spark_jobs"]

    assert jobs(300) == jobs(3)


def test_a_chain_of_equalities_takes_few_jobs(classic):
    length = 2000
    tables = {"next": classic.range(length).selectExpr("id", "id + 1")}
    text = """id(0, x). id(R, I), seen(I) :- next(Q, R).
        I = J :- id(R, I), next(R, S), id(S, J). ?(R, I) :- id(R, I)."""
    answers = answer(classic, parse(text), tables)
    assert rows_of(answers)["q1"] == {(str(i), "x") for i in range(length + 1)}
    assert answers.report["rounds"] <= 4
    assert answers.report["spark_jobs"] < 10 * math.log2(length)


@pytest.mark.breadth
def test_a_key_on_one_large_group_is_no_self_join(engine, tmp_path):
    table, numbers = tmp_path / "t.parquet", range(100_000)
    columns = {"k": ["k" for _ in numbers], "r": numbers, "v": [7 if i == 5 else None for i in numbers]}
    pq.write_table(pa.table(columns), table)
    text = "V = W :- t(K, R, V), t(K, S, W). ?(V) :- t(K, R, V). ?(R) :- t(K, R, 7)."
    answers = answer(engine, parse(text), {"t": table})
    assert answers["q2"].size == 100_000
    assert answers["q1"].rows() == [(7,)]


def test_merging_on_an_infinite_chase_is_not_called_complete(engine):
    text = (
        "e(a, b). e(Y, Z) :- e(X, Y). Y = Z :- e(X, Y), e(X, Z). ?(X) :- e(X, Y). ?(X) :- e(X, Y), e(Y, Y)."
    )
    answers = answer(engine, parse(text))
    assert rows_of(answers) == {"q1": {("a",), ("b",)}, "q2": set()}
    assert not answers["q2"].complete and "EGDs merge values" in answers["q2"].reason


def test_a_merge_that_changes_its_own_negation_is_refused(engine):
    text = "p(U). r(a). q(X) :- r(X), not p(X). X = Y :- q(X), p(Y). ?(X) :- q(X)."
    with pytest.raises(ProgramError, match="cycle through negation"):
        ask(engine, text)


def test_a_model_skips_satisfied_heads_and_reads_back(engine):
    rules = "works(P, D), dept(D) :- person(P). boss(D, B) :- dept(D)."
    model = materialize(engine, parse(f'person(ann). person("_:b"). works(ann, d). dept(d). {rules}'))
    facts = facts_of(model)
    assert model.complete and set(model) == {"person", "works", "dept", "boss"}
    expected = {("person", "ann"), ("works", "ann", "d"), ("dept", "d"), ("boss", "d", "_:1")}
    expected |= {("person", "\\_:b"), ("works", "\\_:b", "_:2"), ("dept", "_:2"), ("boss", "_:2", "_:3")}
    assert len(facts) == len(expected) and equivalent(facts, expected)
    assert facts_of(materialize(engine, parse(rules), dict(model))) == facts
    query = "?(P) :- works(P, D), boss(D, B). ?(D) :- dept(D)."
    assert ask(engine, query, {name: model[name] for name in ("works", "boss", "dept")}) == {
        "q1": {("ann",), ("_:b",)},
        "q2": {("d",)},
    }


@pytest.mark.breadth
def test_an_infinite_model_is_refused_or_cut(engine):
    program = parse("e(a, b). e(Y, Z) :- e(X, Y).")
    with pytest.raises(LimitError, match="--partial"):
        materialize(engine, program)
    prefix = materialize(engine, program, partial=True)
    assert not prefix.complete and len(facts_of(prefix)) > 2
    with pytest.raises(LimitError, match="limit of 2 rounds"):
        materialize(engine, program, limits=Limits(rounds=2))
