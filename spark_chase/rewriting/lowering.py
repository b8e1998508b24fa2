"""The passes from the language that users write to the one that is analysed and planned."""

from __future__ import annotations

from collections.abc import Mapping, Set
from typing import NamedTuple

from spark_chase.analysis.term_flow import Holders, TermFlow
from spark_chase.language.syntax import Program
from spark_chase.language.terms import Position
from spark_chase.rewriting.aggregates.inputs import has_aggregates, with_plain_aggregates
from spark_chase.rewriting.aggregates.names import stored_name
from spark_chase.rewriting.aggregates.recursions import with_drafts
from spark_chase.rewriting.builtin_tests import with_tests
from spark_chase.rewriting.rdf_terms import with_terms
from spark_chase.rewriting.unknown_values import after_merging, with_unknown_kept

_NOTHING = Holders()


class Lowered(NamedTuple):
    program: Program
    tables: Mapping[str, str]
    """The predicates whose tables feed another one now."""
    tested: Set[Position] = frozenset()
    """The drafts whose superseded values are compared with something."""
    terms: TermFlow | None = None
    """Set if any value may be an RDF literal."""


def lowered(
    program: Program,
    stored: Set[str] = frozenset(),
    revise_all: bool = False,
    holders: Holders = _NOTHING,
    keep_unknown: bool = False,
) -> Lowered:
    """`stored` names the predicates that have tables. With `revise_all`, no recursion keeps superseded values."""
    program, terms = with_tests(program, stored), None
    program = after_merging(with_unknown_kept(program) if keep_unknown else program)
    if program.ontology or holders.literals:
        terms = TermFlow(program, holders._replace(cells=holders.cells.union(stored)))
        program = with_terms(program, terms)
    if not has_aggregates(program):
        return Lowered(program, {}, terms=terms)
    program, moved, tested = with_drafts(with_plain_aggregates(program), stored, revise_all)
    return Lowered(program, {predicate: stored_name(predicate) for predicate in moved}, tested, terms)
