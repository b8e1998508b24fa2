"""What carries over into SQL, on each real database, and what is refused."""

import csv
import re

import pytest

import spark_chase
from spark_chase import Embedded, ProgramError, load, parse, to_sql
from spark_chase.language.names import local_name
from tests.support.databases import as_texts, in_sqlite, open_database
from tests.support.runs import SHARED, needs_shared, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::spark_chase.SparkChaseWarning")
DIALECTS = ["sqlite", "duckdb", "postgres"]
ON_SPARK = pytest.param("spark", marks=pytest.mark.spark)
ODD = 'it\'s \\ "${x}" -- \n `é`'
TABLES = {
    "staff": (
        {"id": "integer not null", "Full Name": "text", "boss": "integer", "pay": "integer", "hired": "date"},
        [
            (1, "ann", None, 9, "2020-01-01"),
            (2, ODD, 1, 10, "2021-06-01"),
            (3, "cy", 2, None, None),
            (4, None, 2, 10, "2023-01-01"),
        ],
    ),
    "edge": (
        {'a"`b': "text", "to": "text"},
        [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("e", None), (None, "f")],
    ),
}
PROGRAM = """
    @columns staff(id, full_name, boss, pay, hired)
    under(E, B) :- staff{id: E, boss: B}.
    under(E, C) :- under(E, B), under(B, C).
    [odd label ${x}\\\\] desk(E, D), room(D, R) :- staff{id: E}.
    odd(X, Y) :- edge(X, Y). odd(X, Z) :- even(X, Y), edge(Y, Z). even(X, Z) :- odd(X, Y), edge(Y, Z).
    link(X, Y) :- edge(X, Y). link(Y, X) :- link(X, Y).
    team(B, #count(E), #sum(P, E)) :- staff{id: E, boss: B, pay: P}.
    vip(4). vip(7).
    [named] ?(I) :- staff{id: I, full_name: $name}.
    [late] ?(I, P) :- staff{id: I, pay: P, hired: H}, H > "2020-12-31", P >= 9.5.
    [chain] ?(E, B) :- under(E, B).
    [above] ?(B) :- under(4, B), B != 2.
    [seated] ?(E) :- desk(E, D), room(D, _), not under(_, E), not vip(E).
    [teams] ?(B, N, T) :- team(B, N, T).
    [latest] ?(#max(H), #count(I)) :- staff{id: I, hired: H}.
    [none] ?(#count(I), #sum(I, I)) :- staff{id: I}, nothing(I).
    [evens] ?(Y) :- even(d, Y).
    [odds] ?(X, Y) :- odd(X, Y).
    [back] ?(X, Z) :- link(X, Y), link(Y, Z).
    [loop] ? :- even(a, a).
    [unpaid] ! :- staff{id: I, pay: P}, P < 10.
    [key] A = B :- edge(K, A), edge(K, B).
"""


