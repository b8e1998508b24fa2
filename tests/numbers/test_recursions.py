"""Seeded recursive aggregates against exact fractions, and what a cycle in the data does to them."""

import os
import random
from fractions import Fraction

import networkx as nx
import pytest

import spark_chase
from spark_chase import DataError, Embedded, LimitError, Limits, answer, explain, parse
from spark_chase.chase import cycles
from spark_chase.engines.embedded.encoded import recursion
from tests.numbers.test_expressions import half_away, spelled
from tests.support.runs import Stop, ask, on_spark, rows_of, stop_at

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
pytestmark = pytest.mark.filterwarnings("ignore:.*has no value")
FUNCTIONS = {
    "sum": sum,
    "avg": lambda values: half_away(sum(values) / len(values), 15),
    "min": min,
    "max": max,
}
STEPS = {
    "V": lambda v, w: v,
    "V + W": lambda v, w: v + w,
    "V * W": lambda v, w: v * w,
    "W - V": lambda v, w: w - v,
}
BOUNDS = {
    "": lambda v: True,
    ", V > 1": lambda v: v > 1,
    ", V < 4": lambda v: v < 4,
    ", V != 2": lambda v: v != 2,
}


class Case:
    """Values flow along the edges of a graph without cycles, directly or through relays of different lengths."""

    def __init__(self, name):
        self.name, rng = name, random.Random(f"{SEED}/{name}")
        self.function, self.step, self.bound = (rng.choice(list(own)) for own in (FUNCTIONS, STEPS, BOUNDS))
        low = rng.choice([0, -4])
        self.own = {
            n: rng.choice([None, *[Fraction(rng.randrange(low, 7), 2)] * 4]) for n in rng.sample(range(7), 5)
        }
        self.edges = {tuple(sorted(rng.sample(range(7), 2))): rng.randrange(low // 2, 3) for _ in range(10)}
        key = lambda term: f", {term}" * (self.function in ("sum", "avg"))  # noqa: E731
        facts = [
            f"@own(n{n}, {'_' if v is None else f'{float(v):.{rng.randrange(1, 3)}f}'})."
            for n, v in self.own.items()
        ]
        facts += [f"@e(n{x}, n{y}, {w})." for (x, y), w in self.edges.items()]
        self.text = f"""{" ".join(facts)} @hop(a, b). @hop(b, c). @hop(a, c).
            @t(X, #{self.function}(V{key("own")})) :- @own(X, V).
            @relay(X, V, a) :- @t(X, V){self.bound}.  @relay(X, V, Q) :- @relay(X, V, P), @hop(P, Q).
            @t(Y, #{self.function}(U{key("X")})) :- @relay(X, V, c), @e(X, Y, W), U = {self.step}.
            [@t] ?(X, V) :- @t(X, V). [@passed] ?(X) :- @relay(X, _, _).""".replace("@", name)

    def expected(self):
        found, passes = {}, BOUNDS[self.bound]
        for node in range(7):
            edges = (
                (x, w) for (x, y), w in self.edges.items() if y == node and x in found and passes(found[x])
            )
            values = [STEPS[self.step](found[x], w) for x, w in edges] + [self.own.get(node)]
            if values := [value for value in values if value is not None]:
                found[node] = FUNCTIONS[self.function](values)
        passed = {(f"n{node}",) for node, value in found.items() if passes(value)}
        return {f"n{node}": value for node, value in found.items()}, passed

    def check(self, found):
        values, passed = self.expected()
        assert sorted((x, Fraction(v)) for x, v in found[f"{self.name}t"]) == sorted(values.items()), (
            self.text
        )
        assert found[f"{self.name}passed"] == passed, self.text


def check(engine, names, **options):
    cases = [*map(Case, names)]
    found = ask(engine, "".join(case.text for case in cases), **options)
    for case in cases:
        case.check(found)


@pytest.mark.breadth
@pytest.mark.parametrize("run", range(3))
def test_against_exact_fractions(engine, run):
    check(engine, [f"r{run}c{i}_" for i in range(1 if on_spark(engine) else 5)], magic=bool(run % 2))


def test_with_the_strategies_for_large_data(as_if_large, eager, on_ids):
    check(Embedded(), [f"large{i}_" for i in range(2)])


PARTS = """
    price(bolt, 0.10). price(frame, 40). price(rebate, -5.5).
    uses(wheel, bolt, 8). uses(bike, wheel, 2). uses(bike, frame, 1). uses(bike, rebate, 1).
    cost(P, #sum(V, P)) :- price(P, V).
    cost(P, #sum(V * N, Q)) :- uses(P, Q, N), cost(Q, V).
    [cost] ?(P, V) :- cost(P, V).
"""
COSTS = {"cost": {("bolt", "0.1"), ("frame", "40"), ("rebate", "-5.5"), ("wheel", "0.8"), ("bike", "36.1")}}


@pytest.mark.breadth
def test_a_bill_of_materials_with_a_rebate(engine):
    assert ask(engine, PARTS) == COSTS


@pytest.mark.breadth
@pytest.mark.parametrize("on_the_driver", [50_000, 0])
@pytest.mark.parametrize(("rebate", "why"), [("-5.5", "a value that can fall"), ("5.5", "grow without end")])
def test_a_cycle_in_the_data_is_shown(engine, monkeypatch, rebate, why, on_the_driver):
    monkeypatch.setattr(cycles, "ON_THE_DRIVER", on_the_driver)
    with pytest.raises(
        DataError, match=rf"{why}.*: cost\(bike\) -> cost\(bolt\) -> cost\(wheel\) -> cost\(bike\)"
    ):
        ask(engine, PARTS.replace("-5.5", rebate) + "uses(bolt, bike, 1).")


@pytest.mark.parametrize(
    "rules",
    [
        "e(a, 1). p(X, #avg(V, X)) :- e(X, V). e(X, V) :- p(X, V).",
        "e(a, 1). p(X, #max(V)) :- e(X, V). e(b, 2) :- p(X, V), V < 5.",
        "e(a, -1). p(X, #sum(V, X)) :- e(X, V). e(b, 2) :- p(X, V), V > -5.",
        "p(a, #sum(1, one)) :- on(). on(). p(a, #sum(5, more)) :- p(a, V), V < 3.",
        "p(a, #max(2)) :- f(-1). f(-1). p(a, #max(V * W + 9)) :- p(a, V), f(W).",
    ],
)
def test_what_has_no_one_result_is_refused(rules):
    with pytest.raises(DataError, match=r"meets a cycle in the data.* -> p\("):
        ask(Embedded(), rules + " ?(X, V) :- p(X, V).")


@pytest.mark.parametrize(
    ("rule", "cause"),
    [("e(Y, Z) :- p(Y, V).", "invents values"), ("e(b, 1) :- e(X, V), not p(X, 1).", "negates")],
)
def test_what_has_no_meaning_is_refused(rule, cause):
    with pytest.raises(
        spark_chase.ProgramError, match=rf"p depends on itself through #sum \(p <- e <- p\).*{cause}"
    ):
        ask(Embedded(), f"e(a, 1). p(X, #sum(V, X)) :- e(X, V). {rule} ?(X, V) :- p(X, V).")


@pytest.mark.breadth
def test_the_monotone_forms_go_round_cycles(engine):
    found = ask(
        engine,
        """e(a, b, 0.5). e(b, a, 0.9). e(b, c, 0.5). e(c, c, 1).
        safe(a, #max(1)) :- e(a, _, _). safe(Y, #max(P * Q)) :- safe(X, P), e(X, Y, Q).
        cap(a, #sum(1, start)) :- e(a, _, _). cap(Y, #sum(least(V, 4), X)) :- cap(X, V), e(X, Y, _).
        [safe] ?(X, P) :- safe(X, P). [cap] ?(X, V) :- cap(X, V).""",
    )
    assert found == {
        "safe": {("a", "1"), ("b", "0.5"), ("c", "0.25")},
        "cap": {("a", "5"), ("b", "4"), ("c", "8")},
    }


def test_a_text_that_a_number_replaces_passes_no_bound():
    text = """score(a, zebra). score(b, 5). score(c, ant). link(b, a).
        best(X, #max(V)) :- score(X, V). best(Y, #max(V)) :- best(X, V), link(X, Y).
        best(z, #max(99)) :- best(a, V), V > m. ?(X, V) :- best(X, V)."""
    assert ask(Embedded(), text) == {"q1": {("a", "5"), ("b", "5"), ("c", "ant")}}


@pytest.mark.breadth
def test_a_proof_holds_no_value_that_was_replaced(engine):
    steps = explain(engine, parse(PARTS + "cheap(P) :- cost(P, V), V < 37."), fact="cheap(bike)").to_dict()[
        "steps"
    ]
    assert {tuple(step["values"]) for step in steps if step["predicate"] == "cost"} == COSTS["cost"]
    with pytest.raises(spark_chase.ProgramError, match="nothing to explain"):
        explain(engine, parse(PARTS), fact="cost(bike, 34.5)")


def test_a_proof_round_a_cycle_rests_on_earlier_sums():
    text = """own(a, b, 0.6). own(a, c, 0.3). own(b, c, 0.3). own(c, b, 0.2).
        holds(X, Y, #sum(S, X)) :- own(X, Y, S). holds(X, Y, #sum(S, Z)) :- controls(X, Z), own(Z, Y, S).
        controls(X, Y) :- holds(X, Y, S), S > 0.5."""
    steps = explain(Embedded(), parse(text), fact="holds(a, b, 0.8)").to_dict()["steps"]
    assert nx.is_directed_acyclic_graph(
        nx.DiGraph((i, p) for i, step in enumerate(steps) for p in step["premises"])
    )
    sums = [step for step in steps if step["kind"] == "aggregate"]
    assert {tuple(step["values"][1:]) for step in sums} == {("b", "0.8"), ("c", "0.6"), ("b", "0.6")}
    assert all(
        Fraction(s["values"][2]) == sum(Fraction(steps[p]["values"][0]) for p in s["premises"]) for s in sums
    )


@pytest.mark.breadth
@pytest.mark.parametrize("round", [2, 4, 7, 9])
def test_a_run_resumes_between_two_revisions(engine, tmp_path, round):
    with pytest.raises(Stop):
        answer(engine, parse(PARTS), checkpoint=tmp_path, progress=stop_at(round))
    answers = answer(engine, parse(PARTS), checkpoint=tmp_path)
    assert rows_of(answers) == COSTS and 0 < answers.report["resumed_after_round"] <= round


@pytest.mark.breadth
def test_beside_existential_rules_egds_and_negation(engine):
    text = """part(seat). price(P, V) :- part(P). listed(seat, 3). V = W :- price(P, V), listed(P, W).
        uses(bike, seat, 1). dear(P) :- cost(P, V), V > 39. [cheap] ?(P) :- uses(P, _, _), not dear(P)."""
    found = ask(engine, PARTS + text)
    assert found["cheap"] == {("wheel",)} and ("bike", "39.1") in found["cost"]


needs_leaps = pytest.mark.skipif(not recursion.SUPPORTED, reason="DuckDB 1 has no keyed recursion")


@needs_leaps
def test_a_long_count_takes_few_rounds():
    text = """n(0). n(X + 1) :- n(X), X < 10000. even(0, a). odd(X + 0.5, K) :- even(X, K), X < 300.
        even(X + S, K) :- odd(X, K), step(K, S). step(a, 0.5).
        [n] ?(#count(X), #max(X)) :- n(X). [odd] ?(#count(X), #max(X)) :- odd(X, _)."""
    answers = answer(Embedded(), parse(text))
    assert (
        rows_of(answers) == {"n": {("10001", "10000")}, "odd": {("300", "299.5")}}
        and answers.report["rounds"] < 30
    )


@needs_leaps
def test_a_leap_leaves_long_numbers_to_the_rounds():
    found = ask(Embedded(), "n(0, 1). n(I + 1, V * 3) :- n(I, V), I < 60. ?(I, V) :- n(I, V).")
    assert found == {"q1": {(str(i), str(3**i)) for i in range(61)}}


@needs_leaps
@pytest.mark.parametrize(
    "rules", ["n(0). n(X + 1) :- n(X).", "n(#min(0)) :- on(). on(). n(#min(X - 1)) :- n(X)."]
)
def test_the_limit_on_rounds_ends_a_leap(rules):
    with pytest.raises(LimitError, match="50 rounds"):
        answer(Embedded(), parse(rules + "?(X) :- n(X)."), limits=Limits(rounds=50))


@needs_leaps
@pytest.mark.parametrize(
    "stray", ["", 'road(n1, n2, "far"). road(n2, n3, _). road(n0, big, 1e20). road(big, end, 1).']
)
def test_shortest_and_longest_paths_in_one_statement(stray):
    rng = random.Random(SEED)
    roads = [
        (i, min(300, i + rng.randrange(1, 4)), Fraction(rng.randrange(-99, 900), 100))
        for i in [*range(300)] * 2
    ]
    text = stray + "".join(f"road(n{x}, n{y}, {spelled(w)})." for x, y, w in roads)
    expected = {}
    for function, pick in (("min", min), ("max", max)):
        text += """@(n0, #@(0)) :- road(n0, _, _). @(Y, #@(D + W)) :- @(X, D), road(X, Y, W).
            [@] ?(X, D) :- @(X, D).""".replace("@", function)
        best = {0: Fraction(0)}
        for x, y, w in sorted(roads):
            best |= {y: pick(best[x] + w, best.get(y, best[x] + w))} if x in best else {}
        far = {("big", str(10**20)), ("end", str(10**20 + 1))} if stray else set()
        expected[function] = {(f"n{node}", spelled(value)) for node, value in best.items()} | far
    answers = answer(Embedded(), parse(text))
    assert rows_of(answers) == expected and answers.report["rounds"] < (100 if stray else 10)


def test_the_plan_shows_a_revision(command, write):
    assert "again until no value changes" in command("analyze", "--plan", write("p.dlgp", PARTS)).out


@pytest.mark.breadth
def test_a_minimum_meets_values_that_no_small_decimal_holds(engine):
    text = """
        road(a, b, 2). road(a, c, 1.5). road(c, b, 0.25). road(b, d, 0.0000001). road(c, d, 0.2500002).
        road(a, e, 100000000000000000000). road(d, e, 7). road(e, a, 1).
        near(Y, #min(D)) :- road(a, Y, D).
        near(Z, #min(D)) :- near(Y, E), road(Y, Z, W), D = E + W.
        [q] ?(Y, D) :- near(Y, D).
    """
    expected = {"b": "1.75", "c": "1.5", "d": "1.7500001", "e": "8.7500001", "a": "9.7500001"}
    assert ask(engine, text) == {"q": set(expected.items())}
