"""Recognises the report that a run leaves in its output folder, and so the tables beside it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from spark_chase.errors import DataError
from spark_chase.files.locations import Location, locate
from spark_chase.files.text import read_bytes

REPORT = "report.json"
_COMMANDS = ("query", "check", "materialize")
_STATUSES = ("done", "failed", "bad input", "inconsistent", "limit", "interrupted")


def own_report(file: Location) -> dict[str, Any] | None:
    """The report in this file, if a run wrote it."""
    try:
        report: dict[str, Any] = json.loads(read_bytes(file, 1 << 30))
        ours = (
            isinstance(report["version"], int)
            and report["command"] in _COMMANDS
            and report["status"] in _STATUSES
            and isinstance(report["warnings"], list)
            and "total" in report["seconds"]
        )
    except (DataError, ValueError, KeyError, TypeError):
        return None
    return report if ours else None


class Reports:
    """What the reports beside a run's sources tell about them."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = paths
        self._known: dict[str, dict[str, Any] | None] = {}

    def _in(self, folder: Location) -> dict[str, Any] | None:
        if folder.key not in self._known:
            self._known[folder.key] = own_report(folder / REPORT)
        return self._known[folder.key]

    def _of(self, table: Location) -> dict[str, Any] | None:
        """The report of the run that wrote this file or folder, or the folder of parts that holds it."""
        for entry in (table, table.parent) if table.name.startswith("part-") else (table,):
            if (report := self._in(entry.parent)) and entry.name in report.get("files", [entry.name]):
                return report
        return None

    def wrote(self, file: Location) -> bool:
        return file.name.endswith(".csv") and self._of(file) is not None

    def mark(self, file: Location | None) -> str:
        """What tells this model's nulls from another's, if they do not carry a mark themselves.

        Only the first release wrote such nulls. A table without a report is taken to be of the one model
        of that release among the sources, if there is just one.
        """
        report = self._of(file) if file else None
        reports = [report] if report else [self._of(locate(path)) for path in self._paths]
        texts = {json.dumps(r) for r in reports if r and "files" not in r and r["command"] != "query"}
        return f"r{hashlib.sha256(texts.pop().encode()).hexdigest()[:16]}-" if len(texts) == 1 else ""
