"""What unknown values leave out is counted, with the query, the variable and the column."""

import json
import random
import warnings
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spark_chase
from spark_chase.chase import left_out
from spark_chase.loading import source_reader
from tests.support.faults import answers, runner
from tests.support.runs import Stop, on_spark, stop_at


def counted(engine, text, tables, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        report = spark_chase.answer(engine, spark_chase.parse(text), tables, **options).report
    return {(own["query"], own["variable"]): own["count"] for own in report["left_out_unknown"]}


@pytest.mark.parametrize(
    ("folder", "program", "expected", "counts", "column"),
    [
        (
            "null-rows-vanish",
            "rules.dlgp",
            {"big": "", "by_state": "CA, 10"},
            [("big", "S"), ("by_state", "S")],
            "the column state of data/inv.csv",
        ),
        ("group-lost", "rules.dlgp", {"q": "a, 1, 5"}, [("q", "D")], "the column delay of data/f.csv"),
        (
            "aggregate-unknown-key",
            "p.dlgp",
            {"total": "5", "rows": "1"},
            [("total", "Note"), ("rows", "Note")],
            "the column note of data/t.csv",
        ),
    ],
)
def test_the_warning_and_the_report(command, tmp_path, folder, program, expected, counts, column):
    said = runner(command, tmp_path)(folder, f"query {program} --data data").err
    found = json.loads(Path("out/report.json").read_text())["left_out_unknown"]
    assert answers() == expected
    assert [(own["query"], own["variable"], own["count"], own["columns"]) for own in found] == [
        (*pair, 1, [column]) for pair in counts
    ]
    for query, variable in counts:
        assert f"{query}, because {variable} is unknown; it comes from {column}" in said


PROGRAM = """
    shop(I, S) :- sale(I, S, _, _, _).
    large(I) :- sale(I, _, P, N, _), P > 4, N < 3.
    owner(S, O) :- shop(_, S).
    [plain] ?(I, S) :- shop(I, S).
    [tested] ?(I) :- large(I).
    [both] ?(I, S) :- sale(I, S, P, _, _), P > 4.
    [negated] ?(I) :- sale(I, S, _, _, _), not closed(S).
    [computed] ?(I, P * N) :- sale(I, _, P, N, _).
    [total] ?(S, #sum(P * N, I)) :- sale(I, S, P, N, _).
    [most] ?(#max(P)) :- sale(_, _, P, _, _).
    [ids] ?(I) :- sale(I, S, _, _, _), owner(S, _).
    [invented] ?(S, O) :- owner(S, O).
    [fixed] ?(S) :- shop(i3, S).
    closed(s0).
"""


def sales(seed):
    rng = random.Random(seed)

    def cell(text):
        return None if rng.random() < 0.25 else text

    return [
        (f"i{i}", cell(f"s{i % 3}"), cell(str(rng.randrange(9))), cell(str(rng.randrange(5))), cell("note"))
        for i in range(40)
    ]


def by_hand(rows):
    def count(column, passes=lambda row: True):
        return sum(row[column] is None and passes(row) for row in rows)

    def dear(row):
        return row[2] is None or int(row[2]) > 4

    found = {
        ("plain", "S"): count(1),
        ("tested", "P"): count(2, lambda row: row[3] is None or int(row[3]) < 3),
        ("tested", "N"): count(3, dear),
        ("both", "S"): count(1, dear),
        ("both", "P"): count(2),
        ("negated", "S"): count(1),
        ("most", "P"): count(2),
        ("fixed", "S"): count(1, lambda row: row[0] == "i3"),
        ("total", "S"): count(1),
        **{(query, v): count(i) for query in ("computed", "total") for v, i in (("P", 2), ("N", 3))},
    }
    return {key: number for key, number in found.items() if number}


def saved(rows, form, folder, monkeypatch):
    if form == "parquet":
        pq.write_table(pa.table(dict(zip("ispnx", map(list, zip(*rows))))), folder / "sale.parquet")
        return {"sale": folder / "sale.parquet"}
    lines = ["id,shop,price,count,note", *(",".join(cell or "" for cell in row) for row in rows)]
    (folder / "sale.csv").write_text("\n".join(lines))
    if form == "in place":
        monkeypatch.setattr(source_reader, "INLINE_FILE_BYTES", 0)
    return {"sale": folder / "sale.csv"}


@pytest.mark.parametrize(("form", "magic"), [("small", True), ("in place", False), ("parquet", True)])
def test_seeded_tables_against_a_count_by_hand(form, magic, tmp_path, monkeypatch):
    for seed in range(2):
        tables = saved(sales(seed), form, tmp_path, monkeypatch)
        assert counted(spark_chase.Embedded(), PROGRAM, tables, magic=magic) == by_hand(sales(seed))


def test_a_table_that_is_read_in_place(engine, tmp_path, monkeypatch, costs):
    costs(slight=4)
    queries = ["plain"] if on_spark(engine) else ["both", "plain"]
    found = counted(engine, PROGRAM, saved(sales(5), "in place", tmp_path, monkeypatch), queries=queries)
    assert found == {key: count for key, count in by_hand(sales(5)).items() if key[0] in queries}


def test_nothing_is_counted_where_no_value_is_unknown(engine, tmp_path, monkeypatch, costs):
    costs(slight=4)
    monkeypatch.setattr(left_out, "left_out_rows", None)
    if not on_spark(engine):
        monkeypatch.setattr(left_out, "ColumnFlow", None)
    tables = saved([row for row in sales(1) if all(row)], "in place", tmp_path, monkeypatch)
    assert counted(engine, PROGRAM, tables, queries=["plain"]) == {}


def test_an_egd_fills_some_in_and_carries_others_elsewhere(write):
    text = """
        at(P, W), ward(W) :- patient(P).  V = W :- at(P, V), at(P, W).
        patient(a). patient(b). patient(c).
        [at] ?(P, W) :- at(P, W).  [wards] ?(W) :- ward(W).
    """
    tables = {"at": write("at.csv", "who,ward\na,\na,w1\nb,\n")}
    assert counted(spark_chase.Embedded(), text, tables) == {("at", "W"): 1, ("wards", "W"): 1}


def test_a_recursive_aggregate_and_a_run_that_resumes(write, tmp_path, monkeypatch):
    monkeypatch.setattr(source_reader, "INLINE_FILE_BYTES", 0)
    text = """
        near(Y, #min(D)) :- road(a, Y, D).
        near(Z, #min(D)) :- near(Y, E), road(Y, Z, W), D = E + W.
        [q] ?(Y, D) :- near(Y, D).
    """
    tables = {"road": write("road.csv", "source,target,length\na,b,1\nb,c,\nb,d,2\nd,e,1\nx,y,\n")}
    options = {"checkpoint": tmp_path / "saved"}
    with pytest.raises(Stop):
        counted(spark_chase.Embedded(), text, tables, progress=stop_at(2), **options)
    assert counted(spark_chase.Embedded(), text, tables, **options) == {("q", "W"): 1}


@pytest.mark.slow
def test_all_kinds_of_statements_on_spark(spark, tmp_path, monkeypatch):
    assert counted(spark, PROGRAM, saved(sales(0), "parquet", tmp_path, monkeypatch)) == by_hand(sales(0))
