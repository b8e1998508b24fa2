"""Writes a pattern's tree as a regular expression for an engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from spark_chase.language.characters import Ranges, listed
from spark_chase.language.patterns import MAX_COUNT, Anchor, Choice, OneOf, Pattern, Repeat


def written(
    pattern: Pattern,
    one_of: Callable[[Ranges], str] = listed,
    anchors: Mapping[Anchor, str] | None = None,
    groups: bool = False,
) -> str:
    r"""With `groups`, it also says which part of a text is matched, and by which group.

    >>> from spark_chase.language.patterns import parse_pattern
    >>> print(written(parse_pattern(r"(?i)^a\d+$")))
    (?:\A[Aa][0-9]{1,}\z)
    """

    def write(part: Pattern) -> str:
        if isinstance(part, Anchor):
            return (anchors or {}).get(part, part.value)
        if isinstance(part, OneOf):
            return one_of(part.ranges)
        if isinstance(part, Choice):
            opening = "(" if groups and part.captures else "(?:"
            return f"{opening}{'|'.join(''.join(map(write, items)) for items in part.sequences)})"
        item = write(part.item)
        if groups or _copies(part) <= MAX_COUNT:
            return f"{item}{{{part.least},{'' if part.most is None else part.most}}}" + "?" * (
                groups and part.lazy
            )
        return item * part.least + (
            f"{item}*" if part.most is None else f"{item}?" * (part.most - part.least)
        )

    return write(pattern)


def _copies(pattern: Pattern) -> int:
    """RE2 limits the product of nested counts."""
    if isinstance(pattern, Repeat):
        return _copies(pattern.item) * (pattern.most or pattern.least or 1)
    if isinstance(pattern, Choice):
        return max((_copies(item) for items in pattern.sequences for item in items), default=1)
    return 1
