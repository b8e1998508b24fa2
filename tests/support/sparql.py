"""Results of SPARQL as bags of terms, from our files and from those of the W3C."""

import re
from collections import Counter
from pathlib import Path

import pyoxigraph as ox

XSD = "http://www.w3.org/2001/XMLSchema#"
RS = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"
FORMATS = {".ttl": ox.RdfFormat.TURTLE, ".rdf": ox.RdfFormat.RDF_XML, ".nt": ox.RdfFormat.N_TRIPLES}


class Graph:
    def __init__(self, file):
        self.triples = [
            quad.triple for quad in ox.parse(path=file, format=FORMATS[file.suffix], base_iri=file.as_uri())
        ]
        self.about = {}
        for triple in self.triples:
            self.about.setdefault((triple.subject, re.split("[#/]", triple.predicate.value)[-1]), []).append(
                triple.object
            )

    def all(self, subject, name):
        return self.about.get((subject, name), [])

    def one(self, subject, name):
        return next(iter(self.all(subject, name)), None)


def rows_in(solutions):
    if isinstance(solutions, ox.QueryBoolean):
        return bool(solutions)
    if isinstance(solutions, ox.QueryTriples):
        return rows_of_graph(solutions)
    names = solutions.variables
    return [{name.value: row[name] for name in names if row[name] is not None} for row in solutions]


def rows_of_graph(triples):
    return [dict(zip("spo", triple)) for triple in dict.fromkeys(triples)]


def read_result(file):
    """A truth value, or a list of solutions. A graph has one for each triple."""
    file = Path(file).resolve()
    if file.suffix in (".srx", ".srj"):
        return rows_in(ox.parse_query_results(path=file))
    graph = Graph(file)
    results = next((t.subject for t in graph.triples if t.object == ox.NamedNode(RS + "ResultSet")), None)
    if results is None:
        return rows_of_graph(graph.triples)
    if boolean := graph.one(results, "boolean"):
        return boolean.value == "true"
    solutions = sorted(
        graph.all(results, "solution"), key=lambda s: int((graph.one(s, "index") or ox.Literal(0)).value)
    )
    return [
        {graph.one(b, "variable").value: graph.one(b, "value") for b in graph.all(s, "binding")}
        for s in solutions
    ]


def by_value(term):
    """The standard leaves open how a computed number is spelled."""
    kind = isinstance(term, ox.Literal) and term.datatype.value.removeprefix(XSD)
    if kind in ("integer", "decimal", "double", "float") and re.fullmatch(
        r"[-+0-9.eE]+|-?INF|NaN", term.value
    ):
        return ox.Literal(f"{float(term.value) + 0:.{6 if kind == 'float' else 13}e}", datatype=term.datatype)
    return term


def canonical(rows, ordered=False, spelling=lambda term: term):
    """Equal for results that differ only in the labels of their blank nodes."""
    if isinstance(rows, bool):
        return rows
    rows = [{name: spelling(term) for name, term in row.items()} for row in rows]
    if not any(isinstance(term, ox.BlankNode) for row in rows for term in row.values()):
        lines = [" ".join(f"{name}={row[name]}" for name in sorted(row)) for row in rows]
        return lines if ordered else Counter(lines)
    dataset = ox.Dataset()
    for number, row in enumerate(rows):
        node = ox.BlankNode()
        dataset.add(ox.Quad(node, ox.NamedNode("urn:rank"), ox.Literal(number * ordered)))
        for name, term in row.items():
            dataset.add(ox.Quad(node, ox.NamedNode(f"urn:variable:{name}"), term))
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def result_of(name, folder="out"):
    return read_result(next(file for file in Path(folder).iterdir() if file.stem == name))
