"""Opens JSON files: in place if they are large and have one plain object on each line, and else on the driver."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import chain

from spark_chase.errors import SparkChaseError
from spark_chase.files.locations import Location
from spark_chase.files.text import UTF8, encoding_of, packing_of, read_bytes
from spark_chase.loading.staging import SLOW_BYTES, staged, warn_of_the_driver
from spark_chase.relational.backend import Frame, Reader
from spark_chase.sources.delimited.records import lines_of
from spark_chase.sources.jsonlines.cells import cells_of, columns_of
from spark_chase.sources.jsonlines.key_order import in_key_order, key_order
from spark_chase.sources.jsonlines.objects import objects_of


class JsonFiles:
    def __init__(
        self,
        reader: Reader,
        new_file: Callable[[str], Location],
        files: Sequence[Location],
        encoding: str | None,
        options: Mapping[str, str],
    ) -> None:
        """`options` are for Spark's reader, which then reads the files whatever they are like."""
        self._reader = reader
        self._new_file = new_file
        self._options = {key: value for key, value in options.items() if key != "encoding"}
        self.encodings = {file: encoding_of(file, options.get("encoding") or encoding) for file in files}
        self._keys = key_order(files[0], self.encodings[files[0]], strict=not self._options)

    def names(self, frame: Frame) -> list[str]:
        return [frame.columns[index].name for index in in_key_order(frame.columns, self._keys)]

    def frame(self, small: bool) -> Frame:
        if self._options:
            return self._reader.files(
                "json", [*map(self._as_plain_utf8, self.encodings)], None, self._options
            )
        if not small and all(map(self._is_plain_utf8, self.encodings)):
            try:
                return self._reader.files("json", [*self.encodings], None, {})
            except SparkChaseError:
                raise
            except Exception:  # The driver either copes, or names the line.
                return self.on_the_driver("it is not one plain object on each line")
        return self.on_the_driver("of its encoding or packing, or its array")

    def on_the_driver(self, reason: str) -> Frame:
        for file in (file for file in self.encodings if file.size >= SLOW_BYTES):
            warn_of_the_driver(file, reason)
        found = columns_of(chain.from_iterable(objects_of(*pair) for pair in self.encodings.items()))
        rows = (cells_of(objects_of(*pair), found) for pair in self.encodings.items())
        frame = staged(self._reader, self._new_file, rows, len(found))
        frame.columns = found
        return frame

    def _is_plain_utf8(self, file: Location) -> bool:
        packed_right = packing_of(file) == ("gz" if file.name.endswith(".gz") else "")
        odd = (b"\xef\xbb\xbf", *[b"["] * (not self._options))
        return (
            self.encodings[file] == UTF8
            and packed_right
            and not read_bytes(file, 64).lstrip().startswith(odd)
        )

    def _as_plain_utf8(self, file: Location) -> Location:
        if self._is_plain_utf8(file):
            return file
        if file.size >= SLOW_BYTES:
            warn_of_the_driver(file, "of its encoding or packing")
        copy = self._new_file("json")
        with copy.create() as stream:
            stream.writelines(line.encode() for line in lines_of(file, self.encodings[file]))
        return copy
