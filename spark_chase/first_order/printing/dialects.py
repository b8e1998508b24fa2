"""How each database writes names, values and types."""

from __future__ import annotations

import re
from datetime import datetime
from uuid import UUID

from spark_chase.errors import ProgramError
from spark_chase.first_order.kinds import IN_A_VALUE, LIKE_A_VALUE, SIGNS, Kind

DIALECTS = ("duckdb", "sqlite", "postgres", "spark")
_TYPES = {
    "duckdb": {},
    "sqlite": {
        "double": "REAL",
        "boolean": "INTEGER",
        "date": "TEXT",
        "timestamp": "TEXT",
        "timestamptz": "TEXT",
        "uuid": "TEXT",
    },
    "postgres": {"double": "DOUBLE PRECISION"},
    "spark": {"text": "STRING", "uuid": "STRING", "timestamp": "TIMESTAMP_NTZ", "timestamptz": "TIMESTAMP"},
}


def comment(text: str) -> str:
    """Nothing in it can end or continue its line, or be taken for a variable of Spark's."""
    return "-- " + re.sub(r"[^\w .,:;'()\[\]<>/-]", "?", text)


class Dialect:
    def __init__(self, name: str) -> None:
        if name not in DIALECTS:
            raise ProgramError(f"there is no dialect {name}", hint=f"use {', '.join(DIALECTS)}")
        self.name = name

    def quoted(self, name: str) -> str:
        if "\0" in name or not name or (self.name == "spark" and "${" in name):
            raise ProgramError(f"the name {name!r} cannot be written for {self.name}")
        mark = "`" if self.name == "spark" else '"'
        return mark + name.replace(mark, mark * 2) + mark

    def type(self, kind: Kind) -> str:
        if kind.family != "number":
            return _TYPES[self.name].get(kind.family, kind.family.upper())
        if not kind.scale:
            return {"sqlite": "INTEGER", "postgres": "NUMERIC"}.get(self.name, "DECIMAL(38, 0)")
        return "NUMERIC" if self.name in ("sqlite", "postgres") else f"DECIMAL(38, {kind.scale})"

    def cast(self, value: str, kind: Kind) -> str:
        return f"CAST({value} AS {self.type(kind)})"

    def uncollated(self, value: str) -> str:
        """A text that is equal only to itself."""
        collation = {"sqlite": "BINARY", "postgres": '"default"', "duckdb": '"C"'}.get(self.name)
        return f"{value} COLLATE {collation}" if collation else value

    def filler(self, kind: Kind) -> str:
        texts = {"text": "", "boolean": "false", "number": "0", "double": "0", "uuid": str(UUID(int=0))}
        return self.value(texts.get(kind.family, "2000-01-01"), kind)

    def delimited(self, value: str, kind: Kind | None) -> str:
        """As a text that shows where it ends. With a kind, equal values give equal texts."""
        if kind and kind.family != "text":
            value = self.cast(value, Kind("double") if self.name == "sqlite" and kind.scale else kind)
            value = f"trim_scale({value})" if (self.name, kind.family) == ("postgres", "number") else value
        if self.name == "sqlite":  # Its casts keep only 15 digits.
            return f"' ' || quote({value})"
        text = self.cast(value, Kind("text"))
        return f"coalesce(' ' || length({text}) || ':' || {text}, ' -')"

    def null(self, kind: Kind) -> str:
        return self.cast("NULL", kind)

    def text(self, text: str) -> str:
        if self.name == "spark":
            return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("${", "\\u0024{") + "'"
        quoted = "'" + text.replace("'", "''") + "'"
        return "E" + quoted.replace("\\", "\\\\") if self.name == "postgres" and "\\" in text else quoted

    def failure(self, message: str, value: str) -> str:
        """Ends the statement with an error that shows the value, which also keeps it from being evaluated early."""
        text = f"{self.text(f'{message}: ')} || {value}"
        forms = {"duckdb": "error({})", "spark": "raise_error({})", "sqlite": "json_extract('0', {})"}
        return forms.get(self.name, "CAST(CAST({} AS INTEGER) AS TEXT)").format(text)

    def word(self, value: str, other: str | None = None) -> str:
        """A text that is ordered by code point. It fails if the chase could order it by value, against the other."""
        tests = [self._is_like_a_value(own) for own in filter(None, (value, other))]
        tests += [f"{value} <> {other}"] * (other is not None)
        failure = self.failure("give a type to the column that is ordered and holds", value)
        return self.by_code_point(f"CASE WHEN {' AND '.join(tests)} THEN {failure} ELSE {value} END")

    def by_code_point(self, value: str) -> str:
        return f'{value} COLLATE "C"' if self.name == "postgres" else value

    def _is_like_a_value(self, value: str) -> str:
        if self.name == "sqlite":
            return f"ltrim({value}, '{SIGNS}') GLOB '[0-9]*' AND {value} NOT GLOB '*[^{IN_A_VALUE}]*'"
        return f"{value} {'RLIKE' if self.name == 'spark' else '~'} '{LIKE_A_VALUE}'"

    def value(self, text: str, kind: Kind) -> str:
        """The text has the form of its kind."""
        if kind.family in ("number", "double", "boolean"):
            return text.upper()
        if kind.family == "text" or self.type(kind) in ("TEXT", "STRING"):
            return self.text(text)
        if kind.family.startswith("timestamp"):
            text = f"{datetime.fromisoformat(text)}{'+00:00' * (kind.family == 'timestamptz')}"
        return f"{self.type(kind)} '{text}'"
