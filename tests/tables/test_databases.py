"""SQLite, DuckDB and a real PostgreSQL server as sources."""

import datetime
import sqlite3
import sys
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

import spark_chase
from scripts import postgres
from spark_chase import DataError, Embedded, parse
from tests.support import faults
from tests.support.runs import ask

ODD = 'a"; drop table item; --'
SCRIPT = """
    create table item (id integer primary key, price decimal(8,2), sold date, open boolean, code text);
    insert into item values (1, 3.5, '2024-02-29', true, '007'), (2, 10.25, '2023-01-01', false, '7'),
        (3, null, null, null, null);
    create table "a""; drop table item; --" ("x "" y" text);
    insert into "a""; drop table item; --" values ('it''s');
"""


@pytest.fixture(params=["sqlite", "duckdb", "postgres"])
def database(request, tmp_path):
    if request.param == "postgres":
        postgres.execute(url := request.getfixturevalue("postgres_url"), SCRIPT)
        return url
    path = str(tmp_path / "my #1 data?.db")
    if request.param == "sqlite":
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(SCRIPT)
        return path
    with duckdb.connect(path := path.replace("?", "")) as connection:
        connection.execute(SCRIPT)
    return path


@pytest.mark.breadth
def test_types_and_names_are_kept(engine, database):
    text = r"""[all] ?(I, P, S, O, C) :- item(I, P, S, O, C). [odd] ?(X) :- odd{"x \" y": X}."""
    tables = {"item": database, "odd": f"{database}#{ODD}"}
    answers = spark_chase.answer(engine, parse(text), tables, keep_unknown=True)
    assert set(answers["all"].rows()) == {
        (1, Decimal("3.50"), datetime.date(2024, 2, 29), True, "007"),
        (2, Decimal("10.25"), datetime.date(2023, 1, 1), False, "7"),
        (3, None, None, None, None),
    }
    assert answers["odd"].rows() == [("it's",)]


def test_the_command_finds_tables_and_names_a_missing_one(command, write, database):
    write("p.dlgp", "?(C) :- items{code: C, price: P}, P > 4.")
    assert command("query", "p.dlgp", "--table", f"items={database}#Item").out.split()[-1] == "7"
    finished = command("query", "p.dlgp", "--table", f"items={database}")
    assert finished.status == 2 and "has no table items" in finished.err and "item" in finished.err
    assert postgres.PASSWORD not in finished.err


def test_a_connection_gives_its_tables():
    for connection in (duckdb.connect(), sqlite3.connect(":memory:")):
        connection.execute("create table p as select 1 x")
        assert ask(Embedded(), "?(X) :- p(X).", connection) == {"q1": {("1",)}}
        connection.execute("insert into p values (2)")
        assert ask(Embedded(), "?(X) :- p(X).", {"p": connection}) == {"q1": {("1",), ("2",)}}
    with pytest.raises(DataError, match="dict"):
        ask(Embedded(), "?(X) :- p(X).", 3)


def test_a_sqlite_file_is_not_taken_for_text(command, tmp_path):
    finished = faults.runner(command, tmp_path)(
        "sqlite-encoding-hint", "query rules.dlgp --table emp=db.sqlite"
    )
    assert finished.status == 0 and faults.answers() == {"q": "1, a"}


def test_a_sqlite_column_of_mixed_values_loses_none():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table p (a date, b integer)")
    connection.executemany(
        "insert into p values (?, ?)", [("2024-01-01", 2**62 + 1), ("soon", 1.5), (3, "x")]
    )
    assert ask(Embedded(), "?(A, B) :- p(A, B).", connection)["q1"] == {
        ("2024-01-01", str(2**62 + 1)),
        ("soon", "1.5"),
        ("3", "x"),
    }


def test_values_that_only_postgresql_has(postgres_url):
    postgres.execute(
        postgres_url,
        """create table p (n numeric, big numeric, d date, z timestamptz, u uuid, j jsonb, a int[]);
        insert into p values (1.125, 1e50, 'infinity', '2024-01-01 12:00+02',
            '00000000-0000-0000-0000-000000000001', '{"a": 1}', '{1,2}')""",
    )
    found = ask(
        Embedded(), '?(N, B, D, U, J, A) :- p(N, B, D, Z, U, J, A), Z < "2024-01-01T10:01:00Z".', postgres_url
    )
    identifier = "00000000-0000-0000-0000-000000000001"
    assert found["q1"] == {("1.125", "1" + "0" * 50, "infinity", identifier, '{"a": 1}', "{1,2}")}


def test_only_the_needed_columns_are_read_in_one_snapshot(postgres_url):
    postgres.execute(
        postgres_url,
        """create view a as select now()::text as began, 1 / length(substr(now()::text, 99)) as broken;
        create view b as select now()::text as began, current_setting('transaction_isolation') as level,
            current_setting('transaction_read_only') as safe""",
    )
    text = "?(L, S) :- a{began: T}, b{began: T, level: L, safe: S}."
    assert ask(Embedded(), text, postgres_url) == {"q1": {("repeatable read", "on")}}


def test_the_password_is_written_nowhere(command, write, postgres_url):
    postgres.execute(postgres_url, SCRIPT)
    write("p.dlgp", "! :- item{id: 2}. r(C) :- item{code: C}. ?(C) :- r(C).")
    data = ["p.dlgp", "--data", postgres_url]
    runs = [
        command("check", *data, "--out", "a", "--format", "csv", "--html", "a.html"),
        command("query", *data, "--on-violation", "warn", "--out", "b", "--checkpoint", "c", "--profile"),
        command("explain", *data, "--constraint", "c1"),
        command("query", "p.dlgp", "--data", postgres_url.replace("@", "%zz@"), "--out", "d"),
        command("query", "p.dlgp", "--data", postgres_url.replace("@", "x@"), "--out", "e"),
    ]
    assert [run.status for run in runs] == [3, 0, 0, 2, 2]
    assert "id = 2" in runs[0].out and "password authentication failed" in runs[-1].err
    written = [file.read_bytes() for file in Path().rglob("*") if file.is_file()]
    assert not any(postgres.PASSWORD.encode() in own for own in [*written, repr(runs).encode()])


@pytest.mark.breadth
def test_a_lost_connection_is_no_short_table(engine, postgres_url):
    postgres.execute(
        postgres_url,
        """create view p as select case when n = 150000 then pg_terminate_backend(pg_backend_pid())::text
            else repeat('x', 200) || n end as x from generate_series(1, 200000) n""",
    )
    with pytest.raises(DataError, match="cannot read the table p"):
        ask(engine, "?(X) :- p(X).", postgres_url)


def test_a_missing_driver_gets_the_line_that_installs_it(monkeypatch, postgres_url):
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql.dbapi", None)
    with pytest.raises(DataError, match="pip install adbc-driver-postgresql"):
        ask(Embedded(), "?(X) :- p(X).", postgres_url)


def test_what_looks_like_a_database_is_named(command, write, postgres_url):
    postgres.execute(postgres_url, SCRIPT)
    write("p.dlgp", "?(C) :- item{code: C, id: 1}.")
    write("data/shop.db", "")
    assert "shop.db is not read" in command("query", "p.dlgp", "--data", "data").err
    assert "007" in command("query", "p.dlgp", "--data", postgres_url.replace(":", "+psycopg2:", 1)).out
    for url in ("sqlite:///shop.db", "mysql://127.0.0.1/shop", "jdbc:postgresql://127.0.0.1/shop"):
        finished = command("query", "p.dlgp", "--data", url)
        assert finished.status == 2 and "URL is not read" in finished.err
