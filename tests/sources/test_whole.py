"""A reader gives every record or fails, however long, wide or cut short its file is."""

import gzip
import json
import unicodedata
import warnings
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyoxigraph
import pytest

import spark_chase
from spark_chase import limits
from spark_chase.engines.embedded.database import Database
from spark_chase.engines.embedded.reading import delimited
from spark_chase.loading import source_reader
from tests.support.faults import runner
from tests.support.runs import ask

EMBEDDED = spark_chase.Embedded()
PAIRS = "[q] ?(K, V) :- t(K, V)."
FORMS = {
    "csv": lambda rows: "key,value\n" + "".join(f'{k},"{v}"\n' for k, v in rows),
    "jsonl": lambda rows: "".join(json.dumps({"k": k, "v": v}) + "\n" for k, v in rows),
    "json": lambda rows: json.dumps([{"k": k, "v": v} for k, v in rows], indent=1),
}


@pytest.fixture
def in_place(monkeypatch):
    monkeypatch.setattr(source_reader, "INLINE_FILE_BYTES", 0)


@pytest.mark.breadth
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("megabytes", [3, pytest.param(63, marks=pytest.mark.slow)])
def test_long_records_in_any_position(engine, form, megabytes, write):
    tables, lengths = {}, {}
    for position in (0, 700, 1200):
        rows = [(f"k{i}", "x" * (megabytes << 20 if i == position else 1)) for i in range(1201)]
        tables[f"t{position}"] = write(f"t{position}.{form}", FORMS[form](rows).rstrip())
        lengths[f"t{position}"] = {(key, str(len(value))) for key, value in rows}
    assert ask(engine, " ".join(f"[{t}] ?(K, length(V)) :- {t}(K, V)." for t in tables), tables) == lengths


