"""Saves the chase after each round, so that a killed run can go on from there."""

from __future__ import annotations

import json
import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from spark_chase.chase.engine import Engine, Part
from spark_chase.chase.state import State
from spark_chase.errors import DataError
from spark_chase.files.locations import Location
from spark_chase.files.text import read_bytes
from spark_chase.rewriting.plan import Request

CHECKPOINT_VERSION = 2
MANIFEST = "checkpoint.json"
_SETS = ("active", "waiting", "grown", "changed")
_FIRST = {"engine": "spark", "edition": 1}
"""What version 1 does not say."""


def new_part_name() -> str:
    return f"part-{uuid.uuid4().hex}"


def _refusal(folder: Location, reason: str) -> DataError:
    return DataError(
        f"the checkpoint in {folder} cannot be resumed: {reason}",
        hint="delete the folder to start afresh, or name another",
    )


def read_manifest(folder: Location) -> dict[str, Any] | None:
    if not (folder / MANIFEST).exists():
        return None
    try:
        saved: dict[str, Any] = json.loads(read_bytes(folder / MANIFEST, 1 << 31))
        if saved["version"] not in (1, CHECKPOINT_VERSION):
            raise _refusal(folder, f"it has format version {saved['version']}, of a later release")
        State(**saved["state"])
        saved = _FIRST | saved if saved["version"] == 1 else saved
        return saved | {key: saved[key] for key in (*_FIRST, "merging", "fingerprint", "parts", "delta")}
    except (ValueError, KeyError, TypeError):
        raise _refusal(folder, f"{MANIFEST} is damaged") from None


class Checkpoint:
    """The state names clauses and predicates by number. So the manifest also says how the plan was made."""

    def __init__(self, engine: Engine, folder: Location) -> None:
        self._engine = engine
        self._folder = folder
        self._saved = read_manifest(folder)
        self._names: dict[Part, str] = {}
        self._header: dict[str, Any] = {}
        self.resumed_after: int | None = None
        if self._saved and self._saved["engine"] != engine.name:
            raise _refusal(folder, f"the {self._saved['engine']} engine wrote it, so only that one can go on")

    @property
    def planning(self) -> dict[str, Any]:
        """The fields of the request that the saved run had settled on."""
        if self._saved is None:
            return {}
        return {"merging": frozenset(self._saved["merging"]), "edition": self._saved["edition"]}

    def begin(self, request: Request, fingerprint: Mapping[str, str]) -> None:
        """`fingerprint` names each thing that the saved state depends on, with a digest of it."""
        self._header = {
            "engine": self._engine.name,
            "edition": request.edition,
            "merging": sorted(request.merging),
            "fingerprint": dict(fingerprint),
        }
        try:
            if self._saved:
                old = self._saved["fingerprint"]
                if changed := sorted(
                    k for k in old.keys() | fingerprint.keys() if old.get(k) != fingerprint.get(k)
                ):
                    raise _refusal(self._folder, f"{' and '.join(changed[:3])} changed since it was written")
                for part in self._saved["parts"]:
                    if self._bytes(part["name"]) != part["bytes"]:
                        raise _refusal(self._folder, f"its folder {part['name']} is damaged")
        except (KeyError, TypeError, AttributeError):
            raise _refusal(self._folder, f"{MANIFEST} is damaged") from None

    def _bytes(self, name: str) -> int:
        folder = self._folder / name
        files = folder.children() if folder.is_folder() else []
        return sum(file.size for file in files if not file.name.startswith((".", "_")))

    def load(self) -> tuple[State, list[Part], Part | None] | None:
        if self._saved is None:
            return None
        fields = self._saved["state"]
        verdicts = {goal: (complete, reason) for goal, (complete, reason) in fields["verdicts"].items()}
        state = State(**fields | {name: set(fields[name]) for name in _SETS} | {"verdicts": verdicts})
        self._names = {
            self._engine.reopen(self._folder / part["name"], part["width"], dict(part["counts"])): part[
                "name"
            ]
            for part in self._saved["parts"]
        }
        self.resumed_after = state.rounds
        delta = next((part for part, name in self._names.items() if name == self._saved["delta"]), None)
        return state, list(self._names), delta

    def save(self, state: State, parts: Sequence[Part], delta: Part | None) -> None:
        known = {part["name"]: part["bytes"] for part in self._saved["parts"]} if self._saved else {}
        self._names = {part: self._names.get(part) or self._engine.save(part, self._folder) for part in parts}
        saved = {
            "version": CHECKPOINT_VERSION,
            **self._header,
            "state": asdict(state) | {name: sorted(getattr(state, name)) for name in _SETS},
            "parts": [
                {
                    "name": name,
                    "width": part.rows.width,
                    "counts": list(part.counts.items()),
                    "bytes": known.get(name) or self._bytes(name),
                }
                for part, name in self._names.items()
            ],
            "delta": self._names[delta] if delta else None,
        }
        (self._folder / MANIFEST).write_text(json.dumps(saved))
        self._saved = saved
        for name in known.keys() - self._names.values():
            (self._folder / name).remove()

    def restart(self) -> None:
        """Forget the saved rounds, because the run goes on with another plan."""
        (self._folder / MANIFEST).remove()
        self._saved, self._names, self.resumed_after = None, {}, None

    def tidy(self, finished: bool) -> None:
        """Remove what a later run cannot use: after a finished run, everything."""
        if finished:
            (self._folder / MANIFEST).remove()
        saved = read_manifest(self._folder)  # An interrupt may have come just after it was written.
        keep = {part["name"] for part in saved["parts"]} if saved else set()
        for child in self._folder.children():
            if re.fullmatch(r"(part|spark-chase)-[0-9a-f]{32}", child.name) and child.name not in keep:
                child.remove()
