"""The limits that end a run early."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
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


class Deadline:
    """When an engine's time is up."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._at = time.monotonic() + limits.seconds
        self._changing = threading.Lock()

    def check(self) -> None:
        if time.monotonic() >= self._at:
            raise limit_reached(self._limits, "seconds") from None

    @contextmanager
    def watched(self, cancel: Callable[[], object], pause: float) -> Iterator[None]:
        """Cancel the engine's work again and again, for as long as the time is up."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(pause):
                with self._changing:
                    if time.monotonic() >= self._at:
                        cancel()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """For work that may fail. It leaves half of the remaining time to what comes after it."""
        before, now = self._at, time.monotonic()
        self._at = now + min(seconds, (before - now) / 2)
        try:
            yield
        finally:
            with self._changing:
                self._at = before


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
