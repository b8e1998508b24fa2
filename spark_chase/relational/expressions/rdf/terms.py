"""Takes a value apart into its kind and its lexical form, and puts it together again."""

from dataclasses import dataclass, replace

from spark_chase.language.rdf import terms as forms
from spark_chase.language.rdf import vocabulary
from spark_chase.language.rdf.datatypes import DATATYPES
from spark_chase.language.rdf.iri_syntax import IRI as IRI_FORM
from spark_chase.language.rdf.iri_syntax import LONE_PERCENT
from spark_chase.language.rdf.terms import BLANK_NODE, IRI, NO_TERM, PLAIN, kind_for
from spark_chase.language.rdf.vocabulary import BLANK
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.sql import encode_sql, is_form_sql, matches_sql, part_sql, text_sql

MARK = text_sql(forms.MARK)
NULL, FALSE = "cast(null as string)", "false"

RESOURCE, STRING, NUMBER, BOOLEAN, MOMENT, OTHER = (
    "resource",
    "string",
    "number",
    "boolean",
    "moment",
    "other",
)
"""The sorts of terms. Knowing which of them a term can be only makes its SQL shorter."""
ANY_SORT = frozenset([RESOURCE, STRING, NUMBER, BOOLEAN, MOMENT, OTHER])
INTEGERS = {kind_for(iri): values for iri, values in DATATYPES.items() if values.integral}
MOMENTS = ("#dateTime", "#dateTimeStamp", "#date", "#time", "#gYear", "#gYearMonth")
_SORTS = {IRI: RESOURCE, BLANK_NODE: RESOURCE, PLAIN: STRING, "#boolean": BOOLEAN}
_SORTS |= dict.fromkeys([*INTEGERS, "#decimal", "#float", "#double"], NUMBER) | dict.fromkeys(MOMENTS, MOMENT)


@dataclass(frozen=True)
class Term:
    """Its columns. For an error, all are NULL."""

    kind: str
    text: str
    sorts: frozenset[str] = ANY_SORT
    whole: str | None = None
    """The value that it was read from."""
    cell: str = FALSE
    """Whether that is a cell, whose kind is only a guess."""
    truth: str | None = None
    """For the result of a test."""

    def test(self, sort: str, sql: str) -> str:
        return sql if sort in self.sorts else FALSE


def sort_of(kind: str) -> str:
    return STRING if kind.startswith("@") else _SORTS.get(kind, OTHER)


def cases(*found: tuple[str, str], otherwise: str = "null") -> str:
    whens = [f"when {test} then {value}" for test, value in found if test != FALSE]
    return f"case {' '.join(whens)} else {otherwise} end" if whens else otherwise


def both(*tests: str) -> str:
    return FALSE if FALSE in tests else f"({' and '.join(tests)})"


def either(*tests: str) -> str:
    return f"({' or '.join(kept)})" if (kept := [test for test in tests if test != FALSE]) else FALSE


def is_marked_sql(value: str) -> str:
    return f"startswith({value}, {MARK})"


def marked_sql(kind: str, lexical: str) -> str:
    return f"{MARK} || {kind} || {MARK} || {lexical}"


def kind_sql(literal: str) -> str:
    return f"split_part({literal}, {MARK}, 2)"


def lexical_sql(literal: str) -> str:
    return f"substr({literal}, length({kind_sql(literal)}) + 3)"


def shown_sql(value: str, encoded: bool = False) -> str:
    """The text of any value. With `encoded`, both are as a fact holds them."""
    text = f"({lexical_sql(value)} || if(substr({value}, 2, 1) = '@', {kind_sql(value)}, ''))"
    return f"if({is_marked_sql(value)}, {encode_sql(text) if encoded else text}, {value})"


def kind_for_sql(datatype: str) -> str:
    start = f"'{vocabulary.XSD}'"
    own = f"if(startswith({datatype}, {start}), substr({datatype}, {len(vocabulary.XSD)}), {datatype})"
    return f"if({datatype} = '{vocabulary.STRING}', '', {own})"


