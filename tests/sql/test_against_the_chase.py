"""The SQL of seeded programs, over data with NULL, gives the rows that the chase gives."""

import os
import random

import pytest

import spark_chase
from spark_chase import Embedded, ProgramError, parse
from tests.support.databases import as_texts, in_sqlite, open_database
from tests.support.runs import rows_of

SEED = int(os.environ.get("SPARK_CHASE_SEED", "0"))
ARITIES = {"p": 1, "q": 2, "r": 2, "s": 2, "t": 3}
pytestmark = pytest.mark.filterwarnings("ignore::spark_chase.SparkChaseWarning")


def sample(seed):
    chance = random.Random(seed + 10_000 * SEED)

    def atoms(count, variables):
        def term():
            return chance.choice("ab") if chance.random() < 0.08 else chance.choice(variables)

        names = chance.choices([*ARITIES], k=count)
        return ", ".join(f"{n}{seed}({', '.join(term() for _ in range(ARITIES[n]))})" for n in names)

    rules = [
        f"{atoms(chance.choice([1, 1, 2]), 'XYZN')} :- {atoms(chance.choice([1, 1, 1, 2]), 'XYZW')}."
        for _ in range(chance.randint(2, 5))
    ]
    queries = []
    for number in range(4):
        body = atoms(chance.randint(1, 3), "ABCD")
        shown = [name for name in "AB" if name in body and chance.random() < 0.7]
        queries.append(f"[q{seed}_{number}] ?({', '.join(shown)}) :- {body}.")
    tables = {
        f"{name}{seed}": (
            {f"c{index}": "text" for index in range(arity)},
            [chance.choices([*"abcd", None], k=arity) for _ in range(chance.randint(1, 4))],
        )
        for name, arity in ARITIES.items()
        if chance.random() < 0.8
    }
    return "\n".join([*rules, *queries]), tables


@pytest.mark.parametrize(
    ("dialect", "seeds"),
    [
        ("sqlite", range(int(os.environ.get("SPARK_CHASE_PROGRAMS", "40")))),
        ("duckdb", range(1000, 1010)),
        ("postgres", range(2000, 2010)),
        pytest.param("spark", range(3000, 3006), marks=[pytest.mark.spark, pytest.mark.slow]),
    ],
)
def test_seeded_programs(request, dialect, seeds):
    samples = [
        own for own in map(sample, seeds) if "weakly_sticky" in spark_chase.analyze(parse(own[0])).classes
    ]
    tables = {name: table for _, own in samples for name, table in own.items()}
    shapes, run = open_database(dialect, tables, request)
    answers = spark_chase.answer(Embedded(), parse("\n".join(text for text, _ in samples)), in_sqlite(tables))
    expected, compared = rows_of(answers), []
    for text, _ in samples:
        program = parse(text)
        for query in program.queries:
            try:
                statement = spark_chase.to_sql(
                    program, shapes, query=query.name, dialect=dialect, ground=True
                )
            except ProgramError as error:
                assert "sticky" not in spark_chase.analyze(program).classes, f"{error}\n{text}"
                continue
            assert answers[query.name].complete
            assert as_texts(run(statement), not query.columns) == expected[query.name], f"{text}\n{statement}"
            compared.append(bool(expected[query.name]))
    assert len(compared) >= 0.8 * len(expected) and sum(compared) >= len(compared) / 5
