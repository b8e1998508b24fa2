"""Joins the RDF and SPARQL files of a program to its other statements."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from spark_chase.errors import Place, warn
from spark_chase.language.builder import ProgramBuilder, unique_names
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.ontology import (
    LINK,
    MISSING_IMPORT,
    WHOLE_TRIPLES,
    Ontology,
)
from spark_chase.language.owl.assertions import add_assertions, origin_at
from spark_chase.language.owl.axioms import Axioms, written
from spark_chase.language.owl.builtins import EQUAL_NAMES, MEANING_FILE, SCHEMA_FILE, Builtins
from spark_chase.language.owl.cases import only_for_cases
from spark_chase.language.owl.graph import Graph
from spark_chase.language.owl.signature import Signature
from spark_chase.language.owl.statements import Statements, origin_of
from spark_chase.language.rdf.parsing import Document
from spark_chase.language.rdf.terms import value_for
from spark_chase.language.rdf.vocabulary import (
    IMPORTS,
    OWL,
    PREFIXES,
    RDF,
    RDFS,
    RESERVED,
    SAME_AS,
    THING,
    TYPE,
    XSD,
    importable,
    is_blank,
    masked,
    text_of,
)
from spark_chase.language.sparql.algebra import QueryOptions, Select
from spark_chase.language.sparql.reader import SparqlReader
from spark_chase.language.sparql.selecting import Selecting
from spark_chase.language.sparql.solutions import Solutions
from spark_chase.language.sparql.triple_patterns import Patterns
from spark_chase.language.syntax import OVERLOAD, Constraint, Fact, Program, Query, Rule, Statement
from spark_chase.language.terms import Atom

_DECLARED = {OWL + "Class": 1, RDFS + "Class": 1, RDF + "Property": 2}
_DECLARED |= {f"{OWL}{kind}Property": 2 for kind in ("Object", "Datatype", "Annotation")}


class Linker:
    def __init__(self, builder: ProgramBuilder, options: QueryOptions) -> None:
        self._builder = builder
        self._options = options
        self._graph = Graph()
        self._selects: list[Select] = []
        self._prefixes = dict(PREFIXES)
        self._bases: list[str] = []
        self._files = {MEANING_FILE, SCHEMA_FILE}
        self._out = Statements()
        self._names: dict[tuple[str, int], str] = {}
        """The predicate for each name and arity. One IRI may be a class and a property."""

    def _learn(self, file: str, prefixes: Mapping[str, str]) -> None:
        self._files.add(file)
        self._prefixes |= {p: iri for p, iri in prefixes.items() if p not in self._prefixes}

    def add_rdf(self, text: str, file: str, base: str) -> None:
        if base not in self._bases:  # A file that is given twice must not get two sets of blank nodes.
            self._bases.append(base)
            document = Document(file, base, f"b{len(self._bases)}")
            self._graph.add(document.of_text(text))
            self._learn(file, document.prefixes)

    def add_query(self, text: str, file: str, name: str, base: str) -> None:
        reader = SparqlReader(self._builder, name, base)
        self._selects.append(reader.query_in(text, file))
        self._learn(file, reader.declared)

    def forget_queries(self) -> None:
        self._selects = []

    def program(self) -> Program:
        builder, graph, out = self._builder, self._graph, self._out
        prefixes = builder.prefixes | {
            p: iri for p, iri in self._prefixes.items() if p not in builder.prefixes
        }
        printer, signature = Printer(prefixes), Signature(graph)
        axioms = Axioms(graph, signature, out, printer)
        names = self._check_imports(printer)
        axioms.translate()
        add_assertions(graph, signature, out, printer)
        for triple in (t for t in graph.others if t.predicate == TYPE and not is_blank(t.subject)):
            if arity := _DECLARED.get(text_of(triple.object)):
                self._declare_name(triple.subject, arity, origin_at(triple).place)
        self._declare([*out.facts, *out.rules, *out.constraints])
        vocabulary, solutions = set(self._names.values()), set[str]()
        for select in self._selects:
            own = Solutions(out, select.origin, self._options)
            builder.add_query(
                query := Selecting(own, Patterns(own, axioms.horn, signature, printer, graph)).query(select)
            )
            self._declare([query])
            solutions |= own.predicates
        axioms.ranges.finish()
        self._declare([*out.rules, *out.constraints])
        program = builder.program()
        own_statements = [_with_equal_names(_by_plain_names(s)) for s in program.statements_with_bodies()]
        terms = {
            n: [
                p.partition(OVERLOAD)[0]
                for p, k in builder.arities.items()
                if k == n and ":" in p and p not in out.shown
            ]
            for n in (1, 2)
        }
        self._check_equal_terms(chain(out.facts, out.rules, out.constraints, own_statements), printer)
        stated = len(out.facts)
        Builtins(graph, signature, axioms, out, [s.body for s in own_statements]).add(
            terms[1], terms[2], printer
        )
        for name in WHOLE_TRIPLES:
            builder.arities[out.helper(name[1:-1], 3)] = 3
        every = [*own_statements, *out.rules, *out.constraints]
        self._declare([*out.facts[stated:], *every])
        for choice in out.choices:
            builder.arities.update(dict.fromkeys((choice.needs, *choice.cases), 1))
            builder.arities[choice.served] = 1 if choice.most is None else 2
        facts = list(out.facts)
        if any(name != predicate for (name, _), predicate in self._names.items()):
            facts = [replace(fact, atoms=self._renamed(fact.atoms)) for fact in facts]
            every = [*map(self._with_predicates, every)]
        names_left = iter(unique_names(s.name for s in every if isinstance(s, Constraint)))
        every = [replace(s, name=next(names_left)) if isinstance(s, Constraint) else s for s in every]
        given = {atom.predicate for fact in facts for atom in fact.atoms} if out.choices else set()
        further = only_for_cases(every, out.choices, out.shown.keys() - {THING}, given)
        if missing := [omission for omission in out.omitted if omission.reason == MISSING_IMPORT]:
            more = f"; analyze lists {len(missing) - 1:,} more" * (len(missing) > 1)
            warn(f"{missing[0]}; so no answer is called complete{more}")
        ontology = Ontology(
            omitted=tuple(
                dict.fromkeys([*out.omitted, *out.vague, *(choice.omission for choice in out.choices)])
            ),
            vague={
                omission: {self._names.get((name, 1), name) for name in classes}
                for omission, classes in out.vague.items()
                if omission not in out.omitted
            },
            choices=tuple(choice for choice in out.choices if choice.omission not in out.omitted),
            further=tuple(s for s in every if s in further and not isinstance(s, Query)),
            files=frozenset(self._files),
            stated=[
                (t.subject, t.predicate, value_for(t.object))
                for t in [*graph.others, *(t for t in graph.assertions if t.object == THING)]
            ],
            vocabulary=frozenset(vocabulary | {p for p in builder.arities if p.startswith(RESERVED)}),
            solutions=frozenset(solutions),
            datatypes=self._datatypes(signature, terms[2]),
            names=names,
            axioms=Counter(map(masked, graph.others)),
        )
        every = [statement for statement in every if statement not in further]
        return replace(
            program,
            facts=(*program.facts, *facts),
            rules=tuple(s for s in every if isinstance(s, Rule)),
            constraints=tuple(s for s in every if isinstance(s, Constraint)),
            queries=tuple(s for s in every if isinstance(s, Query)),
            prefixes=prefixes,
            shown=out.shown,
            ontology=ontology,
        )

    def _declare(self, statements: Iterable[Fact | Rule | Constraint | Query]) -> None:
        names = self._names
        for statement in statements:
            for atom in _atoms(statement):
                if (atom.predicate, len(atom.terms)) not in names:
                    self._declare_name(atom.predicate, len(atom.terms), statement.origin.place)

    def _declare_name(self, name: str, arity: int, place: Place) -> None:
        """Another arity in DLGP alone may be a slip, and so gets the builder's warning."""
        punned = arity in (1, 2) and (name, 3 - arity) in self._names
        own = f"{name}{OVERLOAD}{arity}" if punned and self._builder.arities[name] != arity else name
        self._names[name, arity] = self._builder.declare(own, arity, place)

    def _renamed(self, atoms: tuple[Atom, ...]) -> tuple[Atom, ...]:
        return tuple(Atom(self._names[name, len(terms)], terms) for name, terms in atoms)

    def _with_predicates(self, statement: Rule | Constraint | Query) -> Rule | Constraint | Query:
        return _with_atoms(statement, self._renamed)

    def _check_imports(self, printer: Printer) -> frozenset[str]:
        graph = self._graph
        names = [t.subject for t in graph.others if t.object == OWL + "Ontology"]
        names += [text_of(t.object) for t in graph.assertions if t.predicate == OWL + "versionIRI"]
        given = frozenset(map(importable, [*names, *self._bases, *RESERVED]))
        missing = {
            t.object: t for t in graph.others if t.predicate == IMPORTS and importable(t.object) not in given
        }
        for triple in missing.values():
            origin = origin_of(written(triple, printer), triple.file, triple.line)
            self._out.omit(origin, MISSING_IMPORT)
        return given

    def _check_equal_terms(
        self, statements: Iterable[Fact | Rule | Constraint | Query], printer: Printer
    ) -> None:
        """OWL's two semantics differ here. Making only the names equal is sound in both."""
        stated = [t for t in self._graph.assertions if t.predicate == SAME_AS and t.subject != t.object]
        used = {atom.predicate for statement in statements for atom in _atoms(statement)} if stated else set()
        for t in stated:
            if not used.isdisjoint((t.subject, t.object)):
                self._out.omit(
                    origin_of(written(t, printer), t.file, t.line),
                    "it equates names, and not the members of classes or properties as owl:equivalentClass "
                    "and owl:equivalentProperty do",
                )

    def _datatypes(self, signature: Signature, properties: Iterable[str]) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {iri: set() for iri in properties}
        for iri in list(found):
            ranges = [text_of(node) for node in self._graph.values(iri, RDFS + "range")]
            kinds = {*signature.seen.get(iri, ()), *(r for r in ranges if r.startswith(XSD))}
            kinds |= (
                {RDFS + "Literal"}
                if iri in signature.data
                else {LINK}
                if signature.is_linking(iri)
                else set()
            )
            for other in signature.above(iri):
                found.setdefault(other, set()).update(kinds)
        return found


