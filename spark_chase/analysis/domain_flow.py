"""Follows the domains of the columns through the rules, to each position, variable and expression."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from spark_chase.analysis.quantities import joined_positions
from spark_chase.language.expressions import (
    AS_CELL,
    AS_NULL,
    AS_TEXT,
    BOOLEAN,
    COALESCE,
    DATE,
    FROM_NULL,
    FUNCTIONS,
    JOINED,
    NUMBER,
    ON_TERMS,
    ON_TIMES,
    SLICE,
    TIME,
    Aggregate,
    Call,
    Expression,
    Size,
)
from spark_chase.language.syntax import Body, Program, Rule
from spark_chase.language.terms import Constant, Position, Term, Variable
from spark_chase.values.domains import (
    ANYTHING,
    MOST_DIGITS,
    NOTHING,
    SHORTEST,
    STAMPED,
    TEXTS,
    Domain,
    of_kind,
    of_text,
    united,
)

Known = Mapping[Term, Domain]
_COUNTED = Size(12, 0, True)
_QUOTIENT_PLACES = 15
_DURATIONS = of_kind(TIME, SHORTEST, timed=True)


def _numbers(size: Size, floating: bool = False) -> Domain:
    """What is computed is in its shortest spelling."""
    size = Size(
        min(size.whole, MOST_DIGITS), min(size.places, MOST_DIGITS), size.sure and size.places < MOST_DIGITS
    )
    return of_kind(NUMBER, SHORTEST, *[0] * (size.sure and not size.places), size=size, floating=floating)


class DomainFlow:
    def __init__(self, program: Program, entering: Mapping[Position, Domain]) -> None:
        """`entering` has the values of the tables, and those that the program writes."""
        self._program = program
        self._entering = entering
        self._at: dict[Position, Domain] = {}
        readers: dict[str, list[Rule]] = {}
        for rule in program.rules:
            for atom in rule.body.atoms:
                readers.setdefault(atom.predicate, []).append(rule)
        pending = dict.fromkeys(reversed(program.rules))
        self._widen(entering.items())
        while pending:
            rule, _ = pending.popitem()
            known = self.variables(rule.body)
            grown = self._widen((p, known[v]) for v in rule.frontier for p in rule.head_positions[v])
            pending.update((reader, None) for predicate, _ in grown for reader in readers.get(predicate, ()))

    @cached_property
    def _merged(self) -> dict[Position, frozenset[Position]]:
        """An EGD fills in an unknown value wherever that has got to, so there values also flow backwards."""
        equated = [p for egd in self._program.constraints for v in egd.equated for p in egd.body.positions[v]]
        joined = joined_positions(self._program) if equated else {}
        return {p: group for group in {joined[p] for p in equated if p in joined} for p in group}

    def _widen(self, found: Iterable[tuple[Position, Domain]]) -> list[Position]:
        grown: list[Position] = []
        for position, domain in found:
            if (wider := self.at(position) | domain) != self.at(position):
                grown += (members := self._merged.get(position, [position]))
                self._at.update(dict.fromkeys(members, wider))
        return grown

    def at(self, position: Position) -> Domain:
        return self._at.get(position, NOTHING)

    def is_merged(self, position: Position) -> bool:
        return position in self._merged

    def variables(self, body: Body) -> dict[Term, Domain]:
        known: dict[Term, Domain] = {v: united(map(self.at, at)) for v, at in body.positions.items()}
        for binding in body.bindings:
            value = binding.value
            known[binding.variable] = (
                _result(value, known) if isinstance(value, Aggregate) else domain_of(value, known)
            )
        return known

    @cached_property
    def _sources(self) -> tuple[dict[Position, list[Position]], set[Position]]:
        """Where each position's values are copied from, and the positions where values are computed or invented."""
        sources: dict[Position, list[Position]] = {}
        made: set[Position] = set()
        for rule in self._program.rules:
            copied: dict[Term, Sequence[Position]] = dict(rule.body.positions.items())
            for binding in rule.body.bindings:
                picks = isinstance(value := binding.value, Aggregate) and value.function in ("min", "max")
                copied[binding.variable] = copied[binding.inputs[0]] if picks else ()
            for variable, positions in rule.head_positions.items():
                for position in positions:
                    sources.setdefault(position, []).extend(copied.get(variable, ()))
                made.update(() if copied.get(variable) else positions)
        return sources, made

    def origins(self, position: Position) -> Iterator[Position]:
        """The positions at which its values are stored, written, computed or invented."""
        (sources, made), pending, seen = self._sources, [position], {position}
        for found in pending:
            if found in made or found in self._entering:
                yield found
            pending += (new := sorted(set(sources.get(found, ())) - seen))
            seen.update(new)


