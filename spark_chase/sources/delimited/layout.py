"""Decides once how a delimited file or a sheet is laid out. Every reader obeys that."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

from spark_chase.errors import DataError, warn
from spark_chase.files.locations import Location
from spark_chase.files.text import UTF8, encoding_of, packing_of
from spark_chase.language.names import local_name, shown_name
from spark_chase.sources.columns import Target, is_model
from spark_chase.sources.delimited import footers, headers
from spark_chase.sources.delimited.records import (
    EMPTY_STRING,
    Dialect,
    Record,
    lines_of,
    records,
    records_among,
)
from spark_chase.sources.delimited.spreadsheets import sheet_records
from spark_chase.sources.source import Source

DELIMITERS = ",;\t|"
_SAMPLE_LINES = 200


@dataclass(frozen=True, eq=False)
class Layout:
    file: Location
    name: str
    read: Callable[[], Iterator[Record]]
    """Gives the records from the header on."""
    dialect: Dialect
    header: Record | None
    names: Sequence[str]
    """The columns' names, or without a header the cells of the first row."""
    header_rows: int
    footer_rows: int
    width: int
    """The cells of a row. Those beyond `names` come from a trailing separator, and must be empty."""
    spelled: bool
    """Whether the file is part of a stored model."""
    obstacle: str | None
    """Why no engine can read the file in place, as far as its start and end show."""
    line_bytes: float
    doubts_quotes: bool = False
    """Whether a quote that spans lines may be no quote, as in most TSV files."""
    chosen: tuple[int, ...] = ()
    uncomputed: Mapping[int, str] = field(default_factory=dict)
    """As a sheet has them."""

    def data(self) -> Iterator[Record]:
        held: deque[Record] = deque()
        for record in islice(self.read(), self.header_rows, None):
            held.append(record)
            if len(held) > self.footer_rows:
                yield held.popleft()

    def data_among(self, column: int, texts: Set[str]) -> Iterator[Record]:
        """At least the records that have one of the texts in a column."""
        if self.obstacle:
            return (own for own in self.data() if self.dialect.empty_strings or own.cells[column] in texts)
        found = records_among(lines_of(self.file, UTF8), self.dialect, self.file, column, texts)
        return (own for own in found if not self.header or own.line > self.header.line)

    def rows(self) -> Iterator[list[str | None]]:
        """The chosen cells of every row, read on the driver. An unknown one is `None`."""
        named, header = len(self.names), self.header.cells if self.header else None
        for record in self.data():
            cells = record.cells
            if len(cells) != named and (not named < len(cells) <= self.width or any(cells[named:])):
                raise _ragged(self, record)
            if self.doubts_quotes and ("\n" in record.text or "\r" in record.text):
                self._require_one_row(record)
            if cells == header:
                warn(f"{self.name}, line {record.line}: this row repeats the header, and is read as data")
            yield self.cells_of(record)

    def cells_of(self, record: Record) -> list[str | None]:
        cells = record.cells
        return [None if not cells[i] else "" if cells[i] == EMPTY_STRING else cells[i] for i in self.chosen]

    def _require_one_row(self, record: Record) -> None:
        lines = re.split("\r\n|\r|\n", record.text)
        if self.width > 1 and all(
            line.count(self.dialect.delimiter) + 1 == self.width for line in lines if line
        ):
            raise DataError(
                f"{self.name}, line {record.line}: a quote joins {len(lines)} lines, "
                f"each of which is a whole row without it: {lines[0][:200]}",
                hint='with --set or in a job file, set quote = "" if the file never quotes, '
                "or quote = '\"' if it does",
            )


def _ragged(layout: Layout, record: Record) -> DataError:
    count, width = len(record.cells), len(layout.names)
    return DataError(
        f"{layout.name}, line {record.line}: the row has {count} cell{'s' * (count != 1)} and not {width}: "
        f"{record.text[:300]}",
        hint=f"quote each cell that holds {layout.dialect.delimiter!r}"
        if count > width
        else "leave a cell empty if it is unknown; for lines above or below the table, "
        "set skip or skip_footer with --set or in a job file",
    )


