"""Bytes to text: gzip, byte-order marks and encodings."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from spark_chase.errors import DataError
from spark_chase.files.locations import Location
from spark_chase.limits import check_clock

UTF8 = "utf-8-sig"
GZIP_MAGIC = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, UTF8),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"\xfd7zX": "packed with xz",
    b"Obj\x01": "an Avro file",
}


def _packing(head: bytes) -> str:
    return "gz" if head[:2] == GZIP_MAGIC else "bz2" if re.match(rb"BZh\d1AY&SY", head) else ""


def packing_of(file: Location) -> str:
    """`gz`, `bz2` or nothing, by the content."""
    with file.open() as stream:
        return _packing(stream.read(10))


class _Timed(io.RawIOBase):
    """A stream that looks at the run's clock whenever it is read."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        check_clock()
        return int(self._stream.readinto(buffer))


@contextmanager
def open_bytes(file: Location) -> Iterator[IO[bytes]]:
    """The content of a file, unpacked. Failures become `DataError`."""
    try:
        with file.open() as stream:
            packing = _packing(stream.peek(10)[:10])  # type: ignore[attr-defined]
            opened = {"gz": gzip.open, "bz2": bz2.open}[packing](stream) if packing else stream  # type: ignore[operator]
            yield io.BufferedReader(_Timed(opened), 1 << 16)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"cannot read {file}: {getattr(error, 'strerror', None) or error}") from None


def read_bytes(file: Location, at_most: int) -> bytes:
    chunks = []
    with open_bytes(file) as stream:
        while at_most > 0 and (chunk := stream.read(min(at_most, 1 << 20))):
            chunks.append(chunk)
            at_most -= len(chunk)
    return b"".join(chunks)


def detect_encoding(head: bytes, name: str, fallback: str | None) -> str:
    """The encoding that the first bytes show. A code page shows nothing, so it is never guessed."""
    if head[:4] in _NOT_TEXT:
        raise DataError(f"{name} is {_NOT_TEXT[head[:4]]}, not text", hint="save it as plain text in UTF-8")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    if fallback:
        try:
            "".encode(fallback)
        except LookupError:
            raise DataError(f"unknown encoding {fallback}", hint="try cp1252, latin-1 or shift_jis") from None
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            return fallback
    return UTF8


def encoding_of(file: Location, fallback: str | None) -> str:
    """The encoding of a file of any size. With a fallback, it is UTF-8 only if all of it is."""
    encoding = detect_encoding(read_bytes(file, 4096), str(file), fallback)
    if fallback and encoding == UTF8:
        decoder = codecs.getincrementaldecoder("utf-8")()
        with open_bytes(file) as stream:
            try:
                while chunk := stream.read(1 << 20):
                    decoder.decode(chunk)
                decoder.decode(b"", final=True)
            except UnicodeDecodeError:
                return fallback
    return encoding


def undecodable(name: str, line: int, encoding: str, error: UnicodeDecodeError) -> DataError:
    around = error.object[max(error.start - 20, 0) : error.end + 20].decode("ascii", "backslashreplace")
    return DataError(
        f"{name}, line {line}: the text is not in the encoding {encoding.removesuffix('-sig').upper()}, "
        f"near '{' '.join(around.split())}'",
        hint="save the file as UTF-8, or name its code page, as in --encoding cp1252",
    )


def decode(content: bytes, name: str, fallback: str | None) -> str:
    encoding = detect_encoding(content, name, fallback)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise undecodable(name, content.count(b"\n", 0, error.start) + 1, encoding, error) from None


def plain_lines(text: str) -> str:
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
