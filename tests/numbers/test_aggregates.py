"""Seeded aggregates, also in recursions, against plain Python and networkx."""

import os
import random
from decimal import Decimal

import networkx as nx
import pytest

import spark_chase
from tests.support.runs import ask, on_spark, rows_of

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
RULES = """
    cost(L, C, T) :- line(L, C, P, N), T = P * N.
    spend(C, #sum(T, L)) :- cost(L, C, T).
    [spend] ?(C, T) :- spend(C, T).
    [one] ?(T) :- spend(c0, T).
    [lines] ?(C, #count(L), #min(P), #max(P), #avg(N, L)) :- line(L, C, P, N), P * N > 0.3.
    [none] ?(#count(L)) :- line(L, nobody, _, _).
    near(Y, #min(D)) :- road(n0, Y, D).
    near(Z, #min(D)) :- near(Y, E), road(Y, Z, W), D = E + W.
    [near] ?(Y, D) :- near(Y, D).
    link(X, Y), link(Y, X) :- road(X, Y, W), W < 3.
    part(X, #min(X)) :- link(X, Y).
    part(Y, #min(C)) :- part(X, C), link(X, Y).
    [part] ?(X, C) :- part(X, C).
    holds(X, Y, #sum(S, X)) :- own(X, Y, S).
    holds(X, Y, #sum(S, Z)) :- controls(X, Z), own(Z, Y, S).
    controls(X, Y) :- holds(X, Y, S), S > 0.5.
    [controls] ?(X, Y) :- controls(X, Y).
"""


def text(number):
    return f"{Decimal(number).normalize():f}"


def made_up(rng):
    def amount(low):
        return Decimal(rng.randrange(low, 900)) / 100

    lines = [(f"l{i}", f"c{rng.randrange(4)}", amount(-200), rng.randrange(1, 4)) for i in range(30)]
    roads = [(f"n{i % 12}", f"n{rng.randrange(12)}", amount(0)) for i in range(30)]
    shares = {
        (f"k{rng.randrange(7)}", f"k{i % 7}"): Decimal(rng.choice([1, 3, 3, 6])) / 10 for i in range(16)
    }
    return lines, roads, [(*pair, share) for pair, share in shares.items()]


def expected_for(lines, roads, owns):
    customers = {c: [line for line in lines if line[1] == c] for _, c, _, _ in lines}
    spend = {(c, text(sum(p * n for _, _, p, n in own))) for c, own in customers.items()}
    summary = set()
    for customer, own in customers.items():
        if large := [(p, n) for _, _, p, n in own if p * n > Decimal("0.3")]:
            mean = (Decimal(sum(n for _, n in large)) / len(large)).quantize(
                Decimal("1e-15"), "ROUND_HALF_UP"
            )
            summary.add((customer, str(len(large)), str(min(large)[0]), str(max(large)[0]), text(mean)))
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from([*roads, *(("start", y, w) for x, y, w in roads if x == "n0")])
    near = nx.single_source_dijkstra_path_length(graph, "start")
    parts = nx.connected_components(nx.Graph((x, y) for x, y, w in roads if w < 3))
    controls = set()
    for x in {owner for owner, _, _ in owns}:
        held = set()
        for _ in owns:
            held |= {y for _, y, _ in owns if sum(s for z, t, s in owns if t == y and z in {x, *held}) > 0.5}
        controls |= {(x, y) for y in held}
    return {
        "spend": spend,
        "one": {(total,) for customer, total in spend if customer == "c0"},
        "lines": summary,
        "none": {("0",)},
        "near": {(node, text(d)) for node, d in near.items() if node != "start"},
        "part": {(node, min(part)) for part in parts for node in part},
        "controls": controls,
    }


def check(engine, seed, rewritten=False, **options):
    tables = made_up(random.Random(f"{SEED}/{seed}"))
    facts = (
        f"{p}({', '.join(map(str, row))})."
        for p, rows in zip(("line", "road", "own"), tables)
        for row in rows
    )
    program = spark_chase.parse(" ".join(facts) + RULES)
    answers = spark_chase.answer(
        engine, spark_chase.parse(spark_chase.rewrite(program)) if rewritten else program, **options
    )
    assert rows_of(answers) == expected_for(*tables)
    assert all(answer.complete for answer in answers.values())


