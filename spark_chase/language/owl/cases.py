"""Sets apart the statements that only say what the cases of a choice would mean."""

from __future__ import annotations

from collections.abc import Sequence, Set

from spark_chase.language.ontology import Choice
from spark_chase.language.syntax import Constraint, Query, Rule


def only_for_cases(
    statements: Sequence[Rule | Constraint | Query],
    choices: Sequence[Choice],
    helpers: Set[str],
    stated: Set[str],
) -> set[Rule | Constraint | Query]:
    """Those that cannot fire unless a case is chosen, and the rules of helpers that nothing else reads.

    `stated` names the predicates that have facts.
    """
    writers: dict[str, list[Rule]] = {}
    readers: dict[str, list[Rule | Constraint]] = {}
    for statement in statements if choices else ():
        for atom in statement.head if isinstance(statement, Rule) else ():
            assert isinstance(statement, Rule)
            writers.setdefault(atom.predicate, []).append(statement)
        for predicate in () if isinstance(statement, Query) else statement.body.predicates:
            assert not isinstance(statement, Query)
            readers.setdefault(predicate, []).append(statement)
    found: set[Rule | Constraint | Query] = set()
    empty = [case for choice in choices for case in choice.cases]
    for predicate in empty:
        for reader in (reader for reader in readers.get(predicate, ()) if reader not in found):
            found.add(reader)
            heads = {atom.predicate for atom in reader.head} if isinstance(reader, Rule) else set()
            empty += [p for p in heads & helpers - stated if found.issuperset(writers[p])]
    helping = {
        r for rules in writers.values() for r in rules if helpers >= {atom.predicate for atom in r.head}
    }
    used = [statement for statement in statements if statement not in found and statement not in helping]
    for statement in used:
        for rule in (rule for predicate in statement.body.predicates for rule in writers.pop(predicate, ())):
            if rule in helping and rule not in found:
                helping.remove(rule)
                used.append(rule)
    return found | helping
