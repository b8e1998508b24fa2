"""Reads a TOML job file, and the settings of a table that the command line gives in its terms."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from spark_chase.analysis.freezing import SELECTIONS
from spark_chase.cli import secrets
from spark_chase.cli.job import ENGINES, Job
from spark_chase.conflicts.policies import POLICIES
from spark_chase.errors import DataError
from spark_chase.files.locations import Location, is_uri, locate
from spark_chase.files.text import decode, read_bytes
from spark_chase.language.names import suggestion
from spark_chase.language.parameters import parameter_texts
from spark_chase.limits import Limits
from spark_chase.results import writing
from spark_chase.sources.readings import readings_of
from spark_chase.sources.source import Source

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

JOB_VERSION = 1
_BACKSLASHES = "in double quotes a backslash starts an escape: write a path with / or in single quotes"
_REPEATED = ("columns", "types", "missing")
_COUNTS = ("skip", "header_rows", "skip_footer", "sheet")
_SWITCHES = ("header", "empty_strings")
_WORDS = {str: "a string", bool: "true or false", int: "a whole number", list: "a list", dict: "a table"}


class _Section:
    """One TOML table. Each key is taken with its type, and a key that is never taken is an error."""

    def __init__(self, values: dict[str, Any], name: str, file: Location, where: str = "") -> None:
        self.values = values
        self._name = name
        self._file = file
        self._where = where or f"{file}:"
        self._known: list[str] = []

    def error(self, key: str, problem: str, hint: str | None = None) -> DataError:
        return DataError(f"{self._where} {self._name}{key} {problem}", hint=hint)

    def take(self, key: str, kind: type, default: Any = None, choices: Sequence[str] = ()) -> Any:
        self._known.append(key)
        value = self.values.get(key, default)
        if key in self.values and (type(value) is not kind or (isinstance(value, int) and value < 0)):
            raise self.error(key, f"must be {_WORDS[kind]}")
        if choices and value not in choices:
            raise self.error(key, f"must be one of {', '.join(choices)}")
        return value

    def many(self, key: str, kinds: tuple[type, ...] = (str,)) -> tuple[Any, ...] | None:
        self._known.append(key)
        value = self.values.get(key)
        items = value if isinstance(value, list) else [value]
        if value is not None and any(type(item) not in kinds for item in items):
            raise self.error(key, "must be a list of strings" + " or numbers" * (int in kinds))
        return None if value is None else tuple(items)

    def section(self, key: str) -> _Section:
        return _Section(self.take(key, dict, {}), f"{self._name}{key}.", self._file, self._where)

    def resolve(self, path: str) -> str:
        """A relative path starts at the job file."""
        path = secrets.expand(path, secret=False)
        if re.match(r"[A-Za-z]:[\\/]|\\\\", path):
            raise DataError(
                f"{self._file}: {path} is a Windows path, which this system cannot reach",
                hint="write it relative to the job file, or as this system mounts it",
            )
        if "\\" in path and not is_uri(path) and not (self._file.parent / path).exists():
            path = path.replace("\\", "/")  # As Windows writes a relative path.
        if not path.isprintable():
            raise DataError(f"{self._file}: the path {path!r} holds a control character", hint=_BACKSLASHES)
        target = self._file.parent / path
        return (
            path if is_uri(path) or path.startswith("/") else str(target) if target.is_local else target.uri
        )

    def path(self, key: str) -> str | None:
        path = self.take(key, str)
        return None if path is None else self.resolve(path)

    def properties(self) -> dict[str, str]:
        """Every key, for Spark, with dotted keys joined and secrets filled in."""
        found: dict[str, str] = {}
        for key, value in self.values.items():
            if isinstance(value, dict):
                found |= {f"{key}.{inner}": text for inner, text in self.section(key).properties().items()}
            else:
                text = str(value).lower() if isinstance(value, bool) else str(value)
                found[key] = secrets.expand(text, secret=True)
                if secrets.SECRET_NAME.search(key):
                    secrets.remember(found[key])
        return found

    def finish(self) -> None:
        for key in self.values:
            if key not in self._known:
                hint = suggestion(key, self._known) or f"the settings here are {', '.join(self._known)}"
                raise self.error(key, "is not a setting", hint)


def read_job(file: Location) -> Job:
    try:
        text = re.sub("\r\n?", "\n", decode(read_bytes(file, 1 << 26), str(file), None)).lstrip("\ufeff")
    except DataError as error:
        raise DataError(
            error.message, hint=error.hint and "save the job file as plain text in UTF-8"
        ) from None
    try:
        top = _Section(tomllib.loads(text), "", file)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        hints = {"\\": _BACKSLASHES, "“": 'use straight quotes: "', "\u00a0": "replace the no-break spaces"}
        hint = next((hint for mark, hint in hints.items() if mark in line), None)
        raise DataError(f"{file} is not valid TOML: {error}", hint=hint) from None
    if top.take("version", int, JOB_VERSION) != JOB_VERSION:
        raise top.error("version", f"is not {JOB_VERSION}", "the file is for a later release of spark-chase")
    defaults = _shared_settings(top, Source())
    output, limits, tables = top.section("output"), top.section("limits"), top.section("tables")
    schema = output.take("schema", str)
    if schema and "path" in output.values:
        raise output.error("schema", "cannot stand beside path", "write to a folder or to the catalog")
    job = Job(
        command=top.take("command", str, "query", ("query", "check", "materialize")),
        programs=[top.resolve(path) for path in top.many("programs") or ()],
        data=[top.resolve(path) for path in top.many("data") or ()],
        tables=[(name, _source(tables, name, defaults)) for name in tables.values],
        defaults=defaults,
        queries=top.many("queries"),
        existential=top.take("existential", bool, False),
        duplicates=top.take("duplicates", bool, False),
        params=_parameters(top.section("params")),
        keep_unknown=top.take("keep_unknown", bool, False),
        on_violation=top.take("on_violation", str, "stop", POLICIES),
        plain=top.take("plain", bool, False),
        html=output.path("html"),
        magic=top.take("magic", bool, True),
        selection=top.take("selection", str, "auto", SELECTIONS),
        resumptions=top.take("resumptions", int, 0),
        require_complete=top.take("require_complete", bool, False),
        partial=top.take("partial", bool, False),
        profile=top.take("profile", bool, False),
        engine=top.take("engine", str, "auto", ENGINES),
        memory_limit=top.take("memory_limit", str),
        threads=top.take("threads", int),
        checkpoint=top.path("checkpoint"),
        scratch=top.path("scratch"),
        out=f"table:{schema}" if schema else output.path("path"),
        format=output.take("format", str, "parquet", writing.FORMATS),
        overwrite=output.take("overwrite", bool, False),
        guard_formulas=output.take("guard_formulas", bool, False),
        limits=Limits(
            **{limit.name: limits.take(limit.name, int, limit.default) for limit in fields(Limits)}
        ),
        spark=top.section("spark").properties(),
    )
    for section in (top, output, limits):
        section.finish()
    if not job.programs:
        raise top.error("programs", "is missing", 'name the rule files: programs = ["rules.dlgp"]')
    if job.command == "materialize" and not job.out:
        raise output.error("path", "is missing", "materialize needs a folder to write to")
    return job


def _parameters(section: _Section) -> dict[str, str]:
    return parameter_texts(
        {k: secrets.expand(v, secret=False) if isinstance(v, str) else v for k, v in section.values.items()}
    )


def _shared_settings(section: _Section, defaults: Source) -> Source:
    """Those that a job gives for all its tables, and a table for itself."""
    texts = ("encoding", "decimal_mark", "thousands_separator", "date_format")
    missing = section.many("missing")
    source = Source(
        header=section.take("header", bool, defaults.header),
        missing=defaults.missing if missing is None else missing,
        **{key: section.take(key, str, getattr(defaults, key)) for key in texts},
    )
    readings_of(source)
    return source


def _source(tables: _Section, name: str, defaults: Source) -> Source:
    if isinstance(tables.values[name], str):
        return replace(defaults, path=tables.path(name))
    section = tables.section(name)
    source = _configured(
        section, replace(defaults, path=section.path("path"), table=section.take("table", str))
    )
    if bool(source.table) == bool(source.path or source.format):
        raise tables.error(name, "needs either a table, or a path or format")
    return source


def with_settings(source: Source, name: str, settings: Sequence[tuple[str, str]]) -> Source:
    """For `--set NAME.KEY=VALUE`."""
    values: dict[str, Any] = {}
    for key, text in settings:
        if key.startswith("options."):
            values.setdefault("options", {})[key.removeprefix("options.")] = text
        elif key in _REPEATED:
            values.setdefault(key, []).append(int(text) if key == "columns" and text.isdecimal() else text)
        elif key in _COUNTS:
            values[key] = int(text) if text.isdecimal() else text
        elif key in _SWITCHES:
            values[key] = {"true": True, "false": False}.get(text.lower(), text)
        elif key != "options":
            values[key] = "\t" if (key, text) == ("delimiter", "\\t") else text
        else:
            raise DataError(
                f"--set {name}.options needs the name of an option", hint=f"as in {name}.options.url=..."
            )
    section = _Section(values, f"{name}.", locate("."), "--set")
    source = _configured(section, source)
    if bool(source.table) == bool(source.path or source.format or source.database):
        problem = "has a format, but is in the catalog" if source.table else "has no table"
        raise DataError(f"--set {name}: {name} {problem}", hint="name its file with --data or --table")
    return source


def _configured(section: _Section, place: Source) -> Source:
    source = replace(
        _shared_settings(section, place),
        path=place.path,
        table=place.table,
        format=(section.take("format", str) or "").lower() or None,
        options=section.section("options").properties(),
        columns=section.many("columns", (str, int)),
        types=section.many("types"),
        delimiter=section.take("delimiter", str),
        skip=section.take("skip", int, 0),
        quote=section.take("quote", str),
        escape=section.take("escape", str),
        comment=section.take("comment", str),
        header_rows=section.take("header_rows", int),
        skip_footer=section.take("skip_footer", int),
        sheet=section.take("sheet", int if type(section.values.get("sheet")) is int else str),
        empty_strings=section.take("empty_strings", bool),
        stated=frozenset(section.values),
    )
    section.finish()
    if source.delimiter is not None and (len(source.delimiter) != 1 or source.delimiter in '"\r\n'):
        raise section.error("delimiter", "must be one character, and not a quote or a line break")
    for key in ("quote", "escape"):
        if len(getattr(source, key) or "") > 1:
            raise section.error(key, "must be one character, or empty")
    return replace(source, format="json") if source.format in ("jsonl", "ndjson") else source
