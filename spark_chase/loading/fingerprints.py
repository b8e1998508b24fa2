"""Tells whether a table is the one that a checkpoint or a model was made from."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import fields

from spark_chase.loading.stored_table import StoredTable
from spark_chase.relational.backend import Reader
from spark_chase.sources.source import Source

_FIRST_KEYS = ("columns", "types", "header", "delimiter", "encoding", "skip")
_NOT_SETTINGS = ("path", "format", "table", "frame", "database", "relation", "copied", "options", "stated")


def fingerprint_of(table: StoredTable, sources: Sequence[Source], reader: Reader) -> str:
    """A digest of its files' names, sizes and times, or else of its rows."""
    facts: list[object] = []
    for source, files in zip(sources, table.files):
        facts += [(file.location.uri, file.location.status()) for file in files]
        facts += [getattr(source, key) for key in _FIRST_KEYS]
        facts += [source.format, sorted(source.options.items())] if source.path else []
        later = (key for key in fields(Source) if key.name not in _FIRST_KEYS + _NOT_SETTINGS)
        facts += [(k.name, getattr(source, k.name)) for k in later if getattr(source, k.name) != k.default]
    for piece in () if all(table.files) else table.frames:
        facts += reader.digest(piece.values(reader, 0, {}))
    return hashlib.sha256(repr(facts).encode()).hexdigest()
