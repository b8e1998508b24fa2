"""Prepares an XML text for the RDF parser: checks it, and expands its entities within a bound."""

from __future__ import annotations

import re
from typing import NamedTuple
from xml.parsers import expat

from spark_chase.errors import Place, ProgramError

GROWTH = 20
"""Entities may make a text so many times as long, or `SPARE` characters longer."""
SPARE = 1 << 20
_MAX_DEPTH = 20
_REFERENCE = re.compile(r"<!\[CDATA\[.*?\]\]>|<!--.*?-->|&([^\s#&;<]+);", re.DOTALL)


class Prepared(NamedTuple):
    text: str
    """Without a declaration or a document type, and with its lines where they were."""
    root: str
    prefixes: dict[str, str]


class _RootReached(Exception):
    pass


def place_of_line(file: str, text: str, line: int, column: int = 0) -> Place:
    start = sum(len(before) + 1 for before in text.split("\n", line - 1)[: line - 1])
    return Place(file, text, min(start + column, len(text)), line)


def prepared(text: str, file: str) -> Prepared:
    try:
        entities, start = _prolog(text, file)
        body = _expanded(text[start:], entities, file) if entities else text[start:]
        text = "\n" * text.count("\n", 0, start) + body
        return Prepared(text, *_names(text))
    except expat.ExpatError as error:
        raise ProgramError(
            f"syntax error: {expat.ErrorString(error.code)}",
            place=place_of_line(file, text, error.lineno, error.offset),
            hint="the file is not well-formed XML; if it was cut short, copy it again",
        ) from None


def _prolog(text: str, file: str) -> tuple[dict[str, str], int]:
    """The entities that the text declares, and where its root starts."""
    parser, entities, data = expat.ParserCreate("utf-8"), dict[str, str](), text.encode()

    def declared(name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if value is None or is_parameter:
            raise ProgramError(
                f"the entity {name} {'is a parameter' if value else 'names another file, which is never opened'}",
                place=place_of_line(file, text, parser.CurrentLineNumber),
                hint="write its content in its place",
            )
        entities.setdefault(name, value)

    def other(markup: str) -> None:
        if re.match(r"<[^?!]", markup):
            raise _RootReached(parser.CurrentByteIndex)

    def ended() -> None:
        raise _RootReached(data.index(b">", parser.CurrentByteIndex) + 1)

    # It stops before the root, whose attributes Expat would expand without our bound.
    parser.EntityDeclHandler, parser.DefaultHandler, parser.EndDoctypeDeclHandler = declared, other, ended
    try:
        parser.Parse(data, True)
    except _RootReached as reached:
        return entities, len(data[: reached.args[0]].decode())
    return entities, 0


def _expanded(text: str, entities: dict[str, str], file: str) -> str:
    room = max(SPARE, GROWTH * len(text))
    known: dict[str, str] = {}

    def expand(part: str, depth: int) -> str:
        def value(found: re.Match[str]) -> str:
            nonlocal room
            if (name := found[1]) not in entities or name in ("amp", "lt", "gt", "quot", "apos"):
                return found[0]
            if name not in known and depth < _MAX_DEPTH:
                own = entities[name]
                own = own if "<" in own else own.replace('"', "&quot;").replace("'", "&apos;")
                known[name] = expand(own.replace("\n", " " if "<" in own else "&#10;"), depth + 1)
            room -= len(known[name]) if name in known else room + 1
            if room < 0:
                raise ProgramError(
                    f"{file}: the entity {name} expands to too much text, or refers to itself",
                    hint="save the file without entities, or as Turtle",
                )
            return known[name]

        return _REFERENCE.sub(value, part)

    return expand(text, 0)


def _names(text: str) -> tuple[str, dict[str, str]]:
    """The root's name and the prefixes. This also finds what the RDF parser lets pass, such as a missing end."""
    parser, roots, prefixes = expat.ParserCreate("utf-8", ""), [], dict[str, str]()

    def started(name: str, _: object) -> None:
        roots.append(name)
        parser.StartElementHandler = None

    parser.StartElementHandler = started
    parser.StartNamespaceDeclHandler = lambda prefix, iri: prefixes.setdefault(prefix or "", iri or "")
    parser.Parse(text.encode(), True)
    return roots[0], prefixes
