"""The types of Arrow that an engine lacks, or would round."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pyarrow as pa

from spark_chase.sources.columns import Column
from spark_chase.values.types import DURATION, duration_text, text_of

TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
DAY_NANOS = 86_400 * 10**9


def plain_array(name: str, array: Any) -> tuple[Any, Column] | None:
    """The same values in another type, with what that stands for. `None` if the array is good as it is."""
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        return plain_array(name, array.cast(kind.value_type))
    if types.is_time(kind) or types.is_duration(kind):
        counts = array.cast(pa.int32() if kind.bit_width == 32 else pa.int64()).cast(pa.int64())
        return counts, Column(name, "time" if types.is_time(kind) else DURATION, ticks=TICKS[kind.unit])
    if types.is_timestamp(kind) and kind.tz and kind.unit == "ns":  # DuckDB 1 would round them.
        return array.cast(pa.timestamp("ns")), Column(name, "timestamp", nanos=True)
    if types.is_float16(kind):
        return array.cast(pa.float32()), Column(name, "float")
    if types.is_decimal(kind) and not 0 <= kind.scale <= kind.precision <= 38:
        return _texts(array, text_of), Column(name)
    if types.is_decimal256(kind):
        return array.cast(pa.decimal128(kind.precision, kind.scale)), Column(
            name, f"decimal({kind.precision},{kind.scale})"
        )
    if types.is_interval(kind):
        return _texts(array, lambda v: duration_text(v.days * DAY_NANOS + v.nanoseconds, v.months)), Column(
            name
        )
    return None


def _texts(array: Any, text: Any) -> Any:
    return pa.array([None if value is None else text(value) for value in array.to_pylist()], pa.string())


def plain_batch(batch: Any) -> tuple[Any, dict[int, Column]]:
    """For a table or a record batch. Also returns the columns that changed, by their index."""
    changed = {}
    for index, name in enumerate(batch.schema.names):
        if found := plain_array(name, batch.column(index)):
            batch, changed[index] = batch.set_column(index, name, found[0]), replace(found[1], name=name)
    return batch, changed


def plain_stream(stream: Any) -> tuple[Any, dict[int, Column]]:
    """For anything that speaks Arrow's stream interface."""
    reader = pa.RecordBatchReader.from_stream(stream)
    empty, changed = plain_batch(reader.schema.empty_table())
    batches = (plain_batch(batch)[0] for batch in reader)
    return pa.RecordBatchReader.from_batches(empty.schema, batches) if changed else reader, changed
