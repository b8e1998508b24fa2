"""Writes N-Triples. An RDF term stays as it is. A cell has no kind, so in a model its property decides."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from urllib.parse import quote

from spark_chase.chase.chase import Chase
from spark_chase.errors import warn
from spark_chase.files.locations import Location
from spark_chase.language.ontology import LINK, OTHER_LINKS, OTHER_VALUES, STATED
from spark_chase.language.rdf.datatypes import DATATYPES
from spark_chase.language.rdf.iri_syntax import is_iri
from spark_chase.language.rdf.terms import BLANK_NODE, COMMON_TAG, IRI, WELL_FORMED_TAG
from spark_chase.language.rdf.vocabulary import BLANK, RDFS, SAME_AS, STRING, TAGGED, TYPE, XSD
from spark_chase.language.syntax import OVERLOAD
from spark_chase.loading.cells import written_sql
from spark_chase.relational.entries import Entry
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.rdf.terms import (
    Terms,
    cases,
    datatype_sql,
    is_iri_sql,
    is_marked_sql,
    kind_sql,
    lexical_sql,
    marked_sql,
)
from spark_chase.relational.rows import Rows, union
from spark_chase.relational.sql import (
    decode_sql,
    digest_sql,
    is_form_sql,
    is_null_sql,
    matches_sql,
    part_sql,
    text_sql,
    url_encoded_sql,
)
from spark_chase.results.tables import ResultTable
from spark_chase.rewriting.equal_names import SAME
from spark_chase.run import Run
from spark_chase.values.encoding import encode

NAMESPACE = "urn:spark-chase:"
"""For the names that are no IRIs."""
_INTEGER, _DECIMAL, _DAY = (
    r"[+-]?[0-9]+",
    r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)",
    "-?[0-9]{4,}-[0-9]{2}-[0-9]{2}",
)
_FLOAT = rf"{_DECIMAL}(?:[eE]{_INTEGER})?|-?INF|NaN"
_FORMS = {XSD + name: form for name, form in (("decimal", _DECIMAL), ("double", _FLOAT), ("float", _FLOAT))}
_FORMS |= {XSD + "boolean": "true|false|0|1", XSD + "date": _DAY + "[Z+0-9:-]*"}
_FORMS |= dict.fromkeys([XSD + "dateTime", XSD + "dateTimeStamp"], _DAY + "[T ][0-9:.Z+-]+")
_FORMS = {name: _INTEGER for name, values in DATATYPES.items() if values.integral} | _FORMS
_PLAIN = (LINK, STRING, TAGGED, RDFS + "Literal")
_UNKNOWN = frozenset([XSD + "integer", XSD + "decimal", "a subject"])


def _iri(name: str) -> str:
    name = name.partition(OVERLOAD)[0]
    return name if is_iri(name) else NAMESPACE + quote(name, safe="")


def _iri_sql(text: str) -> str:
    return f"'<' || if({is_iri_sql(text)}, {text}, '{NAMESPACE}' || {url_encoded_sql(text)}) || '>'"


def _resource_sql(value: str, mark: str) -> str:
    text = decode_sql(value)
    blank = f"{is_null_sql(value)} or startswith({text}, '{BLANK}')"
    return f"if({blank}, '_:b' || {digest_sql([written_sql(value, mark)])}, {_iri_sql(text)})"


def _quoted_sql(text: str) -> str:
    for plain, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("\r", "\\r")):
        text = f"replace({text}, {text_sql(plain)}, {text_sql(escaped)})"
    return f"{text_sql(chr(34))} || {text} || {text_sql(chr(34))}"


def _object_sql(value: str, resource: str, is_subject: str, kinds: Set[str]) -> str:
    if kinds == {LINK}:
        return resource
    text = decode_sql(value)
    linking = [is_null_sql(value), f"startswith({text}, '{BLANK}')", *[is_subject] * (kinds == _UNKNOWN)]
    linking += [is_iri_sql(value)] * (LINK in kinds or kinds == _UNKNOWN)
    found = [(" or ".join(linking), resource)]
    for kind in (kind for kind in _FORMS if kind in kinds):
        lexical = f"replace({text}, ' ', 'T')" if "dateTime" in kind else text
        typed = f"{_quoted_sql(lexical)} || {text_sql(f'^^<{kind}>')}"
        found.append((matches_sql(text, rf"\A(?:{_FORMS[kind]})\z"), typed))
    if TAGGED in kinds or not kinds & {STRING, *_FORMS}:
        split = rf"(?s)\A(.*)(@{COMMON_TAG})\z"
        found.append(
            (matches_sql(text, split), f"{_quoted_sql(part_sql(text, split))} || {part_sql(text, split, 2)}")
        )
    others = [kind for kind in kinds - _UNKNOWN if kind not in _FORMS and kind not in _PLAIN]
    suffix = f"^^<{_iri(others[0])}>" if len(others) == 1 and STRING not in kinds else ""
    return cases(*found, otherwise=f"{_quoted_sql(text)} || {text_sql(suffix)}")


def _entries(run: Run, chase: Chase) -> Mapping[int, Sequence[Entry]]:
    program, tags = run.program, chase.instance.tags
    table, wide = {}, []
    for name, arity in program.arities.items():
        if name in (OTHER_LINKS, OTHER_VALUES):
            table[tags[name]] = [Entry(0, (0, 1, 2))]
        elif name in program.shown or (name == SAME_AS and SAME in tags):
            continue
        elif arity in (1, 2):
            table[tags[name]] = [Entry(0, (0, TYPE, _iri(name)) if arity == 1 else (0, _iri(name), 1))]
        elif chase.instance.size(name):
            wide.append(name)
    if SAME in tags:
        table[tags[SAME]] = [Entry(0, (0, SAME_AS, 1), (("!=", 0, 1),))]
    if wide:
        warn(
            f"N-Triples holds only predicates of one or two arguments, so these are left out: {', '.join(wide)}"
        )
    return table


def _literal_sql(kind: str, lexical: str) -> str:
    datatype, quoted = datatype_sql(kind), _quoted_sql(lexical)
    return cases(
        (f"{kind} = ''", quoted),
        (is_form_sql(kind, f"@(?:{WELL_FORMED_TAG})"), f"{quoted} || {kind}"),
        (f"startswith({kind}, '@')", _quoted_sql(f"{lexical} || {kind}")),
        (f"startswith({kind}, '#')", f"{quoted} || '^^<' || {datatype} || '>'"),
        otherwise=f"{quoted} || '^^' || {_iri_sql(kind)}",
    )


def _lines(rows: Rows, mark: str, otherwise: str) -> Rows:
    """`otherwise` spells an object that is no RDF literal."""
    value = f"if({is_marked_sql('c2')}, {_literal_sql(kind_sql('c2'), lexical_sql('c2'))}, {otherwise})"
    return rows.select(
        [" || ' ' || ".join([_resource_sql("c0", mark), _resource_sql("c1", mark), value, "'.'"])]
    )


def graph_lines(table: ResultTable) -> Rows:
    """The answers of CONSTRUCT or DESCRIBE. A cell is the term that it looks like."""
    derived = DerivedColumns(3)
    term = Terms(derived).read(derived.add(decode_sql("c2")), cells=True)
    text = f"if({term.kind} = '#dateTime', replace({term.text}, ' ', 'T'), {term.text})"
    literal = marked_sql(f"if({term.kind} = '{IRI}', '', {term.kind})", text)
    stays = f"{is_marked_sql('c2')} or {term.kind} = '{BLANK_NODE}' or {is_iri_sql('c2')}"
    rows = derived.applied(table.own_terms(), ["c0", "c1", f"if({stays}, c2, {literal})"])
    return _lines(rows, "", _resource_sql("c2", ""))


def _triples(run: Run, chase: Chase, table: Mapping[int, Sequence[Entry]]) -> Rows:
    engine, instance, ontology = run.backend.engine, chase.instance, run.program.ontology
    rows = instance.read(table) or engine.literal([]).padded(3)
    if run.terms and any(index == 0 for _, index in run.terms.literals):
        if count := engine.keep(rows.where(is_marked_sql("c0")).padded(0)).rows.size:
            warn(f"{count:,} facts are about a literal, which no triple can be, and are left out")
        rows = rows.where(f"not {is_marked_sql('c0')}")
    if not ontology:
        return rows
    own = engine.literal([(0, [*map(encode, triple)]) for triple in ontology.stated]).padded(3)
    read = instance.read({instance.tags[STATED]: [Entry(0, (0, 1, 2))]}) if STATED in instance.tags else None
    return union([rows, union([own, read]).distinct() if read else own])


def write_triples(run: Run, chase: Chase, folder: Location, parts: bool) -> None:
    engine, table = run.backend.engine, _entries(run, chase)
    engine.describe("write the triples")
    kinds = {_iri(name): set(found) for name, found in run.catalog.datatypes().items() if found}
    if run.terms:
        properties = (name for name, arity in run.program.arities.items() if arity == 2)
        kinds |= {_iri(name): {LINK} for name in properties if (name, 1) not in run.terms.cells}
    kinds |= {TYPE: {LINK}, SAME_AS: {LINK}}
    styles = list(dict.fromkeys([_UNKNOWN, *map(frozenset, kinds.values())]))
    labels = [(0, (encode(iri), f" {styles.index(frozenset(found))}")) for iri, found in kinds.items()]
    rows = _triples(run, chase, table)
    subjects = rows.select(["c0", "''"]).distinct()
    rows = rows.select(["c0", "c1", "c2", "c1", "c2"]).relabelled(3, engine.literal(labels))
    if any(
        e.slots[1] not in kinds for entries in table.values() for e in entries if isinstance(e.slots[1], str)
    ):
        rows = rows.relabelled(4, subjects)
    resource = _resource_sql("c2", run.mark)
    first, *others = (_object_sql("c2", resource, "c4 = ''", style) for style in styles)
    cell = cases(*((f"c3 = ' {number}'", sql) for number, sql in enumerate(others, 1)), otherwise=first)
    target = folder / ("triples" if parts else "triples.nt")
    run.backend.writer.lines(_lines(rows, run.mark, cell), {0: (target, ())}, "nt" if parts else None)
