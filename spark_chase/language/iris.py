"""Resolves a relative IRI, by section 5.2 of RFC 3986. The standard library does so only for some schemes."""

from __future__ import annotations

import re

_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.DOTALL)


def _parts(iri: str) -> tuple[str, ...]:
    found = _PARTS.fullmatch(iri)
    assert found
    return found.groups("")


def resolved(base: str, reference: str) -> str:
    """
    >>> [resolved("http://a/b/c/d;p?q", r) for r in ("g", "/g", "../../../g", "#", "?y", "//g", "./")]
    ['http://a/b/c/g', 'http://a/g', 'http://a/g', 'http://a/b/c/d;p?q#', 'http://a/b/c/d;p?y', 'http://g', 'http://a/b/c/']
    """
    scheme, authority, path, query, fragment = _parts(reference)
    if scheme:
        return reference
    scheme, base_authority, base_path, base_query, _ = _parts(base)
    if not (authority or path):
        return scheme + base_authority + base_path + (query or base_query) + fragment
    if not authority and not path.startswith("/"):
        path = (base_path[: base_path.rfind("/") + 1] or "/" * bool(base_authority)) + path
    segments: list[str] = []
    for segment in path.split("/") + [""] * path.endswith(("/.", "/..")):
        if segment == ".." and len(segments) > path.startswith("/"):
            segments.pop()
        elif segment not in (".", ".."):
            segments.append(segment)
    return scheme + (authority or base_authority) + "/".join(segments) + query + fragment
