"""The regular expressions of a program, as trees. No engine reads the user's text, so none can read it otherwise."""

from __future__ import annotations

import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import lru_cache
from itertools import accumulate

from spark_chase.language.characters import Ranges, category, in_any_case, merged, of_codes, others

MAX_COUNT = 1_000
MAX_DEPTH = 100
MAX_RANGES = 100_000
"""In a pattern with its counted repeats written out. RE2 has room for the program of so many."""

_TOKEN = re.compile(
    r"\\[pP]\{\w+\}|\\x[0-9A-Fa-f]{2}|\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?<?.|[*+?]\+|\{[0-9]+(?:,[0-9]*)?\}\+?|.",
    re.DOTALL,
)
_SUBTRACTION = re.compile(r"(\[(?:\\.|[^][\\])+)-(\[(?:\\.|[^][\\])+\])\]", re.DOTALL)
_XPATH_TOKEN = re.compile(f"(?:{_SUBTRACTION.pattern})|{_TOKEN.pattern}", re.DOTALL)
_MEMBER = re.compile(r"\\[pP]\{\w+\}|\\x[0-9A-Fa-f]{2}|\\.|.", re.DOTALL)
_ESCAPE = re.compile(r"\\([pP]\{[A-Z][a-z]?\}|[dDwWsStnrf]|x..|[^A-Za-z0-9])")
_NAME_START = merged(
    [
        *of_codes(b":_"),
        (65, 90),
        (97, 122),
        (0xC0, 0xD6),
        (0xD8, 0xF6),
        (0xF8, 0x2FF),
        (0x370, 0x37D),
        (0x37F, 0x1FFF),
    ]
    + [
        (0x200C, 0x200D),
        (0x2070, 0x218F),
        (0x2C00, 0x2FEF),
        (0x3001, 0xD7FF),
        (0xF900, 0xFDCF),
        (0xFDF0, 0xFFFD),
    ]
    + [(0x10000, 0xEFFFF)]
)
_XPATH_CLASSES: dict[str, Callable[[], Ranges]] = {
    "d": lambda: category("Nd"),
    "w": lambda: others([*category("P"), *category("Z"), *category("C")]),
    "s": lambda: of_codes(b" \t\n\r"),
    "i": lambda: _NAME_START,
    "c": lambda: merged([*_NAME_START, *of_codes(b"-.0123456789\xb7"), (0x300, 0x36F), (0x203F, 0x2040)]),
}
_COUNTED = re.compile(r"\{([0-9]+)(,?)([0-9]*)\}")
_REPEATS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
_CONTROLS = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}
WORD = merged([(48, 57), (65, 90), (95, 95), (97, 122)])
_CLASSES = {"d": ((48, 57),), "w": WORD, "s": of_codes(b" \t\n\f\r")}


class Anchor(Enum):
    START = r"\A"
    END = r"\z"
    BOUNDARY = r"\b"
    NO_BOUNDARY = r"\B"
    LINE_START = "(?m:^)"
    LINE_END = "(?m:$)"


_ANCHORS = {"^": Anchor.START, "$": Anchor.END, r"\Z": Anchor.END} | {a.value: a for a in Anchor}


@dataclass(frozen=True)
class OneOf:
    ranges: Ranges


@dataclass(frozen=True)
class Repeat:
    item: Pattern
    least: int
    most: int | None
    lazy: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class Choice:
    sequences: tuple[tuple[Pattern, ...], ...]
    captures: bool = False


Pattern = Anchor | OneOf | Repeat | Choice


def parts_of(pattern: Pattern) -> Iterator[Pattern]:
    yield pattern
    if isinstance(pattern, Repeat):
        yield from parts_of(pattern.item)
    elif isinstance(pattern, Choice):
        yield from (part for sequence in pattern.sequences for item in sequence for part in parts_of(item))


