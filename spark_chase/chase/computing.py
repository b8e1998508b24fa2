"""Fires clauses with expressions: joins first, then one sheet for all the clauses that compute alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from spark_chase.chase import undefined
from spark_chase.chase.engine import Part, Rows
from spark_chase.chase.entries import Entry
from spark_chase.chase.functions import Formulas
from spark_chase.chase.instance import Instance
from spark_chase.chase.joins import joined_matches
from spark_chase.chase.order import order_sql
from spark_chase.chase.paths import Firing, slot
from spark_chase.chase.sheet import Sheet
from spark_chase.chase.sql import columns, digest_sql, is_null_sql
from spark_chase.errors import DataError
from spark_chase.language.expressions import Call, Check, Expression, leaves
from spark_chase.language.printer import Printer
from spark_chase.language.syntax import Body
from spark_chase.language.terms import Atom, Term, Variable, variables_in
from spark_chase.rewriting.clauses import Clause
from spark_chase.rewriting.goals import negation_lookup

_OK, _FAILS, _UNDEFINED = "ok", "no", "undefined"
_ERRORS = {
    "inexact": ("has no exact value of at most 38 digits", "round the operands first"),
    "negative": (
        "has a negative operand, and so is not monotone",
        "in a recursion, multiply only by what is not negative",
    ),
}


class _Computation:
    """What one clause does after its joins. The result has the kept values, the outcome and what it is about."""

    def __init__(self, instance: Instance, clause: Clause) -> None:
        body = clause.body
        self.clause = clause
        computed = {binding.variable for binding in body.bindings}
        late = [c for c in body.comparisons if not computed.isdisjoint(c.variables)]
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

        self.sheet = Sheet(len(self.inputs))
        held: dict[Term, str] = dict(zip(self.inputs, columns(len(self.inputs))))
        formulas = Formulas(instance.engine, self.sheet, dict(held))
        fails: list[str] = []
        faults: list[tuple[str, str]] = []
        for number, part in enumerate(self.parts):
            if isinstance(part, Call):
                variable = body.bindings[number].variable
                formulas.computed[variable] = formulas.value(part)
                result = held[variable] = formulas.stored(formulas.computed[variable])
            else:
                result = formulas.holds(part)
                fails.append(f"not {result}")
            faults += [(test, f"inexact {number}") for test in formulas.inexact]
            faults += [(test, f"negative {number}") for test in formulas.negative]
            faults.append((f"{result} is null", f"{_UNDEFINED} {number}"))
            formulas.inexact, formulas.negative = [], []
        for comparison in late:
            left, operator, right = held[comparison.left], comparison.operator, held[comparison.right]
            test = (
                f"{left} {operator} {right}" if operator in ("=", "!=") else order_sql(left, operator, right)
            )
            fails.append(f"not ({test})")
        cases = [(test, _FAILS) for test in fails] + faults
        outcome = self.sheet.add(
            f"case {' '.join(f'when {t} then {o!r}' for t, o in cases)} else '{_OK}' end"
        )
        self.at = {variable: index for index, variable in enumerate(kept)}
        self.shown = [v for v in variables_in(operands) if v not in computed]
        variables = [held[variable] for variable in variables_in(self.inputs)]
        unknown = " or ".join([is_null_sql(held[variable]) for variable in self.shown] or ["false"])
        about = [digest_sql(variables), f"if({unknown}, '{undefined.UNKNOWN_OPERAND}', '-')"]
        about += [held[variable] for variable in self.shown]
        self.results = (
            *(
                f"coalesce({held[variable]}, '-')" if variable in computed else held[variable]
                for variable in kept
            ),
            outcome,
            *(f"if({outcome} in ('{_OK}', '{_FAILS}'), '-', {value})" for value in about),
        )

    def operands(self, number: int) -> dict[str, int]:
        """The columns of the stored values that a part is computed from."""
        bindings = {b.variable: b.inputs for b in self.clause.body.bindings}
        pending = list(variables_in(term for side in _sides(self.parts[number]) for term in leaves(side)))
        for variable in pending:
            pending += [v for v in bindings.get(variable, ()) if v not in pending]
        return {str(v): len(self.at) + 3 + self.shown.index(v) for v in pending if v in self.shown}

    def describe(self, number: int) -> tuple[Call, str]:
        call = next(side for side in _sides(self.parts[number]) if isinstance(side, Call))
        part = self.parts[number]
        return call, Printer().body(Body((), checks=(part,))) if isinstance(
            part, Check
        ) else Printer().expression(part)


def _sides(part: Call | Check) -> Sequence[Expression]:
    return (part.left, part.right) if isinstance(part, Check) else (part,)


def computed_matches(
    instance: Instance,
    firings: Sequence[Firing],
    delta: Part | None,
    tags: Mapping[str, int],
    one_for_each: Variable | None,
) -> Iterator[Rows]:
    computations = {
        clause: _Computation(instance, clause) for clause in dict.fromkeys(f.clause for f in firings)
    }
    groups: dict[object, dict[int, _Computation]] = {}
    for number, found in enumerate(computations.values()):
        groups.setdefault((len(found.inputs), found.sheet.formulas, found.results, len(found.lookups)), {})[
            number
        ] = found
    for members in groups.values():
        joins = {
            c.clause: replace(c.clause, body=c.body, outputs=(Atom(str(n), c.inputs),), constants=c.constants)
            for n, c in members.items()
        }
        inner = [Firing(joins[clause], start) for clause, start in firings if clause in joins]
        if rows := joined_matches(instance, inner, delta, {str(number): number for number in members}):
            first = next(iter(members.values()))
            rows = instance.engine.keep(first.sheet.applied(rows, first.results)).rows
            if one_for_each is None:  # A proof only retraces what the chase has done.
                _report(instance, rows.where(f"c{len(first.at)} not in ('{_OK}', '{_FAILS}')"), members)
            yield _outputs(
                instance, rows.where(f"c{len(first.at)} = '{_OK}'").padded(len(first.at)), members, tags
            )


def _report(instance: Instance, rows: Rows, members: Mapping[int, _Computation]) -> None:
    engine = instance.engine
    failed = engine.keep(rows)
    if not failed.counts:
        return
    at = len(next(iter(members.values())).at)
    for tag, row in engine.collect(failed.rows.where(f"not startswith(c{at}, '{_UNDEFINED}')"), first=1):
        (kind, part), found = row[at].split(), members[tag]
        (call, text), operands = found.describe(int(part)), found.operands(int(part))
        where = undefined.example(list(operands), [row[column] for column in operands.values()])
        raise DataError(
            f"in rule {found.clause.origin}, {text} {_ERRORS[kind][0]}" + f", where {where}" * bool(where),
            place=call.place,
            hint=_ERRORS[kind][1],
        )
    table: dict[int, list[Entry]] = {}
    for tag in failed.counts:
        for number in range(len(members[tag].parts)):
            (call, text), test = members[tag].describe(number), ("=", at, f"{_UNDEFINED} {number}")
            made = undefined.entry(
                instance, call.place, text, members[tag].operands(number), at + 1, at + 2, test
            )
            table.setdefault(tag, []).extend([made] * bool(call.place))
    if table := {tag: entries for tag, entries in table.items() if entries}:
        undefined.note(instance, failed.rows.project(table))


def _outputs(
    instance: Instance, rows: Rows, members: Mapping[int, _Computation], tags: Mapping[str, int]
) -> Rows:
    width = rows.width
    for index in range(len(next(iter(members.values())).lookups)):
        atoms = {number: found.lookups[index] for number, found in members.items()}
        keys = max(len(atom.terms) for atom in atoms.values())
        asked, table = {}, dict[int, list[Entry]]()
        for number, atom in atoms.items():
            padding = [""] * (keys - len(atom.terms))
            key = [slot(term, members[number].at) for term in atom.terms]
            asked[number] = [Entry(number, (*key, *padding, *range(width)))]
            table.setdefault(instance.tags[atom.predicate], []).append(
                Entry(number, (*range(len(key)), *padding))
            )
        if known := instance.read(table):
            rows = instance.engine.without(rows.project(asked), known, keys).select(
                columns(keys + width)[keys:]
            )
    return rows.project(
        {
            number: [
                Entry(tags[a.predicate], tuple(slot(t, found.at) for t in a.terms))
                for a in found.clause.outputs
            ]
            for number, found in members.items()
        }
    )
