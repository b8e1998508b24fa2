"""The few expressions that the engines spell differently."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from spark_chase.language.characters import Ranges
from spark_chase.language.patterns import Pattern


class Dialect(NamedTuple):
    search_sql: Callable[[str, Pattern], str]
    """Whether a user's pattern matches somewhere in a text."""
    class_of: Callable[[Ranges], str]
    """A regular expression for one of these characters."""
    replaced_sql: Callable[[str, Pattern | str, Sequence[str | int]], str]
    """A text in which each match of a pattern or a regular expression gives way to these texts and groups."""
    mapped_sql: Callable[[str, Mapping[str, str]], str]
    """A text with some of its characters replaced."""
    quotient_sql: Callable[[str, int, str, int], str]
    """A decimal with so many whole digits over one with so many places, rounded half away from zero to 15 places."""
    float_sql: Callable[[str, str], str]
    """The shortest spelling of a `float` or a `double`, as Java writes it."""
    sha2_sql: Callable[[str, int], str]
    """The digest of a text, of so many bits."""
    distance_sql: Callable[[str, str], str]
    """Levenshtein's distance, in characters."""
