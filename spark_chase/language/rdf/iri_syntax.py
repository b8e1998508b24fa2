"""What RFC 3987 calls an IRI, as patterns for Python, Java and RE2.

They repeat no group without a bound, since Java's matcher takes stack for each such repeat.
"""

from __future__ import annotations

import re

_PLANES = "".join(f"{plane << 16:c}-{plane << 16 | 0xFFFD:c}" for plane in range(1, 14))
_NAME = f"A-Za-z0-9._~!$&'()*+,;=%\xa0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef{_PLANES}\U000e1000-\U000efffd\\-"
_PRIVATE = "\ue000-\uf8ff\U000f0000-\U000ffffd\U00100000-\U0010fffd"
_HEX = "[0-9A-Fa-f]{1,4}"
_BYTE = "(?:25[0-5]|2[0-4][0-9]|1[0-9]{2}|[1-9]?[0-9])"
_LAST = rf"(?:{_HEX}:{_HEX}|{_BYTE}(?:\.{_BYTE}){{3}})"
_AFTER = [*(f"(?:{_HEX}:){{{n}}}{_LAST}" for n in range(4, -1, -1)), _HEX, ""]
_ADDRESSES = [
    f"(?:{_HEX}:){{6}}{_LAST}",
    f"::(?:{_HEX}:){{5}}{_LAST}",
    *(f"(?:(?:{_HEX}:){{0,{n}}}{_HEX})?::{after}" for n, after in enumerate(_AFTER)),
]
_AUTHORITY = rf"(?:[{_NAME}:]*@)?(?:\[(?:{'|'.join(_ADDRESSES)})\]|[{_NAME}]*)(?::[0-9]*)?"
_PATH = f"[{_NAME}:@/]*"

IRI = (
    f"[A-Za-z][A-Za-z0-9+.-]*:(?://{_AUTHORITY}(?:/{_PATH})?|/?(?:[{_NAME}:@]{_PATH})?)"
    rf"(?:\?[{_NAME}{_PRIVATE}:@/?]*)?(?:#[{_NAME}:@/?]*)?"
)
"""It must match all of the text, and `LONE_PERCENT` nothing of the text with a space after it."""
LONE_PERCENT = "%[0-9A-Fa-f]?[^0-9A-Fa-f]"


def is_iri(text: str) -> bool:
    """
    >>> [is_iri(text) for text in ("http://[::1]:80/é?a#b", "urn:x", "http://host:port/x", "a:5%", "a")]
    [True, True, False, False, False]
    """
    return bool(re.fullmatch(IRI, text)) and not re.search(LONE_PERCENT, f"{text} ")
