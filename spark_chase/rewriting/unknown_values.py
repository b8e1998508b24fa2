"""The statements that ask whether a value is unknown, and the results that keep such values."""

from __future__ import annotations

from dataclasses import replace

from spark_chase.analysis.dependencies import Dependencies
from spark_chase.errors import ProgramError
from spark_chase.language.expressions import AS_NULL, COALESCE, FROM_NULL, IS_UNKNOWN, Binding, Call
from spark_chase.language.names import Auxiliary
from spark_chase.language.syntax import Body, Constraint, Program, Query, Rule, Statement
from spark_chase.language.terms import Atom, Term, Variable, substituted, variables_in

_NEVER = Atom("still merging", ())


def asks_for_unknown(body: Body) -> bool:
    return body.computes and any(call.function in (IS_UNKNOWN, COALESCE, AS_NULL) for call in body.calls)


def after_merging(program: Program) -> Program:
    """An EGD may yet fill a value in. So such a statement waits for the EGDs, as one with a negation does."""
    egds = [constraint for constraint in program.constraints if constraint.equalities]
    if not egds or not any(asks_for_unknown(s.body) for s in program.statements_with_bodies()):
        return program
    below = Dependencies(program.rules).cone(p for egd in egds for p in egd.body.predicates).rules
    read: list[Rule | Constraint] = [*below, *egds]
    for statement in (s for s in read if asks_for_unknown(s.body)):
        if any(call.function != AS_NULL for call in statement.body.calls):
            raise ProgramError(
                "an EGD depends on this statement, and could fill in a value that it has taken to be unknown",
                place=statement.origin.place,
                hint="use unknown and coalesce only in what no EGD reads; for a key, a constraint with != can check it",
            )

    def waiting(statement: Statement) -> Statement:
        body = statement.body
        return (
            replace(statement, body=replace(body, negated=(*body.negated, _NEVER)))
            if asks_for_unknown(body)
            else statement
        )

    return replace(
        program,
        rules=tuple(map(waiting, program.rules)),
        queries=tuple(map(waiting, program.queries)),
        constraints=tuple(map(waiting, program.constraints)),
        arities={**program.arities, _NEVER.predicate: 0},
        shown={**program.shown, _NEVER.predicate: None},
    )


def _kept(body: Body, terms: tuple[Term, ...], function: str) -> tuple[Body, dict[Variable, Term]]:
    computed = {binding.variable for binding in body.bindings}
    names = {
        v: Variable(f"kept {v.name}")
        for v in variables_in(terms)
        if v not in computed and v not in body.known
    }
    bindings = (Binding(name, Call(function, (variable,))) for variable, name in names.items())
    return replace(body, bindings=(*bindings, *body.bindings)), dict(names)


def with_unknown_kept(program: Program) -> Program:
    """All unknown values become one constant in an answer, and in the group of an aggregate that is not recursive."""
    dependencies, rules, added = Dependencies(program.rules), list[Rule](), dict[str, int]()
    for rule in program.rules:
        head, results = rule.head[0], {variable for variable, _ in rule.body.aggregates}
        if (
            not results
            or head.predicate in program.shown
            or head.predicate in dependencies.cone(rule.body.predicates).predicates
        ):
            rules.append(rule)
            continue
        body, names = _kept(rule.body, head.terms, AS_NULL)
        name = Auxiliary(head.predicate, "with nulls")
        rules.append(replace(rule, head=(Atom(name, substituted(head.terms, names)),), body=body))
        if name not in added:
            added[name], terms = len(head.terms), tuple(Variable(f"term {i}") for i in range(len(head.terms)))
            keys = tuple(term for term, own in zip(terms, head.terms) if own not in results)
            body, names = _kept(Body((Atom(name, terms),)), keys, FROM_NULL)
            rules.append(Rule((Atom(head.predicate, substituted(terms, names)),), body, rule.origin))

    def keeping(query: Query) -> Query:
        body, names = _kept(query.body, () if query.form else query.terms, AS_NULL)
        return replace(query, terms=substituted(query.terms, names), body=body)

    return replace(
        program,
        rules=tuple(rules),
        queries=tuple(map(keeping, program.queries)),
        arities={**program.arities, **added},
        shown={**program.shown, **dict.fromkeys(added)},
    )
