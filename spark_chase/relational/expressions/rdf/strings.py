"""The functions on strings, and those that make terms of them."""

import re
from collections.abc import Sequence

from spark_chase.language.patterns import parse_pattern, replacement_parts
from spark_chase.language.rdf.terms import BLANK_NODE, IRI, PLAIN, WELL_FORMED_TAG
from spark_chase.language.rdf.vocabulary import BLANK, TAGGED
from spark_chase.relational.expressions.casing import cased_sql
from spark_chase.relational.expressions.dialect import Dialect
from spark_chase.relational.expressions.rdf.numbers import Numbers
from spark_chase.relational.expressions.rdf.terms import STRING, Term, Terms, cases, is_iri_sql, kind_for_sql
from spark_chase.relational.sql import (
    digest_sql,
    is_form_sql,
    matches_sql,
    part_sql,
    text_sql,
    url_encoded_sql,
)

_ABSOLUTE = "^[A-Za-z][A-Za-z0-9+.-]*:"
_UPWARD_STEPS = 8
_FAR = 2**30


class Strings:
    def __init__(self, terms: Terms, numbers: Numbers, dialect: Dialect) -> None:
        self._terms = terms
        self._numbers = numbers
        self._dialect = dialect
        self._add = terms.add

    def plain(self, term: Term) -> str:
        return self._terms.string(term, tagged=False).text

    def lexical(self, term: Term) -> str:
        """As STR gives it. A blank node has none."""
        return self._add(f"if({term.kind} = '{BLANK_NODE}', null, {term.text})")

    def _like(self, term: Term, text: str) -> Term:
        return self._terms.made(term.kind, text, STRING)

    def pair(self, a: Term, b: Term) -> tuple[Term, str]:
        """The second is NULL unless it is plain, or has the language of the first."""
        a, b = self._terms.string(a), self._terms.string(b)
        return a, self._add(f"if({b.kind} in ('', {a.kind}), {b.text}, null)")

    def beside(self, a: Term, b: Term, after: bool) -> Term:
        a, mark = self.pair(a, b)
        at = self._add(f"if({mark} = '' and {a.text} is not null, 1, instr({a.text}, {mark}))")
        part = f"substr({a.text}, {at} + length({mark}))" if after else f"substr({a.text}, 1, {at} - 1)"
        return self._terms.made(f"if({at} = 0, '', {a.kind})", f"if({at} = 0, '', {part})", STRING)

    def cased(self, term: Term, upper: bool) -> Term:
        term = self._terms.string(term)
        return self._like(term, cased_sql(self._dialect, self._add, term.text, upper))

    def concatenated(self, terms: Sequence[Term]) -> Term:
        parts = [*map(self._terms.string, terms)]
        same = " and ".join(f"{part.kind} = {parts[0].kind}" for part in parts)
        return self._terms.made(
            f"if({same}, {parts[0].kind}, '')", " || ".join(p.text for p in parts), STRING
        )

    def _position(self, term: Term) -> str:
        value = self._numbers.double(term, "4")
        return self._add(
            f"if({value} is null, null, cast(floor(greatest(-{_FAR}, least({value}, {_FAR})) + 0.5e0) as bigint))"
        )

    def substring(self, term: Term, *numbers: Term) -> Term:
        term, (start, *lengths) = self._terms.string(term), map(self._position, numbers)
        first = f"greatest({start}, 1)"
        parts = [first, *(f"greatest({start} + {length} - {first}, 0)" for length in lengths)]
        part = f"substr({term.text}, {', '.join(f'cast({own} as int)' for own in parts)})"
        return self._like(term, f"if({' + '.join([start, *lengths])} is null, null, {part})")

    def matches(self, term: Term, pattern: str, flags: str) -> str:
        return self._dialect.search_sql(self._terms.string(term).text, parse_pattern(pattern, flags))

    def replaced(self, term: Term, pattern: str, replacement: str, flags: str) -> Term:
        term, tree = self._terms.string(term), parse_pattern(pattern, flags)
        return self._like(
            term, self._dialect.replaced_sql(term.text, tree, replacement_parts(replacement, tree, flags))
        )

    def encoded(self, term: Term) -> Term:
        return self._terms.of_kind(PLAIN, url_encoded_sql(self._terms.string(term).text))

    def digest(self, name: str, term: Term) -> Term:
        text = self.plain(term)
        found = f"{name}({text})" if name in ("md5", "sha1") else self._dialect.sha2_sql(text, int(name[3:]))
        return self._terms.of_kind(PLAIN, found)

    def language_matches(self, tag: Term, wanted: Term) -> str:
        own, other = (self._add(f"lower({self.plain(term)})") for term in (tag, wanted))
        return f"if({other} = '*', {own} != '', startswith({own} || '-', {other} || '-'))"

    def tagged(self, term: Term, language: Term) -> Term:
        tag = self._add(f"lower({self.plain(language)})")
        return self._terms.made(
            f"if({is_form_sql(tag, WELL_FORMED_TAG)}, '@' || {tag}, null)", self.plain(term), STRING
        )

    def typed(self, term: Term, datatype: Term) -> Term:
        fits = f"{datatype.kind} = '{IRI}' and {datatype.text} != '{TAGGED}'"
        return self._terms.made(f"if({fits}, {kind_for_sql(datatype.text)}, null)", self.plain(term))

    def blank(self, key: str, *names: Term) -> Term:
        texts = [key, *(f"'=' || {self.plain(name)}" for name in names)]
        label = f"if({texts[-1]} is null, null, '{BLANK}n' || {digest_sql(texts)})"
        return self._terms.of_kind(BLANK_NODE, label)

    def iri(self, term: Term, base: str) -> Term:
        """A relative one is resolved as RFC 3986 says."""
        add, replaced = self._add, self._dialect.replaced_sql
        text = add(f"if({term.kind} = '{IRI}', {term.text}, {self.plain(term)})")
        ((scheme, host, path, query),) = re.findall(r"^([^:]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?", base)
        folder = path[: path.rfind("/") + 1] or "/" * bool(host)
        own = add(part_sql(text, "^([^?#]*)"))
        merged = add(f"if(startswith({own}, '/'), {own}, {text_sql(folder)} || {own})")
        merged = add(f"{merged} || if(endswith({merged}, '/.') or endswith({merged}, '/..'), '/', '')")
        merged = add(replaced(merged, r"/(?:\./){1,100}", ["/"]))
        for _ in range(_UPWARD_STEPS):
            merged = add(replaced(merged, r"\A/\.\./|/(?:[^/.]|\.[^/.]|\.\.[^/])[^/]*/\.\./", ["/"]))
        rest = f"substr({text}, length({own}) + 1)"
        found = add(
            cases(
                (matches_sql(text, _ABSOLUTE), text),
                (f"startswith({text}, '//')", f"{text_sql(scheme)} || {text}"),
                (f"startswith({text}, '?')", f"{text_sql(scheme + host + path)} || {text}"),
                (f"{own} = ''", f"{text_sql(scheme + host + path + query)} || {text}"),
                otherwise=f"{text_sql(scheme + host)} || {merged} || {rest}",
            )
        )
        return self._terms.of_kind(IRI, f"if({is_iri_sql(found)}, {found}, null)")
