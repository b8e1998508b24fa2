"""Long recursions take far fewer rounds than steps, and give what a plain search gives."""

import random
from itertools import pairwise

import networkx as nx
import pytest

import spark_chase
from spark_chase.chase.profile import JUMP
from tests.support.runs import on_spark, rows_of

SHAPES = {
    "left": "t(X, Y) :- e(X, Y). t(X, Z) :- t(X, Y), e(Y, Z).",
    "right": "t(X, Y) :- e(X, Y). t(X, Z) :- e(X, Y), t(Y, Z).",
    "double": "t(X, Y) :- e(X, Y). t(X, Z) :- t(X, Y), t(Y, Z).",
    "mutual": "t(X, Y) :- e(X, Y). u(X, Z) :- t(X, Y), e(Y, Z). t(X, Y) :- u(X, Y), X != none.",
}
QUERIES = "[forth] ?(Y) :- t(n0, Y). [back] ?(X) :- t(X, last)."


def run(engine, write, edges, rules, **options):
    table = write("e.csv", "source,target\n" + "".join(f"{a},{b}\n" for a, b in edges))
    answers = spark_chase.answer(engine, spark_chase.parse(rules + QUERIES), {"e": table}, **options)
    graph = nx.DiGraph(edges)
    forth = {(v,) for start in graph["n0"] for v in {start, *nx.descendants(graph, start)}}
    back = {(v,) for start in graph.pred["last"] for v in {start, *nx.ancestors(graph, start)}}
    assert rows_of(answers) == {"forth": forth, "back": back}
    return answers.report


@pytest.mark.parametrize("shape", ["left", "right"])
@pytest.mark.breadth
def test_a_chain_with_many_paths(engine, write, costs, shape):
    costs(deep=4)
    costs(doubled=800)
    nodes = [*(f"n{i}" for i in range(300 if on_spark(engine) else 5000)), "last"]
    detours = [edge for a, b in pairwise(nodes) for edge in ((a, f"{a}x"), (f"{a}x", b))]
    assert run(engine, write, [*pairwise(nodes), *detours], SHAPES[shape])["rounds"] < 30


@pytest.mark.breadth
def test_a_chain_among_many_edges_that_it_cannot_reach(engine, write, costs):
    costs(deep=3, doubled=400, slight=300, few=2_000)
    rng, nodes = random.Random(0), [*(f"n{i}" for i in range(40)), "last"]
    others = [(f"m{rng.randrange(3000)}", f"m{rng.randrange(3000)}") for _ in range(3000)]
    assert run(engine, write, [*pairwise(nodes), ("n7", "m1"), *others], SHAPES["left"])["rounds"] < 16


@pytest.mark.breadth
@pytest.mark.parametrize("magic", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_random_graphs(engine, write, costs, shape, magic):
    costs(deep=2)
    costs(doubled=30)
    for seed in range(1 if on_spark(engine) else 4):
        rng = random.Random(seed)
        edges = [(f"n{i}", f"n{max(0, i + rng.randint(-2, 4))}") for i in range(40) for _ in range(2)]
        run(engine, write, [*edges, ("n37", "last")], SHAPES[shape], magic=magic)


@pytest.mark.parametrize(("slight", "jumps"), [(10**6, True), (4, False)])
def test_a_jump_waits_longer_where_its_many_steps_still_grow(costs, only_text, slight, jumps):
    costs(slight=slight, deep=8)
    text = " ".join(f"next(n{i}, n{i + 1})." for i in range(12))
    text += "at(n0). step(X, Y) :- at(X), next(X, Y). at(Y) :- at(X), step(X, Y). [q] ?(X) :- at(X)."
    answers = spark_chase.answer(spark_chase.Embedded(), spark_chase.parse(text), profile=True)
    assert answers["q"].size == 13
    assert any(JUMP in entry["strategies"] for entry in answers.report["profile"]) == jumps
