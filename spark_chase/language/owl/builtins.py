"""The meaning of OWL's own classes and properties. Most get their rules only if some statement reads them."""

from __future__ import annotations

from collections.abc import Container, Sequence
from importlib.resources import files

from spark_chase.language.builder import ProgramBuilder
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.dlgp.reader import DlgpReader
from spark_chase.language.expressions import Check, on_terms
from spark_chase.language.ontology import OTHER_LINKS, OTHER_VALUES, STATED, WHOLE_TRIPLES
from spark_chase.language.owl import contraposition
from spark_chase.language.owl.assertions import origin_at
from spark_chase.language.owl.axioms import LISTED, Axioms
from spark_chase.language.owl.graph import Graph
from spark_chase.language.owl.horn import X, Y, Z
from spark_chase.language.owl.signature import Signature
from spark_chase.language.owl.statements import Statements, origin_of
from spark_chase.language.rdf.terms import value_for
from spark_chase.language.rdf.vocabulary import (
    DIFFERENT,
    NOTHING,
    OWL,
    PLAIN_CLASSES,
    RDF,
    RDFS,
    RESERVED,
    SAME_AS,
    THING,
    TYPE,
    XSD,
    is_assertion,
    is_blank,
    is_plain_property,
)
from spark_chase.language.syntax import Body, Comparison, Fact, Origin
from spark_chase.language.terms import Atom, Constant, Variable
from spark_chase.limits import Limits

TRIPLE, TYPED, EQUAL_NAMES, NODE = "(any triple)", "(any class)", "(same as)", "(any node)"


MEANING_FILE, SCHEMA_FILE = "<OWL>", "<RDFS>"


def _meaning(text: str) -> Origin:
    return origin_of(text, MEANING_FILE)


