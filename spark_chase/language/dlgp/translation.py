"""Prints the translation of an ontology as DLGP, with a comment for the two things that DLGP cannot say.

Those are which EGDs equate names, and what was left out. Below that comment, a literal keeps its datatype.
"""

from __future__ import annotations

import json
import re
from collections.abc import Set
from dataclasses import replace

from spark_chase.errors import ProgramError
from spark_chase.language.builder import unique_names
from spark_chase.language.dlgp.printer import to_dlgp
from spark_chase.language.expressions import AGGREGATES
from spark_chase.language.ontology import Omission, Ontology
from spark_chase.language.syntax import Body, Comparison, Origin, Program, Query, Statement
from spark_chase.language.terms import Atom

TRANSLATION_COMMENT = "%% spark-chase translation "
TRANSLATION_VERSION = 2


def keeps_terms(comment: str | None) -> bool:
    """In version 1, a literal is its text, as in all other DLGP."""
    return comment is not None and not re.search(r'"version": ?1\b', comment)


def _needs_more(query: Query) -> bool:
    return bool(query.window or query.doubt or query.duplicates or query.form == "graph")


def printed(program: Program) -> str:
    assert program.ontology
    helpers = [name for name in program.shown if name.startswith("(")]
    words = ("aux_" + re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60] for name in helpers)
    taken = [name for name in program.arities if name.startswith("aux_")]
    names = dict(zip(helpers, unique_names([*taken, *words])[len(taken) :]))

    def atoms(found: tuple[Atom, ...]) -> tuple[Atom, ...]:
        return tuple(atom._replace(predicate=names.get(atom.predicate, atom.predicate)) for atom in found)

    def labelled(origin: Origin) -> Origin:
        return replace(
            origin, label=origin.label and " ".join(origin.label.replace("]", ")").replace("[", "(").split())
        )

    def plain(statement: Statement) -> Statement:
        body = statement.body
        special = any(aggregate.function not in AGGREGATES for _, aggregate in body.aggregates)
        if special or (isinstance(statement, Query) and _needs_more(statement)):
            raise ProgramError(
                f"DLGP cannot say all that the query {statement.origin.label} does",
                place=statement.origin.place,
                hint="leave out its file, to print the translation of the rest",
            )
        known = (Comparison(">=", v, v) for v in body.known)  # A comparison holds only for constants.
        made = Body(
            atoms(body.atoms), atoms(body.negated), (*body.comparisons, *known), body.bindings, body.checks
        )
        return replace(statement, body=made, origin=labelled(statement.origin))

    made = replace(
        program,
        facts=tuple(replace(f, atoms=atoms(f.atoms), origin=labelled(f.origin)) for f in program.facts),
        rules=tuple(replace(plain(rule), head=atoms(rule.head)) for rule in program.rules),
        constraints=tuple(map(plain, program.constraints)),
        queries=tuple(map(plain, program.queries)),
    )
    comment = {
        "version": TRANSLATION_VERSION,
        "equal_names": [constraint.name for constraint in program.constraints if constraint.names],
        "left_out": program.ontology.omitted,
    }
    return f"{TRANSLATION_COMMENT}{json.dumps(comment)}\n{to_dlgp(made)}\n"


def with_translation_comment(program: Program, text: str | None, files: Set[str]) -> Program:
    if text is None:
        return program
    try:
        comment = json.loads(text)
        if comment["version"] not in (1, TRANSLATION_VERSION):
            raise ProgramError("the translation was printed by a later release", hint="upgrade spark-chase")
        names, omitted = set(comment["equal_names"]), tuple(Omission(*item) for item in comment["left_out"])
    except (ValueError, KeyError, TypeError):
        raise ProgramError(
            "the comment at the top of the translation is damaged", hint="print it again"
        ) from None
    ontology = program.ontology or Ontology(vocabulary=frozenset(program.arities))
    return replace(
        program,
        constraints=tuple(replace(c, names=True) if c.name in names else c for c in program.constraints),
        ontology=replace(ontology, omitted=(*ontology.omitted, *omitted), files={*ontology.files, *files}),
    )
