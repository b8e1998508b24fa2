"""Writes statements as DLGP that reads back the same."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence

from spark_chase.language.builder import unique_names
from spark_chase.language.columns import Columns
from spark_chase.language.expressions import OPERATORS, Aggregate, Call, Check, Expression, unwrapped
from spark_chase.language.names import is_helper
from spark_chase.language.parameters import UNSET
from spark_chase.language.rdf.terms import datatype_for, is_marked, shown_text, term_in
from spark_chase.language.syntax import (
    OTHER_VALUE,
    OVERLOAD,
    SAME_VALUE,
    Body,
    Comparison,
    Constraint,
    Fact,
    Program,
    Query,
    Rule,
)
from spark_chase.language.terms import Atom, Constant, Term, Variable, occurrences, substituted

_NAME = re.compile(r"[a-z][A-Za-z0-9_]*")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_VARIABLE = re.compile(r"[A-Z]\w*")
_LOCAL = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]*")
_WRITTEN = {SAME_VALUE: "=", OTHER_VALUE: "!="}


class Printer:
    def __init__(
        self,
        prefixes: Mapping[str, str] | None = None,
        kinds: bool = False,
        columns: Mapping[str, Columns] | None = None,
    ) -> None:
        """With `kinds`, an RDF literal is written with its datatype or tag. Otherwise it is its text."""
        self._kinds = kinds
        self._columns = columns or {}
        self._prefixes = dict(prefixes or {})

    def _prefixed(self, name: str) -> str | None:
        for prefix, iri in self._prefixes.items():
            if iri and name.startswith(iri) and _LOCAL.fullmatch(name, len(iri)):
                return f"{prefix}:{name[len(iri) :]}"
        return None

    def predicate(self, name: str) -> str:
        if is_helper(name):
            return name
        name = name.partition(OVERLOAD)[0]
        return name if _NAME.fullmatch(name) else self._prefixed(name) or f"<{name}>"

    def constant(self, text: str) -> str:
        if text.startswith(UNSET):
            return f"${text.removeprefix(UNSET)}"
        if self._kinds and is_marked(text):
            kind, lexical = term_in(text)
            datatype = self._prefixed(iri := datatype_for(kind)) or f"<{iri}>"
            return json.dumps(lexical, ensure_ascii=False) + (
                kind if kind.startswith("@") else f"^^{datatype}"
            )
        text = shown_text(text)
        if (_NAME.fullmatch(text) and text != "not") or _NUMBER.fullmatch(text):
            return text
        return self._prefixed(text) or json.dumps(text, ensure_ascii=False)

    def term(self, term: Term) -> str:
        return self.constant(term.text) if isinstance(term, Constant) else str(term)

    def expression(self, value: Expression | Aggregate, within: int = 0) -> str:
        """`within` is the precedence that the place of the expression asks for."""
        if isinstance(value, Aggregate):
            return f"#{value.function}({', '.join(map(self.term, value.terms))})"
        if not isinstance(value := unwrapped(value), Call):
            return self.term(value)
        if (level := OPERATORS.get(value.function)) is None:
            return f"{value.function}({', '.join(map(self.expression, value.arguments))})"
        left, right = value.arguments
        text = f"{self.expression(left, level)} {value.function} {self.expression(right, level + 1)}"
        return f"({text})" if level < within else text

    def _terms(self, terms: Iterable[Term], aggregates: Mapping[Term, Aggregate]) -> str:
        return ", ".join(self.expression(aggregates.get(term, term)) for term in terms)

    def atom(self, atom: Atom, aggregates: Mapping[Term, Aggregate] | None = None) -> str:
        texts = [self.expression((aggregates or {}).get(term, term)) for term in atom.terms]
        return self.predicate(atom.predicate) + self.arguments(atom.predicate, texts)

    def arguments(self, predicate: str, texts: Sequence[str]) -> str:
        """In braces if its columns have names, and then without those that hold anything."""
        columns = self._columns.get(predicate)
        if columns is None or len(columns.names) != len(texts):
            return f"({', '.join(texts)})"
        return _in_braces(
            [pair for pair in zip(columns.names, texts) if pair[1] != "_"] or [(columns.names[0], "_")]
        )

    def body(self, body: Body) -> str:
        tests: list[Comparison | Check] = [*body.comparisons]
        tests += [Check("=", b.variable, b.value) for b in body.bindings if isinstance(b.value, Call)]
        return ", ".join(
            [self.atom(atom) for atom in body.atoms]
            + [f"not {self.atom(atom)}" for atom in body.negated]
            + [
                f"{self.expression(c.left)} {_WRITTEN.get(c.operator, c.operator)} {self.expression(c.right)}"
                for c in [*tests, *body.checks]
            ]
        )

    def statement(self, statement: Fact | Rule | Constraint | Query) -> str:
        label = statement.name if isinstance(statement, Query | Constraint) else statement.origin.label
        lead = f"[{label}] " if label else ""
        if isinstance(statement, Fact):
            names = _dlgp_names(statement.atoms)
            return f"{lead}{', '.join(self.atom(a.substitute(names)) for a in statement.atoms)}."
        atoms = statement.body.atoms + (statement.head if isinstance(statement, Rule) else ())
        computed = [v for binding in statement.body.bindings for v in (binding.variable, *binding.inputs)]
        names = _dlgp_names([*atoms, Atom("", tuple(computed * 2))])
        body = statement.body.substitute(names)
        aggregates: dict[Term, Aggregate] = dict(body.aggregates)
        if isinstance(statement, Rule):
            head = ", ".join(self.atom(atom.substitute(names), aggregates) for atom in statement.head)
        elif isinstance(statement, Query):
            terms = substituted(statement.terms, names)
            head = f"?({self._terms(terms, aggregates)})"
            if statement.variables and not statement.form:
                head = "?" + _in_braces(
                    zip(statement.variables, (self._terms([term], aggregates) for term in terms))
                )
        else:
            pairs = (map(self.term, substituted(pair, names)) for pair in statement.equalities)
            head = ", ".join(" = ".join(pair) for pair in pairs) or "!"
        return f"{lead}{head} :- {self.body(body)}."

    def program(self, program: Program) -> str:
        lines = [f"@prefix {prefix}: <{iri}>" for prefix, iri in self._prefixes.items()]
        for name, (names, _, types) in program.columns.items():
            listed = (column_text(own) + f": {kind}" * bool(kind) for own, kind in zip(names, types or ()))
            lines += [f"@columns {self.predicate(name)}({', '.join(listed)})."] * (types is not None)
        lines += [self.statement(fact) for fact in program.facts]
        lines += [self.statement(statement) for statement in program.statements_with_bodies()]
        return "\n".join(lines)


def column_text(name: str) -> str:
    return name if re.fullmatch(r"\w+", name) else json.dumps(name, ensure_ascii=False)


def _in_braces(fields: Iterable[tuple[str, str]]) -> str:
    return f"{{{', '.join(f'{column_text(name)}: {text}' for name, text in fields)}}}"


def _dlgp_names(atoms: Iterable[Atom]) -> dict[Variable, Term]:
    """New names for the variables that DLGP cannot spell."""
    found = occurrences(atoms)
    good = [v for v in found if _VARIABLE.fullmatch(v.name)]
    bad = [v for v, at in found.items() if v not in good and not (v.anonymous and len(at) == 1)]
    wanted = [v.name[0].upper() + v.name[1:] if _NAME.fullmatch(v.name) else "V" for v in bad]
    names = unique_names([v.name for v in good] + wanted)[len(good) :]
    return {variable: Variable(name) for variable, name in zip(bad, names)}


def to_dlgp(program: Program) -> str:
    return Printer(program.prefixes, kinds=True, columns=program.columns).program(program)
