"""The columns of JSON objects, with the types that Spark infers, and their cells."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from spark_chase.sources.columns import Column
from spark_chase.sources.jsonlines.objects import Number, Object, compact

MIXED = "nested and other values"
"""The kind that an engine gives a column whose text only the driver can tell."""
_KINDS = {bool: "boolean", list: "array", tuple: "struct", str: None}
_WHOLE = re.compile("-?([0-9]{1,38})")


def whole_kind(fits_64_bits: bool, digits: int) -> str | None:
    return "bigint" if fits_64_bits else f"decimal({max(digits, 20)},0)" if digits <= 38 else None


def columns_of(objects: Iterable[Object]) -> list[Column]:
    """A column is text unless all its values are of one kind. So no number is rounded to a double."""
    kinds: dict[str, set[str | None]] = {}
    digits: dict[str, int] = {}
    for pairs in objects:
        for key, value in pairs:
            found = kinds.setdefault(key, set())
            if not isinstance(value, Number):
                found.update(() if value is None else [_KINDS[type(value)]])
            elif whole := _WHOLE.fullmatch(value.text):
                found.add("bigint")
                if not -(2**63) <= int(value.text) < 2**63:
                    digits[key] = max(digits.get(key, 0), len(whole[1]))
            else:
                found.add(None)

    def column(key: str) -> Column:
        kind = next(iter(kinds[key])) if len(kinds[key]) == 1 else None
        kind = whole_kind(key not in digits, digits.get(key, 0)) if kind == "bigint" else kind
        return Column(key, kind, spelled=kind not in ("array", "struct"))

    return [*map(column, sorted(kinds))]


def cells_of(objects: Iterable[Object], columns: Sequence[Column]) -> Iterator[list[str | None]]:
    def cell(value: object, column: Column) -> str | None:
        if value is None or not column.spelled:
            return None
        text = value if isinstance(value, str) else compact(value)
        return "0" if column.kind and text == "-0" else text

    return ([cell(values.get(c.name), c) for c in columns] for values in map(dict, objects))
