"""The driver's reader of JSON: objects one after the other, or in one array. The engines must agree with it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

from spark_chase.errors import DataError
from spark_chase.files.locations import Location
from spark_chase.sources.delimited.records import MAX_RECORD, pieces_of

_SPACE = re.compile(r"[ \t\r\n]*")
_PIECE = 1 << 20
_HINT = "a table in JSON has one object for each row, either one after the other or in one array"


@dataclass(frozen=True, slots=True)
class Number:
    text: str
    """As the file spells it."""


Object = tuple[tuple[str, object], ...]
"""Its keys and values. An array is a list."""

_DECODER = json.JSONDecoder(
    object_pairs_hook=tuple, parse_int=Number, parse_float=Number, parse_constant=Number
)


class _Text:
    """A window on the file, which holds the record that is being read."""

    def __init__(self, file: Location, pieces: Iterator[str]) -> None:
        self._file = file
        self._pieces = pieces
        self._text, self._at, self._line, self._counted = "", 0, 1, 0

    def _widen(self) -> bool:
        """False at the end of the file."""
        self._line, self._counted = self.line, 0
        parts = [self._text[self._at :]]
        for _ in range(1 + min(len(parts[0]), MAX_RECORD // 8) // _PIECE):
            parts.append(next(self._pieces, ""))
        self._text, self._at = "".join(parts), 0
        return bool(parts[1])

    def peek(self) -> str:
        """The next character that is no space, or nothing."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._widen():
                return self._text[self._at : self._at + 1]

    def take(self, character: str) -> bool:
        found = self.peek() == character
        self._at += found
        return found

    @property
    def line(self) -> int:
        self._line += self._text.count("\n", self._counted, self._at)
        self._counted = self._at
        return self._line

    def refusal(self, problem: str, hint: str = _HINT) -> DataError:
        start = self._text[self._at : self._at + 200].partition("\n")[0].strip()
        return DataError(f"{self._file}, line {self.line}: {problem}" + f": {start}" * bool(start), hint=hint)

    def record(self) -> tuple[int, Object]:
        if (first := self.peek()) != "{":
            raise self.refusal("this is not one JSON object" if first else "the file ends within its array")
        while True:
            try:
                found: tuple[Object, int] = _DECODER.raw_decode(self._text, self._at)
                break
            except RecursionError:
                raise self.refusal("this object is nested too deeply") from None
            except json.JSONDecodeError as error:
                cut = error.pos >= len(self._text) - len("-Infinity") or "Unterminated" in error.msg
                if cut and len(self._text) - self._at > MAX_RECORD:
                    hint = "if the file is a table, keep such values in files of their own"
                    raise self.refusal(f"the object is longer than {MAX_RECORD >> 20} MB", hint) from None
                if not (cut and self._widen()):
                    raise self.refusal("this is not one JSON object") from None
        pairs, end = found
        if len(dict(pairs)) < len(pairs):
            raise self.refusal("a key occurs twice")
        if self._text.find("\\u", self._at, end) >= 0 and re.search("[\ud800-\udfff]", compact(pairs)):
            raise self.refusal("an escape stands for half of a character", "write the character whole")
        line, self._at = self.line, end
        return line, pairs


def objects_of(file: Location, encoding: str) -> Iterator[Object]:
    return (pairs for _, pairs in numbered_objects(file, encoding))


def numbered_objects(file: Location, encoding: str) -> Iterator[tuple[int, Object]]:
    """Each with the line on which it starts."""
    with closing(pieces_of(file, encoding, _PIECE)) as pieces:
        text = _Text(file, pieces)
        while text.peek():
            if not text.take("["):
                yield text.record()
            elif not text.take("]"):
                yield text.record()
                while not text.take("]"):
                    if not text.take(",") and text.peek():
                        raise text.refusal("a comma is missing before this")
                    yield text.record()


def compact(value: object) -> str:
    """
    >>> print(compact((("a", [Number("1.50"), None, "é"]),)))
    {"a":[1.50,null,"é"]}
    """
    if isinstance(value, tuple):
        return "{" + ",".join(f"{compact(key)}:{compact(own)}" for key, own in value) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(compact, value))}]"
    return value.text if isinstance(value, Number) else json.dumps(value, ensure_ascii=False)
