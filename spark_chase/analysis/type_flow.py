"""Which source types the values of a position can come from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from spark_chase.language.expressions import (
    ANY,
    AS_NULL,
    BOOLEAN,
    DATE,
    FROM_NULL,
    NUMBER,
    TEXT,
    TIME,
    computed_position,
)
from spark_chase.language.syntax import Body, Rule
from spark_chase.language.terms import Atom, Constant, Position, Term, Variable

_COMPUTED = (NUMBER, DATE, TIME, BOOLEAN, ANY, TEXT)


def _positions(term: Term, body: Body) -> list[Position]:
    """A value that is only kept when it is unknown has those of its operand."""
    kept = {b.variable: b.inputs[0] for b in body.bindings if b.value.function in (AS_NULL, FROM_NULL)}
    return body.positions[kept.get(term, term)] if isinstance(term, Variable) else []


class TypeFlow:
    """Follows the columns of the tables through the rules. A type is any name; text is `None`."""

    def __init__(
        self, rules: Sequence[Rule], facts: Iterable[Atom], tables: Mapping[str, Sequence[str | None]]
    ) -> None:
        self._rules = rules
        self._facts = facts
        self._sources = {(p, i): kind for p, kinds in tables.items() for i, kind in enumerate(kinds)}
        self._types = sorted({kind for kind in self._sources.values() if kind})

    def _moves(self, picks: bool) -> dict[Position, list[tuple[list[Position], list[Position]]]]:
        """With `picks`, a minimum or a maximum is one of the values that it is taken of."""
        moves: dict[Position, list[tuple[list[Position], list[Position]]]] = {}
        for rule in self._rules:
            picked = {
                v: a.terms[0] for v, a in rule.body.aggregates if picks and a.function in ("min", "max")
            }
            for variable in rule.frontier:
                sources = _positions(picked.get(variable, variable), rule.body)
                for position in sources:
                    moves.setdefault(position, []).append((sources, rule.head_positions[variable]))
        return moves

    @cached_property
    def _typed_moves(self) -> dict[Position, list[tuple[list[Position], list[Position]]]]:
        return self._moves(picks=True)

    def _spread(
        self, positions: set[Position], enough: Callable[[Iterable[Any]], bool], picks: bool = True
    ) -> set[Position]:
        pending, moves = list(positions), self._typed_moves if picks else self._moves(picks=False)
        while pending:
            for sources, targets in moves.get(pending.pop(), ()):
                if enough(p in positions for p in sources):
                    new = set(targets) - positions
                    positions |= new
                    pending += new
        return positions

    @cached_property
    def _reached(self) -> dict[str, set[Position]]:
        return {
            kind: self._spread({p for p, k in self._sources.items() if k == kind}, any)
            for kind in self._types
        }

    @cached_property
    def _only(self) -> dict[str, set[Position]]:
        written = {
            (atom.predicate, index)
            for atom in (
                [*self._facts, *(atom for rule in self._rules for atom in rule.head)] if self._types else ()
            )
            for index, term in enumerate(atom.terms)
            if isinstance(term, Constant)
        } | set(map(computed_position, _COMPUTED))
        # A joined value has to come from every side, so one pure side keeps it pure.
        return {
            kind: reached - self._spread(written | {p for p, k in self._sources.items() if k != kind}, all)
            for kind, reached in self._reached.items()
        }

    @cached_property
    def _unwritten(self) -> set[Position]:
        return self._spread({*self._sources, *map(computed_position, _COMPUTED)}, any)

    @cached_property
    def _computed(self) -> dict[str, set[Position]]:
        computes = any(rule.body.bindings for rule in self._rules)
        starts = {kind: {computed_position(kind)} for kind in _COMPUTED}
        return {
            kind: self._spread(start, any, picks=False) if computes else start
            for kind, start in starts.items()
        }

    def types_at(self, position: Position) -> list[str]:
        return [kind for kind in self._types if position in self._reached[kind]]

    def pure_type(self, position: Position) -> str | None:
        return next((kind for kind in self._types if position in self._only[kind]), None)

    def has_other_than_constants(self, position: Position) -> bool:
        """Whether a table or a computation can feed it, and not only the program's constants."""
        return position in self._unwritten

    def type_of(self, term: Term, body: Body) -> str | None:
        positions = _positions(term, body)
        return next(filter(None, map(self.pure_type, positions)), None)

    def computed_kind(self, term: Term, body: Body) -> str | None:
        """The kind of the computed values that the term can hold, unless texts are among them."""
        return self.computed_at(*_positions(term, body))

    def computed_at(self, *positions: Position) -> str | None:
        kinds = [kind for kind, reached in self._computed.items() if not reached.isdisjoint(positions)]
        return kinds[0] if kinds and TEXT not in kinds else None
