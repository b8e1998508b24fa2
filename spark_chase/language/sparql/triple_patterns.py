"""Triple patterns and property paths as atoms."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from spark_chase.errors import ProgramError
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.ontology import STATED
from spark_chase.language.owl.builtins import EQUAL_NAMES, NODE, TRIPLE, TYPED
from spark_chase.language.owl.contraposition import KNOWN_DIFFERENT
from spark_chase.language.owl.descriptions import normal
from spark_chase.language.owl.graph import Graph, Unsupported
from spark_chase.language.owl.horn import Horn, X, Y, Z, is_pattern
from spark_chase.language.owl.reading import CONSTRUCTORS, Reading
from spark_chase.language.owl.signature import Signature
from spark_chase.language.rdf.datatypes import DATATYPES
from spark_chase.language.rdf.terms import is_marked, value_for
from spark_chase.language.rdf.vocabulary import (
    DECLARATIONS,
    DIFFERENT,
    OWL,
    RDF,
    RDFS,
    RESERVED,
    SAME_AS,
    SUBCLASS,
    SUBPROPERTY,
    TYPE,
    Triple,
    is_assertion,
    is_blank,
    is_plain_property,
    named,
    text_of,
)
from spark_chase.language.sparql.algebra import Item, Path, Pattern
from spark_chase.language.sparql.solutions import Branch, Solutions, matching
from spark_chase.language.syntax import Comparison
from spark_chase.language.terms import Atom, Constant, Term, Variable

_ONLY_STATED = named(RDF, "first rest") | named(
    OWL,
    "imports Axiom Annotation annotatedSource annotatedProperty annotatedTarget DeprecatedClass DeprecatedProperty",
)
"""Nothing is entailed about these."""
_HIERARCHIES = (SUBCLASS, SUBPROPERTY)
RANGE = RDFS + "range"


def _not_all(name: str) -> str:
    return f"not all that OWL entails about {name} is derived"


def _is_name(term: Term) -> bool:
    return isinstance(term, Constant) and not term.text.startswith(RESERVED)


def _is_simple(triple: Triple) -> bool:
    """With only such triples, one class or property is below another only by transitivity."""
    if triple.predicate == TYPE:
        return triple.object in DECLARATIONS or triple.object in (RDFS + "Class", RDF + "Property")
    ends = (triple.subject, triple.object)
    return triple.predicate.startswith(RDFS) and not (
        triple.subject.startswith(RESERVED) or any(map(is_blank, ends))
    )


def term_of(item: Item) -> Term:
    if isinstance(item, Variable):
        return item
    return Variable(f"blank {item}") if is_blank(item) else Constant(value_for(item))


class Patterns:
    def __init__(
        self, solutions: Solutions, horn: Horn, signature: Signature, printer: Printer, graph: Graph
    ) -> None:
        self._solutions = solutions
        self._horn = horn
        self._signature = signature
        self._printer = printer
        self._graph = graph
        self._gaps: list[str] = []
        self._ranked: list[tuple[str, Term, Term]] = []
        """The patterns that put a class or a property below another."""
        self._open: dict[Term, bool] = {}
        """The variables that stand for a property or, if false, for a class."""
        self._typed: set[Term] = set()
        """The terms that are asked to be declared, and so are none of OWL's own."""
        self._subjects: set[str] = set()
        """The names whose classes are asked for."""

    def gap(self) -> str | None:
        """Why solutions may be missing, whatever the chase reaches."""
        schema = [t for t in self._graph.others if t.predicate not in _ONLY_STATED]
        in_owl = any(text_of(t.object).startswith(OWL) or t.predicate.startswith(OWL) for t in schema)
        simple = all(map(_is_simple, schema))
        # What has a member or a triple is none of OWL's empty terms, and what is below a name is none of the others.
        placed = {
            below for _, below, above in self._ranked if simple and below in self._open and _is_name(above)
        }
        for iri, below, _ in self._ranked:
            if not (simple and (below in placed or not in_owl)):
                return _not_all(self._printer.predicate(iri))
        has_classes = any(t.object == OWL + "Class" for t in schema)
        about_terms = not self._subjects.isdisjoint(t.subject for t in schema)
        for variable, is_property in self._open.items() if schema else ():
            if variable not in self._typed | placed and (is_property or not has_classes or about_terms):
                return "a variable stands for a class or a property, and those of RDFS and OWL are listed only in part"
        return next(iter(self._gaps), None)

    def basic(self, patterns: Sequence[Pattern]) -> list[Branch]:
        graph, rest = self._class_expressions(patterns)
        branches, plain = [Branch()], list[Atom]()
        for subject, verb, value in sorted(rest, key=lambda pattern: isinstance(pattern.verb, Path)):
            if (
                verb == TYPE
                and not isinstance(value, Variable)
                and any(graph.values(value, c) for c in CONSTRUCTORS)
            ):
                found = [matching(self._member(graph, value, term_of(subject)))]
            elif isinstance(verb, Variable):
                self._open[verb] = True
                found = [matching(Atom(TRIPLE, (term_of(subject), verb, term_of(value))))]
            else:
                found = self._path(term_of(subject), verb, term_of(value), plain)
            plain += [] if isinstance(verb, Path) else found[0].body.atoms
            branches = self._solutions.join(branches, found)
        return branches

    def _class_expressions(self, patterns: Sequence[Pattern]) -> tuple[Graph, list[Pattern]]:
        """Those that stand after rdf:type with no variable in them, and the other patterns."""
        about: dict[Item, list[Pattern]] = {}
        for pattern in patterns:
            about.setdefault(pattern.subject, []).append(pattern)
        graph, taken = Graph(), set[Pattern]()
        for root in (p.object for p in patterns if p.verb == TYPE and is_blank(p.object)):
            found = list(about.get(root, ()))
            for pattern in found:
                found += [
                    p for p in about.get(pattern.object, ()) if is_blank(pattern.object) and p not in found
                ]
            triples = [
                Triple(s, verb, value)
                for s, verb, value in found
                if isinstance(s, str) and isinstance(verb, str) and not isinstance(value, Variable)
            ]
            if len(triples) == len(found) and any(
                t.subject == root and t.predicate in CONSTRUCTORS for t in triples
            ):
                graph.add(triples)
                taken.update(found)
        return graph, [pattern for pattern in patterns if pattern not in taken]

    def _member(self, graph: Graph, node: Item, x: Term) -> Atom:
        """Inside a class expression, invented values count."""
        solutions = self._solutions
        assert not isinstance(node, Variable)
        try:
            description = normal(Reading(graph, self._signature, self._printer).description(node))
            self._horn.begin(solutions.origin)
            atoms = self._horn.bound(self._horn.pattern(description, X), X)
        except Unsupported as error:
            raise ProgramError(
                f"a class expression cannot be used: {error}", place=solutions.origin.place
            ) from None
        if not is_pattern(description):
            self._gaps.append(
                "it asks for a class with not, only or a count, whose members are not all derived"
            )
        name = solutions.out.helper(f"{solutions.origin.label}: {solutions.hidden()}")
        solutions.out.rule([Atom(name, (X,))], atoms, solutions.origin)
        return Atom(name, (x,))

    def _atom(self, subject: Term, iri: str, value: Term) -> Atom:
        if iri == TYPE and (isinstance(value, Variable) or is_marked(value.text)):
            self._open.setdefault(value, False)
            self._subjects |= {subject.text} if isinstance(subject, Constant) else set()
            return Atom(TYPED, (subject, value))
        name = value.text if iri == TYPE and isinstance(value, Constant) else iri
        asserted = (
            is_assertion(TYPE, name) if iri == TYPE else is_plain_property(iri) or iri.startswith(OWL + "top")
        )
        if name in DECLARATIONS:
            self._typed.add(subject)
        elif not (asserted or name in _ONLY_STATED):
            if iri in _HIERARCHIES:
                self._ranked.append((iri, subject, value))
            elif iri != SAME_AS:
                self._gaps.append(_not_all(self._printer.predicate(name)))
            if iri == RANGE and isinstance(value, Constant) and value.text in DATATYPES:
                return Atom(self._within(value.text), (subject,))
            if iri != TYPE:
                name = {SAME_AS: EQUAL_NAMES, DIFFERENT: KNOWN_DIFFERENT}.get(name) or self._with_stated(iri)
        return Atom(name, (subject,) if iri == TYPE else (subject, value))

    def _with_stated(self, iri: str) -> str:
        """A property of the schema, with the triples about class expressions too."""
        out, origin = self._solutions.out, self._solutions.origin
        name = out.helper(f"{self._printer.predicate(iri)} as stated or derived")
        for atom in (Atom(iri, (X, Y)), Atom(STATED, (X, Constant(iri), Y))):
            out.rule([Atom(name, (X, Y))], [atom], origin)
        return name

    def _within(self, datatype: str) -> str:
        """The properties whose ranges leave only values of this datatype."""
        out, origin, ranges = self._solutions.out, self._solutions.origin, self._horn.ranges
        name = out.helper(f"with the range {self._printer.predicate(datatype)}")
        out.rule([Atom(name, (X,))], [Atom(RANGE, (X, Constant(datatype)))], origin)
        found = (
            iri
            for iri in ranges.declared
            if DATATYPES[datatype].integral and ranges.of(iri).within(DATATYPES[datatype])
        )
        out.rule([Atom(name, (Constant(iri),)) for iri in found], [], origin)
        return name

    def _path(self, start: Term, path: Path | str, end: Term, around: Sequence[Atom] = ()) -> list[Branch]:
        """`around` has atoms that hold in every solution."""
        solutions = self._solutions
        if isinstance(path, str):
            return [matching(self._atom(start, path, end))]
        if path.kind == "^":
            return self._path(end, path.parts[0], start, around)
        if path.kind == "|":
            return [branch for part in path.parts for branch in self._path(start, part, end, around)]
        if (
            path.kind == "/"
            and path.parts[-2:] == (TYPE, Path("*", (SUBCLASS,)))
            and isinstance(end, Constant)
        ):
            # A member of a subclass is a member anyway.
            return self._path(start, Path("/", path.parts[:-1]) if path.parts[2:] else TYPE, end, around)
        if path.kind == "/":
            branches, stops = [Branch()], [start, *(solutions.hidden() for _ in path.parts[1:]), end]
            steps = sorted(zip(path.parts, pairwise(stops)), key=lambda step: isinstance(step[0], Path))
            for part, (first, second) in steps:
                found = self._path(first, part, second, around)
                around = [*around, *(found[0].body.atoms if isinstance(part, str) else ())]
                branches = solutions.join(branches, found)
            return branches
        if path.kind == "!":
            forth = [part for part in path.parts if isinstance(part, str)]
            back = [str(part.parts[0]) for part in path.parts if isinstance(part, Path)]
            ways = [(start, forth, end)] * bool(forth or not back) + [(end, back, start)] * bool(back)
            self._open[verb := solutions.hidden()] = True
            found = []
            for first, iris, second in ways:
                name = solutions.out.helper(f"{solutions.origin.label}: {solutions.hidden()}")
                others = (Comparison("!=", verb, Constant(iri)) for iri in iris)
                solutions.rule(Atom(name, (X, Y)), matching(Atom(TRIPLE, (X, verb, Y))).where(*others).body)
                found.append(matching(Atom(name, (first, second))))
            return found
        name = self._repeated(path, (start, end), around)
        if path.parts[0] in _HIERARCHIES:  # Its steps matter only between these ends.
            self._ranked[-1] = self._ranked[-1][0], start, end
        return [matching(Atom(name, (start, end)))]

    def _repeated(self, path: Path, ends: tuple[Term, Term], around: Sequence[Atom]) -> str:
        """A predicate for the pairs that the path connects, so that each counts once."""
        solutions = self._solutions
        name, step = (
            solutions.out.helper(f"{solutions.origin.label}: {solutions.hidden()}") for _ in range(2)
        )
        for branch in self._path(X, path.parts[0], Y):
            solutions.rule(Atom(step, (X, Y)), branch.body)
        solutions.rule(Atom(name, (X, Y)), matching(Atom(step, (X, Y))).body)
        if path.kind != "?":
            solutions.rule(Atom(name, (X, Z)), matching(Atom(name, (X, Y)), Atom(step, (Y, Z))).body)
        if (
            path.kind != "+"
        ):  # With no step, a path leads from any node to itself. These are all that can matter.
            nodes = [(end, ()) for end in ends if isinstance(end, Constant)]
            nodes += [(end, (atom,)) for end in ends for atom in around if end in atom.variables]  # type: ignore[misc]
            node, atoms = nodes[0] if nodes else (X, (Atom(NODE, (X,)),))
            solutions.rule(Atom(name, (node, node)), matching(*atoms).body)
        return name
