"""The common table expressions of a recursive view.

A step of SQL's recursion sees only the rows of the last step, and only once. So where a body needs two recursive
atoms, each step hands on all the rows so far, until a step adds none.
"""

from __future__ import annotations

from collections.abc import Sequence

from spark_chase.errors import warn
from spark_chase.first_order.printing.lines import MAX_TERMS, Lines, joined, within
from spark_chase.first_order.printing.selects import Layout, Select
from spark_chase.first_order.views import Refusal

SUFFIXES = ("_last", "_next", "_rounds")
"""They follow the view's name in those of its helpers."""


class RecursiveView:
    def __init__(self, layout: Layout, name: str, columns: Sequence[str]) -> None:
        self._layout, self._name, self._columns = layout, name, columns
        self._own, self._listed = layout.names[name], ", ".join(columns)
        self._last, self._next, self._rounds = (self._own + suffix for suffix in SUFFIXES)
        branches = layout.views.unions[name]
        self._steps = [own for own in branches if any(atom.predicate == name for atom in own.atoms)]
        self._seeds = [own for own in branches if own not in self._steps]

    def lines(self) -> Lines:
        dialect = self._layout.dialect.name
        fits = dialect != "sqlite" or len(self._steps) < MAX_TERMS
        if fits and self._layout.views.is_linear(self._name):
            return self._linear()
        if dialect == "spark":
            return self._in_arrays()
        return self._in_json() if dialect == "sqlite" else self._in_rows()

    def _selects(self, last: str, paths: bool = False) -> tuple[Lines, list[Lines]]:
        """The first rows, and the steps, which read `last`."""
        start = "SELECT DISTINCT" if len(self._seeds) == 1 else "SELECT"
        seeds = [
            Select(self._layout, self._name, own).lines(start, self._columns, paths) for own in self._seeds
        ]
        steps = (Select(self._layout, self._name, own, last) for own in self._steps)
        return joined(seeds, "UNION"), [own.lines("SELECT", self._columns, paths) for own in steps]

    def _linear(self) -> Lines:
        dialect, own = self._layout.dialect.name, self._own
        first, steps = self._selects(self._last if dialect == "postgres" else own, paths=dialect == "spark")
        if dialect == "sqlite":
            return within(f"{own} ({self._listed}) AS (", joined([first, *steps], "UNION"))
        step = joined(steps, "UNION ALL")
        if dialect == "postgres":  # It lets a recursion name itself only once.
            step = [f"WITH {self._last} AS (SELECT * FROM {own})", *step]
        columns, word = (
            (f"{self._listed}, seen", "UNION ALL") if dialect == "spark" else (self._listed, "UNION")
        )
        return within(f"{own} ({columns}) AS (", joined([within("(", first), within("(", step)], word))

    def _from_rounds(self, state: str, rounds: Lines, values: str, source: str = "") -> Lines:
        read = [f"SELECT DISTINCT {values} FROM {self._rounds}{source}"]
        return [
            *within(f"{self._rounds} ({state}) AS (", rounds, "),"),
            *within(f"{self._own} ({self._listed}) AS (", read),
        ]

    def _in_rows(self) -> Lines:
        last, following = self._last, self._next
        first, steps = self._selects(last)
        step = [
            f"WITH {last} AS (SELECT * FROM {self._rounds}),",
            *within(f"{following} AS (", joined([[f"SELECT * FROM {last}"], *steps], "UNION")),
            f"SELECT * FROM {following} WHERE (SELECT count(*) FROM {following}) > (SELECT count(*) FROM {last})",
        ]
        return self._from_rounds(
            self._listed, joined([within("(", first), within("(", step)], "UNION ALL"), self._listed
        )

    def _in_json(self) -> Lines:
        """SQLite takes no recursive table in a subquery. So one row holds all the rows of a step."""
        kinds = (self._layout.kinds.at((self._name, index)) for index in range(len(self._columns)))
        if any(own.scale or own.family == "double" for own in kinds):
            origin = (self._layout.views.origin, *self._steps[0].origins)[-1]
            raise Refusal(
                "SQLite would round the numbers in a recursion that is not linear", origin, "try --ground"
            )
        first, steps = self._selects(self._last)
        packed = f"SELECT json_group_array(json_array({self._listed}))"
        cells = ", ".join(f"json_extract(value, '$[{index}]')" for index in range(len(self._columns)))
        following = [
            f"WITH {self._last} ({self._listed}) AS MATERIALIZED (SELECT {cells} FROM json_each(facts))",
            *within(f"{packed} FROM (", joined([[f"SELECT * FROM {self._last}"], *steps], "UNION")),
        ]
        rounds = [
            *within(f"{packed}, 0 FROM (", first),
            "UNION ALL",
            *within("SELECT (", following, "), json_array_length(facts)"),
            f"FROM {self._rounds} WHERE json_array_length(facts) > size",
        ]
        return self._from_rounds("facts, size", rounds, cells, ", json_each(facts)")

    def _in_arrays(self) -> Lines:
        """Spark takes no subquery there at all. So each table is an array too, and each join a loop."""
        warn("on Spark, a recursion that is not linear runs in one task, and only suits a few thousand rows")
        layout, arrays = self._layout, {"": "facts"}
        seeds = [Select(layout, self._name, own).lines("SELECT", self._columns) for own in self._seeds]
        steps = [Select(layout, self._name, own, "", arrays).array(self._columns) for own in self._steps]
        tables = (
            f"  , (SELECT collect_list(struct(*)) AS {array} FROM {name})"
            for name, array in arrays.items()
            if name
        )
        rounds = [
            *within(f"SELECT collect_set(struct({self._listed})), 0 FROM (", joined(seeds, "UNION ALL")),
            "UNION ALL",
            *within("SELECT array_distinct(concat(facts,", joined(steps, ","), ")), size(facts)"),
            f"FROM {self._rounds}",
            *tables,
            "WHERE size(facts) > size",
        ]
        return self._from_rounds("facts, size", rounds, self._listed, ", LATERAL inline(facts)")
