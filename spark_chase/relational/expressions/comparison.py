"""The order of values: numbers exactly by value, dates and times by time, and all else as text."""

from __future__ import annotations

from spark_chase.language import expressions as kinds
from spark_chase.language.constants import AMOUNT_FORM, BOOLEAN_FORM, CLOCK, INFINITY_FORM, TIME_PARTS
from spark_chase.language.syntax import ON_PLAIN_NUMBERS, OTHER_VALUE, SAME_VALUE
from spark_chase.relational.sql import DATE, TIME, decode_sql, encode_sql, is_form_sql, matches_sql, part_sql

_OFFSET = 30_000_000_000
"""Makes every exponent a positive number of the same length."""
_FAR = r"\A\+[0-9]{5,7}-[0-9]{2}-[0-9]{2}"
_NANOS = "decimal(28, 9)"


def exponent_sql(number: str) -> str:
    written = f"coalesce(try_cast({part_sql(number, '[eE]([+-]?[0-9]+)')} as bigint), 0)"
    return f"({written} - if(endswith({number}, '%'), 2, 0))"


def is_ordered_sql(value: str) -> str:
    """Whether it is a number or an infinity."""
    return is_form_sql(value, f"{AMOUNT_FORM}|{INFINITY_FORM}")


def is_kind_sql(value: str, kind: str) -> str:
    """Whether it has a place in the order of that kind. NaN passes, and then is in no order."""
    if kind == kinds.NUMBER:
        return f"({is_ordered_sql(value)} or {value} = 'NaN')"
    if kind == kinds.DATE:
        return f"({matches_sql(value, DATE)} or {value} in ('infinity', '-infinity') or {matches_sql(value, _FAR)})"
    return matches_sql(value, TIME)


def significant_sql(number: str) -> tuple[str, str]:
    """Its digits without the zeros around them, and how many of those stand before the point."""
    written = part_sql(number, "([0-9.]+)")
    digits = f"replace({written}, '.', '')"
    zeros = f"length({part_sql(digits, '^(0*)')})"
    return f"btrim({digits}, '0')", f"(instr({written} || '.', '.') - 1 - {zeros} + {exponent_sql(number)})"


def number_key_sql(number: str) -> str:
    """A text that sorts as the number does: its sign, its magnitude and its significant digits."""
    negative, (significant, magnitude) = f"startswith({number}, '-')", significant_sql(number)
    mirrored = f"translate({significant}, '0123456789', '9876543210')"
    return (
        f"case when not {matches_sql(number, '[0-9]')} then if({negative}, '0', '4') "
        f"when {significant} = '' then '2' "
        f"when {negative} then '1' || cast({_OFFSET} - {magnitude} as string) || {mirrored} || '~' "
        f"else '3' || cast({_OFFSET} + {magnitude} as string) || {significant} end"
    )


def day_sql(date: str) -> str:
    """Days since 1970, or NULL if there is no such day."""
    return f"unix_date(try_cast(substr({date}, 1, 10) as date))"


def moment_sql(date: str) -> tuple[str, str]:
    """Whole seconds since 1970, and the digits of the rest. A date is its midnight, and without a zone in UTC."""
    hour, minute, second, _, _, hours, minutes = (
        f"cast('0' || {part_sql(date, CLOCK, group)} as bigint)" for group in range(1, 8)
    )
    zone = f"if({part_sql(date, CLOCK, 5)} = '-', -60, 60) * ({hours} * 60 + {minutes})"
    seconds = f"cast({day_sql(date)} as bigint) * 86400 + {hour} * 3600 + {minute} * 60 + {second} - {zone}"
    return f"({seconds})", f"trim(trailing '0' from {part_sql(date, CLOCK, 4)})"


def _moment_key(date: str) -> str:
    seconds, fraction = moment_sql(date)
    return f"cast(2000000000000 + {seconds} as string) || {fraction}"


def _late(value: str) -> str:
    """A year beyond 9999 has a plus sign. With a colon in its place, it sorts between the others and infinity."""
    return f"if({matches_sql(value, _FAR)}, ':' || {value}, {decode_sql(value)})"


def seconds_sql(time: str) -> str:
    """The seconds of a duration, or those since midnight, as the text of a number."""
    hours, minutes, seconds = (f"cast('0' || {part_sql(time, TIME_PARTS, n)} as bigint)" for n in (1, 2, 3))
    half = f"lower({part_sql(time, TIME_PARTS, 5)})"
    hours = f"({hours} % if({half} = '', 1000000000000, 12) + if({half} = 'p', 12, 0))"
    whole = f"cast({hours} * 3600 + {minutes} * 60 + {seconds} as string)"
    return f"if(startswith({time}, '-'), '-', '') || {whole} || '.' || {part_sql(time, TIME_PARTS, 4)} || '0'"


