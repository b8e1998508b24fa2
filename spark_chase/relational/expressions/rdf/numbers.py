"""Arithmetic with the promotion of types: integers and decimals are exact, floats and doubles are IEEE's."""

from spark_chase.language.rdf.terms import DECIMAL_FORM, DOUBLE_FORM, INTEGER_FORM
from spark_chase.relational.expressions.arithmetic import FloatArithmetic, Number
from spark_chase.relational.expressions.comparison import number_key_sql
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.dialect import Dialect
from spark_chase.relational.expressions.rdf.terms import FALSE, INTEGERS, NUMBER, Term, Terms, both, cases
from spark_chase.relational.sql import is_form_sql

RANKS = {"#integer": 1, "#decimal": 2, "#float": 3, "#double": 4}
"""A result has the type of the highest rank among its operands."""
_QUOTIENT_PLACES = 18
_LONGEST_INTEGER = 36
_LARGEST_FLOAT = "3.4028235677973366e38"
_INFINITY, _NAN = "cast('Infinity' as double)", "cast('NaN' as double)"


class Numbers:
    def __init__(self, terms: Terms, derived: DerivedColumns, dialect: Dialect) -> None:
        self._terms = terms
        self._add = derived.add
        self._dialect = dialect
        self._exact = FloatArithmetic(derived, _QUOTIENT_PLACES)

    def rank(self, term: Term) -> str:
        """NULL unless it is a number, and in the range of its type."""
        kind, text = term.kind, term.text
        whole, size = is_form_sql(text, INTEGER_FORM), f"try_cast({text} as double)"
        limits = [
            f"when '{name}' then {' and '.join(f'{size} {sign} {bound}' for sign, bound in values.bounds)}"
            for name, values in INTEGERS.items()
            if values.bounds
        ]
        found = cases(
            (f"{kind} = '#integer'", f"if({whole}, 1, null)"),
            (f"{kind} = '#decimal'", f"if({is_form_sql(text, DECIMAL_FORM)}, 2, null)"),
            (
                f"{kind} in ('#float', '#double')",
                f"if({is_form_sql(text, DOUBLE_FORM)}, if({kind} = '#float', 3, 4), null)",
            ),
            (f"case {kind} {' '.join(limits)} end", f"if({whole}, 1, null)"),
        )
        return self._add(found if NUMBER in term.sorts else "cast(null as int)")

    def is_number(self, term: Term) -> str:
        return term.test(NUMBER, f"{self.rank(term)} is not null")

    def common_rank(self, a: Term, b: Term) -> str:
        left, right = self.rank(a), self.rank(b)
        return self._add(f"if({left} + {right} is null, null, greatest({left}, {right}))")

    def _single(self, double: str) -> str:
        """Rounded to a float."""
        rounded = f"cast(try_cast({double} as float) as double)"
        return f"if(abs({double}) >= {_LARGEST_FLOAT}, {double} * {_INFINITY}, {rounded})"

    def double(self, term: Term, rank: str) -> str:
        """Its value in an operation of this rank."""
        own, text = self.rank(term), term.text
        beyond = f"if(startswith({text}, '-'), -1, 1) * {_INFINITY}"
        value = self._add(f"if({own} is null, null, coalesce(try_cast({text} as double), {beyond}))")
        return self._add(f"if({own} = 3 or {rank} = 3, {self._single(value)}, {value})")

    def exact(self, term: Term, when: str) -> Number:
        return self._exact.read(self._add(f"if({when}, {term.text}, null)"))

    def written(self, number: Number) -> str:
        return self._exact.written(number)

    def result(self, rank: str, exact: str, double: str) -> Term:
        """From the text that it has as an integer or a decimal, and the value that it has otherwise."""
        add, spelled = self._add, self._dialect.float_sql
        double = add(double)
        double = add(cases((f"{rank} = 3", self._single(double)), (f"{rank} = 4", double)))
        single = add(
            f"if({rank} = 3 and abs({double}) < {_LARGEST_FLOAT}, try_cast({double} as float), null)"
        )
        text = add(f"coalesce({spelled(single, 'float')}, {spelled(double, 'double')})")
        short = f"if(endswith({text}, '.0'), substr({text}, 1, length({text}) - 2), replace({text}, 'Infinity', 'INF'))"
        kinds = " ".join(f"when {number} then '{kind}'" for kind, number in RANKS.items())
        found = cases((f"{rank} > 2", short), (f"{rank} = 2 or length({exact}) <= {_LONGEST_INTEGER}", exact))
        return self._terms.made(f"case {rank} {kinds} end", found, NUMBER)

    def operation(self, sign: str, a: Term, b: Term) -> Term:
        rank, exact = self.common_rank(a, b), self._exact
        x, y = (self.exact(term, f"{rank} < 3") for term in (a, b))
        left, right = self.double(a, rank), self.double(b, rank)
        if sign != "/":
            number = (
                exact.multiply(x, y) if sign == "*" else exact.add(x, y if sign == "+" else exact.negated(y))
            )
            return self.result(rank, exact.written(number), f"{left} {sign} {right}")
        by_zero = f"{left} * if(startswith({b.text}, '-'), -1, 1) * {_INFINITY}"
        quotient = f"if({right} = 0, {by_zero}, {left} / nullif({right}, 0))"
        return self.result(
            self._add(f"if({rank} = 1, 2, {rank})"), exact.written(exact.divide(x, y)), quotient
        )

    def function(self, name: str, a: Term) -> Term:
        """`abs`, `floor`, `ceil`, or `round`, which takes a half upwards."""
        rank, exact = self.rank(a), self._exact
        number, double = self.exact(a, f"{rank} < 3"), self.double(a, rank)
        if name == "abs":
            return self.result(rank, exact.written(exact.absolute(number)), f"abs({double})")
        whole = f"cast({'ceil' if name == 'ceil' else 'floor'}({double}) as double)"
        if name == "round":
            number, name = exact.add(number, exact.read(self._add("'0.5'"))), "floor"
            whole = f"{whole} + if({double} - {whole} >= 0.5e0, 1, 0)"
        large = f"isnan({double}) or abs({double}) > 5e15"
        return self.result(
            rank, exact.written(exact.rounded(number, "0", name)), f"if({large}, {double}, {whole})"
        )

    def compared(self, a: Term, operator: str, b: Term) -> tuple[str, str]:
        """Whether both are numbers, and the outcome if they are."""
        if (applies := both(self.is_number(a), self.is_number(b))) == FALSE:
            return FALSE, FALSE
        rank = self.common_rank(a, b)
        left, right = self.double(a, rank), self.double(b, rank)
        return applies, cases(
            (f"isnan({left}) or isnan({right})", FALSE),
            # Rounding to a double keeps the order, so only a tie needs the exact form.
            (f"{rank} > 2 or {left} != {right} or {a.text} = {b.text}", f"{left} {operator} {right}"),
            otherwise=f"{number_key_sql(a.text)} {operator} {number_key_sql(b.text)}",
        )

    def is_true(self, term: Term) -> str:
        rank = self.rank(term)
        double = self.double(term, rank)
        exact = f"{number_key_sql(term.text)} != '2'"
        return cases(
            (f"{rank} > 2", f"not isnan({double}) and {double} != 0"), (f"{rank} > 0", exact), otherwise=FALSE
        )

    def total(self, text: str, summary: str) -> Term:
        """A sum, from that of the finite numbers and from the summaries of all the terms."""
        has = {mark: f"contains({summary}, '{mark}')" for mark in "234tx+-n"}
        failed = f"{has['t']} or {has['x']}"
        rank = self._add(cases((failed, "null"), *((has[n], n) for n in "432"), otherwise="1"))
        double = cases(
            (f"{has['n']} or ({has['+']} and {has['-']})", _NAN),
            (has["+"], _INFINITY),
            (has["-"], f"-{_INFINITY}"),
            otherwise=f"try_cast({text} as double)",
        )
        return self.result(rank, text, double)
