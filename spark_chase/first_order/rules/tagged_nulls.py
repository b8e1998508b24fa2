"""Rank reduction: the nulls that a recursion joins on become values, where they are finitely many.

Each position that such a null can reach gets a second one for a *tag*. A constant has the empty tag. A null has a
filler for its value, and its Skolem term as its tag. An unknown value is a term too, of the cells of its row.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from itertools import product

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.analysis.marking import marked_joins
from spark_chase.analysis.reach import Reach
from spark_chase.first_order.rules.plain_rules import is_unknown, known_of, unknowns_of
from spark_chase.first_order.views import FILLER, Table
from spark_chase.language.expressions import KEY, Binding, Call, Check
from spark_chase.language.syntax import Origin, Rule
from spark_chase.language.terms import Atom, Constant, Term, Variable

_NO_TAG, _UNKNOWN = Constant(""), "unknown "


def _joined_on(rules: Sequence[Rule], reach: Reach) -> int:
    """The finite existential variables at a marked join of a recursion, and those that they are invented for."""
    found, recursive = 0, Dependencies(rules).recursive_rules()
    for rule, variable in marked_joins(rules):
        bits = reach.of(rule.body.positions[variable])
        found |= bits * (rule in recursive and not bits & reach.infinite)
    return reach.with_ancestors(found)


def _tag(variable: Variable) -> Variable:
    return Variable(f"{variable.name} tag")


class TaggedNulls:
    def __init__(self, rules: Sequence[Rule], reach: Reach, results: Set[str], of_facts: Set[Origin]) -> None:
        """The predicates of `results` take only constants."""
        self._reach, self._of_facts = reach, of_facts
        self._sources = _joined_on(rules, reach)
        self.positions = {
            at for at, bits in reach.at.items() if bits & self._sources and at[0] not in results
        }
        self._results = results

    def table(self, name: str, table: Table) -> Table:
        fields = []
        for index, field in enumerate(table.fields):
            if (name, index) in self.positions:
                tag = f"{_UNKNOWN}{self._reach.at[name, index].bit_length()}"
                filled = field._replace(nullable=False, filled=True)
                fields += [filled, field._replace(type="text", nullable=False, cast=False, tag=tag)]
            else:
                fields.append(field)
        return table._replace(fields=tuple(fields))

    def _widened(self, atoms: Sequence[Atom], tags: dict[Term, Term]) -> tuple[Atom, ...]:
        def pairs(atom: Atom) -> Iterator[Term]:
            for index, term in enumerate(atom.terms):
                yield term
                if (atom.predicate, index) in self.positions:
                    yield tags.get(term, _NO_TAG)

        return tuple(Atom(atom.predicate, tuple(pairs(atom))) for atom in atoms)

    def rules(self, rule: Rule) -> Iterator[Rule]:
        """A variable that must be unknown is either tagged so, or is a null without a tag."""
        body = rule.body
        known = known_of(body).union(
            *(atom.variables for atom in rule.head if atom.predicate in self._results)
        )
        tagged = [
            v for v, at in body.positions.items() if self._reach.of(at) & self._sources and v not in known
        ]
        asked = [variable for variable in tagged if variable in unknowns_of(body)]
        for choice in product((True, False), repeat=len(asked)):
            by_tag = [variable for variable, chosen in zip(asked, choice) if chosen]
            checks = [check for check in body.checks if check not in map(is_unknown, by_tag)]
            starts = (Call("starts_with", (_tag(own), Constant(_UNKNOWN))) for own in by_tag)
            checks += (Check("=", own, Constant("true")) for own in starts)
            yield self._rule(rule, [own for own in tagged if own in by_tag or own not in asked], checks)

    def _rule(self, rule: Rule, tagged: Sequence[Variable], checks: Sequence[Check]) -> Rule:
        body, bindings = rule.body, [*rule.body.bindings]
        lone = (v for atom in body.negated for v in atom.variables if v not in body.positions)
        tags: dict[Term, Term] = {variable: _tag(variable) for variable in (*tagged, *lone)}
        frontier = (*rule.frontier, *(tags[own] for own in rule.frontier if own in tags))
        values: dict[Variable, Term] = {}
        for variable in rule.existentials:
            if (bit := self._reach.bits([(rule, variable)])) & self._sources:
                start = Constant(
                    f"{_UNKNOWN if rule.origin in self._of_facts else 'invented '}{bit.bit_length()}"
                )
                values[variable], tags[variable] = FILLER, _tag(variable) if frontier else start
                bindings += [Binding(_tag(variable), Call(KEY, (start, *frontier)))] * bool(frontier)
        atoms, negated = self._widened(body.atoms, tags), self._widened(body.negated, tags)
        return replace(
            rule,
            head=tuple(atom.substitute(values) for atom in self._widened(rule.head, tags)),
            body=replace(body, atoms=atoms, negated=negated, bindings=tuple(bindings), checks=tuple(checks)),
        )
