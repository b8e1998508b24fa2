"""Fits a program and its tables to one another: columns get their reading and kind, and constants their spelling."""

from __future__ import annotations

from collections.abc import Sequence, Set
from functools import partial

from spark_chase.analysis.quantities import joined_positions, quantity_positions, reaching
from spark_chase.analysis.settling import Settlement
from spark_chase.analysis.type_flow import TypeFlow
from spark_chase.language.expressions import TIME, computed_position
from spark_chase.language.names import shown_name
from spark_chase.language.syntax import Program
from spark_chase.language.terms import Constant, Position
from spark_chase.loading.catalog import Catalog
from spark_chase.loading.column_cells import ColumnCells, written_cells
from spark_chase.loading.column_readings import ColumnReadings, read_constant, readable_as
from spark_chase.loading.near_misses import NearMisses, meetings
from spark_chase.loading.normal_forms import NormalForms
from spark_chase.relational.engine import Engine
from spark_chase.rewriting.by_value import with_equality_by_value
from spark_chase.rewriting.operand_kinds import with_operand_kinds
from spark_chase.rewriting.relevance import needed_predicates
from spark_chase.rewriting.respelling import Speller, respelled
from spark_chase.sources.readings import Reading
from spark_chase.values.cells import Cells
from spark_chase.values.types import FLOATS, spelled


