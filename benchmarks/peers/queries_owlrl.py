"""OWL 2 RL by rdflib and owlrl: python queries_owlrl.py FILE... OUT

Oxigraph answers the queries on the closure, since rdflib takes minutes for LUBM's q2 alone.
"""

import csv
import gzip
import sys
from pathlib import Path
from typing import Any

import owlrl
import pyoxigraph
import rdflib

*files, out = map(Path, sys.argv[1:])
graph = rdflib.Graph()
for file in (file for file in files if file.suffix != ".rq"):
    content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    graph.parse(
        data=content, format="turtle" if ".ttl" in file.suffixes else "xml", publicID=file.resolve().as_uri()
    )
owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
graph -= [triple for triple in graph if isinstance(triple[0], rdflib.Literal)]
store = pyoxigraph.Store()
store.load(graph.serialize(format="nt"), pyoxigraph.RdfFormat.N_TRIPLES)
for file in (file for file in files if file.suffix == ".rq"):
    (out / file.stem).mkdir(parents=True)
    rows: Any = store.query(file.read_text())
    with (out / file.stem / "part.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows({tuple(term.value for term in row) for row in rows})
