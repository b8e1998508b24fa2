"""Every row of a table arrives, or the run says what became of it."""

import gzip
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from deltalake import write_deltalake

import spark_chase
from spark_chase.sources.delimited import records
from tests.support.faults import answers, runner

PAIRS = "[q] ?(K, V) :- t(K, V)."


@pytest.fixture
def run(command, tmp_path):
    return runner(command, tmp_path)


@pytest.fixture
def pairs(command, write):
    def ask(table, *flags):
        return command("query", write("p.dlgp", PAIRS), "--table", f"t={table}", "--out", "out", *flags)

    return ask


def workbook(rows, merged=(), formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, form in formats:
        book.active[cell].number_format = form
    book.save("t.xlsx")
    return "t.xlsx"


def test_quads_may_be_parted_by_tabs_or_by_nothing(engine, run):
    assert run("nquads-tabs", "query p.dlgp --table triples=t.nq").status == 0
    assert answers() == {"q": "; ".join(f"http://e/s{i}, http://e/o" for i in range(4))}


@pytest.mark.parametrize("kept", [0, 100])
def test_a_delta_file_must_have_the_size_that_the_log_gives(pairs, kept):
    for key in "ab":
        write_deltalake("t", pa.table({"k": [key], "v": [1]}), mode="append")
    file = next(Path("t").glob("*.parquet"))
    file.write_bytes(file.read_bytes()[:kept])
    finished = pairs("t")
    assert finished.status == 2 and f"{file.name} has {kept} bytes, but the log" in finished.err


def test_an_rdf_file_that_is_not_read_is_named_with_the_flag_that_reads_it(run):
    flag = "--table triples=data/people.ttl"
    assert flag in run("turtle-in-data-folder", "query p.dlgp --data data").err
    assert run("turtle-in-data-folder", f"query p.dlgp {flag} --overwrite").status == 0
    assert answers() == {"q": "http://example.org/ann"}


def test_a_line_beyond_the_limit_is_refused_with_its_place(pairs, monkeypatch):
    monkeypatch.setattr(records, "MAX_RECORD", 1 << 20)
    Path("t.csv.gz").write_bytes(gzip.compress(b"k,v\r\na," + b"x" * ((1 << 20) - 2) + b"\r\n"))
    assert pairs("t.csv.gz", "--header").status == 0
    Path("t.csv.gz").write_bytes(gzip.compress(b"k,v\na," + b"x" * (2 << 20)))
    finished = pairs("t.csv.gz", "--header", "--overwrite")
    assert finished.status == 2 and "t.csv.gz, line 2: the line is longer than 1 MB" in finished.err


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (pl.DataFrame({"k": [1], "v": [None]}), [1]),
        (
            pd.DataFrame({"k": [1, 2, 3, 4], "v": 0}).convert_dtypes(dtype_backend="pyarrow").iloc[[0, 2, 3]],
            [1, 3, 4],
        ),
        (pd.DataFrame({"k": [1, 2], "v": [timedelta(1), "x"]}, index=["a", "a"]), [1, 2]),
    ],
    ids=["a column of nulls", "a filtered frame", "an index with repeats"],
)
def test_frames(frame, expected):
    found = spark_chase.answer(
        spark_chase.Embedded(), spark_chase.parse("[q] ?(K) :- t(K, V)."), {"t": frame}
    )
    assert found["q"].rows() == [(key,) for key in expected]


def test_the_cells_of_a_workbook(pairs):
    day = datetime(2024, 2, 29)
    rows = [
        ("id", "value"),
        ("a", day),
        ("b", day),
        ("c", day),
        ("d", "x_x000D_y"),
        ("e", "#N/A"),
        ("f", "_x0041_"),
    ]
    formats = [("B2", "[$-zh-CN]yyyy/m/d"), ("B3", 'dd.mm.yyyy "(CH)"'), ("B4", "yyyy-mm-dd hh:mm")]
    finished = pairs(workbook(rows, formats=formats))
    assert "unknown values: #N/A in B6" in finished.err
    assert answers() == {"q": "a, 2024-02-29; b, 2024-02-29; c, 2024-02-29 00:00:00; d, x\ry; f, _x0041_"}


