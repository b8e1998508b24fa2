"""Why an answer is missing: the first atom or condition that fails, in the query and in each rule that could help."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

from spark_chase.chase.chase import Chase
from spark_chase.chase.matching.goals import least_matches
from spark_chase.errors import ProgramError, unwarned
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.expressions import Aggregate, Binding, Check
from spark_chase.language.literals import Literal, body_of, solve
from spark_chase.language.names import is_helper
from spark_chase.language.syntax import Body, Comparison, Origin, Query, Rule
from spark_chase.language.terms import Atom, Constant, Term, Variable
from spark_chase.loading.row_places import listed, shown_value
from spark_chase.proofs.explaining import matches_of
from spark_chase.rewriting.idle import with_idle_rest
from spark_chase.run import Run

WHY_NOT_VERSION = 1
MAX_DEPTH, MAX_ATTEMPTS = 5, 200


@dataclass(eq=False)
class Attempt:
    """One statement that could have given what is missing."""

    origin: Origin
    literals: Sequence[Literal]
    given: int = 0
    """So many of them come from the statements above it."""
    fails: Literal | None = None
    note: str = ""
    example: Mapping[str, str | None] = field(default_factory=dict)
    """Values for which all before the failing condition holds."""
    below: list[Attempt] = field(default_factory=list)
    above: tuple[object, ...] = ()


class WhyNot:
    def __init__(self, question: str, root: Attempt, printer: Printer, doubt: str | None) -> None:
        self._question = question
        self._root = root
        self._printer = printer
        self._doubt = doubt

    def _failing(self, attempt: Attempt) -> str | None:
        if attempt.fails is None:
            return None
        content = attempt.fails.content
        if isinstance(content, Atom):
            return "not " * attempt.fails.negated + self._printer.atom(content)
        assert not isinstance(content, Binding)
        return self._printer.body(Body((), checks=(Check(content.operator, content.left, content.right),)))

    def _lines(self, attempt: Attempt, indent: str) -> Iterator[str]:
        yield f"{indent}{attempt.origin.place.file}:{attempt.origin.place.line}  {attempt.origin.text}"
        failing, where = (
            self._failing(attempt),
            f", for example where {listed(attempt.example)}" * bool(attempt.example),
        )
        yield f"{indent}  " + "; ".join(
            filter(None, [failing and f"fails at {failing}{where}", attempt.note])
        )
        for other in attempt.below:
            yield from self._lines(other, indent + "    ")

    def __repr__(self) -> str:
        verdict = f"was not found, but may hold: {self._doubt}" if self._doubt else "does not follow"
        return "\n".join([f"{self._question} {verdict}", *self._lines(self._root, "  ")])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def to_dict(self) -> dict[str, Any]:
        def entry(attempt: Attempt) -> dict[str, Any]:
            origin = attempt.origin
            return {
                "statement": {
                    "label": origin.label,
                    "file": origin.place.file,
                    "line": origin.place.line,
                    "text": origin.text,
                },
                "fails": self._failing(attempt),
                "example": dict(attempt.example),
                "note": attempt.note or None,
                "rules": [*map(entry, attempt.below)],
            }

        return {
            "version": WHY_NOT_VERSION,
            "question": self._question,
            "complete": not self._doubt,
            **entry(self._root),
        }


def _literals(body: Body, origin: Origin) -> list[Literal]:
    """In the order in which they are written, without the aggregates."""
    made: list[Atom | Comparison | Check | Binding] = [
        *body.negated,
        *body.comparisons,
        *(Check("=", b.variable, b.value) for b in body.bindings if not isinstance(b.value, Aggregate)),
        *body.checks,
    ]
    rest = body.written or [(len(body.atoms), content) for content in made]
    ranked = [((index + 1, 0), Literal(atom, origin.place)) for index, atom in enumerate(body.atoms)]
    ranked += [
        ((at, 1), Literal(own, origin.place, isinstance(own, Atom)))
        for at, own in rest
        if not isinstance(own, Binding)
    ]
    return [literal for _, literal in sorted(ranked, key=lambda pair: pair[0])]


def _substituted(literals: Sequence[Literal], values: Mapping[Variable, Term]) -> list[Literal]:
    return [literal._replace(content=literal.content.substitute(values)) for literal in literals]


def _body(literals: Sequence[Literal]) -> Body | None:
    with suppress(ProgramError):
        return body_of(literals)[0]
    return None


def _in_order(literals: Sequence[Literal], given: int) -> list[Literal]:
    """A condition waits until its variables are bound."""
    found, rest = list(literals[:given]), list(literals[given:])
    while ready := next((literal for literal in rest if _body([*found, literal])), None):
        found.append(rest.pop(rest.index(ready)))
    return found


class _Search:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._count = 0

    def _asked(self, queries: Sequence[Query]) -> dict[str, list[tuple[str, ...]]]:
        run = self._run.beside(
            with_idle_rest(
                replace(self._run.program, queries=tuple(queries)), self._run.program, None, False
            ),
            replace(self._run.request, queries=None),
            "why not, ",
        )
        with unwarned():
            chase = run.finish(judged=False)
        goals = [goal for goal in chase.plan.goals if not goal.negation and isinstance(goal.statement, Query)]
        rows = least_matches(chase.instance, goals, 1)
        return {goal.statement.name: rows[goal.name] for goal in goals if isinstance(goal.statement, Query)}

    def settle(self, attempts: Sequence[Attempt]) -> None:
        """Ask each start of each body at once. A second run fetches the examples."""
        starts = {
            (n, end): body
            for n, own in enumerate(attempts)
            for end in range(max(1, own.given), len(own.literals) + 1)
            if (body := _body(own.literals[:end]))
        }
        rows = self._asked(
            [Query(f"{n} {end}", (), (), body, attempts[n].origin) for (n, end), body in starts.items()]
        )
        examples = []
        for number, attempt in enumerate(attempts):
            end = next((end for n, end in starts if n == number and not rows[f"{n} {end}"]), None)
            if end is None or end <= attempt.given:
                attempt.note = attempt.note or (
                    "its head does not fit" if end else "its body holds, but it gives other values"
                )
                continue
            attempt.fails, attempt.note, attempt.literals = (
                attempt.literals[end - 1],
                "",
                attempt.literals[: end - 1],
            )
            if before := starts.get((number, end - 1)):
                failing = attempt.fails.content
                assert not isinstance(failing, Binding)
                shown = tuple(v for v in failing.variables if v in before.positions and not v.anonymous)
                examples += [
                    Query(str(number), tuple(v.name for v in shown), shown, before, attempt.origin)
                ] * bool(shown)
        for query, found in zip(
            examples, map(self._asked(examples).get, (q.name for q in examples)) if examples else ()
        ):
            attempts[int(query.name)].example = (
                dict(zip(query.columns, map(shown_value, found[0]))) if found else {}
            )

    def expand(self, attempt: Attempt) -> list[Attempt]:
        """The attempts that need a run."""
        if not attempt.fails or attempt.fails.negated or not isinstance(atom := attempt.fails.content, Atom):
            return []
        shape = atom.predicate, tuple(term if isinstance(term, Constant) else None for term in atom.terms)
        rules = [
            (rule, head)
            for rule in self._run.program.rules
            for head in rule.head
            if head.predicate == atom.predicate
        ]
        if shape in attempt.above or len(attempt.above) >= MAX_DEPTH or self._count >= MAX_ATTEMPTS:
            attempt.note = "its rules are not followed further" * bool(rules)
            return []
        attempt.below = [
            own for rule, head in rules if (own := self._attempt(attempt, atom, rule, head, shape))
        ]
        if not attempt.below and not is_helper(atom.predicate):
            attempt.note = "no stored fact fits, and no rule gives one"
        self._count += len(attempt.below)
        return [own for own in attempt.below if own.literals]

    def _attempt(self, above: Attempt, atom: Atom, rule: Rule, head: Atom, shape: object) -> Attempt | None:
        context = _body(above.literals)
        bound = set(context.positions if context else ())
        own = [*rule.body.positions, *rule.existentials, *(v for a in rule.body.negated for v in a.variables)]
        apart: dict[Variable, Term] = {
            v: Variable(v.name + "'" * (len(above.above) + 1))
            for v in own
            if v in bound or v in atom.variables or v.anonymous
        }
        invented = {apart.get(variable, variable) for variable in rule.existentials}
        values, unsolved = solve(
            Comparison("=", *pair) for pair in zip(atom.terms, head.substitute(apart).terms)
        )
        if unsolved:
            return None
        if any(
            term in invented and (other in bound or isinstance(other, Constant))
            for other, term in zip(atom.terms, head.substitute(apart).terms)
        ):
            return Attempt(rule.origin, (), note="it invents a new value where a given one is needed")
        literals = _substituted(
            [*above.literals, *_substituted(_literals(rule.body, rule.origin), apart)], values
        )
        note = "its body holds, but its aggregate has another value" * bool(rule.body.aggregates)
        return Attempt(
            rule.origin,
            _in_order(literals, len(above.literals)),
            len(above.literals),
            note=note,
            above=(*above.above, shape),
        )


def why_not(run: Run, chase: Chase, name: str, written: Query, answer: Sequence[str]) -> WhyNot:
    """`name` is that of the run's goal, and `written` its query before the answer was put in."""
    goal = next(goal for goal in chase.plan.goals if goal.name == name)
    printer = Printer(run.program.prefixes, columns=run.program.columns)
    question = written.name + (f"({', '.join(map(printer.constant, answer))})" if answer else "")
    if matches_of(chase, goal):
        raise ProgramError(f"{question} is not missing", hint="explain shows its proof")
    results = {variable for variable, _ in written.body.aggregates}
    values = {
        t: Constant(text)
        for t, text in zip(written.terms, answer)
        if isinstance(t, Variable) and t not in results
    }
    root = Attempt(
        written.origin, _in_order(_substituted(_literals(written.body, written.origin), values), 0)
    )
    root.note = "its body holds, but its aggregate, its limit or an unknown value gives other answers"
    assert run.verdicts
    verdict, search, level = run.verdicts.on_goals[name], _Search(run), [root]
    while level:
        search.settle(level)
        level = [other for attempt in level for other in search.expand(attempt)]
    return WhyNot(question, root, printer, None if verdict.complete else verdict.reason)
