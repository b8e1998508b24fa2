"""The grammar of delimited text, and the reader that follows it on the driver.

Python's csv module cannot trim bare cells while keeping the spaces of quoted ones, and the engines' scans
have to agree with this reader on every file. So Spark takes its pattern from here, DuckDB's reader
is used only on files where it cannot differ, and the driver gets what they cannot read.
"""

from __future__ import annotations

import io
import re
from collections.abc import Generator, Iterable, Iterator, Set
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from spark_chase.errors import DataError
from spark_chase.files.locations import Location
from spark_chase.files.text import open_bytes, undecodable

BLANKS = " \t\u00a0"
"""What is trimmed around a cell."""
EMPTY_STRING = "\udc00"
"""Stands for a cell that is the empty text, and not unknown. No decoded text holds it."""
MAX_RECORD = 64 << 20
"""In characters, which are at most as many as the bytes."""
_UNDECODED = re.compile("[\udc80-\udcff]")


class Record(NamedTuple):
    line: int
    text: str
    cells: list[str]


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    quote: str = '"'
    """Empty if cells are never quoted."""
    escape: str = ""
    """What may stand before a quote in a quoted cell, besides another quote."""
    comment: str = ""
    trim: bool = True
    empty_strings: bool = False
    """Whether a quoted empty cell is the empty text."""

    @property
    def is_standard(self) -> bool:
        return len(self.delimiter) == 1 and self == Dialect(self.delimiter)

    @cached_property
    def blanks(self) -> str:
        return "".join(blank for blank in BLANKS if self.trim and blank not in self.delimiter)

    @cached_property
    def quoted(self) -> re.Pattern[str]:
        """Matches from after an opening quote to the closing one."""
        quote, escape = re.escape(self.quote), re.escape(self.escape)
        pair = f"{quote}{quote}|{escape}." if escape else f"{quote}{quote}"
        return re.compile(
            f"([^{quote}{escape}]*(?:(?:{pair})[^{quote}{escape}]*)*){quote}(?!{quote})", re.DOTALL
        )

    def line_pattern(self, named: int, width: int) -> str:
        """The same grammar as a Java pattern, for a record on one line in a standard dialect.

        Cell i is in group 2i+1 if it is quoted, and in group 2i+2 if it is bare. Those beyond `named` are empty.
        """
        mark = self._java_delimiter
        cell = f'{self._java_blanks}(?:"((?:[^"]++|"")*+)"{self._java_blanks}|(?!")([^{mark}]*+))'
        return rf"\A{mark.join([cell] * named + [self._java_empty_cell] * (width - named))}\z"

    @property
    def empty_line_pattern(self) -> str:
        """A Java pattern for a line whose cells are all empty, and which so is no record."""
        return rf"\A{self._java_empty_cell}(?:{self._java_delimiter}{self._java_empty_cell})*+\z"

    @property
    def _java_delimiter(self) -> str:
        return f"\\x{{{ord(self.delimiter):x}}}"

    @property
    def _java_blanks(self) -> str:
        return f"[{self.blanks}]*+"

    @property
    def _java_empty_cell(self) -> str:
        return f'{self._java_blanks}(?:""{self._java_blanks})?+'

    def unescaped(self, text: str) -> str:
        if not self.escape:
            return text.replace(self.quote * 2, self.quote)
        quote, escape = re.escape(self.quote), re.escape(self.escape)
        return re.sub(f"{quote}{quote}|{escape}[{quote}{escape}]", lambda pair: pair[0][1], text)


def lines_of(file: Location, encoding: str) -> Iterator[str]:
    """The lines with their endings."""
    with open_bytes(file) as stream:
        number = 0
        try:
            text = io.TextIOWrapper(stream, encoding, "surrogateescape", newline="")
            for number, line in enumerate(iter(partial(text.readline, MAX_RECORD + 3), ""), 1):
                if len(line) > MAX_RECORD + 2:
                    raise DataError(
                        f"{file}, line {number}: the line is longer than {MAX_RECORD >> 20} MB",
                        hint="if the file is a table, keep such values in files of their own",
                    )
                if not line.isascii() and _UNDECODED.search(line):
                    number -= 1
                    line.encode(encoding, "surrogateescape").decode(encoding)
                yield line
        except UnicodeDecodeError as error:
            raise undecodable(str(file), number + 1, encoding, error) from None


