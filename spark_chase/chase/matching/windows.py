"""Finishes the answers of a query: each once, in its order, and cut to its limit."""

from __future__ import annotations

from spark_chase.chase.instance import Instance
from spark_chase.language.expressions import Window
from spark_chase.language.rdf.terms import BLANK_NODE, IRI
from spark_chase.language.syntax import Query
from spark_chase.relational.engine import Engine
from spark_chase.relational.expressions.derived_columns import DerivedColumns
from spark_chase.relational.expressions.rdf.functions import order_key_sql
from spark_chase.relational.expressions.rdf.terms import cell_kind_sql, is_marked_sql, shown_sql
from spark_chase.relational.expressions.spelling import one_for_each_value
from spark_chase.relational.rows import Part, Rows
from spark_chase.relational.sql import columns, decode_sql


def finished(instance: Instance, tag: int, query: Query) -> Part:
    width, shown, engine = len(query.terms), len(query.columns), instance.engine
    rows = (instance.facts([tag], width) or engine.literal([]).padded(width)).only([tag])
    if query.by_text:
        rows = _one_for_each_text(rows.sized(instance.counts[tag]), keeps_terms=bool(query.form))
    if query.by_value:
        rows = one_for_each_value(rows.sized(instance.counts[tag]), query.by_value)
    return engine.keep(
        in_window(engine, rows, query.window, shown, query.duplicates) if query.window else rows
    )


def _one_for_each_text(rows: Rows, keeps_terms: bool) -> Rows:
    """With `keeps_terms`, a row goes only if another has a term in the place of one of its cells."""
    width, names = rows.width, columns(rows.width)
    texts, own = [shown_sql(name, encoded=True) for name in names], columns(2 * width)[width:]
    if not keeps_terms:
        return rows.select([*texts, *names]).least(width).select(own)
    terms = (
        f"if({is_marked_sql(name)} or {cell_kind_sql(decode_sql(name))} in ('{IRI}', '{BLANK_NODE}'), '+', '')"
        for name in names
    )
    scored = rows.select([*texts, *names, " || ".join(terms)]).beside(width, [f"max(c{2 * width})"])
    return scored.where(f"c{2 * width} = c{2 * width + 1}").select(own)


def in_window(engine: Engine, rows: Rows, window: Window, shown: int, duplicates: bool = False) -> Rows:
    """The first columns of each row that it lets through, and a text that sorts as its rank does. Ties go by values."""
    width, derived = rows.width, DerivedColumns(rows.width)
    keys = [order_key_sql(engine.dialect, derived, f"c{index}") for index, _ in window.order]
    order = [
        f"c{width + number}" + " desc" * descending for number, (_, descending) in enumerate(window.order)
    ]
    rows = derived.applied(rows, [*columns(width), *keys]).numbered([*order, *columns(width)])
    rows = rows.select([*columns(shown), f"c{rows.width - 1}"])
    if shown < width and not duplicates:  # An answer takes the place of its first solution.
        rows = rows.least(shown).numbered([f"c{shown}"]).select([*columns(shown), f"c{shown + 1}"])
    last = min(2**62, 2**62 if window.limit is None else window.offset + window.limit)
    return rows.where(f"cast(c{shown} as bigint) between {min(2**62, window.offset) + 1} and {last}")
