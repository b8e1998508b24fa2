"""Warns where texts are compared that look the same, and differ only in how their accents are encoded."""

from __future__ import annotations

from collections.abc import Iterable, Set
from functools import partial
from unicodedata import is_normalized, normalize

from spark_chase.analysis.quantities import reaching
from spark_chase.errors import warn
from spark_chase.files.text import UTF8, read_bytes
from spark_chase.language.syntax import Program
from spark_chase.language.terms import Constant, Position
from spark_chase.loading.catalog import Catalog
from spark_chase.loading.column_cells import written_texts
from spark_chase.loading.near_misses import MAX_SEARCHES, Side, meetings
from spark_chase.relational.engine import Engine
from spark_chase.relational.entries import Entry
from spark_chase.relational.rows import union
from spark_chase.relational.sql import matches_sql, one_of_sql

EXAMPLES = 200
"""So many of a column's odd texts are looked for in the columns that it meets."""
START_BYTES = 1 << 20
START_ROWS = 100_000
"""Of a large table only the start shows whether it has odd texts."""
_MAY_BE_ODD = (
    "[\u0300-\u036f\u0374\u037e\u0387\u0591-\u05c7\u0653-\u0655\u093c\u0958-\u095f\u09bc\u09be\u09dc-\u09df"
    "\u0bbe\u1100-\u11ff\u1f71-\u1f7d\u2126\u212a\u212b\u3099\u309a\uf900-\ufb4f]"
)
"""The common characters that combine with the one before, or have a preferred twin."""
_composed = partial(normalize, "NFC")


def _odd(texts: Iterable[str]) -> list[str]:
    return [text for text in texts if not (text.isascii() or is_normalized("NFC", text))]


class NormalForms:
    """A text is *odd* if it is not in Unicode's normal form C, as nearly all text is."""

    def __init__(self, program: Program, catalog: Catalog, engine: Engine, predicates: Set[str]) -> None:
        self._program = program
        self._catalog = catalog
        self._engine = engine
        self._stored = {p for p in predicates if catalog.stored_width(p)}
        self._written = {
            position: [text for text in texts if not text.isascii()]
            for position, texts in written_texts(program).items()
        }

    def warn(self) -> None:
        program = self._program
        odd: dict[Side, list[str]] = {p: found for p, own in self._written.items() if (found := _odd(own))}
        unseen = {p for p in self._stored if self._needs_the_engine(p)}
        for predicate in self._stored:
            rows = self._catalog.table(predicate).rows
            for index, column in enumerate(zip(*rows)) if _odd([" ".join(map(" ".join, rows))]) else ():
                odd.setdefault((predicate, index), []).extend(_odd(column))
        statements = [*program.statements_with_bodies()]
        terms = (t for s in statements for atom in s.body.atoms + s.body.negated for t in atom.terms)
        compared = (t for s in statements for test in s.body.comparisons for t in (test.left, test.right))
        odd |= {
            t: [t.text] for own in (terms, compared) for t in own if type(t) is Constant and _odd([t.text])
        }
        if not (odd or unseen):
            return
        pairs = {
            pair: s.origin for s in statements for pair in meetings(s.body, getattr(s, "equalities", ()))
        }
        met = reaching(program, {side for pair in pairs for side in pair if not isinstance(side, Constant)})
        for position, text in self._found(p for p in met if p[0] in unseen):
            odd.setdefault(position, []).extend(_odd([text]))
        odd = {side: texts for side, texts in odd.items() if texts}
        searched: set[object] = set()
        for pair, origin in pairs.items() if odd else ():
            left, right = (
                frozenset[Side]({s} if isinstance(s, Constant) else reaching(program, {s})) for s in pair
            )
            for one, other in ((left, right), (right, left)):
                if one.isdisjoint(odd) or (one, other) in searched or len(searched) >= MAX_SEARCHES:
                    continue
                searched.add((one, other))
                if twins := self._twins({side: odd[side] for side in odd if side in one}, other):
                    warn(
                        f"{origin.place}: {twins} look the same, but differ in Unicode normalisation and so count "
                        "as different; save all texts in one form, such as NFC"
                    )
                    break

    def _needs_the_engine(self, predicate: str) -> bool:
        table = self._catalog.table(predicate)
        starts = (read_bytes(piece.layout.file, START_BYTES) for piece in table.delimited[:MAX_SEARCHES])
        return bool(table.frames or any(_odd([start.decode(UTF8, "replace")]) for start in starts))

    def _found(
        self, positions: Iterable[Position], wanted: Set[str] | None = None
    ) -> list[tuple[Position, str]]:
        """Some texts of these columns: the wanted ones, or else those at the start that may be odd."""
        catalog = self._catalog
        texts = sorted(
            p for p in positions if any(kinds[p[1]] is None for kinds in catalog.table(p[0]).types)
        )
        numbers: dict[str, dict[int, int]] = {}
        for number, (predicate, index) in enumerate(texts):
            numbers.setdefault(predicate, {})[index] = number
        cells = []
        for predicate, own in numbers.items():
            rows = catalog.as_written(predicate, [*own])
            rows = rows if wanted else rows.limited(START_ROWS)
            cells.append(rows.project({0: [Entry(n, (i,)) for i, n in enumerate(own.values())]}))
        if not cells:
            return []
        self._engine.describe("compare the accents of joined columns")
        test = one_of_sql("c0", wanted) if wanted else matches_sql("c0", _MAY_BE_ODD)
        rows = union(cells).where(f"octet_length(c0) > length(c0) and {test}" if not wanted else test)
        return [(texts[n], text) for n, (text,) in self._engine.collect(rows.distinct(), first=EXAMPLES)]

    def _twins(self, odd: dict[Side, list[str]], others: Set[Side]) -> str | None:
        """An odd text, and its normal form among the others."""
        by_form = {_composed(text): (side, text) for side, own in odd.items() for text in own[:EXAMPLES]}
        columns = [side for side in others if not isinstance(side, Constant)]
        found: list[tuple[Side, str]] = [(side, side.text) for side in others if isinstance(side, Constant)]
        found += [(p, text) for p in columns for text in self._written.get(p, ())]
        found += self._found((p for p in columns if p[0] in self._stored), by_form.keys())
        for other, form in sorted(found, key=str):
            if form in by_form:
                side, text = by_form[form]
                return f"{text[:80]} in {self._name(side)} and {form[:80]} in {self._name(other)}"
        return None

    def _name(self, side: Side) -> str:
        stored = not isinstance(side, Constant) and side[0] in self._stored
        return self._catalog.column_name(*side) if stored and isinstance(side, tuple) else "the program"
