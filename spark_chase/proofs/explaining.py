"""From a question to its proof: poses the question as a goal, chases, and assembles the steps."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from spark_chase.chase.chase import Chase
from spark_chase.chase.matching.goals import least_matches
from spark_chase.errors import LimitError, ProgramError
from spark_chase.language.dlgp.printer import Printer, column_text
from spark_chase.language.loader import parse
from spark_chase.language.names import PredicateNames, is_helper, require_named
from spark_chase.language.syntax import Body, Comparison, Constraint, Origin, Program, Query, Rule
from spark_chase.language.terms import Atom, Constant, Variable, substituted
from spark_chase.planning.goals import Goal
from spark_chase.proofs.assembly import Assembly
from spark_chase.proofs.proof import Proof
from spark_chase.proofs.search import LAST, STORED, Claim, Derivation, Search
from spark_chase.relational.expressions.rdf.terms import shown_sql
from spark_chase.relational.sql import text_sql
from spark_chase.run import Run
from spark_chase.values.encoding import encode

MAX_STEPS = 200_000


def posed(
    program: Program,
    query: str | None,
    answer: Sequence[object],
    fact: str | None,
    constraint: str | None,
    checked: bool = False,
) -> tuple[Program, str]:
    """The program with only the question and the EGDs as its goals, and the name of the question's goal.

    If it is to be `checked`, it keeps all its constraints.
    """
    if query is None and fact is None and constraint is None and len(program.queries) == 1:
        query = program.queries[0].name
    if sum(target is not None for target in (query, fact, constraint)) != 1 or (answer and query is None):
        raise ProgramError(
            "explain takes one of a query, a fact and a constraint",
            hint="for example --query q1 --answer ann, or --fact 'person(ann)', or --constraint one_ward",
        )
    # Where an ontology leaves a choice, any constraint can rule out a case.
    chooses = checked or (program.ontology and program.ontology.choices)
    constraints = tuple(c for c in program.constraints if c.equalities or c.name == constraint or chooses)
    narrowed = replace(program, constraints=constraints, queries=(), plan_comment=None)
    if constraint is not None:
        require_named(constraint, [c.name for c in program.constraints], "constraint")
        return narrowed, f"constraint {constraint}"
    question = _fact_query(program, fact) if fact is not None else _answer_query(program, query or "", answer)
    return replace(narrowed, queries=(question,)), f"query {question.name}"


def _answer_query(program: Program, name: str, answer: Sequence[object]) -> Query:
    require_named(name, [query.name for query in program.queries], "query")
    query = next(query for query in program.queries if query.name == name)
    if not answer:
        return query
    if len(answer) != len(query.columns):
        raise ProgramError(
            f"an answer of {name} has {len(query.columns)} values, not {len(answer)}",
            place=query.origin.place,
        )
    terms = tuple(map(Constant, texts_of(answer)))
    if query.form:
        return _with_asked_texts(query, terms)
    values = Atom(name, query.terms).match(Atom(name, terms))
    if values is None:
        raise ProgramError(f"these values do not fit the head of {name}", place=query.origin.place)
    # With a constant in its place, a group would count as 0 even if the query does not have it.
    computed = set(values) if query.body.aggregates else {binding.variable for binding in query.body.bindings}
    given = {variable: value for variable, value in values.items() if variable not in computed}
    tests = tuple(Comparison("=", variable, values[variable]) for variable in values if variable in computed)
    body = query.body.substitute(given)
    body = replace(body, comparisons=body.comparisons + tests)
    return replace(query, terms=substituted(query.terms, given), body=body)


def _with_asked_texts(query: Query, texts: Sequence[Constant]) -> Query:
    """A text may be that of several terms. Only a subject is sure to be the IRI, and can narrow the search."""
    cut = query.window and (query.window.offset or query.window.limit is not None)
    subjects = {atom.terms[0] for atom in query.body.atoms if not (cut or is_helper(atom.predicate))}
    given = {t: text for t, text in zip(query.terms, texts) if t in subjects and isinstance(t, Variable)}
    body, terms = query.body.substitute(given), substituted(query.terms, given)
    return replace(query, terms=terms, body=body, asked=tuple(text.text for text in texts))


def _fact_query(program: Program, fact: str) -> Query:
    written, rest = re.findall(r"(?s)([^({]*)(.*)", fact.strip().removesuffix("."))[0]
    predicate = PredicateNames(program).get(written.strip())
    header = [f"@prefix {prefix}: <{iri}>" for prefix, iri in program.prefixes.items()]
    header += [f"@base <{program.base}>"] if program.base else []
    if rest.startswith("{"):
        predicate = next(
            (p for p in PredicateNames(program).overloads(predicate) if p in program.columns), predicate
        )
        if predicate not in program.columns:
            raise ProgramError(
                f"the program names no column of {predicate}", hint="give its arguments in their order"
            )
        header.append(f"@columns p({', '.join(map(column_text, program.columns[predicate].names))}).")
    read = parse("\n".join([*header, f"p{rest}."]))
    atoms = [atom for stated in read.facts for atom in stated.atoms]
    fitting = (
        p
        for p in PredicateNames(program).overloads(predicate)
        for a in atoms
        if program.arities[p] == len(a.terms)
    )
    predicate = predicate if rest.startswith("{") else next(fitting, predicate)
    if len(atoms) != 1 or len(atoms[0].terms) != program.arities[predicate]:
        raise ProgramError(f"a fact of {predicate} is one atom with {program.arities[predicate]} arguments")
    if loose := [variable for variable in atoms[0].variables if not variable.anonymous]:
        raise ProgramError(
            f"{loose[0]} is a variable", hint=f'write "{loose[0]}" for that text, or _ for any value'
        )
    place = replace(read.facts[0].origin.place, file="<fact>")
    origin = Origin(None, place, len(place.text))
    return Query(re.sub(r"\s+", " ", fact.strip()), (), (), Body((Atom(predicate, atoms[0].terms),)), origin)


def _first_asked(chase: Chase, goal: Goal, query: Query) -> list[tuple[str, ...]]:
    """A match that the query's limit cuts off is no answer."""
    instance, tag, shown = chase.instance, chase.instance.tags[goal.name], len(query.columns)
    if (matches := instance.facts([tag], len(query.terms))) is None:
        return []
    answers = (chase.finished[goal.name].rows if query.window else matches.only([tag])).padded(shown)
    for index, text in enumerate(query.asked):
        answers = answers.where(f"{shown_sql(f'c{index}', encoded=True)} = {text_sql(encode(text))}")
    kept = matches.only([tag]).join(answers, shown).padded(len(query.terms))
    return [row for _, row in instance.engine.collect(kept, 1)]


