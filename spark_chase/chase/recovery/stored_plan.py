"""A plan as JSON, so that a checkpoint resumes under its own plan and needs no planner.

A value of one of the `_CLASSES` is an object with its fields by name, and its class under "type". Those names are
part of the format of checkpoints. A place is given from the start of one of the program's statements, which are the
same when a run resumes, though their files may have moved.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from spark_chase.analysis.freezing import Promise
from spark_chase.errors import Place
from spark_chase.language.expressions import Aggregate, Binding, Call, Check, Recursion, Size, Window
from spark_chase.language.syntax import (
    Body,
    Comparison,
    Constraint,
    Fact,
    Origin,
    Program,
    Query,
    Rule,
)
from spark_chase.language.terms import Atom, Constant, Variable
from spark_chase.planning.clauses import Clause, Compiled, Expansion, Invention, Kind
from spark_chase.planning.goals import Goal
from spark_chase.planning.phases import Phase
from spark_chase.planning.plan import Plan
from spark_chase.planning.request import Request

_TYPES: list[type] = [
    Compiled,
    Clause,
    Expansion,
    Invention,
    Phase,
    Goal,
    Promise,
    Fact,
    Rule,
    Constraint,
    Query,
]
_TYPES += [Window, Body, Comparison, Binding, Check, Call, Aggregate, Recursion, Size]
_CLASSES = {kind.__name__: kind for kind in _TYPES}
_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}
_NOT_STORED = ("request", "source", "rewriting")


class PlanCodec:
    def __init__(self, program: Program) -> None:
        """`program` is the one that the user wrote."""
        self._anchors = [s.origin for s in (*program.facts, *program.statements_with_bodies())]
        self._starts = sorted(
            (o.place.file, o.place.offset, number) for number, o in enumerate(self._anchors)
        )

    def dump(self, plan: Plan) -> dict[str, Any]:
        return {f.name: self._dump(getattr(plan, f.name)) for f in fields(plan) if f.name not in _NOT_STORED}

    def load(self, stored: Mapping[str, Any], request: Request, source: Program) -> Plan:
        return Plan(
            request=request, source=source, **{name: self._load(item) for name, item in stored.items()}
        )

    def _dump(self, value: Any) -> Any:
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, list):
            return [*map(self._dump, value)]
        if isinstance(value, Variable):
            return {"variable": value.name}
        if isinstance(value, Constant):
            return {"constant": value.text}
        if isinstance(value, Atom):
            return {"atom": [value.predicate, *map(self._dump, value.terms)]}
        if isinstance(value, Kind):
            return {"kind": value.name}
        if isinstance(value, Place):
            _, offset, number = self._starts[
                max(0, bisect_right(self._starts, (value.file, value.offset + 1)) - 1)
            ]
            return {"place": [number, value.offset - offset, value.line - self._anchors[number].place.line]}
        if isinstance(value, Origin):
            return {"origin": [value.label, self._dump(value.place), value.end - value.place.offset]}
        if isinstance(value, Mapping):
            return {"dict": [[self._dump(key), self._dump(item)] for key, item in value.items()]}
        if is_dataclass(value):
            own = (
                (field, getattr(value, field.name))
                for field in fields(value)
                if not (isinstance(value, Body) and field.name == "written")
            )
            return {"type": type(value).__name__} | {
                f.name: self._dump(item) for f, item in own if item != f.default
            }
        return {type(value).__name__: [*map(self._dump, value)]}

    def _load(self, value: Any) -> Any:
        if isinstance(value, list):
            return [*map(self._load, value)]
        if not isinstance(value, dict):
            return value
        if "type" in value:
            return _CLASSES[value["type"]](
                **{k: self._load(item) for k, item in value.items() if k != "type"}
            )
        ((name, content),) = value.items()
        match name, self._load(content):
            case "variable", text:
                return Variable(text)
            case "constant", text:
                return Constant(text)
            case "atom", [predicate, *terms]:
                return Atom(predicate, tuple(terms))
            case "kind", text:
                return Kind[text]
            case "place", [number, offset, lines]:
                anchor = self._anchors[number].place
                return replace(anchor, offset=anchor.offset + offset, line=anchor.line + lines)
            case "origin", [label, place, length]:
                return Origin(label, place, place.offset + length)
            case "dict", pairs:
                return dict(pairs)
            case _, items:
                return _COLLECTIONS[name](items)