def _size(pattern: Pattern) -> int:
    if isinstance(pattern, Repeat):
        return _size(pattern.item) * (pattern.most or pattern.least + 1)
    if isinstance(pattern, Choice):
        return sum(sum(map(_size, sequence)) or 1 for sequence in pattern.sequences)
    return len(pattern.ranges) or 1 if isinstance(pattern, OneOf) else 1


@lru_cache(256)
def parse_pattern(text: str, flags: str | None = None) -> Pattern:
    r"""Raises `ValueError` for a pattern that is wrong, or that cannot be matched in linear time.

    With `flags`, it is one of XPath, as in SPARQL.

    >>> parse_pattern(r"(?i)^a\d+").sequences[0][1:]
    (OneOf(ranges=((65, 65), (97, 97))), Repeat(item=OneOf(ranges=((48, 57),)), least=1, most=None))
    """
    if other := set(flags or "") - set("imsxq"):
        raise ValueError(f"{min(other)} is no flag")
    text = re.escape(text) if "q" in (flags or "") else text
    any_case, text = text.startswith("(?i)") or "i" in (flags or ""), text.removeprefix("(?i)")
    tokens = [found[0] for found in (_TOKEN if flags is None else _XPATH_TOKEN).finditer(text)]
    tokens = [token for token in tokens if not ("x" in (flags or "") and token in " \t\n\r")]
    _check(tokens if flags is None else [part for token in tokens for part in _plain_tokens(token)])
    pattern = _Parser(tokens, any_case, flags).choice()
    if _size(pattern) > MAX_RANGES:
        raise ValueError("it is too large, once its counted repeats are written out")
    # Or a search could start within the bytes of a character, and find no boundary there.
    if Anchor.NO_BOUNDARY in parts_of(pattern):
        return Choice(((Anchor.START, Repeat(OneOf(others([])), 0, None), pattern),))
    return pattern


def _plain_tokens(token: str) -> list[str]:
    """With XPath's further classes replaced by others."""
    token = re.sub(r"\\(.)", lambda found: r"\w" if found[1] in "iIcC" else found[0], token)
    return [f"{found[1]}]", found[2]] if (found := _SUBTRACTION.fullmatch(token)) else [token]


def _check(tokens: list[str]) -> None:
    for token in (token for token in tokens if token not in _ANCHORS):
        escapes = [member for member in _MEMBER.findall(token) if member[0] == "\\"]
        nested = token[0] == "[" and re.search(r"\[|&&|^\^?\]", re.sub(r"\\.", "x", token[1:-1]))
        odd = (token.startswith("(?") and token != "(?:") or (token[0] in "*+?{" and token[1:].endswith("+"))
        large = token[0] == "{" and any(int(count) > MAX_COUNT for count in re.findall(r"\d+", token))
        if nested or odd or large or not all(map(_ESCAPE.fullmatch, escapes)):
            raise ValueError(f"{token} is not supported")
    if max(accumulate((token[0] == "(") - (token == ")") for token in tokens), default=0) > MAX_DEPTH:
        raise ValueError(f"it nests more than {MAX_DEPTH} groups")
    plain = "".join("^" if token in _ANCHORS else r"\{" if token == "{" else token for token in tokens)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            re.compile(re.sub(r"\\[pP]\{\w+\}|(\\.)", lambda found: found[1] or r"\w", plain))
    except re.error as error:
        raise ValueError(error.msg) from None


