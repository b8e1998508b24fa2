"""LUBM by rdflib and owlrl: python lubm_owlrl.py FILE... OUT"""

import csv
import gzip
import sys
from pathlib import Path
from typing import Any

import owlrl
import rdflib

*files, out = map(Path, sys.argv[1:])
graph = rdflib.Graph()
for file in (file for file in files if file.suffix != ".rq"):
    content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    graph.parse(data=content, format="xml", publicID=file.resolve().as_uri())
owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
for file in (file for file in files if file.suffix == ".rq"):
    (out / file.stem).mkdir(parents=True)
    rows: Any = graph.query(file.read_text())
    with (out / file.stem / "part.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows({tuple(map(str, row)) for row in rows})
