"""Expressions and aggregates, and the functions that they may use."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from spark_chase.errors import Place
from spark_chase.language.constants import AMOUNT_FORM, DATE_FORM
from spark_chase.language.terms import Constant, Position, Term, Variable, substituted, variables_in

NUMBER, TEXT, DATE, TIME, BOOLEAN, ANY = "number", "text", "date", "time", "boolean", "value"
"""A timestamp is of the kind `DATE`, and a duration of the kind `TIME`."""
FORMS = {NUMBER: AMOUNT_FORM, DATE: DATE_FORM}
"""The patterns of the constants that are of these kinds."""


class Signature(NamedTuple):
    result: str
    arguments: tuple[str, ...]
    optional: int = 0
    """How many of the last arguments may be left out."""
    repeats: bool = False
    """Whether the last may be given many times."""

    def kind_of(self, index: int) -> str:
        return self.arguments[min(index, len(self.arguments) - 1)]


KEY = "key of"
"""For the passes alone: a text that differs whenever its arguments do."""
VALUE = "value of"
"""For the passes alone: the shortest spelling of its first argument, if that is of a kind that the others name."""
AS_TEXT, AS_CELL = "text of", "cell in"
"""For the passes alone: the text of an RDF term, and a value that may be a cell and no term."""

IS_UNKNOWN, COALESCE = "unknown", "coalesce"
AS_NULL, FROM_NULL, IS_NULL, LABEL = "null for unknown", "unknown for null", "is a null", "label of"
"""For the passes alone: to `KEPT_NULL` and back, whether a value is no constant, and a constant for any values."""
ON_NULLS = (IS_UNKNOWN, COALESCE, AS_NULL, FROM_NULL, IS_NULL, LABEL)
"""The functions whose operands need not be constants."""
KEPT_NULL = "\ufdd0null"
"""Stands for every unknown value in a result that keeps them."""
LABEL_GAP = "\ufdd0,"

_ON_TERMS = {
    Signature(NUMBER, (NUMBER,), repeats=True): "add subtract multiply divide abs ceil floor round number",
    Signature(NUMBER, (DATE,)): "year month day hours minutes seconds",
    Signature(TEXT, (ANY, TEXT)): "rank",
    Signature(NUMBER, (TEXT,), repeats=True): "strlen rand count total",
    Signature(BOOLEAN, (ANY, ANY)): "equal less at_most",
    Signature(BOOLEAN, (TEXT,), repeats=True): "holds and or not bound sameterm same_value in_family "
    "is_triple isiri isblank isliteral isnumeric strstarts strends contains regex langmatches",
    Signature(ANY, (TEXT,), repeats=True): "bind if coalesce cast picked",
    Signature(
        TEXT, (TEXT,), repeats=True
    ): "str lang datatype iri bnode strdt strlang substr ucase lcase concat "
    "strbefore strafter replace encode_for_uri md5 sha1 sha256 sha384 sha512 timezone tz uuid "
    "key value summary joined",
}
ON_TERMS = {f"rdf_{name}": signature for signature, names in _ON_TERMS.items() for name in names.split()}
"""SPARQL's functions and their helpers. Of all DLGP, only the translation of an ontology may use them."""
GIVING_CELLS = frozenset(f"rdf_{name}" for name in ("holds", "number", "key", "rank", "summary"))
"""Those of them whose results are no terms."""

