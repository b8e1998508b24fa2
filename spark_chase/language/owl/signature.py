"""What kind of thing each property is."""

from __future__ import annotations

import networkx as nx

from spark_chase.language.ontology import LINK
from spark_chase.language.owl.graph import Graph
from spark_chase.language.rdf.datatypes import DATATYPES
from spark_chase.language.rdf.vocabulary import (
    ANNOTATIONS,
    DIFFERENT,
    OWL,
    RDFS,
    SAME_AS,
    SUBPROPERTY,
    TYPE,
    XSD,
    Literal,
    Node,
    named,
    text_of,
)

_OF_OBJECTS = named(OWL, "ObjectProperty TransitiveProperty SymmetricProperty InverseFunctionalProperty")


class Signature:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._hierarchy = nx.DiGraph()
        self.seen: dict[str, set[str]] = {}
        """For each property, the datatypes of its stated values, and `LINK` if some are no literals."""
        for triple in graph.assertions:
            kind = triple.object.datatype if isinstance(triple.object, Literal) else LINK
            self.seen.setdefault(triple.predicate, set()).add(kind)
        self.annotations = set(ANNOTATIONS)
        self.functional: set[str] = set()
        objects, classed, data = set(), set[str](), set()
        for subject, predicate, value, _, _ in graph.others:
            name = (text_of(value) if predicate == TYPE else predicate).removeprefix(OWL)
            if name in (SUBPROPERTY, "equivalentProperty") and isinstance(value, str):
                self._hierarchy.add_edges_from(
                    [(subject, value), (value, subject)][: 1 + (name != SUBPROPERTY)]
                )
            elif name == "AnnotationProperty":
                self.annotations.add(subject)
            elif OWL + name in _OF_OBJECTS:
                objects.add(subject)
            elif name == "DatatypeProperty" or (name == RDFS + "range" and self.is_datatype(value)):
                data.add(subject)
            elif name in (RDFS + "range", "inverseOf") and value != RDFS + "Resource":
                classed |= {subject, text_of(value)}
            elif name == "FunctionalProperty":
                self.functional.add(subject)
        data |= {iri for iri, kinds in self.seen.items() if kinds != {LINK}}
        self.data = self._related(data - objects - self.annotations) - objects
        self._objects = self._related(objects | classed) - self.data

    def _related(self, properties: set[str]) -> set[str]:
        groups = nx.weakly_connected_components(self._hierarchy)
        return properties.union(*(group for group in groups if not group.isdisjoint(properties)))

    def above(self, iri: str) -> set[str]:
        """The property, and those that it is a subproperty of."""
        return {iri, *(nx.descendants(self._hierarchy, iri) if iri in self._hierarchy else ())}

    def is_linking(self, iri: str) -> bool:
        """Whether its values are known to be individuals."""
        return iri in self._objects or iri in (SAME_AS, DIFFERENT)

    def is_datatype(self, node: Node) -> bool:
        if not isinstance(node, str):
            return False
        marks = (self._graph.is_a(node, kind) for kind in (RDFS + "Datatype", OWL + "DataRange"))
        return node in DATATYPES or node.startswith(XSD) or any(marks)
