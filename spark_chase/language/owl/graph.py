"""The triples of all of a program's RDF files, indexed where they describe the ontology."""

from __future__ import annotations

from collections.abc import Iterable

from spark_chase.language.rdf.vocabulary import (
    FIRST,
    NIL,
    REST,
    TYPE,
    Literal,
    Node,
    Triple,
    is_assertion,
    text_of,
)


class Unsupported(Exception):
    """Why an axiom, or a part of it, cannot be used."""


class Graph:
    def __init__(self) -> None:
        self.assertions: list[Triple] = []
        self.others: list[Triple] = []
        self._about: dict[Node, dict[str, list[Node]]] = {}

    def add(self, triples: Iterable[Triple]) -> None:
        for triple in triples:
            if is_assertion(triple.predicate, triple.object):
                self.assertions.append(triple)
                continue
            values = self._about.setdefault(triple.subject, {}).setdefault(triple.predicate, [])
            if triple.object not in values[-100:]:
                values.append(triple.object)
                self.others.append(triple)

    def values(self, subject: Node, predicate: str) -> list[Node]:
        return self._about.get(subject, {}).get(predicate, [])

    def value(self, subject: Node, predicate: str) -> Node | None:
        found = self.values(subject, predicate)
        if len(found) > 1:
            raise Unsupported(
                f"it has {len(found)} values for {predicate.rpartition('#')[2]}, where one belongs"
            )
        return found[0] if found else None

    def required(self, subject: Node, *predicates: str) -> Node:
        for predicate in predicates:
            if (found := self.value(subject, predicate)) is not None:
                return found
        raise Unsupported(f"it lacks {predicates[0].rpartition('#')[2]}")

    def facets(self, subject: Node) -> list[tuple[str, Node]]:
        return [(name, value) for name, values in self._about.get(subject, {}).items() for value in values]

    def is_a(self, subject: Node, kind: str) -> bool:
        return kind in self.values(subject, TYPE)

    def members(self, head: Node) -> list[Node]:
        cells: dict[Node, Node] = {}
        while head != NIL:
            if head in cells or isinstance(head, Literal) or not self.values(head, FIRST):
                raise Unsupported(f"{text_of(head)} is not a well-formed list")
            cells[head] = self.required(head, FIRST)
            head = self.required(head, REST)
        return list(cells.values())