OPERATORS = {"+": 1, "-": 1, "*": 2, "/": 2}
"""With their precedence."""
ON_TIMES = {
    ("+", TIME, TIME): TIME,
    ("+", DATE, TIME): DATE,
    ("+", TIME, DATE): DATE,
    ("-", TIME, TIME): TIME,
    ("-", DATE, TIME): DATE,
    ("-", DATE, DATE): TIME,
    ("*", TIME, NUMBER): TIME,
    ("*", NUMBER, TIME): TIME,
    ("/", TIME, NUMBER): TIME,
    ("/", TIME, TIME): NUMBER,
    ("mod", TIME, TIME): TIME,
    ("abs", TIME): TIME,
}
"""The kind that a function of numbers gives for operands of other kinds. It then counts in seconds."""
FUNCTIONS = {
    **dict.fromkeys([*OPERATORS, "mod"], Signature(NUMBER, (NUMBER, NUMBER))),
    **dict.fromkeys(["abs", "floor", "ceil"], Signature(NUMBER, (NUMBER,))),
    "round": Signature(NUMBER, (NUMBER, NUMBER), optional=1),
    **dict.fromkeys(["least", "greatest"], Signature(ANY, (ANY, ANY), repeats=True)),
    "concat": Signature(TEXT, (TEXT,), repeats=True),
    **dict.fromkeys(["lower", "upper", "trim"], Signature(TEXT, (TEXT,))),
    "length": Signature(NUMBER, (TEXT,)),
    "substring": Signature(TEXT, (TEXT, NUMBER, NUMBER), optional=1),
    "replace": Signature(TEXT, (TEXT, TEXT, TEXT)),
    **dict.fromkeys(
        ["starts_with", "ends_with", "contains", "regexp_like"], Signature(BOOLEAN, (TEXT, TEXT))
    ),
    **dict.fromkeys(["year", "month", "day"], Signature(NUMBER, (DATE,))),
    **dict.fromkeys(["date_add", "date_sub"], Signature(DATE, (DATE, NUMBER))),
    "datediff": Signature(NUMBER, (DATE, DATE)),
    **dict.fromkeys(["hour", "minute", "second", "seconds"], Signature(NUMBER, (TIME,))),
    "duration": Signature(TIME, (NUMBER,)),
    **dict.fromkeys([KEY, VALUE], Signature(TEXT, (TEXT,), repeats=True)),
    AS_TEXT: Signature(ANY, (TEXT,)),
    AS_CELL: Signature(ANY, (TEXT,)),
    **ON_TERMS,
    "levenshtein": Signature(NUMBER, (TEXT, TEXT)),
    **dict.fromkeys([IS_UNKNOWN, IS_NULL], Signature(BOOLEAN, (TEXT,))),
    COALESCE: Signature(ANY, (TEXT, TEXT), repeats=True),
    **dict.fromkeys([AS_NULL, FROM_NULL], Signature(ANY, (TEXT,))),
    LABEL: Signature(TEXT, (TEXT,), repeats=True),
}
SYNONYMS = {"ceiling": "ceil", "substr": "substring", "startswith": "starts_with", "endswith": "ends_with"}
SYNONYMS |= {"regexp_matches": "regexp_like", "rlike": "regexp_like", "date_diff": "datediff"}
AGGREGATES = ("count", "sum", "avg", "min", "max")
JOINED, SLICE = "group_concat", "slice"
"""For SPARQL alone: the texts of a group as one, and each of the values that a window lets through."""
_CASTS_TO_NUMBERS = [
    Constant(f"#{name}") for name in ("integer", "decimal", "float", "double", "int", "long")
]


@dataclass(frozen=True, slots=True)
class Call:
    function: str
    arguments: tuple[Expression, ...]
    place: Place | None = field(default=None, compare=False)
    signed: bool = field(default=True, compare=False)
    """False where a recursion counts on no argument being negative."""
    operands: tuple[str, ...] = ()
    """The kinds of the arguments, where `ON_TIMES` applies."""
    floating: bool = False
    """Whether an argument may be a floating-point value, so that a result which is too long is cut."""

    @property
    def kind(self) -> str:
        if self.function == "rdf_cast":  # Its datatype comes last.
            return NUMBER if self.arguments[-1] in _CASTS_TO_NUMBERS else TEXT
        kinds = {kind_of(argument) for argument in self.arguments[self.function == "rdf_if" :]}
        result = ON_TIMES.get((self.function, *self.operands), FUNCTIONS[self.function].result)
        return (
            next((kind for kind in (NUMBER, DATE, TIME, TEXT, BOOLEAN) if kind in kinds), ANY)
            if result == ANY
            else result
        )


Expression = Variable | Constant | Call


def kind_of(expression: Expression) -> str:
    return expression.kind if isinstance(expression, Call) else ANY


def on_terms(name: str, *arguments: Expression) -> Call:
    return Call(f"rdf_{name}", arguments)


def unwrapped(expression: Expression) -> Expression:
    """As it was before a pass told its terms from its cells."""
    wrapped = isinstance(expression, Call) and expression.function in (AS_TEXT, AS_CELL)
    return expression.arguments[0] if wrapped and isinstance(expression, Call) else expression


