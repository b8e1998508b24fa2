"""SPARQL's operators and functions as expressions. An error is an undefined value."""

from __future__ import annotations

import uuid
from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from itertools import count

from spark_chase.errors import ProgramError
from spark_chase.language.expressions import Call, Expression, on_terms
from spark_chase.language.names import suggestion
from spark_chase.language.patterns import parse_pattern, replacement_parts
from spark_chase.language.rdf import terms
from spark_chase.language.rdf.datatypes import DATATYPES
from spark_chase.language.rdf.terms import PLAIN, marked, term_in, value_for
from spark_chase.language.rdf.vocabulary import XSD, named
from spark_chase.language.sparql.algebra import Applied, Exists, Formula
from spark_chase.language.terms import Constant, Variable

AGGREGATES = ("COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT")
UNBOUND = Constant(terms.UNBOUND)
TRUE, FALSE = (Constant(marked("#boolean", word)) for word in ("true", "false"))

_MANY = 10**6
_COUNTS = {
    (0, 0): "RAND NOW UUID STRUUID",
    (0, 1): "BNODE",
    (
        1,
        1,
    ): "! BOUND STR LANG DATATYPE IRI URI ISIRI ISURI ISBLANK ISLITERAL ISNUMERIC ABS CEIL FLOOR ROUND STRLEN "
    "UCASE LCASE ENCODE_FOR_URI YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ MD5 SHA1 SHA256 SHA384 SHA512",
    (
        2,
        2,
    ): "+ - * / = != < <= > >= SAMETERM LANGMATCHES STRDT STRLANG CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER",
    (2, 3): "SUBSTR REGEX",
    (3, 3): "IF",
    (3, 4): "REPLACE",
    (0, _MANY): "&& || COALESCE CONCAT",
}
_ARGUMENTS = {name: counts for counts, names in _COUNTS.items() for name in names.split()}
_CASTS = named(XSD, "string boolean decimal float double dateTime date time gYear gYearMonth").union(
    iri for iri, values in DATATYPES.items() if values.integral
)
_RENAMED = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "&&": "and", "||": "or", "!": "not"}
_RENAMED |= {"=": "equal", "<": "less", "<=": "at_most", ">": "less", ">=": "at_most", "ISURI": "isiri"}


def plain(text: str) -> Constant:
    return Constant(marked(PLAIN, text))


class Formulas:
    """Those of one query. Its random values and its time are fixed when it is read."""

    def __init__(self) -> None:
        self.base = ""
        self._seed = plain(uuid.uuid4().hex)
        self._now = datetime.now(timezone.utc).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        self._draws = count()

    def expression(
        self, formula: Formula, scope: Mapping[Formula, Expression], identity: Sequence[Variable]
    ) -> Expression:
        """`scope` gives the variables, aggregates and tests that have values. `identity` tells solutions apart."""
        if formula in scope:
            return scope[formula]
        assert not isinstance(formula, Exists), "it is decided first"
        if not isinstance(formula, Applied):
            return UNBOUND if isinstance(formula, Variable) else Constant(value_for(formula))
        _check(formula)
        name, arguments = formula.name, [self.expression(own, scope, identity) for own in formula.arguments]
        if name in _CASTS:
            return on_terms("cast", *arguments, Constant(f"#{name[len(XSD) :]}"))
        if name in ("RAND", "UUID", "STRUUID", "BNODE"):
            return self._drawn(name, arguments, identity)
        if name in ("=", "!="):
            test = on_terms("equal", *_with_tags_folded(*arguments))
            return test if name == "=" else on_terms("not", test)
        if name in ("REGEX", "REPLACE"):
            return _with_pattern(formula, arguments)
        if name in ("IRI", "URI"):
            return on_terms("iri", *arguments, plain(self.base))
        if not arguments:
            return {"NOW": Constant(marked("#dateTime", self._now)), "CONCAT": plain("")}.get(name, UNBOUND)
        return on_terms(_RENAMED.get(name, name.lower()), *arguments[:: -1 if name[0] == ">" else 1])

    def _drawn(self, name: str, arguments: Sequence[Expression], identity: Sequence[Variable]) -> Call:
        """A function of the solution, so that a task which is tried again draws the same."""
        draw = [] if arguments else [plain(str(next(self._draws)))]
        key = on_terms("key", *[self._seed] * (name != "BNODE"), plain(name), *draw, *identity)
        if name == "UUID":
            return on_terms("iri", on_terms("concat", plain("urn:uuid:"), on_terms("uuid", key)), plain(""))
        return on_terms("uuid" if name == "STRUUID" else name.lower(), key, *arguments)


def _check(formula: Applied) -> None:
    name, place = formula.name, formula.place
    if name in AGGREGATES:
        raise ProgramError(
            f"{name} stands only in SELECT, HAVING and ORDER BY, and not in another", place=place
        )
    if name not in _ARGUMENTS and name not in _CASTS:
        hint = (
            suggestion(name, [*_ARGUMENTS, *AGGREGATES]) or "only the functions and casts of SPARQL 1.1 are"
        )
        raise ProgramError(f"the function {name} is not supported", place=place, hint=hint)
    least, most = _ARGUMENTS.get(name, (1, 1))
    if not least <= len(formula.arguments) <= most:
        raise ProgramError(f"{name} cannot take {len(formula.arguments)} arguments", place=place)
    if formula.distinct or formula.separator is not None:
        raise ProgramError(f"{name} is no aggregate, so it takes neither DISTINCT nor SEPARATOR", place=place)


def _with_tags_folded(*sides: Expression) -> Sequence[Expression]:
    """A language tag is kept in lower case, and its case means nothing."""
    if not any(isinstance(side, Call) and side.function == "rdf_lang" for side in sides):
        return sides
    return [on_terms("lcase", side) for side in sides]


def _constant_text(expression: Expression) -> str | None:
    """That of a plain string, also where STR and CONCAT make it of constants."""
    if isinstance(expression, Constant):
        kind, text = term_in(expression.text)
        return text if kind == PLAIN else None
    if not isinstance(expression, Call) or expression.function not in ("rdf_str", "rdf_concat"):
        return None
    if expression.function == "rdf_str" and isinstance(own := expression.arguments[0], Constant):
        return None if own == UNBOUND else term_in(own.text)[1]
    parts = [*map(_constant_text, expression.arguments)]
    return None if None in parts else "".join(filter(None, parts))


def _with_pattern(formula: Applied, arguments: Sequence[Expression]) -> Call:
    name, found = formula.name, [*map(_constant_text, arguments[1:])]
    texts = [text for text in found if text is not None]
    if len(texts) < len(found):
        raise ProgramError(
            f"{name} is supported only with constant strings after its first argument",
            place=formula.place,
            hint="CONTAINS, STRSTARTS, STRBEFORE and STRAFTER take any strings",
        )
    texts += [""] * (len(arguments) < _ARGUMENTS[name][1])
    try:
        pattern = parse_pattern(texts[0], texts[-1])
        if name == "REPLACE":
            replacement_parts(texts[1], pattern, texts[-1])
    except ValueError as error:
        raise ProgramError(f"the pattern of {name} cannot be used: {error}", place=formula.place) from None
    return on_terms(name.lower(), arguments[0], *map(plain, texts))