def _time_key(time: str) -> str:
    return f"try_cast({seconds_sql(time)} as {_NANOS})"


def _plain_order_sql(left: str, operator: str, right: str) -> str:
    """Two numbers that round to one double have one sign, so their digits decide."""
    rough = [f"try_cast({value} as double)" for value in (left, right)]
    a, b = (
        f"cast(100000 + instr({v} || '.', '.') as string) || trim(trailing '0' from replace({v}, '.', ''))"
        for v in (left, right)
    )
    return (
        f"case when {rough[0]} != {rough[1]} then {rough[0]} {operator} {rough[1]} when {left} = {right} "
        f"then 0 {operator} 0 when startswith({left}, '-') then {b} {operator} {a} else {a} {operator} {b} end"
    )


def order_sql(left: str, operator: str, right: str) -> str:
    """Compare two constants by value. NaN is in no order with a number."""
    if operator.endswith(ON_PLAIN_NUMBERS):
        return _plain_order_sql(left, operator.removesuffix(ON_PLAIN_NUMBERS), right)
    if operator in (SAME_VALUE, OTHER_VALUE):
        truths = f"{is_form_sql(left, BOOLEAN_FORM)} and {is_form_sql(right, BOOLEAN_FORM)}"
        by_value = f"if({truths}, lower({left}) = lower({right}), {order_sql(left, '=', right)})"
        same = f"if({left} = {right}, true, {by_value})"
        return same if operator == SAME_VALUE else f"not {same}"
    is_number = [is_ordered_sql(value) for value in (left, right)]
    is_nan = [f"{value} in ('NaN', 'nan')" for value in (left, right)]
    rough = [f"try_cast({value} as double)" for value in (left, right)]
    as_text = f"{decode_sql(left)} {operator} {decode_sql(right)}"
    timed = (
        f"length({left}) + length({right}) > 20 and {matches_sql(left, DATE)} and {matches_sql(right, DATE)}"
    )
    times = f"contains({left}, ':') and {matches_sql(left, TIME)} and {matches_sql(right, TIME)}"
    return (
        f"case when {' and '.join(is_number)} then "
        # Rounding to a double keeps the order, so only a tie needs the exact form.
        f"case when {rough[0]} != {rough[1]} then {rough[0]} {operator} {rough[1]} "
        f"when {left} = {right} then 0 {operator} 0 else {number_key_sql(left)} {operator} {number_key_sql(right)} end "
        f"when ({is_nan[0]} and ({is_nan[1]} or {is_number[1]})) or ({is_nan[1]} and {is_number[0]}) then false "
        f"when {timed} then coalesce({_moment_key(left)} {operator} {_moment_key(right)}, {as_text}) "
        f"when startswith({left}, '+') or startswith({right}, '+') then {_late(left)} {operator} {_late(right)} "
        f"when {times} then {_time_key(left)} {operator} {_time_key(right)} "
        f"else {as_text} end"
    )


def ranked_sql(value: str, function: str) -> str:
    """A text whose `min` or `max` is that of the values, and from which `unranked_sql` gets the value back.

    Numbers are preferred to dates, those to times, and those to other texts. NaN has no rank.
    """
    date, time, text = ("5", "6", "7") if function == "min" else ("$", "#", "!")
    plain = f"'3' || cast({_OFFSET} + instr({value} || '.', '.') - 1 as string) || replace({value}, '.', '')"
    is_plain = matches_sql(value, r"\A[1-9][0-9]*(?:\.[0-9]+)?\z")
    key = (
        f"case when {is_plain} then {plain} when {is_ordered_sql(value)} then {number_key_sql(value)} "
        f"when {matches_sql(value, DATE)} then coalesce('{date}' || {_moment_key(value)}, '{text}') "
        f"when {value} in ('infinity', '-infinity') or {matches_sql(value, _FAR)} then '{date}' || {_late(value)} "
        f"when {matches_sql(value, TIME)} then '{time}' || cast(20000000000000000 + {_time_key(value)} as string) "
        f"when {value} != 'NaN' then '{text}' end"
    )
    return f"{key} || ' ' || {decode_sql(value)}"


def unranked_sql(ranked: str) -> str:
    return encode_sql(f"substr({ranked}, instr({ranked}, ' ') + 1)")
