"""What a run does about violations: stop, answer all the same, or answer from the rows that take part in none."""

from __future__ import annotations

from spark_chase.chase.chase import Chase
from spark_chase.conflicts.tracing import MAX_LISTED, Trace
from spark_chase.errors import ProgramError, warn
from spark_chase.loading.row_places import StoredRow, in_order
from spark_chase.loading.stored_table import KeptPiece
from spark_chase.run import Run

POLICIES = ("stop", "warn", "exclude")
_SHOWN_ROWS = 3


def under_policy(run: Run, chase: Chase) -> tuple[Run, Chase]:
    """With a negation, leaving rows out can break a further constraint. So that goes on until none is broken."""
    names = ", ".join(constraint.name for constraint in chase.violated[:5])
    if run.request.on_violation == "warn" and names:
        warn(f"the data violates {names}, so the answers are not certain; check lists the conflicts")
    rows, least = list[StoredRow](), ""
    while run.request.on_violation == "exclude" and chase.violated:
        trace = Trace(run, chase, labelled=False)
        if not trace.rows:
            raise ProgramError(
                f"{chase.violated[0].name} is violated whichever rows are set aside",
                place=chase.violated[0].origin.place,
                hint="the rules alone break it, so correct those",
            )
        rows += {id(row): row for own in trace.labelled_rows().values() for row in own}.values()
        least = "at least " if any(part.rows.size > MAX_LISTED for part in trace.rows.values()) else least
        earlier, run = run, run.beside(run.program, run.request)
        run.excluded = {
            **earlier.excluded,
            **{
                predicate: KeptPiece(
                    [part, *(earlier.excluded[predicate].parts if predicate in earlier.excluded else ())],
                    0,
                    False,
                )
                for predicate, part in trace.rows.items()
            },
        }
        run.seconds, run.set_aside = earlier.seconds, rows
        chase = run.finish()
    if rows:
        rows[:] = in_order(rows)
        more = f"; and {len(rows) - _SHOWN_ROWS:,} more" * (len(rows) > _SHOWN_ROWS)
        shown = "; ".join(row.place for row in rows[:_SHOWN_ROWS])
        count = f"{least}{len(rows):,} row{'s are' if len(rows) > 1 else ' is'}"
        warn(f"{count} set aside for violating {names}: {shown}{more}")
    return run, chase