def read_layout(
    file: Location, source: Source, target: Target, format: str, own: bool = False
) -> Layout | None:
    """`None` for a file with no record. `own` tells that a run wrote it, so that nothing has to be guessed."""
    if own:
        known = {"header": True, "header_rows": 1, "skip_footer": 0, "comment": "", "delimiter": ","}
        source = replace(source, **{k: v for k, v in known.items() if getattr(source, k) is None})  # type: ignore[arg-type]
    if target.columns and not source.columns:  # The arity says nothing about the width of such a table.
        source = replace(source, columns=target.columns.names)
    if format == "xlsx":
        sheet, rows, uncomputed = sheet_records(file, source.sheet, target.predicate)
        name, rows = f"{file}, sheet {sheet}", [row for row in rows if row.line > source.skip]
        marked = headers.leading_comments([row.text for row in rows]) if source.comment != "" else 0
        rows = rows[headers.without_comments(name, rows[:marked], rows[marked:][:_SAMPLE_LINES], source) :]
        layout = _laid_out(file, name, lambda: iter(rows), Dialect(), source, target, "it is a workbook")
        return layout and _with_footer(replace(layout, uncomputed=uncomputed), rows[-1], source)

    encoding = encoding_of(file, source.encoding)
    lines = list(islice(lines_of(file, encoding), source.skip + _SAMPLE_LINES))
    dialect, skip = _dialect(file, lines, source, target, "\t" if format == "tsv" else ",")
    if source.empty_strings or (own and source.empty_strings is None):
        dialect = replace(dialect, empty_strings=any('""' in line for line in lines_of(file, encoding)))
    obstacles = {
        f"it is in {encoding.upper()}": encoding != UTF8,
        "it has lines above its header": bool(skip),
        "of its quoting or comments": not dialect.is_standard,
        "of how it is packed": packing_of(file) != ("gz" if file.name.endswith(".gz") else ""),
    }
    obstacle = next((reason for reason, holds in obstacles.items() if holds), None)

    def read() -> Iterator[Record]:
        return records(lines_of(file, encoding), dialect, file, skip)

    if (layout := _laid_out(file, str(file), read, dialect, source, target, obstacle)) is None:
        return None
    layout = replace(layout, doubts_quotes=dialect.delimiter == "\t" and source.quote is None)
    guessed = source.skip_footer is None and not layout.spelled
    return _with_footer(layout, footers.last_record(file, encoding, dialect) if guessed else None, source)


def _dialect(
    file: Location, lines: list[str], source: Source, target: Target, usual: str
) -> tuple[Dialect, int]:
    """The dialect, and the number of lines above the header."""
    skip, delimiter = source.skip, source.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', "".join(lines[skip : skip + 1])):  # As Excel reads it.
        skip, delimiter = skip + 1, declared[1]
    quote = '"' if source.quote is None else source.quote
    escape = "" if source.escape == quote else source.escape or ""
    dialect = Dialect(usual, quote, escape, source.comment or "", source.trim)
    marked = headers.leading_comments(lines[skip:]) if source.comment is None else 0
    below = lines[skip + marked :] or lines[skip:]
    if (
        source.options
        and source.escape is None
        and not _reads(below, dialect)
        and any('\\"' in x for x in below)
    ):
        dialect = replace(dialect, escape="\\")  # As Spark's reader does, whose options these are.
    dialect = replace(dialect, delimiter=delimiter or _delimiter(below, dialect, source, target))
    if marked:
        numbered = enumerate(lines[skip : skip + marked], skip + 1)
        comments = [
            (_sample([line], dialect) or [Record(0, line, [line])])[0]._replace(line=number)
            for number, line in numbered
            if line.strip()
        ]
        if count := headers.without_comments(
            file, comments, _sample(lines[skip + marked :], dialect), source
        ):
            skip = comments[count - 1].line
            warn(
                f"{file}: {count} comment line{'s' * (count > 1)} above the table "
                f"{'are' if count > 1 else 'is'} left out"
            )
    return dialect, skip


