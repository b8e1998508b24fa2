"""How each database writes names, values and types."""

from __future__ import annotations

import re
from datetime import datetime

from spark_chase.errors import ProgramError
from spark_chase.first_order.kinds import Kind

DIALECTS = ("duckdb", "sqlite", "postgres", "spark")
_TYPES = {
    "duckdb": {},
    "sqlite": {
        "double": "REAL",
        "boolean": "INTEGER",
        "date": "TEXT",
        "timestamp": "TEXT",
        "timestamptz": "TEXT",
    },
    "postgres": {"double": "DOUBLE PRECISION"},
    "spark": {"text": "STRING", "timestamp": "TIMESTAMP_NTZ", "timestamptz": "TIMESTAMP"},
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

    def text(self, text: str) -> str:
        if self.name == "spark":
            return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("${", "\\u0024{") + "'"
        quoted = "'" + text.replace("'", "''") + "'"
        return "E" + quoted.replace("\\", "\\\\") if self.name == "postgres" and "\\" in text else quoted

    def value(self, text: str, kind: Kind) -> str:
        """The text has the form of its kind."""
        if kind.family in ("number", "double", "boolean"):
            return text.upper()
        if kind.family == "text" or (self.name, kind.family) == ("sqlite", "date"):
            return self.text(text)
        if kind.family != "date":
            text = f"{datetime.fromisoformat(text)}{'+00:00' * (kind.family == 'timestamptz')}"
        return f"{self.type(kind)} '{text}'"
