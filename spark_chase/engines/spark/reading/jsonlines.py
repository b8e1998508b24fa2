"""Finds where Spark's reader of JSON Lines would differ from the driver's."""

from __future__ import annotations

from pyspark.sql import DataFrame, types
from pyspark.sql import functions as sql

from spark_chase.engines.spark.reading.types import column_of
from spark_chase.relational.sql import columns, matches_sql, one_of_sql
from spark_chase.sources.columns import Column
from spark_chase.sources.jsonlines.cells import MIXED

STRICT = {"allowSingleQuotes": "false"}
_HALF_A_CHARACTER = r"(?i)\\ud(?:[89ab]..(?!\\ud[c-f])|[c-f](?<!\\ud[89ab]..\\ud.))"
"""Spark would read such an escape as a question mark."""


def checked_columns(lines: DataFrame, inferred: types.StructType, is_utf8: str) -> list[Column]:
    """Raises `ValueError` unless each line is one object, since Spark would drop a second one without a word.

    Its inference also skips empty strings, and a column of empty objects.
    """
    names = columns(len(inferred))
    as_text = types.StructType([types.StructField(field.name, types.StringType()) for field in inferred])
    plain = (
        f"{is_utf8} and json_array_length('[' || value || ']') = 1 and size(keys) = size(array_distinct(keys)) "
        f"and forall(keys, key -> {one_of_sql('key', inferred.names)}) "
        f"and not {matches_sql('value', _HALF_A_CHARACTER)}"
    )
    parsed = lines.where("value rlike '[^ \\\\t]'").selectExpr("value", "json_object_keys(value) as keys")
    cells = parsed.select(sql.expr(plain), sql.from_json("value", as_text).alias("row"))
    cells = cells.toDF("plain", "row").select("plain", "row.*").toDF("plain", *names)
    tests = [
        f"left({name}, 1) in ('[', '{{')" if isinstance(field.dataType, types.StringType) else f"{name} = ''"
        for name, field in zip(names, inferred)
    ]
    ((regular, *odd),) = cells.selectExpr("every(plain <=> true)", *(f"any({t})" for t in tests)).collect()
    if regular is False:
        raise ValueError("a line is not a plain object")

    def column(field: types.StructField, is_odd: bool) -> Column:
        if is_odd and isinstance(field.dataType, types.StringType | types.ArrayType | types.StructType):
            return Column(field.name, MIXED)
        return (
            Column(field.name) if is_odd or isinstance(field.dataType, types.DoubleType) else column_of(field)
        )

    return [*map(column, inferred, odd)]
