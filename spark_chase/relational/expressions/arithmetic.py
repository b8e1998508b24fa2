"""Exact decimal arithmetic, the same on both engines.

Their own decimals drop places or overflow at a fixed scale. So a number here is an integer of up to 38
digits and the count of its decimal places. Where the places are NULL it is no number. Where only the
digits are, it has no exact form.
"""

from __future__ import annotations

from typing import NamedTuple

from spark_chase.relational.expressions.comparison import exponent_sql
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.spelling import without_zeros_sql
from spark_chase.relational.sql import AMOUNT, matches_sql, part_sql

DIGITS = "decimal(38, 0)"
QUOTIENT_PLACES = 15
QUOTIENT_DIGITS = 30
MAX_PLACES = 1_000
FLOAT_DIGITS = 15
_PLAIN = r"\A-?[0-9]+(?:\.[0-9]+)?\z"


class Number(NamedTuple):
    digits: str
    places: str

    @property
    def inexact(self) -> str:
        return f"({self.places} is not null and {self.digits} is null)"


def _ten(power: str) -> str:
    return (
        f"case when {power} <= 18 then cast(cast(pow(10, {power}) as bigint) as {DIGITS}) "
        f"when {power} < 38 then cast('1' || repeat('0', {power}) as {DIGITS}) end"
    )


def _minus(digits: str) -> str:
    """Spark's unary minus and `abs` round a decimal to 34 digits. Its subtraction is exact."""
    return f"(0 - {digits})"


def _abs(digits: str) -> str:
    return f"if({digits} < 0, {_minus(digits)}, {digits})"


def _is_short(text: str) -> str:
    return f"(octet_length({text}) <= 12 and {matches_sql(text, _PLAIN)})"


def _digits(short: str) -> str:
    return f"cast(replace({short}, '.', '') as bigint)"


def _places(short: str) -> str:
    return f"if(contains({short}, '.'), octet_length({short}) - instr({short}, '.'), 0)"