@pytest.mark.breadth
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("packed", [False, True])
def test_a_file_that_ends_early_is_refused(engine, form, packed, write, in_place):
    content = FORMS[form]([(f"k{i}", f"value {i}") for i in range(3000)]).encode()
    content = gzip.compress(content) if packed else content
    for lost in (4, 9, *[len(content) // 2] * packed):
        table = write(f"t.{form}" + ".gz" * packed, content[:-lost])
        with pytest.raises(spark_chase.DataError, match=table.name):
            ask(engine, PAIRS, {"t": table})


def test_json_may_be_one_array_or_spread_over_lines(write):
    rows = [("a", "1"), ("b", "],[")]
    spread = "".join(json.dumps({"k": k, "v": v}, indent=2) for k, v in rows)
    for content in (FORMS["json"](rows), FORMS["json"](rows).encode("utf-16"), spread):
        assert ask(EMBEDDED, PAIRS, {"t": write("t.json", content)}) == {"q": set(rows)}
    with pytest.raises(spark_chase.DataError, match=r"line 9: the file ends within its array"):
        ask(EMBEDDED, PAIRS, {"t": write("t.json", FORMS["json"](rows)[:-2])})


def test_the_time_limit_holds_while_a_file_is_unpacked(write, monkeypatch):
    table = write("t.csv.gz", gzip.compress(b"k,v\n") + gzip.compress(b"a,1\n" * 2**18) * 100)
    ticks = iter(range(10**6))
    monkeypatch.setattr(limits, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    with pytest.raises(spark_chase.LimitError, match="40 seconds"):
        ask(EMBEDDED, PAIRS, {"t": table}, limits=spark_chase.Limits(seconds=40))
    assert next(ticks) < 50


def test_a_column_that_no_rule_uses_is_never_refused(engine, tmp_path, write):
    pq.write_table(pa.table({"k": ["a"], "tags": [[1, 2]]}), tmp_path / "t.parquet")
    tables = {"t": tmp_path / "t.parquet", "u": write("u.jsonl", '{"more": {"x": 1}, "k": "a"}')}
    assert ask(engine, "[q] ?(K) :- t(K, Tags), u(_, K).", tables) == {"q": {("a",)}}
    with pytest.raises(spark_chase.DataError, match="the column tags"):
        ask(engine, "[q] ?(K, Tags) :- t(K, Tags).", tables)


def test_nor_in_a_frame_or_a_model():
    tables = {"t": pd.DataFrame({"k": ["a"], "tags": [[1]], "z": [1j]})}
    assert ask(EMBEDDED, "[q] ?(K) :- t(K, _, _).", tables) == {"q": {("a",)}}
    with pytest.warns(spark_chase.SparkChaseWarning, match="has no text form"):
        model = spark_chase.materialize(EMBEDDED, spark_chase.parse("p(K) :- t(K, _, _)."), tables)
    assert model["p"].fetchall() == [("a",)]


def wide(width, folder, form):
    cells = {
        f"c{i}": [f"r{row}-{i}" if (row, i) != (2, 3) else None for row in range(3)] for i in range(width)
    }
    if form == "parquet":
        pq.write_table(pa.table(cells), folder / "t.parquet")
    else:
        pd.DataFrame(cells).to_csv(folder / "t.csv", index=False)
    return [f"V{i}" for i in range(width)], {"t": folder / f"t.{form}"}


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_statements_grow_linearly_with_the_columns(form, tmp_path, monkeypatch, in_place):
    sizes, execute = [], Database.execute
    monkeypatch.setattr(Database, "execute", lambda self, sql: sizes.append(len(sql)) or execute(self, sql))

    def size(width):
        sizes.clear()
        names, tables = wide(width, tmp_path, form)
        with pytest.warns(spark_chase.SparkChaseWarning, match="1 match is left out of q, because V3"):
            found = ask(EMBEDDED, f"[q] ?({', '.join(names)}) :- t({', '.join(names)}).", tables)
        assert found == {"q": {tuple(f"r{row}-{i}" for i in range(width)) for row in range(2)}}
        return sum(sizes)

    assert size(140) < 2.2 * size(70)


@pytest.mark.breadth
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_only_the_used_columns_of_a_very_wide_table_are_read(engine, form, tmp_path):
    names, tables = wide(5_000, tmp_path, form)
    atom, other = f"t({', '.join(names)})", f't(V0{", _" * 4_998}, "r1-4999")'
    found = ask(engine, f"[q] ?(V4000) :- {atom}, not {other}. t({', '.join(['x'] * 5_000)}).", tables)
    assert found == {"q": {("r0-4000",), ("r2-4000",), ("x",)}}


@pytest.mark.breadth
@pytest.mark.parametrize("form", ["small", "in place", "parquet"])
def test_keys_that_differ_only_in_normalisation_get_a_warning(engine, form, write, tmp_path, request):
    composed, apart = (unicodedata.normalize(name, "José") for name in ("NFC", "NFD"))
    if form == "in place":
        request.getfixturevalue("in_place")

    def said(text, first, second):
        tables = {
            name: write(f"{name}.csv", f"name\n{key}\nann\n") for name, key in (("t", first), ("u", second))
        }
        if form == "parquet":
            pq.write_table(pa.table({"name": [first]}), tmp_path / "t.parquet")
            tables["t"] = tmp_path / "t.parquet"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ask(engine, text, tables)
        return [str(own.message) for own in caught if "normalisation" in str(own.message)]

    join = "p(X) :- t(X). [q] ?(X) :- p(X), u(X)."
    (message,) = said(join, apart, composed)
    assert f"{apart} in the column name of" in message and "u.csv look the same" in message
    assert said(f'[q] ?(X) :- u(X), not t("{composed}").', apart, "x")
    assert not said(join, apart, apart) and not said("[q] ?(X, Y) :- t(X), u(Y).", apart, composed)


def test_only_well_formed_iris_and_tags_are_written_as_such(engine, command, tmp_path, write):
    texts = ["http://host:port/x", "a:5%", "x://a@b@c", "http://[::1]/é", "http://[1]/", "a:\x7f", "me@it-x"]
    texts += ["hi@en-gb", "a:b#c#d", "http://e/" + "%41-" * 9_000, "x@aa" + "-b" * 9_000]
    write("more.dlgp", " ".join(f"p({json.dumps(t)}, {json.dumps(t)})." for t in texts))
    line = "materialize p.dlgp more.dlgp --out out --format nt"
    assert runner(command, tmp_path)("nt-output-bad-iri", line).status == 0
    triples = [*pyoxigraph.parse(path=Path("out/triples.nt"))]
    kept = {triple.subject.value for triple in triples} & set(texts)
    assert len(triples) == len(texts) + 1 and kept == {texts[3], texts[-2]}


def test_a_count_of_the_bytes_catches_a_reader_that_drops_a_record(write, in_place, monkeypatch):
    table = write("t.csv", "key,value\r\n" + 'z,"1"\r\n' * 300 + '\r\n"a""",",\r\n"\r\n,\r\nlast,3')
    expected = {"q": {("z", "1"), ('a"', ",\r\n"), ("last", "3")}}
    with monkeypatch.context() as patch:
        patch.setattr(source_reader, "staged", None)
        assert ask(EMBEDDED, PAIRS, {"t": table}) == expected
    whole = delimited._source_sql
    monkeypatch.setattr(delimited, "_source_sql", lambda *given: f"(from {whole(*given)} where d0 != 'last')")
    assert ask(EMBEDDED, PAIRS, {"t": table}) == expected


def test_a_file_of_no_bytes_gets_a_warning(write):
    with pytest.warns(spark_chase.SparkChaseWarning, match="t.csv is empty, so it gives t no facts"):
        assert ask(EMBEDDED, PAIRS, {"t": write("t.csv", "")}) == {"q": set()}


@pytest.mark.filterwarnings("ignore:.*taken as the header")
def test_the_forms_for_very_many_columns_change_no_result(command, write, tmp_path, costs):
    costs(wide=4, very_wide=8)
    names, tables = wide(12, tmp_path, "csv")
    listed = ", ".join(names)
    text = f'k("r1-0"). k("r2-0"). u({listed}) :- t({listed}), k(V0). [q] ?({listed}) :- u({listed}).'
    assert command("query", write("p.dlgp", text), "--table", f"t={tables['t']}", "--out", "out").status == 0
    assert pq.read_table("out/q").to_pylist() == [{name: f"r1-{i}" for i, name in enumerate(names)}]
