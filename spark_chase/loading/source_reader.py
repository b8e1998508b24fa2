"""Opens one source, and chooses who reads it: the driver, a scan of lines, or a reader of the engine."""

from __future__ import annotations

import csv
import io
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from spark_chase.errors import DataError, SparkChaseError, first_line, warn
from spark_chase.files.locations import Location, locate
from spark_chase.language.names import shown_name
from spark_chase.loading.cells import NARROW, Spelling
from spark_chase.loading.conversions import can_convert, with_readable_types
from spark_chase.loading.database_tables import fetched
from spark_chase.loading.editions import EDITION, FIRST_EDITION
from spark_chase.loading.json_tables import JsonFiles
from spark_chase.loading.model_kinds import WithKinds
from spark_chase.loading.staging import SLOW_BYTES, staged, warn_of_the_driver
from spark_chase.loading.stored_table import DelimitedPiece, FramePiece, Slots, StoredTable
from spark_chase.relational.backend import Backend, Frame, Setting
from spark_chase.relational.sql import columns
from spark_chase.sources.columns import Column, Target, comparable, is_model
from spark_chase.sources.delimited.layout import Layout, read_layout
from spark_chase.sources.jsonlines.cells import MIXED
from spark_chase.sources.listing import DataFile, data_files, format_of, is_delta
from spark_chase.sources.parquet.footer import read_footer
from spark_chase.sources.picking import Picks, pick_columns, pick_delimited
from spark_chase.sources.reader_options import filtered, require_fitting_keys, with_options
from spark_chase.sources.readings import readings_of
from spark_chase.sources.reports import Reports
from spark_chase.sources.source import AS_STORED, FORMATS, Source
from spark_chase.values.types import TIMESTAMPS, is_number, named_type, unsupported

INLINE_FILE_BYTES = 256 << 10
"""The driver opens each delimited file to learn its layout, so it may as well finish a small one."""
INLINE_TOTAL_BYTES = 8 << 20
COUNTED_BYTES = 16 << 20
"""From this size on, a columnar file is counted and read in place, and not cached."""
_OTHER_FILE_FORMATS = ("avro", "xml", "text")


@dataclass(frozen=True)
class _Opened:
    """One source on its way into a table."""

    table: StoredTable
    source: Source
    target: Target
    options: Mapping[str, str]


