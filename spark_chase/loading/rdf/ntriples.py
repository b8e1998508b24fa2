"""Lines of N-Triples and N-Quads, and cells of a table of triples, as values. All of it runs in the engine."""

from __future__ import annotations

import json

from spark_chase.language.ontology import LINK
from spark_chase.language.rdf.iri_syntax import LONE_PERCENT
from spark_chase.language.rdf.vocabulary import BLANK, STRING, TAGGED, Literal, Node, Triple, is_blank
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.rdf.terms import kind_for_sql, marked_sql
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import decode_sql, encode_sql, matches_sql, part_sql, text_sql

IRREGULAR, NO_TRIPLE = "irregular line", "no triple"
"""In place of a predicate."""
_ABSOLUTE = r'\A[A-Za-z][A-Za-z0-9+.-]*:[^\x00-\x20<>"{}|^`\\\[\]#]*(?:#[^\x00-\x20<>"{}|^`\\\[\]#]*)?\z'
_ESCAPE = r"\\u(?:[0-9A-CE-Fa-ce-f][0-9A-Fa-f]|[dD][0-7])[0-9A-Fa-f]{2}"
# Runs of plain characters, and not single ones: Java's matcher takes stack for each repeat of a group.
_IRI = rf'<[^\x00-\x20<>"\\]*(?:{_ESCAPE}[^\x00-\x20<>"\\]*){{0,100}}>'
_NODE = rf'{_IRI}|_:[^\s<>"]*[^\s<>".]'
_LITERAL = r'"[^\n]*"(?:\^\^<[^\s<>"\\]*>|@[A-Za-z]+(?:-[A-Za-z0-9]+){0,100})?'
_LINE = rf"\A[ \t]*({_NODE})[ \t]*({_IRI})[ \t]*({_NODE}|{_LITERAL})[ \t]*(?:{_NODE})?[ \t]*\.[ \t]*\z"
_QUOTE, _BACKSLASH = text_sql('"'), text_sql("\\")


def _inner(text: str) -> str:
    return f"substr({text}, 2, length({text}) - 2)"


def _bracketed(text: str) -> str:
    return f"startswith({text}, '<') and endswith({text}, '>')"


def _one_iri(text: str) -> str:
    return f"startswith({text}, '<') and instr({text}, '>') = length({text})"


def _unescaped(quoted: str) -> str:
    """NULL for what JSON does not read as one string, which the driver then takes over."""
    read = f"get_json_object('[' || {quoted} || ']', '$[0]')"
    bare = (
        f"replace(replace({_inner(quoted)}, {_BACKSLASH} || {_BACKSLASH}, ''), {_BACKSLASH} || {_QUOTE}, '')"
    )
    odd = matches_sql(
        bare, r'["\x00-\x1f]|\\(?:[^tbnrfu]|\z)|\\u(?:[dD][89A-Fa-f]|[0-9A-Fa-f]{0,3}(?:[^0-9A-Fa-f]|\z))'
    )
    return f"case when not {odd} then {read} end"


def _iri(token: str) -> str:
    quoted = f"{_QUOTE} || {_inner(token)} || {_QUOTE}"
    return f"if(contains({token}, {_BACKSLASH}), {_unescaped(quoted)}, {_inner(token)})"


def _literal(token: str, derived: DerivedColumns) -> tuple[str, str]:
    """The value and the datatype, where the token starts with a quote."""
    is_literal, plain = f"startswith({token}, {_QUOTE})", f"endswith({token}, {_QUOTE})"
    suffix = derived.add(f"if({is_literal} and not {plain}, split_part({token}, {_QUOTE}, -1), '')")
    quoted = derived.add(f"if({is_literal}, substr({token}, 1, length({token}) - length({suffix})), '')")
    inner = derived.add(_inner(quoted))
    careful = f"contains({inner}, {_BACKSLASH}) or contains({inner}, {_QUOTE}) or length({quoted}) < 2"
    text = f"if({careful}, if(length({quoted}) < 2, null, {_unescaped(quoted)}), {inner})"
    tagged = f"startswith({suffix}, '@')"
    typed = _inner(f"substr({suffix}, 3)")
    datatype = f"case when {suffix} = '' then '{STRING}' when {tagged} then '{TAGGED}' else {typed} end"
    kind = (
        f"case when {suffix} = '' then '' when {tagged} then lower({suffix}) else {kind_for_sql(typed)} end"
    )
    return marked_sql(kind, text), datatype