def domain_of(expression: Expression, known: Known) -> Domain:
    if isinstance(expression, Variable):
        return known.get(expression, NOTHING)
    if isinstance(expression, Constant):
        return of_text(expression.text)
    if expression.function in (AS_TEXT, AS_CELL, FROM_NULL):
        return domain_of(expression.arguments[0], known)
    if expression.function in (COALESCE, AS_NULL):
        found = united(domain_of(argument, known) for argument in expression.arguments)
        return found if expression.function == COALESCE else found | replace(NOTHING, size=Size(0, 0, False))
    if expression.function in ON_TERMS:
        return _numbers(Size(0, 0, False), floating=True) if expression.function == "rdf_number" else TEXTS
    call, operands = _with_kinds(
        expression, [domain_of(argument, known) for argument in expression.arguments]
    )
    if not all(domain.kinds for domain in operands):
        return NOTHING
    name, first = call.function, operands[0]
    if call.kind == TIME and name not in ("least", "greatest"):
        return _DURATIONS
    if call.operands:
        return of_kind(DATE, STAMPED, timed=True) if call.kind == DATE else _numbers(Size(0, 0, False))
    if name in ("least", "greatest"):
        every = united(operands)
        if every.is_all(NUMBER) and every.size and every.size.sure:
            return _numbers(every.size, every.floating)
        return every | _numbers(every.size or _COUNTED) if NUMBER in every.kinds else every
    kind = FUNCTIONS[name].result
    if kind == NUMBER:
        return _numbers(_size(call, [domain.size or Size(0, 0, True) for domain in operands]), call.floating)
    if kind == DATE:
        styles = (first.styles or ()) if DATE in first.by_value and not first.spelled else ()
        return of_kind(DATE, *styles, timed=first.timed) if first.kinds else NOTHING
    return of_kind(BOOLEAN, SHORTEST) if kind == BOOLEAN else ANYTHING


def with_kinds(expression: Expression, known: Known) -> Expression:
    """Each function, told what it has to know of its operands."""
    if not isinstance(expression, Call) or expression.function in ON_TERMS:
        return expression
    inner = replace(
        expression, arguments=tuple(with_kinds(argument, known) for argument in expression.arguments)
    )
    return _with_kinds(inner, [domain_of(argument, known) for argument in expression.arguments])[0]


def _with_kinds(call: Call, operands: Sequence[Domain]) -> tuple[Call, Sequence[Domain]]:
    if call.function == "-" and call.arguments[0] == Constant("0") and operands[1].kind == TIME:
        call, operands = (
            replace(call, arguments=(Constant("0:00"), call.arguments[1])),
            [_DURATIONS, operands[1]],
        )
    kinds = tuple(domain.kind or "" for domain in operands)
    days = kinds == (DATE, DATE) and not any(domain.timed for domain in operands)  # That is for datediff.
    if (call.function, *kinds) in ON_TIMES and not days:
        call = replace(call, operands=kinds)
    floats = FUNCTIONS[call.function].arguments[0] == NUMBER and any(domain.floating for domain in operands)
    return replace(call, floating=True) if floats else call, operands


def _size(call: Call, sizes: Sequence[Size]) -> Size:
    name, a, b, sure = call.function, sizes[0], sizes[-1], all(size.sure for size in sizes)
    if name in ("+", "-", "mod", "abs"):
        return Size(max(a.whole, b.whole) + (name in "+-"), max(a.places, b.places), sure)
    if name == "*":
        return Size(a.whole + b.whole, a.places + b.places, sure)
    if name == "/":
        return Size(a.whole + b.places + 1, _QUOTIENT_PLACES, sure and not call.floating)
    if name == "round" and call.arguments[1:]:
        given = places.text if isinstance(places := call.arguments[1], Constant) else ""
        exact = given.isascii() and given.isdigit() and len(given) < 3
        return Size(a.whole + 1, int(given), True) if exact else Size(a.whole + 1, a.places, sure)
    if name in ("round", "floor", "ceil"):
        return Size(a.whole + 1, 0, True)
    return Size(12, 4, False) if name == "seconds" else Size(9, 0, True)


def _result(aggregate: Aggregate, known: Known) -> Domain:
    values = domain_of(aggregate.terms[0], known)
    if aggregate.function in ("min", "max"):
        return values
    if aggregate.function in (JOINED, SLICE):
        return TEXTS
    if aggregate.function == "count":
        return _numbers(_COUNTED)
    if values.kind == TIME:
        return _DURATIONS
    size = values.size or Size(0, 0, True)
    if aggregate.function == "avg":
        return _numbers(
            Size(size.whole, _QUOTIENT_PLACES, size.sure and not values.floating), values.floating
        )
    return _numbers(replace(size, whole=size.whole + 6), values.floating) if values.kinds else NOTHING
