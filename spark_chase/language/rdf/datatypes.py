"""Sets of literals. A literal is in one by its datatype and its value, and a cell by its text."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from decimal import Decimal

from spark_chase.language.constants import DATE_FORM, NUMBER_FORM
from spark_chase.language.rdf.terms import datatype_for, is_marked, shown_text, term_in
from spark_chase.language.rdf.vocabulary import OWL, RDF, RDFS, XSD

INTEGER_FORM = r"[+-]?[0-9]+(?:\.0*)?"
_FLOAT = rf"{NUMBER_FORM}|[+-]?(?:INF|Infinity)|NaN"
FORMS = {"number": NUMBER_FORM, "double": _FLOAT, "float": _FLOAT, "boolean": "true|false|0|1"}
FORMS |= {"dateTime": rf"-?[0-9]*{DATE_FORM}"}
_TIME = re.compile(r"(.*T[0-9:]{8})(?:\.([0-9]+))?(.*)")
_INFINITY = Decimal("Infinity")

Bound = tuple[Decimal, int]
"""A number, moved by -1 or 1 to just below or above it where the bound excludes it."""


@dataclass(frozen=True)
class Values:
    family: str | None = None
    """Literals of different families are different. `None` for all literals."""
    integral: bool = False
    low: Bound = (-_INFINITY, 0)
    high: Bound = (_INFINITY, 0)
    listed: frozenset[str] | None = None
    title: str = field(default="rdfs:Literal", compare=False)

    @property
    def pattern(self) -> str | None:
        return INTEGER_FORM if self.integral else FORMS.get(self.family or "")

    def holds(self, value: str) -> bool:
        if self.listed is not None:
            return (value_of(value) or value) in {value_of(own) or own for own in self.listed}
        text, family = shown_text(value), is_marked(value) and _values_for(value).family
        if family and self.family and family != self.family:
            return False
        if (pattern := self.pattern) and not re.fullmatch(pattern, text):
            return False
        return not self.bounds or (
            bool(re.fullmatch(NUMBER_FORM, text)) and self.low <= (Decimal(text), 0) <= self.high
        )

    @property
    def bounds(self) -> list[tuple[str, str]]:
        """Each as an operator and a number."""
        sides = ((">", self.low), ("<", self.high))
        return [(sign + "=" * (not moved), f"{n:f}") for sign, (n, moved) in sides if n.is_finite()]

    def __and__(self, other: Values) -> Values:
        if self.family and other.family and self.family != other.family:
            return NO_VALUES
        lists = [values.listed for values in (self, other) if values.listed is not None]
        listed = frozenset(t for t in lists[0] if self.holds(t) and other.holds(t)) if lists else None
        low, high, integral = (
            max(self.low, other.low),
            min(self.high, other.high),
            self.integral or other.integral,
        )
        if integral:
            low, high = _whole(low, 1), _whole(high, -1)
        if low > high or listed == frozenset():
            return NO_VALUES
        return Values(self.family or other.family, integral, low, high, listed, self.title)

    def within(self, other: Values) -> bool:
        return self & other == self & self


def _whole(bound: Bound, direction: int) -> Bound:
    number, moved = bound
    if not number.is_finite():
        return bound
    whole = number.to_integral_value("ROUND_CEILING" if direction > 0 else "ROUND_FLOOR")
    return Decimal(int(whole) + direction * (whole == number and moved == direction)), 0


ALL_VALUES, NO_VALUES = Values(), Values(listed=frozenset(), title="no literal")


def _integers(low: int | Decimal, high: int | Decimal) -> Values:
    return Values("number", True, (Decimal(low), 0), (Decimal(high), 0))


_SIZES = {"Byte": 8, "Short": 16, "Int": 32, "Long": 64}
_STRINGS = "string normalizedString token language Name NCName NMTOKEN"
DATATYPES = {
    RDFS + "Literal": ALL_VALUES,
    **dict.fromkeys([XSD + "decimal", OWL + "real", OWL + "rational"], Values("number")),
    XSD + "integer": _integers(-_INFINITY, _INFINITY),
    XSD + "nonNegativeInteger": _integers(0, _INFINITY),
    XSD + "positiveInteger": _integers(1, _INFINITY),
    XSD + "nonPositiveInteger": _integers(-_INFINITY, 0),
    XSD + "negativeInteger": _integers(-_INFINITY, -1),
    **{XSD + name.lower(): _integers(-(2 ** (n - 1)), 2 ** (n - 1) - 1) for name, n in _SIZES.items()},
    **{f"{XSD}unsigned{name}": _integers(0, 2**n - 1) for name, n in _SIZES.items()},
    **dict.fromkeys([XSD + name for name in _STRINGS.split()], Values("string")),
    **dict.fromkeys([RDF + "PlainLiteral", RDF + "langString"], Values("string")),
    **dict.fromkeys([XSD + "dateTime", XSD + "dateTimeStamp"], Values("dateTime")),
    **{
        XSD + name: Values(name)
        for name in ("double", "float", "boolean", "anyURI", "hexBinary", "base64Binary")
    },
    RDF + "XMLLiteral": Values("XMLLiteral"),
}
"""Those of OWL 2. Any other is taken to hold all literals."""


def _values_for(literal: str) -> Values:
    return DATATYPES.get(datatype_for(term_in(literal)[0]), ALL_VALUES)


def value_of(literal: str) -> tuple[str, object] | None:
    """The same for the spellings of one number, truth value, binary value, or time with its offset."""
    values, text = _values_for(literal) if is_marked(literal) else ALL_VALUES, shown_text(literal).strip()
    if values.family == "boolean" and values.holds(text):
        return "boolean", text in ("true", "1")
    if values.family in ("number", "double", "float") and re.fullmatch(NUMBER_FORM, text):
        number = Decimal(text)
        return values.family, (number, number.is_signed() and values.family != "number")
    if values.family == "dateTime" and (time := _TIME.fullmatch(text)):
        return "dateTime", (time[1], (time[2] or "").rstrip("0"), re.sub("[+-]00:00", "Z", time[3]))
    if values.family == "hexBinary":
        return "hexBinary", text.upper()
    return None
