"""Keeps the kinds of a model's RDF literals, in a column beside each argument whose texts would not tell them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from spark_chase.relational.expressions.rdf.terms import (
    cell_kind_sql,
    datatype_sql,
    is_marked_sql,
    kind_sql,
    lexical_sql,
    shown_sql,
)
from spark_chase.relational.rows import union
from spark_chase.relational.sql import columns
from spark_chase.results.tables import ResultTable
from spark_chase.run import Run
from spark_chase.sources.columns import kind_column


def _is_lost(value: str) -> str:
    kind = kind_sql(value)
    told = f"{kind} in ('', '#integer', '#decimal') and {kind} = {cell_kind_sql(lexical_sql(value))}"
    return f"{is_marked_sql(value)} and not ({told})"


def _kind(value: str) -> str:
    kind = kind_sql(value)
    return f"if({is_marked_sql(value)}, if(startswith({kind}, '@'), {kind}, {datatype_sql(kind)}), '')"


def with_kind_columns(run: Run, tables: Sequence[ResultTable]) -> list[ResultTable]:
    """The tables of a model share their rows."""
    terms = next((table.terms for table in tables if table.terms), None)
    if terms is None or not (run.terms and run.terms.literals):
        return list(tables)
    indices = sorted({index for _, index in run.terms.literals if index < terms.width}) or [0]
    tests = [terms.where(_is_lost(f"c{index}")).select([f"'{index}'"]) for index in indices]
    lost: dict[int, list[int]] = {}
    for tag, (index,) in run.backend.engine.collect(union(tests).distinct()):
        lost.setdefault(tag, []).append(int(index))

    def widened(table: ResultTable, own: Sequence[int]) -> ResultTable:
        texts = [shown_sql(name, encoded=True) for name in columns(len(table.columns))]
        rows = terms.only([table.tag]).select([*texts, *(_kind(f"c{index}") for index in own)])
        names = (*table.columns, *map(kind_column, own))
        return replace(table, columns=names, types=(None,) * len(names), rows=rows)

    return [widened(table, lost[table.tag]) if table.tag in lost else table for table in tables]
