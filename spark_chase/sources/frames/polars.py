"""The types of Polars that DuckDB lacks, or would round."""

from __future__ import annotations

from typing import Any

import polars as pl

from spark_chase.sources.columns import Column
from spark_chase.values.types import DURATION

_TICKS = {"ms": 10**3, "us": 10**6, "ns": 10**9}


def plain_frame(frame: Any) -> tuple[Any, dict[int, Column]]:
    """Also returns what the columns that changed stand for, by their index, unless their new type tells."""
    changed = {}
    for index, (name, kind) in enumerate(frame.schema.items()):
        series = frame.to_series(index)
        if isinstance(kind, pl.Duration):
            series, changed[index] = (
                series.to_physical(),
                Column(name, DURATION, ticks=_TICKS[kind.time_unit]),
            )
        elif kind == pl.Time:  # DuckDB 1 would round these two.
            series, changed[index] = series.to_physical(), Column(name, "time", ticks=_TICKS["ns"])
        elif isinstance(kind, pl.Datetime) and kind.time_zone and kind.time_unit == "ns":
            series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
            changed[index] = Column(name, "timestamp", nanos=True)
        elif str(kind) in ("Int128", "UInt128"):
            series, changed[index] = (
                series.cast(pl.String),
                Column(name, "decimal(38,0)", spelled=True, overflows=True),
            )
        elif str(kind) == "Float16":
            series = series.cast(pl.Float32)
        elif kind == pl.Null:
            series = series.cast(pl.String)
        elif kind == pl.Object:
            series, changed[index] = (
                pl.Series(name, [None] * len(series), pl.String),
                Column(name, "polars object"),
            )
        else:
            continue
        frame = frame.with_columns(series)
    return frame, changed
