"""The operators and functions that a database computes as the chase does, and the places of their results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from spark_chase.first_order.views import Branch, Views
from spark_chase.language.expressions import KEY, Call, Expression
from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.terms import Constant, Variable

QUOTIENT_SCALE, MAX_SCALE = 15, 38


class Operation(NamedTuple):
    operands: str
    result: str
    usual: str | None
    """Its SQL, with the operands by number, and with `all` for a chain of them."""
    dialects: Mapping[str, str | None] = {}


def _part_of_a_date(name: str, code: str) -> Operation:
    usual = f"CAST(extract({name.upper()} FROM {{0}}) AS INTEGER)"
    return Operation("date", "number", usual, {"sqlite": f"CAST(strftime('%{code}', {{0}}) AS INTEGER)"})


OPERATIONS = {
    **{sign: Operation("number", "number", f"({{0}} {sign} {{1}})") for sign in "+-*"},
    "/": Operation(
        "number",
        "number",
        None,
        {
            "postgres": "round(round({0}, 60) / nullif({1}, 0), 15)",
            # It divides decimals as doubles. So this divides whole numbers, with one place more than is kept.
            "duckdb": "round(CAST(CAST({0} * {units[0]} AS HUGEINT) * {shift} "
            "// nullif(CAST({1} * {units[1]} AS HUGEINT), 0) AS DECIMAL(38, 0)) * 0.0000000000000001, 15)",
        },
    ),
    "abs": Operation("number", "number", "abs({0})"),
    "round": Operation("number", "number", "round({0}, {places})", {"sqlite": None}),
    "year": _part_of_a_date("year", "Y"),
    "month": _part_of_a_date("month", "m"),
    "day": _part_of_a_date("day", "d"),
    "concat": Operation("text", "text", "({all})"),
    "length": Operation("text", "number", "length({0})"),
    "starts_with": Operation("text", "boolean", "(substr({0}, 1, length({1})) = {1})"),
    "ends_with": Operation("text", "boolean", "(substr({0}, length({0}) - length({1}) + 1) = {1})"),
    "contains": Operation("text", "boolean", "(instr({0}, {1}) > 0)", {"postgres": "(strpos({0}, {1}) > 0)"}),
}


def places_kept(call: Call) -> int | None:
    """Of a call of `round`, if they are a plain constant."""
    places = (*call.arguments, Constant("0"))[1]
    return int(places.text) if isinstance(places, Constant) and places.text in map(str, range(19)) else None


class Scales:
    """The most places after the point that each column of a view can have."""

    def __init__(self, views: Views, names: Sequence[str], stored: Mapping[str, list[int]]) -> None:
        self._views, self._columns = views, dict(stored)
        for name in names:
            self._columns[name] = [0] * views.arities[name]
            while (found := self._of_view(name)) != self._columns[name]:
                self._columns[name] = found

    def of_column(self, name: str, index: int) -> int:
        return self._columns[name][index]

    def _of_view(self, name: str) -> list[int]:
        if total := self._views.totals.get(name):
            source = self._columns[total.source]
            own = {"count": 0, "avg": QUOTIENT_SCALE}.get(total.function, source[total.groups])
            return [*source[: total.groups], own]
        branches = [
            *self._views.unions.get(name, ()),
            *(Branch(row, ()) for row in self._views.facts.get(name, ())),
        ]
        return [
            min(MAX_SCALE, max([least, *(self.of(own, own.head[index]) for own in branches)]))
            for index, least in enumerate(self._columns[name])
        ]

    def of(self, branch: Branch, value: Expression) -> int:
        if isinstance(value, Constant):
            return len(shown_text(value.text).partition(".")[2])
        if isinstance(value, Variable):
            if definition := branch.definitions.get(value):
                return self.of(branch, definition.right)
            places = ((p, i) for p, terms in branch.atoms for i, term in enumerate(terms) if term == value)
            return max((self.of_column(*place) for place in places), default=0)
        if value.function == KEY or OPERATIONS[value.function].operands != "number":
            return 0
        scales = [self.of(branch, own) for own in value.arguments]
        if value.function == "round":
            return min(scales[0], places_kept(value) or 0)
        return {"*": sum(scales), "/": QUOTIENT_SCALE}.get(value.function, max(scales))
