"""Which of the axioms that are left out can bear on a query or on consistency, judged by predicates alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.language.ontology import MISSING_IMPORT, Choice, Omission, Ontology
from spark_chase.language.syntax import Constraint, Program, Rule


def describe(omissions: Sequence[Omission]) -> str:
    more = f" and {len(omissions) - 1:,} more" * (len(omissions) > 1)
    return f"the ontology is not used in full, see {omissions[0]}{more}"


def unbounded(ontology: Ontology[object] | None) -> list[Omission]:
    """Those that may bear on anything. A missing import comes last, since a negation is decided without it."""
    bounded = {*ontology.vague, *(choice.omission for choice in ontology.choices)} if ontology else set()
    found = (omission for omission in (ontology.omitted if ontology else ()) if omission not in bounded)
    return sorted(found, key=lambda omission: omission.reason == MISSING_IMPORT)


class Blame:
    def __init__(self, program: Program, needed: Program, is_fed: Callable[[str], bool]) -> None:
        """`needed` is the part that runs, in which passes may have added predicates."""
        ontology = needed.ontology or Ontology()
        self.unbounded = unbounded(ontology)
        self.choices: list[Choice] = []
        """Those that can fire."""
        self.vague = dict(ontology.vague)
        if not (ontology.choices or self.vague):
            return
        rules = [*program.rules, *(s for s in ontology.further if isinstance(s, Rule))]
        constraints = [*program.constraints, *(s for s in ontology.further if isinstance(s, Constraint))]
        guessed = {name for names in self.vague.values() for name in names}
        filled = _filled(program, rules, ontology.choices, lambda name: name in guessed or is_fed(name))
        self.choices = [choice for choice in ontology.choices if choice.needs in filled]
        self._dependencies = Dependencies([*rules, *needed.rules])
        constraints = [c for c in constraints if filled.issuperset(atom.predicate for atom in c.body.atoms)]
        self._tested = [p for constraint in constraints for p in constraint.body.predicates]
        self._equated = [
            p for constraint in constraints if constraint.equalities for p in constraint.body.predicates
        ]

        self.unbounded[:0] = self.vaguely_on([*self._tested, *(choice.needs for choice in self.choices)])

    def vaguely_on(self, predicates: Iterable[str]) -> list[Omission]:
        cone = self._dependencies.cone(predicates).predicates if self.vague else frozenset()
        return [omission for omission, names in self.vague.items() if not cone.isdisjoint(names)]

    def on(self, predicates: Iterable[str]) -> list[Choice]:
        """What makes values equal can change any predicate."""
        cone = (
            self._dependencies.cone([*predicates, *self._equated]).predicates if self.choices else frozenset()
        )
        return [choice for choice in self.choices if not choice.cases or not cone.isdisjoint(choice.cases)]

    def on_consistency(self) -> list[Choice]:
        return self.on(self._tested) if self.choices else []


def _filled(
    program: Program, rules: Sequence[Rule], choices: Sequence[Choice], is_fed: Callable[[str], bool]
) -> set[str]:
    """The predicates that may have a fact."""
    steps = [({a.predicate for a in rule.body.atoms}, [a.predicate for a in rule.head]) for rule in rules]
    steps += [({choice.needs}, list(choice.cases)) for choice in choices]
    readers: dict[str, list[int]] = {}
    for number, (body, _) in enumerate(steps):
        for predicate in body:
            readers.setdefault(predicate, []).append(number)
    pending = [*filter(is_fed, program.arities), *(a.predicate for fact in program.facts for a in fact.atoms)]
    pending += [predicate for body, head in steps if not body for predicate in head]
    filled, met = set[str](), Counter[int]()
    for predicate in pending:
        if predicate not in filled:
            filled.add(predicate)
            met.update(readers.get(predicate, ()))
            pending += [
                p for n in readers.get(predicate, ()) if met[n] == len(steps[n][0]) for p in steps[n][1]
            ]
    return filled
