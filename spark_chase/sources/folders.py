"""Which entries of a data folder feed which predicates."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace

from spark_chase.errors import DataError, warn
from spark_chase.files.locations import Location
from spark_chase.language.names import PredicateNames, suggestion
from spark_chase.language.ontology import TRIPLES
from spark_chase.language.rdf.parsing import EXTENSIONS, LINE_FORMATS
from spark_chase.language.syntax import Program
from spark_chase.sources.listing import HALF_COPIED
from spark_chase.sources.rdf.graph_files import TABLE_NAME, is_rdf_name
from spark_chase.sources.reports import REPORT
from spark_chase.sources.source import FORMATS, Source, split_name

_DATABASES = ("db", "sqlite", "sqlite3", "duckdb")
_NO_TABLES = (
    "dlgp",
    "dlp",
    "toml",
    "md",
    "py",
    "ipynb",
    "dot",
    "svg",
    "png",
    "pdf",
    "log",
    "crc",
    "rq",
    "sql",
)


def folder_sources(
    folder: Location, program: Program, defaults: Source, programs: Container[str] = ()
) -> dict[str, list[Source]]:
    """Each file or folder named after a predicate feeds it, and RDF files feed them all.

    `programs` has the keys of the program's own files.
    """
    if is_rdf_name(folder.name) and not folder.is_folder():
        return {TRIPLES: [replace(defaults, path=str(folder) if folder.is_local else folder.uri)]}
    if not folder.is_folder():
        raise DataError(f"{folder} is not a folder", hint="for a single file, use --table NAME=FILE")
    names = PredicateNames(program)
    found: dict[str, list[Location]] = {}
    unused = []
    in_iris = program.ontology or any(":" in name for name in program.arities)
    # Beside the tables of a DLGP program, an OWL file is more likely what its rules were made from.
    syntaxes = EXTENSIONS if program.ontology else LINE_FORMATS
    for child, status in folder.entries():
        if child.name.startswith((".", "~$")) or child.name == REPORT:
            continue
        stem, extension = split_name(child.name)
        is_table = extension in FORMATS or bool(status and status.is_folder)
        if not is_table and child.resolved().key in programs:
            continue
        if in_iris and (stem == TABLE_NAME and not names.knows(stem) if is_table else extension in syntaxes):
            predicate: str | None = TRIPLES
        elif extension in FORMATS:
            predicate = names.find(stem)
        elif status and status.is_folder:
            stem, predicate = child.name, names.find(child.name)
        else:
            if in_iris and extension in EXTENSIONS:
                warn(f"{child} is not read: to use its triples, pass --table {TABLE_NAME}={child}")
            elif extension in _DATABASES or (
                extension not in _NO_TABLES and names.knows(child.name.partition(".")[0])
            ):
                warn(f"{child} is not read: {_advice(child.name, extension)}")
            continue
        if predicate:
            found.setdefault(predicate, []).append(child)
        elif not child.name.startswith("_"):
            unused.append((child, stem))
    loose = names.loosely(dict.fromkeys(stem for _, stem in unused), found.keys())
    for child, stem in (pair for pair in unused if pair[1] in loose):
        found.setdefault(loose[stem], []).append(child)
    unused = [pair for pair in unused if pair[1] not in loose]
    for child, stem in unused[:5]:
        near = suggestion(stem, program.arities.keys() - found.keys())
        warn(
            f"{child} is not read, since the program has no predicate {stem}" + (f"; {near}" if near else "")
        )
    if len(unused) > 5:
        warn(f"{len(unused) - 5} more files in {folder} feed no predicate")
    return {
        predicate: [
            replace(defaults, path=str(f) if f.is_local else f.uri) for f in _without_originals(files)
        ]
        for predicate, files in found.items()
    }


def _advice(name: str, extension: str) -> str:
    if name.endswith(HALF_COPIED):
        return "it is still being copied"
    if extension in ("xls", "ods", "numbers"):
        return "save it as CSV or .xlsx"
    if extension in _DATABASES:
        return "give a database by its own path, with --data or --table"
    return "if it is a table, name it .csv, .tsv, .parquet or .jsonl, or pass it with --table"


def _without_originals(files: list[Location]) -> list[Location]:
    """A workbook beside a table of its name is what that table was saved from."""
    others = [file for file in files if FORMATS.get(split_name(file.name)[1]) != "xlsx"]
    for file in files if others else ():
        if file not in others:
            warn(f"{file} is not read, since {others[0]} is")
    return others or files
