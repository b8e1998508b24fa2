"""Seeded comparisons with the oracle and with clingo. SPARK_CHASE_SEED picks other programs."""

import os
import re
from dataclasses import replace
from functools import cache

import clingo
import pytest

import spark_chase
from spark_chase.analysis.freezing import Freezing
from spark_chase.chase.schedule import Schedule
from tests.support.generator import samples
from tests.support.runs import batch, disagreements, expected_of, on_spark, rows_of

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
with_and_without_magic = pytest.mark.parametrize("magic", [True, pytest.param(False, marks=pytest.mark.slow)])


def classes(sample):
    return spark_chase.analyze(spark_chase.parse(sample.text())).classes


@cache
def tgd_samples():
    def is_hard(sample):
        plans = spark_chase.analyze(spark_chase.parse(sample.text())).plans.values()
        return not sample.finished or any(plan.frozen for plan in plans) or sample.name.endswith("0")

    return samples(f"tgd{SEED}", 120, unknowns=True, keep=is_hard)


@cache
def jws_samples():
    return [sample for sample in tgd_samples() if "jointly_weakly_sticky" in classes(sample)]


@cache
def egd_samples(finite):
    return samples(
        f"egd{SEED}",
        25 if finite else 6,
        constraints=("egd",),
        unknowns=True,
        keep=lambda s: s.consistent and s.merges and ("weakly_acyclic" in classes(s)) == finite,
    )


@cache
def samples_in(its_class, **kind):
    return samples(f"in{SEED}", 30, unknowns=True, keep=lambda s: its_class in classes(s), **kind)


def assert_exact(engine, found, program=None, **options):
    answers = spark_chase.answer(engine, program or batch(found), **options)
    assert rows_of(answers) == expected_of(found)
    assert all(answer.complete for answer in answers.values())


@pytest.mark.slow
def test_the_samples_are_hard():
    assert sum(not sample.finished for sample in jws_samples()) >= 20
    assert len(jws_samples()) < len(tgd_samples())


@pytest.mark.parametrize("magic", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.breadth
def test_sound_always_and_complete_when_claimed(engine, magic):
    answers = spark_chase.answer(engine, batch(tgd_samples()), magic=magic)
    assert not disagreements(answers, expected_of(tgd_samples()))
    assert all(answers[query].complete for query in expected_of(jws_samples()))


@pytest.mark.parametrize("number", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.breadth
def test_magic_sets_for_one_query_of_each_program(engine, number):
    """A query alone binds more than it does beside others."""
    expected = {q: rows for q, rows in expected_of(jws_samples()).items() if q.endswith(f"q{number}")}
    answers = spark_chase.answer(engine, batch(jws_samples()), queries=expected)
    assert answers.report["magic"]["applied"]
    assert rows_of(answers) == expected


@pytest.mark.breadth
def test_sliced_views(engine, costs):
    costs(sliced_rows=0)
    expected = {q: rows for q, rows in expected_of(jws_samples()).items() if q.endswith("q0")}
    assert rows_of(spark_chase.answer(engine, batch(jws_samples()), queries=expected)) == expected


@pytest.mark.slow
def test_the_printed_rewriting(engine):
    program = spark_chase.parse(spark_chase.rewrite(batch(jws_samples())))
    assert_exact(engine, jws_samples(), program, magic=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("selection", "its_class"),
    [("none", "sticky"), ("rank", "weakly_sticky"), ("edg", "jointly_weakly_sticky")],
)
def test_selections(engine, selection, its_class):
    assert_exact(engine, [s for s in jws_samples() if its_class in classes(s)][:40], selection=selection)


@pytest.mark.breadth
def test_the_strategies_for_large_data(engine, as_if_large):
    endless = [sample for sample in jws_samples() if not sample.finished]
    assert_exact(engine, endless[: 1 if on_spark(engine) else 3])


def test_merging_with_the_strategies_for_large_data(engine, as_if_large):
    assert_exact(engine, egd_samples(True)[:2])


@pytest.mark.parametrize("switched_off", ["freezing", "resumption", "retry"])
@pytest.mark.breadth
def test_the_comparison_notices_a_broken_engine(engine, monkeypatch, switched_off):
    program = batch(jws_samples())
    promise = Freezing.promise
    if switched_off == "freezing":
        monkeypatch.setattr(Freezing, "frozen", {})
    elif switched_off == "resumption":
        monkeypatch.setattr(
            Freezing, "promise", lambda *arguments: replace(promise(*arguments), resumptions=0)
        )
    else:
        monkeypatch.setattr(Schedule, "retry_blocked", lambda self: None)
    assert disagreements(spark_chase.answer(engine, program, magic=False), expected_of(jws_samples()))


@with_and_without_magic
@pytest.mark.breadth
def test_egds_on_a_finite_chase(engine, magic):
    assert_exact(engine, egd_samples(True), magic=magic)


@pytest.mark.breadth
def test_egds_on_a_chase_that_may_not_end(engine):
    found = egd_samples(False)
    assert not disagreements(spark_chase.answer(engine, batch(found)), expected_of(found))


@with_and_without_magic
@pytest.mark.parametrize(
    ("kind", "its_class"), [("denial", "jointly_weakly_sticky"), ("egd", "weakly_acyclic")]
)
@pytest.mark.breadth
@pytest.mark.filterwarnings("ignore:the violations could not be traced", "ignore:.*from an upper bound")
def test_consistency(engine, kind, its_class, magic):
    found = samples_in(its_class, constraints=(kind,))
    violations = spark_chase.check(engine, batch(found), magic=magic)
    inconsistent = {sample.name for sample in found if not sample.consistent}
    assert 0 < len(inconsistent) < len(found)
    assert {name.partition("_")[0] for name in violations} == inconsistent
    assert violations.complete


@with_and_without_magic
@pytest.mark.breadth
def test_negation_and_comparisons_over_existential_rules(engine, magic):
    assert_exact(engine, samples_in("jointly_weakly_sticky", negation=True), magic=magic)


def clingo_answers(sample):
    text = re.sub(r"\[(\w+)\] \?", r"\1", sample.text())
    facts, *statements = text.splitlines()
    lines = [facts.replace("), ", "). ")]
    for statement in statements:
        head, body = statement.split(" :- ")
        lines += [f"{atom} :- {body}" for atom in re.findall(r"\w+\([^)]*\)", head)]
    control = clingo.Control(["--warn=none"])
    control.add("base", [], "\n".join(lines))
    control.ground([("base", [])])
    with control.solve(yield_=True) as models:
        (symbols,) = [model.symbols(atoms=True) for model in models]
    return {
        query: {tuple(map(str, s.arguments)) for s in symbols if s.name == query} for query in sample.queries
    }


@with_and_without_magic
@pytest.mark.breadth
def test_stratified_programs_agree_with_clingo(engine, magic):
    found = samples(f"clingo{SEED}", 80, existential=False, negation=True)
    expected = {query: rows for sample in found for query, rows in clingo_answers(sample).items()}
    assert sum(map(bool, expected.values())) > len(expected) / 4
    assert rows_of(spark_chase.answer(engine, batch(found), magic=magic)) == expected
