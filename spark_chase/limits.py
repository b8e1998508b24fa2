"""The limits that end a run early."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields

from spark_chase.errors import LimitError, Place, ProgramError


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Upper bounds on one run. Passing one raises `LimitError`."""

    rounds: int = 10_000
    facts: int = 10_000_000_000
    seconds: float = 86_400
    program_bytes: int = 256 * 2**20
    atoms_per_rule: int = 200

    def __post_init__(self) -> None:
        for limit in fields(self):
            value = getattr(self, limit.name)
            if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
                raise ProgramError(f"the limit on {limit.name} must be a positive number, not {value!r}")


def limit_reached(limits: Limits, name: str, place: Place | None = None) -> LimitError:
    return LimitError(
        f"the limit of {getattr(limits, name):,.10g} {name.replace('_', ' ')} was reached",
        place=place,
        hint=f"raise it with --max-{name.replace('_', '-')}, or Limits({name}=...) in Python",
    )


_RUNNING: ContextVar[tuple[Limits, float] | None] = ContextVar("the limits and the deadline", default=None)


@contextmanager
def clock_running(limits: Limits) -> Iterator[None]:
    """An engine interrupts its own work. This is for the driver's, which calls `check_clock` as it reads."""
    token = _RUNNING.set((limits, time.monotonic() + limits.seconds))
    try:
        yield
    finally:
        _RUNNING.reset(token)


def check_clock() -> None:
    if (running := _RUNNING.get()) and time.monotonic() >= running[1]:
        raise limit_reached(running[0], "seconds")
