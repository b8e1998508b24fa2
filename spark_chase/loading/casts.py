"""The `types` of a job file, as casts of text that fail where they would round, cut or shift a value."""

from __future__ import annotations

from spark_chase.relational.backend import BAD_VALUE, Reader
from spark_chase.relational.sql import NUMBER, matches_sql, part_sql, text_sql
from spark_chase.sources.columns import Column
from spark_chase.values.types import FLOATS, INTEGERS, is_number

_DAY = r"[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}"
_TIME = r"[ T](?:[01]?[0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:\.[0-9]{1,6}0*)?)?"
_ZONE = r"Z|UTC|[+-][01][0-9](?::?[0-5][0-9])?"
_TRUE, _FALSE = "'true', 't', 'yes', 'y', '1'", "'false', 'f', 'no', 'n', '0'"


def _digits(number: str) -> str:
    """The significant digits. Rounding always changes them."""
    return f"btrim(replace({part_sql(number, '([0-9.]+)')}, '.', ''), '0')"


def _typed_sql(text: str, kind: str) -> str:
    """The value, or NULL if the text has no form that both engines read in the same way."""
    if kind == "boolean":
        return (
            f"case when lower({text}) in ({_TRUE}) then true when lower({text}) in ({_FALSE}) then false end"
        )
    if kind == "date":
        form = rf"\A({_DAY})(?:[ T]00?:00(?::00(?:\.0+)?)?)?\z"
        return f"try_cast({part_sql(text, form)} as date)"
    exact = f"try_cast({text} as {'decimal(38, 0)' if kind in INTEGERS else kind})"
    return f"if({matches_sql(text, NUMBER)}, try_cast({exact} as {kind}), null)"


def cast_sql(reader: Reader, cell: str, kind: str | None, before: str | None, wish: str | None) -> str:
    """The cell's text in the form of this type. `before` is the type that it had, and `wish` is for the error.

    Without a wish, a cell that does not fit stays as it is.
    """
    if kind is None or kind == before:
        return cell
    if kind == "binary":
        return f"hex({cell})"
    text = (
        f"if({cell} = 'true', '1', '0')" if before == "boolean" and is_number(kind) else f"btrim({cell}, ' ')"
    )
    if kind.startswith("timestamp"):
        cast, fits = _timestamp_sql(reader, text, kind), "true"
    else:
        cast = reader.text_sql(_typed_sql(text, kind), Column("", kind)) or ""
        fits = f"{_digits(cast)} = {_digits(text)}" if is_number(kind) else "true"
    special = ""
    if kind in FLOATS:
        words = {"nan": "NaN", r"\+?inf(inity)?": "Infinity", "-inf(inity)?": "-Infinity"}
        special = "".join(f"when {matches_sql(text, f'(?i)^{w}$')} then '{t}' " for w, t in words.items())
    message = f"concat('{BAD_VALUE}', {cell}, {text_sql(f' as {wish}')}, chr(10))"
    return (
        f"case when {cell} is null then null {special}when {cast} is not null and {fits} then {cast} "
        f"else {f'raise_error({message})' if wish else cell} end"
    )


def _timestamp_sql(reader: Reader, text: str, kind: str) -> str:
    """A time without a zone is in UTC. A type without a zone takes no other."""
    zone = _ZONE if kind == "timestamp" else r"Z|UTC|[+-]00(?::?00)?"
    local = part_sql(text, rf"\A({_DAY}(?:{_TIME})?)(?: ?(?:{zone}))?\z")
    offset = part_sql(text, r":[0-9.]+ ?([+-][0-9:]+)\z")
    digits = f"concat(replace(substr({offset}, 2), ':', ''), '0000')"
    minutes = f"(cast(substr({digits}, 1, 2) as int) * 60 + cast(substr({digits}, 3, 2) as int))"
    shift = f"interval '1' minute * if(startswith({offset}, '-'), {minutes}, -{minutes})"
    whole = f"if(contains({local}, ':'), {local}, null)"
    day = f"if({local} = {text}, {local}, {whole})"  # A zone needs a time.
    return (
        reader.text_sql(f"({reader.typed_sql(day, 'timestamp_ntz')} + {shift})", Column("", "timestamp_ntz"))
        or ""
    )
