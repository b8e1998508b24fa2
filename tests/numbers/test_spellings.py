"""The same values in different spellings, types and formats give the same answers."""

import os
import random
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spark_chase
from spark_chase.language.expressions import BOOLEAN, DATE, NUMBER, TIME
from spark_chase.relational.expressions.spelling import with_values
from spark_chase.values.kinds import shortest
from tests.support.runs import ask, on_spark, rows_of

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
EAST = timezone(timedelta(hours=2))


def clock(span, form="{h:02}:{m:02}:00"):
    hours, minutes = divmod(span // timedelta(minutes=1), 60)
    return form.format(h=hours, m=minutes, dial=(hours + 11) % 12 + 1, half="AP"[hours // 12])


KINDS = {
    "numbers": (
        [Decimal(n) / 2 for n in range(-2, 6)],
        [lambda v: f"{v.normalize():f}", "{:.2f}".format, "{:+.1f}".format, "{:.1e}".format, "{:.0%}".format],
        [(pa.decimal128(9, 3), Decimal), (pa.float64(), float), (pa.float32(), float)],
        "+ 0.5",
        Decimal("0.5"),
    ),
    "dates": (
        [datetime(2024, 2, 27) + timedelta(days=n) for n in range(8)],
        [
            "{:%Y-%m-%d}".format,
            "{:%Y-%m-%dT%H:%M}".format,
            "{:%Y-%m-%d %H:%M:%S.000}".format,
            lambda v: v.replace(tzinfo=timezone.utc).astimezone(EAST).isoformat(),
        ],
        [
            (pa.date32(), datetime.date),
            (pa.timestamp("us"), lambda v: v),
            (pa.timestamp("ns", "UTC"), lambda v: v),
        ],
        '+ "24:00"',
        timedelta(days=1),
    ),
    "times": (
        [timedelta(minutes=90 * n + 480) for n in range(8)],
        [clock, lambda v: clock(v, "{h}:{m:02}"), lambda v: clock(v, "{dial}:{m:02} {half}M")],
        [(pa.duration("ms"), lambda v: v), (pa.time64("us"), lambda v: (datetime.min + v).time())],
        '+ "1:30"',
        timedelta(minutes=90),
    ),
}
RULES = """
    @a2(K, V) :- @a(K, V).  @any(K, V) :- @a2(K, V).  @any(K, V) :- @b(K, V).
    @next(K, V STEP) :- @c(K, V).
    @link(V, W) :- @b(K, V), @c(K, W).  @reach(K, V) :- @a(K, V).  @reach(K, W) :- @reach(K, V), @link(V, W).
    @has(K, X) :- @c(K, _).  @has(K, V) :- @a(K, V), @b(_, V).  @has(K, V) :- @a(K, W), @b(_, V), V = W.
    [@key] V = W :- @has(K, V), @has(K, W).
    [@ordered] ?(K, L) :- @a(K, V), @b(L, W), V < W.
    [@join] ?(K, L) :- @a2(K, V), @b(L, V).
    [@own] ?(K, V) :- @a(K, V), @next(_, V).
    [@differ] ?(K) :- @any(K, V), @next(K, W), V != W.
    [@without] ?(K) :- @any(K, V), not @next(_, V).
    [@reach] ?(K, L) :- @reach(K, V), @c(L, V).
    [@filled] ?(K, L) :- @has(K, V), @b(L, V).
    [@groups] ?(V, #count(K)) :- @any(K, V).
    [@values] ?(#count(V)) :- @any(K, V).
    [@distinct] ?(V) :- @any(K, V).
    [@constant] ?(K) :- @any(K, FIRST).
    [@other] ?(K) :- @any(K, V), V != FIRST.
"""


class Case:
    def __init__(self, name, kind, folder):
        self.name, rng = name, random.Random(f"{SEED}/{name}")
        values, forms, types, written, self.step = KINDS[kind]
        self.rows, self.tables, self.spelled = {}, {}, {}
        self.text = RULES.replace("STEP", written).replace("FIRST", f'"{rng.choice(forms)(values[2])}"')
        self.first = values[2]
        for table in "abc":
            rows = self.rows[table] = {f"k{i}": rng.choice(values) for i in rng.sample(range(9), 6)}
            way, path = (
                rng.choice(["one form", "mixed", "facts", "typed", "typed"]),
                folder / f"{name}{table}",
            )
            own = [rng.choice(forms)] if way == "one form" else forms
            texts = {key: rng.choice(own)(value) for key, value in rows.items()}
            if way == "typed":
                stored, convert = rng.choice(types)
                column = pa.array([convert(value) for value in rows.values()], stored)
                pq.write_table(pa.table({"k": list(rows), "v": column}), path := path.with_suffix(".parquet"))
            elif way == "facts":
                self.text += "".join(f'@{table}({key}, "{text}").' for key, text in texts.items())
            else:
                (path := path.with_suffix(".csv")).write_text(
                    "id,value\n" + "".join(f"{k},{t}\n" for k, t in texts.items())
                )
            self.tables |= {f"{name}{table}": path} if way != "facts" else {}
            self.spelled[table] = texts if way != "typed" else None
        self.text = self.text.replace("@", name)
        self.canonical = forms[0]

    def expected(self):
        a, b, c = (self.rows[table].items() for table in "abc")
        both, after = {*a, *b}, {(k, v + self.step) for k, v in c}
        reach, links = set(a), {(v, w) for k, v in b for other, w in c if k == other}
        for _ in range(8):
            reach |= {(k, w) for k, v in reach for u, w in links if u == v}
        text = lambda value: shortest(self.canonical(value))  # noqa: E731
        found = {
            "ordered": {(k, m) for k, v in a for m, w in b if v < w},
            "join": {(k, m) for k, v in a for m, w in b if v == w},
            "own": {(k, text(v)) for k, v in a if v in dict(after).values()},
            "differ": {(k,) for k, v in both for m, w in after if k == m and v != w},
            "without": {(k,) for k, v in both if v not in dict(after).values()},
            "reach": {(k, m) for k, v in reach for m, w in c if v == w},
            "filled": {(k, m) for k, v in a for m, w in b if v == w},
            "groups": {(text(v), str(len({k for k, w in both if w == v}))) for _, v in both},
            "values": {(str(len({v for _, v in both})),)},
            "distinct": {(text(v),) for _, v in both},
            "constant": {(k,) for k, v in both if v == self.first},
            "other": {(k,) for k, v in both if v != self.first},
        }
        return {self.name + query: rows for query, rows in found.items()}


def check(engine, cases, **options):
    tables = {name: path for case in cases for name, path in case.tables.items()}
    found = ask(engine, "".join(case.text for case in cases), tables, **options)
    for case in cases:
        assert not case.spelled["a"] or found[f"{case.name}own"] <= set(case.spelled["a"].items())
        for name, rows in case.expected().items():
            assert sorted(tuple(map(shortest, row)) for row in found[name]) == sorted(rows), name


@pytest.mark.filterwarnings("ignore:.*hundredths")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.breadth
def test_seeded_spellings(engine, tmp_path, kind):
    for run in range(1 if on_spark(engine) else 2):
        check(
            engine,
            [Case(f"{kind}{run}{i}_", kind, tmp_path) for i in range(1 if on_spark(engine) else 3)],
            magic=not run,
        )


@pytest.mark.filterwarnings("ignore:.*hundredths")
def test_a_sample_of_them_on_spark(spark, tmp_path):
    check(spark, [Case("sample_", "numbers", tmp_path)])


@pytest.mark.filterwarnings("ignore:.*hundredths")
def test_on_ids(eager, on_ids, tmp_path):
    check(spark_chase.Embedded(), [Case(f"ids{kind}_", kind, tmp_path) for kind in KINDS])


def test_both_engines_spell_a_value_as_the_driver_does(engine):
    texts = [
        "0",
        "-0.0",
        "+03.50",
        ".5",
        "5.",
        "1e3",
        "-2.5E-7",
        "12 %",
        "100",
        "1e5000",
        "-inf",
        "NaN",
        "1" * 50 + ".0",
    ]
    texts += [
        "2024-03-01T01:00+01:00",
        "1969-12-31 23:59:59.50",
        "2024-02-30",
        "0001-01-01T00:00+01:00",
        "2024-03-01Z",
    ]
    texts += ["9:30 pm", "12:05 AM", "-0:00", "-130:00:00.50", "TRUE", "word", "1.2.3"]
    table = spark_chase.answer(engine, spark_chase.parse("p(a). ?(X) :- p(X)."))["q1"]._table
    used = table.backend.engine
    rows = with_values(used.literal([(0, [text]) for text in texts]), [(0, (NUMBER, DATE, TIME, BOOLEAN))])
    assert {text: value for _, (value, text) in used.collect(rows)} == {
        text: shortest(text) for text in texts
    }


@pytest.mark.breadth
def test_identifiers_stay_as_they_are(engine, write, tmp_path):
    pq.write_table(pa.table({"n": [7, 2134], "name": ["bond", "boston"]}), tmp_path / "n.parquet")
    tables = {"n": tmp_path / "n.parquet", "agent": write("a.csv", "code,name\n007,james\n7,seven\n")}
    tables["release"] = write("r.csv", "version,name\n1.1,old\n1.10,new\n")
    text = """[named] ?(A, B) :- agent(C, A), n(C, B). [old] ?(N) :- release(1.1, N).
        [pairs] ?(A, B) :- release(V, A), release(V, B). [versions] ?(#count(V)) :- release(V, _)."""
    with pytest.warns(spark_chase.SparkChaseWarning, match="have the same value") as warned:
        found = ask(engine, text, tables)
    assert found == {
        "named": {("seven", "bond")},
        "old": {("old",)},
        "pairs": {("old", "old"), ("new", "new")},
        "versions": {("2",)},
    }
    assert all(any(pair in str(w.message) for w in warned) for pair in ("007 and 7", "1.1 and 1.10"))


@pytest.mark.breadth
def test_a_fact_keeps_its_spelling_in_texts_models_violations_and_proofs(engine):
    facts = "price(a, 2.50). price(b, 2.5). price(c, 3.0). half(5). cost(X / 2) :- half(X)."
    program = spark_chase.parse(facts + ' label(K, concat("$", P)) :- price(K, P), cost(P).')
    model = spark_chase.materialize(engine, program)
    assert set(model) == {"price", "half", "cost", "label"}
    assert model._tables["label"].values() == [("a", "$2.50"), ("b", "$2.5")]
    proof = spark_chase.explain(engine, program, fact='label(a, "$2.50")').to_dict()
    assert {(s["predicate"], *s["values"]) for s in proof["steps"]} == {
        ("label", "a", "$2.50"),
        ("price", "a", "2.50"),
        ("cost", "2.5"),
        ("half", "5"),
    }
    (violation,) = spark_chase.check(engine, spark_chase.parse(facts + "! :- price(K, P), cost(P).")).values()
    assert (
        violation.rows() == [("a", "2.50"), ("b", "2.5")]
        and violation.witnesses[0] == "price(a, 2.50), cost(2.50)"
    )


@pytest.mark.breadth
def test_a_key_clashes_only_on_different_values(engine):
    text = "p(a, 1.0). p(a, 1.00). p(b, 1). p(b, 2.0). [key] V = W :- p(K, V), p(K, W). ! :- p(K, V), V > 9."
    assert spark_chase.check(engine, spark_chase.parse(text))["key"].rows() == [("b", "1", "2.0")]


@pytest.mark.breadth
def test_a_value_is_in_order_only_with_its_own_kind(engine):
    text = """v(a, "N/A"). v(b, 150). v(c, 50). d(a, "N/A"). d(b, "2021-03-01"). d(c, "2020-12-31").
        w(a1). w(7). w(b2).
        [big] ?(K) :- v(K, V), V > 100. [above] ?(K, L) :- v(K, V), v(L, W), V > W.
        [late] ?(K) :- d(K, D), D > "1 Jan 2021". [year] ?(K) :- d(K, D), K != a, D >= "2021".
        [names] ?(X, Y) :- w(X), w(Y), X < Y."""
    with pytest.warns(spark_chase.SparkChaseWarning, match='has no value.*"N/A"'):
        found = ask(engine, text)
    assert found.pop("names") == {("7", "a1"), ("7", "b2"), ("a1", "b2")} and found.pop("above") == {
        ("b", "c")
    }
    assert found == dict.fromkeys(["big", "late", "year"], {("b",)})


def test_a_late_cell_of_a_large_file_counts(monkeypatch, write):
    monkeypatch.setattr("spark_chase.loading.column_cells.GUESSED", 0)
    rows = "".join(f"k{i},{i}.25\n" for i in range(30_000))
    tables = {"t": write("t.csv", f"id,value\n{rows}late,+7.125\nlater,5.250\n")}
    text = "[same] ?(K) :- t(k5, V), t(K, V). [total] ?(#sum(V * 2, K)) :- t(K, V), V < 8."
    found = ask(spark_chase.Embedded(), text, tables)
    assert found == {"same": {("k5",), ("later",)}, "total": {("84.75",)}}


def test_analyze_shows_the_kinds(command, write, tmp_path):
    write(
        "data/t.csv",
        "zip,price,day,at,took,stamp,note\n01234,1.50,2024-01-02,9:30,26:00,2024-01-02 10:00,7\n",
    )
    pq.write_table(pa.table({"on": [True], "day": [date.min]}), tmp_path / "data/u.parquet")
    text = "?(Z) :- t(Z, P, D, A, T, S, N), u(_, D), P > 1, A < T, year(S) = 2024."
    finished = command("analyze", write("p.dlgp", text), "--data", "data", "--header")
    assert (
        "zip: text, price: number, day: date, at: time of day, took: duration, stamp: timestamp, note: text"
        in finished.out
    )
    kinds = spark_chase.analyze(spark_chase.parse(text), {"u": tmp_path / "data/u.parquet"}).to_dict()[
        "kinds"
    ]
    assert kinds == {"u": [{"column": "on", "kind": "Boolean"}, {"column": "day", "kind": "date"}]}


@pytest.mark.breadth
def test_times_add_and_aggregate(engine):
    answers = spark_chase.answer(
        engine,
        spark_chase.parse(
            """shift(a, "9:30", "5:45 PM"). shift(b, "22:00:00", "23:59:30.5"). trip("2024-02-28 23:00", "26:30").
            took(K, E - S) :- shift(K, S, E).
            [took] ?(K, D, seconds(D) / 3600, D * 2, hour(D)) :- took(K, D).
            [all] ?(#sum(D, K), #avg(D, K), #max(D)) :- took(K, D).
            [arrives] ?(A, A - S, -D, D / "0:30") :- trip(S, D), A = S + D."""
        ),
    )
    assert rows_of(answers) == {
        "took": {
            ("a", "08:15:00", "8.25", "16:30:00", "8"),
            ("b", "01:59:30.5", "1.991805555555556", "03:59:01", "1"),
        },
        "all": {("10:14:30.5", "05:07:15.25", "08:15:00")},
        "arrives": {("2024-03-01 01:30:00", "26:30:00", "-26:30:00", "53")},
    }


@pytest.mark.breadth
def test_floats_keep_fifteen_digits_and_never_fail(engine, tmp_path):
    rng = random.Random(SEED)
    pairs = [[rng.uniform(-1, 1) * 10.0 ** rng.randrange(-40, 40) for _ in "ab"] for _ in range(60)] + [
        [19.99, 3.0]
    ]
    pq.write_table(
        pa.table({"k": range(61), "a": [a for a, _ in pairs], "b": [b for _, b in pairs]}),
        tmp_path / "t.parquet",
    )
    text = "[each] ?(K, A + B, A * B * A * B, A / B) :- t(K, A, B). [all] ?(#sum(A, K), #avg(A, K)) :- t(K, A, B)."
    found = ask(engine, text, {"t": tmp_path / "t.parquet"})
    assert len(found["each"]) == 61 and ("60", "22.99", "3596.4009", "6.663333333333333") in found["each"]
    for key, *results in found["each"]:
        a, b = pairs[int(key)]
        assert [*map(float, results)] == pytest.approx([a + b, a * b * a * b, a / b], rel=1e-14, abs=0)
    ((total, mean),) = found["all"]
    assert float(total) == pytest.approx(sum(a for a, _ in pairs), rel=1e-14) == float(mean) * 61
