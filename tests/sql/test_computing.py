"""Arithmetic, the order of texts and recursions that are not linear, on each real database."""

import sqlite3
from decimal import Decimal
from uuid import UUID

import duckdb
import pytest

import spark_chase
from spark_chase import Embedded, parse, to_sql
from tests.support.databases import in_sqlite, open_database

pytestmark = pytest.mark.filterwarnings("ignore::spark_chase.SparkChaseWarning")
DIALECTS = [
    "sqlite",
    "duckdb",
    "postgres",
    pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow]),
]
TABLES = {
    "line": (
        {"id": "integer", "item": "text", "price": "decimal(9, 2)", "amount": "integer", "sold": "date"},
        [
            (1, "Zinc", "0.10", 3, "2024-02-29"),
            (2, "apple", "-2.50", 2_000_000_000, "2023-12-01"),
            (3, "Émail", "0.20", 0, None),
            (4, "apple", None, 7, "2024-01-05"),
            (5, None, "1.01", -7, "2024-01-06"),
        ],
    ),
    "part": (
        {"whole": "integer", "piece": "integer"},
        [(1, 2), (2, 3), (3, 4), (4, None), (None, 1), (4, 5)],
    ),
}
EVERYWHERE = """
    [wide] ?(I, N * N - I) :- line(I, _, _, N, _).
    [years] ?(Y, #count(I)) :- line(I, _, _, _, D), Y = year(D), month(D) + day(D) < 31.
    [words] ?(A, B) :- line(_, A, _, _, _), line(_, B, _, _, _), A < B, "Zinc" <= A.
    [ends] ?(#min(A), #max(A)) :- line(_, A, _, _, _).
    [tests] ?(I, concat(A, "!"), length(A)) :- line(I, A, _, _, _), contains(A, "l"), not starts_with(A, "A"),
        not ends_with(A, "a long apple"), not ends_with(A, "le").
    [gaps] ?(I, W) :- line(I, A, P, _, _), unknown(P), W = coalesce(A, "none").
    touching(X, #count(Y)) :- part(X, Y). touching(X, #count(Y)) :- part(Y, X).
    [degrees] ?(X, N) :- touching(X, N).
    depth(1, 0). depth(P, D + 1) :- depth(W, D), part(W, P).
    [depths] ?(P, D) :- depth(P, D).
    odd(X, Y) :- part(X, Y). odd(X, W) :- odd(X, Y), odd(Y, Z), odd(Z, W), not line(W, "Zinc", _, _, _).
    [odd] ?(X, Y) :- odd(X, Y).
"""
DECIMALS = """
    [totals] ?(A, #sum(P * N, I)) :- line(I, A, P, N, _).
    [exact] ?(I) :- line(I, _, P, N, _), P * N = 0.3.
    [halves] ?(I, round(P * 0.5, 2), abs(P)) :- line(I, _, P, N, _), N + 1 > P.
"""
QUOTIENTS = """
    [each] ?(I, P / N, N / 3) :- line(I, _, P, N, _).
    [mean] ?(#avg(P, I), #avg(N, I)) :- line(I, _, P, N, _).
    [empty] ?(#avg(P, I)) :- line(I, "none", P, _, _).
"""


def by_value(rows):
    return {tuple(Decimal(str(v)) if str(v).lstrip("-")[0].isdigit() else v for v in row) for row in rows}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_what_is_computed_has_the_values_of_the_chase(request, dialect):
    shapes, run = open_database(dialect, TABLES, request)
    program = parse(
        EVERYWHERE + DECIMALS * (dialect != "sqlite") + QUOTIENTS * (dialect in ("duckdb", "postgres"))
    )
    answers = spark_chase.answer(Embedded(), program, shapes)
    assert by_value(answers["words"].rows()) == {("Zinc", "apple"), ("Zinc", "Émail"), ("apple", "Émail")}
    for name, answer in answers.items():
        assert answer.size or name == "empty"
        statement = to_sql(program, shapes, query=name, dialect=dialect)
        assert by_value(run(statement)) == by_value(answer.rows()), statement


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("query", ["?(X, Y) :- code(X), code(Y), X < Y.", "?(#max(X)) :- code(X)."])
def test_numbers_in_a_text_column_are_not_ordered_as_texts(request, dialect, query):
    shapes, run = open_database(dialect, {"code": ({"x": "text"}, [("9",), ("10",)])}, request)
    statement = to_sql(parse(query), shapes, dialect=dialect)
    with pytest.raises(Exception, match="give a type to the column that is ordered"):
        run(statement)


@pytest.mark.parametrize("dialect", ["duckdb", "postgres"])
def test_uuids_and_short_floats(request, dialect):
    a, b, c = (str(UUID(int=number * 0xA << 100)) for number in (1, 2, 3))
    tables = {
        "node": (
            {"id": "uuid", "parent": "uuid", "weight": "real"},
            [(a, None, 0.1), (b, a, 0.3), (c, b, 0.7)],
        ),
        "note": ({"about": "text"}, [(b,), ("nobody",)]),
    }
    shapes, run = open_database(dialect, tables, request)
    program = parse(f"""up(X, Y) :- node(X, Y, _). up(X, Z) :- up(X, Y), up(Y, Z).
        [above] ?(Y) :- up("{c}", Y). [noted] ?(X) :- up(X, Y), note(Y). [light] ?(X) :- node(X, _, W), W <= 0.3.""")
    statements = {
        own.name: to_sql(program, shapes, query=own.name, dialect=dialect) for own in program.queries
    }
    found = {
        name: {str(UUID(bytes=v) if isinstance(v, bytes) else v) for (v,) in run(own)}
        for name, own in statements.items()
    }
    assert found == {"above": {a, b}, "noted": {c}, "light": {a, b}} and "TEXT" not in statements["above"]


def test_sqlite_fails_where_an_integer_overflows():
    connection = in_sqlite(TABLES)
    statement = to_sql(parse("?(N * N * N) :- line(_, _, _, N, _)."), connection, dialect="sqlite")
    with pytest.raises(sqlite3.Error, match="overflow"):
        connection.execute(statement).fetchall()


@pytest.mark.parametrize("connect", [sqlite3.connect, duckdb.connect])
def test_a_collation_makes_no_texts_equal(connect):
    (connection := connect(":memory:")).execute("create table name (x text collate nocase)")
    connection.execute("insert into name values ('Ann'), ('ann'), ('bob')")
    dialect = "sqlite" if connect is sqlite3.connect else "duckdb"
    statement = to_sql(parse('?(X) :- name(X), X != "BOB".'), connection, dialect=dialect)
    assert sorted(connection.execute(statement).fetchall()) == [("Ann",), ("ann",), ("bob",)]
