"""Thousands of seeded programs that mix the features, against the oracle. Spark gets a sample."""

import os
import re
from collections import Counter
from dataclasses import replace

import pytest

import spark_chase
from spark_chase.engines.embedded.database import Database, ShortOfMemory
from tests.support.generator import samples
from tests.support.runs import batch, disagreements, expected_of, is_accepted, on_spark, rows_of

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
KINDS = {
    "existential rules": {},
    "negation": {"negation": True},
    "EGDs": {"constraints": ("egd",)},
    "EGDs and denials": {"constraints": ("egd", "denial")},
    "plain rules with negation": {"existential": False, "negation": True},
}
COUNTS = dict(zip(KINDS, (1000, 300, 200, 50, 500)))
SHARES = [0.06, pytest.param(1, marks=pytest.mark.slow)]
REFUSALS = ("cannot be decided", "but can hold a value invented", "merged values and so changed")


def outcome(engine, found, **options):
    """Checks programs together, and splits them where one is refused or keeps the others from being complete."""
    try:
        answers = spark_chase.answer(engine, batch(found), **options)
        assert not disagreements(answers, expected_of(found))
        kind = "complete" if all(answer.complete for answer in answers.values()) else "sound"
    except spark_chase.ProgramError as error:
        assert any(refusal in error.message for refusal in REFUSALS)
        kind = "refused"
    if kind != "refused" or len(found) == 1:
        return Counter({kind: len(found)})
    return outcome(engine, found[::2], **options) + outcome(engine, found[1::2], **options)


def in_batches(found, size=25):
    """Programs with a finite chase stay together, so that they must all be complete."""
    groups = {}
    for sample in found:
        groups.setdefault("weakly_acyclic" in spark_chase.analyze(batch([sample])).classes, []).append(sample)
    return [
        (finite, group[i : i + size]) for finite, group in groups.items() for i in range(0, len(group), size)
    ]


@pytest.mark.breadth
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", SHARES)
def test_many_programs(engine, kind, share):
    found = samples(
        f"many{SEED}{kind}",
        int(share * (40 if on_spark(engine) else COUNTS[kind])),
        unknowns=True,
        keep=is_accepted,
        **KINDS[kind],
    )
    for number, (finite, group) in enumerate(in_batches(found, 50)):
        counts = outcome(engine, group, magic=bool(number % 3))
        assert not finite or counts.keys() == {"complete"}


@pytest.mark.breadth
@pytest.mark.parametrize("kind", KINDS)
def test_with_the_strategies_for_large_data(engine, as_if_large, costs, kind):
    costs(deep=1)
    found = samples(
        f"large{SEED}{kind}", 4 if on_spark(engine) else 6, unknowns=True, keep=is_accepted, **KINDS[kind]
    )
    for finite, group in in_batches(found, 8):
        counts = outcome(engine, group)
        assert not finite or counts.keys() == {"complete"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [8, pytest.param(40, marks=pytest.mark.slow)])
def test_on_ids(eager, on_ids, kind, count):
    found = samples(f"ids{SEED}{kind}", count, unknowns=True, keep=is_accepted, **KINDS[kind])
    for finite, group in in_batches(found, 10):
        counts = outcome(spark_chase.Embedded(), group)
        assert not finite or counts.keys() == {"complete"}


def test_egds_beside_negation():
    """Each program runs alone, since the order of merges and negations is the point."""
    engine, kind = spark_chase.Embedded(), {"negation": True, "constraints": ("egd",), "unknowns": True}
    found = samples(f"pair{SEED}", 30, keep=lambda sample: sample.merges and is_accepted(sample), **kind)
    assert sum((outcome(engine, [sample]) for sample in found), Counter())["complete"] >= 18


@pytest.mark.breadth
@pytest.mark.parametrize("kind", ["existential rules", "negation", "EGDs"])
@pytest.mark.filterwarnings("ignore:the column .*compared as text")
def test_a_stored_model_gives_the_same_answers_under_the_same_rules(engine, command, write, tmp_path, kind):
    def keep(sample):
        return is_accepted(sample) and "weakly_acyclic" in spark_chase.analyze(batch([sample])).classes

    found = samples(f"stored{SEED}", 12, unknowns=True, keep=keep, **KINDS[kind])
    rules = "".join(sample.text().partition("\n")[2] for sample in found)
    whole = write("p.dlgp", "".join(sample.text() for sample in found))
    assert command("materialize", whole, "--out", "model", "--format", "csv").status == 0
    tables = {file.stem: file for file in (tmp_path / "model").glob("*.csv")}
    program = spark_chase.parse(rules)
    tables = {name: file for name, file in tables.items() if name in program.arities}
    assert rows_of(spark_chase.answer(engine, program, tables)) == expected_of(found)


def test_a_sample_of_all_kinds_in_one_run(engine):
    def keep(sample):
        return is_accepted(sample) and "weakly_acyclic" in spark_chase.analyze(batch([sample])).classes

    found = []
    for number, kind in enumerate(list(KINDS.values())[:3]):
        drawn = samples(
            f"sample{SEED}{number}", 4 if on_spark(engine) else 8, unknowns=True, keep=keep, **kind
        )
        found += [replace(sample, name=f"k{number}{sample.name}") for sample in drawn]
    assert outcome(engine, found) == {"complete": len(found)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [2, pytest.param(8, marks=pytest.mark.slow)])
def test_statements_that_exhaust_the_memory_are_split(monkeypatch, as_if_large, only_text, kind, count):
    """Here a database has room for one join or grouping at a time."""
    create, refused = Database.create, []

    def cramped(database, query):
        if len(re.findall(r"\) b on | group by ", query)) > 1 and "recursive reached" not in query:
            refused.append(query)
            raise ShortOfMemory("no room")
        return create(database, query)

    monkeypatch.setattr(Database, "create", cramped)
    found = samples(f"cramped{SEED}{kind}", count, unknowns=True, keep=is_accepted, **KINDS[kind])
    assert outcome(spark_chase.Embedded(), found).total() == count and refused
