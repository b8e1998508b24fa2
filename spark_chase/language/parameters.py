"""The values of `$name`. Each becomes one constant, and is never read as program text."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, time
from decimal import Decimal
from numbers import Real

from spark_chase.errors import ProgramError

UNSET = "\ufdd0$"
"""Starts the constant for a parameter without a value. Unicode keeps its first character out of all text."""
Parameters = Mapping[str, object]


def parameter_texts(parameters: Parameters | None) -> dict[str, str]:
    """
    >>> parameter_texts({"since": date(2024, 1, 31), "$all": True})
    {'since': '2024-01-31', 'all': 'true'}
    """
    return {name.removeprefix("$"): _text(name, value) for name, value in (parameters or {}).items()}


def _text(name: str, value: object) -> str:
    if not isinstance(value, str | Real | Decimal | date | time):
        raise ProgramError(
            f"the parameter {name} is {'None' if value is None else f'a {type(value).__name__}'}",
            hint="pass one text, number, Boolean, date or time",
        )
    if any("\ud800" <= character <= "\udfff" for character in str(value)):
        raise ProgramError(f"the parameter {name} is not valid Unicode")
    return str(value).lower() if isinstance(value, bool) else str(value)
