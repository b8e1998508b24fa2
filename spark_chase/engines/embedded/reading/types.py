"""DuckDB's types under their shared names, and the SQL for their text forms."""

from __future__ import annotations

from spark_chase.relational.expressions.spelling import ticks_sql
from spark_chase.sources.columns import Column
from spark_chase.values.types import FLOAT_DIGITS, TIMESTAMPS, Form, decimal_digits, form_of

_NAMES = {"integer": "int", "blob": "binary", "varchar": None, "json": None, "enum": None, '"null"': "void"}
_NAMES |= {"utinyint": "smallint", "usmallint": "int", "uinteger": "bigint", "ubigint": "decimal(20,0)"}
_NAMES |= {
    "hugeint": "decimal(38,0)",
    "uhugeint": "decimal(38,0)",
    "bignum": None,
    "bit": None,
    "time_ns": "time",
}
_NAMES |= dict.fromkeys(("timestamp", "timestamp_s", "timestamp_ms", "timestamp_ns"), "timestamp_ntz")
_NAMES |= dict.fromkeys(("timestamp with time zone", "timestamptz_ns"), "timestamp")
_OWN = {"timestamp": "timestamptz", "timestamp_ntz": "timestamp", "binary": "blob"}


def column_of(name: str, kind: object) -> Column:
    spelled = str(kind).lower()
    if spelled.endswith("]"):
        return Column(name, "array")
    base = spelled if spelled.startswith("decimal") else spelled.partition("(")[0]
    nanos = base.endswith("_ns") and base.startswith("timestamp")
    return Column(name, _NAMES.get(base, base), nanos=nanos, overflows=base.endswith("hugeint"))


def _interval_sql(value: str) -> str:
    months = f"(datepart('year', {value}) * 12 + datepart('month', {value}))"
    micros = f"epoch_us({value} - to_months({months}::int))"
    return f"if({months} = 0, '', {months} || ' months ') || {ticks_sql(micros, 10**6)}"


def to_text_sql(value: str, column: Column) -> str | None:
    text, (precision, scale) = f"cast({value} as varchar)", decimal_digits(column.kind) or (1, 0)
    if column.spelled or column.ticks:
        return text if column.spelled else ticks_sql(value, column.ticks)
    if column.kind == "interval":
        return _interval_sql(value)
    match Form.FLOAT if column.kind == "float16" else form_of(column.kind, column.nanos):
        case Form.DURATION:  # A time from Parquet may say that it is in UTC.
            return f"replace({text}, '+00', '')"
        case Form.FLOAT:
            return _float_sql(value, text) if column.kind == "double" else _single_sql(value, text)
        case Form.DECIMAL if precision == scale:  # DuckDB then prints no zero before the point.
            return f"regexp_replace({text}, '^(-?)\\.', '\\10.')"
        case Form.DATE:
            return _with_signed_year(value)
        case Form.LOCAL_TIME:
            return _with_signed_year(f"cast({value} as timestamp)")
        case Form.INSTANT:
            return f"coalesce({_with_signed_year(f'make_timestamp(epoch_us({value}))')}, {text})"
        case Form.NANOS:
            finite = f"cast(make_timestamp_ns(epoch_ns({value})) as varchar)"
            return f"if({text} in ('infinity', '-infinity'), {text}, {finite})"
        case Form.BINARY:
            return f"hex({value})"
        case form:
            return form and text


def _float_sql(value: str, text: str) -> str:
    """Java writes an exponent below 0.001 and from 10,000,000 on, and always a digit after the point."""
    plain = f"ltrim({text}, '-')"
    digits = f"trim(replace(split_part({plain}, 'e', 1), '.', ''), '0')"
    exponent = (
        f"case when contains({text}, 'e') then split_part({text}, 'e', 2)::int "
        f"when abs({value}) < 1 then length({digits}) - length({plain}) + 1 else strpos({plain}, '.') - 2 end"
    )
    rest = f"coalesce(nullif(substr({digits}, 2), ''), '0')"
    return (
        f"case when {value} = 0 or (abs({value}) >= 0.001 and abs({value}) < 1e7) then {text} "
        f"when isnan({value}) then 'NaN' when isinf({value}) then if({value} > 0, 'Infinity', '-Infinity') "
        f"else if({value} < 0, '-', '') || left({digits}, 1) || '.' || {rest} || 'E' || {exponent} end"
    )


def _single_sql(value: str, text: str) -> str:
    """DuckDB writes some large floats with all the digits of a double."""
    tries = [f"printf('%.{digits - 1}e', {value}::double)" for digits in FLOAT_DIGITS]
    fewest = f"case {' '.join(f'when try_cast({t} as float) = {value} then {t}' for t in tries)} end"
    large = f"regexp_replace({fewest}, '([.][0-9]+?)0*e[+]0*', '\\1E')"
    return f"if(abs({value}) >= 1e7 and isfinite({value}), {large}, {_float_sql(value, text)})"


def _with_signed_year(value: str) -> str:
    text = f"cast({value} as varchar)"
    rest = f"replace(substr({text}, strpos({text}, '-')), ' (BC)', '')"
    return (
        f"case when {value} >= date '0001-01-01' and {value} < date '10000-01-01' or not isfinite({value}) then {text} "
        f"when year({value}) > 0 then '+' || {text} "
        f"else if(year({value}) < 0, '-', '') || printf('%04d', abs(year({value}))) || {rest} end"
    )


def from_text_sql(text: str, kind: str | None) -> str:
    if kind == "binary":
        return f"unhex({text})"
    if kind == "date" or kind in TIMESTAMPS:
        text = f"ltrim({text}, '+')" + f" || if(ends_with({text}, 'y'), '', '+00')" * (kind == "timestamp")
    return f"try_cast({text} as {_OWN.get(kind, kind)})" if kind else text