class Arithmetic:
    def __init__(self, derived: DerivedColumns, quotient_places: int = QUOTIENT_PLACES) -> None:
        self._quotient_places = quotient_places
        self._add = derived.add

    def _number(self, digits: str, places: str) -> Number:
        return Number(self._add(digits), self._add(places))

    def read(self, text: str) -> Number:
        form = self._add(f"case when {_is_short(text)} then 1 when {matches_sql(text, AMOUNT)} then 2 end")
        written = part_sql(text, "([0-9.]+)")
        bare = f"replace({written}, '.', '')"
        zeros = f"length({part_sql(bare, '(0*)$')})"
        fraction = f"length({written}) - least(length({written}), instr({written} || '.', '.'))"
        places = f"if(btrim({bare}, '0') = '', 0, {fraction} - {zeros} - {exponent_sql(text)})"
        signed = f"if(startswith({text}, '-'), '-0', '0') || btrim({bare}, '0')"
        return self._number(
            f"case {form} when 1 then cast({_digits(text)} as {DIGITS}) "
            f"when 2 then if(abs({places}) <= {MAX_PLACES}, try_cast({signed} as {DIGITS}), null) end",
            f"cast(case {form} when 1 then {_places(text)} "
            f"when 2 then greatest(least({places}, {MAX_PLACES}), -{MAX_PLACES}) end as int)",
        )

    def _unsigned(self, digits: str) -> str:
        fits = f"{digits} between -999999999999999999 and 999999999999999999"
        long = f"cast({_abs(digits)} as string)"
        return self._add(f"if({fits}, cast(abs(cast({digits} as bigint)) as string), {long})")

    def written(self, number: Number) -> str:
        """Without an exponent or needless zeros. NULL if it is no number, or not exact."""
        digits, places = number
        text = self._unsigned(digits)
        whole = f"octet_length({text}) - {places}"
        pointed = self._add(
            f"case when {places} = 0 then {text} when {digits} = 0 and {places} is not null then '0' "
            f"when {places} < 0 then {text} || repeat('0', -{places}) "
            f"when {whole} > 0 then substr({text}, 1, {whole}) || '.' || substr({text}, {whole} + 1) "
            f"else '0.' || repeat('0', -({whole})) || {text} end"
        )
        trimmed = without_zeros_sql(pointed)
        plain = self._add(
            f"if({places} > 0 and endswith({pointed}, '0') and {pointed} != '0', {trimmed}, {pointed})"
        )
        return self._add(f"if({digits} < 0, '-' || {plain}, {plain})")

    def shifted(self, digits: str, by: str) -> str:
        power = self._add(by)
        return self._add(f"if({power} <= 0 or {digits} = 0, {digits}, try_multiply({digits}, {_ten(power)}))")

    def _aligned(self, a: Number, b: Number) -> tuple[str, str, str]:
        places = self._add(
            f"case when {a.places} >= {b.places} then {a.places} when {a.places} < {b.places} then {b.places} end"
        )
        return (
            self.shifted(a.digits, f"{places} - {a.places}"),
            self.shifted(b.digits, f"{places} - {b.places}"),
            places,
        )

    def add(self, a: Number, b: Number) -> Number:
        left, right, places = self._aligned(a, b)
        return self._number(f"try_add({left}, {right})", places)

    def negated(self, a: Number) -> Number:
        return self._number(_minus(a.digits), a.places)

    def absolute(self, a: Number) -> Number:
        return self._number(_abs(a.digits), a.places)

    def multiply(self, a: Number, b: Number) -> Number:
        places = f"{a.places} + {b.places}"
        return self._number(
            f"if(abs({places}) <= {MAX_PLACES}, try_multiply({a.digits}, {b.digits}), null)", places
        )

    def remainder(self, a: Number, b: Number) -> Number:
        """It has the sign of the dividend."""
        left, right, places = Arithmetic._aligned(self, a, b)
        return self._number(f"{left} % nullif({right}, 0)", f"if({b.digits} = 0, null, {places})")

    def _divided(self, dividend: str, divisor: str) -> tuple[str, str]:
        rest = self._add(f"{dividend} % {divisor}")
        return self._add(f"try_cast(try_divide({dividend} - {rest}, {divisor}) as {DIGITS})"), rest

    def length(self, digits: str) -> str:
        return f"octet_length({self._unsigned(digits)})"

    def _power(self, for_places: str, dividend: str, divisor: str) -> str:
        """By how many digits to lengthen the dividend."""
        return for_places

    def divide(self, a: Number, b: Number) -> Number:
        """Long division in two steps, rounded half away from zero."""
        dividend, divisor = self._add(_abs(a.digits)), self._add(f"nullif({_abs(b.digits)}, 0)")
        upper, lower = self.length(dividend), self.length(divisor)
        wanted = self._power(f"{self._quotient_places} + {b.places} - {a.places}", dividend, divisor)
        power = self._add(f"cast(least({wanted}, {QUOTIENT_DIGITS} + {lower} - {upper}) as int)")
        first = self._add(f"cast(greatest(0, least({power}, 38 - {upper})) as int)")
        divisor = self.shifted(divisor, f"-{power}")
        high, rest = self._divided(self.shifted(dividend, first), divisor)
        low, rest = self._divided(self.shifted(rest, f"{power} - {first}"), divisor)
        up = f"cast(if({rest} >= {divisor} - {rest}, 1, 0) as {DIGITS})"
        quotient = self._add(f"try_add(try_add({self.shifted(high, f'{power} - {first}')}, {low}), {up})")
        vanishes = f"{upper} - {lower} + {power} < -1"
        sign = f"if(({a.digits} < 0) != ({b.digits} < 0), {_minus(quotient)}, {quotient})"
        places = f"if({b.digits} = 0, null, {a.places} - {b.places} + {power})"
        return self._number(f"if({vanishes}, cast(0 as {DIGITS}), {sign})", places)

    def rounded(self, a: Number, places: str, direction: str) -> Number:
        """`direction` is `floor`, `ceil`, or `round` for half away from zero."""
        cut = self._add(f"{a.places} - {places}")
        unit = self._add(f"if({cut} > 0, {_ten(cut)}, null)")
        rest = self._add(f"if({cut} >= 38, {a.digits}, {a.digits} % {unit})")
        size = self._add(_abs(rest))
        half = f"{size} >= {unit} - {size} or ({cut} = 38 and {size} >= cast('5{'0' * 37}' as {DIGITS}))"
        steps = {"floor": f"if({rest} < 0, -1, 0)", "ceil": f"if({rest} > 0, 1, 0)"}
        step = self._add(f"cast({steps.get(direction, f'if({half}, if({rest} < 0, -1, 1), 0)')} as {DIGITS})")
        return self._number(
            f"case when {cut} <= 0 or {a.digits} is null then {a.digits} when {cut} >= 38 then {step} "
            f"else try_add({a.digits} - {rest}, try_multiply({step}, {unit})) end",
            f"case when {cut} >= 38 then {places} when {cut} < 38 then {a.places} end",
        )


