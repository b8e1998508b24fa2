"""Reads large delimited files on the executors, line by line.

Splitting lines in SQL takes half the time of Spark's CSV reader, and lets one scan serve many tables.
A line that is not one well-formed record fails the scan, and the driver then finds out why.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

from spark_chase.engines.spark.reading.files import Files, path_of
from spark_chase.relational.sql import any_sql, text_sql
from spark_chase.sources.delimited.layout import Layout

_IRREGULAR = "spark-chase found an irregular line in "
_MAX_CHECKED_CELLS = 12
_MAX_CUT_CELLS = 4
_QUOTE = text_sql('"')


def irregular_file(error: str) -> str | None:
    """The file that failed a scan, if this error is such a failure."""
    found = re.search(rf"{_IRREGULAR}<([^<>\s]+)>", error)
    return path_of(found[1]) if found else None


def _lines(files: Files, layouts: Sequence[tuple[int, Layout]]) -> DataFrame:
    """The lines, each with its table's tag `p` and its file's `header`."""
    readable = [files.readable(layout.file) for _, layout in layouts]
    frame = files.spark.read.text([file.pattern for file in readable])
    about = [(tag, layout.header.text if layout.header else "") for tag, layout in layouts]
    return files.tagged(frame, readable, about)


class Seen(NamedTuple):
    repeats_header: bool
    """Whether a row equals the header. A scan cannot tell the two apart."""
    may_have_gaps: bool
    """False only if no cell is empty."""


def look_at(files: Files, layouts: Sequence[Layout]) -> dict[str, Seen]:
    """One pass over the lines, by the files' keys. A file with nothing to tell may be left out."""
    dialects = {layout.dialect for layout in layouts}
    marks = sorted({dialect.delimiter for dialect in dialects})
    blanks = sorted({blank for dialect in dialects for blank in dialect.blanks})
    pairs = ['""', *(mark + other for mark in marks for other in [mark, *blanks])]
    gap = [f"contains(value, {text_sql(pair)})" for pair in pairs]
    gap += [f"startswith(value, {text_sql(start)})" for start in [*marks, *blanks]]
    gap += [f"endswith(value, {text_sql(mark)})" for mark in marks]
    lines = _lines(files, [(0, layout) for layout in layouts])
    found = lines.selectExpr("input_file_name() as file", "value = header as same", f"{any_sql(gap)} as gap")
    counts = found.where("same or gap").groupBy("file").agg(sql.expr("count_if(same)"), sql.expr("any(gap)"))
    return {
        path_of(file): Seen(same > 1, gap) for file, same, gap in counts.collect()
    }  # A row for each file.


def scan_files(files: Files, layouts: Sequence[tuple[int, Layout]]) -> DataFrame:
    """Tagged cells from files that agree in delimiter, width and chosen columns."""
    layout = layouts[0][1]
    width, trimmed = layout.width, layout.dialect.blanks
    frame = _lines(files, layouts)
    if any(other.header for _, other in layouts):
        frame = frame.where("value != header")
    spare = range(len(layout.names), width)
    checked = range(width) if width <= _MAX_CHECKED_CELLS else dict.fromkeys([*layout.chosen, *spare])
    frame, even = _split(frame, layout, checked)

    # Most lines have only bare cells with nothing to trim, or quoted ones with no quote inside.
    # Those tests look at a cell's ends, and all other lines take the pattern.
    frame = frame.selectExpr("*", *(f"{_quick_cell_sql(f't{i}', trimmed)} as u{i}" for i in checked))
    quick = [even, f"u{layout.chosen[0]} != ''", *(f"u{i} is not null" for i in checked)]
    quick += [f"u{i} = ''" for i in spare]
    quick += [f"not contains(value, {_QUOTE})"] * (width > _MAX_CHECKED_CELLS)

    pattern = text_sql(layout.dialect.line_pattern(len(layout.names), layout.width))
    careful = [
        f"concat(replace(regexp_extract(value, {pattern}, {2 * i + 1}), {text_sql(chr(34) * 2)}, {_QUOTE}), "
        f"btrim(regexp_extract(value, {pattern}, {2 * i + 2}), {text_sql(trimmed)}))"
        for i in layout.chosen
    ]
    fail = f"raise_error(concat('{_IRREGULAR}<', input_file_name(), '>'))"
    # As a generator, the checks run on every line: no later filter can move below them.
    frame = frame.selectExpr(
        "p",
        f"inline(case when not {is_utf8_sql(files.spark)} then {fail} "
        f"when {' and '.join(quick)} then {_row([f'u{i}' for i in layout.chosen])} "
        f"when value rlike {text_sql(layout.dialect.empty_line_pattern)} then null "
        f"when value rlike {pattern} then {_row(careful)} else {fail} end)",
    )
    return frame.selectExpr("p", *(f"nullif(v{i}, '') as c{i}" for i in range(len(layout.chosen))))


def _split(lines: DataFrame, layout: Layout, wanted: Iterable[int]) -> tuple[DataFrame, str]:
    """The wanted pieces between delimiters as `t0`, `t1`, ..., and a test that their number is right."""
    width, mark = layout.width, text_sql(layout.dialect.delimiter)
    if width > _MAX_CUT_CELLS:
        escaped = "\\" * (layout.dialect.delimiter in ".$|()[{^?*+\\") + layout.dialect.delimiter
        frame = lines.selectExpr("p", "value", f"split(value, {text_sql(escaped)}) as cells")
        pieces = [f"get(cells, {i}) as t{i}" for i in wanted]
        return frame.selectExpr("p", "value", "size(cells) as count", *pieces), f"count = {width}"
    # Unlike split, this does not decode the line. The pieces add up to it only if their number is right.
    starts = [f"substring_index(value, {mark}, {i + 1})" for i in range(width)]
    ends = [f"substring_index({start}, {mark}, -1)" for start in [*starts[1:-1], "value"][: width - 1]]
    frame = lines.selectExpr(
        "p", "value", *(f"{piece} as t{i}" for i, piece in enumerate([starts[0], *ends]))
    )
    lengths = [f"octet_length(t{i})" for i in range(width)]
    return (
        frame,
        f"{' + '.join(lengths)} + {(width - 1) * len(layout.dialect.delimiter.encode())} = octet_length(value)",
    )


def _quick_cell_sql(cell: str, trimmed: str) -> str:
    """The cell's text, or NULL if it takes more care."""
    ends = [f"endswith({cell}, {text_sql(blank)})" for blank in trimmed]
    ends += [f"startswith({cell}, {text_sql(blank)})" for blank in trimmed if blank > '"']
    inner = f"replace({cell}, {_QUOTE})"
    return (
        f"case when {cell} >= '#' then if({' or '.join(ends)}, null, {cell}) when {cell} = '' then '' "
        f"when startswith({cell}, {_QUOTE}) and endswith({cell}, {_QUOTE}) "
        f"and octet_length({inner}) = octet_length({cell}) - 2 then {inner} end"
    )


def _row(cells: Sequence[str]) -> str:
    return f"array(struct({', '.join(f'{cell} as v{i}' for i, cell in enumerate(cells))}))"


def is_utf8_sql(spark: SparkSession) -> str:
    if spark.version.startswith("3."):
        return "(decode(cast(value as binary), 'UTF-8') = value)"
    return "is_valid_utf8(value)"
