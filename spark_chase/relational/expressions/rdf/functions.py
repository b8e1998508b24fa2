"""Leads from the name of a function on terms to its SQL."""

from collections.abc import Callable, Sequence

from spark_chase.language.expressions import GIVING_CELLS, ON_TERMS, Call, Expression
from spark_chase.language.rdf.terms import BLANK_NODE, IRI, PLAIN, UNBOUND, shown_text
from spark_chase.language.terms import Constant
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.dialect import Dialect
from spark_chase.relational.expressions.rdf.casts import Casts
from spark_chase.relational.expressions.rdf.comparing import Comparing, picked_sql
from spark_chase.relational.expressions.rdf.moments import Moments
from spark_chase.relational.expressions.rdf.numbers import Numbers
from spark_chase.relational.expressions.rdf.strings import Strings
from spark_chase.relational.expressions.rdf.terms import (
    FALSE,
    NULL,
    Term,
    Terms,
    cases,
    datatype_sql,
    is_marked_sql,
)
from spark_chase.relational.sql import decode_sql, digest_sql, text_sql

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
_SEARCHES = {"strstarts": "startswith", "strends": "endswith", "contains": "contains"}
_ON_CELLS = {"count": 1, "total": 2, "joined": 2, "rand": 1, "uuid": 1, "bnode": 1}
"""How many of the first arguments of these functions are results of helpers, and no terms."""


