"""What `report.json` holds."""

from __future__ import annotations

from collections import Counter
from typing import Any

from spark_chase.analysis.classes import CLASSES, Classification
from spark_chase.language.syntax import Constraint, Query
from spark_chase.results.profile import profile_entries
from spark_chase.run import Run

REPORT_VERSION = 1


def report_of(run: Run | None) -> dict[str, Any]:
    """What is known of a run, however far it got."""
    report: dict[str, Any] = {"version": REPORT_VERSION, "status": "done"}
    if run is None:
        return report
    classes = Classification(run.lowered.rules).classes
    report["classes"] = {name: name in classes for name in CLASSES}
    report["seconds"] = {stage: round(seconds, 3) for stage, seconds in run.seconds.items()}
    if ontology := run.ontology:
        report["left_out"] = [omission._asdict() for omission in ontology.omitted]
    if (chase := run.chase) is None:
        return report
    state, plan, instance = chase.state, chase.plan, chase.instance
    report |= {
        "engine": run.backend.engine.name,
        "selection": plan.request.selection if isinstance(plan.request.selection, str) else "custom",
        "magic": {"applied": plan.magic_applied, "note": plan.magic_note},
        "rounds": state.rounds,
        "resumptions": state.resumptions,
        "resumed_after_round": run.checkpoint.resumed_after if run.checkpoint else None,
        "facts": {
            "stored": instance.stored.total - 1,
            "derived": state.derived,
            "merged_nulls": state.merged,
        },
        "tables_read": sorted(run.catalog.sizes.keys() & run.catalog.fed),
        "spark_jobs": run.backend.jobs(),
    }
    if chase.profile:
        report["profile"] = profile_entries(chase.profile)
    if run.verdicts is None:
        return report
    if run.left_out is not None:
        report["left_out_unknown"] = [
            {
                "query": query,
                "place": str(found.origin.place),
                "variable": found.variable,
                "columns": list(found.columns),
                "count": found.count,
            }
            for found in run.left_out
            for query in [*found.queries] or (None,)
        ]
    goals = [goal for goal in plan.goals if not goal.negation]
    violations = {
        g.statement.name: instance.size(g.name) for g in goals if isinstance(g.statement, Constraint)
    }
    doubt = run.verdicts.doubt
    report["violations"] = violations
    report["consistent"] = False if any(violations.values()) or run.set_aside else None if doubt else True
    if (policy := run.request.on_violation) != "stop":
        report |= {
            "on_violation": policy,
            "set_aside": dict(Counter(row.predicate for row in run.set_aside or ())),
        }
    report["queries"] = {}
    for goal in goals if report["consistent"] is not False or policy != "stop" else ():
        if isinstance(goal.statement, Query):
            verdict = run.verdicts.on_goals[goal.name]
            report["queries"][goal.statement.name] = {
                "answers": chase.size(goal),
                "complete": verdict.complete,
                "reason": verdict.reason,
                "missing_at_most": verdict.missing,
                "blamed": [omission._asdict() for omission in verdict.blamed],
                "planned_resumptions": plan.promises[goal.name].resumptions,
            }
    incomplete = [query["reason"] for query in report["queries"].values() if not query["complete"]]
    gap = incomplete[0] if incomplete else None if report["queries"] else doubt
    return report | {"complete": gap is None, "reason": gap}
