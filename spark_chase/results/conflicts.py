"""Conflicts and the rows that were set aside: as text, as a table, and as a page."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape

from spark_chase.conflicts.tracing import Conflict
from spark_chase.errors import DataError
from spark_chase.files.locations import Location
from spark_chase.files.text import read_bytes
from spark_chase.language.expressions import KEPT_NULL
from spark_chase.language.syntax import Program
from spark_chase.loading.row_places import StoredRow
from spark_chase.relational.backend import Backend
from spark_chase.results.answers import Violations
from spark_chase.results.tables import ResultTable
from spark_chase.values.encoding import encode

CONFLICTS_TABLE, SET_ASIDE_TABLE = "violations", "set_aside"
SHOWN_CONFLICTS, SHOWN_ROWS = 10, 3
ON_A_PAGE, ROWS_ON_A_PAGE = 1_000, 20
_ROW = {"predicate": None, "source": None, "line": "bigint", "row_key": None, "row": None}
_GENERATOR = '<meta name="generator" content="spark-chase">'
_STYLE = """body { font: 15px/1.4 system-ui, sans-serif; margin: 2em auto; max-width: 70em; padding: 0 1em }
table { border-collapse: collapse; margin: .5em 0 1.5em } code, td { white-space: pre-wrap; overflow-wrap: anywhere }
td, th { border: 1px solid #ccc; padding: .2em .6em; text-align: left; vertical-align: top }
th { background: #f3f3f3 }"""


def _counted(count: int, word: str) -> str:
    return f"{count:,} {word}{'s' * (count != 1)}"


def conflicts_text(violations: Violations) -> str:
    lines = []
    for violation in violations.values():
        if not violation.conflicts:
            lines.append(str(violation))
            continue
        lines += [
            f"{violation.name} has {_counted(len(violation.conflicts), 'conflict')}",
            f"  {violation.place}  {violation.statement}",
        ]
        for conflict in violation.conflicts[:SHOWN_CONFLICTS]:
            lines.append(f"  {conflict}")
            for value, rows in conflict.rows.items():
                lines += [
                    f"    {'' if value is None else f'{value}  '}{row.place}" for row in rows[:SHOWN_ROWS]
                ]
                lines += [f"    and {len(rows) - SHOWN_ROWS:,} more"] * (len(rows) > SHOWN_ROWS)
        if (more := len(violation.conflicts) - SHOWN_CONFLICTS) > 0:
            lines.append(f"  and {more:,} more: use --out or --html")
    return "\n".join(lines) or repr(violations)


def _json(values: Mapping[str, str | None]) -> str | None:
    return json.dumps(values, ensure_ascii=False) if values else None


def _cells(row: StoredRow | None) -> list[object]:
    return (
        [row.predicate, row.source, row.line, _json(row.key), _json(row.values)]
        if row
        else [None] * len(_ROW)
    )


def _table(
    backend: Backend, name: str, types: Mapping[str, str | None], rows: Iterable[Sequence[object]]
) -> ResultTable:
    values = [(0, [KEPT_NULL if cell is None else encode(str(cell)) for cell in row]) for row in rows]
    kept = backend.engine.keep(backend.engine.literal(values).padded(len(types))).rows
    return ResultTable(
        name, tuple(types), tuple(types.values()), backend, kept, 0, len(values), nullable=True
    )


def conflicts_table(backend: Backend, name: str, violations: Violations) -> ResultTable:
    rows = (
        [violation.name, number, _json(conflict.key), value, *_cells(row)]
        for violation in violations.values()
        for number, conflict in enumerate(violation.conflicts, 1)
        for value, own in conflict.rows.items()
        for row in [*own] or (None,)
    )
    return _table(
        backend, name, {"constraint": None, "conflict": "bigint", "key": None, "value": None} | _ROW, rows
    )


def set_aside_table(backend: Backend, name: str, rows: Sequence[StoredRow]) -> ResultTable:
    return _table(backend, name, _ROW, map(_cells, rows))


def _row(tag: str, *cells: object) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"


def _section(conflict: Conflict) -> Iterator[str]:
    yield f"<h3>{escape(str(conflict))}</h3><table>{_row('th', 'Value', 'Where', 'Row')}"
    for value, rows in conflict.rows.items():
        for row in rows[:ROWS_ON_A_PAGE]:
            cells = ", ".join(
                f"{name}: {'NULL' if text is None else text}" for name, text in row.values.items()
            )
            yield _row("td", value or "", row.place if row.line or row.key else row.source, cells)
        if len(rows) > ROWS_ON_A_PAGE:
            yield _row("td", value or "", f"and {len(rows) - ROWS_ON_A_PAGE:,} more", "")
    yield "</table>"


def page(program: Program, violations: Violations) -> str:
    """It loads nothing and runs nothing, and its policy says so to the browser."""
    policy = """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
    title = f"{_counted(len(violations), 'constraint')} violated" if violations else repr(violations)
    lines = [f'<!doctype html><html lang="en"><head><meta charset="utf-8">{_GENERATOR}{policy}']
    lines.append(
        f"<title>Check: {escape(title)}</title><style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>"
    )
    lines.append(f"<table>{_row('th', 'Constraint', 'Conflicts', 'Rows', 'Statement')}")
    for constraint in (own for own in program.constraints if own.name in violations or not program.ontology):
        conflicts = violations[constraint.name].conflicts if constraint.name in violations else ()
        rows = {id(row) for conflict in conflicts for own in conflict.rows.values() for row in own}
        lines.append(
            _row("td", constraint.name, f"{len(conflicts):,}", f"{len(rows):,}", constraint.origin.text)
        )
    lines.append("</table>")
    for violation in violations.values():
        lines.append(
            f"<h2>{escape(violation.name)}</h2>"
            f"<p><code>{escape(f'{violation.place}  {violation.statement}')}</code></p>"
        )
        lines += (line for conflict in violation.conflicts[:ON_A_PAGE] for line in _section(conflict))
        if (more := len(violation.conflicts) - ON_A_PAGE) > 0:
            lines.append(f"<p>And {more:,} more, which the table of --out has.</p>")
    return "\n".join([*lines, "</body></html>\n"])


def require_own_page(file: Location) -> None:
    if file.exists() and (file.is_folder() or _GENERATOR.encode() not in read_bytes(file, 200)):
        raise DataError(f"{file} exists, and is not a page that check wrote", hint="name another file")
