"""JSON Lines with the types that Spark infers, and with every number spelled as the file spells it."""

from __future__ import annotations

from collections.abc import Sequence

from spark_chase.engines.embedded.database import Database
from spark_chase.engines.embedded.files import paths_sql
from spark_chase.files.locations import Location
from spark_chase.relational.sql import text_sql
from spark_chase.sources.columns import Column
from spark_chase.sources.jsonlines.cells import MIXED, whole_kind

_TOKEN = text_sql(r'"((?:[^"\\]|\\.)*)"|(-?[0-9][0-9.eE+-]*)')
_NUMBERS_AS_STRINGS = f"regexp_replace(json, {_TOKEN}, '\"\\1\\2\"', 'g')"


def lines_sql(files: Sequence[Location], room: int) -> str:
    """`room` is the most bytes that a line has."""
    return f"read_ndjson_objects({paths_sql(files)}, hive_partitioning = false, maximum_object_size = {room})"


def _pointer(key: str) -> str:
    return text_sql("/" + key.replace("~", "~0").replace("/", "~1"))


def texts_sql(keys: Sequence[str], exact: bool) -> str:
    """A list of the values under these keys. DuckDB would respell a number, so with `exact` it sees strings."""
    return (
        f"json_extract_string({_NUMBERS_AS_STRINGS if exact else 'json'}, [{', '.join(map(_pointer, keys))}])"
    )


def infer(database: Database, files: Sequence[Location], room: int) -> tuple[list[Column], set[str]]:
    """The columns, and the keys under which there are numbers."""
    plain = "json_type(json) = 'OBJECT' and list_unique(json_keys(json)) = len(json_keys(json))"
    objects, lines = f"if({plain}, json, error('a line is not a plain object'))", lines_sql(files, room)
    pairs = "select unnest(json_keys(j)) as key, unnest(json_type(j, '$.*')) as kind"
    kinds: dict[str, set[str]] = {}
    for key, kind in database.execute(
        f"select distinct * from ({pairs} from (select {objects} as j from {lines}))"
    ):
        kinds.setdefault(key, set()).update({kind} - {"NULL"})
    numbers = {key for key, found in kinds.items() if found & {"BIGINT", "UBIGINT", "DOUBLE"}}
    pure = sorted(key for key in numbers if kinds[key] <= {"BIGINT", "UBIGINT", "DOUBLE"})
    types: dict[str, str | None] = {}
    if pure:
        tests = [
            f"bool_and(regexp_full_match(v[{i}], '-?[0-9]+')), bool_and(v[{i}] is null or try_cast(v[{i}] as bigint) "
            f"is not null), max(length(ltrim(v[{i}], '-')))"
            for i in range(1, len(pure) + 1)
        ]
        (row,) = database.execute(
            f"select {', '.join(tests)} from (select {texts_sql(pure, True)} as v from {lines})"
        )
        for i, key in enumerate(pure):
            whole, fits, digits = row[3 * i : 3 * i + 3]
            types[key] = whole_kind(fits, digits) if whole else None
    types |= {key: MIXED for key, found in kinds.items() if len(found) > 1 and found & {"ARRAY", "OBJECT"}}
    simple: dict[tuple[str, ...], str] = {("BOOLEAN",): "boolean", ("ARRAY",): "array", ("OBJECT",): "struct"}
    return [Column(key, types.get(key, simple.get(tuple(kinds[key])))) for key in sorted(kinds)], numbers
