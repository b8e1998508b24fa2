"""With the thresholds lowered, small programs meet every strategy for large ones, and agree with the oracle."""

import os
from collections import Counter

import pytest

import spark_chase
from spark_chase.chase import profile
from spark_chase.engines.embedded.database import Database, ShortOfMemory
from spark_chase.engines.embedded.encoded import recursion
from spark_chase.planning.clauses import Kind
from spark_chase.planning.passes import needed_part, rewritten
from spark_chase.planning.plan import make_plan
from spark_chase.planning.request import Request
from tests.support.recursions import SHAPES, recursive_samples
from tests.support.runs import Stop, batch, disagreements, expected_of, is_accepted, on_spark

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
pytestmark = pytest.mark.filterwarnings("ignore::spark_chase.SparkChaseWarning")
OF_THE_SHAPE = {
    "transitive": {profile.LINEAR, profile.CLASSES},
    "cyclic": {profile.CHEAPER_SIDE, profile.BY_FAN_OUT},
    "long": set(),
    "mutual": {profile.BY_FAN_OUT},
}
ON_IDS = {profile.ON_IDS, *[profile.ONE_STATEMENT] * recursion.SUPPORTED}


def check(samples, wanted, size):
    """Checks the answers. Runs are profiled until they have shown the wanted strategies, which are returned."""
    met = set()
    for number, start in enumerate(range(0, len(samples), size)):
        group, profiled = samples[start : start + size], not wanted <= met
        answers = spark_chase.answer(
            spark_chase.Embedded(), batch(group), profile=profiled, magic=number % 4 != 1
        )
        assert not disagreements(answers, expected_of(group))
        assert all(answer.complete for answer in answers.values())
        met.update(name for entry in answers.report.get("profile", ()) for name in entry["strategies"])
    assert wanted <= met
    return met


def drawn(name, shape, number):
    """Programs with connected components are rare. They come first, so that few runs need a profile."""
    samples = recursive_samples(f"{name}{SEED}", shape, number, is_accepted)
    return sorted(samples, key=lambda sample: not has_classes(sample))


def has_classes(sample):
    plan = make_plan(rewritten(needed_part(batch([sample]), Request(magic=False))), set())
    return any(clause.kind is Kind.CLASSES for clause in plan.compiled.clauses)


@pytest.mark.parametrize("shape", SHAPES)
def test_on_ids(eager, on_ids, shape):
    own = {"long": {profile.ONE_STATEMENT} & ON_IDS, "mutual": {profile.BITMAPS}}.get(shape, set())
    check(
        drawn("ids", shape, 30 if shape == "transitive" else 20),
        {profile.ON_IDS, *OF_THE_SHAPE[shape], *own},
        10,
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_on_text(eager, only_text, shape):
    wanted = OF_THE_SHAPE[shape] | ({profile.JUMP} if shape == "long" else set())
    assert check(drawn("text", shape, 20), wanted, 20).isdisjoint(ON_IDS)


def test_with_the_usual_thresholds():
    check(drawn("usual", "transitive", 75), {profile.SQUARED}, 25)


def test_a_sample_of_all_shapes_in_one_run(engine, eager):
    def is_quick(sample):
        return is_accepted(sample) and sample.finished and not sample.case.egds

    counts = {"transitive": 5, "cyclic": 2, "long": 3, "mutual": 2}
    samples = [
        s for shape, number in counts.items() for s in recursive_samples("both", shape, number, is_quick)
    ]
    samples += recursive_samples(
        "both", "transitive", 2, lambda sample: is_quick(sample) and has_classes(sample)
    )
    samples = list({sample.name: sample for sample in samples}.values())
    answers = spark_chase.answer(engine, batch(samples), magic=False, profile=not on_spark(engine))
    assert not disagreements(answers, expected_of(samples)) and answers.report["complete"]
    if not on_spark(engine):  # Both engines get the same plan, and a profile takes Spark too many jobs.
        met = {name for entry in answers.report["profile"] for name in entry["strategies"]}
        assert met >= set().union(*OF_THE_SHAPE.values())


@pytest.mark.parametrize("shape", ["transitive", "long"])
def test_a_run_resumes_from_any_round_on_ids(eager, on_ids, tmp_path, shape):
    def stop(_):
        raise Stop

    samples, stops = drawn("resumed", shape, 6), 0
    while True:
        try:  # Every other attempt makes several rounds, so that some stop within a keyed recursion.
            lines = []
            report = (
                stop
                if stops % 2
                else lambda line, lines=lines: lines.append(line) or (len(lines) > 2 and stop(line))
            )
            answers = spark_chase.answer(
                spark_chase.Embedded(), batch(samples), checkpoint=tmp_path, progress=report
            )
            break
        except Stop:
            stops += 1
    assert (
        not disagreements(answers, expected_of(samples))
        and answers.report["resumed_after_round"]
        and stops > 1
    )


@pytest.mark.parametrize("failing", ["with recursive facts", "insert into", "right join"])
def test_what_exhausts_the_memory_on_ids_is_done_another_way(eager, on_ids, monkeypatch, failing):
    execute, seen = Database.execute, Counter()

    def cramped(database, statement):
        if failing in statement and "stamp" in statement:
            seen[database] += 1
            if seen[database] % 5 == 2:
                raise ShortOfMemory("no room")
        return execute(database, statement)

    monkeypatch.setattr(Database, "execute", cramped)
    samples = drawn(failing, "long", 10)
    answers = spark_chase.answer(spark_chase.Embedded(), batch(samples))
    assert not disagreements(answers, expected_of(samples))
    assert max(seen.values()) > 1 or not recursion.SUPPORTED
