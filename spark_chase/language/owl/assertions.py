"""The triples that are simply facts, and the literals among them that their datatypes rule out."""

from __future__ import annotations

from spark_chase.errors import Place
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.owl.axioms import written
from spark_chase.language.owl.graph import Graph
from spark_chase.language.owl.signature import Signature
from spark_chase.language.owl.statements import Statements, origin_of
from spark_chase.language.rdf.datatypes import ALL_VALUES, DATATYPES
from spark_chase.language.rdf.terms import value_for
from spark_chase.language.rdf.vocabulary import OWL, RDFS, TYPE, Literal, Triple, text_of
from spark_chase.language.syntax import Fact, Origin
from spark_chase.language.terms import Atom, Constant


def origin_at(triple: Triple) -> Origin:
    return Origin(None, Place(triple.file, "", 0, triple.line), 0)


def fact_of(triple: Triple) -> Fact:
    subject, value = Constant(triple.subject), value_for(triple.object)
    if triple.predicate == TYPE:
        return Fact((Atom(value, (subject,)),), origin_at(triple))
    return Fact((Atom(triple.predicate, (subject, Constant(value))),), origin_at(triple))


def add_assertions(graph: Graph, signature: Signature, out: Statements, printer: Printer) -> None:
    """An ill-formed literal is a clash in an ontology. In plain data it is a term like any other, as in SPARQL."""
    in_an_ontology = any(
        t.predicate.startswith((OWL, RDFS)) or (t.predicate == TYPE and text_of(t.object).startswith(OWL))
        for t in graph.others
    )
    for triple in graph.assertions:
        _, iri, value, file, line = triple
        out.facts.append(fact := fact_of(triple))
        if not (in_an_ontology and isinstance(value, Literal)) or iri in signature.annotations:
            continue
        own = DATATYPES.get(value.datatype, ALL_VALUES)
        if own.family in ("number", "double", "float", "boolean") and not own.holds(value.text.strip()):
            text = f"{written(triple, printer)} has the datatype {printer.predicate(value.datatype)}"
            if value.datatype == OWL + "rational":
                out.omit(origin_of(text, file, line), "a fraction is kept as its text")
            else:
                out.deny(fact.atoms, origin_of(text, file, line))