def datatype_sql(kind: str) -> str:
    return cases(
        (f"{kind} = ''", f"'{vocabulary.STRING}'"),
        (f"startswith({kind}, '@')", f"'{vocabulary.TAGGED}'"),
        (f"startswith({kind}, '#')", f"'{vocabulary.XSD[:-1]}' || {kind}"),
        otherwise=kind,
    )


def cell_kind_sql(cell: str) -> str:
    fitting = ((is_form_sql(cell, form), f"'{kind}'") for kind, form in forms.CELL_FORMS.items())
    return cases(*fitting, otherwise=part_sql(cell, rf"({forms.CELL_TAG})\z"))


def is_iri_sql(text: str) -> str:
    lone = matches_sql(f"{text} || ' '", LONE_PERCENT)
    return f"({is_form_sql(text, IRI_FORM)} and not (contains({text}, '%') and {lone}))"


class Terms:
    def __init__(self, derived: DerivedColumns) -> None:
        self.add = derived.add

    def read(self, value: str, cells: bool, sorts: frozenset[str] = ANY_SORT) -> Term:
        """Without `cells`, a value that is not marked is an IRI or a blank node."""
        add, marked = self.add, is_marked_sql(value)
        bare = (
            cell_kind_sql(value) if cells else f"if(startswith({value}, '{BLANK}'), '{BLANK_NODE}', '{IRI}')"
        )
        kind = add(cases((marked, f"nullif({kind_sql(value)}, '{NO_TERM}')"), (f"not {marked}", bare)))
        text = cases(
            (f"{kind} is null", "null"),
            (marked, f"substr({value}, length({kind}) + 3)"),
            (
                f"startswith({kind}, '@')" if cells else FALSE,
                f"substr({value}, 1, length({value}) - length({kind}))",
            ),
            otherwise=value,
        )
        whole = add(f"if({kind} is null, null, {value})")
        return Term(kind, add(text), sorts, whole, f"(not {marked})" if cells else FALSE)

    def constant(self, value: str) -> Term:
        if value == forms.UNBOUND:
            return Term(self.add(NULL), self.add(NULL), frozenset())
        kind, text = forms.term_in(value)
        return Term(text_sql(kind), text_sql(text), frozenset([sort_of(kind)]), text_sql(value))

    def made(self, kind: str, text: str, *sorts: str) -> Term:
        """An error if the kind or the text is NULL."""
        kind, text = self.add(f"cast({kind} as string)"), self.add(f"cast({text} as string)")
        return Term(
            self.add(f"if({text} is null, null, {kind})"),
            self.add(f"if({kind} is null, null, {text})"),
            frozenset(sorts) or ANY_SORT,
        )

    def of_kind(self, kind: str, text: str) -> Term:
        return self.made(f"'{kind}'", text, sort_of(kind))

    def boolean(self, test: str) -> Term:
        test = self.add(f"cast({test} as boolean)")
        return replace(self.of_kind("#boolean", test), truth=test)

    def value(self, term: Term) -> str:
        marked = marked_sql(term.kind, term.text)
        return term.whole or self.add(f"if({self.is_resource(term)}, {term.text}, {marked})")

    def is_resource(self, term: Term) -> str:
        return term.test(RESOURCE, f"{term.kind} in ('{IRI}', '{BLANK_NODE}')")

    def is_tagged(self, term: Term) -> str:
        return term.test(STRING, f"startswith({term.kind}, '@')")

    def as_plain(self, term: Term, when: str = "true") -> Term:
        """A cell as a string with all of its text."""
        if term.cell == FALSE:
            return term
        test = self.add(both(term.cell, when))
        kind, text = f"if({test}, '', {term.kind})", f"if({test}, {term.whole}, {term.text})"
        return replace(term, kind=self.add(kind), text=self.add(text), sorts=term.sorts | {STRING})

    def string(self, term: Term, tagged: bool = True) -> Term:
        """An error unless it is a string or a cell."""
        term = self.as_plain(term, f"not {self.is_tagged(term)}" if tagged else "true")
        fits = either(f"{term.kind} = ''", self.is_tagged(term) if tagged else FALSE)
        return self.made(f"if({fits}, {term.kind}, null)", term.text, STRING)
