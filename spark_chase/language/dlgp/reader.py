"""Reads DLGP 2.1."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

from spark_chase.errors import Place, ProgramError, warn
from spark_chase.language.dlgp import calls
from spark_chase.language.dlgp.translation import TRANSLATION_COMMENT, keeps_terms
from spark_chase.language.expressions import ON_TERMS, Aggregate, Binding, Call, Check, Expression
from spark_chase.language.grammars import LETTER, Placed, Reader
from spark_chase.language.iris import resolved
from spark_chase.language.literals import Literal
from spark_chase.language.rdf.terms import kind_for, marked
from spark_chase.language.syntax import Comparison, Origin
from spark_chase.language.terms import Atom, Constant, Term, Variable, anonymous

if TYPE_CHECKING:
    from lark import Token

PLAN_COMMENT = "%% spark-chase plan "
_ABSOLUTE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_NOT_IN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')
_NAME = r"[a-z][A-Za-z0-9_]*|<[!#-;=?-Z_a-z~]*>"
_TERM = rf'[A-Z][A-Za-z0-9_]*|{_NAME}|-?[0-9]+(?:\.[0-9]+)?|"[^"\\\n]*"'
_ATOM = rf"(?:{_NAME})\((?:{_TERM})(?:, ?(?:{_TERM}))*\)"
_ATOMS = rf"{_ATOM}(?:\s*,\s*{_ATOM})*"
_VARIABLES = r"[A-Z][A-Za-z0-9_]*(?:, ?[A-Z][A-Za-z0-9_]*)*"
_PIECE = re.compile(rf'({_NAME})\(((?:[^"<)]+|"[^"]*"|<[^>]*>)*)\)|:-')
_TERMS = re.compile(_TERM)


_DECLARED = re.compile(
    rf"""\s*((?:\w|{LETTER})+|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')\s*"""
    r"(?::\s*(\w[\w ]*?(?:\s*\([0-9, ]*\))?))?\s*[,)]"
)
_WITHOUT_COMMENTS = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|%.*""")


class _Fields(NamedTuple):
    names: dict[str, Place]
    arguments: list[Any]


class _Applied(NamedTuple):
    """A name with arguments: an atom, or within an expression a function."""

    name: Token
    arguments: list[Any]
    columns: dict[str, Place] | None = None
    """Set if braces name them."""


def _comment(start: str, text: str) -> str | None:
    found = re.search(f"^{start}(.*)$", text, re.MULTILINE) if start in text else None
    return found and found[1]


class DlgpReader(Reader):
    grammar = "dlgp/dlgp.lark"
    plain_form = re.compile(
        rf"(?:\[[^\]\n]*\]\s*)?(?:{_ATOMS}\s*(?::-\s*{_ATOMS}\s*)?|\?\({_VARIABLES}\)\s*:-\s*{_ATOMS}\s*)\."
    )

    def read(self, text: str, file: str) -> None:
        # A base holds for its own file. Prefixes carry over, so a query file may use those of the rules.
        self._base: str | None = None
        self._header: list[tuple[str | None, Token]] | None = []
        """The prefixes and tops so far, while a base may still come that they are relative to."""
        self._terms: dict[str, tuple[Term, ...]] = {}
        self._tops: list[str] = []
        builder = self.builder
        builder.plan_comment = _comment(PLAN_COMMENT, text) or builder.plan_comment
        comment = _comment(TRANSLATION_COMMENT, text)
        builder.translation_comment = comment or builder.translation_comment
        self._has_terms = keeps_terms(comment)
        builder.translations.update([file] * self._has_terms)
        super().read(text, file)
        self.builder.tops.update(self._tops)

    def _absolute(self, name: str, bare: bool) -> str:
        """A bare name goes after the base. So does any name after a base that is a namespace or not absolute."""
        base = self._base
        if not base or _ABSOLUTE.match(name):
            return name
        namespace = base.endswith(("#", ":")) and not name.startswith(("/", ".", "#", "?"))
        return base + name if bare or namespace or not _ABSOLUTE.match(base) else resolved(base, name)

    def _name(self, token: Token) -> str:
        if token.type == "PREFIXED":
            prefix, _, local = token.partition(":")
            if prefix not in self.builder.prefixes:
                raise ProgramError(
                    f"the prefix {prefix}: is not declared",
                    place=self.place(token),
                    hint=f"declare it first: @prefix {prefix}: <http://example.org/>",
                )
            name = self.builder.prefixes[prefix] + local.replace("\\", "")
        else:
            is_iri = token.type == "IRI"
            name = self._absolute(self.unescape(token[1:-1], token) if is_iri else str(token), not is_iri)
        if "\\" in token and _NOT_IN_IRI.search(name):
            raise ProgramError(
                "an escape names a character that no IRI may hold",
                place=self.place(token),
                hint="percent-encode it, or use a string",
            )
        return name

    def _plain_name(self, text: str) -> str:
        return self._absolute(text[1:-1], False) if text[0] == "<" else self._absolute(text, True)

    def _plain_term(self, text: str) -> Term:
        if text[0].isupper():
            return Variable(text)
        is_name = (text[0] == "<" or text[0].islower()) and text not in ("true", "false")
        return Constant(self._plain_name(text) if is_name else text.strip('"'))

    def _plain(self, statement: str, place: Place) -> None:
        builder, self._header = self.builder, None
        start = statement.index("]") + 1 if statement[0] == "[" else 0
        label = statement[1 : start - 1].strip() if start else None
        origin = Origin(label or None, place, place.offset + len(statement))
        if statement[start:].lstrip()[0] == "?":
            self._plain_query(statement, start, origin)
            return
        sides: list[list[Atom]] = [[]]
        for piece in _PIECE.finditer(statement, start):
            name, arguments = piece.groups()
            if name is None:
                sides.append([])
                continue
            if (terms := self._terms.get(arguments)) is None:
                terms = self._terms[arguments] = tuple(map(self._plain_term, _TERMS.findall(arguments)))
            if builder.arities.get(predicate := self._plain_name(name)) != len(terms):
                predicate = builder.declare(
                    predicate, len(terms), self._within(statement, place, piece.start())
                )
            sides[-1].append(Atom(predicate, terms))
        builder.plain(sides[0], sides[1] if len(sides) > 1 else (), origin)

    def _plain_query(self, statement: str, start: int, origin: Origin) -> None:
        def place(found: re.Match[str]) -> Place:
            return self._within(statement, origin.place, found.start())

        end = statement.index(":-", start)
        answer = [(Variable(found[0]), place(found)) for found in _TERMS.finditer(statement, start, end)]
        body = [
            Literal(
                Atom(self._plain_name(p[1]), tuple(map(self._plain_term, _TERMS.findall(p[2])))), place(p)
            )
            for p in _PIECE.finditer(statement, end + 2)
        ]
        self.builder.query(answer, body, origin)

    def _origin(self, label: Token | None, first: Place, dot: Token) -> Origin:
        self._header = None
        if label is None:
            return self.origin(None, first, dot)
        return self.origin(label[1:-1].strip() or None, self.place(label), dot)

    def base(self, children: list[Token]) -> None:
        self._base = self.builder.base = self._name(children[0])
        earlier, self._header, self._terms = self._header, None, {}
        if earlier:
            self._tops = []
        for prefix, token in earlier or ():
            self._define(prefix, token)

    def prefix(self, children: list[Token]) -> None:
        name, iri = children
        prefix, _, local = name.partition(":")
        if local:
            raise ProgramError(
                "a prefix ends with its colon", place=self.place(name), hint=f"write @prefix {prefix}: <...>"
            )
        self._define(prefix, iri)

    def top(self, children: list[Token]) -> None:
        self._define(None, children[0])

    def _define(self, prefix: str | None, token: Token) -> None:
        if self._header is not None:
            self._header.append((prefix, token))
        if prefix is None:
            self._tops.append(self._name(token))
        else:
            self.builder.prefixes[prefix] = self._name(token)

    def _column(self, written: str, token: Token) -> str:
        return self.unescape(written[1:-1], token) if written[0] in "\"'" else written

    def columns(self, children: list[Token]) -> None:
        name, listed = children[:2]
        text, names, types = _WITHOUT_COMMENTS.sub(r"\1", listed[1:]), [], []
        while text:
            if not (found := _DECLARED.match(text)):
                hint = 'write @columns person(id, "Full Name", born: date).'
                raise ProgramError(
                    f"syntax error: unexpected {text.strip()[:20]!r}", place=self.place(listed), hint=hint
                )
            names.append(self._column(found[1], listed))
            types.append(found[2])
            text = text[found.end() :]
        self.builder.book.declare(self._name(name), names, types, self.place(name))

    def fields(self, children: list[Any]) -> _Fields:
        names: dict[str, Place] = {}
        for token in children[::2]:
            if (name := self._column(token[:-1].strip(), token)) in names:
                raise ProgramError(f"the column {name} is named twice", place=self.place(token))
            names[name] = self.place(token)
        return _Fields(names, children[1::2])

    def named(self, children: list[Any]) -> _Applied:
        return _Applied(children[0], children[1].arguments, children[1].names)

    def _by_name(self, predicate: str, named: dict[str, Place], terms: list[Term], place: Place) -> Atom:
        """A column that is not named holds anything, so in a head its value is invented."""
        builder, book = self.builder, self.builder.book
        if not book.complete:
            book.note(predicate, named)
            return Atom(f"{predicate} {len(terms)}", tuple(terms))
        given = {book.index(predicate, name, at): term for (name, at), term in zip(named.items(), terms)}
        if len(given) < len(terms):
            raise ProgramError(f"a column of {predicate} is named twice", place=place)
        count = len(book.columns[predicate].names)
        if not count:
            raise ProgramError(
                f"no column of {predicate} is named",
                place=place,
                hint="name one, or declare them with @columns",
            )
        every = tuple(given.get(index) or anonymous(next(self.numbers)) for index in range(count))
        return Atom(builder.named_predicate(predicate), every)

    def term(self, children: list[Token]) -> Placed:
        (token,) = children
        if token.type == "PARAMETER":
            return self.builder.parameter(token[1:], self.place(token)), self.place(token)
        if token.type == "VARIABLE":
            variable = anonymous(next(self.numbers)) if token == "_" else Variable(str(token))
            return variable, self.place(token)
        if token.type == "NAME" and token[0] != token[0].lower() and token not in self.builder.doubted:
            self.builder.doubted.add(str(token))
            warn(
                f"{self.place(token)}: {token} is read as a constant, since a variable starts with A to Z; "
                f'write V{token} for a variable, or "{token}" for the constant'
            )
        literal = token.type == "NUMBER" or token in ("true", "false")
        return Constant(str(token) if literal else self._name(token)), self.place(token)

    def string(self, children: list[Token]) -> Placed:
        token, suffix = children
        quotes = 3 if len(token) >= 6 and token[:3] in ('"""', "'''") else 1
        text = self.unescape(token[quotes:-quotes], token)
        if suffix is not None and suffix.type == "LANGUAGE":
            text = marked(suffix.lower(), text) if self._has_terms else text + suffix.lower()
        elif suffix is not None and self._has_terms:
            text = marked(kind_for(self._name(suffix)), text)
        return Constant(text), self.place(token)

    def call(self, children: list[Any]) -> _Applied:
        return _Applied(children[0], children[1] or [])

    def _expression(self, item: Any) -> tuple[Expression, Place]:
        if isinstance(item, _Applied):
            arguments = [self._expression(argument)[0] for argument in item.arguments]
            if self._has_terms and item.name in ON_TERMS:
                return Call(str(item.name), tuple(arguments)), self.place(item.name)
            return calls.call(str(item.name), arguments, self.place(item.name)), self.place(item.name)
        if isinstance(item[0], Aggregate):
            raise ProgramError(
                "an aggregate cannot be part of an expression",
                place=item[1],
                hint="derive it by a rule of its own, and compute with that",
            )
        return item[0], item[1]

    def operation(self, children: list[Any]) -> Placed:
        (left, place), (right, _) = self._expression(children[0]), self._expression(children[2])
        calls.refuse_unquoted_date(place)
        return calls.call(str(children[1]), [left, right], place), place

    def negative(self, children: list[Any]) -> Placed:
        place = self.place(children[0])
        return calls.call("-", [Constant("0"), self._expression(children[1])[0]], place), place

    def aggregate(self, children: list[Any]) -> tuple[Aggregate, Place, list[Literal]]:
        name, arguments = children
        terms, bindings = self._terms_of([self._expression(argument) for argument in arguments or ()])
        return (
            calls.aggregate(name[1:], [term for term, _ in terms], self.place(name)),
            self.place(name),
            bindings,
        )

    def _terms_of(self, arguments: list[Any]) -> tuple[list[tuple[Term, Place]], list[Literal]]:
        """A variable for each argument that is computed, and the bindings of those."""
        terms, bindings = [], []
        for argument in arguments:
            value, place, *inner = self._expression(argument) if isinstance(argument, _Applied) else argument
            if isinstance(value, Call | Aggregate):
                binding = Binding(Variable(f"value {next(self.numbers)}"), value)
                bindings += [*(inner[0] if inner else ()), Literal(binding, place)]
                value = binding.variable
            terms.append((value, place))
        return terms, bindings

    def _atom(self, applied: _Applied, place: Place, negated: bool = False) -> list[Literal]:
        terms, bindings = self._terms_of(applied.arguments)
        name, own = self._name(applied.name), [term for term, _ in terms]
        atom = (
            Atom(name, tuple(own))
            if applied.columns is None
            else self._by_name(name, applied.columns, own, place)
        )
        return [Literal(atom, place, negated), *bindings]

    def negation(self, children: list[Any]) -> list[Literal]:
        return self._atom(children[1], self.place(children[0]), negated=True)

    def comparison(self, children: list[Any]) -> list[Literal]:
        (left, place), operator, (right, _) = (
            self._expression(children[0]),
            children[1],
            self._expression(children[2]),
        )
        if isinstance(left, Call) or isinstance(right, Call):
            return [Literal(Check(str(operator), left, right), place)]
        return [Literal(Comparison(str(operator), left, right), place)]

    def literals(self, children: list[Any]) -> list[Literal]:
        found = (self._atom(c, self.place(c.name)) if isinstance(c, _Applied) else c for c in children)
        return [literal for literals in found for literal in literals]

    def fact(self, children: list[Any]) -> None:
        label, head, dot = children
        self.builder.rule(head, [], self._origin(label, head[0].place, dot))

    def rule(self, children: list[Any]) -> None:
        label, head, body, dot = children
        self.builder.rule(head, body or [], self._origin(label, head[0].place, dot))

    def constraint(self, children: list[Any]) -> None:
        label, bang, body, dot = children
        self.builder.constraint(body or [], self._origin(label, self.place(bang), dot))

    def query(self, children: list[Any]) -> None:
        label, mark, answer, body, dot = children
        names, arguments = answer if isinstance(answer, _Fields) else ({}, answer or [])
        terms, bindings = self._terms_of(arguments)
        self.builder.query(terms, body or [], self._origin(label, self.place(mark), dot), bindings, [*names])
