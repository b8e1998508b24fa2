"""Conflicts, the policies on violations, and plain tables."""

import csv
import html
import json
import os
import random
import subprocess
from itertools import combinations
from pathlib import Path

import pytest

import spark_chase
from spark_chase import Embedded, parse
from tests.support import faults
from tests.support.runs import ask, on_spark, rows_of

pytestmark = pytest.mark.filterwarnings("ignore:.*set aside for violating", "ignore:the data violates")


def table(name):
    with Path(name).open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.breadth
def test_a_typo_is_one_conflict(engine, command, tmp_path):
    run = faults.runner(command, tmp_path)
    finished = run("key-blames-majority", "check rules.dlgp --data data --format csv")
    assert finished.status == 3 and "fd has 1 conflict" in finished.out
    assert "P = 7: community (3 rows) against communitx (1 row)" in finished.out
    found = [
        (row["conflict"], row["value"], row["source"], row["line"]) for row in table("out/violations.csv")
    ]
    assert sorted(found, key=lambda row: row[3]) == [
        ("1", f"communit{end}", "data/h.csv", line) for end, line in zip("yyyx", "2345")
    ]
    assert (
        len(table("out/fd.csv")) == json.loads(Path("out/report.json").read_text())["violations"]["fd"] == 3
    )


def test_a_conflict_leads_through_rules_and_invented_values(write):
    text = """ward(P, W) :- admitted(P). ward(P, W) :- bed(P, W). ward(P, W) :- chart(P, W).
        [one] A = B :- ward(P, A), ward(P, B). [closed] ! :- ward(P, W), closed(W). closed(z)."""
    tables = {
        "admitted": write("admitted.csv", "p\nann\nbob\n"),
        "bed": write("bed.csv", 'p,w\nbob,"x\ny"\nann,a\nann,a\ncy,z\n'),
        "chart": write("chart.csv", "p,w\nann,b\n"),
    }
    violations = spark_chase.check(Embedded(), parse(text), tables)

    def places(name):
        (conflict,) = violations[name].conflicts
        return {value: [Path(row.place).name for row in own] for value, own in conflict.rows.items()}

    assert places("one") == {"a": ["bed.csv:4", "bed.csv:5"], "b": ["chart.csv:2"], None: ["admitted.csv:2"]}
    assert sorted(places("closed")[None]) == ["<text>:2", "bed.csv:6"]


