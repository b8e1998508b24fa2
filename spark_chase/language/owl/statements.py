"""Collects the statements that axioms and queries become."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from spark_chase.errors import Place
from spark_chase.language.ontology import Choice, Omission
from spark_chase.language.syntax import Body, Constraint, Fact, Origin, Rule, Shown
from spark_chase.language.terms import Atom, Constant, Term, variables_in

_LONGEST_LABEL = 200


def origin_of(text: str, file: str, line: int = 1) -> Origin:
    """An axiom is spread over triples, so its text is put together and not cut from the file."""
    label = text if len(text) <= _LONGEST_LABEL else text[:_LONGEST_LABEL] + "…"
    return Origin(label, Place(file, text, 0, line), len(text))


def _omission(origin: Origin, reason: str) -> Omission:
    return Omission(f"{origin.place.file}:{origin.place.line}", origin.text, reason)


def body_of(body: Body | Iterable[Atom]) -> Body:
    return body if isinstance(body, Body) else Body(tuple(dict.fromkeys(body)))


@dataclass
class Statements:
    facts: list[Fact] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    shown: dict[str, Shown | None] = field(default_factory=dict)
    omitted: dict[Omission, None] = field(default_factory=dict)
    """Those that have no choice."""
    vague: dict[Omission, set[str]] = field(default_factory=dict)
    choices: list[Choice] = field(default_factory=list)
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

    def omit(self, origin: Origin, reason: str, where: Sequence[Atom] | None = None) -> None:
        """`where` must hold for the axiom to have any effect. Without it, the axiom may bear on anything."""
        if not where:
            self.omitted[_omission(origin, reason)] = None
            return
        terms = variables_in(term for atom in where for term in atom.terms) or (Constant("anything"),)
        self.rule([Atom(self.choice(origin, reason).needs, terms[:1])], where, origin)

    def omit_vaguely(self, origin: Origin, reason: str, name: str) -> None:
        self.vague.setdefault(_omission(origin, reason), set()).add(name)

    def choice(self, origin: Origin, reason: str, cases: int = 0, most: int | None = None) -> Choice:
        """Note an axiom that is left out. The caller gives its predicates their rules."""
        lead = f"choice {len(self.choices) + 1}:"
        names = [self.helper(f"{lead} {word}") for word in ("needs", "served", *range(1, cases + 1))]
        self.choices.append(Choice(_omission(origin, reason), names[0], names[1], tuple(names[2:]), most))
        return self.choices[-1]

    def helper(self, text: str, arity: int | None = None) -> str:
        """A predicate that is named by what it means. Without an arity, proofs pass over it."""
        name = f"({text})"
        self.shown[name] = None if arity is None else Shown(name, tuple(range(arity)))
        return name