def test_a_built_in_asian_date_format_is_a_date(pairs):
    book = openpyxl.load_workbook(workbook([("id", "value"), ("a", 45351)], formats=[("B2", "0")]))
    book.active["B2"]._style.numFmtId = 31
    book.save("t.xlsx")
    assert pairs("t.xlsx").status == 0 and answers() == {"q": "a, 2024-02-29"}


def test_a_merged_cell_holds_for_each_of_its_rows(pairs):
    rows = [
        ("region", "amount"),
        (None, None),
        ("north", 5),
        (None, 7),
        ("south", 1),
        ("west", None),
        ("east", 2),
    ]
    finished = pairs(workbook(rows, merged=["A1:A2", "B1:B2", "A3:A4", "B5:B6"]))
    assert finished.status == 0 and "warning" not in finished.err
    assert answers() == {"q": "east, 2; north, 5; north, 7; south, 1; west, 1"}


@pytest.mark.parametrize("line", [2, 3, 4])
def test_a_cell_that_is_merged_across_columns_is_named(command, write, line):
    rows = [("id", "low", "high"), *((key, 1, 2) for key in "abc")]
    table = workbook(rows, merged=[f"B{line}:C{line}"])
    said = command("query", write("p.dlgp", "?(K) :- t(K, L, H)."), "--table", f"t={table}").err
    assert f"the others are unknown: B{line}:C{line}" in said


def test_the_flag_in_the_hint_settles_a_title(run):
    assert "--set staff.skip=2" in run("title-above-header", "query p.dlgp --data data").err
    assert run("title-above-header", "query p.dlgp --data data --set staff.skip=2").status == 0
    assert answers() == {"q": "ann; bob"}


def test_the_command_line_sets_what_a_job_file_sets(pairs, write):
    write("t.txt", 'x\t"1\ta\ny\t-\tb\nz\t3\tc\nend\t0\t0\n')
    settings = [
        "delimiter=\\t",
        "quote=",
        "header=false",
        "columns=3",
        "columns=2",
        "missing=-",
        "skip_footer=1",
    ]
    assert pairs("t.txt", *(f"--set=t.{setting}" for setting in settings)).status == 0
    assert answers() == {"q": 'a, "1; c, 3'}


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("t.skp=1", "did you mean skip?"),
        ("t.skip=two", "--set t.skip must be a whole number"),
        ("t.header=1", "must be true or false"),
        ("t.delimiter=ab", "must be one character"),
        ("t.options=x", "needs the name of an option"),
        ("u.skip=1", "no predicate u"),
        ("skip=1", "NAME.KEY=VALUE"),
    ],
)
def test_a_wrong_setting_is_refused(pairs, write, setting, said):
    finished = pairs(write("t.csv", "k,v\na,1\n"), "--set", setting)
    assert finished.status == 2 and said in finished.err


def test_a_formula_without_a_result_is_refused_only_where_it_is_used(pairs, command, write):
    table = workbook([["key", "value"], ["a", "=1+1"], ["b", 2]])
    assert "cell B2: the formula has no stored result" in pairs(table).err
    keys = command("query", write("keys.dlgp", "?(K) :- t(K, _)."), "--table", f"t={table}")
    assert keys.status == 0 and "2 answers" in keys.out


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_a_frame_can_be_scanned_several_times(make):
    frame = make({"k": ["a", "b"], "v": ["b", None]})
    program = spark_chase.parse("[q] ?(K, W) :- t(K, V), t(V, _), t(K, W).")
    assert spark_chase.answer(spark_chase.Embedded(), program, {"t": frame})["q"].rows() == [("a", "b")]
