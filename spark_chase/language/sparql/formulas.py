"""SPARQL's operators and functions as expressions. An error is an undefined value."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

from spark_chase.errors import ProgramError
from spark_chase.language.constants import NUMBER_FORM
from spark_chase.language.expressions import (
    AND,
    BOOLEAN,
    FIRST_DEFINED,
    IDENTICAL,
    IF,
    NOT,
    OR,
    PART,
    TEXT,
    UNLESS,
    Call,
    Expression,
    kind_of,
)
from spark_chase.language.patterns import parse_pattern
from spark_chase.language.rdf.vocabulary import BLANK, LANGUAGE_TAG, STRING, TAGGED, XSD, Literal, text_of
from spark_chase.language.sparql.algebra import Applied, Formula
from spark_chase.language.terms import Constant, Variable

AGGREGATES = {"COUNT": "count", "SUM": "sum", "AVG": "avg", "MIN": "min", "MAX": "max", "SAMPLE": "min"}
TRUE, FALSE, EMPTY, ZERO, ONE = map(Constant, ("true", "false", "", "0", "1"))
ERROR = Call(UNLESS, (EMPTY, EMPTY))
_ORDERS = ("<", "<=", ">", ">=")
_KINDLESS = ("ISIRI", "ISURI", "ISLITERAL", "DATATYPE", "STRDT")


def _call(function: str, *arguments: Expression | str) -> Call:
    return Call(function, tuple(Constant(a) if isinstance(a, str) else a for a in arguments))


def is_numeric(value: Expression) -> Call:
    return _call("regexp_like", value, rf"\A(?:{NUMBER_FORM})\z")


def truth(value: Expression) -> Expression:
    return value if kind_of(value) == BOOLEAN else _call(AND, value)


def _lexical(value: Expression) -> Call:
    return _call(PART, value, rf"(?s)\A(.*?)(?:@{LANGUAGE_TAG})?\z")


def _tagged_like(text: Expression, value: Expression) -> Call:
    return _call("concat", text, _call(PART, value, rf"(@{LANGUAGE_TAG})\z"))


def _substring(value: Expression, start: Expression, length: Expression | None = None) -> Call:
    first = _call("greatest", start, ONE)
    rest = [_call("greatest", _call("-", _call("+", start, length), first), ZERO)] if length else []
    return _tagged_like(_call("substring", _lexical(value), first, *rest), value)


_FUNCTIONS: dict[str, tuple[range, Callable[..., Expression]]] = {
    **{name: (range(2, 3), lambda *a, f=name: _call(f, *a)) for name in "+-*/"},
    **{name: (range(2, 3), lambda *a, f=name: _call(f"is {f}", *a)) for name in _ORDERS},
    **{
        n.upper(): (range(1, 2), lambda a, f=n: _call(f, a))
        for n in ("abs", "ceil", "floor", "year", "month", "day")
    },
    "&&": (range(2, 10**6), lambda *a: _call(AND, *a)),
    "||": (range(1, 10**6), lambda *a: _call(OR, *a)),
    "!": (range(1, 2), lambda a: _call(NOT, a)),
    "IF": (range(3, 4), lambda *a: _call(IF, *a)),
    "COALESCE": (range(10**6), lambda *a: _call(FIRST_DEFINED, *a, ERROR)),
    "BOUND": (range(1, 2), lambda a: _call(FIRST_DEFINED, _call(IDENTICAL, a, a), FALSE)),
    "SAMETERM": (range(2, 3), lambda *a: _call(IDENTICAL, *a)),
    "ROUND": (range(1, 2), lambda a: _call("floor", _call("+", a, "0.5"))),
    "STR": (range(1, 2), _lexical),
    "LANG": (range(1, 2), lambda a: _call(PART, a, rf"@({LANGUAGE_TAG})\z")),
    "STRLANG": (range(2, 3), lambda a, b: _call("concat", a, "@", _call("lower", b))),
    "STRLEN": (range(1, 2), lambda a: _call("length", _lexical(a))),
    "SUBSTR": (range(2, 4), _substring),
    "UCASE": (range(1, 2), lambda a: _tagged_like(_call("upper", _lexical(a)), a)),
    "LCASE": (range(1, 2), lambda a: _call("lower", a)),
    "CONCAT": (range(10**6), lambda *a: _call("concat", EMPTY, *map(_lexical, a))),
    **{
        name: (range(2, 3), lambda *a, f=function: _call(f, *map(_lexical, a)))
        for name, function in (
            ("STRSTARTS", "starts_with"),
            ("STRENDS", "ends_with"),
            ("CONTAINS", "contains"),
        )
    },
    "ISBLANK": (range(1, 2), lambda a: _call("starts_with", a, BLANK)),
    "ISNUMERIC": (range(1, 2), is_numeric),
    **dict.fromkeys(("IRI", "URI", XSD + "string"), (range(1, 2), _lexical)),
    **{XSD + name: (range(1, 2), lambda a: _call("+", a, ZERO)) for name in ("decimal", "double", "float")},
    XSD + "integer": (range(1, 2), lambda a: _call("-", a, _call("mod", a, ONE))),
}
_WITH_PATTERN = {
    "REGEX": range(2, 4),
    "LANGMATCHES": range(2, 3),
    "STRBEFORE": range(2, 3),
    "STRAFTER": range(2, 3),
}


def expression_of(formula: Formula, scope: Mapping[Formula, Expression]) -> Expression:
    """`scope` gives the variables that are bound, and any aggregates."""
    if formula in scope:
        return scope[formula]
    if isinstance(formula, Variable):
        return ERROR
    if not isinstance(formula, Applied):
        return Constant(text_of(formula))
    name, place = formula.name, formula.place
    if name in AGGREGATES:
        raise ProgramError(
            f"{name} stands only in SELECT, HAVING and ORDER BY, and not in another", place=place
        )
    counts = _WITH_PATTERN.get(name) or (
        range(2, 3) if name in ("=", "!=") else _FUNCTIONS.get(name, [None])[0]
    )
    if counts is None:
        hint = "a value is its text, and carries no kind or datatype" if name in _KINDLESS else None
        raise ProgramError(f"the function {name} is not supported", place=place, hint=hint)
    if len(formula.arguments) not in counts:
        raise ProgramError(f"{name} cannot take {len(formula.arguments)} arguments", place=place)
    arguments = [expression_of(argument, scope) for argument in formula.arguments]
    if name in _WITH_PATTERN:
        return _with_pattern(formula, arguments)
    if name in ("=", "!="):
        test = _call(IDENTICAL if any(map(_is_text, formula.arguments, arguments)) else "is =", *arguments)
        return test if name == "=" else _call(NOT, test)
    if name in _ORDERS and _ordered_as_text(formula.arguments, arguments):
        arguments = [_call("concat", "text ", argument) for argument in arguments]  # Now neither is a number.
    return _FUNCTIONS[name][1](*arguments)


def _ordered_as_text(formulas: Sequence[Formula], values: Sequence[Expression]) -> bool:
    """A variable has no datatype. Beside a string that is written like a number, it is taken to hold strings."""
    texts = [value for formula, value in zip(formulas, values) if _is_text(formula, value)]
    if len(texts) == 1 and any(isinstance(formula, Variable) for formula in formulas):
        return not isinstance(texts[0], Constant) or bool(re.fullmatch(NUMBER_FORM, texts[0].text))
    return len(texts) == 2


def _is_text(formula: Formula, value: Expression) -> bool:
    if isinstance(formula, Literal):
        return formula.datatype in (STRING, TAGGED)
    return isinstance(formula, str) or kind_of(value) == TEXT


def _with_pattern(formula: Applied, arguments: Sequence[Expression]) -> Expression:
    name, value = formula.name, arguments[0]
    texts = [argument.text for argument in arguments[1:] if isinstance(argument, Constant)]
    if len(texts) < len(arguments) - 1:
        raise ProgramError(
            f"{name} is supported only with constants after its first argument", place=formula.place
        )
    if name == "LANGMATCHES":
        return _call(
            "regexp_like", value, "." if texts[0] == "*" else rf"(?i)\A{re.escape(texts[0])}(?:-|\z)"
        )
    if name != "REGEX":
        mark = re.escape(texts[0])
        part = _call(
            PART, _lexical(value), rf"(?s)\A(.*?){mark}" if name == "STRBEFORE" else rf"(?s){mark}(.*)"
        )
        return _call(IF, _call("contains", _lexical(value), texts[0]), _tagged_like(part, value), EMPTY)
    flags = "".join(texts[1:])
    pattern = "(?i)" * ("i" in flags) + (re.escape(texts[0]) if "q" in flags else texts[0])
    try:
        if other := set(flags) - set("iq"):
            raise ValueError(f"the flag {min(other)} is not supported")
        parse_pattern(pattern)
    except ValueError as error:
        raise ProgramError(f"the pattern of REGEX cannot be used: {error}", place=formula.place) from None
    return _call("regexp_like", _lexical(value), pattern)
