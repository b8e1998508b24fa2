"""Seeded programs with their tables, for the rewriting into SQL. Each name ends in its seed, so they can run as one."""

import os
import random
import re

SEED = int(os.environ.get("SPARK_CHASE_SEED", "0"))
ARITIES = {"p": 1, "q": 2, "r": 2, "s": 2, "t": 3}


def _tables(chance, seed, kind, values, most):
    return {
        f"{name}{seed}": (
            {f"c{index}": kind for index in range(arity)},
            [chance.choices([*values, None], k=arity) for _ in range(chance.randint(1, most))],
        )
        for name, arity in ARITIES.items()
        if chance.random() < 0.8
    }


def inventing(seed):
    """Several atoms in a head, repeated variables, constants in heads, and answer variables that unify."""
    chance = random.Random(seed + 10_000 * SEED)

    def atoms(count, variables):
        def term():
            return chance.choice("ab") if chance.random() < 0.08 else chance.choice(variables)

        names = chance.choices([*ARITIES], k=count)
        return ", ".join(f"{n}{seed}({', '.join(term() for _ in range(ARITIES[n]))})" for n in names)

    lengths = [1, 1, 2] if seed % 2 else [1, 2, 2]
    rules = [
        f"{atoms(chance.choice([1, 1, 2]), 'XYZN')} :- {atoms(chance.choice(lengths), 'XYZW')}."
        for _ in range(chance.randint(2, 5))
    ]
    queries = []
    for number in range(4):
        body = atoms(chance.randint(1, 3), "ABCD")
        shown = [name for name in "AB" if name in body and chance.random() < 0.7]
        queries.append(f"[q{seed}_{number}] ?({', '.join(shown)}) :- {body}.")
    return "\n".join([*rules, *queries]), _tables(chance, seed, "text", "abcd", 4)


def joining_on_nulls(seed):
    """Weakly sticky: a recursion joins on values that are invented or unknown, and then drops them."""
    chance = random.Random(seed + 10_000 * SEED)
    types = [("text", "abc"), ("integer", "012"), ("date", [f"200{year}-01-01" for year in "012"])]
    kind, values = chance.choice(types)
    feeding = [
        "u(X, Y) :- q(X, Y).",
        "u(X, N), u(N, Y) :- r(X, Y).",
        "u(X, N), v(N, X) :- p(X).",
        "w(X, N) :- s(X, Y). u(Y, N), u(N, X), v(N, X) :- w(X, Y).",
        f'u("{values[0]}", N), v(N, "{values[1]}").',
        "u(Y, Z), v(Z, X) :- t(X, Y, Z).",
    ]
    recursive = [
        "z(X, Y) :- z(X, W), u(W, Y).",
        "z(X, Y) :- z(X, W), z(W, Y), v(W, _).",
        "z(X, Y) :- u(X, V), z(V, W), v(W, Y).",
        "z(Y, X) :- z(X, W), z(W, Y).",
        "z(X, Y) :- z(X, W), z(W, Y).",
    ]
    queries = ["(A, B) :- z(A, B)", "(A) :- z(A, B), v(B, C)", "(A, B) :- z(A, B), A != B", " :- z(A, A)"]
    queries += ["(A) :- z(A, B), unknown(B)", "(A, #count(B)) :- z(A, B)", "(A) :- p(A), not z(A, _)"]
    parts = [*chance.sample(feeding, 2), "z(X, Y) :- u(X, Y). v(X, Y) :- s(X, Y).", chance.choice(recursive)]
    parts += ["e(X, N) :- z(X, Y). e(Y, N) :- e(X, Y)."]
    parts += [
        f"[q{seed}_{number}] ?{own}."
        for number, own in enumerate([*chance.sample(queries, 4), "(A) :- e(A, B), e(B, C)"])
    ]
    text = re.sub(r"\b([a-z])\(", rf"\g<1>{seed}(", "\n".join(parts))
    return text, _tables(chance, seed, kind, values, 3)


def computing(seed):
    """Layers of rules over whole numbers, with comparisons, arithmetic, negation, aggregates and unknown values."""
    chance, arities = random.Random(seed + 10_000 * SEED), {}
    tables = _tables(chance, seed, "integer", [-1, 1, 2, 3], 7)
    arities.update((name, len(columns)) for name, (columns, _) in tables.items())

    def atom(variables):
        name = chance.choice([*arities])
        terms = [chance.choice(variables) if chance.random() < 0.9 else "2" for _ in range(arities[name])]
        return f"{name}({', '.join(terms)})", [term for term in terms if term.isalpha()]

    def body():
        found = [atom("XYZW") for _ in range(chance.choice([1, 1, 2]))]
        bound = [term for _, terms in found for term in terms]
        if not bound:
            return body()
        x, y = chance.choices(bound, k=2)
        extras = [
            f"{x} {chance.choice(['<', '>=', '!='])} {y}",
            f"{x} * 2 > {y} + 1",
            f"not {atom([*bound, '_'])[0]}",
        ]
        extras += [
            f"unknown({x})",
            f"not unknown({x})",
            f"V = abs({x} - {y} * 3)",
            f"V = coalesce({x}, {y}, 0)",
        ]
        extra = chance.sample(extras, chance.choice([0, 1, 1]))
        return ", ".join([text for text, _ in found] + extra), bound + ["V"] * 2 * any(
            "V" in own for own in extra
        )

    lines = []
    for number in range(4 if tables else 0):
        name, functions = (
            f"d{seed}_{number}",
            chance.sample(["count", "sum", "min", "max"], chance.randint(0, 2)),
        )
        functions = functions if chance.random() < 0.5 else []
        for _ in range(chance.choice([1, 1, 2])):
            text, bound = body()
            x, y, key = chance.choices(bound, k=3)
            values = [f"#{own}({y}{f', {key}' * (own in ('sum', 'count'))})" for own in functions] or [y]
            lines.append(f"{name}({x}, {', '.join(values)}) :- {text}.")
        if not functions and chance.random() < 0.3:
            lines.append(f"{name}(X, Z) :- {name}(X, Y), {name}(Y, Z).")
        arities[name] = 1 + len(values)
        terms = ", ".join("ABC"[: arities[name]])
        lines.append(f"[q{seed}_{number}] ?({chance.choice([terms, terms, 'A'])}) :- {name}({terms}).")
    return "\n".join(lines), tables
