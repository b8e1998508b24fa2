"""The rows of one sheet of an .xlsx workbook, by the `openpyxl` package."""

from __future__ import annotations

import io
import re
import zipfile
from datetime import datetime, time, timedelta
from decimal import Decimal
from itertools import zip_longest
from typing import Any, NamedTuple

from spark_chase.errors import DataError, SparkChaseError, first_line, warn
from spark_chase.files.locations import Location
from spark_chase.limits import check_clock
from spark_chase.sources.delimited.records import BLANKS, Record
from spark_chase.values.types import text_of

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)["']""")
_ESCAPED_CONTROL = re.compile("_x(00[01][0-9A-Fa-f])_")
_NO_FIELD = re.compile(r'\[[^\]]*\]|"[^"]*"|\\.')
"""What a number format holds besides its fields: a locale, a colour, or fixed text."""
_ASIAN_DATES = frozenset([*range(27, 37), *range(50, 59)])
"""The built-in formats for dates and times that openpyxl takes for plain numbers."""


class Sheet(NamedTuple):
    name: str
    records: list[Record]
    """The rows that are not empty, cut to the columns that are not."""
    uncomputed: dict[int, str]
    """For each column with a formula that has no stored result, the first such cell. It is read as empty."""


def sheet_records(file: Location, wanted: str | int | None, predicate: str) -> Sheet:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise DataError(
            f"{file} is a workbook, which needs the package openpyxl",
            hint="pip install openpyxl, or save it as CSV",
        ) from None
    try:
        with file.open() as stream:
            content = stream.read()
        values, formulas = (
            load_workbook(io.BytesIO(content), read_only=True, data_only=d) for d in (True, False)
        )
        for sheet in [*values.worksheets, *formulas.worksheets]:
            sheet.reset_dimensions()  # Some writers state a range that leaves rows out.
        sheet = _choose(file, values.worksheets, wanted, predicate)
        rows, errors, uncomputed = [], [], dict[int, str]()
        for row, written in zip(sheet.iter_rows(), formulas[sheet.title].iter_rows()):
            check_clock()
            rows.append([*map(_text, row)])
            for index, (cell, formula) in enumerate(zip(row, written)):
                if cell.value is None and formula.data_type == "f" and cell.data_type != "str":
                    uncomputed.setdefault(index, formula.coordinate)
            errors += [f"{cell.value} in {cell.coordinate}" for cell in row if cell.data_type == "e"]
        with zipfile.ZipFile(io.BytesIO(content)) as archive:  # A read-only sheet does not tell its merges.
            merged = [found.decode() for found in _MERGED.findall(archive.read(sheet._worksheet_path))]
        wide = _fill_down(rows, merged)
    except SparkChaseError:
        raise
    except Exception as error:
        raise DataError(f"cannot read {file} as a workbook: {first_line(error)}") from None
    if errors:
        warn(f"{file}, sheet {sheet.title}: error cells are read as unknown values: {_listed(errors)}")
    if wide:
        warn(
            f"{file}, sheet {sheet.title}: cells that are merged across columns give their value "
            f"to the first column, and the others are unknown: {_listed(wide)}"
        )
    used = [i for i, column in enumerate(zip_longest(*rows)) if any(column) or i in uncomputed]
    cut = ((row + [""] * (used[-1] + 1))[used[0] : used[-1] + 1] for row in rows if used)
    records = [Record(number, ",".join(row), row) for number, row in enumerate(cut, 1) if any(row)]
    if uncomputed and not records:
        raise no_result(file, next(iter(uncomputed.values())))
    return Sheet(sheet.title, records, {index - used[0]: cell for index, cell in uncomputed.items()})


def no_result(file: Location, cell: str) -> DataError:
    return DataError(
        f"{file}, cell {cell}: the formula has no stored result",
        hint="open the workbook in a spreadsheet program, and save it again",
    )


def _listed(items: list[str]) -> str:
    return ", ".join(items[:3]) + (f" and {len(items) - 3:,} more" if len(items) > 3 else "")


def _fill_down(rows: list[list[str]], merged: list[str]) -> list[str]:
    """Give each row of a merged cell its value. Returns the cells below the header that span columns."""
    from openpyxl.utils import range_boundaries

    header = next((number for number, row in enumerate(rows, 1) if sum(map(bool, row)) > 1), len(rows))
    filled = [any(row) for row in rows]
    wide = []
    for cells in merged:
        left, top, right, bottom = range_boundaries(cells)
        if top > len(rows) or not (value := "".join(rows[top - 1][left - 1 : left])):
            continue
        for row, is_filled in zip(rows[top:bottom], filled[top:bottom]):
            if is_filled:
                row += [""] * (left - len(row))
                row[left - 1] = value
        if right > left and top > header:
            wide.append(cells)
    return wide


def _choose(file: Location, sheets: list[Any], wanted: str | int | None, predicate: str) -> Any:
    if wanted is None:
        shown = [
            s for s in sheets if s.sheet_state == "visible" and any(map(any, s.iter_rows(values_only=True)))
        ]
        found = [s for s in shown if s.title.lower() == predicate.lower()] or shown or sheets[:1]
    else:
        found = [s for number, s in enumerate(sheets, 1) if wanted in (s.title, number)]
    if len(found) != 1:
        raise DataError(
            f"{file} has {'several sheets' if found else f'no sheet {wanted}'}",
            hint=f"set sheet with --set or in a job file, to one of {', '.join(s.title for s in sheets)}",
        )
    return found[0]


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "e":
        return ""
    if isinstance(value, str):
        return _ESCAPED_CONTROL.sub(lambda found: chr(int(found[1], 16)), value).strip(BLANKS)
    if type(value) in (int, float) and cell.style_array.numFmtId in _ASIAN_DATES:
        from openpyxl.utils.datetime import from_excel

        value = from_excel(value, cell.parent.parent.epoch)
    at_midnight = isinstance(value, datetime) and value.time() == time()
    if at_midnight and "h" not in _NO_FIELD.sub("", cell.number_format).lower():
        value = value.date()
    if isinstance(value, timedelta):  # A sheet shows no zero before the hours.
        return re.sub(r"^(-?)0(?=[0-9])", r"\1", text_of(value))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return text_of(value).strip(BLANKS)
    # A sheet shows 15 digits. A format may add zeros, as to a postal code or a price, but never rounds here.
    whole, _, fraction = f"{Decimal(value if isinstance(value, int) else f'{value:.15g}'):f}".partition(".")
    if padding := re.fullmatch(r"(?:#,##)?(0+)(?:\.(0+))?", cell.number_format):
        whole, fraction = whole.zfill(len(padding[1])), fraction.ljust(len(padding[2] or ""), "0")
    return f"{whole}.{fraction}" if fraction else whole
