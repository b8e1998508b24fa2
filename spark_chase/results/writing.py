"""Writes result tables as CSV or Parquet, in as few steps as their sizes allow."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from spark_chase.files.locations import Location
from spark_chase.files.scratch import part_name
from spark_chase.language.expressions import KEPT_NULL
from spark_chase.language.names import file_names
from spark_chase.relational.sql import columns, matches_sql, text_sql
from spark_chase.results.tables import ResultTable

OUTPUT_FORMATS = ("parquet", "csv", "csv-parts")
TRIPLE_FORMATS = ("nt", "nt-parts")
SPARQL_JSON = "sparql-json"
FORMATS = (*OUTPUT_FORMATS, *TRIPLE_FORMATS, SPARQL_JSON)
COLLECTED_ROWS = 50_000
"""Up to so many rows in all, the driver fetches the small CSV tables in one step."""
_FORMULA, _PLAIN_NUMBER = r"\A[=+\-@\t\r]", r"\A[+-]?[0-9]+(\.[0-9]+)?\z"


@dataclass(frozen=True)
class Form:
    format: str = "parquet"
    guard: bool = False
    """Whether to keep spreadsheets from running CSV cells as formulas."""


def write_tables(tables: Sequence[ResultTable], folder: Location, form: Form) -> None:
    names = file_names(table.name for table in tables)
    groups: dict[tuple[object, ...], list[ResultTable]] = {}
    room = COLLECTED_ROWS
    for table in sorted(tables, key=lambda table: table.size):
        room -= table.size
        shape = (
            (table.columns, table.types)
            if form.format == "parquet"
            else (room >= 0 and not table.ranked) or len(table.columns)
        )
        groups.setdefault((id(table.rows), table.mark, shape is True, shape), []).append(table)
    for (*_, collected, _), group in groups.items():
        first = group[0]
        engine, writer = first.backend.engine, first.backend.writer
        engine.describe("write the results")
        rows = first.rows.only([table.tag for table in group]).sized(sum(table.size for table in group))
        rows = rows.in_order() if first.ranked else rows
        if form.format == "parquet":
            writer.parquet(
                first.typed(rows), first.columns, {t.tag: (folder / names[t.name], t.size) for t in group}
            )
            continue
        parts = form.format == "csv-parts"
        width = max(len(table.columns) for table in group)
        files = {
            t.tag: (
                folder / (names[t.name] + ".csv" * (not parts)),
                [*map(_header_cell, t.columns)],
            )
            for t in group
        }
        cells = rows.select([*map(first.text_sql, range(width))])
        kept = f"if({{0}} = {text_sql(KEPT_NULL)}, '', {{1}})" if first.nullable else "{1}"
        cells = cells.select([kept.format(text, _cell_sql(text, form.guard)) for text in columns(width)])
        if not (collected or parts or form.guard or first.mark or first.nullable) and writer.writes_fast:
            writer.lines(rows.padded(width), files, None)
            files = {t.tag: files[t.tag] for t in group if not _is_plain(files[t.tag][0], t)}
        if not (collected and rows.few):
            for count in {len(header) for _, header in files.values()}:
                alike = {tag: found for tag, found in files.items() if len(found[1]) == count}
                writer.lines(cells.only(alike).padded(count), alike, "csv" if parts else None)
            continue
        lines: dict[int, list[str]] = {}
        for tag, row in engine.collect(cells) if rows.size else ():
            lines.setdefault(tag, []).append(",".join(row[: len(files[tag][1])]))
        for tag, (file, header) in files.items():
            with (file / part_name(0, "csv") if parts else file).create() as stream:
                stream.write(
                    "".join(f"{line}\n" for line in [",".join(header), *sorted(lines.get(tag, []))]).encode()
                )


def _header_cell(name: str) -> str:
    """An engine writes the header as it is, and a formula must not start it."""
    return name if re.fullmatch(r"\w(?:[\w ./()%-]*[\w.)%])?", name) else re.sub(r"\W", "_", name)


def _is_plain(file: Location, table: ResultTable) -> bool:
    """Whether no cell of a file that was written as it is needed quotes or decoding. Testing each cell takes longer."""
    lines, commas, last = 0, 0, b""
    with file.open() as stream:
        while chunk := stream.read(1 << 20):
            lines, commas = lines + chunk.count(b"\n"), commas + chunk.count(b",")
            padded = b" " in last + chunk and any(
                edge in last + chunk for edge in (b" ,", b", ", b" \n", b"\n ")
            )
            if padded or any(mark in chunk for mark in (b'"', b"\r", b"\t", b"\\", b"\xa0")):
                return False
            last = chunk[-1:]
    return (lines, commas) == (table.size + 1, (table.size + 1) * (len(table.columns) - 1))


def _cell_sql(text: str, guard: bool) -> str:
    if guard:
        runs = f"{matches_sql(text, _FORMULA)} and not {matches_sql(text, _PLAIN_NUMBER)}"
        text = f"if({runs}, concat({text_sql(chr(39))}, {text}), {text})"
    quote = text_sql('"')
    quoted = f"concat({quote}, replace({text}, {quote}, concat({quote}, {quote})), {quote})"
    marks = [f"contains({text}, {text_sql(mark)})" for mark in '",\r\n\t\u00a0']
    edges = [f"startswith({text}, ' ')", f"endswith({text}, ' ')", f"{text} = ''"]
    return f"if({' or '.join(marks + edges)}, {quoted}, {text})"
