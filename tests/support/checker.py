"""Replays a proof from its JSON form. It uses the product's parser, and none of its reasoning."""

from spark_chase.language.syntax import Query
from spark_chase.language.terms import Constant
from tests.support.oracle import compares


def _value(value):
    return value if isinstance(value, str) else value["null"]


class Checker:
    """`stored` holds the tables' rows as (predicate, value, ...). `entailed` decides a negated atom."""

    def __init__(self, program, proof, stored=frozenset(), entailed=None):
        self.program, self.steps, self.stored, self.entailed = program, proof["steps"], stored, entailed
        self.births = {}
        self.unknowns = {}

    def check(self):
        done, path = set(), []

        def visit(number):
            assert number not in path, "a step rests on itself"
            if number not in done:
                path.append(number)
                step = self.steps[number]
                for premise in step["premises"]:
                    visit(premise)
                getattr(self, f"_{step['kind']}")(step, [self._fact(self.steps[p]) for p in step["premises"]])
                done.add(path.pop())

        visit(0)
        assert len(done) == len(self.steps)
        return self._fact(self.steps[0])

    @staticmethod
    def _fact(step):
        return (step["predicate"], *map(_value, step["values"]))

    def _statements(self, step, statements):
        at = tuple(step["statement"][key] for key in ("file", "line", "column"))
        places = ((s, s.origin.place) for s in statements)
        (found,) = [s for s, place in places if (place.file, place.line, place.column) == at]
        return found

    def _stored(self, step, premises):
        fact = self._fact(step)
        assert not premises
        if step["table"]:
            assert fact in self.stored
            return
        stated = self._statements(step, self.program.facts)

        def fits(term, value):
            if isinstance(term, Constant):
                return term.text == value
            return isinstance(value, int) and self.unknowns.get(value, (stated, term)) == (stated, term)

        atom = next(a for a in stated.atoms if a.predicate == fact[0] and all(map(fits, a.terms, fact[1:])))
        self.unknowns |= {v: (stated, t) for t, v in zip(atom.terms, fact[1:]) if isinstance(v, int)}

    def _match(self, statement, step, premises):
        """Checks that the premises are the body, and returns the substitution."""
        bindings = {name: _value(value) for name, value in step["bindings"].items()}
        if isinstance(statement, Query):  # The question fixes the answer variables.
            named = zip(statement.terms, self._fact(step)[1:])
            bindings |= {term.name: value for term, value in named if not isinstance(term, Constant)}

        def value(term):
            return term.text if isinstance(term, Constant) else bindings.get(term.name)

        body = statement.body
        assert premises == [(atom.predicate, *map(value, atom.terms)) for atom in body.atoms]
        assert all(isinstance(value(variable), str) for variable in body.tested)
        for test in body.comparisons:
            left, right = value(test.left), value(test.right)
            assert left == right if test.operator == "=" else compares(test.operator, left, right)
        for atom in body.negated:
            assert not self.entailed(atom.predicate, tuple(map(value, atom.terms)))
        return value

    def _rule(self, step, premises):
        rule = self._statements(step, self.program.rules)
        value = self._match(rule, step, premises)
        assert self._fact(step) in [(atom.predicate, *map(value, atom.terms)) for atom in rule.head]
        head = tuple((a.predicate, *(z in rule.existentials or value(z) for z in a.terms)) for a in rule.head)
        for index, variable in enumerate(rule.existentials):
            null = value(variable)
            assert isinstance(null, int) and null not in self.unknowns
            assert all(null not in premise for premise in premises)
            assert self.births.setdefault(null, (head, index)) == (head, index), "a null is born twice"

    def _equality(self, step, premises):
        egd = self._statements(step, self.program.constraints)
        value = self._match(egd, step, premises)
        assert set(self._fact(step)[1:]) in [set(map(value, pair)) for pair in egd.equalities]

    def _replacement(self, step, premises):
        before, *equalities = premises
        assert all(self.steps[p]["kind"] == "equality" for p in step["premises"][1:])
        assert all(old == new or ("=", old, new) in equalities for old, new in zip(before, self._fact(step)))

    def _goal(self, step, premises):
        statement = self._statements(step, [*self.program.queries, *self.program.constraints])
        value = self._match(statement, step, premises)
        if isinstance(statement, Query):
            assert all(isinstance(v, str) for v in self._fact(step)[1:])
        elif statement.equalities:
            pairs = [(value(left), value(right)) for left, right in statement.equalities]
            assert any(a != b and isinstance(a, str) and isinstance(b, str) for a, b in pairs)
