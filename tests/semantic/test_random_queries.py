"""Seeded graphs and queries without an ontology against Oxigraph, term by term and with their duplicates.

Oxigraph rewrites numbers, so each has one spelling here. It also gives the pairs of `|` once, those of `!` for each
property, and a path of length zero only for nodes of the graph. So those forms stand only under DISTINCT.
Against the standard, it neither orders Booleans nor gives a tagged string a truth value, and those are kept apart,
as are its differences of dates and the order of a term with itself.
"""

import os
import random

import pyoxigraph as ox
import pytest

from tests.support.runs import on_spark
from tests.support.sparql import by_value, canonical, result_of, rows_in

SEED = os.environ.get("SPARK_CHASE_SEED", "0")
NODES = [":n0", ":n1", ":n2", ":n3", "_:b"]
LITERALS = [
    *[
        "0",
        "1",
        "2",
        "-3",
        "2.5",
        '"7.5"^^xsd:double',
        '"0.5"^^xsd:float',
        '"INF"^^xsd:double',
        "true",
        "false",
    ],
    *['""', '"1"', '"ab"', '"Ab c"', '"ab"@en', '"été"@fr', '"http://e/n0"', '"x"^^:type', '"y"^^:type'],
    *[
        '"2020-02-29T10:00:00Z"^^xsd:dateTime',
        '"-0044-03-15T12:30:15.5"^^xsd:dateTime',
        '"2021-01-01"^^xsd:date',
    ],
]
UNARY = [
    "STR",
    "LANG",
    "DATATYPE",
    "isIRI",
    "isBlank",
    "isLiteral",
    "isNumeric",
    "ABS",
    "CEIL",
    "FLOOR",
    "ROUND",
    "STRLEN",
    "UCASE",
    "LCASE",
    "YEAR",
    "MONTH",
    "DAY",
    "TZ",
    "ENCODE_FOR_URI",
    "MD5",
    "SHA1",
    "SHA256",
    "xsd:integer",
    "xsd:decimal",
    "xsd:double",
    "xsd:boolean",
    "xsd:string",
    "xsd:dateTime",
    "-",
]
BINARY = [
    "sameTerm",
    "COALESCE",
    "CONCAT",
    "STRSTARTS",
    "STRENDS",
    "CONTAINS",
    "STRBEFORE",
    "STRAFTER",
    "langMatches",
]
WITH_CONSTANTS = [
    *[
        "REGEX({}, '^a.', 'i')",
        r"REGEX({}, '^\\w+$')",
        "REPLACE({}, '(a|é)(.*?)', '[$1]')",
        "SUBSTR({}, 2, 1)",
    ],
    *["STRLANG({}, 'de')", "STRDT({}, :type)", "({} IN (1, 'ab', :n1))"],
]


def graph(rng):
    lines = [f"{rng.choice(NODES)} {rng.choice([':p', ':q'])} {rng.choice(NODES)}." for _ in range(10)]
    lines += [f"{rng.choice(NODES)} :v {literal}." for literal in rng.sample(LITERALS, 9)]
    return "\n".join(lines + [f"{rng.choice(NODES)} :w {rng.randrange(4)}." for _ in range(4)])


