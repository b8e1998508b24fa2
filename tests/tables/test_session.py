"""Questions in a row, and why an answer is missing."""

import json
import sqlite3

import pytest

import spark_chase
from spark_chase import Embedded, ProgramError, Session, SparkChaseError, parse
from tests.support.runs import ask, rows_of

RULES = """[step] reach(X, Y) :- edge{from: X, to: Y, cost: C}, C < 10.
[on] reach(X, Z) :- reach(X, Y), edge{from: Y, to: Z}, not closed(Z).
[from] ?(Y) :- reach($start, Y)."""
EDGES = "from,to,cost,note\na,b,1.50,007\nb,c,20,\nc,d,3,7\nd,e,3,x\n"


def test_a_session_reads_once(engine, write):
    tables = {"edge": write("edge.csv", EDGES), "closed": write("closed.csv", "x\ne\n")}
    question = "?(N) :- edge{note: N, cost: C}, C < 2."
    expected = ask(engine, question, {"edge": tables["edge"]})
    with Session(engine, parse(RULES), tables) as session:
        for file in tables.values():
            file.unlink()
        first = session.ask("from", params={"start": "a"})
        assert rows_of(session.ask(question)) == expected == {"q1": {("007",)}}
    assert sorted(first.rows()) == [("b",), ("c",), ("d",)]
    with pytest.raises(SparkChaseError, match="closed"):
        session.ask("from", params={"start": "c"})


def test_a_session_explains_and_survives_a_mistake(write, tmp_path):
    write("data/edge.csv", EDGES)
    write("data/closed.csv", "x\ne\n")
    write("data/city.csv", "name\nd\n")
    (scratch := tmp_path / "scratch").mkdir()
    with Session(
        Embedded(), parse(RULES), tmp_path / "data", params={"start": "a"}, scratch=scratch
    ) as session:
        with pytest.raises(ProgramError):
            session.ask("?(X) :- reach(X")
        assert session.ask("far(X) :- reach(a, X), city(X). ?(X) :- far(X).").rows() == [("d",)]
        assert session.ask("from", params={"start": "d"}).rows() == [("e",)]
        assert "edge.csv" in str(session.explain(fact="reach(a, c)"))
        assert "not closed(e)" in str(session.why_not(query="from", answer=["e"]))


def test_a_session_keeps_its_copy_of_a_database():
    connection = sqlite3.connect(":memory:")
    connection.executescript(
        "create table p (k integer, v text); insert into p values (1, 'a'), (1, 'b'), (2, null)"
    )
    program = parse("A = B :- p(K, A), p(K, B).")
    with Session(Embedded(), program, connection, on_violation="exclude") as session:
        connection.execute("delete from p")
        with pytest.warns(match="2 rows are set aside"):
            assert session.ask("?(K, V) :- p(K, V).", keep_unknown=True).rows() == [(2, None)]


@pytest.mark.breadth
def test_why_not_shows_the_first_failure_of_each_rule(engine, command, write):
    write("data/edge.csv", EDGES)
    write("data/closed.csv", "x\ne\n")
    write("p.dlgp", RULES)
    asked = ["explain", "p.dlgp", "--data", "data", "--why-not", "--param", "start=b", "--fact"]
    (atom,) = [json.loads(command(*asked, "reach(b, c)", "--format", "json").out)]
    step, on = atom["rules"]
    assert (step["statement"]["label"], step["fails"], step["example"]) == ("step", "C < 10", {"C": "20"})
    assert (on["statement"]["label"], on["fails"]) == ("on", "reach(b, Y)") and atom["complete"]
    finished = command(*asked, "reach(a, b)")
    assert finished.status == 2 and "is not missing" in finished.err


def test_why_not_tells_an_invented_value_from_the_one_asked_for():
    program = parse("person(ann). [born] mother(X, M) :- person(X).")
    assert "invents a new value" in str(spark_chase.why_not(Embedded(), program, fact="mother(ann, eve)"))


def test_why_not_goes_by_the_kinds_that_the_question_gives():
    text = "p(a, 1.50). q(1.5). r(K, V) :- p(K, V), q(V), ok(K). ok(b). [big] ?(K) :- r(K, V), V > 1."
    found = spark_chase.why_not(Embedded(), parse(text), query="big", answer=["a"]).to_dict()
    assert found["rules"][0]["fails"] == "ok(a)"
