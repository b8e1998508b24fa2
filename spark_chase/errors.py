"""The errors that users see: each has a cause, and where known a place and a way out."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

_EXCERPT_WIDTH = 160


@dataclass(frozen=True, slots=True)
class Place:
    """A point in a program text."""

    file: str
    text: str = field(repr=False, compare=False)
    offset: int
    line: int

    @property
    def column(self) -> int:
        return self.offset - self.text.rfind("\n", 0, self.offset)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The place and its source line, with a caret under the column."""
        start = max(self.offset - self.column + 1, self.offset - _EXCERPT_WIDTH // 2)
        line = self.text[start : start + _EXCERPT_WIDTH].partition("\n")[0]
        line = "".join(c if c.isprintable() else " " for c in line)
        lead = f"  {self}  "
        return f"{lead}{line}\n{' ' * (len(lead) + self.offset - start)}^"


class SparkChaseError(Exception):
    """The base of every error that spark-chase raises on purpose."""

    exit_status = 1

    def __init__(self, message: str, *, place: Place | None = None, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.place = place
        self.hint = hint

    def __str__(self) -> str:
        lines = [self.message]
        if self.place:
            lines.append(self.place.excerpt())
        if self.hint:
            lines.append(f"hint: {self.hint}")
        return "\n".join(lines)


class ProgramError(SparkChaseError):
    """The program, or what was asked of it, is not valid."""

    exit_status = 2


class DataError(SparkChaseError):
    """A table, a job file, an output folder or a checkpoint cannot be used as it is."""

    exit_status = 2


class LimitError(SparkChaseError):
    """A limit on rounds, facts, time, resumptions or program size was reached."""

    exit_status = 4


class InconsistentError(SparkChaseError):
    """The data and the rules violate a constraint, so every tuple would be an answer."""

    exit_status = 3

    def __init__(self, violations: Sequence[Any]) -> None:
        super().__init__(
            "the database is inconsistent\n" + "\n".join(map(str, violations)),
            hint="check lists all violating rows, and explain shows why a constraint is violated",
        )
        self.violations = list(violations)


class SparkChaseWarning(UserWarning):
    """Something in the input is allowed, but is probably a mistake."""


def first_line(error: BaseException) -> str:
    """The telling line of an engine's error, without its stack."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip() and not line.startswith("\t")]
    lines = [line for line in lines if not line.startswith("An error occurred while calling")] or [
        repr(error)
    ]
    causes = [line for line in lines if line.startswith("Caused by")]
    return "; ".join(line.removeprefix(": ")[:400] for line in lines[:1] + causes[-1:])


_UNWARNED = ContextVar("whether warnings are dropped", default=False)


def warn(message: str) -> None:
    if not _UNWARNED.get():
        warnings.warn(message, SparkChaseWarning, stacklevel=3)


@contextmanager
def unwarned() -> Iterator[None]:
    """For work that repeats what has had its warnings."""
    token = _UNWARNED.set(True)
    try:
        yield
    finally:
        _UNWARNED.reset(token)
