"""Seeded expressions against Python's exact fractions and its own string and date functions."""

import math
import os
import random
from datetime import date, timedelta
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import product
from operator import add, ge, gt, le, lt, mul, neg, sub, truediv

import pytest

import spark_chase
from tests.support.runs import ask, on_spark

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
pytestmark = pytest.mark.filterwarnings("ignore:.*has no value", "ignore:.*other text")


def half_away(value, places=0):
    scaled = abs(value) * Fraction(10) ** places
    return (1 if value > 0 else -1) * math.floor(scaled + Fraction(1, 2)) / Fraction(10) ** places


def spelled(value):
    with localcontext() as context:
        context.prec = 200
        return f"{(Decimal(value.numerator) / value.denominator).normalize():f}"


FORMS = {
    "({} + {})": add,
    "({} - {})": sub,
    "({} * {})": mul,
    "round({} / {}, 4)": lambda a, b: half_away(half_away(truediv(a, b), 15), 4),
    "mod({}, {})": lambda a, b: a - b * math.trunc(a / b),
    "least({}, {})": min,
    "greatest({}, {})": max,
    "abs({})": abs,
    "floor({})": math.floor,
    "ceil({})": math.ceil,
    "round({})": half_away,
    "round({}, 1)": lambda a: half_away(a, 1),
}


def expression(rng, depth):
    if depth == 0:
        name = rng.choice(["A", "B", "A", "B", "2", "0.5", "-3"])
        return name, lambda row: Fraction(row.get(name, name))
    form = rng.choice(list(FORMS))
    parts = [expression(rng, rng.randrange(depth)) for _ in range(form.count("{}"))]
    return form.format(*(t for t, _ in parts)), lambda row: Fraction(FORMS[form](*(f(row) for _, f in parts)))


def test_arithmetic(engine):
    rng = random.Random(SEED)
    numbers = ["0", "1", "-1", "0.1", "0.2", "2.50", "-7.5", "1e3", "2.5E-2", "+4", "007", ".5"]
    numbers += [f"{rng.uniform(-999, 999):.{rng.randrange(4)}f}" for _ in range(8)]
    rows = [dict(zip("AB", pair)) for pair in product(numbers, repeat=2)]
    text, expected = " ".join(f'n("{number}").' for number in numbers), {}
    for index in range(4 if on_spark(engine) else 60):
        written, value = expression(rng, 2 if on_spark(engine) else 3)
        text += f"\n[e{index}] ?(A, B, V) :- n(A), n(B), V = {written}."
        expected[f"e{index}"] = set()
        for row in rows:
            try:
                expected[f"e{index}"].add((*row.values(), spelled(value(row))))
            except ZeroDivisionError:
                continue
    assert ask(engine, text) == expected


def test_results_are_exact_on_both_sides_of_64_bits(engine):
    numbers = ["999999999999999999", "-99999999999999999", "1000000000000000000", "9223372036854775807"]
    numbers += ["3037000500", "-1000000000", "0.0000000000000001", "0.000", "-0", "1.5", "2e1", "word"]
    text = " ".join(f'n("{number}").' for number in numbers) + "\n[sum] ?(#sum(A, A, B)) :- n(A), n(B)."
    forms = {"A + B": add, "abs(A - B)": lambda a, b: abs(a - b), "A * B": mul}
    text += "".join(f"[e{i}] ?(A, B, {form}) :- n(A), n(B), {form} != 3." for i, form in enumerate(forms))
    pairs = list(product(numbers[:-1], repeat=2))
    expected = {
        f"e{i}": {(a, b, spelled(v)) for a, b in pairs if (v := value(Fraction(a), Fraction(b))) != 3}
        for i, value in enumerate(forms.values())
    }
    expected["sum"] = {(spelled(len(numbers) * sum(map(Fraction, numbers[:-1]))),)}
    assert ask(engine, text) == expected