@pytest.mark.parametrize("dialect", [*DIALECTS, ON_SPARK])
def test_each_feature_gives_the_rows_of_the_chase(request, dialect):
    shapes, run = open_database(dialect, TABLES, request)
    program = parse(PROGRAM.partition("[unpaid]")[0], params={"name": ODD})
    expected = rows_of(spark_chase.answer(Embedded(), program, in_sqlite(TABLES)))
    assert expected["named"] == {("2",)} and ("e", "e") in expected["back"] and expected["seated"] == {("3",)}
    for query in program.queries:
        statement = to_sql(program, shapes, query=query.name, dialect=dialect)
        assert as_texts(run(statement), not query.columns) == expected[query.name], statement
    for name, rows in (("unpaid", {("1", "9")}), ("key", {("c", "a", "d"), ("c", "d", "a")})):
        assert as_texts(run(to_sql(parse(PROGRAM), shapes, constraint=name, dialect=dialect))) == rows


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[bad] A = B :- edge(K, A), edge(K, B). ?(Y) :- edge(X, Y).", "EGD can merge"),
        ("[bad] r(Y) :- edge(X, _), Y = upper(X). ?(Y) :- r(Y).", "this use of upper"),
        ("[bad] ?(X * 2) :- edge(X, _).", "meets"),
        ("[bad] r(I, 1.0) :- staff{id: I}. r(I, P) :- staff{id: I, pay: P}. ?(I) :- r(I, 1).", "another way"),
        ("[bad] ?(X) :- edge(X, Y), X < 10.", "orders edge"),
        ("[bad] ?(X) :- edge(X, Y), staff{id: Y}.", "meets"),
        ("[bad] ?(#avg(P, I)) :- staff{id: I, pay: P}.", "sqlite cannot divide exactly"),
        ("[bad] ?(P * 1.5) :- staff{pay: P}.", "sqlite is only exact with 0"),
        (
            "t(X, Y) :- edge(X, Y). t(Y, N) :- t(X, Y). [bad] t(X, Z) :- t(X, Y), t(Z, Y). ?(X, Y) :- t(X, Y).",
            "invent without end",
        ),
        (
            "d(a, 0). [bad] n(Y, #min(D)) :- edge(X, Y), d(X, D). d(X, D) :- n(X, D). ?(Y) :- n(Y, D).",
            "recursive",
        ),
    ],
)
def test_a_refusal_names_the_rule_and_the_reason(text, reason):
    with pytest.raises(ProgramError, match=reason) as error:
        to_sql(parse(text.replace("[bad]", "\n[bad]")), in_sqlite(TABLES), dialect="sqlite")
    assert "<text>:2" in str(error.value)


def test_a_large_rewriting_is_refused():
    """Each order of the eight arguments is a goal of its own."""
    rules = """p(A, B, C, D, E, F, G, H) :- p(B, A, C, D, E, F, G, H).
        p(A, B, C, D, E, F, G, H) :- p(B, C, D, E, F, G, H, A)."""
    with pytest.raises(ProgramError, match="more than 20,000 steps"):
        to_sql(parse(f"{rules} p(a, b, c, d, e, f, g, h). ? :- p(a, b, c, d, e, f, h, g)."))


def test_sqlite_takes_a_union_of_many_tables():
    tables = {f"kind{i}": ({"x": "text"}, [(f"v{i}",)]) for i in range(620)}
    program = parse("".join(f"thing(X) :- {name}(X)." for name in tables) + "?(X) :- thing(X).")
    connection = in_sqlite(tables)
    assert len(connection.execute(to_sql(program, connection, dialect="sqlite")).fetchall()) == 620


def test_a_hierarchy_with_many_ways_to_each_table_is_flattened():
    rules = "".join(f"{x}{i}(X) :- {y}{i + 1}(X)." for i in range(20) for x in "ab" for y in "ab")
    connection = in_sqlite({f"{x}{i}": ({"x": "text"}, [(f"{x}{i}",)]) for x in "ab" for i in range(1, 21)})
    statement = to_sql(parse(f"{rules} ?(X) :- a0(X)."), connection, dialect="sqlite")
    assert len(connection.execute(statement).fetchall()) == 40


def test_what_sqlite_would_copy_too_often_is_refused():
    rules = "".join(f"a{i}(X) :- a{i + 1}(X), e(X). a{i}(X) :- a{i + 1}(Y), f(X, Y)." for i in range(20))
    tables = {"a20": ({"x": "text"}, []), "e": ({"x": "text"}, []), "f": ({"x": "text", "y": "text"}, [])}
    with pytest.raises(ProgramError, match="copies a view for each use"):
        to_sql(parse(f"{rules} ?(X) :- a0(X)."), in_sqlite(tables), dialect="sqlite")


def test_branches_that_others_imply_are_left_out():
    program = parse("""person(X) :- student(X). person(X) :- teacher(X). student(X) :- takes(X, Y), person(X).
        course(Y) :- takes(X, Y). ?(X) :- person(X), takes(X, Y), course(Y).""")
    tables = {name: ({"x": "text"}, []) for name in ("student", "teacher", "course")}
    statement = to_sql(program, in_sqlite({**tables, "takes": ({"x": "text", "y": "text"}, [])}))
    assert sorted(re.findall(r'"(\w+)" AS [ts]', statement)) == ["student", "takes", "teacher"]


