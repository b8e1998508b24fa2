"""Which positions can hold RDF literals, and which can hold cells: values that have no kind of term."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from spark_chase.language.expressions import (
    AS_NULL,
    FROM_NULL,
    GIVING_CELLS,
    ON_TERMS,
    Aggregate,
    Call,
    Expression,
)
from spark_chase.language.rdf.terms import BLANK_NODE, CELL_FORMS, IRI, UNBOUND, is_marked
from spark_chase.language.syntax import Body, Origin, Program, Rule
from spark_chase.language.terms import Constant, Position, Variable

_RESOURCE = re.compile(f"{CELL_FORMS[BLANK_NODE]}|{CELL_FORMS[IRI]}")
_PASSING_ON = frozenset(f"rdf_{name}" for name in ("bind", "if", "coalesce", "rank", "picked", "value"))


class Holders(NamedTuple):
    """What the sources hold."""

    literals: frozenset[Position] = frozenset()
    cells: frozenset[str] = frozenset()
    """The predicates that a table feeds."""


class Sort(NamedTuple):
    """What a value may be, besides an IRI or a blank node."""

    literal: bool = False
    cell: bool = False


class TermFlow:
    def __init__(self, program: Program, holders: Holders) -> None:
        self._files = program.ontology.files if program.ontology else frozenset()
        self.literals: set[Position] = set(holders.literals)
        self.cells = {(p, i) for p in holders.cells for i in range(program.arities.get(p, 0))}
        self._readers: dict[str, list[Rule]] = {}
        self._rules = program.rules
        for rule in program.rules:
            for atom in rule.body.atoms:
                self._readers.setdefault(atom.predicate, []).append(rule)
        for atoms, origin in [
            *((f.atoms, f.origin) for f in program.facts),
            *((r.head, r.origin) for r in program.rules),
        ]:
            for predicate, terms in atoms:
                for index, term in enumerate(terms):
                    if type(term) is Constant and any(sort := self.of_constant(term, origin)):
                        (self.literals if sort.literal else self.cells).add((predicate, index))
        self._spread(self.cells, lambda sort: sort.cell)
        self._spread(self.literals, lambda sort: sort.literal)
        self._spread(self.cells, lambda sort: sort.cell)  # A minimum of literals is a text.

    def _spread(self, positions: set[Position], has: Callable[[Sort], bool]) -> None:
        fed = {predicate for predicate, _ in positions}
        pending = {r: None for r in self._rules if r.body.bindings or not fed.isdisjoint(r.body.predicates)}
        while pending:
            rule, _ = pending.popitem()
            sorts = self.variables(rule.body)
            new = {p for v in rule.frontier if has(sorts[v]) for p in rule.head_positions[v]} - positions
            positions |= new
            pending.update(
                (reader, None) for predicate, _ in new for reader in self._readers.get(predicate, ())
            )

    def at(self, position: Position) -> Sort:
        return Sort(position in self.literals, position in self.cells)

    def of_constant(self, constant: Constant, origin: Origin) -> Sort:
        if is_marked(constant.text):
            return Sort(literal=constant.text != UNBOUND)
        return Sort(cell=origin.place.file not in self._files or not _RESOURCE.fullmatch(constant.text))

    def variables(self, body: Body) -> dict[Variable, Sort]:
        """Where a term meets a cell, the variable keeps the term."""
        sorts: dict[Variable, Sort] = {}
        for variable, positions in body.positions.items():
            terms = [position in self.literals for position in positions if position not in self.cells]
            sorts[variable] = (
                Sort(all(terms)) if terms else Sort(not self.literals.isdisjoint(positions), True)
            )
        for binding in body.bindings:
            sorts[binding.variable] = _result(binding.value, sorts)
        return sorts


def _result(value: Expression | Aggregate, sorts: dict[Variable, Sort]) -> Sort:
    if isinstance(value, Aggregate):
        return Sort(cell=value.function not in ("min", "max") or any(_result(value.terms[0], sorts)))
    if not isinstance(value, Call):
        return sorts[value] if isinstance(value, Variable) else Sort()
    if value.function in (AS_NULL, FROM_NULL):
        return _result(value.arguments[0], sorts)
    if value.function not in ON_TERMS:
        return Sort(cell=True)
    passed = value.function in _PASSING_ON and any(_result(own, sorts).cell for own in value.arguments)
    return Sort(value.function not in GIVING_CELLS, passed)