class SourceReader:
    def __init__(self, backend: Backend, setting: Setting, sources: Iterable[Source], edition: int) -> None:
        self._engine = backend.engine
        self._reader = backend.reader
        self._scratch = backend.scratch
        self._heard = setting.inputs
        self._reports = Reports([source.path for source in sources if source.path])
        self._edition = edition
        self._room = INLINE_TOTAL_BYTES
        self.irregular: set[str] = set()
        """The files that turned out to need the driver's reader."""

    def add(self, table: StoredTable, source: Source, target: Target) -> None:
        try:
            self._add(table, source, target)
        except SparkChaseError:
            raise
        except Exception as error:
            raise DataError(f"cannot read {source}: {first_line(error)}", place=target.place) from None

    def _add_from_database(self, table: StoredTable, source: Source, target: Target) -> None:
        assert source.database and source.relation
        require_fitting_keys(source, None)
        table.files.append([])
        with source.database.reading(source):
            own = source.database.columns(source.relation)
            names = [*dict.fromkeys(pick_columns(own, [], source, target).names)]
            frame = fetched(self._reader, self.new_file, source, names)
        self._add_frames(_Opened(table, source, target, {}), [(frame, [])], own)

    def _add(self, table: StoredTable, source: Source, target: Target) -> None:
        if source.database:
            self._add_from_database(table, source, target)
            return
        location = locate(source.path) if source.path else None
        delta = location is not None and source.format in (None, "delta") and is_delta(location)
        ours = source.format in (None, *FORMATS.values(), *_OTHER_FILE_FORMATS)
        if location and delta and not source.options and not self._reader.has_connector("delta"):
            from spark_chase.sources.parquet.delta import current_files

            files, names = current_files(location)
            format: str | None = "parquet"
        elif location and ours and not delta:
            files, names = filtered(data_files(location), source), None
            format = source.format or format_of(source, [file for file in files if file.size])
        else:
            require_fitting_keys(source, source.format)
            table.files.append([])
            frame = self._reader.source(replace(source, format="delta") if delta else source)
            self._add_frames(
                _Opened(table, source, target, {}), [(frame, [])], [c.name for c in frame.columns]
            )
            return
        table.files.append(files)
        self._heard([file.location for file in files])
        require_fitting_keys(source, format)
        options = source.options
        if format in FORMATS.values():
            source, options = with_options(source, format or "")
        if files and not any(file.size for file in files):
            warn(f"{source} is empty, so it gives {shown_name(target.predicate)} no facts")
        opened, files = _Opened(table, source, target, options), [file for file in files if file.size]
        table.read_once |= bool(source.types or (self._edition == FIRST_EDITION and source.options))
        if format in ("csv", "tsv", "xlsx"):
            self._add_delimited(opened, files, format)
        elif files and format == "parquet":
            self._add_parquet(opened, files, names)
        elif files and format == "json":
            self._add_json(opened, files)
        elif files:
            self._add_others(opened, files, format or "")

    def _spelling(
        self, opened: _Opened, model: bool, file: Location | None, kinds: Sequence[str | None]
    ) -> Spelling:
        source = opened.source
        spelling = Spelling(source.missing)
        if model:
            spelling = Spelling(
                model=True, mark=None if self._edition == FIRST_EDITION else self._reports.mark(file)
            )
        if source.types:
            if len(source.types) != (count := opened.target.arity):
                raise DataError(
                    f"the types of {source} must be one plain SQL type for each of its {count} columns"
                )
            given = zip(opened.target.among_kept(source.types), kinds)
            wanted = [own if kind == AS_STORED else named_type(kind, source) for kind, own in given]
            wishes = [f"{written} in {source}" for written in opened.target.among_kept(source.types)]
            numbers, dates = readings_of(source)
            stated = [
                numbers if is_number(k) else dates if k in ("date", *TIMESTAMPS) else () for k in wanted
            ]
            readings = tuple(
                found[0] if len(found) == 1 and not before else None for found, before in zip(stated, kinds)
            )
            spelling, kinds = (
                replace(spelling, casts=tuple(zip(kinds, wanted, wishes)), readings=readings),
                wanted,
            )
        opened.table.types.append(kinds)
        if len(kinds) > NARROW and self._edition == EDITION and not opened.target.all_wanted:
            unused = frozenset(i for i in range(len(kinds)) if not opened.target.uses(i))
            spelling = replace(spelling, unused=unused)
        return spelling

    def _add_delimited(self, opened: _Opened, files: Sequence[DataFile], format: str) -> None:
        table, source, target = opened.table, opened.source, opened.target
        found = (
            (file, read_layout(file.location, source, target, format, self._reports.wrote(file.location)))
            for file in files
        )
        picked = pick_delimited([(file, layout) for file, layout in found if layout], source, target)
        if opened.options and picked:
            self._add_inferred(opened, picked)
            return
        for file, layout, slots in picked:
            unpacked = _unpacked(file)
            inline = unpacked <= min(INLINE_FILE_BYTES, self._room) and not source.types
            rows = [*_cells(layout, slots)] if inline else None
            if rows == [] and not target.whole:
                continue
            spelling = self._spelling(opened, layout.spelled, file.location, [None] * len(slots))
            table.layouts.append((layout, slots, spelling))
            table.delimiters.add(layout.dialect.delimiter)
            if layout.header:
                table.names = [layout.names[layout.chosen[s]] if isinstance(s, int) else s for s in slots]
            if rows:
                self._room -= unpacked
                table.rows += [spelling.values_of(row, target.predicate) for row in rows]
            elif layout.obstacle or file.location.key in self.irregular:
                if file.size >= SLOW_BYTES:
                    warn_of_the_driver(file.location, layout.obstacle or "a line of it takes more care")
                table.frames.append(self._staged(_cells(layout, slots), len(slots), spelling))
            else:
                table.read_once |= file.location.name.endswith(".gz")
                table.delimited.append(
                    DelimitedPiece(layout, slots, spelling, 1 + int(file.size / layout.line_bytes))
                )

    def new_file(self, extension: str) -> Location:
        return self._scratch() / f"{uuid.uuid4().hex}.{extension}"

    def _staged(self, rows: Iterable[Sequence[str | None]], width: int, spelling: Spelling) -> FramePiece:
        frame = staged(self._reader, self.new_file, [rows], width)
        return FramePiece(frame, range(width), [tuple(range(width))], spelling, None)

    def _add_inferred(self, opened: _Opened, picked: Sequence[tuple[DataFile, Layout, Slots]]) -> None:
        """Spark infers the types, from a clean copy of what our reader has checked."""
        copy, missing = self.new_file("csv"), opened.source.missing
        with io.TextIOWrapper(copy.create(), "utf-8", newline="") as stream:
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(columns(opened.target.width))
            for file, layout, slots in picked:
                if file.size >= SLOW_BYTES:
                    warn_of_the_driver(file.location, "of inferSchema, which types can replace")
                writer.writerows([None if c in missing else c for c in row] for row in _cells(layout, slots))
        options = {**opened.options, "header": "true", "escape": '"', "multiLine": "true"}
        frame = self._reader.files("csv", [copy], None, options)
        types = opened.source.types and opened.target.among_kept(opened.source.types)
        target = replace(opened.target, arity=opened.target.width, kept=None)
        opened = replace(opened, source=replace(opened.source, columns=None, types=types), target=target)
        self._add_frames(opened, [(frame, [])], columns(target.arity))

    def _add_parquet(
        self, opened: _Opened, files: Sequence[DataFile], names: Mapping[str, str | None] | None
    ) -> None:
        with ThreadPoolExecutor(1 if files[0].location.is_local else 16) as pool:
            footers = list(pool.map(read_footer, [file.location for file in files]))
        groups: dict[tuple[Column, ...], list[tuple[DataFile, int]]] = {}
        for file, footer in zip(files, footers):
            groups.setdefault(footer.columns, []).append((file, footer.rows))
        counted = self._edition > FIRST_EDITION or sum(file.size for file in files) >= COUNTED_BYTES
        frames = []
        for schema, members in groups.items():
            frame = self._reader.files(
                "parquet", [file.location for file, _ in members], schema, opened.options
            )
            frame.size = sum(rows for _, rows in members) if counted else None
            if (model := WithKinds(frame)).kinds:
                frame = model
                opened.table.literals.update(model.kinds)
            frames.append((frame, [file for file, _ in members]))
        own: list[str] = []
        for (frame, _), schema in zip(frames, groups):
            seen = {comparable(name) for name in own}
            own += [c.name for c in schema[: len(frame.columns)] if comparable(c.name) not in seen]
        self._add_frames(opened, frames, own, names, parquet=True)

    def _add_json(self, opened: _Opened, files: Sequence[DataFile]) -> None:
        locations, source = [file.location for file in files], opened.source
        found = JsonFiles(self._reader, self.new_file, locations, source.encoding, opened.options)
        frame = found.frame(small=sum(map(_unpacked, files)) <= INLINE_FILE_BYTES)
        if mixed := {column.name for column in frame.columns if column.kind == MIXED}:
            picked = pick_columns(found.names(frame), files, source, opened.target).names
            if used := [name for i, name in enumerate(picked) if name in mixed and opened.target.uses(i)]:
                frame = found.on_the_driver(f"its column {used[0]} has {MIXED}")
        if frame.columns:
            self._add_frames(opened, [(frame, files)], found.names(frame))
            opened.table.json += [(found.encodings, opened.table.frames[-1])] * (not opened.options)

    def _add_others(self, opened: _Opened, files: Sequence[DataFile], format: str) -> None:
        frame = self._reader.files(format, [file.location for file in files], None, opened.options)
        if format == "orc" and sum(file.size for file in files) >= COUNTED_BYTES:
            counted = frame.rows([0], [], None).grouped(0, ["cast(count(*) as string)"])
            frame.size = sum(int(count) for _, (count,) in self._engine.collect(counted))
        if frame.columns:
            self._add_frames(opened, [(frame, files)], [column.name for column in frame.columns])

    def _unread(self, opened: _Opened, frame: Frame, picks: Picks, parquet: bool) -> set[int]:
        """The arguments that no statement uses, and that could be refused. They become unknown values."""
        reader, target = self._reader, opened.target
        lacking = {column.name for column in frame.columns if reader.text_sql("c0", column) is None}
        if parquet and not target.all_wanted:  # Nor is a file converted for their sake.
            lacking.update(c.name for c in frame.columns if c.int96 or not reader.reads_from_parquet(c))
        elif parquet:
            lacking -= {column.name for column in frame.columns if can_convert(column)}
        found = {i: name for i, name in enumerate(picks.names) if name in lacking and not target.uses(i)}
        for name in found.values() if target.all_wanted else ():
            warn(f"the column {name} of {opened.source} has no text form, so its values are taken as unknown")
        return set(found)

    def _add_frames(
        self,
        opened: _Opened,
        frames: Sequence[tuple[Frame, Sequence[DataFile]]],
        own: Sequence[str],
        names: Mapping[str, str | None] | None = None,
        parquet: bool = False,
    ) -> None:
        """`own` names the columns of all frames together. `names` has the table's, with types, if it states them."""
        source = opened.source
        picks = pick_columns(
            own,
            [f for _, files in frames for f in files],
            source,
            opened.target,
            list(names) if names else None,
        )
        opened.table.delimiters.update(filter(None, [source.copied and source.delimiter]))
        model, opened.table.names = is_model(picks.names, source), picks.names
        for frame, files in frames:
            own_names = [column.name for column in frame.columns]
            chosen, slots = picks.within(own_names, files, self._unread(opened, frame, picks, parquet))
            if parquet and (
                converted := with_readable_types(self._reader, frame, chosen, files, self.new_file)
            ):
                frame, chosen = converted, tuple(range(len(chosen)))
            for column in (frame.columns[index] for index in chosen):
                if self._reader.text_sql("c0", column) is None:
                    raise unsupported(f"the column {column.name} of {source}", column.kind or "")
                opened.table.exact_types &= not (column.nanos or column.overflows)
            kinds = [
                frame.columns[chosen[s]].kind if isinstance(s, int) else (names or {}).get(name)
                for s, name in zip(slots[0], picks.names)
            ]
            kinds = [
                None if kind in ("void", "interval") else kind.replace("float16", "float") if kind else None
                for kind in kinds
            ]
            spelling = self._spelling(opened, model, files[0].location if files else None, kinds)
            opened.table.frames.append(FramePiece(frame, chosen, slots, spelling, frame.size))


def _unpacked(file: DataFile) -> int:
    return file.size * (10 if file.location.name.lower().endswith((".gz", ".bz2")) else 1)


def _cells(layout: Layout, slots: Slots) -> Iterator[Sequence[str | None]]:
    if slots == tuple(range(len(slots))):
        return layout.rows()
    return ([row[s] if isinstance(s, int) else s or None for s in slots] for row in layout.rows())
