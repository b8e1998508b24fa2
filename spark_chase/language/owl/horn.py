"""Turns class expressions into rules, where they are Horn.

An axiom says that everything is in some union. That is Horn if all parts but one are complements of
patterns: those become the body, and the one becomes the head.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, combinations, count

from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.owl.descriptions import (
    NOTHING,
    THING,
    Description,
    Role,
    complement,
    normal,
    text_of,
)
from spark_chase.language.owl.graph import Unsupported
from spark_chase.language.owl.ranges import Ranges
from spark_chase.language.owl.statements import Statements
from spark_chase.language.rdf import vocabulary
from spark_chase.language.rdf.datatypes import ALL_VALUES, NO_VALUES
from spark_chase.language.rdf.vocabulary import DIFFERENT, INERT_CLASSES, OWL, SAME_AS
from spark_chase.language.syntax import Origin
from spark_chase.language.terms import Atom, Constant, Term, Variable

X, Y, Z = map(Variable, "XYZ")
MAX_SUCCESSORS = 10


def is_pattern(description: Description) -> bool:
    """Whether facts alone can show that something is a member."""
    if description.kind in ("and", "or", "some"):
        return all(part.is_data or is_pattern(part) for part in description.parts)
    return description.kind in ("class", "one of", "value", "self")


def _alternatives(description: Description) -> Iterator[Description]:
    if description.kind == "or":
        for part in description.parts:
            yield from _alternatives(part)
    else:
        yield description


class Horn:
    def __init__(self, statements: Statements, ranges: Ranges, printer: Printer) -> None:
        self._out = statements
        self.ranges = ranges
        self._printer = printer
        self._defined: set[tuple[Description, bool]] = set()
        self.complements: dict[str, Description] = {}
        """The helper predicates for what a query asks something not to be."""

    def begin(self, origin: Origin) -> None:
        self._origin = origin
        self._fresh: Iterator[Variable] = chain([Y, Z], (Variable(f"V{number}") for number in count(4)))

    def subclass(self, left: Description, right: Description) -> None:
        self.require([], X, normal(Description("or", (complement(left), right))))

    def require(self, given: Sequence[Atom], x: Term, description: Description) -> None:
        """Wherever the atoms hold, x is a member. What is not Horn is noted, and the rest still counts."""
        parts = list(_alternatives(description))
        if THING in parts:
            return
        heads = [part for part in parts if not is_pattern(normal(part, negated=True))]
        atoms = list(given)
        try:
            for pattern in (normal(part, negated=True) for part in parts if part not in heads):
                atoms += self.pattern(pattern, x)
            if len(heads) > 1:
                self._choose(atoms, x, heads, "it leaves a choice between classes, and so is not Horn")
            elif heads:
                self._conclude(atoms, x, heads[0])
            else:
                self._out.deny(self.bound(atoms, x), self._origin)
        except Unsupported as error:
            if not atoms and [head.kind for head in heads] == ["class"]:
                self._out.omit_vaguely(self._origin, str(error), heads[0].names[0])
            else:
                self._out.omit(self._origin, str(error), atoms)

    def _choose(self, atoms: Sequence[Atom], x: Term, cases: Sequence[Description], reason: str) -> None:
        out, origin = self._out, self._origin
        choice = out.choice(origin, reason, len(cases))
        out.rule([Atom(choice.needs, (x,))], self.bound(atoms, x), origin)
        for name, case in zip(choice.cases, cases):
            out.rule([Atom(choice.served, (X,))], [Atom(name, (X,))], origin)
            self.require([Atom(name, (X,))], X, case)
            with suppress(Unsupported):
                if is_pattern(case):
                    shown = [Atom(choice.needs, (X,)), *self.pattern(case, X)]
                    out.rule([Atom(choice.served, (X,))], shown, origin)

    def _at_most(self, atoms: Sequence[Atom], x: Term, description: Description) -> None:
        filler, role, out = description.filler, description.role, self._out
        reason = "it leaves a choice between values to equate, and so is not Horn"
        if not (filler.is_data or is_pattern(filler)):
            raise Unsupported(reason)

        def values(owner: Term, value: Term) -> list[Atom]:
            return [role.atom(owner, value), *([] if filler.is_data else self.pattern(filler, value))]

        y, z = next(self._fresh), next(self._fresh)
        if description.number > 1 or (filler.is_data and not self.ranges.covers(role, filler)):
            choice = out.choice(self._origin, reason, 1, description.number)
            out.rule([Atom(choice.needs, (x,))], [*atoms, role.atom(x, y)], self._origin)
            out.rule([Atom(choice.served, (X, y))], [Atom(choice.needs, (X,)), *values(X, y)], self._origin)
            atoms, x = [Atom(choice.cases[0], (X,))], X
        out.equate((y, z), [*atoms, *values(x, y), *values(x, z)], self._origin, names=not filler.is_data)
        if description.number == 1:
            self.ranges.single.add(role.iri)

    def bound(self, atoms: Sequence[Atom], x: Term) -> list[Atom]:
        loose = isinstance(x, Variable) and not any(x in atom.terms for atom in atoms)
        return [*atoms, *[Atom(vocabulary.THING, (x,))] * loose]

    def _helper(self, description: Description, matched: bool) -> tuple[str, bool]:
        """Its predicate, and whether the rules for this use of it are still to be made."""
        new = (description, matched) not in self._defined
        self._defined.add((description, matched))
        text = text_of(description, self._printer)
        return self._out.helper(text if " " in text else f"one of {text}", 1), new

    def pattern(self, description: Description, x: Term) -> list[Atom]:
        """Atoms that hold for the members. A query may also ask for a complement, and gets some of its members."""
        kind, role = description.kind, description.role
        if role.iri == OWL + "topDataProperty" or INERT_CLASSES.intersection(description.names):
            raise Unsupported("it reasons about the vocabulary of OWL itself")
        if kind == "class":
            return [Atom(description.names[0], (x,))] * (description != THING)
        if kind == "and":
            return [atom for part in description.parts for atom in self.pattern(part, x)]
        if kind in ("value", "self"):
            return [role.atom(x, Constant(description.names[0]) if description.names else x)]
        if kind == "some" and not description.filler.is_data:
            y = next(self._fresh)
            return [role.atom(x, y), *self.pattern(description.filler, y)]
        if kind == "some" and self.ranges.covers(role, description.filler):
            return [role.atom(x, next(self._fresh))]
        if description.is_data:
            raise Unsupported("a datatype stands where a class belongs")
        name, new = self._helper(description, matched=True)
        if new and kind == "some":
            self.ranges.test(name, role, description.filler, self._origin)
        elif new and kind == "one of":
            self._out.rule(
                [Atom(name, (Constant(member),)) for member in description.names], [], self._origin
            )
        elif new and kind == "or":
            for part in description.parts:
                self._out.rule([Atom(name, (X,))], self.bound(self.pattern(part, X), X), self._origin)
        elif kind == "not":
            self.complements[name] = description.filler
        return [Atom(name, (x,))]

    def _conclude(self, atoms: Sequence[Atom], x: Term, description: Description) -> None:
        kind, role, out = description.kind, description.role, self._out
        if kind == "and":
            for part in description.parts:
                self.require(atoms, x, part)
        elif kind == "only":
            self.require([*atoms, role.atom(x, y := next(self._fresh))], y, description.filler)
        elif kind == "max":
            self._at_most(atoms, x, description)
        elif kind == "one of" and len(description.names) > 1:
            each = [Description("one of", names=(name,)) for name in description.names]
            self._choose(atoms, x, each, "it leaves a choice between individuals, and so is not Horn")
        elif kind == "one of":
            same = [Atom(SAME_AS, (x, Constant(name))) for name in description.names]
            out.rule(same or self._members(NOTHING, x), self.bound(atoms, x), self._origin)
        elif description.is_data:
            raise Unsupported("a datatype stands where a class belongs")
        else:
            out.rule(self._members(description, x), self.bound(atoms, x), self._origin)

    def _members(self, description: Description, x: Term) -> list[Atom]:
        """Head atoms that make x a member. Their new variables are existential."""
        kind, role = description.kind, description.role
        if kind == "class":
            return [Atom(description.names[0], (x,))] * (description != THING)
        if kind in ("value", "self"):
            return self.pattern(description, x)
        if kind == "and":
            return [atom for part in description.parts for atom in self._members(part, x)]
        if kind not in ("some", "min"):
            name, new = self._helper(description, matched=False)
            if new:
                self.require([Atom(name, (X,))], X, description)
            return [Atom(name, (x,))]
        filler, number, marks = description.filler, max(1, description.number), []
        if number > (1 if filler.is_data else MAX_SUCCESSORS):
            choice = self._out.choice(self._origin, "so many different values are not invented, but only one")
            number, marks = 1, [Atom(choice.needs, (x,))]
        return self._successors(role, filler, number, x) + marks

    def _successors(self, role: Role, filler: Description, number: int, x: Term) -> list[Atom]:
        if filler.kind == "one of" and len(filler.names) == number == 1:
            return [role.atom(x, Constant(filler.names[0]))]
        values = [next(self._fresh) for _ in range(number)]
        atoms = [role.atom(x, value) for value in values]
        if not filler.is_data:
            atoms += [atom for value in values for atom in self._members(filler, value)]
            return atoms + [Atom(DIFFERENT, pair) for pair in combinations(values, 2)]
        if filler.kind == "not":
            raise Unsupported("it asks for a literal outside a datatype")
        possible = filler.values & self.ranges.of(role.iri)
        if possible == NO_VALUES:
            return self._members(NOTHING, x)
        if possible.listed and len(possible.listed) == 1:
            return [role.atom(x, Constant(*possible.listed))]
        name, _ = self._helper(Description("some", (filler,), role), matched=False)
        self.ranges.invented(name, role, possible, self._origin)
        return atoms + [Atom(name, (x,))] * (possible != ALL_VALUES)
