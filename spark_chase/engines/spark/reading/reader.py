"""Tables as Spark's own readers open them: DataFrames, Parquet, ORC, JSON Lines, catalogs, JDBC and the rest."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame, types

from spark_chase.engines.spark.costs import COSTS
from spark_chase.engines.spark.reading import jsonlines
from spark_chase.engines.spark.reading.delimited import (
    Seen,
    irregular_file,
    is_utf8_sql,
    look_at,
    scan_files,
)
from spark_chase.engines.spark.reading.files import Files
from spark_chase.engines.spark.reading.types import column_of, from_text_sql, stored_type, to_text_sql
from spark_chase.engines.spark.rows import literal_rows, own, scanned
from spark_chase.engines.spark.session import Session
from spark_chase.errors import DataError
from spark_chase.files.locations import Location, locate
from spark_chase.relational.backend import Frame, Reader, ScanFault, bad_value_in
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import columns
from spark_chase.sources.columns import Column
from spark_chase.sources.delimited.layout import Layout
from spark_chase.sources.source import Source


@dataclass
class _Frame(Frame):
    columns: Sequence[Column]
    read: Callable[[Sequence[int]], DataFrame]
    """Gives these columns, as `c0`, `c1`, ..."""
    files: Files
    locations: Sequence[Location] = ()

    def rows(self, tags: Sequence[int], chosen: Sequence[int], size: int | None) -> Rows:
        frame = self.files.tagged(self.read(chosen), self.locations, [(tag, "") for tag in tags])
        return scanned(frame.select("p", *columns(len(chosen))), size)


def _picked(frame: DataFrame, chosen: Sequence[int]) -> DataFrame:
    """By position, so that no column name becomes SQL."""
    frame = frame.toDF(*columns(len(frame.columns), "d"))
    return frame.selectExpr(*(f"d{index} as c{i}" for i, index in enumerate(chosen)), "0 as unused")


class SparkReader(Reader):
    def __init__(self, session: Session, scratch: Callable[[], Location]) -> None:
        self._session = session
        self._spark = session.spark
        self._files = Files(session.spark, scratch)
        self._seen: dict[str, Seen] = {}

    def delimited(self, files: Sequence[tuple[int, Layout]], sizes: Mapping[int, int]) -> Rows:
        row_bytes = max(layout.line_bytes for _, layout in files)
        return scanned(scan_files(self._files, files), sum(sizes.values()), row_bytes)

    def fault(self, error: Exception, layouts: Sequence[Layout]) -> ScanFault:
        """An executor's failure reaches Python only as text."""
        text, key = str(error), irregular_file(str(error))
        return ScanFault(
            [layout for layout in layouts if self._files.key(layout.file) == key],
            re.search("UTF-8|[Gg][Zz][Ii][Pp]|EOFException", text) is not None,
            re.search("SQL[A-Za-z]*Exception", text) is not None,
            bad_value_in(error),
        )

    def unfit(self, layouts: Sequence[Layout], rows: int) -> list[Layout]:
        if not (headed := list({layout.file.key: layout for layout in layouts if layout.header}.values())):
            return []
        self._look_at(headed, rows)
        return [layout for layout in headed if self._seen[layout.file.key].repeats_header]

    def may_have_met_unknown(self, layouts: Sequence[Layout] | None) -> bool:
        """A scan has no way to tell the driver, but one look at the lines costs far less than another scan."""
        if layouts is None:
            return True
        new = {layout.file.key: layout for layout in layouts if layout.file.key not in self._seen}
        if new:
            self._look_at([*new.values()], sum(int(own.file.size / own.line_bytes) for own in new.values()))
        return any(self._seen[layout.file.key].may_have_gaps for layout in layouts)

    def _look_at(self, layouts: Sequence[Layout], rows: int) -> None:
        self._prepare(rows)
        found = look_at(self._files, layouts)
        for layout in layouts:
            self._seen[layout.file.key] = found.get(self._files.key(layout.file), Seen(False, False))

    def _prepare(self, rows: int) -> None:
        self._session.prepare(replace(literal_rows(self._spark, []), serial=False, work=rows))

    def _whole(self, frame: DataFrame, locations: Sequence[Location] = ()) -> Frame:
        found = [column_of(field) for field in frame.schema]
        return _Frame(found, lambda chosen: _picked(frame, chosen), self._files, locations)

    def files(
        self,
        format: str,
        files: Sequence[Location],
        found: Sequence[Column] | None,
        options: Mapping[str, str],
    ) -> Frame:
        locations = [self._files.readable(file) for file in files]
        # Without mergeSchema, a column that some files lack would go unseen.
        settings = {**options, "mode": "FAILFAST", "mergeSchema": str(len(files) > 1)}

        def load(schema: types.StructType | None) -> DataFrame:
            reader = self._spark.read.format(format).options(**settings)
            return (reader if schema is None else reader.schema(schema)).load(
                [file.pattern for file in locations]
            )

        def only(chosen: Sequence[int]) -> DataFrame:
            """A type that Spark lacks does no harm in a column that it is not told of."""
            wanted = [found[index] for index in chosen] if found else []
            nulls = [f"cast(null as {stored_type(column)})" for column in wanted] or ["1"]
            kinds = [field.dataType for field in self._spark.range(0).selectExpr(*nulls).schema]
            names = [column.name for column in wanted] or ["no such column"]
            return _picked(
                load(types.StructType([*map(types.StructField, names, kinds)])), range(len(chosen))
            )

        if found is not None:
            return _Frame(found, only, self._files, locations)
        if format == "json" and not options:
            settings |= jsonlines.STRICT
            lines = self._spark.read.text([file.pattern for file in locations])
            self._prepare(COSTS.compiled)
            found = jsonlines.checked_columns(lines, load(None).schema, is_utf8_sql(self._spark))
            return _Frame(found, only, self._files, locations)
        frame = load(None)
        if format == "json":  # No number is rounded to a double.
            fields = [
                types.StructField(f.name, types.StringType())
                if isinstance(f.dataType, types.DoubleType)
                else f
                for f in frame.schema
            ]
            frame = load(types.StructType(fields))
        return self._whole(frame, locations)

    def lines(self, files: Sequence[Location]) -> Frame:
        locations = [self._files.readable(file) for file in files]
        checked = f"if({is_utf8_sql(self._spark)}, value, raise_error('a line is not UTF-8')) as c0"
        frame = self._spark.read.text([file.pattern for file in locations]).selectExpr(checked)
        return _Frame([Column("line")], lambda _: frame, self._files, locations)

    def source(self, source: Source) -> Frame:
        if source.frame is not None:
            if not hasattr(type(source.frame), "selectExpr"):
                raise DataError(
                    f"a table is a {type(source.frame).__name__}",
                    hint="pass a Spark DataFrame or a path, or run on spark_chase.Embedded()",
                )
            return self._whole(source.frame)
        reader = self._spark.read.options(**source.options)
        if source.table:
            return self._whole(reader.table(source.table))
        # A connector takes its path as it is, and expands no glob.
        return self._whole(reader.format(source.format or "").load(source.path and locate(source.path).uri))

    def has_connector(self, format: str) -> bool:
        try:
            _ = self._spark.read.format(format).load().schema
        except Exception as error:
            return "DATA_SOURCE_NOT_FOUND" not in str(error) and "Failed to find" not in str(error)
        return True

    def reads_from_parquet(self, column: Column) -> bool:
        return column.kind != "time" and super().reads_from_parquet(column)

    def text_sql(self, value: str, column: Column) -> str | None:
        return to_text_sql(value, column)

    def typed_sql(self, text: str, kind: str | None) -> str:
        return from_text_sql(text, kind)

    def digest(self, rows: Rows) -> list[object]:
        row = f"cast(xxhash64({', '.join(columns(rows.width))}) as decimal(38, 0))"
        return list(own(rows).frame.selectExpr("count(*)", f"sum({row})").collect())  # One row.
