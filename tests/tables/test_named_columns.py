"""Columns by name, parameters, unknown values and levenshtein."""

import random
from functools import cache
from pathlib import Path

import pytest

import spark_chase
from spark_chase import DataError, ProgramError, parse
from tests.support.runs import ask

STAFF = "ID,Full Name,dept,Boss_Id,pay\n1,ann,a,,10\n2,bob,a,1,20\n3,cy,,1,30\n4,dee,,3,\n"


@pytest.fixture
def staff(write):
    return {"staff": write("data/Staff.csv", STAFF)}


def rows(engine, text, tables=None, **options):
    answers = spark_chase.answer(engine, parse(text), tables, **options)
    return {name: set(own.rows()) for name, own in answers.items()}


def test_names_work_wherever_atoms_do(engine, staff):
    text = """
        @columns desk(owner, number)
        desk{owner: N} :- staff{full_name: N}.
        A = B :- desk{owner: O, number: A}, desk{number: B, owner: O}.
        desk{number: 7, owner: ann}.
        ! :- staff{id: I, "boss id": I}.
        [leaf] ?(N) :- staff{id: I, fullname: N}, not staff{boss_id: I}.
        [desks] ?(O, N) :- desk(O, N).
        [seated] ?(O) :- desk{owner: O}, O != $who.
        [paid] ?{dept: D, total: #sum(P, I)} :- staff{dept: D, pay: P, id: I}, P >= $least, D = a.
        [top] ?(N) :- staff{full_name: N, boss_id: B}, unknown(B).
        [where] ?(N, W) :- staff{full_name: N, dept: D}, W = coalesce(D, "none"), levenshtein(N, "bee") <= 2.
    """
    assert ask(engine, text, staff, params={"who": "ann", "least": 5}) == {
        "leaf": {("bob",), ("dee",)},
        "desks": {("ann", "7")},
        "seated": {("bob",), ("cy",), ("dee",)},
        "paid": {("a", "30")},
        "top": {("ann",)},
        "where": {("bob", "a"), ("dee", "none")},
    }


def test_a_wrong_column_lists_the_nearest(staff):
    with pytest.raises((DataError, ProgramError), match=r"(?s)ful_nam.*Full Name") as error:
        ask(spark_chase.Embedded(), "?(N) :- staff{ful_nam: N}.", staff)
    assert "<text>:1" in str(error.value)
    with pytest.raises(ProgramError, match=r"(?s)<text>:2.*nme.*name"):
        parse("@columns p(id, name)\n?(N) :- p{nme: N}.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("?(N) :- p{a: N, a: M}.", "twice"),
        ("p{a: N} :- q(N). ?(N) :- p(N, 1).", "@columns"),
        ("@columns p(a, b) ?(N) :- p(N).", "p"),
        ("?(N) :- p(N, $missing).", "missing"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ProgramError, match=message):
        ask(spark_chase.Embedded(), f"{text} q(a).")


def test_a_column_that_is_not_named_is_not_read(write):
    table = write("p.csv", "a,b\n1,x\n2,y\n")
    text = "@columns p(a: integer, b: date) ?(A) :- p{a: A}."
    assert ask(spark_chase.Embedded(), text, {"p": table}) == {"q1": {("1",), ("2",)}}
    with pytest.raises(DataError, match="date"):
        ask(spark_chase.Embedded(), text.replace("a: A", "b: A"), {"p": table})


def test_a_parameter_is_never_program_text(command, write):
    write("p.dlgp", 'p(a, 1). p("X", 2). p("a, N). ?(N) :- p(_", 3). ?(N) :- p($v, N).')
    for value, number in (("X", 2), ("a, N). ?(N) :- p(_", 3)):
        assert command("query", "p.dlgp", "--param", f"v={value}").out.split()[-3:] == ["N", "-", str(number)]
    write("job.toml", 'programs = ["p.dlgp"]\n[params]\nv = "a"\n[output]\npath = "out"\nformat = "csv"\n')
    assert command("run", "job.toml").status == 0
    assert Path("out/q1.csv").read_text() == "N\n1\n"


@pytest.mark.breadth
@pytest.mark.filterwarnings("ignore:.*can only hold invented")
def test_unknown_values_are_kept_as_null_and_invented_ones_never(engine, staff):
    text = """
        car(I, C) :- staff{id: I}.
        size(D, #count(I)) :- staff{id: I, dept: D}.
        [all] ?(N, D) :- staff{full_name: N, dept: D}.
        [groups] ?(D, #count(I)) :- staff{id: I, dept: D}.
        [sizes] ?(D, N) :- size(D, N).
        [cars] ?(I, C) :- car(I, C).
        [invented] ?(I) :- car(I, C), unknown(C).
    """
    assert rows(engine, text, staff, keep_unknown=True) == {
        "all": {("ann", "a"), ("bob", "a"), ("cy", None), ("dee", None)},
        "groups": {("a", 2), (None, 2)},
        "sizes": {("a", 2), (None, 2)},
        "cars": set(),
        "invented": set(),
    }


@pytest.mark.breadth
def test_a_value_that_an_egd_fills_in_is_known(engine):
    text = """p(a, 1). p(a, _). p(b, _). X = Y :- p(K, X), p(K, Y).
        [open] ?(K) :- p(K, V), unknown(V). [each] ?(K, W) :- p(K, V), W = coalesce(V, 0)."""
    assert ask(engine, text) == {"open": {("b",)}, "each": {("a", "1"), ("b", "0")}}


@cache
def distance(a, b):
    if not a or not b:
        return len(a + b)
    return min(distance(a[1:], b) + 1, distance(a, b[1:]) + 1, distance(a[1:], b[1:]) + (a[0] != b[0]))


@pytest.mark.breadth
def test_levenshtein_counts_characters(engine):
    chance = random.Random(4)
    words = {"".join(chance.choices("abé日😀", k=chance.randrange(1, 7))) for _ in range(20)}
    words |= {"".join(map(chr, range(start, start + 70))) for start in (0x4E00, 0x4E44)}
    facts = "".join(f'w("{word}").' for word in words)
    found = ask(engine, f"{facts} ?(A, B, D) :- w(A), w(B), D = levenshtein(A, B).")
    assert found["q1"] == {(a, b, str(distance(a, b))) for a in words for b in words}


def test_rewrite_and_explain_show_what_was_written(staff):
    program = parse("boss(N) :- staff{full_name: N, boss_id: B}, unknown(B), N != $who. ?(N) :- boss(N).")
    text = spark_chase.rewrite(program)
    assert "staff{full_name: N, boss_id: B}" in text and "$who" in text and "unknown(B)" in text
    assert ask(spark_chase.Embedded(), text, staff, params={"who": "x"}) == {"q1": {("ann",)}}
    proof = spark_chase.explain(spark_chase.Embedded(), program, staff, query="q1", params={"who": "x"})
    assert 'staff{full_name: "ann"' in str(proof).replace(": ann", ': "ann"')
