"""Which source type the values of an answer column can come from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from spark_chase.language.syntax import Body, Rule
from spark_chase.language.terms import Atom, Constant, Position, Term, Variable


class TypeFlow:
    """Follows the columns of the tables through the rules. A type is any name; text is `None`."""

    def __init__(
        self, rules: Sequence[Rule], facts: Iterable[Atom], tables: Mapping[str, Sequence[str | None]]
    ) -> None:
        sources = {(p, i): kind for p, kinds in tables.items() for i, kind in enumerate(kinds)}
        self._types = sorted({kind for kind in sources.values() if kind})
        if not self._types:
            return
        self._moves: dict[Position, list[tuple[Rule, Variable]]] = {}
        for rule in rules:
            for variable in rule.frontier:
                for position in rule.body.positions[variable]:
                    self._moves.setdefault(position, []).append((rule, variable))
        written = {
            (atom.predicate, index)
            for atom in [*facts, *(atom for rule in rules for atom in rule.head)]
            for index, term in enumerate(atom.terms)
            if isinstance(term, Constant)
        }
        self._only: dict[str, set[Position]] = {}
        for kind in self._types:
            typed = self._spread({p for p, k in sources.items() if k == kind}, any)
            # A joined value has to come from every side, so one pure side keeps it pure.
            self._only[kind] = typed - self._spread(
                written | {p for p, k in sources.items() if k != kind}, all
            )

    def _spread(self, positions: set[Position], enough: Callable[[Iterable[Any]], bool]) -> set[Position]:
        pending = list(positions)
        while pending:
            for rule, variable in self._moves.get(pending.pop(), ()):
                if enough(p in positions for p in rule.body.positions[variable]):
                    new = set(rule.head_positions[variable]) - positions
                    positions |= new
                    pending += new
        return positions

    def type_of(self, term: Term, body: Body) -> str | None:
        positions = body.positions[term] if isinstance(term, Variable) else []
        return next((kind for p in positions for kind in self._types if p in self._only[kind]), None)
