"""Applies the EGDs: a constant replaces a null, and two constants clash."""

from __future__ import annotations

from collections.abc import Sequence

from spark_chase.chase.components import component_labels
from spark_chase.chase.engine import Engine, Part, Rows, union
from spark_chase.chase.entries import Entry
from spark_chase.chase.equalities import ON_NULL, Equalities
from spark_chase.chase.instance import Instance
from spark_chase.chase.ledger import Ledger
from spark_chase.chase.sql import columns, is_null_sql, preference_sql
from spark_chase.rewriting.goals import Goal


class MustMerge(Exception):
    """EGDs that were planned as checks can equate unknown values, so the run needs a plan that merges."""

    def __init__(self, egds: set[str]) -> None:
        self.egds = egds


class Merging:
    def __init__(self, instance: Instance, ledger: Ledger) -> None:
        self._instance = instance
        self._ledger = ledger
        self._satisfied: set[str] = set()
        """The EGDs that held when they were last applied."""

    def _reads_changes(self, egd: Goal) -> bool:
        changed = self._ledger.state.changed
        return any(self._instance.tags[atom.predicate] in changed for atom in egd.body.atoms)

    def apply(self, egds: Sequence[Goal]) -> bool:
        """Merge what these EGDs equate, as one round. False if there is nothing to merge."""
        ledger, state, instance, engine = (
            self._ledger,
            self._ledger.state,
            self._instance,
            self._instance.engine,
        )
        due = [egd for egd in egds if self._reads_changes(egd)]
        state.changed = set()
        if not due:
            return False
        engine.describe("apply the EGDs")
        equalities = Equalities(instance, due)
        pairs = equalities.unequal()
        unequal = engine.keep(pairs) if pairs else None
        self._satisfied |= {egd.name for egd in due}
        if not (unequal and unequal.counts):
            return False
        self._satisfied -= {equalities.goals[number].name for number in unequal.counts}
        ordered = [
            f"substr({pick}({preference_sql('c0')}, {preference_sql('c1')}), 2)"
            for pick in ("greatest", "least")
        ]
        edges = unequal.rows.where(ON_NULL).select(ordered)
        edges = engine.keep(edges.project({number: [Entry(0, (0, 1))] for number in unequal.counts})).rows
        if not edges.size:
            return False
        ledger.begin_round("merge values")
        mapping = engine.keep(_replacements(engine, edges, stepwise=ledger.history is not None)).rows
        delta, changed = _replace_nulls(instance, mapping)
        state.merged += mapping.size
        state.changed |= set(changed.counts)
        if ledger.history:
            ledger.history.merged[state.rounds + 1] = changed
        ledger.end_round(delta)
        return True

    def find_clashes(self, egds: Sequence[Goal]) -> None:
        """Add the violations of these EGDs to the instance."""
        instance, engine = self._instance, self._instance.engine
        egds = [egd for egd in egds if egd.name not in self._satisfied or self._reads_changes(egd)]
        if not egds:
            return
        engine.describe("check the EGDs")
        equalities = Equalities(instance, egds)
        pairs = equalities.unequal()
        found = engine.keep(pairs) if pairs else None
        if not (found and found.counts):
            return
        if on_nulls := engine.keep(found.rows.where(ON_NULL).padded(0)).counts:
            raise MustMerge({egd.name for number in on_nulls if (egd := equalities.goals[number].egd)})
        instance.add(equalities.clashes(list(found.counts)))


def _replacements(engine: Engine, edges: Rows, stepwise: bool) -> Rows:
    """Map each null that must go to the value that replaces it: a constant wins, then a frozen null.

    Constants do not link components. So two that clash stay apart, and show as a violation afterwards.
    With `stepwise`, each replacement follows from one match of one EGD, as a proof needs.
    """
    best = f"substr(min({preference_sql('c1')}), 2)"
    if stepwise:
        direct = engine.keep(edges.grouped(1, [best])).rows
        return engine.without(direct.select(["c1", "c0"]), direct, 1).select(["c1", "c0"])
    labels = component_labels(engine, edges.where(is_null_sql("c1")))
    offers = edges.where(f"not {is_null_sql('c1')}")
    if labels is None:
        return offers.grouped(1, [best])
    # Each row is a component, a value that is on offer to it, and a member.
    members = [offers.select(["c0", "c1", "c0"]).relabelled(0, labels), labels.select(["c1", "c0", "c0"])]
    chosen = union(members).beside(1, [f"min({preference_sql('c1')})"])
    return chosen.select(["c2", "substr(c3, 2)"]).where("c0 != c1").distinct()


def _replace_nulls(instance: Instance, mapping: Rows) -> tuple[Part, Part]:
    """Apply the mapping to every fact. Returns the new facts, and each changed fact after and before."""
    engine = instance.engine
    facts = union([part.rows for part in instance.parts])
    width = facts.width
    has_null = " or ".join(map(is_null_sql, columns(width)))
    rows = facts.where(has_null).select(columns(width) * 2)
    for column in range(width):
        rows = rows.relabelled(column, mapping)
    same = " and ".join(f"c{i} = c{width + i}" for i in range(width))
    rewritten = engine.keep(rows).rows
    changed = engine.keep(rewritten.where(f"not ({same})"))
    instance.set_parts(
        [engine.keep(union([facts.where(f"not ({has_null})"), rewritten.where(same).padded(width)]))]
    )
    return instance.add(instance.unseen(changed.rows.padded(width), changed.counts)), changed
