"""Finds out what the cells of each column have in common, and reads no more of a table than that takes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence, Set
from dataclasses import replace
from itertools import islice

from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.syntax import Program
from spark_chase.language.terms import Constant, Position
from spark_chase.loading.catalog import Catalog
from spark_chase.loading.shapes import guess_from, samples_in
from spark_chase.relational.engine import Engine
from spark_chase.relational.rows import union
from spark_chase.values.cells import WORDS, Cells, cells_of
from spark_chase.values.domains import ANYTHING, IN_PROGRAM, IN_TABLE, of_type
from spark_chase.values.encoding import decode, is_null
from spark_chase.values.types import FLOATS

GUESSED = 500_000
GLANCE = 200
"""So many rows at the start of a table show whether a column holds only words."""
_MAY_BE_A_VALUE = re.compile(
    r"(?m)^(?:[-+.0-9($€£¥₹−]|P[T0-9]|[A-Za-z]{3,9}[.,]? [0-9]|(?i:true|false|inf|infinity|nan)$)"
)
_NO_WHOLE_NUMBER = re.compile(r"(?m)[^0-9\n]|^0[0-9]|^$")
UNSEEN = Cells(replace(ANYTHING, source=IN_TABLE), readable=False)


def written_texts(program: Program) -> dict[Position, list[str]]:
    """The constants of the program's facts and heads, by position."""
    texts: dict[Position, list[str]] = {}
    for atoms in (*(fact.atoms for fact in program.facts), *(rule.head for rule in program.rules)):
        for atom in atoms:
            for index, term in enumerate(atom.terms):
                if type(term) is Constant:
                    texts.setdefault((atom.predicate, index), []).append(shown_text(term.text))
    return texts


def written_cells(program: Program, catalog: Catalog) -> dict[Position, Cells]:
    texts = written_texts(program)
    found = {position: _of_texts(own, catalog, position, IN_PROGRAM) for position, own in texts.items()}
    # RDF says for itself which of its terms are equal.
    return {p: replace(cells, readable=False) for p, cells in found.items()} if program.ontology else found


def _of_texts(texts: Sequence[str], catalog: Catalog, position: Position, source: int = IN_TABLE) -> Cells:
    if reading := catalog.readings.get(position):
        texts = [reading.clean(text) or text for text in texts]
    lines = "\n".join(texts)
    if texts and not _MAY_BE_A_VALUE.search(lines):
        return WORDS
    if lines.count("\n") == len(texts) - 1 and not _NO_WHOLE_NUMBER.search(
        lines
    ):  # Ids differ only in length.
        texts = [*{len(text): text for text in texts}.values()]
    return cells_of(Counter(texts).items(), source)


class ColumnCells:
    """The cells as the catalog's readings leave them."""

    def __init__(self, catalog: Catalog, engine: Engine, predicates: Set[str]) -> None:
        self._catalog = catalog
        self._engine = engine
        self.found: dict[Position, Cells] = {}
        self.unsure: set[Position] = set()
        """The columns of which only the start was seen."""
        self.unseen: set[Position] = set()
        """Those that only an engine can show."""
        for predicate in predicates:
            for index in range(catalog.stored_width(predicate)):
                self.glance((predicate, index))

    def _types(self, position: Position) -> set[str | None]:
        return {kinds[position[1]] for kinds in self._catalog.table(position[0]).types}

    def glance(self, position: Position) -> None:
        """Take what the driver has: the type, the rows of small files, and the start of the others."""
        (predicate, index), catalog = position, self._catalog
        table, kinds = catalog.table(predicate), self._types(position)
        self.unsure.discard(position)
        if index in table.literals:
            self.found[position] = UNSEEN
        elif len(kinds) == 1 and not table.kept and (domain := of_type(*kinds)):
            self.found[position] = Cells(replace(domain, source=IN_TABLE), typed=True)
        elif table.kept or table.frames:
            self.found[position] = UNSEEN
            self.unseen.update([position] * (not table.kept))
        else:
            texts = [decode(row[index]) for row in table.rows if not is_null(row[index])]
            for piece in table.delimited:
                texts += (
                    text for row in piece.start if (text := row[index]) and text not in piece.spelling.missing
                )
                self.unsure.add(position)
            self.found[position] = _of_texts(texts, catalog, position)

    def peek(self, positions: Set[Position]) -> None:
        """Have the engine show the start of columns that the driver cannot read."""
        catalog, wanted = self._catalog, by_predicate(positions & self.unseen)
        if not wanted:
            return
        self._engine.describe("look at the tables")
        starts = [
            catalog.as_read(p, indices, tag).limited(GLANCE)
            for tag, (p, indices) in enumerate(wanted.items())
        ]
        rows = self._engine.collect(union(starts))
        for tag, (predicate, indices) in enumerate(wanted.items()):
            for column, index in enumerate(indices):
                texts = (decode(row[column]) for own, row in rows if own == tag and not is_null(row[column]))
                cells = cells_of(Counter(islice(texts, GLANCE)).items())
                self.found[predicate, index] = replace(cells, typed=any(self._types((predicate, index))))
                self.unsure.add((predicate, index))
        self.unseen -= positions

    def survey(self, positions: Set[Position]) -> None:
        """Have the engine go through all the cells of these columns."""
        for predicate, indices in by_predicate(positions & (self.unsure | self.unseen)).items():
            self._engine.describe("read numbers and dates")
            size = self._catalog.table(predicate).size or 0
            # A guess makes a column look less regular than it may be, which only a large table repays.
            guesses = [
                guess_from(self.found[predicate, i].domain) if size > GUESSED else None for i in indices
            ]
            found = samples_in(self._engine, self._catalog.as_read(predicate, indices), guesses, size)
            for index, samples in zip(indices, found):
                kinds = self._types((predicate, index))
                floats = next(iter(kinds)) if len(kinds) == 1 and kinds <= {*FLOATS} else None
                cells = cells_of(samples, floats=floats)
                domain = replace(cells.domain, floating=cells.domain.floating or not kinds.isdisjoint(FLOATS))
                self.found[predicate, index] = replace(
                    cells, domain=domain, typed=cells.readable and any(kinds)
                )
        self.unsure -= positions
        self.unseen -= positions


def by_predicate(positions: Iterable[Position]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for predicate, index in sorted(positions):
        found.setdefault(predicate, []).append(index)
    return found
