"""Reads class expressions, data ranges and property expressions from the triples that spell them."""

from __future__ import annotations

import re
from dataclasses import replace
from decimal import Decimal
from functools import reduce
from operator import and_

from spark_chase.language.constants import NUMBER_FORM
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.owl.descriptions import THING, Description, Role, class_named, complement, data
from spark_chase.language.owl.graph import Graph, Unsupported
from spark_chase.language.owl.signature import Signature
from spark_chase.language.rdf.datatypes import ALL_VALUES, DATATYPES, Values
from spark_chase.language.rdf.terms import value_for
from spark_chase.language.rdf.vocabulary import (
    INERT_CLASSES,
    OWL,
    PLAIN_CLASSES,
    RDFS,
    RESERVED,
    XSD,
    Literal,
    Node,
    is_blank,
    is_plain_property,
    named,
    text_of,
)

CONSTRUCTORS = named(OWL, "intersectionOf unionOf complementOf oneOf onProperty")
SPECIAL_ROLES = named(OWL, "topObjectProperty bottomObjectProperty topDataProperty bottomDataProperty")
MAX_DEPTH, MAX_SIZE = 60, 20_000
_COUNTS = {"minC": ["min"], "maxC": ["max"], "c": ["min", "max"]}
_COUNTS |= {"minQualifiedC": ["min"], "maxQualifiedC": ["max"], "qualifiedC": ["min", "max"]}
_FACETS = {"minInclusive": 0, "minExclusive": 1, "maxInclusive": 0, "maxExclusive": -1}


class Reading:
    def __init__(self, graph: Graph, signature: Signature, printer: Printer) -> None:
        self._graph = graph
        self._signature = signature
        self._printer = printer
        self._room = 0
        self.individuals: list[str] = []
        """Those that the expressions name."""

    def role(self, node: Node) -> Role:
        if is_blank(node) and not is_blank(inner := self._graph.required(node, OWL + "inverseOf")):
            return self.role(inner).reversed()
        if not isinstance(node, str) or is_blank(node):
            raise Unsupported(f"{text_of(node)} is not a property")
        if not (is_plain_property(node) or node in SPECIAL_ROLES):
            raise Unsupported(f"it gives {self._printer.predicate(node)} a further meaning")
        return Role(node)

    def description(self, node: Node) -> Description:
        self._room = MAX_SIZE
        return self._description(node, 0)

    def definition(self, node: Node) -> Description:
        """What a class is said to be by constructors on its own name, as in OWL 1."""
        self._room = MAX_SIZE
        return self._constructed(node, 0)

    def _description(self, node: Node, depth: int) -> Description:
        self._room -= 1
        if depth > MAX_DEPTH or self._room < 0:
            raise Unsupported("a class expression holds itself, or is too large")
        if isinstance(node, Literal):
            raise Unsupported(f"the literal {node.text[:40]} stands where a class belongs")
        if self._signature.is_datatype(node):
            return data(self._values(node, depth))
        if is_blank(node):
            return self._constructed(node, depth)
        if node.startswith(RESERVED) and node not in PLAIN_CLASSES | INERT_CLASSES:
            raise Unsupported(f"it gives {self._printer.predicate(node)} a further meaning")
        return THING if node == RDFS + "Resource" else class_named(node)

    def _constructed(self, node: Node, depth: int) -> Description:
        graph, found = self._graph, []
        for name, kind in (("intersectionOf", "and"), ("unionOf", "or")):
            for head in graph.values(node, OWL + name):
                found.append(
                    Description(kind, tuple(self._description(m, depth + 1) for m in graph.members(head)))
                )
        found += [
            complement(self._description(v, depth + 1)) for v in graph.values(node, OWL + "complementOf")
        ]
        for head in graph.values(node, OWL + "oneOf"):
            members = graph.members(head)
            if any(isinstance(member, Literal) for member in members):
                return data(self._values(node, depth))
            self.individuals += map(text_of, members)
            found.append(Description("one of", names=tuple(map(text_of, members))))
        if graph.values(node, OWL + "onProperty"):
            found += self._restrictions(node, depth)
        if len(found) > 1:
            raise Unsupported("one class expression has several constructors")
        return found[0] if found else class_named(text_of(node))

    def _restrictions(self, node: Node, depth: int) -> list[Description]:
        graph, role = self._graph, self.role(self._graph.required(node, OWL + "onProperty"))
        found = [
            Description(kind, (self._description(filler, depth + 1),), role)
            for name, kind in (("someValuesFrom", "some"), ("allValuesFrom", "only"))
            for filler in graph.values(node, OWL + name)
        ]
        for value in graph.values(node, OWL + "hasValue"):
            self.individuals += [value] if isinstance(value, str) else []
            found.append(Description("value", role=role, names=(value_for(value),)))
        found += [Description("self", role=role) for _ in graph.values(node, OWL + "hasSelf")]
        for start, kinds in _COUNTS.items():
            for count in graph.values(node, f"{OWL}{start}ardinality"):
                if not re.fullmatch(r"\s*\+?[0-9]{1,9}\s*", text_of(count)):
                    raise Unsupported(f"{text_of(count)[:40]} is not a cardinality")
                filler = data(ALL_VALUES) if role.iri in self._signature.data else THING
                if "ualified" in start:
                    filler = self._description(
                        graph.required(node, OWL + "onClass", OWL + "onDataRange"), depth + 1
                    )
                parts = [Description(kind, (filler,), role, number=int(text_of(count))) for kind in kinds]
                found.append(parts[0] if len(parts) == 1 else Description("and", tuple(parts)))
        if not found:
            raise Unsupported("a restriction says nothing about its property")
        return found

    def _values(self, node: Node, depth: int) -> Values:
        graph, printer = self._graph, self._printer
        self._room -= 1
        if depth > MAX_DEPTH or self._room < 0 or isinstance(node, Literal):
            raise Unsupported("a data range is not well-formed")
        if not is_blank(node):
            defined = None if node in DATATYPES else graph.value(node, OWL + "equivalentClass")
            values = self._values(defined, depth + 1) if defined else DATATYPES.get(node, ALL_VALUES)
            return replace(values, title=printer.predicate(node))
        if head := graph.value(node, OWL + "intersectionOf"):
            parts = [self._values(member, depth + 1) for member in graph.members(head)]
            return replace(reduce(and_, parts, ALL_VALUES), title=f"({' and '.join(p.title for p in parts)})")
        if head := graph.value(node, OWL + "oneOf"):
            texts = [value_for(member) for member in graph.members(head)]
            return Values(listed=frozenset(texts), title=f"{{{', '.join(map(printer.constant, texts))}}}")
        if (base := graph.value(node, OWL + "onDatatype")) is None:
            raise Unsupported("unions and complements of datatypes are not supported")
        values, shown = self._values(base, depth + 1), []
        title = values.title
        for holder in graph.members(graph.required(node, OWL + "withRestrictions")):
            name, bound = next(
                ((n, v) for n, v in graph.facets(holder) if n.removeprefix(XSD) in _FACETS), ("", "")
            )
            if values.family not in ("number", "double", "float") or not re.fullmatch(
                NUMBER_FORM, text_of(bound)
            ):
                raise Unsupported("of the facets, only bounds on numbers are supported")
            limit = (Decimal(text_of(bound)), _FACETS[name.removeprefix(XSD)])
            narrowed = Values(low=limit) if "min" in name.removeprefix(XSD) else Values(high=limit)
            values &= narrowed
            shown += [" ".join(pair) for pair in narrowed.bounds]
        return replace(values, title=f"{title}[{', '.join(shown)}]")
