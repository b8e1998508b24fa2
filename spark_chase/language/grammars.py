"""What the readers of both formats share: running Lark, places, escapes and syntax errors."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from itertools import count
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from spark_chase.errors import Place, ProgramError
from spark_chase.language.builder import ProgramBuilder
from spark_chase.language.expressions import Aggregate, Expression
from spark_chase.language.syntax import Origin

if TYPE_CHECKING:
    from lark import Lark, Token

Placed = tuple[Expression | Aggregate, Place]

LETTER = (
    r"[^\0-\266\270-\277\327\367\w\s\u037e\u2000-\u200b\u200e-\u203e\u2041-\u206f\u2190-\u2bff\u2ff0-\u3000]"
)
"""What Turtle allows in a name besides the letters and digits of Python's `\\w`: combining marks, above all."""
_SPACE = re.compile(r"(?:\s+|%[^\n]*)*")
_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)", re.DOTALL)
_ESCAPED = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", '"': '"', "'": "'", "\\": "\\"}
_EXPECTED = {
    "DOT": "'.'",
    "COMMA": "','",
    "LPAR": "'('",
    "RPAR": "')'",
    "NAME": "a name",
    "VARIABLE": "a variable",
    "IRI": "an <IRI>",
    "STRING": "a string",
    "COLUMN": "a column's name and a colon",
    "OPERATOR": "a comparison",
}
_reading: ContextVar[Reader] = ContextVar("reading")


class Reader:
    """Has a method for each rule of its grammar, and hands each statement to the builder. No tree is kept."""

    grammar: str
    plain_form: re.Pattern[str]
    """A whole statement that holds only atoms with simple terms. Lark takes ten times as long over one."""

    def __init__(self, builder: ProgramBuilder) -> None:
        self.builder = builder

    @classmethod
    @cache
    def _parser(cls) -> Lark:
        """Building a parser takes longer than reading most programs, so the readers of a format share one."""

        from importlib.resources import files

        from lark import Lark

        def forward(method: Callable[..., Any]) -> Callable[[list[Any]], Any]:
            return lambda children: method(_reading.get(), children)

        callbacks = {name: forward(getattr(cls, name)) for name in dir(cls) if not name.startswith("_")}
        grammar = files(__package__).joinpath(cls.grammar).read_text("utf-8")
        grammar = grammar.replace("{LETTER}", LETTER).replace(
            "{PLAIN}", cls.plain_form.pattern.replace("/", r"\/")
        )
        return Lark(grammar, parser="lalr", transformer=SimpleNamespace(**callbacks))

    def read(self, text: str, file: str) -> None:
        self.text, self.file = text, file
        self.numbers = count()
        at, line = 0, 1
        while True:  # Many programs need no parser at all.
            start = _SPACE.match(text, at).end()  # type: ignore[union-attr]
            if not (found := self.plain_form.match(text, start)):
                break
            line += text.count("\n", at, start)
            self._plain(found[0], Place(file, text, start, line))
            at, line = found.end(), line + found[0].count("\n")
        if start < len(text):
            self._parse("\n" * (line - 1) + " " * (at - line + 1) + text[at:])

    def plain(self, children: list[Token]) -> None:
        self._plain(str(children[0]), self.place(children[0]))

    def _plain(self, statement: str, place: Place) -> None:
        raise NotImplementedError

    def _within(self, statement: str, place: Place, offset: int) -> Place:
        return Place(
            self.file, self.text, place.offset + offset, place.line + statement.count("\n", 0, offset)
        )

    def _parse(self, rest: str) -> None:
        """`rest` is the text, with blanks for what has been read."""
        from lark import UnexpectedCharacters, UnexpectedToken

        file, text = self.file, self.text
        before = _reading.set(self)
        try:
            self._parser().parse(rest)
        except UnexpectedCharacters as error:
            place = Place(file, text, error.pos_in_stream or 0, error.line)
            raise self._syntax_error(error.char, place, error.allowed) from None
        except UnexpectedToken as error:
            token = error.token
            if token.type == "$END":
                place = Place(file, text, token.end_pos or 0, token.end_line or 1)
                raise self._syntax_error("", place, error.accepts or error.expected) from None
            found = token[:1] if token.type == "PLAIN" else token
            raise self._syntax_error(found, self.place(token), error.accepts or error.expected) from None
        finally:
            _reading.reset(before)

    def _syntax_error(self, found: str, place: Place, expected: set[str]) -> ProgramError:
        message = f"unexpected {found[:40]!r}" if found else "unexpected end of the text"
        words = [word for name, word in _EXPECTED.items() if name in expected]
        for terminal in self._parser().terminals:
            if terminal.name in expected and terminal.pattern.value in (":-", "->", "<-"):
                words.append(f"'{terminal.pattern.value}'")
        if found in ('"', "'"):
            hint = "close the string on the same line"
        elif found in ("“", "”", "‘", "’"):
            hint = 'use straight quotes: "'
        elif found.startswith("(") and "OPERATOR" in expected:
            hint = "a predicate starts with a lower-case letter, or stands in angle brackets: <Person>(X)"
        else:
            hint = "expected " + " or ".join(words) if words else "expected a statement"
        return ProgramError(f"syntax error: {message}", place=place, hint=hint)

    def place(self, token: Token) -> Place:
        return Place(self.file, self.text, token.start_pos or 0, token.line or 1)

    def origin(self, label: str | None, start: Place, dot: Token | None) -> Origin:
        end = dot.end_pos if dot else self.text.find("\n", start.offset)
        return Origin(label, start, end if end and end > 0 else len(self.text))

    def unescape(self, text: str, token: Token) -> str:
        def character(match: re.Match[str]) -> str:
            code = match[1]
            if code in _ESCAPED:
                return _ESCAPED[code]
            if len(code) > 1 and (point := int(code[1:], 16)) <= 0x10FFFF:
                return chr(point)
            raise ProgramError(
                f"{match[0]} is not an escape", place=self.place(token), hint=r"write a backslash as \\"
            )

        if "\\" not in text:
            return text
        try:  # The detour joins surrogate pairs.
            return _ESCAPE.sub(character, text).encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            raise ProgramError(
                "an escape names half of a surrogate pair", place=self.place(token), hint=r"use \UXXXXXXXX"
            ) from None

    def start(self, _: list[Any]) -> None:
        return None

    def terms(self, children: list[Placed]) -> list[Placed]:
        return children