@pytest.mark.breadth
def test_every_operation_keeps_37_digits(engine):
    rng = random.Random(SEED)
    numbers = [f"{sign}{rng.randrange(10**17, 10**18)}.{rng.randrange(10**19):019}" for sign in ["", "-"] * 3]
    numbers += [f"{sign}1.4{'9' * 35}" for sign in ("", "-")]
    alone = {form: value for form, value in FORMS.items() if form.count("{}") == 1} | {"0 - {}": neg}
    text = " ".join(f'n("{number}").' for number in numbers) + " ".join(f'm("{n}").' for n in numbers[:6])
    expected = {"total": {(spelled(sum(map(Fraction, numbers[1:6:2]))),)}}
    expected["part"] = {(a, spelled(half_away(Fraction(a) / -70000, 15))) for a in numbers[:6]}
    text += "[total] ?(#sum(A, A)) :- m(A), A < 0. [part] ?(A, A / -70000) :- m(A)."
    for i, (form, value) in enumerate(alone.items()):
        text += f"[one{i}] ?(A, V) :- n(A), V = {form.format('A')}."
        expected[f"one{i}"] = {(a, spelled(Fraction(value(Fraction(a))))) for a in numbers}
    for i, form in enumerate(["({} + {})", "({} - {})", "mod({}, {})"]):
        text += f"[two{i}] ?(A, B, V) :- m(A), m(B), V = {form.format('A', 'B')}."
        pairs = product(numbers[:6], repeat=2)
        expected[f"two{i}"] = {(a, b, spelled(FORMS[form](Fraction(a), Fraction(b)))) for a, b in pairs}
    assert ask(engine, text) == expected


@pytest.mark.breadth
def test_long_quotients(engine):
    rng = random.Random(SEED)
    pairs = [
        [f"{rng.uniform(-1, 1) * 10 ** rng.randrange(8):.{rng.randrange(1, 7)}f}" for _ in "ab"]
        for _ in range(200)
    ]
    found = ask(engine, " ".join(f"p({a}, {b})." for a, b in pairs) + " ?(A, B, A / B) :- p(A, B).")["q1"]
    assert found == {
        (a, b, spelled(half_away(Fraction(a) / Fraction(b), 15))) for a, b in pairs if Fraction(b)
    }


def test_the_largest_values_of_columns_of_each_size():
    """A column's size picks the types of its arithmetic."""
    rng, forms = random.Random(SEED), {"A + B": add, "A * B": mul, "mod(A, B)": FORMS["mod({}, {})"]}
    forms["A / B"] = lambda a, b: half_away(a / b, 15)
    sizes = [(9, 0, 1, 0), (14, 0, 1, 0), (9, 4, 2, 1), (10, 5, 8, 0), (1, 15, 1, 9)]
    sizes += [[rng.randint(*own) for own in [(1, 10), (0, 8), (1, 10), (0, 4)]] for _ in range(7)]
    text, expected = "", {}
    for number, (*left, whole, places) in enumerate(sizes):
        a, b = (f"{'9' * w}.{'9' * p}".rstrip(".") for w, p in (left, (whole, places)))
        pairs = [(a, b), (f"-{a}", f"{7 / 10**places:.{places}f}")]
        text += "".join(f"p{number}({x}, {y})." for x, y in pairs)
        for index, (form, value) in enumerate(forms.items()):
            text += f"[e{number}_{index}] ?({form}) :- p{number}(A, B)."
            expected[f"e{number}_{index}"] = {(spelled(value(Fraction(x), Fraction(y))),) for x, y in pairs}
    assert ask(spark_chase.Embedded(), text) == expected


def test_comparisons_are_exact(engine):
    numbers = [
        "99999999999999999999.5",
        "100000000000000000000",
        "1e20",
        "-0.0",
        "0",
        "1e-400",
        "-1e400",
        "0.10",
    ]
    numbers += [
        "0.1",
        "0.1000000000000000000001",
        "9007199254740993",
        "9007199254740992",
        "Infinity",
        "-Infinity",
    ]
    tests = {"<": lt, "<=": le, ">": gt, ">=": ge}
    text = " ".join(f'n("{n}", "is {n}").' for n in [*numbers, "NaN"]) + "".join(
        f"?(substring(K, 4), substring(L, 4)) :- n(A, K), n(B, L), A {t} B." for t in tests
    )
    expected = ({p for p in product(numbers, repeat=2) if test(*map(Decimal, p))} for test in tests.values())
    assert list(ask(engine, text).values()) == list(expected)