def test_the_command_grounds_a_recursion_and_makes_a_view(command, write):
    write("data/edge.csv", "source,target\na,b\nb,c\nc,d\n")
    write(
        "p.dlgp", "t(X, Y) :- edge(X, Y). [three] t(X, W) :- t(X, Y), t(Y, Z), t(Z, W). ?(X, Y) :- t(X, Y)."
    )
    line = ["sql", "p.dlgp", "--data", "data", "--dialect", "sqlite", "--view", 'my "view"']
    assert "WITH RECURSIVE" in command(*line).out
    statement = command(*line, "--ground").out
    assert "holds only for the values that were read" in statement and re.search("-- .*three", statement)
    assert "RECURSIVE" not in statement
    connection = in_sqlite({"edge": ({"source": "text", "target": "text"}, ["ab", "bc", "cd"])})
    connection.execute(statement)
    assert sorted(map("".join, connection.execute('select * from "my ""view"""'))) == ["ab", "ad", "bc", "cd"]
    shown = command("rewrite", "p.dlgp", "--data", "data", "--ground").out
    assert "t(X, b), t(b, c), t(c, W)" in shown and "sticky" in spark_chase.analyze(parse(shown)).classes


def test_a_grounding_that_is_too_large_gives_way_to_the_exact_statement():
    tables = {"edge": ({"x": "text", "y": "text"}, [("a", None), ("b", "c")]), "node": ({"x": "text"}, ["d"])}
    program = parse("""link(X, Y), link(Y, X) :- edge(X, Y). link(X, N), link(N, X) :- node(X).
        far(X, Y) :- link(X, Y). far(X, Z) :- far(X, Y), far(Y, Z), link(Y, _). ?(X) :- far(X, X).""")
    statement = to_sql(program, connection := in_sqlite(tables), dialect="sqlite", ground=True)
    assert sorted(connection.execute(statement)) == [("a",), ("b",), ("c",), ("d",)]
    assert "Not grounded" in statement


def test_a_grounded_statement_joins_on_nulls():
    connection = in_sqlite(
        {"edge": ({"x": "text", "y": "text"}, [("a", None)]), "node": ({"x": "text"}, ["d"])}
    )
    program = parse("""far(X, Y) :- edge(X, Y). far(X, N) :- node(X). end(Y, X) :- far(X, Y).
        back(X, Y) :- end(X, Y). far(X, Z) :- far(X, Y), back(Y, Z). ?(X) :- far(X, X).""")
    statement = to_sql(program, connection, dialect="sqlite", ground=True)
    assert "holds only for the values that were read" in statement
    assert sorted(connection.execute(statement)) == [("a",), ("d",)]


@pytest.mark.parametrize("test", ["B != c", "not gone(B)"])
def test_a_tested_variable_is_not_grounded_with_a_null(command, write, test):
    write("data/boss.csv", "employee,boss\na,\nb,a\n")
    rules = f"gone(c). peer(X, Y) :- boss(X, B), boss(Y, B), {test}. ?(X) :- peer(X, X)."
    shown = command("rewrite", write("p.dlgp", rules), "--data", "data", "--ground").out
    assert "boss(X, a)" in shown and "#null" not in shown
    assert spark_chase.answer(Embedded(), parse(shown), "data").rows() == [("b",)]


def test_a_rule_is_not_grounded_where_a_name_for_its_null_would_break_a_key(command, write):
    write("data/boss.csv", "employee,boss\na,\nb,a\n")
    rules = "[key] B = C :- boss(E, B), boss(E, C). [peers] peer(X, Y) :- boss(X, B), boss(Y, B). ?(X) :- peer(X, X)."
    done = command("rewrite", write("p.dlgp", rules), "--data", "data", "--ground")
    assert "[peers]" in done.err and "is not grounded" in done.err and "boss(X, B), boss(Y, B)" in done.out


