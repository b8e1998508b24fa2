"""Loads tables into each real database, and runs a statement there."""

import sqlite3

import duckdb

from scripts import postgres


def _quoted(name):
    return '"' + name.replace('"', '""') + '"'


def _value(value):
    return "null" if value is None else "'" + str(value).replace("'", "''") + "'"


def script(tables):
    """Each table is its columns, with their types, and its rows."""
    for name, (columns, rows) in tables.items():
        yield f"create table {_quoted(name)} ({', '.join(f'{_quoted(c)} {kind}' for c, kind in columns.items())});"
        if rows:
            values = ", ".join(f"({', '.join(map(_value, row))})" for row in rows)
            yield f"insert into {_quoted(name)} values {values};"


def in_sqlite(tables):
    connection = sqlite3.connect(":memory:")
    connection.executescript("\n".join(script(tables)))
    return connection


def open_database(dialect, tables, request):
    """What tells the shapes of the tables, and a function that runs a statement."""
    if dialect == "postgres":
        from adbc_driver_postgresql import dbapi

        postgres.execute(
            url := request.getfixturevalue("postgres_url"), "\n".join([*script(tables), "analyze;"])
        )
        request.addfinalizer((connection := dbapi.connect(url, autocommit=True)).close)

        def run(statement):
            with connection.cursor() as cursor:
                cursor.execute(statement.rstrip(";\n"))
                return cursor.fetchall()

        return url, run
    if dialect == "sqlite":
        return (connection := in_sqlite(tables)), lambda statement: connection.execute(statement).fetchall()
    (connection := duckdb.connect()).execute("\n".join(script(tables)))
    if dialect == "duckdb":
        return connection, lambda statement: connection.execute(statement).fetchall()
    spark, folder = request.getfixturevalue("spark"), request.getfixturevalue("tmp_path")
    for number, name in enumerate(tables):
        connection.sql(f"from {_quoted(name)}").write_parquet(path := str(folder / f"{number}.parquet"))
        spark.read.parquet(path).createOrReplaceTempView(view := f"`{name.replace('`', '``')}`")
        request.addfinalizer(lambda view=view: spark.sql(f"drop view if exists {view}"))
    return connection, lambda statement: spark.sql(statement).collect()


def as_texts(rows, boolean=False):
    found = [tuple(map(str, row)) for row in rows]
    assert len(found) == len(set(found))
    return {()} if boolean and rows[0][0] else set() if boolean else set(found)
