"""What the chase asks of an engine: to join, anti-join, group and keep tagged rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from spark_chase.chase.entries import Table
from spark_chase.chase.sql import PAD, columns
from spark_chase.files.locations import Location
from spark_chase.limits import Limits


@dataclass
class Thresholds:
    """Counts at which the chase changes its strategy, on any engine."""

    slight: int = 120_000
    """Up to so many rows, starting a step costs more than running it."""
    few: int = 400_000
    """So many rows can be held in one place, while a large table streams past them."""
    deep: int = 20
    """After so many rounds in a row, a recursion is worth following to its end."""


THRESHOLDS = Thresholds()


@dataclass(frozen=True, eq=False)
class Rows(ABC):
    """Rows that are not computed yet: an integer tag `p`, and strings `c0`, `c1`, ..., padded with ''.

    A tag is a predicate, or a rule on its way through a join. Rows meet only rows with the same tag, and
    those have their padding in the same columns. A row may occur many times.
    """

    width: int
    size: int
    bounded: bool
    """Whether `size` can be trusted, or is only a guess."""

    @property
    def few(self) -> bool:
        return self.bounded and self.size <= THRESHOLDS.few

    @property
    @abstractmethod
    def slight(self) -> bool:
        """Whether all that they are computed from is small."""

    def sized(self, size: int, bounded: bool = True) -> Rows:
        """The same rows, with a better estimate."""
        return replace(self, size=size, bounded=self.bounded and bounded)

    def padded(self, width: int) -> Rows:
        """Cut or pad to this width."""
        return self if width == self.width else self.select((columns(self.width) + [PAD] * width)[:width])

    @abstractmethod
    def select(self, values: Sequence[str]) -> Rows: ...

    @abstractmethod
    def where(self, condition: str) -> Rows: ...

    @abstractmethod
    def only(self, tags: Collection[int]) -> Rows: ...

    @abstractmethod
    def project(self, table: Table, width: int = 0) -> Rows:
        """For each row, what the entries of its tag make of it, at least `width` wide."""

    @abstractmethod
    def distinct(self) -> Rows: ...

    @abstractmethod
    def limited(self, count: int) -> Rows:
        """Any of the rows, up to about so many."""

    @abstractmethod
    def union(self, others: Sequence[Rows]) -> Rows: ...

    @abstractmethod
    def join(self, other: Rows, keys: int) -> Rows:
        """Each row, followed by each row of `other` that agrees with it in the first `keys` columns."""

    @abstractmethod
    def relabelled(self, column: int, labels: Rows) -> Rows:
        """Replace the values of one column that `labels`, of tag 0, maps from its first column to its second."""

    @abstractmethod
    def grouped(self, keys: int, aggregates: Sequence[str]) -> Rows:
        """A row for each value of the first `keys` columns: that value, then the aggregates."""

    @abstractmethod
    def beside(self, keys: int, aggregates: Sequence[str]) -> Rows:
        """Each row, followed by the aggregates of its group."""

    @abstractmethod
    def least(self, keys: int) -> Rows:
        """The least row of each group."""

    @abstractmethod
    def numbered(self, order: Sequence[str]) -> Rows:
        """Each row, followed by its number in this order, from 1 and with leading zeros."""

    @abstractmethod
    def in_order(self) -> Rows:
        """Sorted by the last column, for writing. Only `select` and `only` keep that."""

    @abstractmethod
    def retagged(self, tags: Collection[int]) -> Rows:
        """The last column, which holds one of these numbers, becomes the tag."""


def union(parts: Sequence[Rows]) -> Rows:
    return parts[0] if len(parts) == 1 else parts[0].union(parts[1:])


@dataclass(frozen=True, eq=False)
class Part:
    """Rows that are computed and kept, with their number for each tag."""

    rows: Rows
    counts: Mapping[int, int]


def facts_in(parts: Iterable[Part], tags: Collection[int], width: int) -> Rows | None:
    """The rows with these tags. Small parts are not worth a filter, so they bring their other rows too."""
    parts = [part for part in parts if not part.counts.keys().isdisjoint(tags)]
    if not parts:
        return None
    present = {tag for part in parts for tag in part.counts.keys() & tags}
    rows = union([part.rows.padded(width) for part in parts])
    size = sum(part.counts.get(tag, 0) for part in parts for tag in present)
    return rows if rows.slight or size == rows.size else rows.only(present).sized(size)


class Engine(ABC):
    name: str
    limits: Limits
    scans_before_caching: int
    """How often a stored table is read in place, before keeping a copy is the cheaper way."""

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

    def unseen(self, candidates: Rows, parts: Sequence[Part], tags: Collection[int]) -> Rows:
        """The candidates that are in none of the parts."""
        known = facts_in(parts, tags, candidates.width)
        return self.without(candidates, known, candidates.width) if known else candidates

    @abstractmethod
    def follow(self, start: Rows, steps: Rows, keys: int) -> Rows:
        """Rows that many steps lead to from `start`. It need not find them all.

        A step replaces the first `keys` columns of a row, if they equal its own, by its other `keys` columns.
        """

    @abstractmethod
    def cased_sql(self, text: str, upper: bool) -> str:
        """The text in upper or lower case, by Unicode's full mapping."""

    @abstractmethod
    def search_sql(self, text: str, pattern: str) -> str:
        """Whether a user's pattern, in its portable form, matches somewhere in the text."""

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
