"""Where a program and its tables do not fit together."""

from __future__ import annotations

import re
from collections.abc import Mapping, Set
from unicodedata import normalize

from spark_chase.errors import DataError, ProgramError, warn
from spark_chase.language.dlgp.printer import to_dlgp
from spark_chase.language.names import suggestion
from spark_chase.language.syntax import Program

MAX_LISTED = 3


def _with_facts_or_rules(program: Program) -> set[str]:
    stated = {atom.predicate for fact in program.facts for atom in fact.atoms}
    return stated | {atom.predicate for rule in program.rules for atom in rule.head}


def refuse_miscounted_atoms(program: Program, misfits: Mapping[str, DataError]) -> None:
    """A name may have several arities, but one that nothing feeds, beside one with a table, is a slip."""
    if not misfits:
        return
    defined = _with_facts_or_rules(program)
    for predicate, error in misfits.items():
        if predicate not in defined:
            raise DataError(
                error.message,
                place=program.first_use.get(predicate, error.place),
                hint="give the atom one argument for each column, with _ for any that it does not need",
            )


def warn_of_empty_predicates(program: Program, used: Program, stored: Set[str]) -> None:
    """`used` is the part of the program that the run needs."""
    defined = {*stored, *_with_facts_or_rules(program)}
    defined |= program.shown.keys() | used.shown.keys()
    defined |= set(program.ontology.vocabulary if program.ontology else ())
    asked = {p: None for query in used.queries for p in query.body.predicates if p not in defined}
    others = {p: None for s in used.statements_with_bodies() for p in s.body.predicates if p not in defined}
    rest = [predicate for predicate in others if predicate not in asked]
    for predicate in [*asked, *rest[:MAX_LISTED]]:
        twin = normalize("NFC", predicate) in {
            normalize("NFC", name) for name in defined if not name.isascii()
        }
        near = (
            "another name differs only in Unicode normalisation" if twin else suggestion(predicate, defined)
        )
        place = program.first_use.get(predicate)
        warn(
            f"{place}: {predicate} has neither facts nor rules, so it is empty"
            + (f"; {near}" if near else "")
        )
    if len(rest) > MAX_LISTED:
        warn(f"{len(rest) - MAX_LISTED} more predicates in rule bodies have neither facts nor rules")


def require_parameters(used: Program) -> None:
    """Those that only other queries have need no value."""
    text = to_dlgp(used) if used.parameters else ""
    for name, place in used.parameters.items():
        if re.search(rf"\${name}\b", re.sub(r'"(?:[^"\\]|\\.)*"', "", text)):
            raise ProgramError(
                f"the parameter ${name} has no value",
                place=place,
                hint=f"give it with --param {name}=VALUE, under [params] in a job file, or with params= in Python",
            )
