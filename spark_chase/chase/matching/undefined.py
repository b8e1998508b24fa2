"""The matches from which nothing could be computed. They are kept as facts, so that each counts once."""

from __future__ import annotations

import json
from collections.abc import Sequence

from spark_chase.chase.instance import Instance
from spark_chase.errors import Place, warn
from spark_chase.language.dlgp.printer import Printer
from spark_chase.planning.clauses import UNDEFINED
from spark_chase.relational.entries import Entry, Slot, Test
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import any_sql, columns, is_null_sql, is_unknown_sql
from spark_chase.values.encoding import decode, is_null

SHOWN = 4
"""So many operands are kept for an example."""
UNKNOWN_OPERAND = "unknown"


def example(names: Sequence[str], values: Sequence[str]) -> str:
    shown = ("is unknown" if is_null(v) else f"= {Printer().constant(decode(v))[:100]}" for v in values)
    return ", ".join(f"{name} {text}" for name, text in zip(names, shown))


def entry(
    instance: Instance,
    place: Place | None,
    text: str,
    operands: dict[str, int],
    match: int,
    why: int,
    test: Test,
) -> Entry:
    """`match` is the column that tells matches apart, and `why` the one that says whether an operand is unknown."""
    names = list(operands)[:SHOWN]
    slots: list[Slot] = [*(operands[name] for name in names), *["-"] * (SHOWN - len(names))]
    return Entry(
        instance.tags[UNDEFINED], (json.dumps([str(place), text, names]), *slots, match, why), (test,)
    )


def note(instance: Instance, rows: Rows) -> None:
    instance.add(instance.unseen(rows, [instance.tags[UNDEFINED]]))


def warn_of_undefined(instance: Instance) -> None:
    tag = instance.tags.get(UNDEFINED)
    if tag is None or not (rows := instance.facts([tag], SHOWN + 3)):
        return
    # An EGD may have filled in the unknown operand since.
    still = " or ".join([f"c{SHOWN + 2} != '{UNKNOWN_OPERAND}'", *map(is_null_sql, columns(SHOWN + 1)[1:])])
    # What an unknown value of the data leaves out is counted with its column.
    rows = rows.only([tag]).where(
        f"({still}) and not {any_sql([*map(is_unknown_sql, columns(SHOWN + 1)[1:])])}"
    )
    counts = {
        row[0]: row[1] for _, row in instance.engine.collect(rows.grouped(1, ["cast(count(*) as string)"]))
    }
    for _, (key, *values) in instance.engine.collect(rows.least(1)):
        (place, text, names), count = json.loads(key), int(counts[key])
        warn(
            f"{place}: {text} has no value for {count:,} match{'es' * (count != 1)}, from which nothing follows"
            + (f"; for example where {example(names, values)}" if names else "")
        )
