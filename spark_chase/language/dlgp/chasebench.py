"""Reads ChaseBench's dependency, query and schema files."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from spark_chase.errors import Place
from spark_chase.language.grammars import Placed, Reader
from spark_chase.language.literals import Literal
from spark_chase.language.syntax import Comparison, Origin
from spark_chase.language.terms import Atom, Constant, Variable

if TYPE_CHECKING:
    from lark import Token

_ATOM = r"[A-Za-z_][A-Za-z0-9_]*\(\?[A-Za-z0-9_]+(?:, ?\?[A-Za-z0-9_]+)*\)"
_ATOMS = rf"{_ATOM}(?:\s*,\s*{_ATOM})*"
_PIECE = re.compile(r"(\w+)\(\?([^)]*)\)|->")
# Strings, comments, labels and IRIs are passed over; the first other match decides.
_CLUE = re.compile(
    r"'''[\s\S]*?'''|"
    r'''"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|%.*|\[[^\]\n]*\]|<(?!-)[^\s<>]*>'''
    r"|(?P<dlgp>:-|^\s*@)|(?P<chasebench>->|\)\s*<-|[(,]\s*\?\w|\w\s*\{(?![^}]*(?:[\"']|\}\s*[.,:])))",
    re.MULTILINE,
)


def is_chasebench(text: str) -> bool:
    """
    >>> is_chasebench("p(?x) -> q(?x) ."), is_chasebench('q(X) :- p(X, "->").')
    (True, False)
    """
    return next((m.lastgroup for m in _CLUE.finditer(text) if m.lastgroup), None) == "chasebench"


class ChaseBenchReader(Reader):
    grammar = "dlgp/chasebench.lark"
    plain_form = re.compile(rf"{_ATOMS}\s*->\s*{_ATOMS}\s*\.")

    def _plain(self, statement: str, place: Place) -> None:
        sides: list[list[Atom]] = [[]]
        for piece in _PIECE.finditer(statement):
            if piece[1]:
                terms = tuple(map(Variable, piece[2].replace(" ", "").split(",?")))
                self.builder.declare(
                    piece[1], len(terms), self._within(statement, place, piece.start()), True
                )
                sides[-1].append(Atom(piece[1], terms))
            else:
                sides.append([])
        self.builder.plain(sides[1], sides[0], Origin(None, place, place.offset + len(statement)))

    def literals(self, children: list[Literal]) -> list[Literal]:
        return children

    def comparison(self, children: list[Any]) -> Literal:
        (left, place), operator, (right, _) = children
        return Literal(Comparison(str(operator), left, right), place)

    def term(self, children: list[Token]) -> Placed:
        (token,) = children
        if token.type == "VARIABLE":
            return Variable(token[1:]), self.place(token)
        text = self.unescape(token[1:-1], token) if token.type == "STRING" else str(token)
        return Constant(text), self.place(token)

    def atom(self, children: list[Any]) -> Literal:
        name, terms = children
        return Literal(Atom(str(name), tuple(term for term, _ in terms or ())), self.place(name), strict=True)

    def dependency(self, children: list[Any]) -> None:
        body, head, dot = children
        self.builder.rule(head, body, self.origin(None, body[0].place, dot))

    def fact(self, children: list[Any]) -> None:
        head, dot = children
        self.builder.rule(head, [], self.origin(None, head[0].place, dot))

    def query(self, children: list[Any]) -> None:
        head, body, dot = children
        answer = [(term, head.place) for term in head.content.terms]
        self.builder.query(answer, body, self.origin(head.content.predicate, head.place, dot))

    def schema(self, children: list[Any]) -> None:
        name, *columns = children
        self.builder.declare(str(name), len(columns), self.place(name), True)
