"""Fetches the columns of a database's table that a run needs, once, for either engine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from spark_chase.files.locations import Location
from spark_chase.loading.staging import staged
from spark_chase.relational.backend import Frame, Reader
from spark_chase.sources.database import Texts, driver
from spark_chase.sources.parquet.footer import read_footer
from spark_chase.sources.source import Source


def fetched(
    reader: Reader, new_file: Callable[[str], Location], source: Source, names: Sequence[str]
) -> Frame:
    assert source.database and source.relation
    found = source.database.read(source.relation, names)
    if isinstance(found, Texts):
        frame = staged(reader, new_file, [found.rows], len(names))
        frame.columns = found.columns
        return frame
    if reader.takes_arrow:
        frame = reader.source(Source(frame=found))
    else:
        parquet, file = driver("pyarrow.parquet", "pyarrow", "a database for Spark"), new_file("parquet")
        batches = driver("pyarrow", "pyarrow", "a database for Spark").RecordBatchReader.from_stream(found)
        with file.create() as stream, parquet.ParquetWriter(stream, batches.schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
        footer = read_footer(file)
        frame = reader.files("parquet", [file], footer.columns, {})
        frame.size = footer.rows
    frame.columns = [replace(column, name=name) for column, name in zip(frame.columns, names)]
    return frame
