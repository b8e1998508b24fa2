"""Hands an engine the rows that the driver has read, as JSON Lines, which it can split."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence

from spark_chase.errors import warn
from spark_chase.files.locations import Location
from spark_chase.relational.backend import Frame, Reader
from spark_chase.relational.sql import columns
from spark_chase.sources.columns import Column

SLOW_BYTES = 32 << 20
"""From this size on, the user hears that a file goes through the driver."""
_ADVICE = "save it as Parquet, or as plain UTF-8 with one line per row"


def staged(
    reader: Reader,
    new_file: Callable[[str], Location],
    files: Iterable[Iterable[Sequence[str | None]]],
    width: int,
) -> Frame:
    """A frame of texts, with one file for the rows of each of these."""
    names, targets = columns(width), []
    for rows in files:
        targets.append(new_file("json"))
        with targets[-1].create() as stream:
            for row in rows:
                stream.write(json.dumps(dict(zip(names, row)), ensure_ascii=False).encode() + b"\n")
    return reader.files("json", targets, [Column(name) for name in names], {})


def warn_of_the_driver(file: Location, reason: str, advice: str = _ADVICE) -> None:
    warn(f"{file} is read row by row on the driver, which is slow, because {reason}; to avoid that, {advice}")
