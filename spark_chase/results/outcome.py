"""Reads answers, violations and models off a finished chase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from spark_chase.analysis.blame import describe
from spark_chase.analysis.type_flow import TypeFlow
from spark_chase.chase.chase import Chase
from spark_chase.chase.matching.goals import least_matches
from spark_chase.conflicts.tracing import Conflict, Trace
from spark_chase.errors import InconsistentError, LimitError, ProgramError, warn
from spark_chase.language.builder import unique_names
from spark_chase.language.dlgp.printer import Printer
from spark_chase.language.rdf.vocabulary import SAME_AS
from spark_chase.language.syntax import Constraint, Query
from spark_chase.language.terms import Constant, Term, Variable
from spark_chase.planning.goals import Goal
from spark_chase.relational.rows import Rows
from spark_chase.results.answers import Answer, Answers, Model, Violation, Violations
from spark_chase.results.plain import plain_tables
from spark_chase.results.report import report_of
from spark_chase.results.tables import ResultTable
from spark_chase.rewriting.equal_names import SAME
from spark_chase.run import Run
from spark_chase.sources.columns import model_columns
from spark_chase.values.encoding import UNKNOWN, decode, is_null
from spark_chase.values.types import is_time

WITNESSES = 3


class Outcome:
    def __init__(self, run: Run, chase: Chase) -> None:
        self._run = run
        self._chase = chase
        self._instance = chase.instance
        assert run.verdicts, "the run has finished"
        self._verdicts = run.verdicts
        self._texts: dict[Rows, Rows] = {}
        self._goals = [goal for goal in chase.plan.goals if not goal.negation]

    def _lasting(self, rows: Rows) -> Rows:
        return self._run.backend.writer.lasting(rows) if self._run.setting.lasting else rows

    def _shown(self, table: ResultTable) -> ResultTable:
        return table.as_texts(self._texts) if self._run.terms else table

    def _tables(self, wanted: Sequence[tuple[str, str, tuple[str, ...]]], spelled: bool) -> list[ResultTable]:
        """A table for each name, predicate and columns. With no column, it tells whether the predicate holds."""
        instance, backend = self._instance, self._run.backend
        width = max((len(names) for _, _, names in wanted), default=0)
        tags = {instance.tags[predicate] for _, predicate, names in wanted if names}
        rows = instance.facts(tags, width) or backend.engine.literal([]).padded(width)
        rows = self._lasting(rows)
        truths = [
            (instance.tags[p], [str(instance.size(p) > 0).lower()]) for _, p, names in wanted if not names
        ]
        booleans = backend.engine.literal(truths) if truths else rows
        mark = self._run.mark if spelled else None
        return [
            self._shown(
                ResultTable(
                    name, names, (None,) * len(names), backend, rows, instance.tags[p], instance.size(p), mark
                )
            )
            if names
            else ResultTable(name, ("holds",), ("boolean",), backend, booleans, instance.tags[p], 1)
            for name, p, names in wanted
        ]

    def _conflicts(self) -> dict[str, list[Conflict]]:
        found: dict[str, list[Conflict]] = {}
        try:
            for conflict in Trace(self._run, self._chase, labelled=True).conflicts():
                found.setdefault(conflict.constraint, []).append(conflict)
        except (ProgramError, LimitError) as error:
            self._run.backend.engine.deadline.check()
            warn(f"the violations could not be traced to their rows: {error.message}")
        return found

    def violations(self, traced: bool = False) -> Violations:
        instance, conflicts = self._instance, self._conflicts() if traced and self._chase.violated else {}
        violated = [
            (goal, goal.statement)
            for goal in self._goals
            if isinstance(goal.statement, Constraint) and instance.size(goal.name)
        ]
        wanted = [(c.name, g.name, unique_names(map(str, g.head.variables))) for g, c in violated]
        tables = self._tables(wanted, spelled=True) if violated else []
        samples = least_matches(instance, [goal for goal, _ in violated], WITNESSES)
        found = {
            constraint.name: Violation(
                constraint.name,
                str(constraint.origin.place),
                constraint.origin.text,
                instance.size(goal.name),
                [self._witness(goal, values) for values in samples[goal.name] if goal.body.predicates],
                table,
                conflicts.get(constraint.name, ()),
            )
            for (goal, constraint), table in zip(violated, tables)
        }
        return Violations(found, lambda: report_of(self._run), self._verdicts.doubt)

    def _witness(self, goal: Goal, values: Sequence[str]) -> str:
        shown: dict[Variable, Term] = {}
        nulls: dict[str, Variable] = {}
        for variable, value in zip(goal.head.variables, values):
            word = "unknown" if value.startswith(UNKNOWN) else "some"
            null = Variable(f"{word} {'value' if variable.anonymous else variable}")
            shown[variable] = nulls.setdefault(value, null) if is_null(value) else Constant(decode(value))
        assert isinstance(goal.statement, Constraint)
        body = (goal.statement.written or goal.statement).body.substitute(shown)
        hidden = {predicate for predicate, way in self._chase.plan.source.shown.items() if way is None}
        atoms = tuple(atom for atom in body.atoms if atom.predicate not in hidden) or body.atoms
        checks = tuple(check for check in body.checks if check.is_written)
        return Printer(self._run.program.prefixes, columns=self._run.lowered.columns).body(
            replace(body, atoms=atoms, checks=checks)
        )

    def _require_consistent(self) -> None:
        if self._run.request.on_violation == "stop" and (violations := self.violations()):
            raise InconsistentError(list(violations.values()))

    def answers(self) -> Answers:
        self._require_consistent()
        queries = [(goal, goal.statement) for goal in self._goals if isinstance(goal.statement, Query)]
        tables = self._tables(
            [(query.name, goal.name, query.columns) for goal, query in queries], spelled=False
        )
        source = self._chase.plan.source
        flow = TypeFlow(
            source.rules,
            (a for fact in source.facts for a in fact.atoms),
            self._run.catalog.types(self._run.catalog.sizes),
        )
        answers, written = {}, {query.name: query for query in source.queries}
        for (goal, query), table in zip(queries, tables):
            query = written[query.name]  # A rewriting may have it ask other predicates.
            terms = query.terms[: len(query.columns)]
            if part := self._chase.finished.get(goal.name):
                table = self._shown(
                    replace(
                        table, rows=self._lasting(part.rows), size=part.rows.size, ranked=bool(query.window)
                    )
                )
            table = replace(table, nullable=self._run.request.keep_unknown)
            if query.columns:
                table = self._typed(table, tuple(flow.type_of(term, query.body) for term in terms))
                table = table.with_computed_types([flow.computed_kind(term, query.body) for term in terms])
            complete, reason, missing, _ = self._verdicts.on_goals[goal.name]
            size = self._chase.size(goal)
            if self._chase.violated or self._run.set_aside:
                reason += "; but the data is inconsistent" + ", and some rows are set aside" * bool(
                    self._run.set_aside
                )
            answers[query.name] = Answer(
                query.name, complete, reason, size, replace(table, query=query), missing
            )
        found = Answers(answers, lambda: report_of(self._run))
        found.set_aside = self._run.set_aside or ()
        return found

    def _typed(self, table: ResultTable, types: tuple[str | None, ...]) -> ResultTable:
        """A merge can bring a value of any type into a column, so then the values themselves decide."""
        types = tuple(None if is_time(kind) else kind for kind in types)
        table = replace(table, types=types)
        doubtful = self._chase.state.merged or not self._run.catalog.exact_types
        return table.with_fitting_types() if doubtful and any(types) else table

    def model(self, partial: bool) -> Model:
        self._require_consistent()
        doubt = self._chase.state.doubt
        if doubt and not partial:
            raise LimitError(
                f"{doubt}, so it may be infinite",
                hint="pass --partial for the finite prefix, or --resumptions N to go on "
                "(partial=, resumptions= in Python)",
            )
        if self._verdicts.omitted:
            warn(f"{describe(self._verdicts.omitted)}; so the model is one of the rest")
        wanted = [
            (
                predicate,
                SAME if predicate == SAME_AS and self._chase.plan.spelled else predicate,
                model_columns(arity),
            )
            for predicate, arity in self._run.program.arities.items()
            if predicate not in self._run.program.shown
        ]
        if self._run.request.births:
            tables = [
                replace(table, rows=self._lasting(table.rows))
                for table in plain_tables(self._run, self._chase)
            ]
        else:
            tables = self._tables(wanted, spelled=True)
        return Model(
            {table.name: table for table in tables},
            lambda: report_of(self._run),
            not (doubt or self._verdicts.omitted),
        )
