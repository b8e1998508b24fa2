"""Sets up the instance: which views on the tables are read in place, and which become facts."""

from __future__ import annotations

from collections import Counter

from spark_chase.chase.engine import THRESHOLDS, Engine
from spark_chase.chase.instance import Instance, View
from spark_chase.chase.stored import StoredFacts, Tables
from spark_chase.language.values import encode
from spark_chase.rewriting.clauses import Compiled, Kind
from spark_chase.rewriting.plan import Plan
from spark_chase.rewriting.pushdown import wanted_rows
from spark_chase.rewriting.slices import stored_part


def open_instance(
    plan: Plan, compiled: Compiled, tables: Tables, engine: Engine
) -> tuple[Instance, dict[int, int]]:
    """The instance of the stored facts, and the views to turn into facts, with their widths."""
    tags = {predicate: tag for tag, predicate in enumerate(compiled.predicates)}
    # A table's tag is in the names of its unknown values. Saved checkpoints count on the gap of one.
    stored = StoredFacts(tables, wanted_rows(plan, compiled), engine, len(tags) + 1)
    views: dict[int, list[View]] = {
        tags[predicate]: [
            (table, tuple(t if isinstance(t, int) else encode(t.text) for t in template))
            for table, template in found
        ]
        for predicate, found in compiled.views.items()
    }
    instance = Instance(engine, tags, stored, views)
    stored.open(sorted({table for found in views.values() for table, _ in found}))

    rederived = {p for c in compiled.clauses.values() if c.kind is Kind.DIRECT for p in compiled.written(c)}
    triggers = {
        a.predicate for r, c in compiled.clauses.items() if r.guarded and c.invents for a in c.outputs
    }
    partial = {*plan.magic.guards, *map(stored_part, plan.sliced), *triggers}
    for trigger in sorted(triggers & compiled.views.keys()):
        # Stored facts can satisfy a trigger, but a few guarded ones do not repay scanning a large table.
        if instance.size(trigger) > THRESHOLDS.few:
            del instance.views[tags[trigger]]

    def is_worth_storing(predicate: str) -> bool:
        if plan.merging or plan.request.model:
            return True  # A merge rewrites facts, and a model is all facts.
        if predicate in partial or plan.request.literal:
            return False
        return (
            instance.repeats(predicate)
            or predicate in rederived
            or instance.size(predicate) <= THRESHOLDS.slight
        )

    stays = ((p, found) for p, found in compiled.views.items() if tags[p] in instance.views)
    widths = {tags[p]: len(found[0][1]) for p, found in stays if is_worth_storing(p)}
    stored.cache_small(
        sorted({table for tag, found in instance.views.items() if tag not in widths for table, _ in found})
    )
    readers = Counter(tags[a.predicate] for goal in plan.goals for a in goal.body.atoms)
    for clause in compiled.clauses.values():  # A join fires again whenever its other side grows.
        readers.update(tags[a.predicate] for a in clause.body.atoms * min(2, len(clause.body.atoms)))
    for tag, found in instance.views.items():
        for table, _ in found:
            stored.readers[table] += 1 if tag in widths else max(1, readers[tag])
    return instance, widths
