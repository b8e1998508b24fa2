"""Matches many rule bodies in one chain of joins.

Each firing is a path through its body. The paths end together, so a shorter one enters the chain later,
and the plan has as many joins as the longest body, however many rules there are.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from spark_chase.chase.engine import THRESHOLDS, Part, Rows, union
from spark_chase.chase.entries import Entry, Slot, Test
from spark_chase.chase.instance import Instance
from spark_chase.chase.lookup import look_up
from spark_chase.chase.paths import SELECTIVITY, Firing, Path, body_atoms, slot
from spark_chase.language.terms import Variable

MAX_OWN_CHAINS = 8
MAX_JOINS_PER_JOB = 6


def joined_matches(
    instance: Instance,
    firings: Iterable[Firing],
    delta: Part | None = None,
    tags: Mapping[str, int] | None = None,
    one_for_each: Variable | None = None,
) -> Rows | None:
    """As `bodies.matches`, for clauses that compute nothing."""
    paths = [
        Path(instance, firing, delta)
        for firing in firings
        if firing.clause.outputs
        and all(
            i == firing.start or instance.size(a.predicate) for i, a in enumerate(body_atoms(firing.clause))
        )
    ]
    large = {path for path in paths if path.size > THRESHOLDS.slight // 2 and len(path.atoms) > 1}
    groups: dict[object, list[Path]] = {}
    for path in paths:
        # A large start would deny the small ones their broadcast, so it gets its own chain.
        apart = path in large and (path if len(large) <= MAX_OWN_CHAINS else True)
        groups.setdefault((len(path.negated), apart), []).append(path)
    chains = (
        _Chain(instance, group, delta, tags or instance.tags, one_for_each) for group in groups.values()
    )
    results = [rows for chain in chains if (rows := chain.run())]
    return union(results) if results else None


@dataclass
class _Table:
    entries: dict[int, list[Entry]] = field(default_factory=dict)
    repeats: bool = False
    """Whether the projection can give one row many times."""

    def add(self, key: int, entries: Iterable[Entry]) -> None:
        self.entries.setdefault(key, []).extend(entries)


def _padded(slots: Iterable[Slot], width: int) -> list[Slot]:
    found = list(slots)
    return found + [""] * (width - len(found))


class _Chain:
    def __init__(
        self,
        instance: Instance,
        paths: Sequence[Path],
        delta: Part | None,
        tags: Mapping[str, int],
        one_for_each: Variable | None,
    ) -> None:
        self.instance = instance
        self.paths = paths
        self.delta = delta
        self.tags = tags
        self.one_for_each = one_for_each
        self.length = max(len(path.steps) for path in paths)
        self.dead: set[int] = set()
        self.key_widths = [
            max((len(path.keys(step)) for _, path, step in self._at(stage, lambda step: step > 0)), default=0)
            for stage in range(self.length)
        ]
        self.live_width = 0
        """With `one_for_each`, the columns after the keys that tell apart rows with different futures."""
        if one_for_each:
            self.live_width = 1 + max(
                len(path.tested(step).intersection(v for a in path.steps[: step + 1] for v in a.variables))
                for path in paths
                for step in range(len(path.steps))
            )

    def _at(self, stage: int, wanted: Callable[[int], bool]) -> list[tuple[int, Path, int]]:
        """The paths whose step at this stage is wanted, each with its number and that step."""
        found = ((n, path, stage - self.length + len(path.steps)) for n, path in enumerate(self.paths))
        return [(n, path, step) for n, path, step in found if wanted(step) and n not in self.dead]

    def run(self) -> Rows | None:
        rows = None
        for stage in range(self.length):
            last = stage == self.length - 1
            width = 0 if last else self.key_widths[stage + 1]
            sources = [self._joined(rows, stage, width)] if rows else []
            sources += self._started(stage, width)
            found = [(rows, repeats) for rows, repeats in sources if rows]
            rows = union([rows for rows, _ in found]) if found else None
            if rows and not last:
                if self.one_for_each and stage > 1:
                    rows = rows.least(width + self.live_width)
                elif any(repeats for _, repeats in found):
                    rows = rows.distinct()
                if stage and stage % MAX_JOINS_PER_JOB == 0:
                    rows = self.instance.engine.keep(rows).rows
        return rows

    def _onward(
        self, number: int, path: Path, step: int, at: dict[Variable, int], tests: list[Test], width: int
    ) -> tuple[list[Entry], bool]:
        """The entries that lead from a step to the next or to the outputs, and whether they drop a variable."""
        if step == len(path.steps) - 1:
            checks = tuple(tests)
            return [
                Entry(self.tags[atom.predicate], tuple([slot(term, at) for term in atom.terms]), checks)
                for atom in path.clause.outputs
            ], False
        keys = path.keys(step + 1)
        needed = path.needed(step)
        carried = [variable for variable in at if variable in needed and variable not in keys]
        tested = path.tested(step) | {self.one_for_each} if self.one_for_each else set()
        live, rest = [v for v in carried if v in tested], [v for v in carried if v not in tested]
        starts = ((0, keys), (width, live), (width + self.live_width, rest))
        path.layout = {v: start + i for start, group in starts for i, v in enumerate(group)}
        slots = _padded((at[v] for v in keys), width) + _padded((at[v] for v in live), self.live_width)
        return [Entry(number, (*slots, *(at[v] for v in rest)), tuple(tests))], len(path.layout) < len(at)

    def _started(self, stage: int, width: int) -> list[tuple[Rows | None, bool]]:
        whole, new = _Table(), _Table()
        guess = 0
        starting = self._at(stage, lambda step: step == 0)
        for number, path, _ in starting:
            atom, table = path.atoms[0], new if path.from_delta else whole
            entries, drops = self._onward(number, path, 0, *path.bind(atom), width)
            table.add(self.instance.tags[atom.predicate], entries)
            table.repeats |= drops or (not path.from_delta and self.instance.repeats(atom.predicate))
            guess += 0 if path.from_delta else path.size * len(entries)
        started: list[tuple[Rows | None, bool]] = []
        if whole.entries:
            rows = self.instance.read(whole.entries)
            if rows and not rows.few and guess < rows.size:
                rows = rows.sized(guess, bounded=False)
            if rows is None:
                self.dead.update(number for number, path, _ in starting if not path.from_delta)
            started.append((rows, whole.repeats))
        if new.entries and self.delta:
            size = sum(self.delta.counts.get(tag, 0) * len(entries) for tag, entries in new.entries.items())
            started.append((self.delta.rows.project(new.entries).sized(size), new.repeats))
        return started

    def _joined(self, left: Rows, stage: int, width: int) -> tuple[Rows | None, bool]:
        keys = self.key_widths[stage]
        members = self._at(stage, lambda step: step > 0)
        # Paths without rows may have left no columns behind.
        left = left.padded(max(left.width, keys, *(i + 1 for _, p, _ in members for i in p.layout.values())))
        facts, onward = _Table(), _Table()
        for number, path, step in members:
            atom = path.steps[step]
            at, tests = path.bind(atom)
            shared = path.keys(step)
            needed = path.needed(step)
            added = [variable for variable in at if variable in needed and variable not in shared]
            slots = (*_padded((at[v] for v in shared), keys), *(at[v] for v in added))
            facts.add(self.instance.tags[atom.predicate], [Entry(number, slots, tuple(tests))])
            facts.repeats |= len(shared) + len(added) < len(at) or self.instance.repeats(atom.predicate)
            both = path.layout | {v: left.width + keys + i for i, v in enumerate(added)}
            entries, drops = self._onward(number, path, step, both, path.compare(both), width)
            onward.add(number, entries)
            onward.repeats |= drops

        _, path, step = members[0]
        if step >= len(path.atoms):  # All paths of a chain reach their negated atoms together.
            right = self.instance.read(facts.entries)
            kept = self.instance.engine.without(left, right, keys) if right else left
            return kept.project(onward.entries), onward.repeats
        left, right = look_up(self.instance, left, facts.entries, keys)
        if right is None or (left.bounded and not left.size):
            self.dead.update(number for number, _, _ in members)
            return None, False
        # Few keys pick few facts, and those are cheaper to make distinct after the join.
        picky = left.few and left.size <= SELECTIVITY and not right.slight
        late = facts.repeats and picky and all(path.keys(step) for _, path, step in members)
        if facts.repeats and not late:
            right = right.distinct()
        return left.join(right, keys).project(onward.entries), onward.repeats or late
