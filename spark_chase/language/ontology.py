"""What a program knows of its RDF and SPARQL files, besides the statements that they became."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

LINK = "@id"
"""In place of a datatype, for an object that is no literal."""
OTHER_LINKS, OTHER_VALUES = "(other links)", "(other values)"
"""Subject, predicate and object of the triples in the data that no class or property of the program takes."""
TRIPLES = "all triples"
"""The key of the sources that hold triples."""


class Omission(NamedTuple):
    place: str
    axiom: str
    reason: str

    def __str__(self) -> str:
        return f"{self.place}: {self.axiom}: {self.reason}"


@dataclass(frozen=True)
class Ontology:
    omitted: tuple[Omission, ...] = ()
    vocabulary: Set[str] = frozenset()
    """The classes and properties that the RDF files name."""
    solutions: Set[str] = frozenset()
    """The predicates that hold the solutions of a query's patterns."""
    datatypes: Mapping[str, Set[str]] = field(default_factory=dict)
    """For each property, the datatypes that its values are declared or seen to have."""
    names: Set[str] = frozenset()
    """The IRIs under which the files can be imported."""
    axioms: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    """The triples that are no assertions, with `_:` for every blank node."""

    @property
    def doubt(self) -> str | None:
        if not self.omitted:
            return None
        more = f" and {len(self.omitted) - 1:,} more" * (len(self.omitted) > 1)
        return f"the ontology is not used in full, see {self.omitted[0].place}{more}"