class Fitting:
    def __init__(self, catalog: Catalog, engine: Engine) -> None:
        self._catalog = catalog
        self._engine = engine
        self._readings: dict[Position, Reading] | None = None
        self._spellers: dict[str, Speller] = {}
        self._cells: ColumnCells | None = None
        self.settlement: Settlement | None = None
        """`None` where no value of the run is more than its text."""
        self.reads_more = False
        """Whether a column is read or ordered in a way that the releases of editions 1 and 2 lacked."""

    def spelled(self, program: Program, all_columns: bool = False) -> Program:
        """Read the columns, and spell the constants as they do. `program` is the part that the run needs."""
        needed = needed_predicates(program) | {p for rule in program.rules for p in rule.body.predicates}
        needed |= program.arities.keys() if all_columns else set()
        self._catalog.open(needed)
        program = self._catalog.with_triples(program)
        self._types = self._catalog.types(needed)
        self._quantities = quantity_positions(program)
        if self._cells is None:
            self._cells = self._read(program, needed)
            if not all_columns:
                NormalForms(program, self._catalog, self._engine, needed).warn()
        if not (self._readings or any(map(any, self._types.values()))):
            return program
        self._flow = TypeFlow(
            program.rules, (atom for fact in program.facts for atom in fact.atoms), self._types
        )
        self._merges = any(constraint.equalities for constraint in program.constraints)
        return respelled(program, self)

    def _read(self, program: Program, needed: Set[str]) -> ColumnCells:
        self._catalog.readings = {}
        cells = ColumnCells(self._catalog, self._engine, needed)
        cells.survey(self._quantities)
        texts = {(p, i) for p, kinds in self._types.items() for i, kind in enumerate(kinds) if kind is None}
        partners = self._partners(program, cells)
        read = self._quantities | partners
        quantities = {position: cells.found[position] for position in read & texts & cells.found.keys()}
        found = (
            ColumnReadings(self._catalog, self._engine, program, texts).of(quantities) if quantities else {}
        )
        typed = {(p, i) for p, kinds in self._types.items() for i in range(len(kinds))} - texts
        self._readings = self._catalog.readings = {
            p: reading for p, reading in found.items() if p not in typed
        }
        for position in self._readings.keys() & cells.found.keys():
            cells.glance(position)
        cells.survey(self._readings.keys() | self._quantities)
        ordered = (cells.found[position] for position in self._quantities & cells.found.keys())
        self.reads_more = bool(partners - self._quantities) or any(
            own.percentage or TIME in own.domain.kinds for own in ordered
        )
        return cells

    def _partners(self, program: Program, cells: ColumnCells) -> set[Position]:
        """The text columns that hold values such as `$3.50`, and are set against values of that kind."""
        computes = any(statement.body.computes for statement in program.statements_with_bodies())
        if not (computes or self._quantities or any(own.typed for own in cells.found.values())):
            return set()
        self._look_closer(cells, self._compared(program), plain=False)
        kinds = {p: kind for p, own in cells.found.items() if own.other and (kind := readable_as(own.other))}
        classes = joined_positions(program, lambda _: True) if kinds else {}

        def holds(position: Position, kind: str) -> bool:
            own = cells.found.get(position)
            settled = (
                own is not None and own.domain.kind == kind and (own.typed or position in self._quantities)
            )
            return settled or position == computed_position(kind)

        return {p for p, kind in kinds.items() if any(holds(other, kind) for other in classes.get(p, ()))}

    def by_kind(self, program: Program, all_columns: bool = False) -> Program:
        """Settle the kinds, and have each statement follow them. With `all_columns`, also of unused columns."""
        cells, written = self._cells, written_cells(program, self._catalog)
        assert cells, "the columns are read first"
        computes = any(s.body.computes for s in program.statements_with_bodies()) or bool(self._quantities)
        known = [*cells.found.values(), *written.values()]
        plain = not (
            computes or cells.unseen or any(own.typed or not own.domain.is_shortest for own in known)
        )
        if (
            plain
            and not all_columns
            and not any(self._is_small(p) and cells.found[p].domain.by_value for p in cells.unsure)
        ):
            return program
        self._look_closer(cells, cells.found.keys() if all_columns else self._compared(program), plain)
        columns: dict[Position, list[Cells]] = {position: [own] for position, own in cells.found.items()}
        for position, own in written.items():
            columns.setdefault(position, []).append(own)
        if plain and not all_columns and all(own.domain.is_shortest for own in cells.found.values()):
            return program
        first, settlement = self.settlement is None, Settlement(program, columns)
        if first and not all_columns:
            NearMisses(program, settlement, self._catalog, self._engine).warn()
        self.settlement = settlement
        told = with_operand_kinds(program, settlement.flow, read_constant)
        return with_equality_by_value(told, settlement.flow)

    def column_kinds(self, program: Program) -> dict[str, list[tuple[str, str]]]:
        """For each predicate with a table, the name and the kind of each column."""
        self.by_kind(self.spelled(program, all_columns=True), all_columns=True)
        assert self._cells and self.settlement
        found: dict[str, list[tuple[str, str]]] = {}
        for (predicate, index), cells in sorted(self._cells.found.items()):
            names, by_value = (
                self._catalog.table(predicate).names,
                self.settlement.goes_by_value((predicate, index), cells),
            )
            kind = (cells.domain if by_value else cells.domain.as_text()).name
            found.setdefault(shown_name(predicate), []).append(
                (names[index] if names else str(index + 1), kind)
            )
        return found

    def _is_small(self, position: Position) -> bool:
        return (self._catalog.table(position[0]).size or 0) <= self._engine.costs.slight

    def _compared(self, program: Program) -> set[Position]:
        """The positions whose values are tested for being equal, counted or grouped by."""
        statements = list(program.statements_with_bodies())
        pairs = (pair for s in statements for pair in meetings(s.body, getattr(s, "equalities", ())))
        found = {side for pair in pairs for side in pair if not isinstance(side, Constant)}
        found.update(
            p for s in statements if s.body.aggregates for at in s.body.positions.values() for p in at
        )
        return reaching(program, found)

    def _look_closer(self, cells: ColumnCells, positions: Set[Position], plain: bool) -> None:
        """A large table of a `plain` run could only add a warning, so there its start is enough."""
        cells.peek(positions)
        doubtful = (
            p for p in positions & cells.unsure if (own := cells.found[p].domain).by_value or not own.kinds
        )
        cells.survey({position for position in doubtful if not plain or self._is_small(position)})

    def cleaned(self, position: Position, text: str) -> str:
        reading = (self._readings or {}).get(position)
        return (reading and reading.clean(text)) or text

    def spellings(self, position: Position, text: str) -> Sequence[str]:
        kinds, text = self._flow.types_at(position), self.cleaned(position, text)
        typed = [found for kind in kinds if (found := spelled(kind, text))]
        typed += ["-0.0"] * ("0.0" in typed and any(kind in FLOATS for kind in kinds))
        return [*dict.fromkeys(typed + [text] * (not typed or not self._flow.pure_type(position)))]

    def speller(self, position: Position) -> Speller | None:
        kind = self._flow.pure_type(position)
        return self._spellers.setdefault(kind, partial(spelled, kind)) if kind else None

    def only_written(self, position: Position) -> bool:
        return not self._merges and not self._flow.has_other_than_constants(position)
