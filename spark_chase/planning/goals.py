"""Queries, constraints and negated atoms as one thing: a body whose matches the chase must find."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.names import is_helper
from spark_chase.language.syntax import Body, Constraint, Query, Rule
from spark_chase.language.terms import Atom, Term, Variable, variables_in


@dataclass(frozen=True, eq=False)
class Goal:
    head: Atom
    """Where the matches are stored. Its predicate has a space in its name, which no user's can have."""
    body: Body
    statement: Query | Constraint | Rule
    """What asks for it. For a negated atom, the statement that negates it."""
    answer: tuple[Variable, ...]
    """The variables that must hold constants."""
    negation: bool = False
    """Whether a later stratum needs it finished: for a negation, or for an aggregate."""
    aggregated: bool = False

    @property
    def name(self) -> str:
        return self.head.predicate

    @property
    def title(self) -> str:
        """How a message calls it."""
        if self.negation and is_helper(self.body.atoms[0].predicate) and self.statement.origin.label:
            what = "an aggregate or a limit" if self.aggregated else "what is absent"
            return f"{what} in {self.statement.origin.label}"
        if self.aggregated:
            return f"the aggregate of {self.statement.origin}"
        return self.name

    @property
    def egd(self) -> Constraint | None:
        statement = self.statement
        return (
            statement
            if isinstance(statement, Constraint) and statement.equalities and not self.negation
            else None
        )


def query_goal(query: Query) -> Goal:
    return Goal(Atom(f"query {query.name}", query.terms), query.body, query, variables_in(query.terms))


def constraint_goal(constraint: Constraint) -> Goal:
    """The violations of a constraint, with a column for each variable of its body."""
    head = Atom(f"constraint {constraint.name}", tuple((constraint.written or constraint).body.positions))
    return Goal(head, constraint.body, constraint, constraint.equated)


def negation_lookup(atom: Atom) -> Atom:
    """The atom to look up in the finished matches of a negated atom.

    >>> from spark_chase.language.terms import Constant, anonymous
    >>> negation_lookup(Atom("hop", (Variable("X"), anonymous(0), Constant("a"))))
    Atom(predicate='not hop(V1, _, a)', terms=(Variable(name='X'),))
    """
    bound = tuple(v for v in atom.variables if not v.anonymous)
    numbered: dict[Variable, Term] = {v: Variable(f"V{i}") for i, v in enumerate(bound, 1)}
    return Atom(f"not {Printer().atom(atom.substitute(numbered))}", bound)


def negation_goals(statements: Iterable[Query | Constraint | Rule]) -> list[Goal]:
    goals: dict[str, Goal] = {}
    for statement in statements:
        for atom in statement.body.negated:
            head = negation_lookup(atom)
            goals.setdefault(
                head.predicate, Goal(head, Body((atom,)), statement, head.variables, negation=True)
            )
        if statement.body.finished != statement.body.negated:
            (atom,) = statement.body.atoms
            head = Atom(f"all of {atom.predicate}", atom.terms)
            goals.setdefault(head.predicate, Goal(head, Body((atom,)), statement, head.variables, True, True))
    return list(goals.values())
