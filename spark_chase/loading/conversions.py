"""Has the driver rewrite the Parquet files whose types the engine cannot read without loss."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib.util import find_spec

from spark_chase.errors import DataError, warn
from spark_chase.files.locations import Location
from spark_chase.relational.backend import Frame, Reader
from spark_chase.sources.columns import Column
from spark_chase.sources.listing import DataFile

_CONVERTED = ("time", "float16", "decimal", "interval")


def can_convert(column: Column) -> bool:
    return (column.kind or "").startswith(_CONVERTED)


def with_readable_types(
    reader: Reader,
    frame: Frame,
    chosen: Sequence[int],
    files: Sequence[DataFile],
    new_file: Callable[[str], Location],
) -> Frame | None:
    """A frame of only the chosen columns, with a file for each of these. `None` if the given one will do."""
    used, first = [frame.columns[index] for index in chosen], files[0].location
    lacking = [c for c in used if can_convert(c) and not reader.reads_from_parquet(c)]
    if lacking and not find_spec("pyarrow"):
        raise DataError(
            f"the column {lacking[0].name} of {first} has the type {(lacking[0].kind or '').upper()}, "
            "which needs the package pyarrow",
            hint="pip install pyarrow, or cast the column to a string",
        )
    if not (lacking or _would_drop_nanos([column for column in used if column.int96], files)):
        return None
    from spark_chase.sources.parquet.conversion import convert

    targets = [new_file("parquet") for _ in files]
    found = [convert(file.location, used, target) for file, target in zip(files, targets)]
    made = reader.files("parquet", targets, found[0], {})
    made.size = frame.size
    return made


def _would_drop_nanos(columns: Sequence[Column], files: Sequence[DataFile]) -> bool:
    if not columns:
        return False
    if not (find_spec("pyarrow") and files[0].location.is_local):
        warn(
            f"the column {columns[0].name} of {files[0].location} is INT96, and any nanoseconds in it are cut off; "
            "with the package pyarrow, those of a local file are kept"
        )
        return False
    from spark_chase.sources.parquet.conversion import has_nanos

    return any(has_nanos(file.location, columns) for file in files)
