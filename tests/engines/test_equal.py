"""The engines spell every value alike, and read each other's models."""

import random
import struct
from datetime import date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

import spark_chase
from tests.support.runs import rows_of


def columns(rng, count=300):
    def some(make, *first):
        return [*first, *(make() for _ in range(count - len(first)))]

    def real():
        return round(rng.uniform(-1, 1), rng.randrange(1, 7)) * 10.0 ** rng.randrange(-9, 12)

    def moment():
        return datetime(1900, 1, 1) + timedelta(
            rng.randrange(10**5), rng.randrange(86400), rng.choice([0, 1000, 7])
        )

    specials = (0.0, -0.0, 1e7, 1e-3, 1e10, float("inf"), float("-inf"), float("nan"))
    return {
        "double": pa.array(some(real, *specials)),
        "float": pa.array(
            some(lambda: struct.unpack("f", struct.pack("f", round(rng.uniform(-99, 99), 2)))[0], *specials),
            pa.float32(),
        ),
        "int": pa.array(some(lambda: rng.randrange(-(2**63), 2**63))),
        "tiny": pa.array(
            some(lambda: Decimal(rng.randrange(-999, 999)).scaleb(-10), Decimal(0)), pa.decimal128(20, 10)
        ),
        "share": pa.array(some(lambda: Decimal(rng.randrange(-99, 99)).scaleb(-2)), pa.decimal128(2, 2)),
        "day": pa.array(some(lambda: moment().date(), date(45, 1, 1), date.max)),
        "local": pa.array(some(moment), pa.timestamp("us")),
        "utc": pa.array(some(moment), pa.timestamp("us", "UTC")),
        "nanos": pa.array(some(lambda: rng.randrange(-(10**18), 10**18)), pa.timestamp("ns")),
        "truth": pa.array(some(lambda: rng.random() < 0.5)),
        "bytes": pa.array(some(lambda: rng.randbytes(3), b"")),
    }


def test_generated_values_have_the_same_texts_and_types(spark, tmp_path):
    tables = {}
    for name, column in columns(random.Random(0)).items():
        pq.write_table(pa.table({"v": column}), tables.setdefault(name, tmp_path / f"{name}.parquet"))
    program = spark_chase.parse(" ".join(f"[{name}] ?(V) :- {name}(V)." for name in tables))
    ours, theirs = (spark_chase.answer(engine, program, tables) for engine in (spark_chase.Embedded(), spark))
    assert rows_of(ours) == rows_of(theirs) and ("1.0E10",) in rows_of(ours)["double"]
    assert [answer._table.types for answer in ours.values()] == [
        answer._table.types for answer in theirs.values()
    ]


def test_each_reads_the_others_model(spark, command, write):
    rules = write("r.dlgp", 'p(a). p(""). e(X, Z), f(Z) :- p(X).')
    query = write("q.dlgp", "[j] ?(X) :- e(X, Z), f(Z), p(X). [z] ?(Z) :- f(Z).")
    printed = set()
    for writer, reader in (("spark", "embedded"), ("embedded", "spark")):
        assert command("materialize", rules, "--out", writer, "--engine", writer).status == 0
        printed.add(command("query", query, "--data", writer, "--engine", reader).out)
    assert len(printed) == 1 and "j: 2 answers" in min(printed) and "z: 0 answers" in min(printed)
