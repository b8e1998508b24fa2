"""Turns the derivations that the search found into steps in the user's own predicates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.expressions import Call, Check
from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.syntax import Body, Constraint, Rule, Shown
from spark_chase.language.terms import Constant, Term, Variable
from spark_chase.proofs.proof import Null, Step, Value
from spark_chase.proofs.search import EQUAL, Claim, Derivation
from spark_chase.run import Run
from spark_chase.values.encoding import UNKNOWN, decode, is_null


class Assembly:
    def __init__(
        self,
        run: Run,
        shown: Mapping[str, Shown | None],
        derivations: Mapping[Claim, Derivation],
        printer: Printer,
    ) -> None:
        self._run = run
        self._shown = shown
        self._derivations = derivations
        self._printer = printer
        self._nulls: dict[str, Null] = {}
        self._numbers: dict[Claim, int] = {}
        self._order: list[Claim] = []
        for claim in sorted(derivations, key=lambda claim: claim.round):
            found = derivations[claim]
            for z in found.statement.existentials if isinstance(found.statement, Rule) else ():
                named = not z.anonymous and " " not in z.name
                null = Null(len(self._nulls) + 1, z.name if named else "value")
                self._nulls.setdefault(found.bindings[z], null)

    def steps(self, root: Claim) -> list[Step]:
        self._number(self._meant(root))
        return [self._step(claim) for claim in self._order]  # The list grows on the way.

    def _number(self, claim: Claim) -> int:
        if claim not in self._numbers:
            self._numbers[claim] = len(self._order)
            self._order.append(claim)
        return self._numbers[claim]

    def _fact(self, claim: Claim) -> tuple[str, tuple[str, ...]]:
        if shown := self._shown.get(claim.predicate):
            return shown.name, tuple(claim.values[i] for i in shown.places)
        return claim.predicate, claim.values

    def _meant(self, claim: Claim) -> Claim:
        """Past the steps that only hand a fact on to a helper predicate, or take it from one."""
        while (found := self._derivations.get(claim)) and len(found.premises) == 1:
            (premise,) = found.premises
            helper = claim.predicate in self._shown or premise.predicate in self._shown
            if not helper or self._fact(premise) != self._fact(claim):
                break
            claim = premise
        return claim

    def _premises(self, found: Derivation) -> Iterator[Claim]:
        """A predicate that is not shown gives way to its own premises."""
        pending, seen = list(reversed(found.premises)), set()
        while pending:
            claim = pending.pop()
            if self._shown.get(claim.predicate, True) is not None:
                yield self._meant(claim)
            elif claim not in seen and claim in self._derivations:
                seen.add(claim)
                pending += reversed(self._derivations[claim].premises)

    def _value(self, value: str) -> Value:
        if not is_null(value):
            return shown_text(decode(value))
        return self._nulls.setdefault(
            value, Null(len(self._nulls) + 1, None if value.startswith(UNKNOWN) else "value")
        )

    def _conditions(self, body: Body, bindings: Mapping[Variable, str]) -> list[str]:
        known: dict[Variable, Term] = {v: Constant(decode(value)) for v, value in bindings.items()}
        computed = [Check("=", b.variable, b.value) for b in body.bindings if isinstance(b.value, Call)]
        tests = Body(
            (),
            tuple(atom for atom in body.negated if atom.predicate not in self._shown),
            body.comparisons,
            checks=tuple(check for check in (*computed, *body.checks) if check.is_written),
        )
        return [f"and {text}"] if (text := self._printer.body(tests.substitute(known))) else []

    def _step(self, claim: Claim) -> Step:
        predicate, written = self._fact(claim)
        values = tuple(map(self._value, written))
        found = self._derivations.get(claim)
        if found is None:
            origin = self._run.catalog.origin(claim.predicate, claim.values)
            if isinstance(origin, str):
                return Step("stored", predicate, values, table=origin)
            return Step("stored", predicate, values, origin)
        premises = [*map(self._number, self._premises(found))]
        statement = found.statement
        if statement is None:
            return Step("replacement", predicate, values, premises=premises)
        if aggregates := statement.body.aggregates:
            note = f"the #{aggregates[0][1].function} of {found.count:,} value{'s' * (found.count != 1)}"
            note += (
                f", of which {len(found.premises)} {'is' if len(found.premises) == 1 else 'are'} shown"
                * (len(found.premises) < found.count)
            )
            # Several rules may feed it, and this names one that did.
            feeding = (self._derivations[p].statement for p in found.premises if p in self._derivations)
            origins = [rule.origin for rule in feeding if rule]
            origin = origins[0] if origins and statement.origin not in origins else statement.origin
            return Step("aggregate", predicate, values, origin, conditions=[note], premises=premises)
        step = Step(
            "rule",
            predicate,
            values,
            statement.origin,
            bindings={v.name: self._value(value) for v, value in found.bindings.items() if " " not in v.name},
            conditions=self._conditions(statement.body, found.bindings),
            premises=premises,
        )
        if isinstance(statement, Rule):
            born = (self._nulls[found.bindings[z]] for z in statement.existentials)
            return replace(step, invented=[null for null in born if null in values])
        if claim.predicate == EQUAL:
            return replace(step, kind="equality", predicate="=")
        if isinstance(statement, Constraint):
            return replace(step, kind="goal", predicate=f"{statement.name} is violated", values=())
        return replace(step, kind="goal", predicate=statement.name)