def test_an_unknown_value_in_a_fact_needs_no_table():
    assert in_sqlite({}).execute(to_sql(parse("p(a, X). ?(Y) :- p(Y, _)."), dialect="sqlite")).fetchall() == [
        ("a",)
    ]


def test_a_header_is_enough_to_tell_a_table(write):
    program, tables = parse("?(X) :- staff{full_name: X}."), {"staff": write("staff.csv", "id,Full Name\n")}
    assert 't1."Full Name" AS "X"' in to_sql(program, tables)
    with spark_chase.Session(Embedded(), program, tables) as session:
        assert session.ask("q1").rows() == []
    with pytest.raises(spark_chase.DataError, match="does not tell its columns"):
        to_sql(program, {"staff": write("none.csv", "")})


def test_owl_and_sparql_carry_over(write):
    ontology = write(
        "o.ttl",
        """@prefix : <http://e/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
        @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . :age a owl:DatatypeProperty .
        :Parent rdfs:subClassOf [a owl:Restriction; owl:onProperty :child; owl:someValuesFrom :Person] .
        :child rdfs:domain :Person .""",
    )
    query = write("q.rq", "PREFIX : <http://e/> SELECT ?x { ?x a :Person ; :age ?n FILTER (?n > 30) }")
    ages = [("ann", 40), ("bob", 20), ("cy", 50)]
    connection = in_sqlite(
        {"Parent": ({"x": "text"}, [("ann",), ("bob",)]), "age": ({"x": "text", "n": "int"}, ages)}
    )
    assert connection.execute(to_sql(load(ontology, query), connection, dialect="sqlite")).fetchall() == [
        ("ann",)
    ]


def rows_in(file):
    with file.open(newline="", encoding="utf-8") as stream:
        return [tuple(row) for row in csv.reader(stream) if row]


def scenario(name):
    if name == "lubm":
        folder = SHARED / "chasebench/lubm"
        rows = {file.stem: rows_in(file) for file in folder.glob("data/*.csv")}
        return folder, load(*sorted(folder.glob("dependencies/*")), *sorted(folder.glob("queries/*"))), rows
    folder, rows = SHARED / "ontologies" / name, {}
    for atom in (atom for fact in load(folder / "facts.dlp").facts for atom in fact.atoms):
        rows.setdefault(local_name(atom.predicate), []).append([term.text for term in atom.terms])
    return folder, load(folder / "rules.dlp", *sorted(folder.glob("queries*"))), rows


@needs_shared
@pytest.mark.parametrize("name", ["adolena", "stock-exchange", "university", "vicodi", "lubm"])
@pytest.mark.parametrize(
    "dialect",
    [
        "sqlite",
        *(
            pytest.param(own, marks=[pytest.mark.slow, *[pytest.mark.spark] * (own == "spark")])
            for own in ("duckdb", "postgres", "spark")
        ),
    ],
)
def test_the_public_scenarios(request, name, dialect):
    folder, program, rows = scenario(name)
    tables = {
        table: ({f"c{i}": "text" for i in range(len(own[0]))}, own) for table, own in rows.items() if own
    }
    shapes, run = open_database(dialect, tables, request)
    for query in program.queries:
        statement = to_sql(program, shapes, query=query.name, dialect=dialect)
        assert len(statement) < 100_000 and not re.search("(?i)grounded", statement)
        assert as_texts(run(statement)) == set(rows_in(folder / "expected" / f"{query.name}.csv")), query.name


def test_analyze_says_which_queries_can_be_rewritten():
    text = "t(X, Z) :- t(X, Y), e(Y, Z). [a] ?(X) :- e(X, Y). [b] ?(X, Y) :- t(X, Y). [c] ?(upper(X)) :- e(X, Y)."
    found = spark_chase.analyze(parse(text)).to_dict()["sql"]
    assert (found["a"], found["b"], found["c"][:7]) == ("yes", "yes, with WITH RECURSIVE", "no: [c]")
