"""What the chase asks of an engine: to compute, keep and save tagged rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from spark_chase.files.locations import Location
from spark_chase.limits import Deadline, Limits
from spark_chase.planning.costs import Costs
from spark_chase.relational.encoded import EncodedJoins
from spark_chase.relational.expressions.dialect import Dialect
from spark_chase.relational.iteration import Iteration
from spark_chase.relational.rows import Part, Rows, facts_in, union


class Engine(ABC):
    name: str
    limits: Limits
    deadline: Deadline
    held: Sequence[Part] = ()
    """Parts that outlive the chase at hand."""
    costs: Costs
    dialect: Dialect
    encoded: EncodedJoins | None = None
    """Set if the engine gains by joining integer ids."""
    iteration: Iteration | None = None
    """Set if the engine can repeat a step within one statement."""

    @abstractmethod
    def literal(self, rows: Sequence[tuple[int, Sequence[str]]]) -> Rows:
        """Rows from the driver, each a tag and its values."""

    @abstractmethod
    def keep(self, rows: Rows, at_most: int | None = None) -> Part:
        """Compute the rows once. More than `at_most` of them break the limit on facts."""

    @abstractmethod
    def collect(self, rows: Rows, first: int | None = None) -> list[tuple[int, tuple[str, ...]]]:
        """Bring rows to the driver, in order. With `first`, only so many of each tag."""

    @abstractmethod
    def without(self, rows: Rows, known: Rows, keys: int) -> Rows:
        """The anti-join: the rows that no known row agrees with in the first `keys` columns."""

    @contextmanager
    def with_room_for(self, facts: int) -> Iterator[None]:
        """Lowers the limit on facts."""
        limits = self.limits
        self.limits = replace(limits, facts=min(limits.facts, facts))
        try:
            yield
        finally:
            self.limits = limits

    def unseen(self, candidates: Rows, parts: Sequence[Part], tags: Collection[int]) -> Rows:
        """The candidates that are in none of the parts."""
        known = facts_in(parts, tags, candidates.width)
        return self.without(candidates, known, candidates.width) if known else candidates

    @abstractmethod
    def follow(self, start: Rows, steps: Rows, keys: int) -> Rows:
        """Rows that many steps lead to from `start`. It need not find them all.

        A step replaces the first `keys` columns of a row, if they equal its own, by its other `keys` columns.
        """

    def combine(self, parts: Sequence[Part]) -> Part:
        return self.keep(union([part.rows for part in parts]))

    def narrowed(self, part: Part, tags: Collection[int]) -> Part:
        return self.keep(part.rows.only(tags))

    def release(self, live: Iterable[Part]) -> None:  # noqa: B027
        """Let go of every part but these, where being unused does not free a part."""

    @abstractmethod
    def save(self, part: Part, folder: Location) -> str:
        """Have the part as Parquet in a new folder inside this one, and return that folder's name."""

    @abstractmethod
    def reopen(self, folder: Location, width: int, counts: Mapping[int, int]) -> Part: ...

    @abstractmethod
    def describe(self, text: str) -> None:
        """Say what the next steps are for. Raises `LimitError` once the time is up."""
