"""Checks a function or an aggregate where it is written."""

from __future__ import annotations

import re
from collections.abc import Sequence

from spark_chase.errors import Place, ProgramError, warn
from spark_chase.language.constants import TIME_FORM
from spark_chase.language.expressions import (
    AGGREGATES,
    ANY,
    DATE,
    FORMS,
    FUNCTIONS,
    ON_TERMS,
    ON_TIMES,
    OPERATORS,
    SYNONYMS,
    TEXT,
    TIME,
    Aggregate,
    Call,
    Expression,
    kind_of,
)
from spark_chase.language.names import suggestion
from spark_chase.language.parameters import UNSET
from spark_chase.language.patterns import parse_pattern
from spark_chase.language.terms import Constant, Term

MAX_DEPTH = 100
_UNQUOTED_DATE = re.compile(
    r"(?:[12][0-9]{3}([-/])[01]?[0-9]\1[0-3]?[0-9]|[0-3]?[0-9]([-/])[0-3]?[0-9]\2[12][0-9]{3}|[12][0-9]{3}-0[1-9])"
    r"(?![0-9]|\.[0-9])"
)


def call(written: str, arguments: Sequence[Expression], place: Place) -> Call:
    name = SYNONYMS.get(written, written)
    if name not in FUNCTIONS or name in ON_TERMS:
        known = [function for function in FUNCTIONS if function.isidentifier() and function not in ON_TERMS]
        hint = suggestion(name, known) or f"the functions are {', '.join(known)}"
        raise ProgramError(f"{written} is not a function", place=place, hint=hint)
    signature = FUNCTIONS[name]
    most, least = len(signature.arguments), len(signature.arguments) - signature.optional
    if len(arguments) < least or (len(arguments) > most and not signature.repeats):
        count = f"{least} or more" if signature.repeats else f"{least} or {most}" if least < most else most
        raise ProgramError(
            f"{written} takes {count} argument{'s' * (count != 1)}, not {len(arguments)}",
            place=place,
            hint=f"write {name}({', '.join(signature.arguments)})",
        )
    for index, argument in enumerate(arguments):
        if not _may_be_on_times(name, index, argument, arguments):
            _check_kind(written, signature.kind_of(index), argument, place)
    if name == "regexp_like":
        _check_pattern(arguments[1], place)
    made = Call(name, tuple(arguments), place)
    if _depth(made) > MAX_DEPTH:
        raise ProgramError(
            f"the expression is more than {MAX_DEPTH} deep", place=place, hint="split it over rules"
        )
    return made


def _depth(expression: Expression) -> int:
    return 1 + max(map(_depth, expression.arguments)) if isinstance(expression, Call) else 0


def _may_be_on_times(
    function: str, index: int, argument: Expression, arguments: Sequence[Expression]
) -> bool:
    """Only the data tells whether a sum is one of numbers, or of a timestamp and a duration."""
    if FUNCTIONS[function].kind_of(index) == DATE:
        return isinstance(argument, Call) and argument.function in ("+", "-")
    kinds = [_written_kind(other) for other in arguments]
    return kinds[index] in (DATE, TIME) and any(
        name == function and all(kind in (wanted, ANY, TEXT) for kind, wanted in zip(kinds, operands))
        for name, *operands in ON_TIMES
    )


def _written_kind(expression: Expression) -> str:
    if not isinstance(expression, Constant):
        kind = kind_of(expression)
        return ANY if isinstance(expression, Call) and expression.function in OPERATORS else kind
    forms = (*FORMS.items(), (TIME, TIME_FORM))
    return next((kind for kind, form in forms if re.fullmatch(form, expression.text)), TEXT)


def refuse_unquoted_date(place: Place) -> None:
    """`place` is the start of an operation, which for `2013-06-01` would come to 2006."""
    if found := _UNQUOTED_DATE.match(place.text, place.offset):
        raise ProgramError(
            f"{found[0]} looks like a date, but is arithmetic",
            place=place,
            hint=f'quote it, as in "{found[0]}", or put spaces around the operators to compute',
        )


def _check_kind(function: str, wanted: str, argument: Expression, place: Place) -> None:
    if wanted in FORMS and kind_of(argument) not in (wanted, TEXT, ANY):
        hint = (
            "for dates, use date_add and datediff"
            if kind_of(argument) == DATE
            else "check the arguments' order"
        )
        raise ProgramError(f"{function} needs a {wanted}, not a {kind_of(argument)}", place=place, hint=hint)
    if (
        wanted in FORMS
        and isinstance(argument, Constant)
        and not re.fullmatch(f"{FORMS[wanted]}|{UNSET[0]}.*", argument.text)
    ):
        hint = 'write a date as "2024-02-29"' if wanted == DATE else "a variable starts with a capital letter"
        warn(f"{place}: {function} needs a {wanted}, so nothing follows from {argument.text[:40]}; {hint}")


def _check_pattern(pattern: Expression, place: Place) -> None:
    hint = "a pattern is a string, with classes, groups, | and repeats, but no look-around or back-reference"
    if not isinstance(pattern, Constant):
        raise ProgramError("the pattern of regexp_like must be a constant", place=place, hint=hint)
    try:
        parse_pattern(pattern.text.removeprefix(UNSET))
    except ValueError as error:
        raise ProgramError(f"the pattern cannot be used: {error}", place=place, hint=hint) from None


def aggregate(name: str, terms: Sequence[Term], place: Place) -> Aggregate:
    if name not in AGGREGATES:
        listed = ", ".join(f"#{known}" for known in AGGREGATES)
        raise ProgramError(f"#{name} is not an aggregate", place=place, hint=f"the aggregates are {listed}")
    if not terms or (name in ("min", "max") and len(terms) > 1):
        form = {"count": "X, ...", "sum": "Value, Key, ...", "avg": "Value, Key, ..."}.get(name, "Value")
        raise ProgramError(
            f"#{name} cannot take {len(terms)} arguments", place=place, hint=f"write #{name}({form})"
        )
    if name in ("sum", "avg") and len(terms) == 1:
        warn(
            f"{place}: #{name} without a key takes equal values only once; "
            f"name what each value belongs to, as in #{name}(Value, Key)"
        )
    return Aggregate(name, tuple(terms), place)
