"""Partial grounding: a repeated marked variable that takes finitely many values gives way to each of them."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.analysis.marking import marked_joins
from spark_chase.analysis.reach import Reach
from spark_chase.errors import warn
from spark_chase.first_order.grounding.named_nulls import NamedNulls
from spark_chase.first_order.grounding.taken_values import Match, TakenValues, taken_values
from spark_chase.language.dlgp.printer import to_dlgp
from spark_chase.language.syntax import Body, Fact, Program, Rule
from spark_chase.language.terms import Constant, Term, Variable, any_atom
from spark_chase.relational.backend import EngineFactory
from spark_chase.sources.source import Source
from spark_chase.values.encoding import decode, is_null

NOTICE = "Grounded: this holds only for the values that were read."


def weak_variables(program: Program, rules: Collection[Rule]) -> dict[Rule, list[Variable]]:
    """Those of these rules that grounding replaces."""
    reach, weak = Reach(program.rules), dict[Rule, list[Variable]]()
    for rule, variable in marked_joins(program.rules):
        finite = not reach.of(rule.body.positions[variable]) & reach.infinite
        if finite and rule in rules and not rule.body.aggregates and variable not in rule.body.on_nulls:
            weak.setdefault(rule, []).append(variable)
    return weak


def _nulls(matches: Sequence[Match]) -> list[str]:
    return [value for match in matches for value in match.values() if is_null(value)]


class Grounding:
    def __init__(
        self,
        program: Program,
        weak: Mapping[Rule, Sequence[Variable]],
        sources: Mapping[str, Sequence[Source]],
        engine: EngineFactory,
    ) -> None:
        self._program = program
        self._taken = taken_values(program, weak, sources, engine) if weak else TakenValues()
        self._names: dict[str, Term] = {}

    def _terms(self, match: Match) -> dict[Variable, Term]:
        return {
            variable: self._names.get(value) or Constant(decode(value)) for variable, value in match.items()
        }

    def _copies(self, source: Rule | Fact, matches: Sequence[Match]) -> list[Rule]:
        rule = source if isinstance(source, Rule) else Rule(source.atoms, Body(()), source.origin)
        return [
            replace(
                rule, head=tuple(atom.substitute(own) for atom in rule.head), body=rule.body.substitute(own)
            )
            for own in map(self._terms, matches)
        ]

    def _twins(self, source: Rule | Fact, births: Sequence[Match]) -> list[Rule]:
        """They give the names where it gives the nulls, and are grounded as it is."""
        matches = self._taken.matches.get(source, [{}]) if isinstance(source, Rule) else [{}]
        both = [own | birth for birth in births for own in matches if own | birth == birth | own]
        return self._copies(source, both)

    def _with_copies(self, matches: Mapping[Rule, Sequence[Match]], more: Sequence[Rule] = ()) -> Program:
        rules = self._program.rules
        copies = (self._copies(rule, matches[rule]) if rule in matches else [rule] for rule in rules)
        return replace(self._program, rules=(*(rule for own in copies for rule in own), *more))

    def with_names(self) -> tuple[Program, NamedNulls] | None:
        """Each null gets a name, and what gave the null also gives its name. `None` if that cannot be written."""
        taken, invented = self._taken, set[str]()
        for source, matches in taken.births.items():
            if isinstance(source, Rule):
                if source.body.on_nulls or any(
                    own.variable in source.frontier for own in source.body.bindings
                ):
                    return None
                invented.update(match[variable] for match in matches for variable in source.existentials)
        nulls = dict.fromkeys(
            null for own in (*taken.rows.values(), *taken.births.values()) for null in _nulls(own)
        )
        if taken.merges or any(null not in nulls for own in taken.matches.values() for null in _nulls(own)):
            return None
        # A text that starts with # counts as a word for a missing value, so it leaves a column of numbers numeric.
        prefix = f"#null-{hashlib.sha256(to_dlgp(self._program).encode()).hexdigest()[:6]}-"
        self._names = {null: Constant(f"{prefix}{number}") for number, null in enumerate(nulls, 1)}
        rows = [
            any_atom(name, len(row)).substitute(self._terms(row))
            for name, own in taken.rows.items()
            for row in own
        ]
        twins = [rule for source, matches in taken.births.items() for rule in self._twins(source, matches)]
        unknown = {name: null not in invented for null, name in self._names.items()}
        return self._with_copies(taken.matches, twins), NamedNulls(prefix, unknown, rows)

    def without_names(self) -> Program:
        """A merge may rest on a match whose null it then replaces, so the rules below an EGD stay too."""
        program, matches = self._program, {}
        egds = (own for own in program.constraints if own.equalities and self._taken.merges)
        below = Dependencies(program.rules).cone(name for own in egds for name in own.body.predicates).rules
        for rule, own in self._taken.matches.items():
            if rule in below:
                warn(f"{rule.origin} is not grounded, since an EGD that merges values depends on it")
            elif _nulls(own):
                warn(
                    f"{rule.origin} is not grounded: it joins on a null that meets an EGD, a function or unknown"
                )
            else:
                matches[rule] = own
        return self._with_copies(matches)
