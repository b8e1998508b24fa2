"""RDF terms as the values of a run.

An IRI and a blank node are their texts. A literal is *marked*: its kind stands before its lexical form, between
two unit separators. Any other text is a *cell*, which has no kind, and meets each term that has its text.
"""

import re

from spark_chase.language.rdf.vocabulary import BLANK, LANGUAGE_TAG, STRING, TAGGED, XSD, Literal, Node

MARK = "\x1f"
PLAIN, IRI, BLANK_NODE, NO_TERM = "", "<", "_", "!"
"""Kinds. The others are `@` and a language tag, `#` and the name of a datatype of XSD, and the IRI of any other."""
UNBOUND = f"{MARK}{NO_TERM}{MARK}"
"""The value of a SPARQL variable that has none. Its text is empty."""

INTEGER_FORM = "[+-]?[0-9]+"
DECIMAL_FORM = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
DOUBLE_FORM = rf"{DECIMAL_FORM}(?:[eE][+-]?0*[0-9]{{1,9}})?|[+-]?INF|NaN"
ZONE_FORM = "Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00)"
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
CELL_FORMS = {
    "#integer": INTEGER_FORM,
    "#decimal": DECIMAL_FORM,
    "#double": DOUBLE_FORM,
    "#boolean": "true|false",
    "#date": f"{_DAY}(?:{ZONE_FORM})?",
    "#dateTime": rf"{_DAY}[T ][0-9]{{2}}:[0-9]{{2}}(?::[0-9]{{2}}(?:\.[0-9]+)?)?(?:{ZONE_FORM})?",
    BLANK_NODE: f"(?s){BLANK}.*",
    IRI: r'[A-Za-z][A-Za-z0-9+.-]*:[^\x00-\x20<>"{}|^`\\]*',
}
"""Where a cell needs a kind, it gets the first that fits. Then comes a tag at its end, and last a plain string."""
CELL_TAG = f"@{LANGUAGE_TAG}"
_SUBTAGS = (
    "(?:-[a-z]{4})?(?:-[a-z]{2}|-[0-9]{3})?(?:-[a-z0-9]{5,8}|-[0-9][a-z0-9]{3}){0,9}"
    "(?:-[0-9a-wyz](?:-[a-z0-9]{2,8}){1,9}){0,9}(?:-x(?:-[a-z0-9]{1,8}){1,9})?"
)
COMMON_TAG = "[a-z]{2,3}(?:-[a-z]{3}){0,3}" + _SUBTAGS
WELL_FORMED_TAG = (
    f"{COMMON_TAG}|[a-z]{{4,8}}{_SUBTAGS}|x(?:-[a-z0-9]{{1,8}}){{1,9}}|en-gb-oed|sgn-(?:be-fr|be-nl|ch-de)"
    "|i-(?:ami|bnn|default|enochian|hak|klingon|lux|mingo|navajo|pwn|tao|tay|tsu)"
)
"""By BCP 47."""

_CELL_KINDS = {kind: re.compile(form) for kind, form in CELL_FORMS.items()}
_CELL_TAG = re.compile(rf"{CELL_TAG}\Z")


def marked(kind: str, lexical: str) -> str:
    return f"{MARK}{kind}{MARK}{lexical}"


def is_marked(value: str) -> bool:
    return value.startswith(MARK) and MARK in value[1:]


def kind_for(datatype: str) -> str:
    return (
        PLAIN if datatype == STRING else f"#{datatype[len(XSD) :]}" if datatype.startswith(XSD) else datatype
    )


def datatype_for(kind: str) -> str:
    return TAGGED if kind.startswith("@") else XSD + kind[1:] if kind.startswith("#") else kind or STRING


def value_for(node: Node) -> str:
    if not isinstance(node, Literal):
        return node
    if node.datatype != TAGGED:
        return marked(kind_for(node.datatype), node.text)
    lexical, _, tag = node.text.rpartition("@")
    return marked(f"@{tag}", lexical)


def term_in(value: str) -> tuple[str, str]:
    """The kind and the lexical form.

    >>> [term_in(value) for value in (marked("", "7"), "7", "chat@fr", "urn:x", "Bob")]
    [('', '7'), ('#integer', '7'), ('@fr', 'chat'), ('<', 'urn:x'), ('', 'Bob')]
    """
    if is_marked(value):
        _, kind, lexical = value.split(MARK, 2)
        return kind, lexical
    if kind := next((kind for kind, form in _CELL_KINDS.items() if form.fullmatch(value)), ""):
        return kind, value
    return (tag[0], value[: tag.start()]) if (tag := _CELL_TAG.search(value)) else (PLAIN, value)


def shown_text(value: str) -> str:
    """As a table shows it: without a datatype, and with a language tag at its end."""
    if not is_marked(value):
        return value
    kind, lexical = term_in(value)
    return lexical + kind * kind.startswith("@")
