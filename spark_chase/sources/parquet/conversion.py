"""Rewrites a Parquet file whose types an engine lacks or would round, by the `pyarrow` package."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from spark_chase.files.locations import Location
from spark_chase.limits import check_clock
from spark_chase.sources.columns import Column
from spark_chase.sources.frames.arrow import DAY_NANOS, plain_array
from spark_chase.values.types import duration_text


def _batches(file: Location, chosen: Sequence[Column], unit: str) -> Iterator[Any]:
    with file.open() as stream:
        source = stream if file.is_local else pa.BufferReader(stream.read())
        parquet, names = pq.ParquetFile(source, coerce_int96_timestamp_unit=unit), [c.name for c in chosen]
        if not parquet.metadata.num_rows:
            yield pa.RecordBatch.from_pylist([], parquet.read(names).schema)
        for batch in parquet.iter_batches(columns=names):
            check_clock()
            yield batch


def _nanos(micros: Any, nanos: Any) -> Any:
    """What is below a microsecond. Far from today both counts of nanoseconds wrap around, and alike."""
    return pc.subtract(nanos.cast(pa.int64()), pc.multiply(micros.cast(pa.int64()), 1000))


def has_nanos(file: Location, chosen: Sequence[Column]) -> bool:
    """For columns of INT96."""
    pairs = zip(_batches(file, chosen, "us"), _batches(file, chosen, "ns"))
    return any(
        pc.any(pc.not_equal(_nanos(*two), 0)).as_py() for a, b in pairs for two in zip(a.columns, b.columns)
    )


def _converted(column: Column, array: Any, in_nanos: Any) -> tuple[Any, Column]:
    if column.int96:
        digits = pc.utf8_lpad(_nanos(array, in_nanos).cast(pa.string()), 3, "0")
        texts = pc.binary_join_element_wise(array.cast(pa.string()), digits, "")
        return pc.replace_substring_regex(texts, r"\.?0*$", ""), replace(
            column, nanos=True, spelled=True, int96=False
        )
    if column.kind == "interval":
        parts = (value and struct.unpack("<III", value) for value in array.to_pylist())
        texts = [own and duration_text(own[1] * DAY_NANOS + own[2] * 10**6, own[0]) for own in parts]
        return pa.array(texts, pa.string()), Column(column.name)
    return plain_array(column.name, array) or (array, column)


def convert(file: Location, chosen: Sequence[Column], target: Location) -> list[Column]:
    """Write these columns to the target, and return what they are there."""
    writer, found = None, list(chosen)
    with target.create() as stream:
        for batch, in_nanos in zip(_batches(file, chosen, "us"), _batches(file, chosen, "ns")):
            pairs = [_converted(c, batch.column(c.name), in_nanos.column(c.name)) for c in chosen]
            made = pa.record_batch([array for array, _ in pairs], names=[column.name for column in chosen])
            writer, found = writer or pq.ParquetWriter(stream, made.schema), [column for _, column in pairs]
            writer.write_batch(made)
        if writer:
            writer.close()
    return found