class FloatArithmetic(Arithmetic):
    """For floating-point operands. What fits is still exact, and what does not loses its last digits."""

    def rescaled(self, digits: str, by: str) -> str:
        """As `shifted`, but a negative power cuts digits off."""
        power = self._add(by)
        kept, _ = self._divided(digits, self._add(_ten(f"greatest(0, -{power})")))
        return self._add(
            f"case when {power} >= 0 then {self.shifted(digits, power)} when {power} > -38 then {kept} "
            f"when {power} is not null then {digits} - {digits} end"
        )

    def whole(self, a: Number) -> str:
        """Its digits before the point."""
        return f"if({a.digits} = 0, -{2 * MAX_PLACES}, {self.length(a.digits)} - {a.places})"

    def _at(self, a: Number, places: str) -> Number:
        return Number(self.rescaled(a.digits, f"{places} - {a.places}"), places)

    def _cut(self, a: Number, length: str) -> Number:
        return self._at(
            a, self._add(f"cast({a.places} - greatest(0, {self.length(a.digits)} - {length}) as int)")
        )

    def _aligned(self, a: Number, b: Number) -> tuple[str, str, str]:
        room = f"37 - greatest({self.whole(a)}, {self.whole(b)})"
        places = self._add(
            f"if({a.places} + {b.places} is null, null, cast(least(greatest({a.places}, {b.places}), {room}) as int))"
        )
        return self._at(a, places).digits, self._at(b, places).digits, places

    def multiply(self, a: Number, b: Number) -> Number:
        lengths = [f"greatest(19, 38 - {self.length(other.digits)})" for other in (b, a)]
        return super().multiply(self._cut(a, lengths[0]), self._cut(b, lengths[1]))

    def remainder(self, a: Number, b: Number) -> Number:
        """Of a dividend that is longer than the divisor by more than a float has digits, it is no number."""
        exact, smaller = super().remainder(a, b), self._add(f"{self.whole(a)} < {self.whole(b)}")
        places = f"if({smaller}, {a.places}, if({exact.digits} is null, null, {exact.places}))"
        return self._number(f"if({smaller}, {a.digits}, {exact.digits})", places)

    def _power(self, for_places: str, dividend: str, divisor: str) -> str:
        first, second = (f"rpad({self._unsigned(digits)}, 38, '0')" for digits in (dividend, divisor))
        longer = f"{self.length(divisor)} - {self.length(dividend)} - if({first} >= {second}, 1, 0)"
        return f"greatest({for_places}, {FLOAT_DIGITS} + {longer})"

    def divide(self, a: Number, b: Number) -> Number:
        return super().divide(a, self._cut(b, "21"))
