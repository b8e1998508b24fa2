r"""How values are spelled during a run.

Every value is a non-empty string. A null starts with `_:`. A constant is its text, with one more
backslash in front if the text is some backslashes followed by `_:` or by nothing. So no constant
reads as a null, and the empty string is free to pad short facts.
"""

from __future__ import annotations

import hashlib
import re

NULL = "_:"
UNKNOWN = "_:u"
MOVABLE = "_:m"
"""Starts a null that was not frozen at birth. Its birth epoch follows."""
STORED = "_:s"
"""Starts a null that was read from a model, so that no new null can have its name."""

NUMBER_FORM = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?0*[0-9]{1,9})?"
_TIME_FORM = r"[0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)? ?(?:Z|[+-][0-9]{2}(?::?[0-9]{2})?)?"
DATE_FORM = rf"[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}(?:[ T]{_TIME_FORM}|Z|[+-][0-9]{{2}}:[0-9]{{2}})?"
"""A date, which in XML may have a zone, or a timestamp in the form of ISO 8601 or of SQL."""
CLOCK = r"^.{10}(?:[ T]([0-9]+):([0-9]+):?([0-9]*)\.?([0-9]*))? ?([+-]?)([0-9]{0,2}):?([0-9]*)"
"""Takes a text of that form apart: hour, minute, second, fraction, and the zone's sign, hours and minutes."""

_ESCAPED = re.compile(r"\\*(_:|\Z)")


def encode(text: str) -> str:
    r"""
    >>> print(encode("a"), encode("_:0"), encode("\\_:0"), encode(""), encode("\\\\host"))
    a \_:0 \\_:0 \ \\host
    """
    return f"\\{text}" if _ESCAPED.match(text) else text


def decode(value: str) -> str:
    return value[1:] if value.startswith("\\") and _ESCAPED.match(value) else value


def is_null(value: str) -> bool:
    return value.startswith(NULL)


def unknown(*identity: object) -> str:
    return UNKNOWN + hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]
