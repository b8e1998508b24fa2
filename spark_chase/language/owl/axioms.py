"""Finds the axioms among the triples, and translates each or notes why not."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations, pairwise

from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.owl import descriptions
from spark_chase.language.owl.descriptions import Description, Role, complement, data, normal, role_text
from spark_chase.language.owl.graph import Graph, Unsupported
from spark_chase.language.owl.horn import Horn, X, Y, Z, is_pattern
from spark_chase.language.owl.ranges import Ranges
from spark_chase.language.owl.reading import CONSTRUCTORS, Reading
from spark_chase.language.owl.signature import Signature
from spark_chase.language.owl.statements import Statements, origin_of
from spark_chase.language.rdf.datatypes import ALL_VALUES
from spark_chase.language.rdf.terms import value_for
from spark_chase.language.rdf.vocabulary import (
    INERT_CLASSES,
    OWL,
    RDF,
    RDFS,
    RESERVED,
    SWRL_RULE,
    THING,
    TYPE,
    XSD,
    Node,
    Triple,
    is_blank,
    named,
    text_of,
)
from spark_chase.language.syntax import Body, Comparison, Origin
from spark_chase.language.terms import Atom, Constant, Variable

LISTED = "(listed as different)"
"""A list of `owl:AllDifferent`, a member, and its number. So n members cost n facts."""
_PARTS = named(RDF, "first rest") | named(
    OWL,
    "someValuesFrom allValuesFrom hasValue hasSelf minCardinality maxCardinality cardinality onClass onDataRange "
    "minQualifiedCardinality maxQualifiedCardinality qualifiedCardinality onDatatype withRestrictions members "
    "datatypeComplementOf distinctMembers sourceIndividual assertionProperty targetIndividual targetValue "
    "annotatedSource annotatedProperty annotatedTarget imports",
)


class Axioms:
    def __init__(self, graph: Graph, signature: Signature, statements: Statements, printer: Printer) -> None:
        self._graph = graph
        self._signature = signature
        self._out = statements
        self._printer = printer
        self._reading = Reading(graph, signature, printer)
        self.ranges = Ranges(statements, signature)
        self.horn = Horn(statements, self.ranges, printer)
        self.told: list[tuple[Atom, Origin]] = []
        """What axioms say about the schema in other words, as an intersection does about its parts."""
        self.individuals = self._reading.individuals
        self._said: Origin | None = None
        self._handlers: dict[str, Callable[[str, Node], None]] = {
            RDFS + "subClassOf": self._subclass,
            RDFS + "subPropertyOf": self._subproperty,
            RDFS + "domain": self._domain,
            RDFS + "range": self._range,
            OWL + "equivalentClass": self._equivalent_class,
            OWL + "disjointWith": lambda a, b: self._disjoint_classes([a, b]),
            OWL + "disjointUnionOf": self._disjoint_union,
            OWL + "hasKey": self._key,
            OWL + "equivalentProperty": lambda a, b: self._same_roles(a, b, "EquivalentTo"),
            OWL + "inverseOf": lambda a, b: None if is_blank(a) else self._same_roles(a, b, "InverseOf"),
            OWL + "propertyDisjointWith": lambda a, b: self._disjoint_roles([a, b]),
            OWL + "propertyChainAxiom": self._chain,
            TYPE: self._type,
            **dict.fromkeys(CONSTRUCTORS, self._definition),
        }

    def translate(self) -> None:
        """Ranges go first, since other axioms ask what they are."""
        for triple in sorted(self._graph.others, key=lambda triple: triple.predicate != RDFS + "range"):
            if triple.predicate in _PARTS or triple.predicate.startswith(XSD):
                continue
            self._triple, self._said = triple, None
            try:
                if triple.predicate not in self._handlers:
                    raise Unsupported("this is not an axiom of OWL 2 that is supported")
                self._handlers[triple.predicate](triple.subject, triple.object)
            except Unsupported as error:
                origin = self._said or self._origin(written(triple, self._printer))
                self._out.omit(origin, str(error), _premise(triple))

    def _origin(self, *words: str | Description | Role) -> Origin:
        printer = self._printer
        texts = (
            descriptions.text_of(word, printer)
            if isinstance(word, Description)
            else role_text(word, printer)
            if isinstance(word, Role)
            else word
            for word in words
        )
        self._said = origin_of(" ".join(texts), self._triple.file, self._triple.line)
        self.horn.begin(self._said)
        return self._said

    def _below(self, left: Description, right: Description) -> None:
        self.horn.subclass(left, right)
        if left.kind == "class" and right.kind == "and" and self._said:
            pairs = ((left.names[0], part.names[0]) for part in right.parts if part.kind == "class")
            self.told += [
                (Atom(RDFS + "subClassOf", tuple(map(Constant, pair))), self._said) for pair in pairs
            ]

    def _subclass(self, subject: str, value: Node) -> None:
        if not self._signature.is_datatype(subject):
            left, right = map(self._reading.description, (subject, value))
            self._origin(left, "SubClassOf", right)
            self._below(left, right)

    def _equivalent_class(self, subject: str, value: Node) -> None:
        if not self._signature.is_datatype(subject):  # A datatype's definition is read where it is used.
            self._equivalent(*map(self._reading.description, (subject, value)))

    def _equivalent(self, left: Description, right: Description) -> None:
        for pair in ((left, right), (right, left)):
            self._origin(left, "EquivalentTo", right)
            self._below(*pair)

    def _definition(self, subject: str, _: Node) -> None:
        if not (is_blank(subject) or self._signature.is_datatype(subject)):
            self._equivalent(self._reading.description(subject), self._reading.definition(subject))

    def _disjoint_classes(self, nodes: Sequence[Node]) -> None:
        for left, right in combinations([*map(self._reading.description, nodes)], 2):
            self._origin(left, "DisjointWith", right)
            self.horn.subclass(left, complement(right))

    def _disjoint_union(self, subject: str, value: Node) -> None:
        members = self._graph.members(value)
        self._disjoint_classes(members)
        union = Description("or", tuple(map(self._reading.description, members)))
        self._equivalent(self._reading.description(subject), union)

    def _key(self, subject: str, value: Node) -> None:
        owner, roles = (
            self._reading.description(subject),
            [*map(self._reading.role, self._graph.members(value))],
        )
        origin = self._origin(owner, "HasKey", *roles)
        if not is_pattern(normal(owner)):
            raise Unsupported("its class is not one whose members facts can show")
        values = [Variable(f"K{number}") for number in range(1, len(roles) + 1)]
        first, second = Variable("A"), Variable("B")
        atoms = [
            atom
            for x in (first, second)
            for atom in self.horn.bound(
                [*self.horn.pattern(normal(owner), x), *map(Role.atom, roles, [x] * len(roles), values)], x
            )
        ]
        known = (
            first,
            second,
            *(v for v, role in zip(values, roles) if role.iri not in self._signature.data),
        )
        self._out.equate((first, second), Body(tuple(atoms), known=known), origin, names=True)

    def _subproperty(self, subject: str, value: Node) -> None:
        below, above = map(self._reading.role, (subject, value))
        origin = self._origin(below, "SubPropertyOf", above)
        if below.iri == OWL + "topDataProperty":
            raise Unsupported("it reasons about the vocabulary of OWL itself")
        if not above.iri.startswith(OWL + "top"):
            self._out.rule([above.atom(X, Y)], [below.atom(X, Y)], origin)

    def _same_roles(self, subject: str, value: Node, word: str) -> None:
        left, right = map(self._reading.role, (subject, value))
        origin = self._origin(left, word, right)
        atoms = [left.atom(X, Y), right.atom(Y, X) if word == "InverseOf" else right.atom(X, Y)]
        self._out.rule(atoms[:1], atoms[1:], origin)
        self._out.rule(atoms[1:], atoms[:1], origin)

    def _disjoint_roles(self, nodes: Sequence[Node]) -> None:
        for left, right in combinations([*map(self._reading.role, nodes)], 2):
            self._out.deny([left.atom(X, Y), right.atom(X, Y)], self._origin(left, "DisjointWith", right))

    def _chain(self, subject: str, value: Node) -> None:
        role, links = self._reading.role(subject), [*map(self._reading.role, self._graph.members(value))]
        origin = self._origin(
            " o ".join(role_text(link, self._printer) for link in links), "SubPropertyOf", role
        )
        if not links:
            raise Unsupported("the chain is empty")
        if links == [role, role]:
            self.told.append((Atom(OWL + "TransitiveProperty", (Constant(role.iri),)), origin))
        stops = [X, *(Variable(f"Y{number}") for number in range(1, len(links))), Z]
        self._out.rule(
            [role.atom(X, Z)], [link.atom(*ends) for link, ends in zip(links, pairwise(stops))], origin
        )

    def _domain(self, subject: str, value: Node) -> None:
        if subject not in self._signature.annotations:
            role, domain = self._reading.role(subject), self._reading.description(value)
            self._origin(role, "Domain", domain)
            self.horn.require([role.atom(X, Variable("O"))], X, normal(domain))

    def _range(self, subject: str, value: Node) -> None:
        if subject not in self._signature.annotations:
            role, wanted = self._reading.role(subject), self._reading.description(value)
            origin = self._origin(role, "Range", wanted)
            if wanted.kind == "data":
                self.ranges.declare(role, wanted.values, origin)
            else:
                self.horn.require([role.atom(Variable("S"), X)], X, normal(wanted))

    def _type(self, subject: str, kind: Node) -> None:
        graph, name = self._graph, text_of(kind).removeprefix(OWL)
        if kind in INERT_CLASSES:
            return
        if kind == SWRL_RULE:
            raise Unsupported("SWRL rules are not read; write the rule in DLGP")
        if name in ("AllDisjointClasses", "AllDisjointProperties", "AllDifferent"):
            members = graph.members(graph.required(subject, OWL + "members", OWL + "distinctMembers"))
            handlers = {
                "AllDisjointClasses": self._disjoint_classes,
                "AllDisjointProperties": self._disjoint_roles,
            }
            handlers.get(name, self._all_different)(members)
        elif name == "NegativePropertyAssertion":
            role = self._reading.role(graph.required(subject, OWL + "assertionProperty"))
            target = graph.required(subject, OWL + "targetIndividual", OWL + "targetValue")
            ends = [
                text_of(graph.required(subject, OWL + "sourceIndividual")),
                value_for(target),
            ]
            first, second = map(self._printer.constant, ends)
            self.individuals += ends[: 1 + isinstance(target, str)]
            self._out.deny([role.atom(*map(Constant, ends))], self._origin("not", first, role, second))
        elif name.endswith("Property") and name != kind:
            self._characteristic(self._reading.role(subject), name.removesuffix("Property"))
        else:
            description = self._reading.description(kind)
            self._origin(self._printer.constant(subject), "Type", description)
            self.horn.require([], Constant(subject), normal(description))
            self.individuals.append(subject)

    def _all_different(self, members: Sequence[Node]) -> None:
        names, out = [*map(text_of, members)], self._out
        origin = self._origin("DifferentIndividuals", ", ".join(map(self._printer.constant, names)))
        out.helper(LISTED[1:-1], 3)
        key, (i, j) = Constant(f"list {len(out.constraints) + 1}"), map(Variable, "IJ")
        out.rule(
            [Atom(LISTED, (key, Constant(name), Constant(str(n)))) for n, name in enumerate(names, 1)],
            [],
            origin,
        )
        out.deny(
            Body((Atom(LISTED, (key, X, i)), Atom(LISTED, (key, X, j))), (), (Comparison("<", i, j),)), origin
        )

    def _characteristic(self, role: Role, name: str) -> None:
        origin, out, forth = self._origin(role, "is", name), self._out, role.atom(X, Y)
        if name in ("Functional", "InverseFunctional"):
            literal = name == "Functional" and role.iri in self._signature.data
            filler = data(ALL_VALUES) if literal else descriptions.THING
            counted = role if name == "Functional" else role.reversed()
            self.horn.require([], X, Description("max", (filler,), counted, number=1))
        elif name == "Transitive":
            out.rule([role.atom(X, Z)], [forth, role.atom(Y, Z)], origin)
        elif name == "Symmetric":
            out.rule([role.atom(Y, X)], [forth], origin)
        elif name == "Reflexive":
            out.rule([role.atom(X, X)], [Atom(THING, (X,))], origin)
        elif name in ("Asymmetric", "Irreflexive"):
            out.deny([forth, role.atom(Y, X)] if name == "Asymmetric" else [role.atom(X, X)], origin)
        else:
            raise Unsupported("this is not an axiom of OWL 2 that is supported")


def _premise(triple: Triple) -> list[Atom]:
    """What must hold for an axiom to apply, however its other side is to be read."""
    subject, predicate = triple.subject, triple.predicate
    if is_blank(subject) or subject.startswith((*RESERVED, XSD)):
        return []
    if predicate in (RDFS + "subClassOf", OWL + "disjointWith", OWL + "hasKey"):
        return [Atom(subject, (X,))]
    return [Atom(subject, (X, Y))] if predicate in named(RDFS, "domain range subPropertyOf") else []


def written(triple: Triple, printer: Printer) -> str:
    subject, value = (
        "[…]" if is_blank(n) else printer.constant(text_of(n)) for n in (triple.subject, triple.object)
    )
    return f"{subject} {printer.predicate(triple.predicate)} {value}"
