"""Answers with their full terms: the W3C's JSON format for results, and N-Triples for a graph."""

from __future__ import annotations

import hashlib
import json
import re
import uuid
from collections.abc import Iterator

from spark_chase.language.expressions import KEPT_NULL
from spark_chase.language.rdf.iri_syntax import is_iri
from spark_chase.language.rdf.terms import BLANK_NODE, IRI, NO_TERM, UNBOUND, datatype_for, is_marked, term_in
from spark_chase.language.rdf.vocabulary import BLANK
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import columns
from spark_chase.results.answers import Answer
from spark_chase.results.rdf_output import graph_lines
from spark_chase.results.tables import ResultTable
from spark_chase.values.encoding import decode


def is_graph(answer: Answer) -> bool:
    return answer._table.query is not None and answer._table.query.form == "graph"


def _streamed(table: ResultTable, rows: Rows) -> Iterator[str]:
    """Through a file, so that they need not fit the driver's memory."""
    if not table.size:
        return
    file = table.backend.scratch() / uuid.uuid4().hex / "rows"
    table.backend.writer.lines(rows, {table.tag: (file, ())}, None)
    with file.open() as stream:
        yield from (line.decode().removesuffix("\n") for line in stream)


def triple_lines(answer: Answer) -> Iterator[str]:
    return _streamed(answer._table, graph_lines(answer._table))


def _binding(value: str) -> dict[str, str] | None:
    kind, text = term_in(UNBOUND if value == KEPT_NULL else value)
    if kind == BLANK_NODE:
        label = text.removeprefix(BLANK)
        plain = re.fullmatch("[A-Za-z0-9][A-Za-z0-9_-]*", label)
        return {"type": "bnode", "value": label if plain else hashlib.sha256(text.encode()).hexdigest()[:32]}
    if kind == IRI:
        return {"type": "uri" if is_iri(text) else "literal", "value": text}
    if kind == "#dateTime" and not is_marked(value):
        text = text.replace(" ", "T")
    more = (
        {"xml:lang": kind[1:]} if kind.startswith("@") else {"datatype": datatype_for(kind)} if kind else {}
    )
    return None if kind == NO_TERM else {"type": "literal", "value": text, **more}


def json_lines(answer: Answer) -> Iterator[str]:
    table, query = answer._table, answer._table.query
    assert query
    if not query.columns and query.form != "select":
        yield json.dumps({"head": {}, "boolean": bool(answer.size)})
        return
    names = query.variables or query.columns
    yield f'{{"head": {json.dumps({"vars": names}, ensure_ascii=False)}, "results": {{"bindings": ['
    cells = " || ',' || ".join(f"hex({name})" for name in columns(len(names)))
    lines = _streamed(table, table.own_terms().select([cells])) if names else [""] * answer.size
    for number, line in enumerate(lines, 1):
        terms = (_binding(decode(bytes.fromhex(cell).decode())) for cell in line.split(","))
        row = {name: term for name, term in zip(names, terms) if term}
        yield json.dumps(row, ensure_ascii=False) + "," * (number < answer.size)
    yield "]}}"
