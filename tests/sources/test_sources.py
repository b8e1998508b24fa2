import json
from pathlib import Path

import pytest
from chispa import assert_df_equality

from spark_chase import DataError, SparkChaseWarning, answer, parse
from tests.support.runs import ask

TYPED = """select 9223372036854775807 as i, cast(1.5 as decimal(9, 2)) as d, date'2024-02-29' as day,
    timestamp'2024-03-31 00:30:00.5Z' as at, true as yes, 0.1d as real, x'00ff' as bytes,
    cast(0.00000001 as decimal(20, 10)) as tiny"""


def same(found, expected):
    assert_df_equality(found, expected, ignore_nullable=True, ignore_row_order=True, ignore_metadata=True)


def test_typed_values_join_with_csv_and_get_their_types_back(spark, write):
    variables = "i, d, day, at, yes, real, bytes, tiny".title()
    text = "9223372036854775807,1.50,2024-02-29,2024-03-31 00:30:00.5,true,0.1,00FF,0.0000000100"
    tables = {"typed": spark.sql(TYPED), "text": write("text.csv", f"{variables}\n{text}\n")}
    program = parse(f"?({variables}) :- typed({variables}), text({variables}). ? :- text({variables}).")
    answers = answer(spark, program, tables)
    same(answers["q1"].frame, spark.sql(TYPED).toDF(*variables.split(", ")))
    same(answers["q2"].frame, spark.sql("select true as holds"))
    assert "<td" in answers._repr_html_() and "2024-02-29" in answers._repr_html_()


def test_a_column_of_mixed_origin_is_text(spark):
    program = parse('n("007"). ?(X) :- n(X). ?(X) :- m(X), n(X). ?(X) :- m(X), m(7).')
    answers = answer(spark, program, {"n": spark.range(7, 8), "m": spark.range(7, 9)})
    same(answers["q1"].frame, spark.sql("values ('7'), ('007')").toDF("X"))
    same(answers["q2"].frame, spark.range(7, 8).toDF("X"))
    same(answers["q3"].frame, spark.range(7, 9).toDF("X"))


def test_text_stays_text(spark):
    texts = ["'; drop table t; --", "${spark.master}", "_:u0", "\\_:x", "", "\\", "a\0b", "%s", "`x`", "😀"]
    hexes = ", ".join(f"(x'{text.encode().hex()}')" for text in texts)
    frame = spark.sql(f"select cast(col1 as string) from values {hexes}, (null)").toDF("a.b `c`; --")
    rules = " ".join(f"out(X, {json.dumps(text)}) :- t(X), t({json.dumps(text)})." for text in texts)
    found = answer(spark, parse(f"{rules} [a'b] ?(X, Y) :- out(X, Y)."), {"t": frame})["a'b"].frame
    assert set(map(tuple, found.collect())) == {(a, b) for a in texts for b in texts}


def test_every_kind_of_source_in_one_job(classic, command, write, tmp_path, monkeypatch):
    rows = classic.sql("values (1, 'ann', 'x'), (2, null, 'y')").toDF("id", "name", "more")
    pair, url = rows.select("id", "name"), f"jdbc:derby:{tmp_path}/db"
    pair.write.parquet(str(tmp_path / "data/parquet"))
    pair.write.orc(str(tmp_path / "data/orc.orc"))
    pair.write.partitionBy("name").parquet(str(tmp_path / "data/partitioned"))
    rows.write.saveAsTable("staff", mode="overwrite")
    rows.write.jdbc(f"{url};create=true", "STAFF")
    write("data/lines.jsonl", '{"z": 1, "a": "ann"}\n{"z": 2}\n')
    write("data/pieces/1.csv", "id,name\n1,ann\n")
    write("data/pieces/2.csv", "id,name\n2,\n")
    write("far.csv", "id,name\n1,ann\n2,\n")
    write("odd.txt", "Report\n#1|x|ann\n1|x|ann\n2|y|\n")
    names = [
        "parquet",
        "orc",
        "partitioned",
        "lines",
        "pieces",
        "catalog",
        "jdbc",
        "hadoop",
        "odd",
        "options",
    ]
    queries = "".join(f"[{name}] ?(X, Y) :- ex:{name}(X, Y), ex:{name}(2, Z).\n" for name in names)
    write("p.dlgp", f"@prefix ex: <http://x.org/>\n{queries}")
    monkeypatch.setenv("STAFF_URL", url)
    job = f"""
        programs = ["viewfs://test/disk{tmp_path}/p.dlgp"]
        data = "data"
        output = {{ path = "viewfs://test/disk{tmp_path}/out", format = "csv" }}
        [tables]
        "ex:catalog" = {{ table = "staff", columns = ["id", "name"] }}
        jdbc = {{ format = "jdbc", columns = [1, 2], options = {{ url = "${{STAFF_URL}}", dbtable = "STAFF" }} }}
        "http://x.org/hadoop" = "viewfs://test/disk{tmp_path}/far.csv"
        odd = {{ path = "odd.txt", skip = 2, header = false, columns = [1, 3], types = ["int", "string"] }}
        options = {{ path = "far.csv", format = "csv", options = {{ inferSchema = true }} }}
    """
    finished = command("run", write("job.toml", job))
    assert finished.status == 0, finished.err
    assert {name: Path(f"out/{name}.csv").read_text() for name in names} == dict.fromkeys(
        names, "X,Y\n1,ann\n"
    )
    assert Path("out/_SUCCESS").exists()


def test_a_table_that_no_query_needs_is_not_read(engine, write):
    tables = {"wanted": write("wanted.csv", "n\n0\n"), "broken": write("broken.parquet", "not Parquet")}
    assert ask(engine, "other(X) :- broken(X). ?(X) :- wanted(X).", tables) == {"q1": {("0",)}}
    with pytest.raises(DataError, match="cannot read .*broken.parquet"):
        ask(engine, "?(X) :- broken(X), wanted(X).", tables)


@pytest.mark.parametrize(
    ("table", "cause"),
    [("select 1, 2", "has 1 argument, but the DataFrame has 2 columns"), ("select array(1)", "nested type")],
)
def test_a_frame_that_does_not_fit(spark, table, cause):
    with pytest.raises(DataError, match=cause):
        ask(spark, "?(X) :- t(X).", {"t": spark.sql(table)})


def test_a_cast_never_loses_a_value(engine, command, write):
    write("t.csv", "n\n1\n2.5\n")
    write("p.dlgp", "?(X) :- t(X).")
    job = 'programs = "p.dlgp"\ntables.t = { path = "t.csv", types = ["decimal(5, 0)"] }'
    finished = command("run", write("job.toml", job))
    assert finished.status == 2 and "cannot read 2.5 as decimal(5, 0)" in finished.err


def test_an_empty_predicate_gets_the_nearest_name(engine):
    with pytest.warns(
        SparkChaseWarning, match="1:22: persno has neither facts nor rules.*did you mean person"
    ):
        assert ask(engine, "person(ann). ?(X) :- persno(X).") == {"q1": set()}
