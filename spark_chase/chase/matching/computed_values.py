"""Fires clauses with expressions: joins first, then one set of formulas for all the clauses that compute alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from spark_chase.chase.instance import Instance
from spark_chase.chase.matching import undefined
from spark_chase.chase.matching.formulas import FAILS, NEGATIVE, OK, UNDEFINED, Computation
from spark_chase.chase.matching.joining import joined_matches
from spark_chase.errors import DataError
from spark_chase.language.terms import Atom
from spark_chase.planning.clauses import Firing
from spark_chase.relational.entries import Entry, slot
from spark_chase.relational.rows import Part, Rows, union
from spark_chase.relational.sql import columns


class MustRevise(Exception):
    """A recursion that kept its superseded values has met data for which those could do harm."""


def computed_matches(
    instance: Instance,
    firings: Sequence[Firing],
    delta: Part | None,
    tags: Mapping[str, int],
    report: bool,
) -> Iterator[Rows]:
    computations = {
        clause: Computation(instance.engine, clause) for clause in dict.fromkeys(f.clause for f in firings)
    }
    groups: dict[object, dict[int, Computation]] = {}
    for number, found in enumerate(computations.values()):
        passes = [(step.derived.formulas, step.results) for step in (found.quick(), found.exact()) if step]
        shape = len(found.inputs), *passes, len(found.lookups)
        groups.setdefault(shape, {})[number] = found
    for members in groups.values():
        joins = {
            c.clause: replace(c.clause, body=c.body, outputs=(Atom(str(n), c.inputs),), constants=c.constants)
            for n, c in members.items()
        }
        inner = [Firing(joins[clause], start) for clause, start in firings if clause in joins]
        if rows := joined_matches(instance, inner, delta, {str(number): number for number in members}):
            yield _outputs(instance, _results(instance, rows, members, report), members, tags)


def _results(instance: Instance, rows: Rows, members: Mapping[int, Computation], report: bool) -> Rows:
    """Only the rows that get no result from the engine's own decimals take the exact arithmetic."""
    first, engine = next(iter(members.values())), instance.engine
    outcome, found = f"c{len(first.at)}", list[Rows]()
    for step, last in ((first.quick(), False), (first.exact(), True)):
        if step is None:
            continue
        rows = engine.keep(step.over(rows, engine)).rows
        found.append(rows.where(f"{outcome} = '{OK}'").padded(len(first.at)))
        failed = engine.keep(rows.where(f"{outcome} not in ('{OK}', '{FAILS}')"))
        if not failed.counts:
            break
        if not last:
            rows = first.inputs_of(failed.rows)
        elif report:
            _report(instance, failed, members)
    return union(found)


def _report(instance: Instance, failed: Part, members: Mapping[int, Computation]) -> None:
    engine = instance.engine
    at = len(next(iter(members.values())).at)
    for tag, row in engine.collect(failed.rows.where(f"not startswith(c{at}, '{UNDEFINED}')"), first=1):
        (kind, part), found = row[at].split(), members[tag]
        if kind == NEGATIVE:
            raise MustRevise
        (place, text), operands = found.describe(int(part)), found.operands(int(part))
        where = undefined.example(list(operands), [row[column] for column in operands.values()])
        raise DataError(
            f"in rule {found.clause.origin}, {text} has no exact value of at most 38 digits"
            + f", where {where}" * bool(where),
            place=place,
            hint="round the operands first",
        )
    table: dict[int, list[Entry]] = {}
    for tag in failed.counts:
        for number in range(len(members[tag].parts)):
            (place, text), test = members[tag].describe(number), ("=", at, f"{UNDEFINED} {number}")
            made = undefined.entry(instance, place, text, members[tag].operands(number), at + 1, at + 2, test)
            table.setdefault(tag, []).extend([made] * bool(place))
    if table := {tag: entries for tag, entries in table.items() if entries}:
        undefined.note(instance, failed.rows.project(table))


def _outputs(
    instance: Instance, rows: Rows, members: Mapping[int, Computation], tags: Mapping[str, int]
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
