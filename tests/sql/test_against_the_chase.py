"""The SQL of seeded programs, over data with NULL, gives the rows that the chase gives. So does their grounding."""

import os
import re

import pytest

import spark_chase
from spark_chase import Embedded, ProgramError, parse
from tests.support.databases import as_texts, in_sqlite, open_database
from tests.support.runs import rows_of
from tests.support.sql_samples import computing, inventing, joining_on_nulls

MORE = int(os.environ.get("SPARK_CHASE_TIMES", "1"))
pytestmark = pytest.mark.filterwarnings("ignore::spark_chase.SparkChaseWarning")


def drawn(kind, seeds):
    """The weakly sticky programs, all their tables, and the answers of the chase."""
    samples = [
        own for own in map(kind, seeds) if "weakly_sticky" in spark_chase.analyze(parse(own[0])).classes
    ]
    tables = {name: table for _, own in samples for name, table in own.items()}
    answers = spark_chase.answer(Embedded(), parse("\n".join(text for text, _ in samples)), in_sqlite(tables))
    assert all(own.complete for own in answers.values())
    return [text for text, _ in samples], tables, rows_of(answers)


@pytest.mark.parametrize(("kind", "count"), [(inventing, 10), (joining_on_nulls, 2), (computing, 5)])
@pytest.mark.parametrize(
    ("dialect", "start", "times"),
    [
        ("sqlite", 0, 2),
        ("duckdb", 1000, 1),
        ("postgres", 2000, 1),
        pytest.param("spark", 3000, 1, marks=[pytest.mark.spark, pytest.mark.slow]),
    ],
)
def test_seeded_programs(request, dialect, start, times, kind, count):
    texts, tables, expected = drawn(kind, range(start, start + count * times * MORE))
    shapes, run = open_database(dialect, tables, request)
    compared = []
    for text in texts:
        for query in (program := parse(text)).queries:
            try:
                statement = spark_chase.to_sql(program, shapes, query=query.name, dialect=dialect)
            except ProgramError as error:
                assert kind is computing and "rules of another form" in str(error), f"{error}\n{text}"
                continue
            assert as_texts(run(statement), not query.columns) == expected[query.name], f"{text}\n{statement}"
            compared.append(bool(expected[query.name]))
    assert len(compared) >= 0.7 * len(expected) and any(compared)


@pytest.mark.parametrize(("kind", "count"), [(inventing, 6), (joining_on_nulls, 5)])
def test_the_grounded_program_is_sticky_and_has_the_same_answers(command, write, tmp_path, kind, count):
    def without_unknown(seed):
        text, tables = kind(seed)
        return re.sub(".*unknown.*", "", text), tables

    texts, tables, expected = drawn(without_unknown, range(4000, 4000 + count * MORE))
    with in_sqlite(tables) as connection:
        connection.execute("vacuum into ?", [database := str(tmp_path / "all.db")])
    shown = command("rewrite", write("p.dlgp", "\n".join(texts)), "--data", database, "--ground").out
    assert "sticky" in spark_chase.analyze(grounded := parse(shown)).classes
    assert "#null" in shown or kind is inventing
    assert rows_of(spark_chase.answer(Embedded(), grounded, database)) == expected
