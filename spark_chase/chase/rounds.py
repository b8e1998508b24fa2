"""One round of the chase: fire the rules, drop the candidates that have an image, and add the rest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from spark_chase.chase.datalog import Datalog
from spark_chase.chase.frozen import FrozenNulls
from spark_chase.chase.homomorphism import without_images
from spark_chase.chase.instance import Instance
from spark_chase.chase.matching.improvements import Improvements
from spark_chase.chase.matching.join_chain import joined_rows
from spark_chase.chase.matching.jumps import Jumps
from spark_chase.chase.matching.leaps import Leaps
from spark_chase.chase.matching.matches import matches
from spark_chase.chase.profile import Profile
from spark_chase.chase.triggers import expanded, wide_enough
from spark_chase.planning.clauses import Clause, Compiled, Expansion, Firing, Kind
from spark_chase.relational.encoded import Derived
from spark_chase.relational.rows import Part, Rows, union


@dataclass
class Found:
    """What a round has found, before it is added."""

    facts: list[Rows] = field(default_factory=list)
    """Some may be known, or come many times."""
    tags: set[int] = field(default_factory=set)
    """The predicates of those."""
    born: Rows | None = None
    """Facts that are known to be new and distinct, such as those with new nulls."""
    derived: Derived | None = None
    """New facts that the engine has as ids."""
    jumped: bool = False
    ended: Sequence[Clause] = ()
    """The clauses that a leap has taken to their fixpoint."""

    def take(self, rows: Rows | None) -> None:
        self.facts += [rows] if rows else []


def _only(kind: Expansion, certainly_new: bool) -> Expansion:
    return replace(
        kind, atoms=[a for i, a in enumerate(kind.atoms) if (i in kind.certainly_new) == certainly_new]
    )


class Rounds:
    def __init__(
        self,
        compiled: Compiled,
        instance: Instance,
        datalog: Datalog,
        jumps: Jumps | None,
        profile: Profile | None,
    ) -> None:
        self._compiled = compiled
        self._instance = instance
        self._datalog = datalog
        self._jumps = jumps
        iteration = instance.engine.iteration
        self._leaps = Leaps(instance, compiled, iteration) if jumps and iteration else None
        self._improvements = Improvements(instance)
        self._profile = profile
        self._ended: tuple[Part | None, Sequence[Clause]] = None, ()

    def idle(self, delta: Part | None) -> set[Clause]:
        """The clauses that are known to have nothing to add to this delta."""
        return self._datalog.idle(delta) | set(self._ended[1] if delta is self._ended[0] else ())

    def run(self, firings: Sequence[Firing], delta: Part | None, frozen: FrozenNulls) -> Part | None:
        """Returns the new facts, which are the next delta."""
        watch = self._profile and self._profile.watch(firings, delta, frozen)
        found = self._fire(firings, delta, frozen)
        new = self._add(found)
        # Whatever else the round has added has not been through those clauses.
        others = (
            self._written([firing for firing in firings if firing.clause not in found.ended])
            if found.ended
            else set()
        )
        read = {self._instance.tags[atom.predicate] for clause in found.ended for atom in clause.atoms}
        self._ended = new, found.ended if read.isdisjoint(others) else ()
        if watch:
            watch(new, found.derived, found.jumped)
        return new

    def evaluate(self, goals: Mapping[Clause, bool]) -> Part | None:
        """Add the matches of goals. Each comes with whether it can give no match twice."""
        instance, firings = self._instance, [*map(Firing, goals)]
        watch = self._profile and self._profile.watch(firings, None, FrozenNulls())
        derived, left = self._datalog.fire([firing for firing in firings if firing.clause.is_plain], None)
        once, repeated = ([join for join in left if goals[join.clause] == wanted] for wanted in (True, False))
        computed = matches(instance, [firing for firing in firings if not firing.clause.is_plain])
        loose = [rows for rows in (joined_rows(instance, repeated, None, instance.tags), computed) if rows]
        found = [*filter(None, [joined_rows(instance, once, None, instance.tags)])]
        found += [union(loose).distinct()] if loose else []
        first = instance.adopt(derived.part) if derived else None
        unseen = instance.unseen(union(found), self._written(firings), distinct=True) if found else None
        new = instance.fused([first, instance.add(unseen) if unseen else None])
        if watch:
            watch(new, derived, False)
        return new

    def _fire(self, firings: Sequence[Firing], delta: Part | None, frozen: FrozenNulls) -> Found:
        """The facts that the firings give, without those of candidates that are blocked."""
        kinds: dict[Kind, list[Firing]] = {kind: [] for kind in Kind}
        for firing in firings:
            kinds[firing.clause.kind].append(firing)
        found, direct = Found(), kinds[Kind.DIRECT] + kinds[Kind.CLASSES]
        found.take(matches(self._instance, [f for f in direct if not f.clause.is_plain], delta))
        self._invent(found, kinds[Kind.SKOLEM], kinds[Kind.BLOCKABLE], delta, frozen)
        self._improve(found, self._leap(found, kinds[Kind.BEST], frozen), delta, frozen)
        found.derived, left = self._datalog.fire([f for f in direct if f.clause.is_plain], delta)
        found.take(joined_rows(self._instance, left, delta, self._instance.tags))
        found.tags |= self._written([*direct, *kinds[Kind.BEST]])
        if self._jumps and (ahead := self._jumps.ahead(direct, delta, found.derived)):
            found.take(ahead)
            found.tags, found.jumped = found.tags | self._jumps.tags, True
        if self._leaps and (far := self._leaps.ahead(kinds[Kind.DIRECT], delta)):
            found.take(far.rows)
            found.tags, found.jumped = found.tags | far.counts.keys(), True
        return found

    def _leap(self, found: Found, best: Sequence[Firing], frozen: FrozenNulls) -> Sequence[Firing]:
        """Returns the firings that are still to be run."""
        if not (self._leaps and (improved := self._leaps.improved(best))):
            return best
        kind = self._compiled.expansions[improved.predicate]
        found.take(self._expand(improved.facts, {self._instance.tags[improved.predicate]: kind}, frozen))
        found.ended, found.jumped = improved.ended, True
        return [firing for firing in best if firing.clause not in improved.ended]

    def _add(self, found: Found) -> Part | None:
        instance = self._instance
        first = instance.adopt(found.derived.part) if found.derived else None
        unseen = instance.unseen(union(found.facts), found.tags) if found.facts else None
        new = [rows for rows in (unseen, found.born) if rows]
        return instance.fused([first, instance.add(union(new)) if new else None])

    def unblocked(self, firings: Sequence[Firing], delta: Part | None, frozen: FrozenNulls) -> Rows | None:
        """The candidates of blockable clauses that the instance does not account for."""
        instance = self._instance
        candidates = matches(instance, firings, delta)
        if candidates is None:
            return None
        kinds = self._expansions(firings)
        candidates = without_images(wide_enough(candidates, kinds), kinds, instance, frozen)
        checks = {
            tag: kind.satisfied
            for tag, kind in kinds.items()
            if kind.satisfied and all(instance.size(atom.predicate) for atom in kind.satisfied.body.atoms[1:])
        }
        if not checks:
            return candidates
        pending = instance.engine.keep(candidates)
        satisfied = matches(
            instance, [Firing(checks[tag], 0) for tag in pending.counts if tag in checks], pending
        )
        if satisfied is None:
            return pending.rows
        return instance.engine.without(pending.rows, satisfied.padded(candidates.width), candidates.width)

    def _invent(
        self,
        found: Found,
        skolem: Sequence[Firing],
        blockable: Sequence[Firing],
        delta: Part | None,
        frozen: FrozenNulls,
    ) -> None:
        triggers, kinds = matches(self._instance, skolem, delta), self._expansions(blockable)
        # A repeated trigger is harmless, but a join can repeat one many times, and each costs a hash.
        triggers = (
            triggers.distinct() if triggers and any(len(f.clause.atoms) > 1 for f in skolem) else triggers
        )
        unblocked = self.unblocked(blockable, delta, frozen)
        if unblocked and not unblocked.slight and any(kind.certainly_new for kind in kinds.values()):
            # A fact with a new null cannot be known, so many of them are worth sparing the anti-join.
            kept = self._instance.engine.keep(unblocked)
            fresh, others = ({t: _only(kinds[t], wanted) for t in kept.counts} for wanted in (True, False))
            found.born = self._expand(kept.rows, fresh, frozen)
            found.take(self._expand(kept.rows, others, frozen))
            found.tags |= {self._instance.tags[p] for kind in others.values() for p, _ in kind.atoms}
            unblocked, blockable = None, []
        if let_through := [rows for rows in (triggers, unblocked) if rows]:
            found.take(self._expand(union(let_through), self._expansions([*skolem, *blockable]), frozen))
            found.tags |= self._written([*skolem, *blockable])

    def _improve(self, found: Found, best: Sequence[Firing], delta: Part | None, frozen: FrozenNulls) -> None:
        for function in ("min", "max"):
            chosen = [
                f for f in best if self._compiled.expansions[f.clause.outputs[0].predicate].best == function
            ]
            if candidates := matches(self._instance, chosen, delta):
                kinds = self._expansions(chosen)
                better = self._improvements.of(candidates, {t: k.arity for t, k in kinds.items()}, function)
                facts = self._expand(better, kinds, frozen)
                if (
                    facts
                    and not found.ended
                    and all(f.clause.outputs[0].predicate in self._sole_writers for f in chosen)
                ):
                    found.born = union([*filter(None, [found.born]), facts])
                else:
                    found.take(facts)

    @cached_property
    def _sole_writers(self) -> set[str]:
        """The drafts whose better values give facts that nothing else can, and that so are known to be new."""
        compiled = self._compiled
        ways = Counter(p for kind in compiled.expansions.values() for p, _ in kind.atoms)
        ways.update(p for c in compiled.clauses if c.kind is not Kind.BEST for p in compiled.written(c))
        ways.update(compiled.views.keys())
        return {
            draft
            for draft, kind in compiled.expansions.items()
            if kind.best and all(ways[p] == 1 and {*slots} >= {*range(kind.arity)} for p, slots in kind.atoms)
        }

    def _written(self, firings: Sequence[Firing]) -> set[int]:
        clauses = {firing.clause for firing in firings}
        return {self._instance.tags[p] for clause in clauses for p in self._compiled.written(clause)}

    def _expansions(self, firings: Sequence[Firing]) -> dict[int, Expansion]:
        predicates = (atom.predicate for firing in firings for atom in firing.clause.outputs)
        return {
            self._instance.tags[predicate]: self._compiled.expansions[predicate] for predicate in predicates
        }

    def _expand(self, triggers: Rows, kinds: Mapping[int, Expansion], frozen: FrozenNulls) -> Rows | None:
        return expanded(triggers, kinds, frozen, lambda _, predicate: self._instance.tags[predicate])
