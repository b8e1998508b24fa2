"""Aggregates over the distinct facts of one predicate, whose first arguments are the group."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from spark_chase.chase.instance import Instance
from spark_chase.chase.matching.computed_values import computed_matches
from spark_chase.chase.matching.sums import Sums
from spark_chase.chase.matching.windows import in_window
from spark_chase.language.expressions import JOINED, Aggregate, Call, leaves
from spark_chase.language.rdf.terms import UNBOUND
from spark_chase.language.terms import Atom, Constant, Term, variables_in
from spark_chase.planning.clauses import Clause, Firing
from spark_chase.relational.entries import Entry, slot
from spark_chase.relational.expressions.comparison import ranked_sql, unranked_sql
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.native import TooWide
from spark_chase.relational.expressions.quick import QuickFormulas
from spark_chase.relational.expressions.rdf.terms import shown_sql
from spark_chase.relational.expressions.spelling import with_values
from spark_chase.relational.rows import Rows, union
from spark_chase.relational.sql import columns, decode_sql, encode_sql, is_null_sql, text_sql


def aggregate_of(clause: Clause) -> Aggregate:
    return clause.body.aggregates[0][1]


def keys_of(clause: Clause) -> int:
    return len(clause.body.known)


def aggregated(instance: Instance, firings: Sequence[Firing], tags: Mapping[str, int]) -> Iterator[Rows]:
    """Their inputs are finished, so each takes all of its facts."""
    if clauses := dict(enumerate(dict.fromkeys(firing.clause for firing in firings))):
        yield outputs_of(clauses, results_of(instance, clauses), tags)


def outputs_of(clauses: Mapping[int, Clause], results: Rows, tags: Mapping[str, int]) -> Rows:
    table = {}
    for number, clause in clauses.items():
        variables = [*clause.body.atoms[0].variables[: keys_of(clause)], clause.body.aggregates[0][0]]
        at = {variable: index for index, variable in enumerate(variables)}
        table[number] = [
            Entry(tags[a.predicate], tuple(slot(t, at) for t in a.terms)) for a in clause.outputs
        ]
    return results.project(table)


def results_of(instance: Instance, clauses: Mapping[int, Clause]) -> Rows:
    """Each group with its value, under the number of its clause."""
    alike: dict[object, dict[int, Clause]] = {}
    for number, clause in clauses.items():
        a, sizes = aggregate_of(clause), dict(clause.body.sizes)
        shape = (
            keys_of(clause),
            a.function,
            len(a.terms),
            a.by_value,
            a.of_times,
            a.floating,
            a.separator,
            sizes.get(a.terms[0]),
        )
        alike.setdefault(shape if len(clause.body.bindings) == 1 and not a.window else clause, {})[number] = (
            clause
        )
    found = [instance.engine.literal([]).padded(1 + max(map(keys_of, clauses.values())))]
    for members in alike.values():
        first = next(iter(members.values()))
        width, keys = len(first.body.atoms[0].terms), keys_of(first)
        table: dict[int, list[Entry]] = {}
        for number, clause in members.items():
            table.setdefault(instance.tags[clause.body.atoms[0].predicate], []).append(
                Entry(number, tuple(range(width)))
            )
        if (rows := instance.read(table)) and len(first.body.bindings) > 1:
            rows = _computed_sums(instance, members, rows)
        elif rows:
            rows = _of(instance, members, rows, any(tag in instance.views for tag in table))
        found += [rows] if rows else []
        if zeros := [
            (n, [*(slot(t, {}) for t in group), "0"]) for n, c in members.items() for group in _zeros(c)
        ]:
            empty = instance.engine.literal([(number, [*map(str, row)]) for number, row in zeros])
            found.append(instance.engine.without(empty, rows, keys) if rows else empty)
    return union(found[1:] or found).padded(found[0].width)


def _zeros(clause: Clause) -> Sequence[tuple[Term, ...]]:
    return clause.body.recursion.zeros if clause.body.recursion else ()


def _of(instance: Instance, clauses: Mapping[int, Clause], rows: Rows, repeats: bool) -> Rows:
    first = next(iter(clauses.values()))
    aggregate, keys = aggregate_of(first), keys_of(first)
    function, adds = aggregate.function, aggregate.function in ("sum", "avg")
    known = [c for i, c in enumerate(columns(rows.width)) if i != keys or not adds]
    rows = rows.where(f"not ({' or '.join(map(is_null_sql, known))})") if known else rows
    if aggregate.window:
        return in_window(instance.engine, rows, aggregate.window, 1).padded(1)
    if function == JOINED:
        text = f"if(c{keys} = {text_sql(UNBOUND)}, null, {shown_sql(decode_sql(f'c{keys}'))})"
        texts = rows.distinct().select([*columns(keys), text])
        joined = f"array_join(sort_array(collect_list(c{keys})), {text_sql(aggregate.separator)})"
        return texts.grouped(keys, [joined]).select([*columns(keys), encode_sql(f"c{keys}")])
    if aggregate.by_value:
        rows, repeats = _by_value(rows, aggregate, keys), True
    if function in ("min", "max"):
        return best(rows, keys, function)
    if adds:
        return Sums(instance, clauses, keys).of(rows, repeats)
    return (rows.distinct() if repeats else rows).grouped(keys, ["cast(count(*) as string)"])


def _computed_sums(instance: Instance, clauses: Mapping[int, Clause], rows: Rows) -> Rows | None:
    """For one clause that computes what it adds up. Unless all fits the engine's decimals, it goes the long way."""
    ((number, clause),) = clauses.items()
    body, keys, (value, *others) = clause.body, keys_of(clause), aggregate_of(clause).terms
    at, derived = dict(zip(body.atoms[0].terms, columns(rows.width))), DerivedColumns(rows.width)
    calls = [binding.value for binding in body.bindings if isinstance(binding.value, Call)]
    constants: dict[Term, str] = {
        t: text_sql(t.text) for call in calls for t in leaves(call) if isinstance(t, Constant)
    }
    formulas = QuickFormulas(instance.engine.dialect, derived, {**at, **constants}, dict(body.sizes))
    names = [at[term] for term in (*body.known, *others)]
    with suppress(TooWide):
        for binding, call in zip(body.bindings, calls):
            formulas.numbers[binding.variable] = formulas.number(call)
        found = formulas.number(value)
        lost = " or ".join(f"{formulas.numbers[b.variable].value} is null" for b in body.bindings[:-1])
        known = rows.where(f"not ({' or '.join(map(is_null_sql, names))})") if names else rows
        numbers = derived.applied(
            known, [*names[:keys], f"if({lost}, null, {found.value})", *names[keys:]], instance.engine.keep
        )
        if (sums := Sums(instance, clauses, keys).of_numbers(numbers, found)) is not None:
            return sums
    outputs = (Atom(str(number), (*body.known, value, *others)),)
    known_terms = variables_in([*body.known, *others])
    each = replace(
        clause, body=replace(body, bindings=body.bindings[:-1], known=known_terms), outputs=outputs
    )
    values = list(computed_matches(instance, [Firing(each)], None, {str(number): number}, True))
    return _of(instance, clauses, union(values), True) if values else None


def _by_value(rows: Rows, aggregate: Aggregate, keys: int) -> Rows:
    """A group gets the least of its own spellings, and each other argument its shortest."""
    width, mixed = rows.width, [index for index, _ in aggregate.by_value if index < keys]
    both = with_values(rows, aggregate.by_value).padded(width + keys)
    if not mixed:
        return both.padded(width)
    named = both.beside(keys, [f"min(c{width + index})" for index in mixed])
    return named.select(
        [f"c{width + keys + mixed.index(i)}" if i in mixed else f"c{i}" for i in range(width)]
    )


def best(rows: Rows, keys: int, function: str) -> Rows:
    """For each group, the least or greatest value of the column after it."""
    group, value = columns(keys), f"c{keys}"
    ranked = rows.select([*group, ranked_sql(value, function)]).grouped(keys, [f"{function}({value})"])
    return ranked.where(f"{value} is not null").select([*group, unranked_sql(value)])
