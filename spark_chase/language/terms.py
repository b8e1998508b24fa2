"""Terms and atoms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple


class Variable:
    """There is one object for each name. Planning a large program is mostly hashing, which identity makes cheap."""

    __slots__ = ("anonymous", "name")
    _known: ClassVar[dict[str, Variable]] = {}
    name: str
    anonymous: bool

    def __new__(cls, name: str) -> Variable:
        if (known := cls._known.get(name)) is None:
            made = super().__new__(cls)
            made.name, made.anonymous = name, name.startswith("_#")
            known = cls._known.setdefault(name, made)
        return known

    def __reduce__(self) -> tuple[type[Variable], tuple[str]]:
        return Variable, (self.name,)

    def __repr__(self) -> str:
        return f"Variable(name={self.name!r})"

    def __str__(self) -> str:
        return "_" if self.anonymous else self.name


@dataclass(frozen=True, slots=True)
class Constant:
    text: str


Term = Variable | Constant
Position = tuple[str, int]
"""A predicate and the index of one of its arguments, from 0."""


def anonymous(number: int) -> Variable:
    return Variable(f"_#{number}")


def variables_in(terms: Iterable[object]) -> tuple[Variable, ...]:
    """The variables among `terms`, each once, in order."""
    return tuple({term: None for term in terms if type(term) is Variable})


def substituted(terms: Iterable[Term], values: Mapping[Variable, Term]) -> tuple[Term, ...]:
    return tuple([values.get(t, t) if isinstance(t, Variable) else t for t in terms])


class Atom(NamedTuple):
    predicate: str
    terms: tuple[Term, ...]

    @property
    def variables(self) -> tuple[Variable, ...]:
        return variables_in(self.terms)

    def substitute(self, values: Mapping[Variable, Term]) -> Atom:
        return Atom(self.predicate, substituted(self.terms, values))

    def match(
        self, target: Atom, known: Mapping[Variable, Term] | None = None
    ) -> dict[Variable, Term] | None:
        """Extend `known` so that it maps this atom onto `target`, if that can be done."""
        if self.predicate != target.predicate:
            return None
        values = dict(known or {})
        for term, image in zip(self.terms, target.terms):
            if (values.setdefault(term, image) if isinstance(term, Variable) else term) != image:
                return None
        return values


def any_atom(predicate: str, arity: int) -> Atom:
    """One that each fact of the predicate matches."""
    return Atom(predicate, tuple(Variable(f"term {index}") for index in range(arity)))


def occurrences(atoms: Iterable[Atom]) -> dict[Variable, list[Position]]:
    """Where each variable stands, once per occurrence."""
    found: dict[Variable, list[Position]] = {}
    for atom in atoms:
        for index, term in enumerate(atom.terms):
            if isinstance(term, Variable):
                found.setdefault(term, []).append((atom.predicate, index))
    return found


def is_connected(atoms: Sequence[Atom]) -> bool:
    """Whether the atoms join without a cross product."""
    reached, rest = {v for atom in atoms[:1] for v in atom.variables}, list(atoms[1:])
    while touching := [atom for atom in rest if reached.intersection(atom.variables)]:
        reached.update(v for atom in touching for v in atom.variables)
        rest = [atom for atom in rest if atom not in touching]
    return not rest
