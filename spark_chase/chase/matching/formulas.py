"""What one clause computes after its joins, as formulas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from spark_chase.chase.matching import undefined
from spark_chase.errors import Place
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.expressions import FROM_NULL, Call, Check, Expression, leaves
from spark_chase.language.syntax import OTHER_VALUE, SAME_VALUE, Body
from spark_chase.language.terms import Term, variables_in
from spark_chase.planning.clauses import Clause
from spark_chase.planning.goals import negation_lookup
from spark_chase.relational.engine import Engine
from spark_chase.relational.expressions.comparison import order_sql
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.functions import Formulas
from spark_chase.relational.expressions.native import TooWide
from spark_chase.relational.expressions.quick import QuickFormulas
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import columns, digest_sql, is_null_sql

OK, FAILS, UNDEFINED, NEGATIVE = "ok", "no", "undefined", "negative"
_ON_NUMBERS = {SAME_VALUE: "=", OTHER_VALUE: "!="}


class Pass(NamedTuple):
    """From the inputs to the kept values, the outcome, and more columns for a row that got no result."""

    derived: DerivedColumns
    results: tuple[str, ...]

    def over(self, rows: Rows, engine: Engine) -> Rows:
        return self.derived.applied(rows, self.results, engine.keep)


class Computation:
    def __init__(self, engine: Engine, clause: Clause) -> None:
        body = clause.body
        self.clause = clause
        self._engine = engine
        computed = {binding.variable for binding in body.bindings}
        late = self._late = [c for c in body.comparisons if not computed.isdisjoint(c.variables)]
        negated = [atom for atom in body.negated if not computed.isdisjoint(atom.variables)]
        self.lookups = [negation_lookup(atom) for atom in negated]
        self.parts: list[Call | Check] = [
            *(b.value for b in body.bindings if isinstance(b.value, Call)),
            *body.checks,
        ]
        operands = [term for part in self.parts for side in _sides(part) for term in leaves(side)]
        kept = variables_in(t for atom in [*clause.outputs, *self.lookups] for t in atom.terms)
        terms = [*operands, *(term for c in late for term in (c.left, c.right)), *kept]
        self.inputs = tuple(term for term in dict.fromkeys(terms) if term not in computed)
        rigid = [
            *clause.constants,
            *body.known,
            *(v for comparison in late for v in comparison.variables),
            *(v for atom in self.lookups for v in atom.variables),
        ]
        self.constants = tuple(variable for variable in rigid if variable not in computed)
        self.body = Body(
            body.atoms,
            tuple(atom for atom in body.negated if atom not in negated),
            tuple(comparison for comparison in body.comparisons if comparison not in late),
        )
        self.at = {variable: index for index, variable in enumerate(kept)}
        self.shown = [v for v in variables_in(operands) if v not in computed]
        self._held: dict[Term, str] = dict(zip(self.inputs, columns(len(self.inputs))))
        self._dropped = [term for term in self.inputs if term not in self.at]

    def exact(self) -> Pass:
        """A row without a result gets the digest of its match, whether an operand is unknown, and the operands."""
        held = self._held
        unknown = " or ".join([is_null_sql(held[variable]) for variable in self.shown] or ["false"])
        match = digest_sql([held[variable] for variable in variables_in(self.inputs)])
        why = f"if({unknown}, '{undefined.UNKNOWN_OPERAND}', '-')"
        return self._pass([match, why, *(held[variable] for variable in self.shown)])

    def quick(self) -> Pass | None:
        """A first try, if all is arithmetic on numbers. A row without a result keeps its inputs."""
        derived, held, body = DerivedColumns(len(self.inputs)), dict(self._held), self.clause.body
        formulas = QuickFormulas(self._engine.dialect, derived, self._held, dict(body.sizes))
        needed, tests = list[str](), list[str]()
        try:
            for binding in body.bindings:
                assert isinstance(binding.value, Call)
                number = formulas.numbers[binding.variable] = formulas.number(binding.value)
                held[binding.variable] = formulas.text(number)
                needed.append(held[binding.variable] if binding.variable in self.at else number.value)
            tests += map(formulas.holds, body.checks)
            for late in self._late:
                if late.operator in ("=", "!="):
                    tests.append(derived.add(f"{held[late.left]} {late.operator} {held[late.right]}"))
                else:
                    tests.append(
                        formulas.compared(
                            late.left, _ON_NUMBERS.get(late.operator, late.operator), late.right
                        )
                    )
        except TooWide:
            return None
        cases = [(" or ".join(f"{column} is null" for column in [*needed, *tests]), UNDEFINED)]
        cases += [(f"not {test}", FAILS) for test in tests]
        return self._finished(derived, held, cases, [self._held[term] for term in self._dropped])

    def inputs_of(self, tried: Rows) -> Rows:
        at: dict[Term, int] = {term: len(self.at) + 1 + i for i, term in enumerate(self._dropped)}
        at.update(self.at.items())
        return tried.select([f"c{at[term]}" for term in self.inputs])

    def _pass(self, about: Sequence[str]) -> Pass:
        derived, held, body = DerivedColumns(len(self.inputs)), dict(self._held), self.clause.body
        formulas = Formulas(self._engine.dialect, derived, self._held)
        fails: list[str] = []
        faults: list[tuple[str, str]] = []
        negative: list[tuple[str, str]] = []
        for number, part in enumerate(self.parts):
            if isinstance(part, Call):
                variable = body.bindings[number].variable
                value = formulas.computed[variable] = formulas.value(part)
                result = held[variable] = (
                    formulas.text(value) if part.function == FROM_NULL else formulas.stored(value)
                )
            else:
                result = formulas.holds(part)
                fails.append(f"not {result}")
            faults += [(test, f"inexact {number}") for test in formulas.inexact]
            negative += [(test, f"{NEGATIVE} {number}") for test in formulas.negative]
            faults.append((f"{result} is null", f"{UNDEFINED} {number}"))
            formulas.inexact, formulas.negative = [], []
        for comparison in self._late:
            left, operator, right = held[comparison.left], comparison.operator, held[comparison.right]
            test = (
                f"{left} {operator} {right}" if operator in ("=", "!=") else order_sql(left, operator, right)
            )
            fails.append(f"not ({test})")
        # A test that a negative operand makes fail may have held for a value that has since been replaced.
        return self._finished(derived, held, [*negative, *((test, FAILS) for test in fails), *faults], about)

    def _finished(
        self,
        derived: DerivedColumns,
        held: Mapping[Term, str],
        cases: Sequence[tuple[str, str]],
        about: Sequence[str],
    ) -> Pass:
        outcome = derived.add(f"case {' '.join(f'when {t} then {o!r}' for t, o in cases)} else '{OK}' end")
        kept = (held[v] if v in self._held else f"coalesce({held[v]}, '-')" for v in self.at)
        extra = (f"if({outcome} in ('{OK}', '{FAILS}'), '-', {value})" for value in about)
        return Pass(derived, (*kept, outcome, *extra))

    def operands(self, number: int) -> dict[str, int]:
        """The columns of the stored values that a part is computed from."""
        bindings = {b.variable: b.inputs for b in self.clause.body.bindings}
        pending = list(variables_in(term for side in _sides(self.parts[number]) for term in leaves(side)))
        for variable in pending:
            pending += [v for v in bindings.get(variable, ()) if v not in pending]
        return {str(v): len(self.at) + 3 + self.shown.index(v) for v in pending if v in self.shown}

    def describe(self, number: int) -> tuple[Place | None, str]:
        """Where a part is written, and how."""
        part = self.parts[number]
        if isinstance(part, Check):
            return part.written_at, Printer().body(Body((), checks=(part,)))
        return part.place, Printer().expression(part)


def _sides(part: Call | Check) -> Sequence[Expression]:
    return (part.left, part.right) if isinstance(part, Check) else (part,)
