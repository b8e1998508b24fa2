"""Parses a SPARQL query."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from spark_chase.errors import Place, ProgramError
from spark_chase.language.builder import ProgramBuilder
from spark_chase.language.grammars import Reader
from spark_chase.language.iris import resolved
from spark_chase.language.rdf.vocabulary import (
    BLANK,
    FIRST,
    NIL,
    PREFIXES,
    REST,
    STRING,
    TAGGED,
    TYPE,
    XSD,
    Literal,
    named,
)
from spark_chase.language.sparql.algebra import (
    Applied,
    Bind,
    Exists,
    Filter,
    InlineValues,
    Item,
    LeftJoin,
    Minus,
    Path,
    Pattern,
    Select,
    Union,
)
from spark_chase.language.syntax import Origin
from spark_chase.language.terms import Variable

if TYPE_CHECKING:
    from lark import Token

_NUMBERS = named(XSD, "integer decimal double")
_ONE_GRAPH = "the files and tables that are given form one graph"
_REFUSED = {
    **{word: (f"{word} is not supported, since it names a graph", _ONE_GRAPH) for word in ("GRAPH", "FROM")},
    "SERVICE": ("SERVICE is not supported, since nothing is ever fetched", "give that data as a file"),
    **{
        word: (
            f"{word} is not supported, since it starts an update",
            "CONSTRUCT gives the new triples as a file",
        )
        for word in ("INSERT", "DELETE", "LOAD", "CLEAR", "CREATE", "DROP", "COPY", "MOVE", "ADD", "WITH")
    },
}


class SparqlReader(Reader):
    """A blank node's patterns are set aside where it stands, and join those of the triples around it."""

    grammar = "sparql/sparql.lark"
    plain_form = re.compile("(?!)")

    def __init__(self, builder: ProgramBuilder, name: str, base: str) -> None:
        super().__init__(builder)
        self._name = name
        self._base = base
        self._inner: list[Pattern] = []
        self.declared: dict[str, str] = {}

    def query_in(self, text: str, file: str) -> Select:
        self._found: Select | None = None
        self.read(text, file)
        if self._found is None:
            raise ProgramError(f"{file} holds no query", hint="write SELECT, ASK, CONSTRUCT or DESCRIBE")
        return self._found

    def _syntax_error(self, found: str, place: Place, expected: set[str]) -> ProgramError:
        (start,) = re.findall(r"^\w*", self.text[place.offset : place.offset + 40])
        if refused := _REFUSED.get(start.upper()):
            return ProgramError(refused[0], place=place, hint=refused[1])
        what = repr(max(found[:40], start, key=len)) if found else "end of the text"
        hint = "use straight quotes" if found and found in "“”‘’" else "a file holds one query"
        return ProgramError(f"syntax error: unexpected {what}", place=place, hint=hint)

    def start(self, children: list[Any]) -> None:
        self._found = self.subquery(children)

    def subquery(self, children: list[Any]) -> Select:
        select: Select = replace(children[-2], values=children[-1], base=self._base)
        return select

    def base(self, children: list[Token]) -> None:
        self._base = self.iri(children)

    def prefix(self, children: list[Token]) -> None:
        self.declared[children[0].partition(":")[0]] = self.iri(children[1:])

    def _query(self, word: Token, modifiers: dict[str, Any], **parts: Any) -> Select:
        origin = Origin(self._name, self.place(word), len(self.text.rstrip()))
        return Select(origin=origin, form=word.lower(), **modifiers, **parts)

    def select(self, children: list[Any]) -> Select:
        word, once, projection, group, modifiers = children
        return self._query(word, modifiers, projection=projection, group=group, distinct=bool(once))

    def ask(self, children: list[Any]) -> Select:
        return self._query(children[0], children[2], projection=(), group=children[1])

    def construct(self, children: list[Any]) -> Select:
        word, template, group, modifiers = children[0], children[1], children[-2], children[-1]
        if any(isinstance(pattern.verb, Path) for pattern in template):
            raise ProgramError("the template of CONSTRUCT cannot hold a path", place=self.place(word))
        return self._query(word, modifiers, projection=None, group=group, template=template)

    def template(self, children: list[Any]) -> tuple[Any, ...]:
        return self.group(children)

    def describe(self, children: list[Any]) -> Select:
        word, resources, group, modifiers = children
        return self._query(word, modifiers, projection=None, group=group or (), described=resources)

    def resources(self, children: list[Any]) -> tuple[Any, ...]:
        return tuple(children)

    def optional(self, children: list[Any]) -> LeftJoin:
        return LeftJoin(children[0])

    def minus(self, children: list[Any]) -> Minus:
        return Minus(children[0])

    def exists(self, children: list[Any]) -> Any:
        return self._applied("!", Exists(children[1])) if children[0] else Exists(children[1])

    def projection(self, children: list[Any]) -> tuple[Any, ...] | None:
        return tuple(children) or None

    def named(self, children: list[Any]) -> Bind:
        return Bind(children[0], children[1], self._last_variable)

    def modifiers(self, children: list[Any]) -> dict[str, Any]:
        return dict(filter(None, children))

    def grouping(self, children: list[Any]) -> tuple[str, Any]:
        return "grouping", tuple(children)

    def having(self, children: list[Any]) -> tuple[str, Any]:
        return "having", tuple(children)

    def order(self, children: list[Any]) -> tuple[str, Any]:
        return "order", tuple(children)

    def key(self, children: list[Any]) -> tuple[Any, bool]:
        return children[-1], len(children) == 2 and children[0].upper() == "DESC"

    def _count(self, token: Token) -> int:
        if not token.isdigit():
            raise ProgramError(f"{token} is not a whole number", place=self.place(token))
        return int(token[:30])

    def limit(self, children: list[Token]) -> tuple[str, int]:
        return "limit", self._count(children[0])

    def offset(self, children: list[Token]) -> tuple[str, int]:
        return "offset", self._count(children[0])

    def group(self, children: list[Any]) -> tuple[Any, ...]:
        return tuple(item for child in children for item in (child if isinstance(child, list) else [child]))

    def union(self, children: list[Any]) -> Union:
        return Union(tuple(children))

    def filter(self, children: list[Any]) -> Filter:
        return Filter(children[0])

    def bind(self, children: list[Bind]) -> Bind:
        return children[0]

    def column(self, children: list[Any]) -> InlineValues:
        return self.values([children[0], *(self.row([cell]) for cell in children[1:])])

    def row(self, children: list[Any]) -> list[Any]:
        return [None if getattr(cell, "type", "") == "UNDEF" else cell for cell in children]

    def values(self, children: list[Any]) -> InlineValues:
        variables = tuple(child for child in children if isinstance(child, Variable))
        rows = tuple(map(tuple, children[len(variables) :]))
        if len(set(variables)) < len(variables):
            raise ProgramError("VALUES names a variable twice", place=self._last_variable)
        if any(len(row) != len(variables) for row in rows):
            raise ProgramError(f"each row of VALUES needs {len(variables)} values", place=self._last_variable)
        return InlineValues(variables, rows)

    def triples(self, children: list[Any]) -> list[Pattern]:
        found, self._inner = self._inner, []
        return [*(Pattern(children[0], *pair) for pair in children[1] or ()), *found]

    def properties(self, children: list[Any]) -> list[Any]:
        return [pair for pairs in children for pair in pairs]

    def pair(self, children: list[Any]) -> list[Any]:
        return [(children[0], item) for item in children[1:]]

    def described(self, children: list[Any]) -> str:
        node = self.blank([])
        self._inner += [Pattern(node, *pair) for pair in children[0]]
        return node

    def collection(self, children: list[Item]) -> str:
        cells = [*(self.blank([]) for _ in children), NIL]
        for cell, item, rest in zip(cells, children, cells[1:]):
            self._inner += [Pattern(cell, FIRST, item), Pattern(cell, REST, rest)]
        return cells[0]

    def blank(self, children: list[Token]) -> str:
        return str(children[0]) if children else f"{BLANK} {next(self.numbers)}"

    def nil(self, _: list[Any]) -> str:
        return NIL

    def alternative(self, children: list[Any]) -> Any:
        return Path("|", tuple(children)) if len(children) > 1 else children[0]

    def sequence(self, children: list[Any]) -> Path:
        return Path("/", tuple(children))

    def inverse(self, children: list[Any]) -> Path:
        return Path("^", tuple(children))

    def repeated(self, children: list[Any]) -> Path:
        return Path(str(children[1]), (children[0],))

    def excluded(self, children: list[Any]) -> Path:
        return Path("!", tuple(children))

    def a(self, _: list[Any]) -> str:
        return TYPE

    def _applied(self, name: str, *arguments: Any, token: Token | None = None) -> Applied:
        return Applied(name, arguments, self.place(token) if token else self._last_variable)

    def any_of(self, children: list[Any]) -> Applied:
        return self._applied("||", *children)

    def all_of(self, children: list[Any]) -> Applied:
        return self._applied("&&", *children)

    def negation(self, children: list[Any]) -> Applied:
        return self._applied("!", *children)

    def operation(self, children: list[Any]) -> Applied:
        return self._applied(str(children[1]), children[0], children[2], token=children[1])

    relation = operation

    def with_sign(self, children: list[Any]) -> Any:
        sign, value = children
        if isinstance(value, Literal) and value.datatype in _NUMBERS and re.match(r"[0-9.]", value.text):
            return value._replace(text=sign + value.text)
        return self._applied("*", Literal(f"{sign}1", XSD + "integer"), value, token=sign)

    def signed(self, children: list[Token]) -> Any:
        return self.with_sign([children[0], self.literal(children[1:])])

    def among(self, children: list[Any]) -> Applied:
        value, negated, *options = children
        found = self._applied(
            "||", Literal("false", XSD + "boolean"), *(self._applied("=", value, o) for o in options)
        )
        return self._applied("!", found) if negated else found

    def call(self, children: list[Any]) -> Applied:
        name, distinct, *arguments, separator = children
        built_in = getattr(name, "type", "") == "FUNCTION"
        given = [argument for argument in arguments if getattr(argument, "type", "") != "ALL"]
        made = self._applied(name.upper() if built_in else name, *given, token=name if built_in else None)
        return replace(made, distinct=bool(distinct), separator=separator and self.literal([separator]).text)

    @property
    def _last_variable(self) -> Place:
        """The place of the last variable or name, for what has no token of its own."""
        return self.__dict__.get("_last") or Place(self.file, self.text, 0, 1)

    def variable(self, children: list[Token]) -> Variable:
        self._last = self.place(children[0])
        return Variable(children[0][1:])

    def iri(self, children: list[Token]) -> str:
        (token,) = children
        self._last = self.place(token)
        if token.type == "IRI":
            return resolved(self._base, self.unescape(token[1:-1], token))
        prefix, _, local = token.partition(":")
        if (namespace := self.declared.get(prefix, PREFIXES.get(prefix))) is None:
            raise ProgramError(
                f"the prefix {prefix}: is not declared", place=self._last, hint=f"add PREFIX {prefix}: <...>"
            )
        return namespace + local.replace("\\", "")

    def literal(self, children: list[Any]) -> Literal:
        token, suffix = children[0], children[1] if children[1:] else None
        if token.type != "STRING":
            number = "double" if "e" in token.lower() else "decimal" if "." in token else "integer"
            return (
                Literal(token.lower(), XSD + "boolean")
                if token.type == "BOOLEAN"
                else Literal(str(token), XSD + number)
            )
        quotes = 3 if len(token) >= 6 and token[:3] in ('"""', "'''") else 1
        text = self.unescape(token[quotes:-quotes], token)
        if getattr(suffix, "type", "") == "LANGUAGE":
            return Literal(text + str(suffix).lower(), TAGGED)
        return Literal(text, suffix or STRING)