def triples_in_lines(lines: Rows) -> Rows:
    """Subject, predicate, object and the object's datatype. A line's tag is the scope of its blank nodes.

    An irregular line keeps its scope as the subject and its text as the object.
    """
    derived, line = DerivedColumns(2), "c0"
    first, second = (derived.add(f"split_part({line}, ' ', {number})") for number in (1, 2))
    before = f"length({first}) + length({second})"
    third = derived.add(f"substr({line}, {before} + 3, greatest(0, length({line}) - ({before}) - 4))")
    simple = derived.add(
        f"endswith({line}, ' .') and {_one_iri(first)} and {_one_iri(second)} and "
        f"if(startswith({third}, '<'), {_one_iri(third)} and not contains({third}, ' '), "
        f"startswith({third}, {_QUOTE}) and endswith({third}, {_QUOTE}))"
    )
    subject, predicate, value = (
        derived.add(f"if({simple}, {token}, {part_sql(line, _LINE, group)})")
        for group, token in enumerate((first, second, third), 1)
    )

    def node(token: str) -> str:
        blank = f"'{BLANK}d' || c1 || '-' || substr({token}, 3)"
        return f"case when startswith({token}, '<') then {_iri(token)} when startswith({token}, '_') then {blank} end"

    text, datatype = _literal(value, derived)
    is_literal = f"startswith({value}, {_QUOTE})"
    terms = [*map(derived.add, (node(subject), node(predicate), f"if({is_literal}, {text}, {node(value)})"))]
    read = derived.add(" and ".join(f"{term} is not null" for term in terms))
    empty = matches_sql(line, r"\A[ \t]*(?:#|\z)")
    results = [
        f"if({read}, {encode_sql(terms[0])}, c1)",
        f"case when {read} then {terms[1]} when {empty} then '{NO_TRIPLE}' else '{IRREGULAR}' end",
        f"if({read}, {encode_sql(terms[2])}, {line})",
        f"if({is_literal}, {datatype}, '{LINK}')",
    ]
    return derived.applied(lines.select([f"coalesce({line}, '')", "cast(p as string)"]), results)


def triples_in_cells(values: Rows) -> Rows:
    """The same from three columns, whose cells are bare texts, or terms as N-Triples spells them."""
    derived = DerivedColumns(3)
    subject, predicate, value = (
        f"if({_bracketed(c)}, {encode_sql(_inner(c))}, {c})" for c in ("c0", "c1", "c2")
    )
    token = derived.add(f"if(startswith(c2, {_QUOTE}) and {matches_sql('c2', f'^{_LITERAL}$')}, c2, '')")
    text, datatype = map(derived.add, _literal(token, derived))
    ended = "c2 || ' '"
    linking = (
        f"{_bracketed('c2')} or startswith({decode_sql('c2')}, '{BLANK}') "
        f"or ({matches_sql('c2', _ABSOLUTE)} and not {matches_sql(ended, LONE_PERCENT)})"
    )
    return derived.applied(
        values,
        [
            subject,
            predicate,
            f"if({text} is null, {value}, {encode_sql(text)})",
            f"case when {text} is not null then {datatype} when {linking} then '{LINK}' else '{STRING}' end",
        ],
    )


def line_of(triple: Triple) -> str:
    """In the form that the engine reads without the driver's help."""

    def token(node: Node) -> str:
        if not isinstance(node, Literal):
            return node if is_blank(node) else f"<{node}>"
        text, _, tag = node.text.rpartition("@") if node.datatype == TAGGED else (node.text, "", "")
        suffix = f"@{tag}" if tag else "" if node.datatype == STRING else f"^^<{node.datatype}>"
        return json.dumps(text, ensure_ascii=False) + suffix

    return f"{token(triple.subject)} <{triple.predicate}> {token(triple.object)} ."
