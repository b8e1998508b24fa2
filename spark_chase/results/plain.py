"""A model as tables for people: names and types, NULL for what is unknown, and lasting ids for what is invented."""

from __future__ import annotations

import re
from collections.abc import Iterable

from spark_chase.analysis.type_flow import TypeFlow
from spark_chase.chase.chase import Chase
from spark_chase.errors import warn
from spark_chase.language.builder import unique_names
from spark_chase.language.names import shown_name
from spark_chase.language.syntax import Rule
from spark_chase.language.terms import Atom
from spark_chase.loading.casts import cast_sql
from spark_chase.relational.entries import Entry
from spark_chase.relational.expressions.rdf.terms import shown_sql
from spark_chase.relational.rows import Rows, union
from spark_chase.relational.sql import any_sql, columns, digest_sql, is_null_sql, with_null_sql
from spark_chase.results.tables import ResultTable
from spark_chase.run import Run
from spark_chase.values.types import is_time, named_type


def _is_invented(value: str) -> str:
    return is_null_sql(with_null_sql(value))


def _births(chase: Chase) -> Rows | None:
    """Each invented value, the start of its id, its rule and variable, and the values that it was invented for."""
    first: dict[str, tuple[str, Rule, Atom]] = {}
    for rule, atom in chase.plan.compiled.births.items():  # Rules with the same head share their values.
        own = rule.origin.label or rule.origin.text, rule, atom
        first[atom.predicate] = min(own, first.get(atom.predicate, own), key=lambda found: found[0])
    table = {}
    for name, rule, atom in first.values():
        lead, count = re.sub(r"\W+", "_", rule.origin.label or "value")[:40], len(rule.frontier)
        slots: Iterable[tuple[int | str, ...]] = (
            (count + n, f"id {lead}", f"{n} {name}", *range(count)) for n in range(len(rule.existentials))
        )
        table[chase.instance.tags[atom.predicate]] = [Entry(0, own_slots) for own_slots in slots]
    rows = chase.instance.read(table) if table else None
    return rows and rows.where(_is_invented("c0"))


def _ids(chase: Chase) -> Rows | None:
    """A value that was invented for others gets its id after them. A merge can close a cycle, which then is cut."""
    engine, rows, found = chase.instance.engine, _births(chase), list[Rows]()
    while rows and (rows := engine.keep(rows).rows).size:
        names = columns(rows.width)
        ready = engine.keep(rows.where(f"not {any_sql([*map(_is_invented, names[3:])])}")).rows
        own = (ready if ready.size else rows).select(
            ["c0", f"substr(c1, 4) || '-' || {digest_sql(names[2:])}"]
        )
        found.append(ids := engine.keep(own.least(1)).rows)
        rows = engine.without(rows, ids, 1)
        for index in range(3, rows.width):
            rows = rows.relabelled(index, ids)
    return union(found) if found else None


def plain_tables(run: Run, chase: Chase) -> list[ResultTable]:
    """One for each predicate that a rule gives facts, or whose unknown values an EGD may fill in."""
    program, source, instance, engine = run.program, chase.plan.source, chase.instance, run.backend.engine
    targets = {atom.predicate for rule in program.rules for atom in rule.head}
    targets |= (
        {p for egd in program.constraints if egd.equalities for p in egd.body.predicates}
        if not targets or chase.state.merged
        else set()
    )
    facts = (atom for fact in source.facts for atom in fact.atoms)
    ids, flow, tables = _ids(chase), TypeFlow(source.rules, facts, run.catalog.types(run.catalog.sizes)), []
    for predicate, arity in (
        (p, n) for p, n in program.arities.items() if p in targets and p not in program.shown and n
    ):
        rows = instance.read({instance.tags[predicate]: [Entry(0, tuple(range(arity)))]}) or engine.literal(
            []
        ).padded(arity)
        for index in range(arity):
            rows = rows.relabelled(index, ids) if ids else rows
        named = program.columns.get(predicate)
        stored = run.catalog.table(predicate).names if predicate in run.catalog.fed else ()
        names = named.names if named else stored or [f"column{index + 1}" for index in range(arity)]
        declared = [
            kind and named_type(kind, predicate) for kind in (named and named.types) or [None] * arity
        ]
        texts = [
            shown_sql(with_null_sql(c), encoded=True) if run.terms else with_null_sql(c)
            for c in columns(arity)
        ]
        rows = rows.select(texts).select(
            [cast_sql(run.backend.reader, c, kind, None, None) for c, kind in zip(columns(arity), declared)]
        )
        rows = engine.keep(rows.distinct()).rows
        given = (named and named.types) or [None] * arity
        inferred = (flow.pure_type((predicate, index)) for index in range(arity))
        types = tuple(
            kind if written else None if is_time(own) else own
            for kind, written, own in zip(declared, given, inferred)
        )
        table = ResultTable(
            shown_name(predicate), unique_names(names), types, run.backend, rows, 0, rows.size, nullable=True
        )
        table = table.with_fitting_types() if any(types) else table
        computed = [None if own else flow.computed_at((predicate, index)) for index, own in enumerate(given)]
        for name, kind, kept in zip(names, declared, table.types):
            if kind and not kept:
                warn(
                    f"the column {name} of {predicate} is written as text, "
                    "since it has an invented value or one that is no {kind}"
                )
        tables.append(table.with_computed_types(computed))
    return tables
