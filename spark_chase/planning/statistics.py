"""What is known of the data: how many facts each predicate has, and how many of them a key meets."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import permutations
from typing import NamedTuple
from weakref import WeakKeyDictionary

from spark_chase.language.terms import Atom, Constant
from spark_chase.planning.clauses import Clause

GROWTH = 3
"""A join is measured again when one of its predicates has grown so many times."""
GUESS = 4
"""The fan-out of a key that could not be measured."""
PAIRS = 25
"""A join of two atoms must be so many times larger to be worth measuring."""
MAX_KEYS = 12
"""For each atom."""
MAX_PAIRED_ATOMS = 16


class Key(NamedTuple):
    predicate: str
    arity: int
    columns: tuple[int, ...]


class Meeting(NamedTuple):
    """Two keys whose columns are joined in their order."""

    left: Key
    right: Key


class Partners(NamedTuple):
    facts: float
    """How many right facts a random left fact meets."""
    sure: bool = True
    """False if the sample met so few that this is only an upper bound."""


class Statistics:
    """A key's *fan-out* is the partners that it has with itself. So frequent values weigh most."""

    def __init__(self, size: Callable[[str], int], measured: int, on_ids: Callable[[str], bool]) -> None:
        """Clauses on up to `measured` facts are not worth measuring."""
        self.size = size
        self._measured = measured
        self._on_ids = on_ids
        self._partners: dict[Meeting, Partners] = {}
        self._sizes: dict[Meeting, list[int]] = {}
        self._wanted: WeakKeyDictionary[Clause, set[Meeting]] = WeakKeyDictionary()
        self.version = 0

    def covers(self, clause: Clause) -> bool:
        """Whether the clause has enough facts for a choice to matter. With two atoms, only ids offer one."""
        atoms = clause.body.atoms
        if len(atoms) == 2:
            return any(
                self.size(a.predicate) > PAIRS * self._measured and self._on_ids(a.predicate) for a in atoms
            )
        return len(atoms) > 2 and any(self.size(atom.predicate) > self._measured for atom in atoms)

    def missing(self, clauses: Iterable[Clause]) -> list[Meeting]:
        """The joins that these clauses could make, where they are unknown or stale."""
        wanted: set[Meeting] = set()
        for clause in filter(self.covers, clauses):
            if clause not in self._wanted:
                own = {Meeting(key, key) for atom in clause.atoms for key in _keys_of(atom, clause.atoms)}
                pairs = permutations(clause.atoms, 2) if len(clause.atoms) <= MAX_PAIRED_ATOMS else ()
                self._wanted[clause] = own.union(filter(None, (_meeting(*pair) for pair in pairs)))
            wanted |= self._wanted[clause]
        return sorted(filter(self._is_stale, wanted))

    def _is_stale(self, meeting: Meeting) -> bool:
        sizes = [self.size(key.predicate) for key in meeting]
        if meeting not in self._sizes:
            return all(sizes)
        # A few facts hardly meet the sample of very many, so drawing that again would tell nothing.
        least = max(self._measured // 8, max(sizes) // 2_000)
        return any(now > GROWTH * max(then, least) for now, then in zip(sizes, self._sizes[meeting]))

    def record(self, meeting: Meeting, partners: Partners) -> None:
        self._partners[meeting] = partners
        self._sizes[meeting] = [self.size(key.predicate) for key in meeting]
        self.version += 1

    def fan_out(self, atom: Atom, columns: tuple[int, ...]) -> float:
        size = max(1, self.size(atom.predicate))
        if not columns or len(columns) == len(atom.terms):
            return 1 if columns else size
        key = Key(atom.predicate, len(atom.terms), columns)
        return min(size, self._partners.get(Meeting(key, key), Partners(GUESS)).facts)

    def partners(self, left: Atom, right: Atom) -> Partners | None:
        """On the variables that the atoms share, and without regard to their constants."""
        return self._partners.get(meeting) if (meeting := _meeting(left, right)) else None


def _meeting(left: Atom, right: Atom) -> Meeting | None:
    shared = [variable for variable in left.variables if variable in right.terms]
    keys = (Key(a.predicate, len(a.terms), tuple(map(a.terms.index, shared))) for a in (left, right))
    return Meeting(*keys) if shared else None


def _keys_of(atom: Atom, body: Iterable[Atom]) -> list[Key]:
    """Each column that is joined on, and the sets of columns that some other atoms bind together."""
    fixed = frozenset(i for i, term in enumerate(atom.terms) if isinstance(term, Constant))
    shared = {
        frozenset(i for i, term in enumerate(atom.terms) if term in other.variables)
        for other in body
        if other != atom
    }
    found = {fixed}
    for columns in sorted(shared, key=sorted):
        if len(found) < MAX_KEYS:
            found |= {columns | earlier for earlier in found}
    found |= {frozenset([i]) for columns in shared for i in columns}
    arity = len(atom.terms)
    return [
        Key(atom.predicate, arity, tuple(sorted(columns))) for columns in found if 0 < len(columns) < arity
    ]
