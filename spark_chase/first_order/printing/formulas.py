"""The SQL of the values and tests in one branch."""

from __future__ import annotations

from collections.abc import Sequence

from spark_chase.first_order.kinds import Kind, Kinds, kind_of
from spark_chase.first_order.operations import OPERATIONS, QUOTIENT_SCALE, places_kept
from spark_chase.first_order.printing.dialects import Dialect
from spark_chase.first_order.views import FILLER, Branch, Refusal, Table
from spark_chase.language.expressions import KEY, Call, Check, Expression, calls_in
from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.syntax import Origin
from spark_chase.language.terms import Constant, Variable

EXACT_SCALES = {"sqlite": 0, "spark": 6, "duckdb": 18}
"""With more places after the point, these would round a result, or have little room before the point."""


def require_exact(dialect: Dialect, what: str, scale: int, origin: Origin) -> None:
    if scale > (most := EXACT_SCALES.get(dialect.name, scale)):
        reason = (
            f"{what} has up to {scale} places after the point, and {dialect.name} is only exact with {most}"
        )
        raise Refusal(reason, origin)


def applied(
    dialect: Dialect,
    function: str,
    operands: Sequence[str],
    scales: Sequence[int],
    origin: Origin,
    places: int = 0,
) -> str:
    operation = OPERATIONS[function]
    if (form := operation.dialects.get(dialect.name, operation.usual)) is None:
        raise Refusal(f"{dialect.name} cannot {'divide' if function == '/' else function} exactly", origin)
    shift = 10 ** max(0, QUOTIENT_SCALE + 1 - scales[0] + scales[-1])
    if function == "/":
        require_exact(dialect, "the dividend", scales[0] + 2, origin)
    return form.format(
        *operands, all=" || ".join(operands), units=[10**own for own in scales], shift=shift, places=places
    )


class Formulas:
    def __init__(self, branch: Branch, kinds: Kinds, dialect: Dialect, origin: Origin) -> None:
        self._branch, self._kinds, self._dialect = branch, kinds, dialect
        self._origin = (origin, *branch.origins)[-1]
        self.bound: dict[Variable, str] = {}

    def value(self, term: Expression, place: object) -> str:
        dialect, kind = self._dialect, self._kinds.at(place)
        if isinstance(term, Variable):
            return self.bound.get(term) or dialect.null(kind)
        if isinstance(term, Constant):
            return dialect.filler(kind) if term == FILLER else dialect.value(shown_text(term.text), kind)
        if term.function == KEY:
            places = [(term.arguments[0], index) for index in range(len(term.arguments))]
            start, *values = map(self.value, term.arguments, places)
            parts = map(dialect.delimited, values, map(self._kinds.at, places[1:]))
            return f"({' || '.join([start, *parts])})"
        text = self._call(term)
        if OPERATIONS[term.function].operands != "number":
            return text
        if dialect.name == "sqlite":  # It goes on with floating-point values where an integer overflows.
            return f"CASE typeof({text}) WHEN 'real' THEN {dialect.failure('overflow', text)} ELSE {text} END"
        # Spark rounds one of two wide decimals that meet, unless they have the same type.
        return dialect.cast(text, kind) if dialect.name == "spark" else text

    def cell(self, table: Table, index: int, alias: str, place: object) -> str:
        dialect, field = self._dialect, table.fields[index]
        column = f"{alias}.{dialect.quoted(field.name)}"
        if field.tag:
            names = dict.fromkeys(own.name for own in table.fields if own.name != field.name)
            row = (dialect.delimited(f"{alias}.{dialect.quoted(name)}", None) for name in names)
            return (
                f"CASE WHEN {column} IS NULL THEN {' || '.join([dialect.text(field.tag), *row])} ELSE '' END"
            )
        kind, text = kind_of(field.type) or Kind("text"), Kind("text")
        if kind.family == "uuid" and self._kinds.at(place) == text:
            column = dialect.cast(column, text)
        elif field.cast:
            column = dialect.cast(dialect.cast(column, text) if kind.family == "double" else column, kind)
        column = dialect.uncollated(column) if field.collated and kind == text else column
        return f"coalesce({column}, {self.value(FILLER, place)})" if field.filled else column

    def _call(self, call: Call) -> str:
        dialect, operands, scale_of = self._dialect, [], self._kinds.scales.of
        scales = [scale_of(self._branch, own) for own in call.arguments]
        for index, (own, scale) in enumerate(zip(call.arguments, scales)):
            if isinstance(own, Call):
                operands.append(self._call(own))
                continue
            text = self.value(own, (id(self._branch), call, index))
            widened = OPERATIONS[call.function].operands == "number" and dialect.name != "sqlite"
            operands.append(dialect.cast(text, Kind("number", scale)) if widened else text)
        places = (call.function == "round" and places_kept(call)) or 0
        text = applied(dialect, call.function, operands, scales, self._origin, places)
        require_exact(dialect, f"the result of {call.function}", scale_of(self._branch, call), self._origin)
        return text

    def define(self) -> list[str]:
        """Binds the computed variables. Returns the conditions under which they have values."""
        tests = []
        for variable, test in self._branch.definitions.items():
            self.bound[variable] = self.value(test.right, (id(self._branch), test))
            if any(call.function == "/" for call in calls_in(test.right)):
                tests.append(f"{self.bound[variable]} IS NOT NULL")
        return tests

    def test(self, test: Check) -> str:
        place, sides = (id(self._branch), test), (test.left, test.right)
        left, right = (self.value(own, place) for own in sides)
        if test.operator[0] in "<>" and self._kinds.at(place).family == "text":
            if isinstance(test.left, Constant):
                right = self._dialect.word(right)
            elif isinstance(test.right, Constant):
                left = self._dialect.word(left)
            else:
                left, right = self._dialect.word(left, right), self._dialect.by_code_point(right)
        if isinstance(test.left, Call) and test.operator == "=" and right in ("TRUE", "FALSE"):
            return left if right == "TRUE" else f"NOT {left}"
        return f"{left} {test.operator.replace('!=', '<>')} {right}"
