"""The names by which tables, files and people refer to predicates."""

from __future__ import annotations

import difflib
import hashlib
import re
import unicodedata
from collections.abc import Collection, Container, Iterable, Sequence
from functools import cached_property
from urllib.parse import quote

from spark_chase.errors import DataError, ProgramError, warn
from spark_chase.language.columns import folded
from spark_chase.language.syntax import BY_NAME, OVERLOAD, Program

_LONGEST_FILE_NAME = 180


def local_name(predicate: str) -> str:
    return predicate[max(map(predicate.rfind, "#/:")) + 1 :] or predicate


def is_helper(predicate: str) -> bool:
    """Whether it stands for a part of an axiom or a query, whose text in brackets is then its name."""
    return predicate.startswith("(") and " " in predicate


class Auxiliary(str):
    """The name of a predicate that a pass adds. It knows the user's predicate that it stands for.

    >>> draft = Auxiliary(Auxiliary("cost", "#min 2"), "draft")
    >>> draft, shown_name(draft)
    ('cost #min 2 draft', 'cost')
    """

    source: str

    def __new__(cls, source: str, role: str) -> Auxiliary:
        name = super().__new__(cls, f"{source} {role}")  # No user's name has a space.
        name.source = source
        return name

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.source, self[len(self.source) + 1 :]


class ValueTable(Auxiliary):
    """That of a predicate which pairs each spelling with its value. It is no step of a proof."""


def shown_name(predicate: str) -> str:
    """The name that a message gives a predicate."""
    if isinstance(predicate, Auxiliary):
        return shown_name(predicate.source)
    if is_helper(predicate):
        return predicate[: predicate.rfind(")") + 1]
    return predicate.removesuffix(OVERLOAD + BY_NAME)


def file_name(name: str) -> str:
    """A name that stays inside its folder, and that Spark does not take for a hidden file.

    >>> file_name("../a b"), file_name("_x"), file_name("q1")
    ('%2E%2E%2Fa%20b', '%5Fx', 'q1')
    """
    safe = re.sub(r"[^\w-]|^_", lambda m: "".join(f"%{b:02X}" for b in m[0].encode()), name) or "%"
    if len(safe.encode()) > _LONGEST_FILE_NAME:
        safe = f"{quote(safe, safe='%')[:120].rstrip('%')}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return safe


def file_names(names: Iterable[str]) -> dict[str, str]:
    """A file name for each name, distinct also where the file system ignores case."""
    chosen: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        safe = file_name(name)
        chosen[name] = _case_proof(name) if safe.lower() in taken else safe
        taken.add(safe.lower())
    return chosen


def _case_proof(name: str) -> str:
    return f"{file_name(name)}~{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def suggestion(name: str, candidates: Collection[str]) -> str | None:
    """'did you mean ...?' for the nearest candidate, if one is near."""
    by_local = {local_name(c).lower(): c for c in candidates if c != name and " " not in c}
    near = difflib.get_close_matches(local_name(name).lower(), by_local, n=1, cutoff=0.7)
    return f"did you mean {by_local[near[0]]}?" if near else None


def require_named(name: str, names: Sequence[str], kind: str) -> None:
    if name not in names:
        known = f"it has {', '.join(names[:20])}" if names else None
        raise ProgramError(f"the program has no {kind} named {name}", hint=suggestion(name, names) or known)


class PredicateNames:
    """Finds a predicate by its full name, a prefixed name, its file name or an unambiguous local name."""

    def __init__(self, program: Program) -> None:
        self._program = program

    @cached_property
    def _aliases(self) -> dict[str, list[str]]:
        aliases: dict[str, list[str]] = {}
        for predicate in (p for p in self._program.arities if OVERLOAD not in p and " " not in p):
            for alias in {local_name(predicate), file_name(predicate), _case_proof(predicate)}:
                aliases.setdefault(unicodedata.normalize("NFC", alias), []).append(predicate)
        return aliases

    def overloads(self, predicate: str) -> list[str]:
        """The predicates that have this one's name, each with another arity."""
        return self._overloads.get(predicate, [predicate])

    @cached_property
    def _overloads(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, mark, arity in (predicate.partition(OVERLOAD) for predicate in self._program.arities):
            if mark:
                found.setdefault(name, [name]).append(name + mark + arity)
        return found

    def find(self, name: str) -> str | None:
        """With several arities, the first of them. A table then feeds the one that fits its columns."""
        if (marked := re.fullmatch(r"(.+)(?:\^|%5E)(\d+)", name)) and (plain := self.find(marked[1])):
            return next(
                (p for p in self.overloads(plain) if self._program.arities[p] == int(marked[2])), None
            )
        prefix, colon, local = name.partition(":")
        expanded = (
            self._program.prefixes[prefix] + local if colon and prefix in self._program.prefixes else name
        )
        for candidate in (name, expanded, name.removeprefix("<").removesuffix(">")):
            if candidate in self._program.arities:
                return candidate
        found = self._aliases.get(unicodedata.normalize("NFC", name), [])
        if len(found) > 1:
            raise DataError(
                f"the name {name} is ambiguous: it fits {' and '.join(found)}",
                hint="use a prefixed name or the full IRI, with --table or in a job file",
            )
        return found[0] if found else None

    @property
    def has_ontology(self) -> bool:
        return self._program.ontology is not None

    def knows(self, name: str) -> bool:
        return name in self._program.arities or unicodedata.normalize("NFC", name) in self._aliases

    def loosely(self, names: Iterable[str], taken: Container[str | None] = ()) -> dict[str, str]:
        """The predicates of the tables whose names differ from theirs only in case, spaces and underscores."""
        by_fold: dict[str, set[str]] = {}
        for alias, predicates in self._aliases.items():
            by_fold.setdefault(folded(alias), set()).update(predicates)
        found: dict[str, str] = {}
        for name in names:
            if len(fits := by_fold.get(folded(name), set())) != 1 or (predicate := min(fits)) in taken:
                continue
            if found.setdefault(predicate, name) != name:
                raise DataError(
                    f"the tables {found[predicate]} and {name} both fit the predicate {predicate}",
                    hint="choose one with --table",
                )
        return {name: predicate for predicate, name in found.items()}

    def find_or_warn(self, name: str, taken: Container[str | None] = ()) -> str | None:
        """One set of tables may serve several programs, so a table with no predicate is only a warning."""
        predicate = self.find(name) or self.loosely([name], taken).get(name)
        if predicate is None:
            near = suggestion(name, self._program.arities)
            warn(
                f"the table {name} is not read, since the program has no such predicate"
                + (f"; {near}" if near else "")
            )
        return predicate

    def get(self, name: str) -> str:
        predicate = self.find(name) or self.loosely([name]).get(name)
        if predicate is None:
            raise DataError(
                f"the program has no predicate {name}",
                hint=suggestion(name, self._program.arities) or "name each table after its predicate",
            )
        return predicate
