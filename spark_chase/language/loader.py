"""Reads program texts and files into one program."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from spark_chase.errors import DataError, ProgramError
from spark_chase.files.locations import Location, locate
from spark_chase.files.text import decode, read_bytes
from spark_chase.language.builder import ProgramBuilder
from spark_chase.language.chasebench import ChaseBenchReader, is_chasebench
from spark_chase.language.dlgp import DlgpReader
from spark_chase.language.reader import Reader
from spark_chase.language.syntax import Program
from spark_chase.language.top import with_top
from spark_chase.limits import Limits, limit_reached


@contextmanager
def without_collections() -> Iterator[None]:
    """Reading or planning a large program makes millions of objects that all stay. Looking for garbage doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@without_collections()
def _build(texts: Iterable[tuple[str, str]], limits: Limits) -> Program:
    builder = ProgramBuilder(limits)
    readers: dict[type[Reader], Reader] = {}
    for file, raw in texts:
        text = raw.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        kind = ChaseBenchReader if is_chasebench(text) else DlgpReader
        if kind not in readers:
            readers[kind] = kind(builder)
        readers[kind].read(text, file)
    return with_top(builder.program(), builder.tops)


def parse(text: str, *, limits: Limits | None = None) -> Program:
    """Read a program from DLGP or ChaseBench text.

    >>> parse("parent(X, Y), person(Y) :- person(X). ?(X) :- parent(X, _).")
    <Program: 0 facts, 1 rules, 0 constraints, 1 queries>
    """
    limits = limits or Limits()
    try:
        size = len(text.encode())
    except UnicodeError as error:
        raise ProgramError(f"the text is not valid Unicode: {error}") from None
    if size > limits.program_bytes:
        raise limit_reached(limits, "program_bytes")
    return _build([("<text>", text)], limits)


def load(
    *paths: str | os.PathLike[str], encoding: str | None = None, limits: Limits | None = None
) -> Program:
    """Read one program from DLGP or ChaseBench files, plain or gzipped.

    `encoding` serves for the files that are neither UTF-8 nor UTF-16.
    """
    limits = limits or Limits()
    return _build(_texts([locate(path) for path in paths], encoding, limits), limits)


def _texts(files: Iterable[Location], encoding: str | None, limits: Limits) -> Iterator[tuple[str, str]]:
    room = int(limits.program_bytes)
    for file in files:
        try:
            content = read_bytes(file, room + 1)
            room -= len(content)
            if room < 0:
                raise limit_reached(limits, "program_bytes")
            yield str(file), decode(content, str(file), encoding)
        except DataError as error:
            raise ProgramError(error.message, hint=error.hint) from None
