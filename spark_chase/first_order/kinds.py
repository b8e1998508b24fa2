"""Gives one SQL type to all the columns, variables and constants that meet, or refuses the meeting."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from networkx.utils import UnionFind

from spark_chase.first_order.operations import OPERATIONS, Scales
from spark_chase.first_order.views import FILLER, MISSING, Branch, Refusal, Total, Views
from spark_chase.language.expressions import KEY, Call, Expression
from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.syntax import Origin
from spark_chase.language.terms import Constant

_NUMBER = r"-?(?:0|[1-9][0-9]{0,17})(?:\.([0-9]{1,18}))?"
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_MOMENT = rf"{_DAY}(?:[ T][0-9]{{2}}:[0-9]{{2}}(?::[0-9]{{2}})?)?"
_FORMS = {"number": _NUMBER, "double": _NUMBER, "date": _DAY, "boolean": "true|false", "text": r"[^\x00]*"}
_FORMS |= {
    "timestamp": _MOMENT,
    "timestamptz": _MOMENT,
    "uuid": "[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}",
}
SIGNS, IN_A_VALUE = "-+.($€£", "-+.($€£0-9,:%) /TZeEAPM"
LIKE_A_VALUE = f"^[{SIGNS}]*[0-9][{IN_A_VALUE}]*$"
"""The texts that the chase may order as numbers, dates or times."""
_TYPES = {
    r"(?:u?(?:tiny|small|medium|big)?int(?:eger)?[248]?|long|short|byte)": "number",
    r"(?:decimal|numeric)(?:\([0-9]+(?:, ?([0-9]+))?\))?": "number",
    "double(?: precision)?|float8": "double",
    "date": "date",
    "uuid": "uuid",
    "bool(?:ean)?": "boolean",
    "timestamp_ntz|timestamp(?:\\([0-9]\\))? without time zone|datetime": "timestamp",
    "timestamptz|timestamp(?:\\([0-9]\\))? with time zone": "timestamptz",
    r"text|string|(?:varchar|character varying)(?:\([0-9]+\))?": "text",
}


class Kind(NamedTuple):
    family: str
    scale: int = 0


def kind_of(type_name: str) -> Kind | None:
    """
    >>> kind_of("DECIMAL(9, 2)"), kind_of("jsonb")
    (Kind(family='number', scale=2), None)
    """
    for pattern, family in _TYPES.items():
        if found := re.fullmatch(pattern, type_name.lower()):
            unbounded = found[0] in ("decimal", "numeric")
            return Kind(family, 18 if unbounded else int(found[1]) if found.lastindex else 0)
    return None


def _fits(text: str, family: str) -> bool:
    try:
        return bool(re.fullmatch(_FORMS[family], text)) and (
            not family.startswith(("date", "time")) or bool(datetime.fromisoformat(text))
        )
    except ValueError:
        return False


@dataclass
class _Meeting:
    columns: dict[str, str] = field(default_factory=dict)
    """For each family, one column that has it."""
    scale: int = 0
    constants: dict[str, None] = field(default_factory=dict)
    ordered: bool = False
    origin: Origin | None = None


class Kinds:
    """A place is a view's name with a column's index, or a branch's id with a term."""

    def __init__(self, views: Views, names: Sequence[str]) -> None:
        self._views, self._sets = views, UnionFind()
        stored = {
            name: [(kind_of(own.type) or Kind("text")).scale for own in table.fields]
            for name, table in views.tables.items()
        }
        self.scales = Scales(views, names, stored)
        self._notes: list[tuple[object, _Meeting]] = []
        for name in names:
            for row in views.facts.get(name, ()):
                for index, term in enumerate(row):
                    self._meet((name, index), None, term)
            for branch in views.unions.get(name, ()):
                self._add(name, branch)
            if total := views.totals.get(name):
                self._add_total(name, total)
        meetings: dict[object, _Meeting] = {}
        for place, note in self._notes:
            own = meetings.setdefault(self._sets[place], _Meeting())
            own.columns, own.scale = note.columns | own.columns, max(own.scale, note.scale)
            own.constants.update(note.constants)
            own.origin = note.origin if note.ordered else own.origin or note.origin
            own.ordered |= note.ordered
        self._kinds = {place: self._settled(own) for place, own in meetings.items()}

    def at(self, place: object) -> Kind:
        return self._kinds.get(self._sets[place], Kind("text"))

    def _meet(self, place: object, branch: Branch | None, term: Expression) -> None:
        origin = branch.origins[-1] if branch and branch.origins else None
        if (
            isinstance(term, Call) and term.function == KEY
        ):  # All its uses must write a value in the same way.
            self._notes.append((place, _Meeting({"text": "a null"}, origin=origin)))
            for index, own in enumerate(term.arguments):
                self._meet((term.arguments[0], index), branch, own)
        elif isinstance(term, Call):
            assert branch
            operation, scale = OPERATIONS[term.function], self.scales.of(branch, term)
            self._notes.append(
                (place, _Meeting({operation.result: f"the result of {term.function}"}, scale, origin=origin))
            )
            for index, own in enumerate(term.arguments):
                self._meet(inner := (id(branch), term, index), branch, own)
                self._notes.append(
                    (inner, _Meeting({operation.operands: f"an operand of {term.function}"}, origin=origin))
                )
        elif isinstance(term, Constant):
            self._notes += [(place, _Meeting(constants={term.text: None}, origin=origin))] * (
                term not in (MISSING, FILLER)
            )
        else:
            self._sets.union(place, (id(branch), term))

    def _add_total(self, name: str, total: Total) -> None:
        for index in range(total.groups + (total.function in ("sum", "min", "max"))):
            self._sets.union((name, index), (total.source, index))
        note = _Meeting(ordered=True, origin=total.origin)
        if total.function not in ("min", "max"):
            scale = self.scales.of_column(name, total.groups)
            note = _Meeting({"number": f"#{total.function}"}, scale, origin=total.origin)
        self._notes.append(((name, total.groups), note))
        if total.function == "avg":
            self._notes.append(((total.source, total.groups), replace(note, scale=0)))

    def _add(self, name: str, branch: Branch) -> None:
        origin = branch.origins[-1] if branch.origins else None
        for index, term in enumerate(branch.head):
            self._meet((name, index), branch, term)
        for atom in branch.atoms + branch.negated:
            table = self._views.tables.get(atom.predicate)
            for index, term in enumerate(atom.terms):
                place: object = (id(branch), atom, index) if table else (atom.predicate, index)
                self._meet(place, branch, term)
                if table and (kind := kind_of(table.fields[index].type)):
                    column = {kind.family: f"{table.name[-1]}.{table.fields[index].name}"}
                    self._notes.append((place, _Meeting(column, kind.scale, origin=origin)))
        for test in branch.tests:
            for side in (test.left, test.right):
                self._meet((id(branch), test), branch, side)
            self._notes.append(
                ((id(branch), test), _Meeting(ordered=test.operator[0] in "<>", origin=origin))
            )

    def _settled(self, meeting: _Meeting) -> Kind:
        origin, texts = meeting.origin or self._views.origin, [*map(shown_text, meeting.constants)]
        hint = "give the columns their types, in the database or with @columns"
        columns = dict(meeting.columns)
        if "uuid" in columns and (
            len(columns) > 1 or meeting.ordered or not all(_fits(own, "uuid") for own in texts)
        ):
            columns.setdefault("text", columns.pop("uuid"))
        described = [f"{name} ({family})" for family, name in columns.items()]
        if len(described) > 1:
            raise Refusal(
                f"{described[0]} meets {described[1]}, and a database would not convert them as the chase does",
                origin,
                hint,
            )
        guesses = ("number", "date") if meeting.ordered else ()
        guessed = next((own for own in guesses if all(_fits(text, own) for text in texts)), "text")
        family = next(iter(columns), guessed)
        by_value = any(re.match(LIKE_A_VALUE, text) for text in texts)
        if meeting.ordered and (family == "boolean" or (family == "text" and by_value)):
            what = described[0] if described else "a text"
            raise Refusal(f"it orders {what}, which the chase may read as numbers or dates", origin, hint)
        for text in (own for own in texts if not _fits(own, family)):
            raise Refusal(
                f"the constant {text!r} cannot be written as a value of {''.join(described) or family}",
                origin,
            )
        if len({*texts}) < len(texts) and family == "text":
            raise Refusal("two RDF terms have the same text, and SQL would take them for one", origin)
        scales = (len(text.partition(".")[2]) for text in texts if family == "number")
        return Kind(family, max([meeting.scale, *scales]))