def pieces_of(file: Location, encoding: str, size: int) -> Generator[str, None, None]:
    """The text in pieces of so many characters, however long its lines are."""
    with open_bytes(file) as stream:
        line = 1
        try:
            text = io.TextIOWrapper(stream, encoding, "surrogateescape")
            while piece := text.read(size):
                if not piece.isascii() and (found := _UNDECODED.search(piece)):
                    line += piece.count("\n", 0, found.start())
                    piece.encode(encoding, "surrogateescape").decode(encoding)
                line += piece.count("\n")
                yield piece
        except UnicodeDecodeError as error:
            raise undecodable(str(file), line, encoding, error) from None


def records(lines: Iterable[str], dialect: Dialect, name: object, skip: int = 0) -> Iterator[Record]:
    r"""The records after the first `skip` lines. One whose cells are all empty is no record.

    >>> [r.cells for r in records([' a , " b,\n', '""c" \n', ",\n"], Dialect(), "f")]
    [['a', ' b,\n"c']]
    """
    delimiter, quote, comment, blanks = dialect.delimiter, dialect.quote, dialect.comment, dialect.blanks
    numbered = enumerate(lines, 1)
    for number, text in numbered:
        if number <= skip or (comment and text.startswith(comment)):
            continue
        if quote and quote in text:
            text, cells = _quoted_record(text, numbered, dialect, f"{name}, line {number}")
        else:
            cells = [cell.strip(blanks) for cell in text.rstrip("\r\n").split(delimiter)]
        if any(cells):
            yield Record(number, text.rstrip("\r\n"), cells)


def records_among(
    lines: Iterable[str], dialect: Dialect, name: object, column: int, texts: Set[str]
) -> Iterator[Record]:
    """Those with one of the texts in a column, for a standard dialect. The others are hardly parsed."""
    delimiter, ends, numbered = dialect.delimiter, dialect.blanks + "\r\n", enumerate(lines, 1)
    for number, text in numbered:
        if '"' in text:
            text, cells = _quoted_record(text, numbered, dialect, f"{name}, line {number}")
        elif len(cells := text.split(delimiter)) > column and cells[column].strip(ends) in texts:
            cells = [cell.strip(ends) for cell in cells]
        else:
            continue
        if any(cells) and cells[column] in texts:
            yield Record(number, text.rstrip("\r\n"), cells)


def _quoted_record(
    text: str, more: Iterator[tuple[int, str]], dialect: Dialect, where: str
) -> tuple[str, list[str]]:
    delimiter, blanks = dialect.delimiter, dialect.blanks
    cells = []
    at = 0
    while True:
        end = text.find(delimiter, at)
        cell = (text[at:end] if end >= 0 else text[at:].rstrip("\r\n")).strip(blanks)
        if cell.startswith(dialect.quote):
            start = text.index(dialect.quote, at) + 1
            pieces, length = [text[start:]], len(text)
            while not (quoted := dialect.quoted.match(pieces[-1])):
                line = next(more, None)
                if line is None:
                    raise _bad_quote(where, "a quote is never closed", text)
                if (length := length + len(line[1])) > MAX_RECORD + 2:
                    raise _bad_quote(where, f"a quote is not closed within {MAX_RECORD >> 20} MB", text)
                pieces.append(line[1])
            cell = dialect.unescaped("".join(pieces[:-1]) + quoted[1]) or EMPTY_STRING * dialect.empty_strings
            text = text[:start] + "".join(pieces)
            at = len(text) - len(pieces[-1]) + quoted.end()
            end = text.find(delimiter, at)
            if (text[at:end] if end >= 0 else text[at:]).strip(blanks + "\r\n"):
                raise _bad_quote(where, "text follows a closing quote", text)
        cells.append(cell)
        if end < 0:
            return text, cells
        at = end + len(delimiter)


def _bad_quote(where: str, problem: str, text: str) -> DataError:
    return DataError(
        f"{where}: {problem}: {text[:200].rstrip()}",
        hint='write a quote as "" in a quoted cell; or with --set or in a job file set quote = "" '
        "if the file never quotes, or escape = '\\' if it writes \\\"",
    )
