"""Finds the values that EGDs equate, and the matches in which two constants clash."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from spark_chase.chase.instance import Instance
from spark_chase.chase.matching.matches import matches
from spark_chase.language.syntax import OTHER_VALUE
from spark_chase.language.terms import Atom, Constant, Term, Variable, variables_in
from spark_chase.planning.clauses import Clause, Firing
from spark_chase.planning.egd_sides import Side, Split, split
from spark_chase.planning.goals import Goal
from spark_chase.relational.entries import Entry
from spark_chase.relational.expressions.comparison import order_sql
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.rdf.functions import same_value_sql
from spark_chase.relational.rows import Rows, union
from spark_chase.relational.sql import columns, is_null_sql, preference_sql

ON_NULL = f"{is_null_sql('c0')} or {is_null_sql('c1')}"
_LEFT, _RIGHT, _BOTH = "l", "r", "b"


class Equalities:
    """The equalities in the heads of some EGDs. The tag of a row is the number of its equality."""

    def __init__(self, instance: Instance, egds: Sequence[Goal]) -> None:
        self._instance = instance
        pairs = [(goal, goal.egd, pair) for goal in egds if goal.egd for pair in goal.egd.equalities]
        self.goals = [goal for goal, _, _ in pairs]
        self._by_value = [number for number, (_, egd, _) in enumerate(pairs) if egd.by_value]
        self._on_terms = [number for number, (_, egd, _) in enumerate(pairs) if egd.on_terms]
        self._splits = [split(egd, *pair) for _, egd, pair in pairs]

    def _sides(self, numbers: Sequence[int], bindings: bool) -> tuple[Rows | None, int]:
        """The matches of each side: the key, the side's mark, its value, and with `bindings` the rest."""

        def key_of(found: Split) -> tuple[Variable, ...]:
            unsplit = found.left.body == found.right.body and not bindings
            return variables_in((found.left.value, found.right.value)) if unsplit else found.key

        keys = max(len(key_of(self._splits[number])) for number in numbers)
        firings = []
        for number in numbers:
            found = self._splits[number]
            key: list[Term] = [*key_of(found)]
            key += [Constant("-")] * (keys - len(key))
            for side, mark in _marked(found):
                terms = (*key, Constant(mark), side.value, *(side.others if bindings else ()))
                firings.append(
                    Firing(
                        Clause(
                            side.body, (Atom(str(number), terms),), origin=self.goals[number].statement.origin
                        )
                    )
                )
        return matches(self._instance, firings, tags={str(number): number for number in numbers}), keys

    def unequal(self) -> Rows | None:
        """Pair each value of a key group with the least of the other side, and not with every value."""
        rows, keys = self._sides(range(len(self._splits)), bindings=False)
        if rows is None:
            return None
        mark, value, left, right = columns(keys + 4)[keys:]
        rows = rows.select([*columns(keys + 1), preference_sql(value)])
        if all(found.symmetric for found in self._splits):
            rows, partner = rows.beside(keys, [f"min({value})"]), left
        else:
            least = [f"min(if({mark} {test} '{_RIGHT}', {value}, null))" for test in ("!=", "=")]
            rows, partner = rows.beside(keys, least), f"if({mark} = '{_LEFT}', {right}, {left})"
            rows = rows.where(f"{mark} != '{_RIGHT}' or {value} != {right}")  # The left side has that pair.
        pairs = rows.where(f"{value} != {partner}").select([f"substr({v}, 2)" for v in (value, partner)])
        if self._by_value:
            listed = ", ".join(map(str, self._by_value))
            pairs = pairs.where(f"p not in ({listed}) or {order_sql('c0', OTHER_VALUE, 'c1')}")
        return self._without_equal_terms(pairs, "c0", "c1")

    def _without_equal_terms(self, rows: Rows, left: str, right: str) -> Rows:
        if not self._on_terms:
            return rows
        engine, derived, names = self._instance.engine, DerivedColumns(rows.width), columns(rows.width)
        if not (differing := engine.keep(rows.where(f"{left} != {right}"))).counts:
            return differing.rows
        same = same_value_sql(engine.dialect, derived, left, right)
        applies = f"p in ({', '.join(map(str, self._on_terms))}) and not ({is_null_sql(left)} or {is_null_sql(right)})"
        tested = engine.keep(
            derived.applied(differing.rows, [*names, f"if({applies} and {same}, 'same', 'other')"])
        )
        return tested.rows.where(f"c{rows.width} = 'other'").padded(rows.width)

    def clashes(self, numbers: Sequence[int]) -> Rows:
        """The matches that equate two constants, as facts of the EGDs' goals."""
        found, keys = self._sides(numbers, bindings=True)
        assert found is not None, "these equalities have unequal values"
        width = max(
            found.width, *(keys + 2 + len(s.others) for n in numbers for s, _ in _marked(self._splits[n]))
        )
        rows = self._instance.engine.keep(found.padded(width)).rows
        mark = f"c{keys}"
        left, right = (
            rows.where(f"{mark} != '{other}'").select([c for c in columns(width) if c != mark])
            for other in (_RIGHT, _LEFT)
        )
        pairs = [left.least(keys).join(right, keys)]
        if lopsided := [number for number in numbers if not self._splits[number].symmetric]:
            pairs.append(left.only(lopsided).join(right.least(keys), keys))
        table = {}
        for number in numbers:
            found_split, goal = self._splits[number], self.goals[number]
            at = {variable: i for i, variable in enumerate(found_split.key)}
            for start, side in ((keys, found_split.left), (width - 1 + keys, found_split.right)):
                terms = (side.value, *side.others)
                at |= {term: start + i for i, term in enumerate(terms) if isinstance(term, Variable)}
            slots = tuple(at[variable] for variable in goal.head.variables)
            differs = OTHER_VALUE if number in self._by_value else "!="
            table[number] = [
                Entry(self._instance.tags[goal.name], slots, ((differs, keys, width - 1 + keys),))
            ]
        return (
            self._without_equal_terms(union(pairs), f"c{keys}", f"c{width - 1 + keys}")
            .project(table)
            .distinct()
        )


def _marked(found: Split) -> Iterator[tuple[Side, str]]:
    if found.symmetric:
        yield found.left, _BOTH
    else:
        yield from ((found.left, _LEFT), (found.right, _RIGHT))