def matches_of(chase: Chase, goal: Goal) -> list[tuple[str, ...]]:
    """The one to prove, if there is any."""
    if isinstance(goal.statement, Query) and (goal.statement.window or goal.statement.asked):
        return _first_asked(chase, goal, goal.statement)
    return least_matches(chase.instance, [goal], 1)[goal.name]


def as_written(program: Program, narrowed: Program, fact: str | None) -> Query:
    """The query of a question that `posed` has narrowed the program to, before any answer was put in."""
    (query,) = narrowed.queries
    if fact is not None:
        place = replace(query.origin.place, text=query.name, offset=0)
        return replace(query, origin=Origin(None, place, len(query.name)))
    return next(own for own in program.queries if own.name == query.name)


def texts_of(answer: Sequence[object] | str) -> list[str]:
    values = [answer] if isinstance(answer, str) else answer
    return [str(value).lower() if isinstance(value, bool) else str(value) for value in values]


def prove(run: Run, chase: Chase, name: str) -> Proof:
    goal = next(goal for goal in chase.plan.goals if goal.name == name)
    printer, statement = Printer(run.program.prefixes, columns=run.program.columns), goal.statement
    rows = matches_of(chase, goal)
    assert not isinstance(statement, Rule)
    if not rows:
        assert run.verdicts
        doubt = run.verdicts.doubt
        complete, reason, *_ = run.verdicts.on_goals.get(name) or (not doubt, doubt)
        terms = tuple(map(Constant, getattr(statement, "asked", ()))) or goal.head.terms
        asked = printer.atom(Atom("q", terms))[1:] if terms and not Atom("q", terms).variables else ""
        if not complete:
            raise ProgramError(
                f"no proof of {statement.name}{asked} was found, but one may exist: {reason}",
                hint="--resumptions N chases further",
            )
        what = (
            "is not violated"
            if isinstance(statement, Constraint)
            else "does not follow from the data and rules"
        )
        raise ProgramError(
            f"there is nothing to explain: {statement.name}{asked} {what}",
            hint=None if isinstance(statement, Constraint) else "--why-not shows what fails",
        )
    search = Search(chase, goal)
    root = Claim(name, rows[0], LAST)
    claims = {root: None}
    derivations: dict[Claim, Derivation] = {}
    pending = [root]
    while pending:
        derivations |= search.derive(pending)
        premises = dict.fromkeys(
            p for claim in pending for p in derivations[claim].premises if p not in claims
        )
        claims |= premises
        if len(claims) > min(MAX_STEPS, run.setting.limits.facts):
            raise LimitError(
                f"the proof has more than {len(claims) - len(premises):,} steps, which is too many to show",
                hint="explain one of the facts that it rests on, with --fact",
            )
        pending = [claim for claim in premises if claim.round != STORED]
    if statement.origin.place.file == "<fact>":
        root = derivations[root].premises[0]
    return Proof(Assembly(run, chase.plan.source.shown, derivations, printer).steps(root), printer)
