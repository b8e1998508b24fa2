"""When two terms are equal, how they are ordered, and when one is true."""

from spark_chase.language.rdf.datatypes import DATATYPES
from spark_chase.language.rdf.terms import BLANK_NODE, IRI, kind_for
from spark_chase.relational.expressions.comparison import number_key_sql, order_sql
from spark_chase.relational.expressions.rdf.moments import Moments
from spark_chase.relational.expressions.rdf.numbers import RANKS, Numbers
from spark_chase.relational.expressions.rdf.terms import (
    BOOLEAN,
    FALSE,
    INTEGERS,
    NUMBER,
    STRING,
    Term,
    Terms,
    both,
    cases,
    either,
    is_marked_sql,
    marked_sql,
    shown_sql,
)
from spark_chase.relational.sql import encode_sql, one_of_sql, text_sql

_LOW = text_sql("\0")
_FAMILIES: dict[str, list[str]] = {}
for _iri, _values in DATATYPES.items():
    _FAMILIES.setdefault(_values.family or "", []).append(kind_for(_iri))
del _FAMILIES[""]


class Comparing:
    def __init__(self, terms: Terms, numbers: Numbers, moments: Moments) -> None:
        self._terms = terms
        self._numbers = numbers
        self._moments = moments
        self._add = terms.add

    def _boolean(self, term: Term) -> str:
        """NULL unless it is a well-formed Boolean."""
        value = cases((f"{term.text} in ('true', '1')", "true"), (f"{term.text} in ('false', '0')", FALSE))
        return term.truth or self._add(f"if({term.kind} = '#boolean', {value}, null)")

    def is_boolean(self, term: Term) -> str:
        return term.test(BOOLEAN, f"{self._boolean(term)} is not null")

    def truth(self, term: Term) -> str:
        """The effective Boolean value."""
        numeric = term.test(NUMBER, one_of_sql(term.kind, {*INTEGERS, *RANKS}))
        found = cases(
            (term.test(BOOLEAN, f"{term.kind} = '#boolean'"), f"coalesce({self._boolean(term)}, false)"),
            (numeric, self._numbers.is_true(term)),
            (
                either(term.test(STRING, f"{term.kind} = ''"), self._terms.is_tagged(term), term.cell),
                f"{term.text} != ''",
            ),
        )
        return term.truth or self._add(f"cast({found} as boolean)")

    def _by_value(self, a: Term, operator: str, b: Term) -> list[tuple[str, str]]:
        strings = both(a.test(STRING, "true"), b.test(STRING, f"{a.kind} = {b.kind}"))
        as_texts = f"{a.text} {operator} {b.text}"
        of_cells = order_sql(self._add(encode_sql(a.text)), operator, self._add(encode_sql(b.text)))
        return [
            self._numbers.compared(a, operator, b),
            self._moments.compared(a, operator, b),
            (
                both(self.is_boolean(a), self.is_boolean(b)),
                f"{self._boolean(a)} {operator} {self._boolean(b)}",
            ),
            (both(a.cell, b.cell, strings), of_cells),
            (both(strings, either(f"{a.kind} = ''", self._terms.is_tagged(a))), as_texts),
        ]

    def _fitted(self, a: Term, b: Term) -> tuple[Term, Term]:
        """Beside a string, a cell is a string. So are two cells that are neither numbers nor dates."""

        def is_word(term: Term) -> str:
            return f"not startswith({term.kind}, '#')"

        def fitted(own: Term, other: Term) -> Term:
            beside = f"if({other.cell}, {is_word(own)} and {is_word(other)}, {other.kind} = '')"
            return self._terms.as_plain(own, beside)

        return fitted(a, b), fitted(b, a)

    def ordered(self, a: Term, operator: str, b: Term) -> str:
        a, b = self._fitted(a, b)
        return cases(*self._by_value(a, operator, b))

    def same_term(self, a: Term, b: Term) -> str:
        """A cell is each term that has its text."""
        left, right = self._terms.value(a), self._terms.value(b)
        texts = f"{shown_sql(left)} = {shown_sql(right)}"
        resource = either(
            *(f"not {is_marked_sql(own)} and not {t.cell}" for own, t in ((left, a), (right, b)))
        )
        cell = either(a.cell, b.cell)
        return cases((both(cell, f"not {resource}"), texts), otherwise=f"{left} = {right}")

    def equal(self, a: Term, b: Term) -> str:
        """Two literals whose values are not both known may be equal, so that is an error."""
        terms, same = self._terms, self._add(self.same_term(a, b))
        a, b = self._fitted(a, b)
        apart = either(*(test for t in (a, b) for test in (terms.is_resource(t), terms.is_tagged(t), t.cell)))
        known = (
            either(
                f"{t.kind} = ''", self._numbers.is_number(t), self.is_boolean(t), self._moments.is_moment(t)
            )
            for t in (a, b)
        )
        return cases(*self._by_value(a, "=", b), (either(same, apart, both(*known)), same))

    def order_key(self, term: Term) -> str:
        """A text that sorts as ORDER BY does. It is never NULL."""
        kind, text, moment = term.kind, term.text, self._moments.read(term)
        return self._add(
            cases(
                (f"{kind} is null", "'a'"),
                (f"{kind} = '{BLANK_NODE}'", f"'b' || {text}"),
                (f"{kind} = '{IRI}'", f"'c' || {text}"),
                (self._numbers.is_number(term), f"'d' || {number_key_sql(text)}"),
                (self._moments.is_moment(term), f"'e' || {moment.key}"),
                (self.is_boolean(term), f"'f' || cast({self._boolean(term)} as string)"),
                otherwise=f"'g' || {text} || {_LOW} || {kind}",
            )
        )

    def rank(self, term: Term, of_error: str) -> str:
        """The key, and after it the value with its length, so that the least or the greatest gives its term back."""
        value = self._terms.value(term)
        length = f"lpad(cast(length({value}) as string), 10, '0')"
        return f"coalesce({self.order_key(term)} || {_LOW} || {value} || {length}, {of_error})"

    def family(self, term: Term) -> str:
        """In OWL, literals of different families are different. NULL for a datatype that OWL does not know."""
        listed = ((one_of_sql(term.kind, kinds), f"'{family}'") for family, kinds in _FAMILIES.items())
        return self._add(cases(*listed, (f"startswith({term.kind}, '@')", "'string'")))

    def owl_value(self, term: Term) -> str:
        """The same for two terms exactly if OWL gives them one value."""
        family, moment = self.family(term), self._moments.read(term)
        zone = f"if({moment.zone} in ('+00:00', '-00:00'), 'Z', {moment.zone})"
        key = cases(
            (f"{term.text} = 'NaN'", "null"),
            (self._numbers.is_number(term), number_key_sql(term.text)),
            (self.is_boolean(term), f"cast({self._boolean(term)} as string)"),
            (f"{family} = 'dateTime'", f"{moment.key} || {zone}"),
            (f"{family} = 'hexBinary'", f"upper({term.text})"),
            (f"{family} = 'string' and not startswith({term.kind}, '@')", term.text),
        )
        kind = f"'=' || {family}"
        return self._add(f"coalesce({marked_sql(kind, key)}, {self._terms.value(term)})")

    def same_value(self, a: Term, b: Term) -> str:
        return f"({self.same_term(a, b)} or {self.owl_value(a)} = {self.owl_value(b)})"


def picked_sql(rank: str) -> str:
    """The value in a rank. That of an error has none."""
    length = f"try_cast(substr({rank}, length({rank}) - 9) as int)"
    return f"if(length({rank}) > 10, substr({rank}, length({rank}) - 9 - {length}, {length}), null)"
