"""Tables as DuckDB reads them in place: files, and the frames of pandas, Polars, Arrow and DuckDB."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, replace

from spark_chase.engines.embedded.database import IS_VERSION_1, Database, Table
from spark_chase.engines.embedded.files import file_tag_sql, paths_sql
from spark_chase.engines.embedded.nodes import Source as Scan
from spark_chase.engines.embedded.nodes import select, union_sql
from spark_chase.engines.embedded.reading import jsonlines
from spark_chase.engines.embedded.reading.delimited import (
    COUNTED_BYTES,
    IRREGULAR,
    SPLIT_BYTES,
    Survey,
    count_sql,
    line_room,
    records_in,
    scan_sql,
    survey,
)
from spark_chase.engines.embedded.reading.frames import register
from spark_chase.engines.embedded.reading.types import from_text_sql, to_text_sql
from spark_chase.engines.embedded.rows import rows_of
from spark_chase.engines.embedded.writer import query_of
from spark_chase.errors import DataError
from spark_chase.files.locations import Location
from spark_chase.relational.backend import Frame, Reader, ScanFault, bad_value_in
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import columns
from spark_chase.sources.columns import Column
from spark_chase.sources.delimited.layout import Layout
from spark_chase.sources.delimited.records import MAX_RECORD
from spark_chase.sources.source import Source


def _for_spark(reason: str) -> DataError:
    return DataError(
        f"the embedded engine cannot be used: {reason}", hint="use --engine spark, or a SparkSession"
    )


@dataclass
class _Frame(Frame):
    columns: Sequence[Column]
    render: Callable[[Sequence[Location], str, Sequence[int]], str]
    """The query for some of the files, with this expression as the tag, and these columns."""
    files: Sequence[Location] = ()
    size: int | None = None

    def rows(self, tags: Sequence[int], chosen: Sequence[int], size: int | None) -> Rows:
        def render(wanted: Set[int]) -> str:
            if len(tags) == 1:
                return self.render(self.files, str(tags[0]), chosen)
            picked = [(tag, file) for tag, file in zip(tags, self.files) if tag in wanted]
            return self.render([file for _, file in picked], file_tag_sql([tag for tag, _ in picked]), chosen)

        share = None if size is None and len(set(tags)) == 1 else (size or 0) // len(set(tags))
        return rows_of(Scan(len(chosen), dict.fromkeys(tags, share), render), size)


class EmbeddedReader(Reader):
    takes_arrow = True

    def __init__(self, database: Database) -> None:
        self._database = database
        self._surveys: dict[str, Survey] = {}
        self._copies: list[Table] = []
        database.execute("create sequence unknown_values")

    def noticing_sql(self, start: str) -> str:
        return f"if(nextval('unknown_values') > 0, '{start}', '')"

    def may_have_met_unknown(self, layouts: Sequence[Layout] | None) -> bool:
        return self._database.execute("select count(last_value) from duckdb_sequences()") != [(0,)]

    def _survey(self, layout: Layout) -> Survey:
        if layout.file.key not in self._surveys:
            found = self._surveys[layout.file.key] = survey(layout)
            # A second pass would be felt in a large file, where it is long lines that DuckDB has lost.
            if found.fit and (found.long_lines or layout.file.size < COUNTED_BYTES):
                ((count,),) = self._database.execute(count_sql(layout, found))
                self._surveys[layout.file.key] = replace(found, fit=count == records_in(layout))
        return self._surveys[layout.file.key]

    def delimited(self, files: Sequence[tuple[int, Layout]], sizes: Mapping[int, int]) -> Rows:
        def render(tags: Set[int]) -> str:
            groups: dict[tuple[Survey, object], list[tuple[int, Layout]]] = {}
            for tag, layout in files:
                if tag in tags:
                    if not (found := self._survey(layout)).fit:
                        raise ValueError(f"{IRREGULAR} in {layout.file.key}")
                    header = layout.header and (layout.header.line, *layout.header.cells)
                    groups.setdefault((found, (header, layout.file.name.endswith(".gz"))), []).append(
                        (tag, layout)
                    )
            return union_sql([scan_sql(members, found) for (found, _), members in groups.items()])

        return rows_of(Scan(len(files[0][1].chosen), dict(sizes), render), sum(sizes.values()))

    def fault(self, error: Exception, layouts: Sequence[Layout]) -> ScanFault:
        """DuckDB has no class of errors for CSV, and names the file only in the text."""
        text = str(error)
        scanned = [layout for layout in layouts if layout.file.key in self._surveys]
        files = [layout for layout in scanned if layout.file.key in text] or scanned
        in_lines = re.search("CSV|UTF-8|GZIP", text, re.IGNORECASE) is not None
        return ScanFault(
            files if IRREGULAR in text or "CSV" in text else (), in_lines, False, bad_value_in(error)
        )

    def files(
        self,
        format: str,
        files: Sequence[Location],
        found: Sequence[Column] | None,
        options: Mapping[str, str],
    ) -> Frame:
        if format == "json" and not options:
            return self._json(files, found)
        if format != "parquet" or found is None or options:
            raise _for_spark(f"{files[0]} is in {format.upper()}" + ", with Spark's options" * bool(options))
        names = ", ".join(columns(len(found), "d"))

        def render(some: Sequence[Location], tag: str, chosen: Sequence[int]) -> str:
            source = f"read_parquet({paths_sql(some)}, hive_partitioning = false) as t({names})"
            return select(tag, [f"d{index}" for index in chosen], source)

        return _Frame(found, render, files)

    def lines(self, files: Sequence[Location]) -> Frame:
        options = "columns = {d0: 'varchar'}, delim = chr(1) || chr(2), quote = '', escape = '', strict_mode = true, "
        options += "auto_detect = false, header = false, hive_partitioning = false"
        room = max(map(line_room, files))
        options += f", max_line_size = {room}, buffer_size = {max(2 * room, SPLIT_BYTES)}"

        def render(some: Sequence[Location], tag: str, chosen: Sequence[int]) -> str:
            return select(tag, ["d0"], f"read_csv({paths_sql(some)}, {options})")

        return _Frame([Column("line")], render, files)

    def _json(self, files: Sequence[Location], given: Sequence[Column] | None) -> Frame:
        room = max(map(line_room, files))  # This also finds a packed file that ends early.
        if given is None and room > MAX_RECORD:
            raise ValueError("a line may be too long")
        found, numbers = jsonlines.infer(self._database, files, room) if given is None else (given, set())

        def render(some: Sequence[Location], tag: str, chosen: Sequence[int]) -> str:
            keys = [found[index].name for index in chosen]
            texts = jsonlines.texts_sql(keys or [""], exact=not numbers.isdisjoint(keys))
            values = [from_text_sql(f"v[{i + 1}]", found[index].kind) for i, index in enumerate(chosen)]
            return select(
                "p", values, f"(select {tag} as p, {texts} as v from {jsonlines.lines_sql(some, room)})"
            )

        return _Frame(found, render, files)

    def source(self, source: Source) -> Frame:
        frame, database = source.frame, self._database
        if frame is None:
            raise _for_spark(source.needs_spark or f"{source} needs Spark")
        registered = register(database, frame)
        self._copies += [registered.copy] if registered.copy else []
        table = f"{registered.name} as t({', '.join(columns(len(registered.columns), 'd'))})"

        def render(_: Sequence[Location], tag: str, chosen: Sequence[int]) -> str:
            return select(tag, [f"d{index}" for index in chosen], table)

        return _Frame(registered.columns, render, size=registered.size)

    def reads_from_parquet(self, column: Column) -> bool:
        rounds = IS_VERSION_1 and column.kind == "timestamp" and column.nanos
        return not rounds and super().reads_from_parquet(column)

    def text_sql(self, value: str, column: Column) -> str | None:
        return to_text_sql(value, column)

    def typed_sql(self, text: str, kind: str | None) -> str:
        return from_text_sql(text, kind)

    def digest(self, rows: Rows) -> list[object]:
        row = f"md5_number_lower(to_json([{', '.join(columns(rows.width))}]))"
        return [
            *self._database.execute(f"select count(*), sum({row}) from ({query_of(self._database, rows)})")
        ]