class _Parser:
    """For tokens that have passed the check."""

    def __init__(self, tokens: list[str], any_case: bool, flags: str | None) -> None:
        self._flags = flags
        self._anchors = _ANCHORS | (
            {"^": Anchor.LINE_START, "$": Anchor.LINE_END} if "m" in (flags or "") else {}
        )
        self._tokens = deque(tokens)
        self._any_case = any_case

    def choice(self, captures: bool = False) -> Choice:
        sequences: list[list[Pattern]] = [[]]
        repeated = False
        while self._tokens and (token := self._tokens.popleft()) != ")":
            counts, items = _counts(token), sequences[-1]
            if token == "|":
                sequences.append([])
            elif token[0] == "(":
                items.append(self.choice(captures=token == "("))
            elif not counts:
                items.append(self._anchors.get(token) or self._one_of(token))
            elif repeated and isinstance(last := items[-1], Repeat):
                items[-1] = replace(last, lazy=True)
            else:
                items[-1] = Repeat(items[-1], *counts)
            repeated = bool(counts)
        return Choice(tuple(map(tuple, sequences)), captures)

    def _one_of(self, token: str) -> OneOf:
        if token == ".":
            return OneOf(
                others(of_codes(b"\n" if self._flags is None else b"" if "s" in self._flags else b"\n\r"))
            )
        if parts := _SUBTRACTION.fullmatch(token):
            return OneOf(
                others([*others(self._one_of(f"{parts[1]}]").ranges), *self._one_of(parts[2]).ranges])
            )
        negated = token.startswith("[^")
        members = deque(_MEMBER.findall(token[1 + negated : -1]) if token[0] == "[" else [token])
        found: list[tuple[int, int]] = []
        while members:
            member = members.popleft()
            if len(members) > 1 and members[0] == "-":
                members.popleft()
                found += self._cased(((_code(member), _code(members.popleft())),))
            else:
                found += self._member(member)
        return OneOf(others(found) if negated else others(others(found)))

    def _member(self, member: str) -> Ranges:
        letter = member[1:2]
        if self._flags is not None and (own := _XPATH_CLASSES.get(letter.lower())):
            return others(own()) if letter.isupper() else own()
        if letter.lower() not in ("p", *_CLASSES):
            return self._cased(((_code(member),) * 2,))
        if not (ranges := _CLASSES.get(letter.lower()) or category(member[3:-1])):
            raise ValueError(f"{member} is no category of Unicode")
        return others(self._cased(ranges)) if letter.isupper() else self._cased(ranges)

    def _cased(self, ranges: Ranges) -> Ranges:
        return in_any_case(ranges) if self._any_case else ranges


def _counts(token: str) -> tuple[int, int | None] | None:
    if found := _COUNTED.fullmatch(token):
        return int(found[1]), int(found[3]) if found[3] else None if found[2] else int(found[1])
    return _REPEATS.get(token)


def _code(member: str) -> int:
    if len(member) > 2:
        return int(member[2:], 16)
    return ord(_CONTROLS.get(member[1], member[1]) if len(member) == 2 else member)


def replacement_parts(text: str, pattern: Pattern, flags: str) -> list[str | int]:
    r"""The texts and the numbers of groups in a replacement of XPath. Raises `ValueError` if it is wrong.

    >>> replacement_parts(r"\$$1$2", parse_pattern("(a)", ""), "")
    ['$', 1]
    """
    if _matches_nothing(pattern):
        raise ValueError("it matches the empty text")
    if "q" in flags:
        return [text]
    groups = sum(isinstance(part, Choice) and part.captures for part in parts_of(pattern))
    parts: list[str | int] = []
    for piece in re.findall(r"\\[\\$]|\$[0-9]|[^\\$]+|.", text):
        if piece in ("\\", "$"):
            raise ValueError(f"its replacement needs a backslash before {piece}")
        if piece[0] != "$":
            parts.append(piece.removeprefix("\\"))
        elif int(piece[1]) <= groups:
            parts.append(int(piece[1]))
    if groups > 9 and re.search(r"\$[0-9]{2}", text):
        raise ValueError("its replacement can name only the first nine groups")
    return parts


def _matches_nothing(pattern: Pattern) -> bool:
    if isinstance(pattern, Repeat):
        return not pattern.least or _matches_nothing(pattern.item)
    if isinstance(pattern, Choice):
        return any(all(map(_matches_nothing, sequence)) for sequence in pattern.sequences)
    return isinstance(pattern, Anchor)