def test_the_page_shows_markup_as_text(command, write, browser, tmp_path):
    cells = [
        "<script>document.body.remove()</script>",
        "<img src=x onerror=document.body.remove()>",
        "</table>&lt;",
    ]
    write("data/p.csv", "k,<b>v</b>\n" + "".join(f"1,{cell}\n" for cell in cells))
    write("p.dlgp", '[key] A = B :- p(K, A), p(K, B). [fine] ! :- p(K, "<i>").')
    assert command("check", "p.dlgp", "--data", "data", "--html", "page.html").status == 3
    line = [
        browser,
        "--headless",
        "--disable-gpu",
        f"--user-data-dir={tmp_path / 'profile'}",
        "--no-first-run",
    ]
    line += ["--disable-quic", "--disable-component-update", "--disable-sync"]
    line += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]
    line += ["--no-sandbox"] * (os.geteuid() == 0)  # Chromium has no sandbox for root.
    shown = subprocess.run(
        [*line, (tmp_path / "page.html").as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=180,
        check=True,
    ).stdout
    assert all(f"<td>{html.escape(cell, quote=False)}</td>" in shown for cell in cells)
    assert "<td>key</td><td>1</td><td>3</td>" in shown and "<td>fine</td><td>0</td><td>0</td>" in shown
    assert not any(tag in shown for tag in ("<script", "<img", "<b>", "<i>"))
    assert command("check", "p.dlgp", "--data", "data", "--html", "p.dlgp").status == 2
    assert Path("p.dlgp").read_text().startswith("[key]")


@pytest.mark.breadth
def test_warn_answers_from_all_rows_and_exclude_from_the_rest(engine, command, write):
    write("data/p.csv", "k,v\na,1\na,2\nb,3\nb,\nc,9\n")
    write("p.dlgp", "X = Y :- p(K, X), p(K, Y). ! :- p(K, 9). ?(K, V) :- p(K, V).")
    for policy, expected in (("warn", "a1 a2 b3 c9"), ("exclude", "b3")):
        line = f"query p.dlgp --data data --on-violation {policy} --out {policy} --format csv"
        finished = command(*line.split())
        assert finished.status == 0 and "violat" in finished.err
        assert sorted(row["K"] + row["V"] for row in table(f"{policy}/q1.csv")) == expected.split()
        assert json.loads(Path(policy, "report.json").read_text())["consistent"] is False
    assert [row["line"] for row in table("exclude/set_aside.csv")] == ["2", "3", "6"]


RULES = [
    "s(X, Y) :- p(X, Y).",
    "s(Y, X) :- q(X, Y).",
    "s(X, Z) :- p(X, Y), s(Y, Z).",
    "s(X, N) :- q(X, Y).",
    "s(X, N), s(Y, N) :- q(X, Y).",
    "t(Y) :- s(X, Y), p(X, Z).",
    "t(X) :- q(X, X).",
]
CONSTRAINTS = [
    "A = B :- s(K, A), s(K, B).",
    "A = B :- p(K, A), p(K, B).",
    "A = B :- p(K, A), q(K, B).",
    "! :- s(X, X).",
    "! :- t(X), q(X, Y).",
    "! :- p(X, Y), q(Y, Z), X != Z.",
]
QUERIES = "[p] ?(X, Y) :- p(X, Y). [q] ?(X, Y) :- q(X, Y). [s] ?(X, Y) :- s(X, Y). [t] ?(X) :- t(X)."


def solved(statements, facts):
    """The answers by a naive chase, or `None` if it fails. These rules make it finite."""
    known, same = set(facts), {}

    def find(value):
        return find(same[value]) if value in same else value

    def atoms(text):
        return [
            (own.strip()[0], *own.strip()[2:].rstrip(").").split(", "))
            for own in text.split("),")
            if "(" in own
        ]

    def matches(body, found):
        if not body:
            yield found
        for fact in [fact for fact in known if body and fact[0] == body[0][0]]:
            more = dict(found)
            if all(more.setdefault(name, value) == value for name, value in zip(body[0][1:], fact[1:])):
                yield from matches(body[1:], more)

    while True:
        before = set(known)
        for statement in statements:
            head, body = statement.split(" :- ")
            for match in list(matches(atoms(body), {})):
                if head == "!":
                    if "!=" not in body or match["X"] != match["Z"]:
                        return None
                elif "=" in head:
                    first, second = sorted(map(find, (match["A"], match["B"])), key=len)
                    if first != second and len(second) == 1:
                        return None
                    same |= {second: first} if first != second else {}
                else:
                    match["N"] = f"{statement}{sorted(match.items())}"
                    known |= {(name, *(match[term] for term in terms)) for name, *terms in atoms(head)}
        known = {(name, *map(find, values)) for name, *values in known}
        if known == before:
            return {fact for fact in known if all(len(value) == 1 for value in fact)}


@pytest.mark.breadth
@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(own, marks=pytest.mark.slow) for own in range(10, 16))]
)
def test_every_answer_of_exclude_holds_in_each_repair(engine, seed):
    chance = random.Random(seed)
    statements = chance.sample(RULES, 4) + chance.sample(CONSTRAINTS, 2)
    facts = sorted({(chance.choice("pq"), *chance.choices("abcdef", k=2)) for _ in range(8)})
    repairs = []
    for kept in (set(own) for size in range(len(facts), -1, -1) for own in combinations(facts, size)):
        if not any(kept <= repair for repair in repairs) and solved(statements, kept) is not None:
            repairs.append(kept)
    text = " ".join([*(f"{name}({x}, {y})." for name, x, y in facts), *statements, QUERIES])
    answers = spark_chase.answer(engine, parse(text), on_violation="exclude")
    found = {(name, *row) for name, rows in rows_of(answers).items() for row in rows}
    assert all(found <= solved(statements, repair) for repair in repairs)
    assert found == solved(statements, {fact for fact in found if fact[0] in "pq"})
    if not any("N" in rule or "Z) :-" in rule for rule in statements):
        spared = {fact for fact in facts if not {*fact[1:]} & {v for f in facts for v in f[1:] if f != fact}}
        assert {fact for fact in spared if solved(statements, {fact}) is not None} <= found
    assert len(repairs) > 1 or repairs[0] != set(facts) or found == solved(statements, facts)


