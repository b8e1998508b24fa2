"""A proof, and its forms: a text tree, JSON, DOT and HTML."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from spark_chase.analysis.drawing import dot_string
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.syntax import Origin

PROOF_VERSION = 1
_MAX_INDENT = 40


@dataclass(frozen=True)
class Null:
    number: int
    variable: str | None
    """The variable that it was invented for, or `None` for an unknown value of the data."""


Value = str | Null


@dataclass
class Step:
    kind: str
    """`goal`, `rule`, `stored`, `aggregate`, `equality` (an EGD applies) or `replacement` (equals replace equals)."""
    predicate: str
    values: tuple[Value, ...]
    origin: Origin | None = None
    table: str | None = None
    bindings: Mapping[str, Value] = field(default_factory=dict)
    invented: Sequence[Null] = ()
    conditions: Sequence[str] = ()
    """The negated atoms, comparisons and computations that hold."""
    premises: Sequence[int] = ()


class Proof:
    """One derivation, down to stored facts. A step that is used twice is given once."""

    def __init__(self, steps: Sequence[Step], printer: Printer) -> None:
        self._steps = steps
        self._printer = printer
        nulls = {v for step in steps for v in (*step.values, *step.bindings.values()) if isinstance(v, Null)}
        self._names: dict[Null, str] = {}
        for variable in {null.variable for null in nulls}:
            alike = sorted(
                (null for null in nulls if null.variable == variable), key=lambda null: null.number
            )
            for index, null in enumerate(alike, 1):
                name = f"some {variable}" if variable else "unknown"
                self._names[null] = f"{name} #{index}" if len(alike) > 1 else name

    def _value(self, value: Value) -> str:
        return self._names[value] if isinstance(value, Null) else self._printer.constant(value)

    def _claim(self, step: Step) -> str:
        values = [self._value(value) for value in step.values]
        if step.kind == "equality":
            return " = ".join(values)
        if step.kind == "goal":
            return f"{step.predicate}({', '.join(values)})" if values else step.predicate
        name = step.predicate if step.predicate[:1] in "#(" else self._printer.predicate(step.predicate)
        return name + self._printer.arguments(step.predicate, values)

    def _ground(self, step: Step) -> str:
        if step.kind == "replacement":
            return "by replacing equal values"
        if step.origin is None:
            return f"stored in {step.table}"
        where = f"{step.origin.place.file}:{step.origin.place.line}"
        if step.kind == "stored":
            return f"stated at {where}"
        text = "the meaning of @top" if step.origin.label == "@top" else step.origin.text
        return f"by {where}  {text}"

    def _notes(self, step: Step) -> list[str]:
        return [*(f"{self._names[null]}, by this rule" for null in step.invented), *step.conditions]

    def _walk(self) -> Iterator[tuple[Step, tuple[bool, ...], bool]]:
        """Each step, whether it and each ancestor is a last premise, and whether it was shown before."""
        seen = set()
        pending: list[tuple[int, tuple[bool, ...]]] = [(0, ())]
        while pending:
            number, path = pending.pop()
            step = self._steps[number]
            repeated = number in seen and bool(step.premises)
            seen.add(number)
            yield step, path, repeated
            for index, premise in enumerate(reversed(() if repeated else step.premises)):
                pending.append((premise, (*path, index == 0)[-_MAX_INDENT:]))

    def __repr__(self) -> str:
        lines = []
        for step, path, repeated in self._walk():
            stems = ["   " if last else "│  " for last in path]
            branch = "".join(stems[:-1]) + ("└─ " if path[-1] else "├─ ") if path else ""
            if repeated or not (step.premises or self._notes(step)):
                lines.append(f"{branch}{self._claim(step)}  {'as above' if repeated else self._ground(step)}")
            else:
                indent = "".join(stems) + ("│ " if step.premises else "  ")
                lines += [
                    branch + self._claim(step),
                    *(indent + n for n in [self._ground(step), *self._notes(step)]),
                ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts: list[str] = []
        depth = 0
        for step, path, repeated in self._walk():
            parts.append("</details>" * (depth - len(path)))
            notes = ["as above"] if repeated else [self._ground(step), *self._notes(step)]
            text = f"<code>{html.escape(self._claim(step))}</code> <small>{html.escape('; '.join(notes))}</small>"
            opens = bool(step.premises) and not repeated and len(path) < _MAX_INDENT
            margin = ' style="margin-left:1.5em"'
            parts.append(
                f"<details open{margin}><summary>{text}</summary>" if opens else f"<div{margin}>{text}</div>"
            )
            depth = len(path) + opens
        return "".join(parts) + "</details>" * depth

    def to_dict(self) -> dict[str, Any]:
        """The steps, which name their premises by index. Step 0 is the goal."""

        def value(v: Value) -> object:
            return {"null": v.number, "name": self._names[v]} if isinstance(v, Null) else v

        steps = [
            {
                "kind": step.kind,
                "predicate": step.predicate,
                "values": [value(v) for v in step.values],
                "statement": step.origin
                and {
                    "label": step.origin.label,
                    "file": step.origin.place.file,
                    "line": step.origin.place.line,
                    "column": step.origin.place.column,
                    "text": step.origin.text,
                },
                "table": step.table,
                "bindings": {name: value(v) for name, v in step.bindings.items()},
                "conditions": list(step.conditions),
                "premises": list(step.premises),
            }
            for step in self._steps
        ]
        return {"version": PROOF_VERSION, "steps": steps}

    def to_dot(self) -> str:
        lines = [
            "digraph proof {",
            '  rankdir=BT; node [shape=box, style="rounded,filled", fontname="Helvetica"];',
        ]
        for number, step in enumerate(self._steps):
            ground = f"by {step.origin}" if step.origin and step.kind != "stored" else self._ground(step)
            label = dot_string("\n".join([self._claim(step), ground, *self._notes(step)]))
            colour = {"goal": "#fdf1c4", "stored": "#dcecd5"}.get(step.kind, "white")
            lines.append(f'  s{number} [label={label}, fillcolor="{colour}"];')
            lines += [f"  s{premise} -> s{number};" for premise in step.premises]
        return "\n".join([*lines, "}\n"])