def _reads(lines: Sequence[str], dialect: Dialect) -> bool:
    def reads_with(delimiter: str) -> bool:
        with suppress(DataError):
            return bool(list(records(lines, replace(dialect, delimiter=delimiter), "")))
        return False

    return any(reads_with(delimiter) for delimiter in DELIMITERS if delimiter in lines[0]) if lines else True


def _sample(lines: Sequence[str], dialect: Dialect) -> list[Record]:
    sample: list[Record] = []
    with suppress(DataError):
        sample.extend(islice(records(lines, dialect, ""), 20))
    return sample


def _delimiter(lines: Sequence[str], dialect: Dialect, source: Source, target: Target) -> str:
    """The delimiter that splits the first rows evenly, and best of all into the columns wanted."""
    usual = dialect.delimiter
    present = [delimiter for delimiter in DELIMITERS if any(delimiter in line for line in lines[:20])]
    if present in ([], [usual]):
        return usual

    def fit(delimiter: str) -> tuple[bool, ...]:
        sample = _sample(lines, replace(dialect, delimiter=delimiter))
        widths = [len(record.cells) for record in sample] or [0]
        even = len(set(widths)) == 1
        splits = widths[0] > 1
        if target.arity == 1 and not source.columns and delimiter != usual:
            splits &= even and source.header is not False  # A lone value may well hold a semicolon.
        later = target.arity > 1 and headers.usual_width(sample) == target.arity  # Below a title.
        return (
            splits or later,
            widths[0] == target.arity and not source.columns,
            even,
            later,
            delimiter == usual,
        )

    best = max(DELIMITERS, key=fit)
    return best if fit(best)[0] else usual


def _laid_out(
    file: Location,
    name: str,
    read: Callable[[], Iterator[Record]],
    dialect: Dialect,
    source: Source,
    target: Target,
    obstacle: str | None,
) -> Layout | None:
    sample = list(islice(read(), _SAMPLE_LINES))
    if not sample:
        return None
    spelled = is_model(sample[0].cells, name)
    rows = int(spelled)
    if not spelled and source.header is not False and source.header_rows != 0:
        declared = source.header or bool(source.header_rows) or None
        headers.refuse_titles(name, sample, declared, local_name(shown_name(target.predicate)))
        rows = headers.header_rows(name, sample, source)
    # Of two header rows, the one that names more columns gives the names.
    first = max(reversed(sample[: rows or 1]), key=lambda record: len(set(record.cells) - {""}))
    data, names = sample[rows:], list(first.cells)
    widths = {len(record.cells) for record in data}
    trailing = len(widths) == 1 and not any(any(record.cells[len(names) :]) for record in data)
    width = max(len(names), *widths) if trailing and len(data) > 1 else len(names)
    while len(names) > (1 if source.columns else target.arity) and not names[-1]:
        if any(any(record.cells[len(names) - 1 :]) for record in data) or len(names) in (
            source.columns or ()
        ):
            break
        names.pop()
    if rows == 1 and not spelled and source.header is None and source.header_rows is None:
        headers.check_header(name, first._replace(cells=names), data, source, target)
    if any("\n" in record.text or "\r" in record.text for record in sample):
        obstacle = obstacle or "it has line breaks in its cells"
    if rows > 1 or any(len(record.cells) != width for record in sample):
        obstacle = obstacle or "of its header or its trailing separators"
    line_bytes = sum(len(record.text) + 1 for record in sample) / len(sample)
    return Layout(
        file,
        name,
        read,
        dialect,
        first if rows else None,
        names,
        rows,
        0,
        width,
        spelled,
        obstacle,
        line_bytes,
    )


def _with_footer(layout: Layout, last: Record | None, source: Source) -> Layout:
    rows = source.skip_footer
    if rows is None:
        fits = last is not None and len(last.cells) == layout.width and not layout.spelled
        rows = footers.footer_rows(layout.name, last, layout.data) if last and fits else 0
    return (
        replace(layout, footer_rows=rows, obstacle=layout.obstacle or "it has a footer") if rows else layout
    )
