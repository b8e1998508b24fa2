"""The spellings that the program files have for one value, such as a number."""

from __future__ import annotations

from collections.abc import Iterable, Set
from functools import cached_property

from spark_chase.errors import warn
from spark_chase.language.owl.graph import Graph
from spark_chase.language.rdf.datatypes import value_of
from spark_chase.language.rdf.vocabulary import OWL, Literal, Node, Triple


def _by_value(triples: Iterable[Triple]) -> dict[object, dict[str, Triple]]:
    found: dict[object, dict[str, Triple]] = {}
    for triple in triples:
        if isinstance(triple.object, Literal) and (value := value_of(triple.object)):
            found.setdefault(value, {}).setdefault(triple.object.text, triple)
    return found


class Spellings:
    """Where axioms compare several spellings of a value, all literals of that value take the first.

    That includes the literals that no axiom compares, so that a join with those loses nothing.
    """

    def __init__(self, graph: Graph, compared: Set[str]) -> None:
        self._stated = [
            *graph.assertions,
            *(t for t in graph.others if t.predicate in (OWL + "hasValue", OWL + "targetValue")),
        ]
        compared = {*compared, OWL + "hasValue", OWL + "targetValue"}
        found = _by_value(triple for triple in self._stated if triple.predicate in compared)
        several = {value: texts for value, texts in found.items() if len(texts) > 1}
        self._first = {value: next(iter(texts)) for value, texts in several.items()}
        if several:
            texts = next(iter(several.values()))
            first, other = list(texts)[:2]
            place = ":".join(str(part) for part in (texts[other].file, texts[other].line) if part)
            warn(
                f"{place}: {other} is read as {first}, since an axiom compares the two; tables and DLGP must "
                "spell it so too" + f", and likewise {len(several) - 1:,} more values" * (len(several) > 1)
            )

    def text(self, node: Node) -> str:
        if isinstance(node, str):
            return node
        return self._first.get(value_of(node), node.text) if self._first else node.text

    @cached_property
    def _all(self) -> dict[object, dict[str, Triple]]:
        return _by_value(self._stated)

    def matching(self, literal: Literal) -> list[str]:
        """The texts under which facts may hold this literal's value."""
        if not (value := value_of(literal)):
            return [literal.text]
        stated = [self._first[value]] if value in self._first else self._all.get(value, ())
        return list(dict.fromkeys([literal.text, *stated]))