class Maker:
    def __init__(self, rng):
        self.rng, self.pick, self.made, self.as_set = rng, rng.choice, 0, False

    def variable(self):
        return self.pick(["?a", "?b", "?c", "?v", "?w", "?v"])

    def path(self):
        if self.rng.random() < 0.8:
            return self.pick([":p", ":q", ":p", ":q", "^:p", ":p/:q", ":p+", "(:p/^:q)+"])
        self.as_set = True
        return self.pick([":p|:q", "!(:p|:v|:w)", "(:p|:q)*/:p", ":q/:p?"])

    def triple(self):
        first, second = self.rng.sample(["?a", "?b", "?c"], 2)
        return self.pick(
            [
                f"{first} {self.path()} {second} .",
                f"{first} :v ?v .",
                f"{first} :w ?w .",
                f"{first} :p {second} .",
            ]
        )

    def formula(self, depth):
        if not depth:
            return self.pick([self.variable(), "?v", self.pick(LITERALS)])
        a, b = self.formula(depth - 1), self.formula(self.rng.randrange(depth))
        truth = f"IF(COALESCE(LANG({a}), '') = '', {a}, ?none)"
        ordered = f"IF(COALESCE(DATATYPE({b}) = xsd:boolean || sameTerm({a}, {b}), false), ?none, {b})"
        return self.pick(
            [
                f"(!{truth})",
                f"({a} {self.pick(['<', '>='])} {ordered})",
                f"({truth} {self.pick(['&&', '||'])} ?w)",
                f"{self.pick(UNARY)}({a})".join("()"),
                f"{self.pick(UNARY)}({a})".join("()"),
                f"{self.pick(BINARY)}({a}, {b})",
                self.pick(WITH_CONSTANTS).format(a),
                f"({a} {self.pick(['+', '*', '/'])} {b})",
                f"({a} - ?w)",
                f"({a} {self.pick(['=', '!='])} {b})",
                f"IF({truth}, {b}, ?w)",
            ]
        )

    def test(self):
        variable = self.variable()
        return self.pick(
            [f"BOUND({variable})", f"!BOUND({variable})", f"{variable} != :n1", "?w > 1", "?a != ?b"]
        )

    def group(self, depth, in_exists=False):
        parts = [self.triple()]
        for _ in range(self.rng.randrange(3) if depth else 0):
            self.made += 1
            kinds = ["triple", "filter", "optional", "optional", "union", "exists", "either"]
            kind = self.pick(kinds + ["minus", "values", "bind", "subquery"] * (not in_exists))
            inner, other = (
                self.group(depth - 1, in_exists or kind in ("exists", "either")) for _ in range(2)
            )
            parts.append(
                {
                    "triple": self.triple(),
                    "filter": f"FILTER({self.test()})",
                    "optional": f"OPTIONAL {inner}",
                    "union": f"{inner} UNION {other}",
                    "exists": f"FILTER {self.pick(['', 'NOT'])} EXISTS {inner}",
                    "either": f"FILTER({self.test()} || EXISTS {inner})",
                    "minus": f"MINUS {inner}",
                    "values": "VALUES (?a ?w) { (:n0 UNDEF) (UNDEF 1) (:n2 2) (:n2 2) }",
                    "bind": f"BIND(?w + 1 AS ?x{self.made})",
                    "subquery": self.pick(
                        [
                            f"{{ SELECT {self.pick(['', 'DISTINCT'])} ?a ?w {inner} }}",
                            f"{{ SELECT {self.pick(['', 'DISTINCT'])} ?w {inner} ORDER BY DESC(?w) LIMIT 2 OFFSET 1 }}",
                            f"{{ SELECT ?a (COUNT(DISTINCT ?b) AS ?w) {inner} GROUP BY ?a }}",
                        ]
                    ),
                }[kind]
            )
        return f"{{ {' '.join(parts)} }}"

    def query(self, number):
        if number % 3 == 0:
            binds = " ".join(f"({self.formula(1 + (n == 0))} AS ?r{n})" for n in range(3))
            return f"SELECT ?v {binds} {{ ?a :v ?v OPTIONAL {{ ?a :w ?w }} }}"
        group = self.group(2)
        while self.as_set and "SELECT" in group:
            self.as_set = False
            group = self.group(2)
        if self.as_set or number % 3 == 1:
            return self.pick(
                [f"SELECT {'DISTINCT' * self.as_set} * {group}"] * 4
                + [f"CONSTRUCT {{ ?a :r ?v . ?v :s ?b }} {group}"]
            )
        taken = self.rng.sample(
            [
                "COUNT(*)",
                "COUNT(?b)",
                "COUNT(DISTINCT ?v)",
                "SUM(?w)",
                "SUM(?v)",
                "AVG(?w)",
                "MIN(?w)",
                "MAX(?w)",
            ],
            3,
        )
        taken.append("STRLEN(GROUP_CONCAT(STR(?w); SEPARATOR='--'))")
        key = self.pick(["", "?a", "?a ?c"])
        return f"SELECT {key} {' '.join(f'({own} AS ?r{n})' for n, own in enumerate(taken))} {group} {key and f'GROUP BY {key}'}"


@pytest.mark.breadth
@pytest.mark.parametrize("seed", range(int(os.environ.get("SPARK_CHASE_GRAPHS", "2"))))
def test_against_oxigraph(engine, command, files, seed):
    rng = random.Random(f"{SEED}/{seed}")
    queries = {f"q{number}": Maker(rng).query(number) for number in range(6 if on_spark(engine) else 15)}
    data, *asked = files(graph(rng), **queries)
    store = ox.Store()
    store.load(path=data)
    finished = command("query", data, *asked, "--duplicates", "--format", "sparql-json", "--out", "out", "-q")
    assert finished.out.count(", complete") == len(asked), finished.err
    wrong = []
    for file in asked:
        expected, found = rows_in(store.query(file.read_text())), result_of(file.stem)
        # The graph has one blank node, so its label is all that can differ.
        expected, found = (canonical(rows, spelling=alike) for rows in (expected, found))
        wrong += [f"{queries[file.stem]}\n  lacks {expected - found}\n  adds {found - expected}"] * (
            found != expected
        )
    assert not wrong, "\n".join(wrong)


def alike(term):
    return ox.NamedNode("urn:blank") if isinstance(term, ox.BlankNode) else by_value(term)