def calls_in(expression: object) -> Iterator[Call]:
    if isinstance(expression, Call):
        yield expression
        for argument in expression.arguments:
            yield from calls_in(argument)


def leaves(expression: Expression) -> Iterator[Term]:
    if isinstance(expression, Call):
        for argument in expression.arguments:
            yield from leaves(argument)
    else:
        yield expression


def replaced(expression: Expression, values: Mapping[Variable, Term]) -> Expression:
    if isinstance(expression, Call):
        arguments = tuple(replaced(argument, values) for argument in expression.arguments)
        return replace(expression, arguments=arguments)
    return values.get(expression, expression) if isinstance(expression, Variable) else expression


@dataclass(frozen=True, slots=True)
class Recursion:
    """What the aggregates of one recursion share. `rewriting/aggregates/revised.py` explains the predicates."""

    name: str
    title: str
    """As a message calls it."""
    edges: str
    broken: str | None
    """`None` unless the rules are monotone."""
    endless: bool
    """Whether a change that goes round a cycle never dies down."""
    zeros: tuple[tuple[Term, ...], ...] = ()
    """The groups of this aggregate that have the value 0 while they are empty."""


@dataclass(frozen=True, slots=True)
class Size:
    """The most digits that a variable's numbers have before and after the point."""

    whole: int
    places: int
    sure: bool
    """Whether all its values are such plain numbers, as far as the places go. Else each has to be tested."""


@dataclass(frozen=True)
class Window:
    order: tuple[tuple[int, bool], ...] = ()
    """The numbers of the terms to sort by, each with whether it descends."""
    offset: int = 0
    limit: int | None = None


@dataclass(frozen=True, slots=True)
class Aggregate:
    function: str
    terms: tuple[Term, ...]
    """The value and then its keys, or for `count` what is counted."""
    place: Place | None = field(default=None, compare=False)
    recursion: Recursion | None = None
    by_value: tuple[tuple[int, tuple[str, ...]], ...] = ()
    """The columns of its input in which one value can have several spellings, each with the kinds of those."""
    of_times: bool = False
    floating: bool = False
    separator: str = ""
    window: Window | None = None


@dataclass(frozen=True, slots=True)
class Binding:
    """A variable that no atom binds, and what gives it its value."""

    variable: Variable
    value: Call | Aggregate

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return variables_in(self.value.terms if isinstance(self.value, Aggregate) else leaves(self.value))

    @property
    def position(self) -> Position:
        """Where the value comes from, for the analyses that follow positions. No null can be there."""
        if isinstance(self.value, Call):
            return computed_position(self.value.kind)
        if self.value.function in ("min", "max"):
            return computed_position(ANY)
        if self.value.function in (JOINED, SLICE):
            return computed_position(TEXT)
        return computed_position(TIME if self.value.of_times else NUMBER)

    def substitute(self, values: Mapping[Variable, Term]) -> Binding:
        variable, value = values.get(self.variable, self.variable), self.value
        assert isinstance(variable, Variable), "a computed variable is only ever renamed"
        if isinstance(value, Aggregate):
            return Binding(variable, replace(value, terms=substituted(value.terms, values)))
        call = replaced(value, values)
        assert isinstance(call, Call)
        return Binding(variable, call)


def computed_position(kind: str) -> Position:
    return f"a computed {kind}", 0


@dataclass(frozen=True, slots=True)
class Check:
    """A comparison by value, with an expression on at least one side or else with a kind."""

    operator: str
    left: Expression
    right: Expression
    kind: str | None = None
    """Set if it has no value unless both sides are of this kind."""
    place: Place | None = field(default=None, compare=False)

    @property
    def variables(self) -> tuple[Variable, ...]:
        return variables_in([*leaves(self.left), *leaves(self.right)])

    @property
    def is_written(self) -> bool:
        """Whether the user wrote it like this, and no translation made it."""
        return self.written_at is not None

    @property
    def written_at(self) -> Place | None:
        calls = (side for side in (self.left, self.right) if isinstance(side, Call))
        return next((call.place for call in calls if call.place), self.place)

    def substitute(self, values: Mapping[Variable, Term]) -> Check:
        return replace(self, left=replaced(self.left, values), right=replaced(self.right, values))
