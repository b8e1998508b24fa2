"""Runs the RDF parser. It is only ever given bytes, so it can open neither a file nor a URL."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import quote

from spark_chase.errors import Place, ProgramError
from spark_chase.files.locations import Location
from spark_chase.files.text import decode, plain_lines
from spark_chase.language.rdf.entities import place_of_line, prepared
from spark_chase.language.rdf.vocabulary import BLANK, OWL, Literal, Node, Triple

LINE_FORMATS = ("nt", "nq")
EXTENSIONS = (*LINE_FORMATS, "ttl", "trig", "n3", "rdf", "rdfs", "owl", "owx", "ofn", "omn", "jsonld")
_XML = re.compile(r"\s*<(?:\?xml|!DOCTYPE|!--|[\w:.-]+\s[^<>]*xmlns)")
_COMMENTS = r"\s*(?:#[^\n]*\n\s*)*"
_OTHER_SYNTAXES = {
    "OWL's functional syntax": re.compile(_COMMENTS + r"(?:Prefix|Ontology)\s*\("),
    "Manchester syntax": re.compile(_COMMENTS + r"(?:Prefix:\s+[\w-]*:\s*<|Ontology:\s)"),
    "JSON-LD": re.compile(r'\s*(?:\[\s*)?\{\s*"'),
}
_SAVE = "save it as RDF/XML or Turtle: in Protégé by File > Save as, or with robot convert"


def extension_of(name: str) -> str:
    return re.sub(r"\.(gz|bz2)$", "", name.lower()).rpartition(".")[2]


def is_rdf(name: str, text: str) -> bool:
    return extension_of(name) in EXTENSIONS or bool(_XML.match(text))


def _declared_encoding(content: bytes) -> str | None:
    """What an XML declaration names, if Python knows it."""
    found = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", content[:200])
    try:
        return found and codecs.lookup(found[1].decode()).name
    except LookupError:
        return None


def decoded(content: bytes, file: Location, encoding: str | None) -> str:
    """The text of any program file, with plain line ends. In Turtle and SPARQL, a long string may hold a return."""
    text = decode(content, str(file), _declared_encoding(content) or encoding)
    own_returns = (
        "\r" in text and re.search("(?<!\r)\n", text) and not _XML.match(text.removeprefix("\ufeff"))
    )
    if own_returns and extension_of(file.name) in (*EXTENSIONS, "rq", "sparql"):
        return text.removeprefix("\ufeff")
    return plain_lines(text)


def base_of(file: Location) -> str:
    return (
        f"file://{quote(file.key, errors='surrogateescape')}" if file.is_local else quote(file.uri, safe=":/")
    )


def _library() -> Any:
    try:
        import pyoxigraph
    except ImportError:
        raise ProgramError("reading RDF needs the package pyoxigraph: pip install pyoxigraph") from None
    return pyoxigraph


class _Lines(io.RawIOBase):
    """Hands out one line at a time, so that the line of each triple is known."""

    def __init__(self, lines: Iterable[bytes]) -> None:
        self._lines = iter(lines)
        self._rest = memoryview(b"")
        self.number = 0

    def read(self, size: int = -1) -> bytes:
        if not self._rest:
            line = next(self._lines, b"")
            self.number += bool(line)
            if len(line) <= size:
                return line
            self._rest = memoryview(line)
        part, self._rest = self._rest[:size], self._rest[size:]
        return bytes(part)


class Document:
    """One file's triples, of all its graphs. A blank node is named by `scope` and the order of appearance."""

    def __init__(self, file: str, base: str, scope: str | None) -> None:
        """Without a scope, blank nodes keep their labels."""
        self._file = file
        self._base = base
        self._scope = scope
        self._blanks: dict[str, str] = {}
        self.prefixes: dict[str, str] = {}

    def of_text(self, text: str) -> Iterator[Triple]:
        for syntax, start in _OTHER_SYNTAXES.items():
            if start.match(text):
                raise ProgramError(f"{self._file} is in {syntax}, which is not read", hint=_SAVE)
        syntax = "N_QUADS" if extension_of(self._file) == "nq" else "TRIG"
        if _XML.match(text):
            text, root, self.prefixes = prepared(text.lstrip(), self._file)
            if root == OWL + "Ontology" or root.endswith("owl2-xml#Ontology"):
                raise ProgramError(f"{self._file} is in OWL/XML, which is not read", hint=_SAVE)
            syntax = "RDF_XML"
        return self.of_lines(io.BytesIO(text.encode()), syntax, text)

    def of_lines(self, lines: Iterable[bytes], syntax: str, text: str | None = None) -> Iterator[Triple]:
        library, source, file = _library(), _Lines(lines), self._file
        parser = library.parse(source, getattr(library.RdfFormat, syntax), base_iri=self._base)
        iri, blank, literal = library.NamedNode, library.BlankNode, library.Literal

        def node(term: Any) -> Any:
            if (kind := type(term)) is iri:
                return term.value
            if kind is blank:
                return self._blank(term.value)
            if kind is literal:
                return Literal(
                    term.value + (f"@{term.language}" if term.language else ""), term.datatype.value
                )
            raise SyntaxError("a triple stands as a term, as only RDF 1.2 allows")

        try:
            for quad in parser:
                yield Triple(node(quad.subject), quad.predicate.value, node(quad.object), file, source.number)
        except SyntaxError as error:
            line, column = error.lineno or max(1, source.number), max(0, (error.offset or 1) - 1)
            message = re.sub(r"^Parser error (at|between) line.*?: ", "", error.msg)
            place: Place | None = None if text is None else place_of_line(file, text, line, column)
            lead = "syntax error" if place else f"{file}, line {line}"
            raise ProgramError(f"{lead}: {message}", place=place) from None
        self.prefixes |= parser.prefixes

    def _blank(self, label: str) -> Node:
        if self._scope is None:
            return BLANK + label
        return self._blanks.setdefault(label, f"{BLANK}{self._scope}-{len(self._blanks) + 1}")