class Builtins:
    def __init__(
        self, graph: Graph, signature: Signature, axioms: Axioms, out: Statements, others: Sequence[Body]
    ) -> None:
        """`others` has the bodies of the statements that are not in `out`."""
        self._graph = graph
        self._signature = signature
        self._axioms = axioms
        self._out = out
        self._others = others

    def _bodies(self) -> list[Body]:
        return [*self._others, *(r.body for r in self._out.rules), *(c.body for c in self._out.constraints)]

    def _reads(self) -> set[str]:
        return {predicate for body in self._bodies() for predicate in body.predicates}

    def add(self, classes: Sequence[str], properties: Sequence[str], printer: Printer) -> None:
        """Each step may read what the later ones define."""
        out = self._out
        out.equate((X, Y), [Atom(SAME_AS, (X, Y))], _meaning("owl:sameAs makes names equal"), names=True)
        out.deny([Atom(DIFFERENT, (X, X))], _meaning("nothing is owl:differentFrom itself"))
        out.deny([Atom(NOTHING, (X,))], _meaning("owl:Nothing has no member"))
        for name in (OWL + "bottomObjectProperty", OWL + "bottomDataProperty"):
            if name in properties:
                out.deny([Atom(name, (X, Y))], _meaning(f"{printer.predicate(name)} relates nothing"))
        if self._axioms.horn.complements:
            contraposition.add_complements(out, self._axioms.horn.complements, printer)
        if contraposition.KNOWN_DIFFERENT in self._reads():
            contraposition.add_different(out, _meaning("the meaning of owl:differentFrom"))
        self._as_triples(classes, properties)
        self._schema(classes, properties)
        reads, things = self._reads(), [Atom(THING, (X,)), Atom(THING, (Y,))]
        if EQUAL_NAMES in reads:
            out.rule(
                [Atom(out.helper(EQUAL_NAMES[1:-1], 2), (X, X))], things[:1], _meaning("everything is itself")
            )
        if (top := OWL + "topObjectProperty") in reads:
            out.rule([Atom(top, (X, Y))], things, _meaning("owl:topObjectProperty relates all things"))
        if RDFS + "member" in reads:
            for iri in (iri for iri in properties if iri.startswith(RDF + "_")):
                out.rule(
                    [Atom(RDFS + "member", (X, Y))],
                    [Atom(iri, (X, Y))],
                    _meaning("the meaning of rdfs:member"),
                )
        if THING in self._reads():
            self._things(classes, properties)

    def _as_triples(self, classes: Sequence[str], properties: Sequence[str]) -> None:
        out, origin = self._out, _meaning("a class or a property is a term too")
        stated = self._graph.others
        if NODE in self._reads():
            out.rule(
                [Atom(out.helper(NODE[1:-1]), (end,)) for end in (X, Z)], [Atom(TRIPLE, (X, Y, Z))], origin
            )
        if TRIPLE in self._reads():
            out.helper(TRIPLE[1:-1])
            out.rule([Atom(TRIPLE, (X, Constant(TYPE), Y))], [Atom(TYPED, (X, Y))], origin)
            asserted = (iri for iri in properties if not _is_schema(iri))
            for iri in dict.fromkeys([*asserted, *(t.predicate for t in stated if t.predicate != TYPE)]):
                out.rule([Atom(TRIPLE, (X, Constant(iri), Y))], [Atom(iri, (X, Y))], origin)
            for name in WHOLE_TRIPLES:
                out.rule([Atom(TRIPLE, (X, Y, Z))], [Atom(name, (X, Y, Z))], origin)
        if TYPED in self._reads():
            out.helper(TYPED[1:-1])
            kinds = [t.object for t in stated if t.predicate == TYPE and isinstance(t.object, str)]
            asserted = (iri for iri in classes if iri in kinds or is_assertion(TYPE, iri))
            for iri in dict.fromkeys([*asserted, *[THING] * (OWL + "Class" in kinds)]):
                out.rule([Atom(TYPED, (X, Constant(iri)))], [Atom(iri, (X,))], origin)
            for name in WHOLE_TRIPLES:
                out.rule([Atom(TYPED, (X, Y))], [Atom(name, (X, Constant(TYPE), Y))], origin)

    def _schema(self, classes: Sequence[str], properties: Sequence[str]) -> None:
        """A class or a property of the schema's own vocabulary holds what is stated, and what plainly follows."""
        out, origin = self._out, _meaning("it is used as one")

        def asked() -> set[tuple[str, int]]:
            atoms = (atom for body in self._bodies() for atom in body.atoms + body.negated)
            return {(p, len(terms)) for p, terms in atoms if p.startswith((*RESERVED, XSD)) and _is_schema(p)}

        closed: Container[str] = ()
        if asked():
            builder = ProgramBuilder(Limits())
            DlgpReader(builder).read(
                files(__package__).joinpath("schema.dlgp").read_text("utf-8"), SCHEMA_FILE
            )
            out.rules += builder.program().rules
            closed = builder.arities
            for atom, reason in self._axioms.told:
                out.rule([atom], [], reason)
            for kind, names in ((RDFS + "Class", classes), (RDF + "Property", properties)):
                own = (name for name in names if not name.startswith(RESERVED) and not is_blank(name))
                out.rule([Atom(kind, (Constant(name),)) for name in own], [], origin)
        for iri, arity in sorted(asked()):
            triple = (X, Constant(TYPE), Constant(iri)) if arity == 1 else (X, Constant(iri), Y)
            # Nothing is derived about a class expression, which only a query's pattern finds as it is stated.
            is_named = on_terms("not", on_terms("or", *(on_terms("isblank", end) for end in (X, Y)[:arity])))
            checks = (Check("=", on_terms("holds", is_named), Constant("true")),) * (
                iri in closed and arity == 2
            )
            body = Body((Atom(STATED, triple),), checks=checks)
            out.rule([Atom(iri, (X, Y)[:arity])], body, _meaning("it is stated"))
        for t in self._graph.others if STATED in self._reads() else ():
            terms = tuple(map(Constant, (t.subject, t.predicate, value_for(t.object))))
            out.facts.append(Fact((Atom(STATED, terms),), origin_at(t)))

    def _things(self, classes: Sequence[str], properties: Sequence[str]) -> None:
        out, signature, origin = self._out, self._signature, _meaning("every individual is an owl:Thing")
        first, second = Atom(THING, (X,)), Atom(THING, (Y,))
        out.shown[THING] = None
        out.rule([Atom(THING, (Variable("Some"),))], [], _meaning("there is at least one owl:Thing"))
        for iri in (iri for iri in classes if is_assertion(TYPE, iri)):
            out.rule([first], [Atom(iri, (X,))], origin)
        for iri in (iri for iri in properties if iri not in signature.annotations and not _is_schema(iri)):
            out.rule([first] if iri in signature.data else [first, second], [Atom(iri, (X, Y))], origin)
        out.rule([first], [Atom(OTHER_LINKS, (X, Z, Y))], origin)
        out.rule([first], [Atom(OTHER_VALUES, (X, Z, Y))], origin)
        out.rule(
            [second],
            Body((Atom(OTHER_LINKS, (X, Z, Y)),), (), (Comparison("!=", Z, Constant(TYPE)),)),
            origin,
        )
        if LISTED in out.shown:
            out.rule([first], [Atom(LISTED, (Y, X, Z))], origin)
        names = [t.subject for t in self._graph.others if t.object == OWL + "NamedIndividual"]
        out.rule([Atom(THING, (Constant(name),)) for name in [*names, *self._axioms.individuals]], [], origin)


def _is_schema(iri: str) -> bool:
    special = iri in (THING, NOTHING, SAME_AS, DIFFERENT) or iri.startswith((OWL + "top", OWL + "bottom"))
    return not (special or is_plain_property(iri) or iri in PLAIN_CLASSES)
