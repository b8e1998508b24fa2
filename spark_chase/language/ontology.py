"""What a program knows of its RDF and SPARQL files, besides the statements that they became."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

S = TypeVar("S", covariant=True)

LINK = "@id"
"""In place of a datatype, for an object that is no literal."""
OTHER_LINKS, OTHER_VALUES = "(other links)", "(other values)"
"""Subject, predicate and object of the triples in the data that no class or property of the program takes."""
STATED = "(stated about the schema)"
"""The same of the triples that are no assertions."""
WHOLE_TRIPLES = (OTHER_LINKS, OTHER_VALUES, STATED)
MISSING_IMPORT = "the import is not among the files, and is never fetched"

TRIPLES = "all triples"
"""The key of the sources that hold triples."""


class Omission(NamedTuple):
    place: str
    axiom: str
    reason: str

    def __str__(self) -> str:
        return f"{self.place}: {self.axiom}: {self.reason}"


class Choice(NamedTuple):
    """What an upper bound needs to know of an axiom that is left out. Its predicates have one argument."""

    omission: Omission
    needs: str
    """Holds for what the axiom applies to."""
    served: str
    """Holds for what is in one of the cases. With `most`, it pairs that with each of its values instead."""
    cases: tuple[str, ...]
    """Rules lead from each to what it means. With none, the effect of the axiom is not known."""
    most: int | None = None
    """For a cardinality. Its one case makes all the values equal."""


@dataclass(frozen=True)
class Ontology(Generic[S]):
    omitted: tuple[Omission, ...] = ()
    """Those that are neither vague nor have a choice may bear on anything."""
    vague: Mapping[Omission, Set[str]] = field(default_factory=dict)
    """Those that can only give these classes further members, though it is not known which."""
    choices: tuple[Choice, ...] = ()
    further: tuple[S, ...] = ()
    """The statements that only an upper bound uses."""
    files: Set[str] = frozenset()
    """Those in whose statements an IRI is a term, and no cell."""
    stated: Sequence[tuple[str, str, str]] = ()
    """The triples that no predicate of a model holds."""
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