def test_exclude_goes_on_until_no_constraint_is_broken():
    text = """dept(d, a). dept(d, b). dept(e, c). emp(1, d). emp(2, e).
        X = Y :- dept(D, X), dept(D, Y). ! :- emp(E, D), not dept(D, _). ?(E) :- emp(E, D)."""
    assert ask(Embedded(), text, on_violation="exclude") == {"q1": {("2",)}}


@pytest.mark.breadth
def test_plain_tables_have_names_types_and_lasting_ids(engine, write):
    text = """@columns customer(id, name, age: integer) @columns account(id, owner)
        [client] customer(C, N, A) :- person(N, A). [account] account(K, C) :- customer(C, N, A)."""

    def plain(engine, people, more=""):
        tables = {"person": write("person.csv", f"name,age\n{people}")}
        model = spark_chase.materialize(engine, parse(more + text), tables, plain=True)
        assert set(model) >= {"customer", "account"} and "person" not in model
        frames = model["customer"], model["account"]
        return [set(map(tuple, own.collect() if on_spark(engine) else own.fetchall())) for own in frames]

    customers, accounts = plain(engine, "ann,30\nbob,\n")
    assert {row[1:] for row in customers} == {("ann", 30), ("bob", None)}
    assert {row[0] for row in customers} == {row[1] for row in accounts} and len(accounts) == 2
    more_customers, more_accounts = plain(Embedded(), "cy,1\nbob,\nann,30\n", "other(N, X) :- person(N, A).")
    assert customers < more_customers and accounts < more_accounts


@pytest.mark.breadth
def test_a_conflict_goes_by_the_kinds_that_the_whole_program_gives(engine):
    text = """p(a, 1.50). p(a, 1.5). p(b, 2). p(b, 3.0). q(1.0, x). q(1.00, y). q(2, z).
        A = B :- p(K, A), p(K, B). A = B :- q(K, A), q(K, B).
        large(K) :- p(K, V), V > 1. [p] ?(K) :- large(K). [q] ?(V) :- q(K, V), K > 0."""
    assert ask(engine, text, on_violation="exclude") == {"p": {("a",)}, "q": {("z",)}}
    model = spark_chase.materialize(Embedded(), parse(text), on_violation="exclude")
    assert model["large"].fetchall() == [("a",)]


def test_a_conflict_in_an_infinite_chase_blames_only_its_rows():
    text = """e(a, b).
        e(c, d).
        bad(c). e(Y, Z) :- e(X, Y). [far] ! :- bad(X), e(X, Y), e(Y, Z), e(Z, W)."""
    (conflict,) = spark_chase.check(Embedded(), parse(text))["far"].conflicts
    assert [row.line for row in conflict.rows[None]] == [2, 3]


def test_a_page_in_the_output_folder_is_replaced_with_it(command, write):
    for facts, status, title in (("p(a).", 3, "1 constraint violated"), ("p(b).", 0, "consistent")):
        write("p.dlgp", f"{facts} ! :- p(a).")
        assert (
            command("check", "p.dlgp", "--out", "out", "--html", "out/page.html", "--overwrite").status
            == status
        )
        assert f"<h1>{title}" in Path("out/page.html").read_text()


@pytest.mark.parametrize(
    ("name", "text", "lines"),
    [
        ("p.jsonl", '{"k": 1, "v": "a"}\n\n{"k": 2}\n{"v": "b", "k": 1}\n', [1, 4]),
        ("p.json", '[\n{"k": 1,\n"v": 1.50},\n{"k": 1, "v": true}]', [2, 4]),
        ("p.csv", '\ufeffk;v\r\n 1 ;a\r\n\r\n2;"x\r\n1;c"\r\n"1";b', [2, 6]),
        ("p.csv", "k,v\n" + "2,a\n" * 300 + '2,a\n3,"x\n1,c"\n1,k\n"1",v\n', [305, 306]),
    ],
)
def test_a_row_has_the_line_on_which_it_starts(write, name, text, lines):
    program = parse("A = B :- p{k: K, v: A}, p{k: K, v: B}.")
    (conflict,) = spark_chase.check(Embedded(), program, {"p": write(name, text)})["c1"].conflicts
    assert sorted(row.line for rows in conflict.rows.values() for row in rows) == lines
