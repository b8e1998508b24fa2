"""Reads large delimited files in place.

DuckDB's reader agrees with the driver's on most files. One pass over the bytes shows which checks a file
needs, and a row on which the two might differ fails the scan, so that the driver takes over.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass

from spark_chase.engines.embedded.files import file_tag_sql, paths_sql
from spark_chase.engines.embedded.nodes import select
from spark_chase.files.locations import Location
from spark_chase.files.text import open_bytes
from spark_chase.relational.sql import any_sql, columns, text_sql
from spark_chase.sources.delimited.layout import Layout
from spark_chase.sources.delimited.records import MAX_RECORD

IRREGULAR = "spark-chase found an irregular line"
SPLIT_BYTES = 32 << 20
"""DuckDB's usual buffer. A smaller file gets smaller ones, so that several threads can read it."""
COUNTED_BYTES = 4 << 20
_LINE_BYTES = 2 << 20
"""The longest line that DuckDB takes fits into this."""
_CHUNK = 1 << 19
_LONG_LINE = 1 << 14
_WIDEST_CHARACTER = 4
_REOPENED = re.compile(rb'" +"')
"""DuckDB joins the two quoted parts of such a cell."""


@dataclass(frozen=True)
class Survey:
    quotes: bool
    blanks: bool
    fit: bool
    long_lines: bool = False


def _is_unbroken(chunk: bytes) -> bool:
    """Whether it lies within one line. DuckDB drops a last line that outgrows its buffer, without an error."""
    return len(chunk) == _CHUNK and b"\n" not in chunk and b"\r" not in chunk


def line_room(file: Location) -> int:
    """A number of bytes that no line of the file exceeds, unless one is far too long to be read."""
    longest = run = 0
    with open_bytes(file) as stream:
        while chunk := stream.read(_CHUNK):
            run = run + 1 if _is_unbroken(chunk) else 0
            longest = max(longest, run)
            if longest * _CHUNK > _WIDEST_CHARACTER * MAX_RECORD:
                break
    return (longest + 3) * _CHUNK


def survey(layout: Layout) -> Survey:
    marks = [blank.encode()[-1:] for blank in layout.dialect.blanks]
    decoder, quotes, blanks, carried = codecs.getincrementaldecoder("utf-8")(), False, False, b""
    long = False
    with open_bytes(layout.file) as stream:
        while chunk := stream.read(_CHUNK):
            if _is_unbroken(chunk):
                return Survey(quotes, blanks, False)
            starts = range(0, len(chunk) - _LONG_LINE, _LONG_LINE)
            long = long or any(chunk.find(b"\n", start, start + _LONG_LINE) < 0 for start in starts)
            plain = chunk.isascii()
            try:
                if not plain or decoder.getstate()[0]:
                    decoder.decode(chunk)
            except UnicodeDecodeError:
                return Survey(quotes, blanks, False)
            blanks = blanks or any(mark in chunk for mark in marks if mark.isascii() or not plain)
            quotes = quotes or b'"' in chunk
            if quotes and blanks and _REOPENED.search(carried + chunk):
                return Survey(quotes, blanks, False)
            carried = chunk[max(0, chunk.rfind(b'"', -256)) :][-256:]
    return Survey(
        quotes, blanks, len(layout.dialect.delimiter.encode()) == 1 and not decoder.getstate()[0], long
    )


def records_in(layout: Layout) -> int:
    """The lines below the header that are not empty and start outside quotes, counted in the bytes."""
    count, quoted, last = 0, False, b"\n"
    with open_bytes(layout.file) as stream:
        while chunk := stream.read(_CHUNK):
            if quoted or b'"' in chunk:
                pieces = chunk.split(b'"')
                chunk, quoted = b"q".join([b""] * quoted + pieces[quoted::2]), quoted == len(pieces) % 2
                chunk += b"q" * quoted
            chunk = last + chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            while b"\n\n" in chunk:
                chunk = chunk.replace(b"\n\n", b"\n")
            count, last = count + chunk.count(b"\n", 1), chunk[-1:]
    return count + (last != b"\n") - bool(layout.header)


def count_sql(layout: Layout, found: Survey) -> str:
    """The same count by DuckDB's reader."""
    return f"select count(*) from {_source_sql([layout], found)}"


def _source_sql(layouts: Sequence[Layout], found: Survey) -> str:
    layout, names = layouts[0], columns(layouts[0].width, "d")
    options = {
        "columns": "{" + ", ".join(f"{name}: 'varchar'" for name in names) + "}",
        "delim": text_sql(layout.dialect.delimiter),
        "quote": "'\"'" if found.quotes else "''",
        "escape": "'\"'" if found.quotes else "''",
        "skip": layout.header.line if layout.header else 0,
        "compression": "'gzip'" if layout.file.name.endswith(".gz") else "'none'",
        # With the empty text as its NULL, it would let extra empty cells pass.
        "nullstr": "chr(10)",
        "allow_quoted_nulls": "false",
        "strict_mode": "true",
        **dict.fromkeys(("auto_detect", "header", "hive_partitioning", "null_padding"), "false"),
    }
    if max(other.file.size for other in layouts) < SPLIT_BYTES:
        options["buffer_size"] = _LINE_BYTES
    listed = ", ".join(f"{key} = {value}" for key, value in options.items())
    return f"read_csv({paths_sql([other.file for other in layouts])}, {listed})"


def scan_sql(files: Sequence[tuple[int, Layout]], found: Survey) -> str:
    """Tagged cells from files that agree in their layout, their header and their survey."""
    layout, source = files[0][1], _source_sql([other for _, other in files], found)
    names, chosen = columns(layout.width, "d"), set(layout.chosen)
    blanks = layout.dialect.blanks if found.blanks else ""
    cells = [_trimmed(name, blanks) for name in names] if blanks and not found.quotes else names
    rest = [cell for i, cell in enumerate(cells) if i not in chosen]
    faults = [f"{cell} != ''" for cell in cells[len(layout.names) :]]
    if layout.header:
        faults.append(" and ".join(f"{c} = {text_sql(name)}" for c, name in zip(cells, layout.header.cells)))
    if found.quotes:
        faults += [_is_padded(name, blanks) for name in names if blanks]
        faults += [
            f"contains({name}, chr({code}))" for name in names for code in (10, 13) if layout.doubts_quotes
        ]
    filled = any_sql([f"{cell} != ''" for cell in [*(cells[i] for i in layout.chosen), *rest]])
    test = f"if({any_sql(faults)}, error('{IRREGULAR}'), {filled})" if faults else filled
    values = [f"nullif({cells[i]}, '')" for i in layout.chosen]
    return select(file_tag_sql([tag for tag, _ in files]), values, f"{source} where {test}")


def _is_padded(cell: str, blanks: str) -> str:
    return " or ".join(
        f"{test}({cell}, {text_sql(blank)})" for test in ("starts_with", "ends_with") for blank in blanks
    )


def _trimmed(cell: str, blanks: str) -> str:
    return f"if({_is_padded(cell, blanks)}, trim({cell}, {text_sql(blanks)}), {cell})"
