"""Exact sums and averages, in the engine's own decimals as far as the values fit into those."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

from spark_chase.chase.instance import Instance
from spark_chase.chase.matching import undefined
from spark_chase.errors import DataError
from spark_chase.language.expressions import Size
from spark_chase.planning.clauses import Clause
from spark_chase.relational.expressions.arithmetic import DIGITS, Arithmetic, FloatArithmetic, Number
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.native import GUESS, Decimal, read_sql
from spark_chase.relational.expressions.spelling import Spelling, without_zeros_sql
from spark_chase.relational.rows import Rows, union
from spark_chase.relational.sql import AMOUNT, TIME, columns, digest_sql, is_null_sql, matches_sql
from spark_chase.values.encoding import decode

_COUNT = "cast(count(*) as string)"
_HALF = f"cast('1{'0' * 19}' as {DIGITS})"
"""A sum is kept in two halves, so that no engine overflows on the way."""
_PLAINLY_PRINTED = 6
"""With more places, Spark may write a decimal with an exponent."""
_SUMMABLE, _MOST_PLACES = 28, 20
"""Spark gives a sum ten more digits than its values."""
_FLOAT_ROOM = 37
"""The digits that the partial sums of floats may keep, which leaves room to add up all of them."""


class Sums:
    """A row is a group, a value and its keys. The tag is the number of the clause."""

    def __init__(self, instance: Instance, clauses: Mapping[int, Clause], keys: int) -> None:
        self._instance = instance
        self._engine = instance.engine
        self._clauses = clauses
        body = next(iter(clauses.values())).body
        self._aggregate = body.aggregates[0][1]
        size = dict(body.sizes).get(self._aggregate.terms[0])
        self._size = Size(12, 6, False) if self._aggregate.of_times else size or GUESS
        self._keys = keys
        self._group = columns(keys)

    def of(self, rows: Rows, repeats: bool) -> Rows:
        rows = rows.distinct() if repeats else rows
        if not self._aggregate.of_times:
            return self._totals(rows)
        names, value = columns(rows.width), f"c{self._keys}"
        self._note(rows, TIME)
        derived = DerivedColumns(rows.width)
        seconds = without_zeros_sql(Spelling(derived).seconds(value))
        times = rows.where(matches_sql(value, TIME))
        totals = self._totals(derived.applied(times, [seconds if name == value else name for name in names]))
        derived = DerivedColumns(self._keys + 1)
        found = self._engine.keep(
            derived.applied(totals, [*self._group, f"coalesce({Spelling(derived).duration(value)}, '-')"])
        )
        return self._required(found.rows)

    def of_numbers(self, rows: Rows, number: Decimal) -> Rows | None:
        """For rows that may repeat, and whose value is such a decimal. `None` if one of the values is NULL."""
        if number.precision > _SUMMABLE or number.places > _MOST_PLACES:
            return None
        sums, fits = self._native_sums(self._each_once(rows), number.places)
        return self._finished(sums, number.places, []) if fits else None

    def _each_once(self, rows: Rows) -> Rows:
        """Mostly no two rows have the same group and keys. It takes less to see that by hashes than to compare them."""
        if rows.size <= self._engine.costs.few:
            return rows.distinct()
        names = columns(rows.width)
        hashed = reduce(
            lambda seed, c: f"xxhash64({c}, {seed})", [*self._group, *names[self._keys + 1 :]], "0"
        )
        kept = self._engine.keep(rows.select([*names[: self._keys + 1], hashed])).rows
        different = kept.select([f"c{self._keys + 1}"]).distinct().grouped(0, [_COUNT])
        return (
            kept
            if sum(int(n) for _, (n,) in self._engine.collect(different)) == kept.size
            else rows.distinct()
        )

    def _native_sums(self, numbers: Rows, places: int) -> tuple[Rows, bool]:
        """The groups that have a number, each with its sum and count. Also whether no value was NULL."""
        keys, value = self._keys, f"c{self._keys}"
        wide = f"cast(sum({value}) as decimal(38, {places}))"
        text = f"cast({wide} as string)"
        if places > _PLAINLY_PRINTED:
            # Adding one keeps it from being tiny, and that digit comes off again.
            tiny = f"substr(cast(abs(cast({wide} as decimal(22, {places}))) + 1 as string), 2)"
            text = f"if(abs({wide}) < 1, if({wide} < 0, '-0', '0') || {tiny}, {text})"
        counts = [f"cast({count} as string)" for count in (f"count({value})", f"count(*) - count({value})")]
        sums = self._engine.keep(
            numbers.padded(keys + 1).grouped(keys, [f"coalesce({text}, '0')", *counts])
        ).rows
        fits = not self._engine.keep(sums.where(f"c{keys + 2} != '0'").padded(0)).counts
        return sums.where(f"c{keys + 1} != '0'"), fits

    def _finished(self, sums: Rows, places: int, long: list[Rows]) -> Rows:
        total, count = columns(self._keys + 2)[-2:]
        if not long and self._aggregate.function == "sum":
            return sums.select([*self._group, without_zeros_sql(total, places) if places else total])
        short = sums.select([*self._group, f"'{places}'", "'0'", f"replace({total}, '.', '')", count])
        return self._combined(union([short, *long]))

    def _totals(self, rows: Rows) -> Rows:
        number = read_sql(f"c{self._keys}", self._size)
        sums, fits = self._native_sums(rows.select([*self._group, number.value]), number.places)
        long = [] if fits else self._long_sums(self._engine.keep(rows.where(f"{number.value} is null")).rows)
        return self._finished(sums, number.places, long)

    def _refuse(self, rows: Rows, problem: str, hint: str, value: int | None = None) -> None:
        for tag, row in self._engine.collect(rows, first=1):
            clause, group = self._clauses[tag], ", ".join(map(decode, row[: self._keys]))
            found = problem if value is None else problem.format(decode(row[value]))
            raise DataError(
                f"in rule {clause.origin}, #{self._aggregate.function} {found}"
                + f", for ({group})" * bool(group),
                place=clause.body.aggregates[0][1].place,
                hint=hint,
            )

    def _required(self, results: Rows) -> Rows:
        inexact = results.where(f"c{self._keys} = '-'")
        self._refuse(inexact, "has no exact value of at most 38 digits", "round its values first")
        return results

    def _long_sums(self, rows: Rows) -> list[Rows]:
        """For each group and number of places, the two halves of the sum and the count."""
        keys, group, value = self._keys, self._group, f"c{self._keys}"
        self._note(rows, AMOUNT)
        if not (rows := self._engine.keep(rows.where(matches_sql(value, AMOUNT))).rows).size:
            return []
        derived = DerivedColumns(keys + 1)
        digits, places = Arithmetic(derived).read(value)
        small = derived.add(f"{digits} between -999999999999999999 and 999999999999999999")
        low = derived.add(f"if({small}, {digits}, {digits} % {_HALF})")
        high = f"if({small}, cast(0 as {DIGITS}), cast(try_divide({digits} - {low}, {_HALF}) as {DIGITS}))"
        read = derived.applied(
            rows, [*group, f"if({digits} is null, 'inexact', '-')", places, high, low, value]
        )
        kind, places, high, low, value = columns(keys + 5)[keys:]
        sums = [f"coalesce(cast(sum({half}) as string), '0')" for half in (high, low)]
        partial = read.grouped(keys + 2, [*sums, _COUNT, f"min({value})"])
        partial = partial.select([*group, kind, f"cast({places} as string)", *columns(keys + 6)[keys + 2 :]])
        kept = self._engine.keep(partial).rows
        self._refuse(kept.where(f"{kind} = 'inexact'"), "cannot take {} exactly", "round it first", keys + 5)
        return [kept.select([*group, *columns(keys + 5)[keys + 1 :]])]

    def _arithmetic(self, derived: DerivedColumns) -> Arithmetic:
        return (FloatArithmetic if self._aggregate.floating else Arithmetic)(derived)

    def _aligned(self, partial: Rows) -> Rows:
        """Each partial sum as its digits, its places, its count, and the places that its group is added up in."""
        keys, group = self._keys, self._group
        places, high, low, count = columns(keys + 4)[keys:]
        derived = DerivedColumns(keys + 4)
        whole = derived.add(
            f"try_add(try_multiply(cast({high} as {DIGITS}), {_HALF}), cast({low} as {DIGITS}))"
        )
        own = derived.add(f"cast({places} as int)")
        room = (
            f"{_FLOAT_ROOM} - {FloatArithmetic(derived).whole(Number(whole, own))}"
            if self._aggregate.floating
            else own
        )
        # A zero needs no places, and would only crowd the others.
        rows = derived.applied(
            partial, [*group, whole, own, count, f"if({whole} = 0, 0, {own})", f"cast({room} as int)"]
        )
        needed, room = columns(keys + 5)[-2:]
        rows = rows.beside(keys, [f"max({needed})", f"min({room})"])
        most = f"least(c{keys + 5}, c{keys + 6})" if self._aggregate.floating else f"c{keys + 5}"
        return rows.select([*columns(keys + 3), most])

    def _combined(self, partial: Rows) -> Rows:
        keys, group = self._keys, self._group
        whole, places, count, most = columns(keys + 4)[keys:]
        derived = DerivedColumns(keys + 4)
        digits = FloatArithmetic(derived).rescaled(whole, f"{most} - {places}")
        rest = derived.add(f"{digits} % {_HALF}")
        upper = f"cast(try_divide({digits} - {rest}, {_HALF}) as {DIGITS})"
        rows = derived.applied(self._aligned(partial), [*group, upper, rest, most, count])
        high, low, most, count = columns(keys + 4)[keys:]
        lost = f"count(*) - count({low})"
        sums = rows.grouped(
            keys, [f"sum({high})", f"sum({low})", f"max({most})", f"sum(cast({count} as bigint))", lost]
        )
        derived = DerivedColumns(keys + 5)
        arithmetic = self._arithmetic(derived)
        total = Number(
            derived.add(f"if(c{keys + 4} = 0, try_add(try_multiply({high}, {_HALF}), {low}), null)"), most
        )
        if self._aggregate.function == "avg":
            total = arithmetic.divide(
                total, Number(derived.add(f"cast({count} as {DIGITS})"), derived.add("0"))
            )
        written = derived.applied(sums, [*group, f"coalesce({arithmetic.written(total)}, '-')"])
        return self._required(self._engine.keep(written).rows)

    def _note(self, rows: Rows, form: str) -> None:
        """The constants that are of another form."""
        value = f"c{self._keys}"
        wrong = f"not ({is_null_sql(value)} or {matches_sql(value, form)})"
        found = rows.where(wrong).select([value, digest_sql(columns(rows.width)), "'-'"])
        table = {
            number: [
                undefined.entry(
                    self._instance, a.place, f"#{a.function}", {"its value": 0}, 1, 2, ("=", 2, "-")
                )
            ]
            for number, clause in self._clauses.items()
            for a in [clause.body.aggregates[0][1]]
        }
        undefined.note(self._instance, found.project(table))