class TermFormulas:
    def __init__(
        self, dialect: Dialect, derived: DerivedColumns, text_of: Callable[[Expression], str]
    ) -> None:
        """`text_of` gives the column of any other expression."""
        self._text_of = text_of
        self._add = derived.add
        self.terms = terms = Terms(derived)
        self._numbers = numbers = Numbers(terms, derived, dialect)
        self._moments = moments = Moments(terms)
        self.comparing = Comparing(terms, numbers, moments)
        self._strings = Strings(terms, numbers, dialect)
        self._casts = Casts(terms, numbers, moments, self.comparing)

    def value(self, call: Call) -> str:
        """The column of its result."""
        if call.function == "rdf_bind":
            return self._add(
                f"coalesce({self.terms.value(self._term(call.arguments[0]))}, {text_sql(UNBOUND)})"
            )
        if call.function == "rdf_value":
            return self.comparing.owl_value(self._term(call.arguments[0]))
        if call.function in GIVING_CELLS:
            return self._add(self._cell(call.function.removeprefix("rdf_"), call.arguments))
        return self._add(self.terms.value(self._term(call)))

    def _cell(self, name: str, arguments: Sequence[Expression]) -> str:
        terms = [*map(self._term, arguments)]
        if name == "key":
            return digest_sql([f"coalesce('=' || {self.terms.value(term)}, '?')" for term in terms])
        term, numbers = terms[0], self._numbers
        if name == "holds":
            return f"cast(coalesce({self.comparing.truth(term)}, false) as string)"
        if name == "rank":
            return self.comparing.rank(term, terms[1].text)
        rank, finite = numbers.rank(term), f"not ({term.text} = 'NaN' or endswith({term.text}, 'INF'))"
        if name == "number":
            return f"if({rank} is not null and {finite}, {term.text}, '0')"
        beyond = cases(
            (finite, "''"), (f"{term.text} = 'NaN'", "'n'"), (f"{term.text} = '-INF'", "'-'"), otherwise="'+'"
        )
        return cases(
            (f"{rank} is not null", f"'s' || cast({rank} as string) || {beyond}"),
            (f"{term.kind} != '{BLANK_NODE}'", "'t'"),
            otherwise="'x'",
        )

    def _term(self, expression: Expression) -> Term:
        if isinstance(expression, Constant):
            return self.terms.constant(expression.text)
        if not isinstance(expression, Call) or expression.function not in ON_TERMS:
            return self.terms.read(self._text_of(expression), cells=isinstance(expression, Call))
        name, arguments = expression.function.removeprefix("rdf_"), expression.arguments
        if name == "picked":
            return self.terms.read(
                self._add(picked_sql(self._text_of(arguments[0]))), isinstance(arguments[0], Call)
            )
        if name in _ON_CELLS:
            count = _ON_CELLS[name]
            return self._from_cells(
                name, [*map(self._text_of, arguments[:count])], [*map(self._term, arguments[count:])]
            )
        terms = [*map(self._term, arguments)]
        texts = [shown_text(a.text) for a in arguments[1:] if isinstance(a, Constant)]
        test = self._test(name, terms, texts)
        return self._function(name, terms, texts) if test is None else self.terms.boolean(test)

    def _from_cells(self, name: str, cells: Sequence[str], others: Sequence[Term]) -> Term:
        terms, first = self.terms, cells[0]
        match name:
            case "count":
                return terms.of_kind("#integer", first)
            case "total":
                return self._numbers.total(*cells)
            case "joined":
                return terms.of_kind(PLAIN, f"if(contains({cells[1]}, 'x'), null, {first})")
            case "rand":
                digits = f"translate({first}, 'abcdef', '')"
                return terms.of_kind("#double", f"'0.' || rpad({digits}, 12, '0')")
            case "uuid":
                spans = (("", 1, 8), ("-", 9, 4), ("-4", 13, 3), ("-a", 16, 3), ("-", 19, 12))
                return terms.of_kind(
                    PLAIN, " || ".join(f"'{lead}' || substr({first}, {at}, {n})" for lead, at, n in spans)
                )
        return self._strings.blank(first, *others)

    def _test(self, name: str, terms: Sequence[Term], texts: Sequence[str]) -> str | None:
        comparing, a, b = self.comparing, terms[0], terms[-1]
        match name:
            case "and" | "or":
                return f" {name} ".join(map(comparing.truth, terms))
            case "not":
                return f"not {comparing.truth(a)}"
            case "bound":
                return f"{a.kind} is not null"
            case "equal":
                return comparing.equal(a, b)
            case "less" | "at_most":
                return comparing.ordered(a, "<" if name == "less" else "<=", b)
            case "sameterm":
                return comparing.same_term(a, b)
            case "same_value":
                return comparing.same_value(a, b)
            case "in_family":
                unmarked = f"{self.terms.is_resource(a)} or {a.cell}"
                return f"if({unmarked}, true, {comparing.family(a)} = {b.text})"
            case "isiri" | "isblank":
                return f"{a.kind} = '{IRI if name == 'isiri' else BLANK_NODE}'"
            case "is_triple":  # A cell that is no IRI is written as one.
                return f"({self.terms.is_resource(a)} or {a.cell}) and ({b.kind} = '{IRI}' or {b.cell})"
            case "isliteral":
                return f"{a.kind} not in ('{IRI}', '{BLANK_NODE}')"
            case "isnumeric":
                return f"if({a.kind} is null, null, {self._numbers.is_number(a)})"
            case "strstarts" | "strends" | "contains":
                a, part = self._strings.pair(a, b)
                return f"{_SEARCHES[name]}({a.text}, {part})"
            case "regex":
                return self._strings.matches(a, *texts)
            case "langmatches":
                return self._strings.language_matches(a, b)
        return None

    def _function(self, name: str, arguments: Sequence[Term], texts: Sequence[str]) -> Term:
        terms, strings, a, b = self.terms, self._strings, arguments[0], arguments[-1]
        literal = f"{a.kind} not in ('{IRI}', '{BLANK_NODE}')"
        match name:
            case "if" | "coalesce":
                return self._choice(name, arguments)
            case "add" | "subtract" | "multiply" | "divide":
                return self._numbers.operation(_SIGNS[name], a, b)
            case "abs" | "ceil" | "floor" | "round":
                return self._numbers.function(name, a)
            case "year" | "month" | "day" | "hours" | "minutes" | "seconds":
                return self._moments.field(name, a)
            case "timezone":
                return self._moments.timezone(a)
            case "tz":
                return terms.of_kind(PLAIN, self._moments.read(a).zone)
            case "cast":
                return self._casts.to(texts[0], a)
            case "str":
                return terms.of_kind(PLAIN, strings.lexical(a))
            case "lang":
                tag = cases((terms.is_tagged(a), f"substr({a.kind}, 2)"), (literal, "''"), (a.cell, "''"))
                return terms.of_kind(PLAIN, tag)
            case "datatype":
                return terms.of_kind(IRI, f"if({literal}, {datatype_sql(a.kind)}, null)")
            case "strlen":
                return terms.of_kind("#integer", f"length({terms.string(a).text})")
            case "iri":
                return strings.iri(a, texts[0])
            case "strdt":
                return strings.typed(a, b)
            case "strlang":
                return strings.tagged(a, b)
            case "substr":
                return strings.substring(*arguments)
            case "ucase" | "lcase":
                return strings.cased(a, name == "ucase")
            case "concat":
                return strings.concatenated(arguments)
            case "strbefore" | "strafter":
                return strings.beside(a, b, name == "strafter")
            case "replace":
                return strings.replaced(a, *texts)
            case "encode_for_uri":
                return strings.encoded(a)
        return strings.digest(name, a)

    def _choice(self, name: str, arguments: Sequence[Term]) -> Term:
        options = arguments[name == "if" :]
        values = [*map(self.terms.value, options)]
        if name == "if":
            truth = self.comparing.truth(arguments[0])
            value = cases((truth, values[0]), (f"not {truth}", values[1]))
        else:
            value = f"coalesce({', '.join(values)}, {NULL})"
        sorts = frozenset[str]().union(*(term.sorts for term in options))
        return self.terms.read(self._add(value), any(term.cell != FALSE for term in options), sorts)


def _plain_formulas(dialect: Dialect, derived: DerivedColumns, *columns: str) -> tuple[Comparing, list[Term]]:
    terms = Terms(derived)
    comparing = Comparing(terms, Numbers(terms, derived, dialect), Moments(terms))
    return comparing, [terms.read(derived.add(decode_sql(column)), cells=True) for column in columns]


def order_key_sql(dialect: Dialect, derived: DerivedColumns, column: str) -> str:
    """For a constant as a fact holds it, a text that sorts as ORDER BY does."""
    comparing, (term,) = _plain_formulas(dialect, derived, column)
    return comparing.order_key(term)


def same_value_sql(dialect: Dialect, derived: DerivedColumns, left: str, right: str) -> str:
    """Whether a literal has the value of another, or the text or the value of a cell."""
    comparing, terms = _plain_formulas(dialect, derived, left, right)
    return f"(({is_marked_sql(left)} or {is_marked_sql(right)}) and {comparing.same_value(*terms)})"
