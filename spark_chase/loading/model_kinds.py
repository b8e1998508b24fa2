"""Reads the RDF literals of a model from their texts and the columns of their kinds."""

from __future__ import annotations

from collections.abc import Sequence

from spark_chase.relational.backend import Frame
from spark_chase.relational.expressions.rdf.terms import kind_for_sql, marked_sql
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import decode_sql
from spark_chase.sources.columns import kind_column, model_columns


class WithKinds(Frame):
    def __init__(self, frame: Frame) -> None:
        names = [column.name for column in frame.columns]
        self._frame = frame
        self.kinds = {i: names.index(kind_column(i)) for i in range(len(names)) if kind_column(i) in names}
        self.columns = frame.columns[: len(names) - len(self.kinds)]
        self.size = frame.size
        if tuple(names[: len(self.columns)]) != model_columns(len(self.columns)):
            self.kinds = {}

    def rows(self, tags: Sequence[int], chosen: Sequence[int], size: int | None) -> Rows:
        def value(index: int) -> str:
            if index not in self.kinds:
                return f"c{index}"
            kind, text = f"c{self.kinds[index]}", decode_sql(f"c{index}")
            tagged = marked_sql(kind, f"substr({text}, 1, length({text}) - length({kind}))")
            typed = marked_sql(kind_for_sql(kind), text)
            return f"case when startswith({kind}, '@') then {tagged} when {kind} != '' then {typed} else c{index} end"

        return self._frame.rows(tags, range(len(self._frame.columns)), size).select([*map(value, chosen)])
