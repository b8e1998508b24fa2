"""The program-and-expected pairs of tests/cases."""

import pytest

import spark_chase
from tests.support.runs import disagreements, rows_of, stored_cases

CONSISTENT = [case for case in stored_cases() if case.expected["consistent"]]
INCONSISTENT = [case for case in stored_cases() if not case.expected["consistent"]]
WITH_CLASSES = [case for case in stored_cases() if "classes" in case.expected]


def assert_expected(engine, cases, text=None, **options):
    program = spark_chase.parse(text or "".join(case.text for case in cases))
    answers = spark_chase.answer(engine, program, **options)
    assert not disagreements(answers, {q: rows for case in cases for q, rows in case.answers.items()})
    assert not [
        q for case in cases if case.expected["complete"] for q in case.answers if not answers[q].complete
    ]


@pytest.mark.parametrize("magic", [True, pytest.param(False, marks=pytest.mark.breadth)])
@pytest.mark.parametrize("kind", ["tgd", "random", "constraint", "negation"])
def test_answers_and_completeness(engine, kind, magic):
    assert_expected(engine, [case for case in CONSISTENT if case.name.startswith(kind)], magic=magic)


@pytest.mark.slow
def test_all_kinds_in_one_program(engine):
    assert_expected(engine, CONSISTENT)


@pytest.mark.parametrize(
    ("selection", "its_class"),
    [("none", "sticky"), ("rank", "weakly_sticky"), ("edg", "jointly_weakly_sticky")],
)
@pytest.mark.breadth
def test_each_selection_is_complete_in_its_class(engine, selection, its_class):
    assert_expected(
        engine, [c for c in WITH_CLASSES if c.expected["classes"][its_class]], selection=selection
    )


@pytest.mark.parametrize("selection", ["none", pytest.param("rank", marks=pytest.mark.slow)])
@pytest.mark.breadth
def test_a_selection_is_honest_outside_its_class(engine, selection):
    cases = [case for case in WITH_CLASSES if not case.expected["classes"]["sticky"]]
    answers = spark_chase.answer(
        engine, spark_chase.parse("".join(c.text for c in cases)), selection=selection
    )
    assert not disagreements(answers, {q: rows for case in cases for q, rows in case.answers.items()})
    assert not all(answer.complete for answer in answers.values())


@pytest.mark.breadth
def test_the_printed_rewriting_gives_the_same_answers(engine):
    text = spark_chase.rewrite(spark_chase.parse("".join(case.text for case in CONSISTENT)))
    assert "m_tgd_stored_and_derived_reach_" in text
    assert_expected(engine, CONSISTENT, text, magic=False)


@pytest.mark.parametrize("magic", [True, False])
@pytest.mark.parametrize("case", INCONSISTENT, ids=lambda case: case.name)
@pytest.mark.breadth
def test_inconsistent(engine, case, magic):
    with pytest.raises(spark_chase.InconsistentError):
        spark_chase.answer(engine, spark_chase.load(case.path), magic=magic)


@pytest.mark.parametrize("case", WITH_CLASSES, ids=lambda case: case.name)
def test_classes(case):
    expected = {name for name, holds in case.expected["classes"].items() if holds}
    assert spark_chase.analyze(spark_chase.load(case.path)).classes == expected


@pytest.mark.breadth
def test_more_resumptions_find_more_outside_the_classes(engine):
    text = """
        node(a). node(b). edge(X, Z), node(Z) :- node(X).
        two(X, Z) :- edge(X, Y), edge(Y, Z). four(X, Z) :- two(X, Y), two(Y, Z).
        far(X) :- four(X, Y), four(Y, Z). ?(X) :- far(X).
    """
    few = spark_chase.answer(engine, spark_chase.parse(text))
    assert not few["q1"].complete and "joins on Y" in few["q1"].reason
    assert rows_of(few)["q1"] == set()
    assert rows_of(spark_chase.answer(engine, spark_chase.parse(text), resumptions=7))["q1"] == {
        ("a",),
        ("b",),
    }
