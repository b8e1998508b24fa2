"""Writes a model as N-Triples. A value is only a text, so its property decides what kind of term it becomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from urllib.parse import quote

from spark_chase.chase.chase import Chase
from spark_chase.errors import warn
from spark_chase.files.locations import Location
from spark_chase.language.ontology import LINK, OTHER_LINKS, OTHER_VALUES
from spark_chase.language.rdf.datatypes import DATATYPES
from spark_chase.language.rdf.iri_syntax import IRI, LONE_PERCENT, is_iri
from spark_chase.language.rdf.vocabulary import BLANK, RDFS, SAME_AS, STRING, TAGGED, TYPE, XSD
from spark_chase.language.syntax import OVERLOAD
from spark_chase.loading.cells import written_sql
from spark_chase.relational.entries import Entry
from spark_chase.relational.sql import (
    decode_sql,
    digest_sql,
    is_form_sql,
    is_null_sql,
    matches_sql,
    part_sql,
    text_sql,
)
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
_WELL_FORMED_TAG = (
    "[a-z]{2,3}(?:-[a-z]{3}){0,3}(?:-[a-z]{4})?(?:-[a-z]{2}|-[0-9]{3})?(?:-[a-z0-9]{5,8}|-[0-9][a-z0-9]{3}){0,9}"
    "(?:-[0-9a-wyz](?:-[a-z0-9]{2,8}){1,9}){0,9}(?:-x(?:-[a-z0-9]{1,8}){1,9})?"
)
"""By BCP 47. Any other end of a text stays a part of it."""
_PLAIN = (LINK, STRING, TAGGED, RDFS + "Literal")
_UNKNOWN = frozenset([XSD + "integer", XSD + "decimal", "a subject"])


def _iri(name: str) -> str:
    name = name.partition(OVERLOAD)[0]
    return name if is_iri(name) else NAMESPACE + quote(name, safe="")


def _is_iri_sql(value: str) -> str:
    lone = matches_sql(f"{value} || ' '", LONE_PERCENT)
    return f"({is_form_sql(value, IRI)} and not (contains({value}, '%') and {lone}))"


def _resource_sql(value: str, mark: str) -> str:
    text = decode_sql(value)
    quoted = f"replace(replace(replace(url_encode({text}), '+', '%20'), '*', '%2A'), '%7E', '~')"
    return (
        f"case when {is_null_sql(value)} or startswith({text}, '{BLANK}') "
        f"then '_:b' || {digest_sql([written_sql(value, mark)])} "
        f"when {_is_iri_sql(value)} then '<' || {value} || '>' else '<{NAMESPACE}' || {quoted} || '>' end"
    )


def _quoted_sql(text: str) -> str:
    for plain, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("\r", "\\r")):
        text = f"replace({text}, {text_sql(plain)}, {text_sql(escaped)})"
    return f"{text_sql(chr(34))} || {text} || {text_sql(chr(34))}"


def _object_sql(value: str, resource: str, is_subject: str, kinds: Set[str]) -> str:
    if kinds == {LINK}:
        return resource
    text = decode_sql(value)
    linking = [is_null_sql(value), f"startswith({text}, '{BLANK}')", *[is_subject] * (kinds == _UNKNOWN)]
    linking += [_is_iri_sql(value)] * (LINK in kinds or kinds == _UNKNOWN)
    cases = [(" or ".join(linking), resource)]
    for kind in (kind for kind in _FORMS if kind in kinds):
        lexical = f"replace({text}, ' ', 'T')" if "dateTime" in kind else text
        typed = f"{_quoted_sql(lexical)} || {text_sql(f'^^<{kind}>')}"
        cases.append((matches_sql(text, rf"\A(?:{_FORMS[kind]})\z"), typed))
    if TAGGED in kinds or not kinds & {STRING, *_FORMS}:
        split = rf"(?s)\A(.*)(@{_WELL_FORMED_TAG})\z"
        cases.append(
            (matches_sql(text, split), f"{_quoted_sql(part_sql(text, split))} || {part_sql(text, split, 2)}")
        )
    others = [kind for kind in kinds - _UNKNOWN if kind not in _FORMS and kind not in _PLAIN]
    suffix = f"^^<{_iri(others[0])}>" if len(others) == 1 and STRING not in kinds else ""
    return f"case {' '.join(f'when {t} then {v}' for t, v in cases)} else {_quoted_sql(text)} || {text_sql(suffix)} end"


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


def write_triples(run: Run, chase: Chase, folder: Location, parts: bool) -> None:
    engine, table = run.backend.engine, _entries(run, chase)
    engine.describe("write the triples")
    kinds = {_iri(name): set(found) for name, found in run.catalog.datatypes().items() if found}
    kinds |= {TYPE: {LINK}, SAME_AS: {LINK}}
    styles = list(dict.fromkeys([_UNKNOWN, *map(frozenset, kinds.values())]))
    labels = [(0, (encode(iri), f" {styles.index(frozenset(found))}")) for iri, found in kinds.items()]
    rows = chase.instance.read(table) or engine.literal([]).padded(3)
    subjects = rows.select(["c0", "''"]).distinct()
    rows = rows.select(["c0", "c1", "c2", "c1", "c2"]).relabelled(3, engine.literal(labels))
    if any(
        e.slots[1] not in kinds for entries in table.values() for e in entries if isinstance(e.slots[1], str)
    ):
        rows = rows.relabelled(4, subjects)
    resource = _resource_sql("c2", run.mark)
    first, *others = (_object_sql("c2", resource, "c4 = ''", style) for style in styles)
    cases = " ".join(f"when ' {number}' then {sql}" for number, sql in enumerate(others, 1))
    terms = [
        _resource_sql("c0", run.mark),
        _resource_sql("c1", run.mark),
        f"case c3 {cases} else {first} end",
        "'.'",
    ]
    target = folder / ("triples" if parts else "triples.nt")
    run.backend.writer.lines(
        rows.select([" || ' ' || ".join(terms)]), {0: (target, ())}, "nt" if parts else None
    )
