"""Collects the statements that axioms and queries become."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from spark_chase.errors import Place
from spark_chase.language.ontology import Omission
from spark_chase.language.syntax import Body, Constraint, Fact, Origin, Rule, Shown
from spark_chase.language.terms import Atom, Term

_LONGEST_LABEL = 200


def origin_of(text: str, file: str, line: int = 1) -> Origin:
    """An axiom is spread over triples, so its text is put together and not cut from the file."""
    label = text if len(text) <= _LONGEST_LABEL else text[:_LONGEST_LABEL] + "…"
    return Origin(label, Place(file, text, 0, line), len(text))


def body_of(body: Body | Iterable[Atom]) -> Body:
    return body if isinstance(body, Body) else Body(tuple(dict.fromkeys(body)))


@dataclass
class Statements:
    facts: list[Fact] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    shown: dict[str, Shown | None] = field(default_factory=dict)
    omitted: dict[Omission, None] = field(default_factory=dict)
    _known: set[object] = field(default_factory=set)

    def _is_new(self, key: object) -> bool:
        new = key not in self._known
        self._known.add(key)
        return new

    def rule(self, head: Sequence[Atom], body: Body | Iterable[Atom], origin: Origin) -> None:
        body = body_of(body)
        atoms = tuple(dict.fromkeys(atom for atom in head if atom not in body.atoms))
        if not atoms or not self._is_new((atoms, body)):
            return
        if body == Body(()) and not any(atom.variables for atom in atoms):
            self.facts.append(Fact(atoms, origin))
        else:
            self.rules.append(Rule(atoms, body, origin))

    def deny(self, body: Body | Iterable[Atom], origin: Origin) -> None:
        body = body_of(body)
        if self._is_new((frozenset(body.atoms), body.comparisons, body.checks)):
            self.constraints.append(Constraint(f"axiom{len(self.constraints) + 1}", (), body, origin))

    def equate(
        self, pair: tuple[Term, Term], body: Body | Iterable[Atom], origin: Origin, names: bool
    ) -> None:
        name = f"axiom{len(self.constraints) + 1}"
        self.constraints.append(Constraint(name, (pair,), body_of(body), origin, names))

    def omit(self, origin: Origin, reason: str) -> None:
        self.omitted[Omission(f"{origin.place.file}:{origin.place.line}", origin.text, reason)] = None

    def helper(self, text: str, arity: int | None = None) -> str:
        """A predicate that is named by what it means. Without an arity, proofs pass over it."""
        name = f"({text})"
        self.shown[name] = None if arity is None else Shown(name, tuple(range(arity)))
        return name
