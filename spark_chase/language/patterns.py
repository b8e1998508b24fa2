"""The regular expressions of a program, in a form that means the same to Java and to RE2."""

from __future__ import annotations

import re
import warnings

_TOKEN = re.compile(
    r"\\[pP]\{\w+\}|\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?<?.|[*+?}]\+|\{\d+(?:,\d*)?\}\+?|.", re.DOTALL
)
_PORTABLE = {".": r"[^\n]", "$": r"\z", r"\Z": r"\z", "{": r"\{"}
_ESCAPE = re.compile(r"\\([pP]\{[A-Z][a-z]?\}|[dDwWsSbBAzZtnrfx]|[^A-Za-z0-9])")


def portable(pattern: str) -> str:
    r"""Raises `ValueError` for a pattern that is wrong, or that only one engine can run.

    >>> print(portable(r"(?i)^a.[.$]\d+$"))
    (?i)^a[^\n][.$]\d+\z
    """
    flags = "(?i)" * pattern.startswith("(?i)")
    tokens = _TOKEN.findall(pattern[len(flags) :])
    for token in tokens:
        escapes = re.findall(r"\\[pP]\{\w+\}|\\.", token, re.DOTALL)
        nested = token[0] == "[" and re.search(r"\[|&&|^\^?\]", re.sub(r"\\.", "x", token[1:-1]))
        odd = (token.startswith("(?") and token != "(?:") or (token[0] in "*+?{}" and token[1:].endswith("+"))
        large = token[0] == "{" and any(int(count) > 1000 for count in re.findall(r"\d+", token))
        if nested or odd or large or not all(map(_ESCAPE.fullmatch, escapes)):
            raise ValueError(f"{token} is not supported")
    text = flags + "".join(_PORTABLE.get(token, token) for token in tokens)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            re.compile(re.sub(r"\\[pP]\{\w+\}|\\z|(\\.)", lambda m: m[1] or r"\w", text))
    except re.error as error:
        raise ValueError(error.msg) from None
    return text