def test_texts_and_dates(engine):
    texts = ["", " a b ", "Straße", "ΟΔΟΣ", "_:x", "\\", "😀é", "it's"]
    days = [date(2024, 2, 29), date(1999, 12, 31), date(1, 1, 31)]
    text = " ".join([*(f't("{t}").'.replace("\\", "\\\\") for t in texts), *(f'd("{day}").' for day in days)])
    found = ask(
        engine,
        text
        + """
        [t] ?(T, upper(T), lower(T), trim(T), length(T), substring(T, 2, 3), replace(T, "a", "''"),
            concat(T, 1)) :- t(T).
        [tests] ?(T) :- t(T), not starts_with(T, "S"), regexp_like(T, "[a-z]"), not contains(T, ":").
        [d] ?(D, year(D), month(D), day(D), date_add(D, 366), datediff(D, "2000-01-01")) :- d(D).""",
    )
    assert found["t"] == {
        (t, t.upper(), t.lower(), t.strip(), str(len(t)), t[1:4], t.replace("a", "''"), t + "1")
        for t in texts
    }
    assert found["tests"] == {(" a b ",), ("it's",)}
    assert found["d"] == {
        tuple(map(str, (d, d.year, d.month, d.day, d + timedelta(366), (d - date(2000, 1, 1)).days)))
        for d in days
    }


def test_a_computed_column_has_its_type(engine):
    text = 'p(2.50, "2024-02-28"). p(0.125, "2024-12-31"). ?(N * 4, ceil(N), date_add(D, 1)) :- p(N, D).'
    answer = spark_chase.answer(engine, spark_chase.parse(text))["q1"]
    assert answer.rows() == [(Decimal("0.5"), 1, date(2025, 1, 1)), (Decimal(10), 3, date(2024, 2, 29))]
    assert list(map(str, answer.to_arrow().schema.types)) == ["decimal128(38, 1)", "int64", "date32[day]"]


@pytest.mark.breadth
def test_what_has_no_value_derives_nothing_and_is_counted(engine):
    with (
        pytest.warns(spark_chase.SparkChaseWarning, match=r"1:\d+: 6 / N has no value for 2 matches.*N = 0"),
        pytest.warns(spark_chase.SparkChaseWarning, match="1 match is left out of q1, because N is unknown"),
    ):
        assert ask(engine, "n(0). n(word). n(U). n(4). ?(V) :- n(N), V = 6 / N.") == {"q1": {("1.5",)}}


@pytest.mark.breadth
def test_an_inexact_result_is_an_error_with_its_values(engine):
    with pytest.raises(spark_chase.DataError, match=r"\[square\].*N \* N has no exact value.*N = 1234567890"):
        ask(engine, "n(123456789012345678901). [square] s(N * N) :- n(N). ?(X) :- s(X).")


def test_a_recursion_that_computes_is_named_and_caught():
    program = spark_chase.parse("n(0). [up] n(X + 1) :- n(X). ?(X) :- n(X).")
    assert "[up]" in spark_chase.analyze(program).may_not_stop[0]
    with pytest.raises(spark_chase.LimitError, match=r"\[up\].*computes X \+ 1"):
        spark_chase.answer(spark_chase.Embedded(), program, limits=spark_chase.Limits(rounds=20))


def test_a_predicate_may_have_a_functions_name():
    text = "contains(box, ball). round(a). [q] ?(X, Y) :- contains(X, Y), round(a)."
    assert ask(spark_chase.Embedded(), text) == {"q": {("box", "ball")}}


@pytest.mark.parametrize(
    ("text", "cause", "column"),
    [
        ("?(Y) :- p(X), Y = sqr(X).", "sqr is not a function", 19),
        ("?(Y) :- p(X), Y = abs(X, 1).", "takes 1 argument", 19),
        ("?(Y) :- p(X), Y = X + Z.", "unbound", 15),
        ('?(X) :- p(X), regexp_like(lower(X), "(?=a)").', "not supported", 15),
        ("q(X) :- p(X), r(#sum(X)).", "only in the head", 17),
    ],
)
@pytest.mark.filterwarnings("ignore:.*without a key")
def test_errors_point_at_the_expression(text, cause, column):
    with pytest.raises(spark_chase.ProgramError, match=cause) as raised:
        spark_chase.analyze(spark_chase.parse(text))
    assert raised.value.place.column == column


def test_a_date_may_have_a_zone(engine):
    found = ask(
        engine,
        """d(a, "2020-01-01Z"). d(b, "2020-01-01+02:00"). d(c, "2020-01-01-05:00"). d(e, "2020-01-01T01:00").
        [late] ?(K, Y) :- d(K, D), D >= "2020-01-01", Y = year(D).
        [ends] ?(#min(D), #max(D)) :- d(K, D).""",
    )
    assert found["late"] == {("a", "2020"), ("c", "2020"), ("e", "2020")}
    assert found["ends"] == {("2020-01-01+02:00", "2020-01-01-05:00")}
