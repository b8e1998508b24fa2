"""Spark's spelling of the expressions that the engines do not share."""

from __future__ import annotations

from collections.abc import Mapping

from spark_chase.engines.spark.patterns import class_of, search_sql
from spark_chase.relational.expressions.dialect import Dialect
from spark_chase.relational.sql import text_sql


def _between_sql(text: str, pattern: str, letter: str) -> str:
    return f"regexp_replace({text}, {text_sql(pattern)}, {text_sql(f'$1{letter}$2')})"


def _mapped_sql(text: str, mapping: Mapping[str, str]) -> str:
    single = {own: other for own, other in mapping.items() if len(other) == 1}
    longer = " ".join(own + other for own, other in mapping.items() if len(other) > 1)
    translated = f"translate({text}, {text_sql(''.join(single))}, {text_sql(''.join(single.values()))})"
    return f"aggregate(split({text_sql(longer)}, ' '), {translated}, (t, x) -> replace(t, left(x, 1), substr(x, 2)))"


def _quotient_sql(dividend: str, whole: int, divisor: str, places: int) -> str:
    """The quotient then has as many further places as the divisor has digits, so rounding twice does no harm."""
    return f"round(cast({dividend} as decimal({whole + 15}, 15)) / {divisor}, 15)"


DIALECT = Dialect(search_sql, class_of, _between_sql, _mapped_sql, _quotient_sql)
