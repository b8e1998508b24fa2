"""The terms of RDF, and the names that RDF, RDFS and OWL reserve."""

from __future__ import annotations

from typing import NamedTuple

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
XSD = "http://www.w3.org/2001/XMLSchema#"
PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD}
RESERVED = (RDF, RDFS, OWL)

TYPE, FIRST, REST, NIL = (RDF + name for name in ("type", "first", "rest", "nil"))
THING, NOTHING, SAME_AS, DIFFERENT = (OWL + name for name in ("Thing", "Nothing", "sameAs", "differentFrom"))
IMPORTS, SUBCLASS, SUBPROPERTY = OWL + "imports", RDFS + "subClassOf", RDFS + "subPropertyOf"
STRING, TAGGED = XSD + "string", RDF + "langString"
SWRL_RULE = "http://www.w3.org/2003/11/swrl#Imp"
BLANK = "_:"
LANGUAGE_TAG = "[a-z]{2,3}(?:-[a-z0-9]+){0,100}"
"""What is taken for a language tag after an @ at the end of a cell."""


def named(namespace: str, names: str) -> frozenset[str]:
    return frozenset(namespace + name for name in names.split())


ANNOTATIONS = named(RDFS, "label comment seeAlso isDefinedBy") | named(
    OWL, "versionInfo deprecated priorVersion backwardCompatibleWith incompatibleWith versionIRI"
)
PLAIN_PROPERTIES = ANNOTATIONS | named(RDF, "value subject predicate object") | {RDFS + "member"}
"""Reserved, but with no meaning that a reasoner must know."""
PLAIN_CLASSES = named(RDF, "Seq Bag Alt Statement") | {THING, NOTHING}
DECLARATIONS = named(OWL, "Class ObjectProperty DatatypeProperty AnnotationProperty NamedIndividual Ontology")
INERT_CLASSES = (
    DECLARATIONS
    | named(OWL, "Restriction DataRange Axiom Annotation DeprecatedClass DeprecatedProperty OntologyProperty")
    | named(RDFS, "Class Datatype Resource Container ContainerMembershipProperty Literal")
    | named(RDF, "Property List")
)
"""Saying that something is one of these says nothing about individuals."""


class Literal(NamedTuple):
    text: str
    """The lexical form, and any language tag after an @."""
    datatype: str


Node = str | Literal
"""A string is an IRI, or a blank node if it starts with `BLANK`."""


class Triple(NamedTuple):
    subject: str
    predicate: str
    object: Node
    file: str = ""
    line: int = 0


def text_of(node: Node) -> str:
    return node.text if isinstance(node, Literal) else node


def is_blank(node: object) -> bool:
    return isinstance(node, str) and node.startswith(BLANK)


def is_plain_property(iri: str) -> bool:
    return not iri.startswith((*RESERVED, XSD)) or iri in PLAIN_PROPERTIES or iri.startswith(RDF + "_")


def is_assertion(predicate: str, value: Node) -> bool:
    """Whether a triple is simply a fact of a class or a property."""
    if predicate != TYPE:
        return is_plain_property(predicate) or predicate in (SAME_AS, DIFFERENT)
    reserved = not isinstance(value, str) or value.startswith((*RESERVED, BLANK)) or value == SWRL_RULE
    return not reserved or value in PLAIN_CLASSES


def masked(triple: Triple) -> tuple[str, str, str]:
    subject, value = (BLANK if is_blank(node) else text_of(node) for node in (triple.subject, triple.object))
    return subject, triple.predicate, value


def importable(iri: Node) -> str:
    """The form in which an import and an ontology's name are compared."""
    return text_of(iri).rstrip("#/")
