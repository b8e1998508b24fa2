"""The queries whose answers are triples."""

from __future__ import annotations

from collections.abc import Sequence

from spark_chase.language.expressions import Expression, on_terms
from spark_chase.language.rdf.terms import value_for
from spark_chase.language.rdf.vocabulary import Literal, is_blank
from spark_chase.language.sparql.algebra import Item, Path, Pattern
from spark_chase.language.sparql.formulas import UNBOUND, plain
from spark_chase.language.sparql.solutions import Branch, Solutions, matching
from spark_chase.language.sparql.triple_patterns import Patterns
from spark_chase.language.syntax import Comparison
from spark_chase.language.terms import Atom, Constant, Term, Variable

TRIPLE_COLUMNS = ("subject", "predicate", "object")
_S, _P, _O = (Variable(f"the {name}") for name in TRIPLE_COLUMNS)


def constructed(solutions: Solutions, branch: Branch, template: Sequence[Pattern]) -> Atom:
    """Each solution gets blank nodes of its own. What is no triple of RDF is left out."""
    blanks = {item: solutions.hidden() for pattern in template for item in pattern if is_blank(item)}
    if blanks:
        key = on_terms("key", plain(solutions.origin.label or ""), *branch.identity)
        made: dict[Variable, Expression] = {v: on_terms("bnode", key, plain(v.name)) for v in blanks.values()}
        branch = solutions.extended(branch, made, sure=True)

    def term(item: Item | Path) -> Term:
        assert not isinstance(item, Path)
        return (
            branch.term(item) if isinstance(item, Variable) else blanks.get(item) or Constant(value_for(item))
        )

    drafts = Atom(solutions.predicate("drafted triples"), (_S, _P, _O))
    for pattern in template:
        terms = tuple(map(term, pattern))
        if UNBOUND not in terms and not isinstance(pattern.subject, Literal):
            solutions.rule(Atom(drafts.predicate, terms), branch.body, terms)
    legal = matching(drafts).where(Comparison("!=", _O, UNBOUND))
    if any(isinstance(item, Variable) for pattern in template for item in pattern[:2]):
        legal = legal.holding(on_terms("is_triple", _S, _P))
    found = Atom(solutions.predicate("triples"), drafts.terms)
    solutions.rule(found, legal.body, found.terms)
    return found


def described(
    solutions: Solutions, patterns: Patterns, branches: Sequence[Branch], items: Sequence[Item]
) -> Atom:
    """The triples about each resource, and about the blank nodes that those lead to."""
    subject, found = (
        Atom(solutions.predicate("described"), (_S,)),
        Atom(solutions.predicate("triples"), (_S, _P, _O)),
    )
    for item in items:
        if not isinstance(item, Variable):
            solutions.rule(Atom(subject.predicate, (Constant(value_for(item)),)), Branch().body)
        for branch in (branch for branch in branches if item in branch.variables):
            assert isinstance(item, Variable)
            solutions.rule(Atom(subject.predicate, (item,)), branch.body, [item])
    (about,) = patterns.basic([Pattern(_S, _P, _O)])
    solutions.rule(found, about.having(subject).body, found.terms)
    solutions.rule(Atom(subject.predicate, (_O,)), matching(found).holding(on_terms("isblank", _O)).body)
    return found
