"""Data ranges in axioms: a stored value is tested, and an invented one by what is known of it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from operator import and_

from spark_chase.language.expressions import Call, Check, on_terms
from spark_chase.language.owl.descriptions import Description, Role
from spark_chase.language.owl.signature import Signature
from spark_chase.language.owl.statements import Statements
from spark_chase.language.rdf.datatypes import ALL_VALUES, NO_VALUES, Values
from spark_chase.language.rdf.terms import marked
from spark_chase.language.syntax import Body, Comparison, Origin
from spark_chase.language.terms import Atom, Constant, Variable

X, Y = Variable("X"), Variable("Y")
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def _is(test: Call, outcome: bool) -> Check:
    return Check("=", on_terms("holds", test if outcome else on_terms("not", test)), Constant("true"))


def _tests(atoms: tuple[Atom, ...], values: Values, inside: bool) -> Iterator[Body]:
    """Bodies that together match where Y is in the range, or where it is not."""
    if values.listed is not None:
        same = (on_terms("same_value", Y, Constant(value)) for value in sorted(values.listed))
        yield Body(
            atoms,
            checks=(_is(on_terms("or", Constant(marked("#boolean", "false")), *same), inside),),
            known=(Y,),
        )
        return
    checks = [_is(on_terms("in_family", Y, Constant(values.family)), inside)] if values.family else []
    if values.pattern:
        fits = Call("regexp_like", (Y, Constant(rf"\A(?:{values.pattern})\z")))
        checks.append(Check("=", fits, Constant(str(inside).lower())))
    if inside:
        bounds = tuple(Comparison(sign, Y, Constant(n)) for sign, n in values.bounds)
        yield Body(atoms, (), bounds, checks=tuple(checks))
        return
    yield from (Body(atoms, checks=(check,)) for check in checks)
    yield from (Body(atoms, (), (Comparison(_OPPOSITES[sign], Y, Constant(n)),)) for sign, n in values.bounds)


class Ranges:
    def __init__(self, statements: Statements, signature: Signature) -> None:
        self._out = statements
        self._signature = signature
        self.declared: dict[str, list[tuple[Values, Origin]]] = {}
        self.single = set(signature.functional)
        """The properties of which something has at most one value."""
        self._tested: list[tuple[str, str, Values, bool, Origin]] = []
        self._invented: dict[str, tuple[str, Values, Origin]] = {}

    def declare(self, role: Role, values: Values, origin: Origin) -> None:
        self.declared.setdefault(role.iri, []).append((values, origin))
        for body in _tests((role.atom(X, Y),), values, inside=False):
            self._out.deny(body, origin)

    def of(self, iri: str) -> Values:
        found = (values for other in self._signature.above(iri) for values, _ in self.declared.get(other, ()))
        return reduce(and_, found, ALL_VALUES)

    def covers(self, role: Role, filler: Description) -> bool:
        return filler.kind == "data" and self.of(role.iri).within(filler.values)

    def test(self, name: str, role: Role, filler: Description, origin: Origin) -> None:
        """Define `name` as having a value of the property in the range, or outside it."""
        inside = filler.kind == "data"
        values, possible = (filler if inside else filler.filler).values, self.of(role.iri)
        values = NO_VALUES if values & possible == NO_VALUES else values
        self._tested.append((name, role.iri, values, inside, origin))
        for body in _tests((role.atom(X, Y),), values, inside):
            self._out.rule([Atom(name, (X,))], body, origin)

    def invented(self, name: str, role: Role, values: Values, origin: Origin) -> None:
        """`name` holds for what has an invented value in this range."""
        self._invented.setdefault(name, (role.iri, values, origin))

    def finish(self) -> None:
        for name, (iri, values, origin) in self._invented.items():
            above, own = self._signature.above(iri), Atom(name, (X,))
            single = not self.single.isdisjoint(above) and not self.of(iri).within(values)
            if single and iri in self._signature.functional:
                for body in _tests((own, Atom(iri, (X, Y))), values, inside=False):
                    self._out.deny(body, origin)
            rivals = [
                v for p, v, _ in self._invented.values() if above & self._signature.above(p) & self.single
            ]
            if single and (
                iri not in self._signature.functional or reduce(and_, rivals, values) != values & values
            ):
                self._out.omit(
                    origin, "its range is not combined with others for the property's one value", [own]
                )
            tests = [test for test in self._tested if test[1] in above]
            open_ = [test for test in tests if not values.within(test[2]) and values & test[2] != NO_VALUES]
            for other, _, tested, inside, asking in tests:
                if values.within(tested) if inside else values & tested == NO_VALUES:
                    self._out.rule([Atom(other, (X,))], [own], asking)
            # One test that may go either way decides nothing. Several might, case by case.
            if len(open_) > 1:
                self._out.omit(
                    origin, "the cases of its unknown value are not tried against other ranges", [own]
                )
