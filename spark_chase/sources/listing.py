"""The one rule for which files of a folder are a table, whatever the format and the engine."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote

from spark_chase.errors import DataError, warn
from spark_chase.files.locations import Location, Status
from spark_chase.files.text import read_bytes
from spark_chase.sources.source import FORMATS, split_name

HALF_COPIED = ("._COPYING_", ".crdownload", ".part", ".partial", ".tmp", ".inprogress")
DELTA_LOG = "_delta_log"
_STREAM_LOG = "_spark_metadata"
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class DataFile:
    location: Location
    size: int
    partition: Mapping[str, str] = field(default_factory=dict)
    """What the `key=value` folders above it say. An unknown value is empty."""


def is_delta(folder: Location) -> bool:
    return (folder / DELTA_LOG).is_folder()


def require_existing(location: Location) -> Status:
    if (status := location.status()) is None:
        raise DataError(f"{location} does not exist", hint="for a table of the catalog, write table:NAME")
    return status


def data_files(location: Location, quiet: bool = False) -> list[DataFile]:
    """This file, or the files below this folder that are neither hidden nor half-copied."""
    status = require_existing(location)
    if not status.is_folder:
        return [DataFile(location, status.size)]
    above = location
    while "=" in above.name:
        above = above.parent
        _refuse_lakes(above, {child.name for child in above.children()})
    skipped: list[Location] = []
    files = list(_walk(location, {}, skipped, ()))
    if skipped and not quiet:
        more = f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
        warn(
            f"{skipped[0]}{more} in {location} {'are' if more else 'is'} not read, as hidden or unfinished; "
            "to read such a file, rename it or name it directly"
        )
    return files


def _is_hidden(name: str) -> bool:
    return (
        name.startswith((".", "~$"))
        or (name.startswith("_") and "=" not in name)
        or name.endswith(HALF_COPIED)
    )


def _walk(
    folder: Location, partition: Mapping[str, str], skipped: list[Location], above: tuple[str, ...]
) -> Iterator[DataFile]:
    if (real := folder.resolved().key) in above:
        return  # A link to a folder that is being read.
    entries = folder.entries()
    names = {child.name for child, _ in entries}
    _refuse_lakes(folder, names)
    files: list[DataFile] = []
    for child, status in entries:
        if _is_hidden(child.name):
            skipped += _hidden_data(child, status)
        elif status is None:
            raise DataError(f"{child} is a link to nothing", hint="restore its target, or remove the link")
        elif status.is_folder:
            key, equals, value = child.name.partition("=")
            inner = {**partition, unquote(key): "" if value == _NO_VALUE else unquote(value)}
            files += _walk(child, inner if key and equals else partition, skipped, (*above, real))
        else:
            files.append(DataFile(child, status.size, partition))
    yield from _committed(folder, files, skipped) if _STREAM_LOG in names else files


def _hidden_data(entry: Location, status: Status | None, depth: int = 0) -> list[Location]:
    """What looks like data in a hidden entry. Markers, checksums and editors' lock files do not."""
    name = entry.name
    if status is None or name.startswith(("._", "~$", ".~")) or name == _STREAM_LOG or depth > 8:
        return []
    if status.is_folder:
        return [file for child, inner in entry.entries() for file in _hidden_data(child, inner, depth + 1)]
    return [entry] if status.size and (name.endswith(HALF_COPIED) or split_name(name)[1] in FORMATS) else []


def _refuse_lakes(folder: Location, names: set[str]) -> None:
    """Their folders keep deleted and replaced rows, which only their logs tell from the others."""
    if DELTA_LOG in names:
        raise DataError(
            f"{folder} is a Delta table, so its files cannot be read as they lie",
            hint="name that folder itself as the table, with no other format",
        )
    metadata = folder / "metadata"
    iceberg = "metadata" in names and metadata.is_folder()
    iceberg = iceberg and any(".metadata.json" in child.name for child in metadata.children())
    if iceberg or ".hoodie" in names:
        kind = "Iceberg" if iceberg else "Hudi"
        raise DataError(
            f"{folder} is a table of {kind}, so its files cannot be read as they lie",
            hint=f'put its connector on Spark\'s class path, and give format = "{kind.lower()}" in a job file '
            "or table:NAME; or export it as Parquet",
        )


def _committed(folder: Location, files: list[DataFile], skipped: list[Location]) -> list[DataFile]:
    """The files that a Spark stream has logged. The others are from batches that failed."""
    logs = {
        (int(found[1]), bool(found[2])): child
        for child in (folder / _STREAM_LOG).children()
        if (found := re.fullmatch(r"(\d+)(\.compact)?", child.name))
    }
    first = max((batch for batch, compact in logs if compact), default=0)
    logged: set[str] = set()
    for (batch, _), log in sorted(logs.items()):
        try:
            for line in read_bytes(log, 1 << 34).splitlines()[1:] if batch >= first else ():
                entry = json.loads(line)
                (logged.discard if entry.get("action") == "delete" else logged.add)(unquote(entry["path"]))
        except (ValueError, KeyError, AttributeError):
            raise DataError(f"{log} is damaged, so it is unknown which files of {folder} are whole") from None
    # The log has absolute paths, and the folder may have moved since.
    by_path = {file.location.key[len(folder.key.rstrip("/")) :]: file for file in files}
    kept = set()
    for path in sorted(logged):
        endings = (path[slash.start() :] for slash in re.finditer("/", path))
        if (ending := next((e for e in endings if e in by_path), None)) is None:
            raise DataError(f"{folder} lacks {path.rpartition('/')[2]}, which its {_STREAM_LOG} lists")
        kept.add(ending)
    skipped += [file.location for path, file in by_path.items() if path not in kept]
    return [file for path, file in by_path.items() if path in kept]


def format_of(source: object, files: list[DataFile]) -> str:
    formats = {
        FORMATS.get(split_name(f.location.name)[1]) or _format_by_content(f.location): f for f in files
    }
    if len(formats) > 1:
        raise DataError(
            f"{source} holds files of several formats: "
            + ", ".join(f"{format} ({file.location.name})" for format, file in sorted(formats.items())),
            hint="keep one table's files in its folder, and nothing else",
        )
    return next(iter(formats), "csv")


def _format_by_content(file: Location) -> str:
    with file.open() as stream:
        head = stream.read(4)
    return "parquet" if head == b"PAR1" else "orc" if head[:3] == file.tail(4)[:3] == b"ORC" else "csv"
