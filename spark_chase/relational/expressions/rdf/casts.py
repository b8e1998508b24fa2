"""The constructor functions, such as `xsd:integer`."""

from spark_chase.language.rdf.terms import BLANK_NODE, PLAIN
from spark_chase.relational.expressions.rdf.comparing import Comparing
from spark_chase.relational.expressions.rdf.moments import Moments
from spark_chase.relational.expressions.rdf.numbers import RANKS, Numbers
from spark_chase.relational.expressions.rdf.terms import INTEGERS, MOMENT, NUMBER, Term, Terms, both, cases
from spark_chase.relational.sql import text_sql

_SPACE = text_sql(" \t\r\n")


class Casts:
    def __init__(self, terms: Terms, numbers: Numbers, moments: Moments, comparing: Comparing) -> None:
        self._terms = terms
        self._numbers = numbers
        self._moments = moments
        self._comparing = comparing
        self._add = terms.add

    def to(self, kind: str, term: Term) -> Term:
        if kind == "#string":
            return self._string(term)
        if kind == "#boolean":
            return self._boolean(term)
        return self._number(kind, term) if kind in (*INTEGERS, *RANKS) else self._moment(kind, term)

    def _read(self, kind: str, term: Term, sort: str) -> Term:
        """A string as a term of this kind, which may be ill-formed. Any other term stays."""
        plain = f"{term.kind} = ''"
        text = f"if({plain}, btrim({term.text}, {_SPACE}), {term.text})"
        return self._terms.made(f"if({plain}, '{kind}', {term.kind})", text, sort, *term.sorts)

    def _string(self, term: Term) -> Term:
        numbers, comparing = self._numbers, self._comparing
        rank = numbers.rank(term)
        number = numbers.result(
            rank, numbers.written(numbers.exact(term, f"{rank} < 3")), numbers.double(term, rank)
        )
        text = cases(
            (term.cell, term.text),
            (numbers.is_number(term), f"coalesce({number.text}, {term.text})"),
            (comparing.is_boolean(term), f"cast({comparing.truth(term)} as string)"),
            (f"{term.kind} != '{BLANK_NODE}'", term.text),
        )
        return self._terms.of_kind(PLAIN, text)

    def _boolean(self, term: Term) -> Term:
        term = self._read("#boolean", term, "boolean")
        fits = f"{self._comparing.is_boolean(term)} or {self._numbers.is_number(term)}"
        return self._terms.boolean(f"if({fits}, {self._comparing.truth(term)}, null)")

    def _number(self, kind: str, term: Term) -> Term:
        terms, numbers, add = self._terms, self._numbers, self._add
        term = self._read("#integer" if kind in INTEGERS else kind, term, NUMBER)
        truth = self._comparing.is_boolean(term)
        digit = f"if({self._comparing.truth(term)}, '1', '0')"
        term = terms.made(
            cases((truth, "'#integer'"), otherwise=term.kind),
            cases((truth, digit), otherwise=term.text),
            NUMBER,
        )
        if kind in ("#float", "#double"):
            rank = add(str(RANKS[kind]))
            return numbers.result(rank, "''", numbers.double(term, rank))
        text = numbers.written(numbers.exact(term, numbers.is_number(term)))
        whole = add(f"split_part({text}, '.', 1)")
        made = terms.of_kind(kind, f"if({whole} = '-0', '0', {whole})" if kind in INTEGERS else text)
        return terms.of_kind(kind, f"if({numbers.is_number(made)}, {made.text}, null)")

    def _moment(self, kind: str, term: Term) -> Term:
        """A timestamp gives its date or its time, and a date its midnight."""
        term = self._read(kind, term, MOMENT)
        moment = self._moments.read(term)
        digits = f"cast(abs({moment.year}) as string)"
        year = f"if({moment.year} < 0, '-', '') || if(length({digits}) < 4, lpad({digits}, 4, '0'), {digits})"
        lengths = {"#gYear": 0, "#gYearMonth": 3, "#date": 6, "#dateTime": 10**6}
        text = (
            f"substr({moment.rest}, 7)"
            if kind == "#time"
            else f"{year} || substr('-' || {moment.rest}, 1, {lengths[kind]})"
        )
        sources = [kind, "#dateTime", *["#date"] * (kind != "#time")]
        fits = both(f"{moment.family} in ({', '.join(map(repr, sources))})")
        return self._terms.of_kind(kind, f"if({fits}, {text} || {moment.zone}, null)")
