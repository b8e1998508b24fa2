"""What a rewriting is made of: the user's tables, and views that are unions of conjunctive queries."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from spark_chase.errors import ProgramError
from spark_chase.language.expressions import Check, leaves
from spark_chase.language.syntax import Origin
from spark_chase.language.terms import Atom, Constant, Term, Variable, substituted, variables_in

MAX_STEPS, MAX_BYTES = 20_000, 1_000_000
MISSING = Constant("\0missing")
"""Stands where a table must have NULL."""
FILLER = Constant("\0filler")
"""Some value of the type that its place has."""


def may_be_null(term: Term) -> bool:
    return term.anonymous if isinstance(term, Variable) else term == MISSING


class Refusal(ProgramError):
    attempt = "rewrite into SQL"

    def __init__(self, reason: str, origin: Origin, hint: str | None = None) -> None:
        self.reason = f"{origin}: {reason}"
        super().__init__(f"cannot {self.attempt}: {reason}", place=origin.place, hint=hint)


class TooLarge(Refusal):
    pass


class Ungroundable(Refusal):
    attempt = "ground this rule"


class Endless(Refusal):
    pass


class Field(NamedTuple):
    name: str
    type: str
    nullable: bool = True
    cast: bool = False
    """Whether the column is stored in another type."""
    collated: bool = False
    """Whether the database may take different texts in it to be equal."""
    filled: bool = False
    """Whether it is read with the filler in the place of NULL."""
    tag: str = ""
    """If set, what is read is the tag of the cell, which for NULL starts with this."""


class Table(NamedTuple):
    name: tuple[str, ...]
    fields: tuple[Field, ...]
    """One for each argument of its predicate."""
    indexed: bool = False


class Total(NamedTuple):
    """An aggregate of a view, whose first columns are the group."""

    function: str
    groups: int
    source: str
    origin: Origin


class Branch(NamedTuple):
    """An anonymous variable occurs once, and may be NULL. Every other holds a known value."""

    head: tuple[Term, ...]
    atoms: tuple[Atom, ...]
    negated: tuple[Atom, ...] = ()
    tests: tuple[Check, ...] = ()
    origins: tuple[Origin, ...] = ()

    @property
    def variables(self) -> tuple[Variable, ...]:
        terms = (term for atom in self.atoms + self.negated for term in atom.terms)
        return variables_in([*self.head, *terms, *(own for test in self.tests for own in test.variables)])

    @property
    def definitions(self) -> dict[Variable, Check]:
        """The tests that give a variable its value, each after those that it needs."""
        found: dict[Variable, Check] = {}
        bound = {variable for atom in self.atoms for variable in atom.variables} if self.tests else set()
        for test in self.tests * len(self.tests):
            free = test.operator == "=" and test.left not in bound
            if (
                free
                and isinstance(test.left, Variable)
                and bound.issuperset(variables_in(leaves(test.right)))
            ):
                found[test.left] = test
                bound.add(test.left)
        return found

    def substitute(self, values: Mapping[Variable, Term]) -> Branch:
        return Branch(
            substituted(self.head, values),
            tuple(dict.fromkeys(atom.substitute(values) for atom in self.atoms)),
            tuple(dict.fromkeys(atom.substitute(values) for atom in self.negated)),
            tuple(dict.fromkeys(test.substitute(values) for test in self.tests)),
            self.origins,
        )


@dataclass
class Views:
    origin: Origin
    """Of the query."""
    tables: dict[str, Table] = field(default_factory=dict)
    facts: dict[str, list[tuple[Term, ...]]] = field(default_factory=dict)
    totals: dict[str, Total] = field(default_factory=dict)
    unions: dict[str, list[Branch]] = field(default_factory=dict)
    arities: dict[str, int] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    """What to name each view after."""
    root: str = ""
    columns: Sequence[str] = ()
    """The names of the root's."""
    most_steps: int = MAX_STEPS
    _numbers: Iterator[int] = field(default_factory=count)
    _steps: int = 0

    def fresh(self, start: str) -> Variable:
        return Variable(f"{start}{next(self._numbers)}")

    def spend(self, steps: int, origins: Iterable[Origin] = ()) -> None:
        self._steps += steps
        if self._steps > self.most_steps:
            raise TooLarge(
                f"the rewriting takes more than {self.most_steps:,} steps", next(iter(origins), self.origin)
            )

    def is_recursive(self, name: str) -> bool:
        return name in self.used_by(name)

    def is_linear(self, name: str) -> bool:
        return all(
            sum(atom.predicate == name for atom in own.atoms) <= 1 for own in self.unions.get(name, ())
        )

    def used_by(self, name: str) -> list[str]:
        if name in self.totals:
            return [self.totals[name].source]
        return [atom.predicate for own in self.unions.get(name, ()) for atom in own.atoms + own.negated]
