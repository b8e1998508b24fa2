"""What a run is asked to do."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass

from spark_chase.analysis.freezing import Selection


@dataclass(frozen=True, kw_only=True)
class Request:
    queries: Sequence[str] | None = None
    magic: bool = True
    selection: Selection = "auto"
    resumptions: int = 0
    """Extra resumptions, wherever completeness is not guaranteed."""
    model: bool = False
    """Whether the whole chase is wanted, and not only answers."""
    literal: bool = False
    """Whether each step must be one of the user's rules as written, for a proof."""
    printed: bool = False
    """Whether the rewriting is to be shown, and so must keep the user's predicates."""
    whole_rows: bool = False
    """Whether all columns of the tables are read, so that their rows can be told apart."""
    keep_unknown: bool = False
    on_violation: str = "stop"
    births: bool = False
    """Whether each invented value is kept beside the values that it was invented for."""
    merging: Set[str] = frozenset()
    """The EGDs that were found to equate unknown values."""