def _atoms(statement: Fact | Rule | Constraint | Query) -> Iterator[Atom]:
    if isinstance(statement, Fact):
        yield from statement.atoms
    else:
        yield from statement.head if isinstance(statement, Rule) else ()
        yield from statement.body.atoms + statement.body.negated


def _with_atoms(statement: Statement, change: Callable[[tuple[Atom, ...]], tuple[Atom, ...]]) -> Statement:
    body = statement.body
    head: dict[str, Any] = {"head": change(statement.head)} if isinstance(statement, Rule) else {}
    return replace(
        statement, body=replace(body, atoms=change(body.atoms), negated=change(body.negated)), **head
    )


def _by_plain_names(statement: Statement) -> Statement:
    return _with_atoms(
        statement, lambda atoms: tuple(Atom(p.partition(OVERLOAD)[0], terms) for p, terms in atoms)
    )


def _with_equal_names(statement: Statement) -> Statement:
    """In a body, `owl:sameAs` holds for all equal names, and not only for those that are said to be."""
    body = statement.body
    if SAME_AS not in body.predicates:
        return statement
    atoms, negated = (
        tuple(atom._replace(predicate=EQUAL_NAMES) if atom.predicate == SAME_AS else atom for atom in found)
        for found in (body.atoms, body.negated)
    )
    return replace(statement, body=replace(body, atoms=atoms, negated=negated))