@pytest.mark.breadth
def test_against_python(engine):
    for seed in range(1 if on_spark(engine) else 6):
        check(engine, seed, rewritten=seed % 3 == 2, magic=seed % 2 == 0)


@pytest.mark.breadth
def test_with_the_strategies_for_large_data(engine, as_if_large):
    check(engine, "large")


@pytest.mark.breadth
def test_on_top_of_an_infinite_chase_only_certain_answers_count(engine):
    found = ask(
        engine,
        """person(ann). person(bob). parent(ann, bob). parent(X, Y), person(Y) :- person(X).
        [children] ?(#count(X)) :- parent(X, Y), parent(Y, Z). [parents] ?(X, #count(Y)) :- parent(X, Y).""",
    )
    assert found == {"children": {("2",)}, "parents": {("ann", "1")}}


def test_an_aggregate_over_what_may_be_incomplete_is_refused():
    text = (
        "e(a, b). e(Y, Z) :- e(X, Y). t(X) :- e(X, Y), e(Y, Y). p(a, #count(X)) :- t(X). ?(X, V) :- p(X, V)."
    )
    with pytest.raises(spark_chase.ProgramError, match="not known to be complete"):
        ask(spark_chase.Embedded(), text)


@pytest.mark.breadth
@pytest.mark.filterwarnings("ignore:.*has no value")
@pytest.mark.parametrize(
    ("more", "total"), [("", "13"), ("p(a, 3, 2).", "13"), ("p(a, 1, 1). p(c, _, 1).", "14")]
)
def test_a_sum_that_computes_its_values_takes_each_tuple_once(engine, costs, more, total):
    costs(few=1)
    assert ask(engine, f"p(a, 2, 3). p(b, 3.5, 2). {more} ?(#sum(P * N, K)) :- p(K, P, N).") == {
        "q1": {(total,)}
    }


def test_a_sum_without_a_key_gets_a_warning():
    with pytest.warns(spark_chase.SparkChaseWarning, match="without a key"):
        assert ask(spark_chase.Embedded(), "p(a, 2). p(b, 2). ?(#sum(V)) :- p(K, V).") == {"q1": {("2",)}}


@pytest.mark.breadth
def test_a_proof_shows_what_was_computed_and_summed(engine):
    program = spark_chase.parse("line(l1, c0, 2.50, 4). line(l2, c0, 0.1, 3). line(l3, c1, 1, 1)." + RULES)
    proof = repr(spark_chase.explain(engine, program, fact="spend(c0, 10.3)"))
    assert all(part in proof for part in ("the #sum of 2 values", "#sum(10, l1)", "and 0.3 = 0.1 * 3"))
    assert "l3" not in proof and "input" not in proof


@pytest.mark.breadth
def test_a_recursion_through_a_group_without_variables_starts_at_zero(engine):
    program = spark_chase.parse(
        """step(a, b). step(a, c). step(b, c). step(b, d). step(c, d).
        ways(a, #sum(1, Y)) :- step(a, Y), Y = b.
        ways(Y, #sum(N, X)) :- ways(X, N), step(X, Y).
        votes(#count(X)) :- yes(X). yes(a) :- votes(N), N >= 0. yes(b) :- votes(N), N > 0. yes(c) :- votes(N), N > 2.
        debt(#sum(V, X)) :- owes(X, V). owes(a, 1) :- debt(S), S > 0.
        [ways] ?(X, N) :- ways(X, N). [totals] ?(N, S) :- votes(N), debt(S)."""
    )
    assert rows_of(spark_chase.answer(engine, program)) == {
        "ways": {("a", "1"), ("b", "1"), ("c", "2"), ("d", "3")},
        "totals": {("2", "0")},
    }
    proof = repr(spark_chase.explain(engine, program, query="totals"))
    assert all(part in proof for part in ("the #count of 2 values", "votes(0)", "debt(0)"))
    assert (
        "ways(Y, #sum(N, X))" in repr(spark_chase.explain(engine, program, fact="ways(d, 3)")).splitlines()[1]
    )
