"""An in-memory Skolem chase of bounded depth. It shares no code with the product.

An atom is (predicate, terms). In a statement, a term that starts in upper case is a variable.
In a fact, a string is a constant and a Null is a null.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from operator import ge, gt, le, lt
from typing import NamedTuple


class Null(NamedTuple):
    depth: int
    number: int


class TooLarge(Exception):
    pass


@dataclass(frozen=True)
class Body:
    atoms: tuple
    negated: tuple = ()
    comparisons: tuple = ()


@dataclass
class Case:
    facts: list = field(default_factory=list)
    rules: list = field(default_factory=list)  # (head atoms, body), with each stratum after those it negates
    egds: list = field(default_factory=list)  # (left, right, body)
    denials: list = field(default_factory=list)  # body
    queries: list = field(default_factory=list)  # (answer variables, body)


@cache
def is_variable(term):
    return isinstance(term, str) and (term[0].isupper() or term == "_")


def variables(atoms):
    return list(dict.fromkeys(t for _, terms in atoms for t in terms if is_variable(t)))


def compares(operator, left, right):
    if isinstance(left, Null) or isinstance(right, Null):
        return False
    if operator == "!=":
        return left != right
    order = {"<": lt, "<=": le, ">": gt, ">=": ge}[operator]
    try:
        return order(Decimal(left), Decimal(right))
    except ArithmeticError:
        return order(left, right)


class Chase:
    def __init__(self, case, depth, max_facts=2000):
        self.case, self.depth, self.max_facts = case, depth, max_facts
        self.finished = True
        """False if the depth bound held back a rule."""
        self.clashed = False
        self.merges = 0
        self._fired = set()
        self._nulls = 0
        self._work = 0
        self._reset(case.facts)
        strata = [i for i, (_, body) in enumerate(case.rules) if body.negated]
        for end in [*strata, len(case.rules)]:
            while self._apply_rules(case.rules[:end]) | self._apply_egds():
                pass

    def _reset(self, facts):
        self.facts, self._index = {}, defaultdict(list)
        for fact in facts:
            self._add(fact)

    def _add(self, fact):
        if fact in self.facts:
            return False
        if len(self.facts) >= self.max_facts:
            raise TooLarge
        self.facts[fact] = None
        self._index[fact[0]].append(fact[1])
        for position, value in enumerate(fact[1]):
            self._index[fact[0], position, value].append(fact[1])
        return True

    def _extend(self, atoms, binding):
        if not atoms:
            yield binding
            return
        predicate, terms = atoms[0]
        known = [(i, binding.get(t, t)) for i, t in enumerate(terms) if t in binding or not is_variable(t)]
        free = [(i, t) for i, t in enumerate(terms) if t != "_" and t not in binding and is_variable(t)]
        for values in self._index[(predicate, *known[0]) if known else predicate]:
            self._work += 1
            if self._work > 40 * self.max_facts:
                raise TooLarge
            extended = dict(binding)
            for i, value in known[1:] + [(i, extended.setdefault(t, values[i])) for i, t in free]:
                if values[i] != value:
                    break
            else:
                yield from self._extend(atoms[1:], extended) if atoms[1:] else [extended]

    def matches(self, body):
        def absent(atom, binding):
            known = not any(isinstance(binding.get(t), Null) for t in atom[1])
            return known and next(self._extend([atom], binding), None) is None

        if not (body.negated or body.comparisons):
            return list(self._extend(body.atoms, {}))
        return [
            binding
            for binding in self._extend(body.atoms, {})
            if all(absent(atom, binding) for atom in body.negated)
            and all(compares(op, binding.get(a, a), binding.get(b, b)) for op, a, b in body.comparisons)
        ]

    def _apply_rules(self, rules):
        changed = False
        for number, (head, body) in enumerate(rules):
            frontier = [v for v in variables(head) if v in variables(body.atoms)]
            invented = [v for v in variables(head) if v not in frontier]
            for binding in self.matches(body):
                trigger = (number, tuple(binding[v] for v in frontier))
                if trigger in self._fired:
                    continue
                depth = 1 + max((v.depth for v in trigger[1] if isinstance(v, Null)), default=0)
                if invented and depth > self.depth:
                    self.finished = False
                    continue
                self._fired.add(trigger)
                for variable in invented:
                    self._nulls += 1
                    binding[variable] = Null(depth, self._nulls)
                for predicate, terms in head:
                    changed |= self._add((predicate, tuple(binding.get(t, t) for t in terms)))
        return changed

    def _apply_egds(self):
        replaced = {}

        def find(value):
            while value in replaced:
                value = replaced[value]
            return value

        for left, right, body in self.case.egds:
            for binding in self.matches(body):
                pair = {find(binding.get(left, left)), find(binding.get(right, right))}
                nulls = [value for value in pair if isinstance(value, Null)]
                if len(pair) == 2 and nulls:
                    replaced[max(nulls)] = (pair - {max(nulls)}).pop()
                elif len(pair) == 2:
                    self.clashed = True
        if replaced:
            self.merges += len(replaced)
            self._fired = {(number, tuple(map(find, values))) for number, values in self._fired}
            self._reset([(predicate, tuple(map(find, values))) for predicate, values in self.facts])
        return bool(replaced)

    @property
    def consistent(self):
        return not self.clashed and not any(self.matches(body) for body in self.case.denials)

    def answers(self):
        found = [
            {tuple(b[v] for v in answer) for b in self.matches(body)} for answer, body in self.case.queries
        ]
        return [{row for row in rows if not any(isinstance(v, Null) for v in row)} for rows in found]
