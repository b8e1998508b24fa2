"""The settings of the embedded engine. This module does without DuckDB, so that a Spark run can import it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

from spark_chase.errors import ProgramError

_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


@dataclass(frozen=True)
class Embedded:
    """Runs the chase on DuckDB, in this process. It goes where a `SparkSession` goes.

    `memory_limit` is in bytes, or a text such as `"4GB"`; the default is 80% of the machine's memory.
    `threads` defaults to all cores. What does not fit the memory goes to a new folder inside `spill`.

    >>> Embedded("1.5 GiB").memory_bytes
    1610612736
    """

    memory_limit: int | str | None = None
    threads: int | None = None
    spill: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and (type(self.threads) is not int or self.threads < 1):
            raise ProgramError(f"the number of threads must be a positive whole number, not {self.threads!r}")
        if self.memory_limit is not None and not self.memory_bytes:
            raise ProgramError(
                f"{self.memory_limit!r} is not a memory limit", hint="write it as in 4GB or 512MiB"
            )

    @property
    def memory_bytes(self) -> int | None:
        found = re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmgt]?)(i?)b?\s*", str(self.memory_limit).lower())
        return int(float(found[1]) * (1024 if found[3] else 1000) ** _UNITS[found[2]]) if found else None
