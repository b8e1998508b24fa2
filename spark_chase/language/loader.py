"""Reads program texts and files into one program."""

from __future__ import annotations

import gc
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from spark_chase.errors import DataError, ProgramError, unwarned
from spark_chase.files.locations import Location, locate
from spark_chase.files.text import plain_lines, read_bytes
from spark_chase.language.builder import ProgramBuilder
from spark_chase.language.dlgp.chasebench import ChaseBenchReader, is_chasebench
from spark_chase.language.dlgp.reader import DlgpReader
from spark_chase.language.dlgp.translation import with_translation_comment
from spark_chase.language.grammars import Reader
from spark_chase.language.parameters import Parameters, parameter_texts
from spark_chase.language.rdf.parsing import base_of, decoded, extension_of, is_rdf
from spark_chase.language.syntax import Program
from spark_chase.language.top import with_top
from spark_chase.limits import Limits, limit_reached

if TYPE_CHECKING:
    from spark_chase.language.linking import Linker


@contextmanager
def without_collections() -> Iterator[None]:
    """A large program makes millions of objects that all stay. Looking for garbage doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


_SPARQL = re.compile(r"(?:\s|#.*)*(?i:prefix|base|select|ask|construct|describe)[\s{*<]")


class _Input(NamedTuple):
    texts: Sequence[tuple[Location | None, str]]
    limits: Limits
    parameters: Mapping[str, str]
    existential: bool = False
    duplicates: bool = False
    question: str | None = None
    """A last text, whose queries replace the others."""

    def reread(self, parameters: Mapping[str, str], text: str | None) -> Program:
        question = self.question if text is None else _plain_text(text, self.limits)
        return _build(self._replace(question=question, parameters={**self.parameters, **parameters}))


@without_collections()
def _build(given: _Input) -> Program:
    builder = ProgramBuilder(given.limits, given.parameters)
    linker = _read(given, builder)
    if builder.book.columns:
        with unwarned():
            linker = _read(given, builder := builder.for_second_reading())
    program = linker.program() if linker else builder.program()
    program = with_translation_comment(program, builder.translation_comment, builder.translations)
    return replace(with_top(program, builder.tops), reread=given.reread)


def _read(given: _Input, builder: ProgramBuilder) -> Linker | None:
    readers: dict[type[Reader], Reader] = {}
    linker: Linker | None = None
    for file, text in given.texts:
        is_query = file is not None and extension_of(file.name) in ("rq", "sparql")
        if file is None or not (is_query or is_rdf(file.name, text)):
            kind = ChaseBenchReader if is_chasebench(text) else DlgpReader
            if kind not in readers:
                readers[kind] = kind(builder)
            readers[kind].read(text, str(file or "<text>"))
            continue
        linker = linker or _linker(builder, given.existential, given.duplicates)
        if is_query:
            name = re.sub(r"(?i)\.(rq|sparql)(\.gz|\.bz2)?$", "", file.name)
            linker.add_query(text, str(file), name, base_of(file))
        else:
            linker.add_rdf(text, str(file), base_of(file))
    if (question := given.question) is not None:
        builder.forget_queries()
        if _SPARQL.match(question) or linker:
            linker = linker or _linker(builder, given.existential, given.duplicates)
            linker.forget_queries()
        if linker and _SPARQL.match(question):
            linker.add_query(question, "<question>", "q1", "file:///")
        else:
            DlgpReader(builder).read(question, "<question>")
    return linker


def _linker(builder: ProgramBuilder, existential: bool, duplicates: bool) -> Linker:
    from spark_chase.language.linking import Linker  # Most programs are spared these imports.
    from spark_chase.language.sparql.algebra import QueryOptions

    return Linker(builder, QueryOptions(existential, duplicates))


def parse(text: str, *, limits: Limits | None = None, params: Parameters | None = None) -> Program:
    """Read a program from DLGP or ChaseBench text.

    >>> parse("parent(X, Y), person(Y) :- person(X). ?(X) :- parent(X, _).")
    <Program: 0 facts, 1 rules, 0 constraints, 1 queries>
    """
    limits = limits or Limits()
    return _build(_Input([(None, _plain_text(text, limits))], limits, parameter_texts(params)))


def _plain_text(text: str, limits: Limits) -> str:
    try:
        size = len(text.encode())
    except UnicodeError as error:
        raise ProgramError(f"the text is not valid Unicode: {error}") from None
    if size > limits.program_bytes:
        raise limit_reached(limits, "program_bytes")
    return plain_lines(text)


def load(
    *paths: str | os.PathLike[str],
    encoding: str | None = None,
    limits: Limits | None = None,
    existential: bool = False,
    duplicates: bool = False,
    params: Parameters | None = None,
) -> Program:
    """Read one program from DLGP, ChaseBench, RDF and SPARQL files, plain or gzipped.

    `encoding` serves for the files that are neither UTF-8 nor UTF-16. With `existential`, the variables
    that a SPARQL query does not select also match invented values. With `duplicates`, it gives an answer once
    for each of its solutions, unless it says DISTINCT.
    """
    limits = limits or Limits()
    texts = [*_texts([locate(path) for path in paths], encoding, limits)]
    return _build(_Input(texts, limits, parameter_texts(params), existential, duplicates))


def _texts(files: Iterable[Location], encoding: str | None, limits: Limits) -> Iterator[tuple[Location, str]]:
    room = int(limits.program_bytes)
    for file in files:
        try:
            content = read_bytes(file, room + 1)
            room -= len(content)
            if room < 0:
                raise limit_reached(limits, "program_bytes")
            yield file, decoded(content, file, encoding)
        except DataError as error:
            raise ProgramError(error.message, hint=error.hint) from None
