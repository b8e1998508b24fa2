"""What is known of the results of a finished chase."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from spark_chase.language.ontology import Omission


class Verdict(NamedTuple):
    complete: bool
    reason: str
    missing: int | None = None
    """The most answers that can be missing, if that is known."""
    blamed: Sequence[Omission] = ()


class Verdicts(NamedTuple):
    on_goals: Mapping[str, Verdict]
    doubt: str | None
    """Why a violation could have been missed."""
    omitted: Sequence[Omission]
    """The axioms that are left out, and may apply to this data."""
