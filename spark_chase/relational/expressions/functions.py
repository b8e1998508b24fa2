"""Expressions as formulas of derived columns. A result that is undefined is NULL."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from spark_chase.language.constants import TIME_PARTS
from spark_chase.language.expressions import (
    AS_CELL,
    AS_NULL,
    AS_TEXT,
    COALESCE,
    FROM_NULL,
    IS_NULL,
    IS_UNKNOWN,
    KEPT_NULL,
    KEY,
    LABEL,
    LABEL_GAP,
    NUMBER,
    ON_NULLS,
    ON_TERMS,
    TIME,
    VALUE,
    Call,
    Check,
    Expression,
    kind_of,
    unwrapped,
)
from spark_chase.language.patterns import parse_pattern
from spark_chase.language.terms import Constant, Term
from spark_chase.relational.expressions.arithmetic import MAX_PLACES, Arithmetic, FloatArithmetic, Number
from spark_chase.relational.expressions.casing import cased_sql
from spark_chase.relational.expressions.comparison import day_sql, is_kind_sql, order_sql, ranked_sql
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.dialect import Dialect
from spark_chase.relational.expressions.rdf.terms import shown_sql
from spark_chase.relational.expressions.spelling import FIRST_DAY, LAST_DAY, Spelling
from spark_chase.relational.sql import (
    DATE,
    decode_sql,
    digest_sql,
    encode_sql,
    is_null_sql,
    is_unknown_sql,
    matches_sql,
    part_sql,
    text_sql,
)
from spark_chase.values.encoding import UNKNOWN

Value = Number | str
"""A number, or the column of a text."""
_BEFORE_ALL = 10**11
"""So many seconds before 1970 is earlier than any date, so that none counts backwards."""
_CLOCK_FIELDS = {"hour": 1, "minute": 2, "second": 3}
_TESTS = {"starts_with": "startswith", "ends_with": "endswith", "contains": "contains"}


class Formulas:
    def __init__(self, dialect: Dialect, derived: DerivedColumns, inputs: Mapping[Term, str]) -> None:
        self._dialect = dialect
        self._derived = derived
        self._add = derived.add
        self._arithmetic = Arithmetic(derived)
        self._floats = FloatArithmetic(derived)
        self._spelling = Spelling(derived)
        self._inputs = inputs
        self.computed: dict[Term, Value] = {}
        self.inexact: list[str] = []
        """Conditions under which a number was lost, since this list was last emptied."""
        self.negative: list[str] = []

    def value(self, expression: Expression) -> Value:
        if isinstance(expression, Call):
            return self._call(expression)
        if expression in self.computed:
            return self.computed[expression]
        column = self._inputs[expression]
        return self._add(f"if({is_null_sql(column)}, null, {decode_sql(column)})")

    def text(self, value: Value) -> str:
        if isinstance(value, str):
            return value
        self.inexact.append(value.inexact)
        return self._arithmetic.written(value)

    def stored(self, value: Value) -> str:
        """The value as a fact holds it."""
        return self.text(value) if isinstance(value, Number) else self._add(encode_sql(value))

    def _number(self, expression: Expression) -> Number:
        if not isinstance(expression, Call) and expression not in self.computed:
            return self._arithmetic.read(self._inputs[expression])  # No null or escape reads as a number.
        value = self.value(expression)
        return value if isinstance(value, Number) else self._arithmetic.read(value)

    def _integer(self, expression: Expression) -> str:
        text = self.text(self._number(expression))
        return self._add(f"if({matches_sql(text, '^-?[0-9]{1,9}$')}, cast({text} as int), null)")

    def _date(self, expression: Expression) -> tuple[str, str]:
        """The text if it is a date or a timestamp, and its day."""
        text = self.text(self.value(expression))
        day = self._add(f"if({matches_sql(text, DATE)}, {day_sql(text)}, null)")
        return self._add(f"if({day} is null, null, {text})"), day

    def holds(self, check: Check) -> str:
        """True, false, or NULL if a side is undefined. A number compares only with a number."""
        sides = (check.left, check.right)
        if isinstance(check.left, Call) and check.left.function == "rdf_holds":
            return self._add(f"{self.value(check.left)} = {self.value(check.right)}")
        kind = check.kind or (NUMBER if NUMBER in map(kind_of, sides) else None)
        left, right = (self.stored(self.value(side)) for side in sides)
        test = order_sql(left, "=" if check.operator == "!=" else check.operator, right)
        undefined = [f"{left} is null or {right} is null"]
        undefined += [f"not {is_kind_sql(side, kind)}" for side in (left, right) if kind]
        return self._add(f"if({' or '.join(undefined)}, null, {'not ' * (check.operator == '!=')}({test}))")

    def _call(self, call: Call) -> Value:
        name, arguments = call.function, call.arguments
        if name in ON_NULLS:
            return self._on_nulls(call)
        if name in ON_TERMS:
            from spark_chase.relational.expressions.rdf.functions import (
                TermFormulas,  # Most runs have no SPARQL.
            )

            return TermFormulas(self._dialect, self._derived, lambda own: self.text(self.value(own))).value(
                call
            )
        if name in ("+", "-", "*", "/", "mod", "abs", "floor", "ceil", "round"):
            return (
                self._on_times(call)
                if call.operands
                else self._numeric(call, [*map(self._number, arguments[: 2 - (name == "round")])])
            )
        if name == VALUE:
            among = [kind.text for kind in arguments[1:] if isinstance(kind, Constant)]
            return self._spelling.shortest(self.text(self.value(arguments[0])), among)
        if name == "duration":
            return self._spelling.duration(self.text(self._number(arguments[0])))
        if name == "seconds":
            return self._seconds(arguments[0], TIME)
        if name in _CLOCK_FIELDS:
            text = self.text(self.value(arguments[0]))
            own = part_sql(self._date(arguments[0])[0], "^.{10}[ T]([0-9:]+)")
            time = self._add(f"coalesce({self._spelling.duration(self._spelling.seconds(text))}, {own})")
            field = self._add(
                f"if({time} is null, null, '0' || {part_sql(time, TIME_PARTS, _CLOCK_FIELDS[name])})"
            )
            return self._arithmetic.read(field)
        if name in ("year", "month", "day"):
            start, length = {"year": (1, 4), "month": (6, 2), "day": (9, 2)}[name]
            return self._add(
                f"cast(cast(substr({self._date(arguments[0])[0]}, {start}, {length}) as int) as string)"
            )
        if name == "datediff":
            return self._add(f"cast({self._date(arguments[0])[1]} - {self._date(arguments[1])[1]} as string)")
        if name in ("date_add", "date_sub"):
            text, day = self._date(arguments[0])
            moved = self._add(
                f"cast({day} {'+' if name == 'date_add' else '-'} {self._integer(arguments[1])} as int)"
            )
            date = f"cast(date_from_unix_date({moved}) as string) || substr({text}, 11)"
            return self._add(f"if({moved} between {FIRST_DAY} and {LAST_DAY}, {date}, null)")
        if name == "substring":
            return self._substring(self.text(self.value(arguments[0])), [*map(self._integer, arguments[1:])])
        texts = [self.text(self.value(argument)) for argument in arguments]
        if name in (AS_TEXT, AS_CELL):
            return self._add(shown_sql(texts[0])) if name == AS_TEXT else texts[0]
        return self._add(self._textual(call, texts))

    def _held(self, expression: Expression) -> str:
        """As a fact holds it, so also a null."""
        plain = unwrapped(expression)
        if isinstance(plain, Call) or plain in self.computed:
            return self.stored(self.value(expression))
        return self._inputs[plain]

    def _on_nulls(self, call: Call) -> str:
        held, kept = [*map(self._held, call.arguments)], text_sql(KEPT_NULL)
        first, unknown = held[0], is_unknown_sql(held[0])
        if call.function == COALESCE:
            texts = [self.text(self.value(argument)) for argument in call.arguments]
            whens = (f"when {is_unknown_sql(own)} is not true then {text}" for own, text in zip(held, texts))
            return self._add(f"case {' '.join(whens)} end")
        if call.function == AS_NULL:
            return self._add(f"if({unknown}, {kept}, {self.text(self.value(call.arguments[0]))})")
        return self._add(
            {  # An invented value is neither unknown nor known.
                IS_UNKNOWN: f"if({unknown}, 'true', if({is_null_sql(first)}, 'neither', 'false'))",
                IS_NULL: f"cast({is_null_sql(first)} as string)",
                FROM_NULL: f"if({first} = {kept}, '{UNKNOWN}', {first})",
                LABEL: " || ".join(f"{text_sql(LABEL_GAP)} || {own}" for own in held),
            }[call.function]
        )

    def _seconds(self, expression: Expression, kind: str) -> Number:
        """Since 1970 for a date. A number is itself."""
        if kind == NUMBER:
            return self._number(expression)
        text, arithmetic = self.text(self.value(expression)), self._arithmetic
        if kind == TIME:
            return arithmetic.read(self._spelling.seconds(text))
        seconds, fraction = self._spelling.moment_parts(text)
        shifted = f"cast({seconds} + {_BEFORE_ALL} as string) || '.' || substr({fraction}, 1, 9) || '0'"
        return arithmetic.read(self._add(shifted))

    def _on_times(self, call: Call) -> Value:
        result = self._numeric(call, [*map(self._seconds, call.arguments, call.operands)])
        if call.kind == NUMBER:
            return result
        text = self.text(result)
        if call.kind == TIME:
            return self._spelling.duration(text)
        seconds = self._add(f"try_cast({part_sql(text, '^([0-9]+)')} as bigint) - {_BEFORE_ALL}")
        return self._spelling.timestamp(seconds, self._add(part_sql(text, "[.]([0-9]+)")))

    def _numeric(self, call: Call, operands: Sequence[Number]) -> Value:
        name, arithmetic, a = call.function, self._floats if call.floating else self._arithmetic, operands[0]
        if name == "abs":
            return arithmetic.absolute(a)
        # A quotient or a rounded number goes through its text, which drops the zeros that would crowd a product.
        if name in ("floor", "ceil", "round"):
            places = self._integer(call.arguments[1]) if call.arguments[1:] else "0"
            places = self._add(f"if(abs({places}) <= {MAX_PLACES}, {places}, null)")
            return self.text(arithmetic.rounded(a, places, name))
        b = operands[1]
        if not call.signed:
            self.negative.append(f"{a.digits} < 0 or {b.digits} < 0")
        if name == "/":
            return self.text(arithmetic.divide(a, b))
        if name in "+-":
            return arithmetic.add(a, arithmetic.negated(b) if name == "-" else b)
        return arithmetic.multiply(a, b) if name == "*" else arithmetic.remainder(a, b)

    def _substring(self, text: str, numbers: Sequence[str]) -> str:
        """From 1, or for a negative start from the end."""
        start = self._add(
            f"greatest(1, if({numbers[0]} < 0, length({text}) + {numbers[0]} + 1, {numbers[0]}))"
        )
        defined = " and ".join([f"{numbers[0]} is not null", *(f"{length} >= 0" for length in numbers[1:])])
        return self._add(f"if({defined}, substr({', '.join([text, start, *numbers[1:]])}), null)")

    def _textual(self, call: Call, texts: Sequence[str]) -> str:
        name, defined = call.function, " and ".join(f"{text} is not null" for text in texts)
        if name in ("least", "greatest"):
            function = "min" if name == "least" else "max"
            ranks = [self._add(ranked_sql(self.stored(text), function)) for text in texts]
            best = self._add(f"{name}({', '.join(ranks)})")
            picked = f"substr({best}, instr({best}, ' ') + 1)"
            picked = self._add(f"if({' and '.join(f'{rank} is not null' for rank in ranks)}, {picked}, null)")
            number = self._arithmetic.written(self._arithmetic.read(picked))
            numeric = [f"substr({rank}, 1, 1) between '0' and '4'" for rank in ranks]
            return (
                f"case when {' and '.join(numeric)} then coalesce({number}, {picked}) "
                f"when not ({' or '.join(numeric)}) then {picked} end"
            )
        if name == "regexp_like":
            pattern = call.arguments[1]
            assert isinstance(pattern, Constant)
            return f"cast({self._dialect.search_sql(texts[0], parse_pattern(pattern.text))} as string)"
        if name == "levenshtein":
            return f"cast({self._dialect.distance_sql(*texts)} as string)"
        if name in _TESTS:
            return f"cast({_TESTS[name]}({', '.join(texts)}) as string)"
        if name in ("lower", "upper"):
            return cased_sql(self._dialect, self._add, texts[0], name == "upper")
        if name == KEY:
            return f"if({defined}, {digest_sql([self.stored(text) for text in texts])}, null)"
        return {
            "concat": " || ".join(texts),
            "trim": f"btrim({texts[0]}, ' ')",
            "length": f"cast(length({texts[0]}) as string)",
            "replace": f"replace({', '.join(texts)})",
        }[name]
