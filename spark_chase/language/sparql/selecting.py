"""A whole query: its group of patterns, then grouping, the selected expressions, the order and the projection."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from spark_chase.errors import ProgramError
from spark_chase.language.builder import unique_names
from spark_chase.language.expressions import SLICE, Aggregate, Binding, Window, on_terms
from spark_chase.language.sparql.algebra import Applied, Bind, Formula, Select, in_scope, selected
from spark_chase.language.sparql.formulas import UNBOUND
from spark_chase.language.sparql.graphs import TRIPLE_COLUMNS, constructed, described
from spark_chase.language.sparql.grouping import Grouping, aggregates_in
from spark_chase.language.sparql.groups import Groups, has_exists
from spark_chase.language.sparql.solutions import ROW, Branch, Solutions
from spark_chase.language.sparql.triple_patterns import Patterns
from spark_chase.language.syntax import Body, Query
from spark_chase.language.terms import Atom, Constant, Term, Variable, variables_in

Order = Sequence[tuple[Variable, bool]]


def _ungrouped(formula: Formula) -> Iterator[object]:
    if isinstance(formula, Applied) and formula not in aggregates_in([formula]):
        yield from (found for argument in formula.arguments for found in _ungrouped(argument))
    else:
        yield formula


def _is_cut(select: Select) -> bool:
    return bool(select.offset) or select.limit is not None


class Selecting:
    def __init__(self, solutions: Solutions, patterns: Patterns) -> None:
        self._solutions = solutions
        self._patterns = patterns
        self._groups = Groups(solutions, patterns, self._subquery)

    def query(self, select: Select) -> Query:
        solutions, origin, shown = self._solutions, select.origin, selected(select)
        solutions.formulas.base, self._groups.selected = select.base, shown
        if select.form in ("construct", "describe"):
            branches = self._subquery(select)
            atom = (
                constructed(solutions, solutions.single(branches), select.template)
                if select.form == "construct"
                else described(solutions, self._patterns, branches, select.described or shown)
            )
            return self._finished(
                Query(origin.label or "", TRIPLE_COLUMNS, atom.terms, Body((atom,)), origin, form="graph")
            )
        duplicates = solutions.options.duplicates and select.form == "select" and not select.distinct
        if shown:
            branches, order = self._ordered(select)
        else:
            branches, order = self._subquery(select), ()
        variables = variables_in([*shown, *(key for key, _ in order)])
        window = Window(
            tuple((variables.index(key), down) for key, down in order), select.offset, select.limit
        )
        terms, body = self._projected(branches, variables, duplicates)
        names = tuple(variable.name for variable in shown)
        return self._finished(
            Query(
                origin.label or "",
                unique_names(names),
                terms,
                body,
                origin,
                window if shown and window != Window() else None,
                duplicates=duplicates,
                form=select.form,
                variables=names,
            )
        )

    def _finished(self, query: Query) -> Query:
        return replace(query, doubt=self._patterns.gap())

    def _ordered(self, select: Select) -> tuple[list[Branch], Order]:
        """The solutions before the projection, with a variable for each key of the order."""
        solutions, groups = self._solutions, self._groups
        branches, scope = groups.group(select.group), set(in_scope(select.group))
        binds = [item for item in select.projection or () if isinstance(item, Bind)]
        formulas = [
            *(bind.formula for bind in binds),
            *select.having,
            *(formula for formula, _ in select.order),
        ]
        if (aggregates := list(aggregates_in(formulas))) or select.grouping:
            branches = [self._grouped(select, branches, aggregates)]
            scope = set(branches[0].variables)
        branches = groups.filtered(branches, select.having)
        if select.values:
            branches = solutions.join(branches, [solutions.table(select.values)])
            scope.update(select.values.variables)
        for bind in binds:
            branches = groups.bind(branches, bind, scope)
            scope.add(bind.variable)
        order = []
        for key, descending in select.order:
            if not isinstance(key, Variable):
                branches = groups.bind(branches, Bind(key, made := solutions.hidden(), select.origin.place))
                key = made
            order.append((key, descending))
        return branches, order

    def _grouped(self, select: Select, branches: Sequence[Branch], aggregates: Sequence[Applied]) -> Branch:
        solutions, place, keys = self._solutions, select.origin.place, []
        for key in select.grouping:
            if isinstance(key, Bind) and key.formula == key.variable:
                key = key.variable
            if not isinstance(key, Variable):
                bind = key if isinstance(key, Bind) else Bind(key, solutions.hidden(), place)
                branches, key = self._groups.bind(branches, bind, set(in_scope(select.group))), bind.variable
            keys.append(key)
        if select.projection is None and select.form == "select":
            raise ProgramError("SELECT * cannot stand with GROUP BY", place=place, hint="name the variables")
        allowed = set(keys)
        for item in select.projection or ():
            for variable in variables_in(_ungrouped(item.formula) if isinstance(item, Bind) else [item]):
                if variable not in allowed:
                    raise ProgramError(
                        f"?{variable} is selected, but is neither grouped by nor inside an aggregate",
                        place=place,
                        hint=f"add it to GROUP BY, or select SAMPLE(?{variable})",
                    )
            allowed.add(item.variable if isinstance(item, Bind) else item)
        plain = {aggregate: aggregate for aggregate in aggregates}
        for aggregate in (own for own in plain if own.arguments and has_exists(own.arguments[0])):
            branches = self._groups.bind(
                branches, Bind(aggregate.arguments[0], made := solutions.hidden(), place)
            )
            plain[aggregate] = replace(aggregate, arguments=(made, *aggregate.arguments[1:]))
        found = Grouping(solutions, solutions.single(branches), keys).grouped([*plain.values()])
        return replace(found, values={written: found.values[own] for written, own in plain.items()})

    def _subquery(self, select: Select) -> list[Branch]:
        """Its solutions, in which only the selected variables keep their names."""
        solutions, shown = self._solutions, selected(select)
        branches, order = self._ordered(select if _is_cut(select) else replace(select, order=()))
        if _is_cut(select):
            branches = [self._cut(solutions.single(branches), select, order)]
        if select.distinct:
            atom = Atom(solutions.predicate("solutions"), (ROW, *shown))
            for branch in branches:
                solutions.rule(Atom(atom.predicate, (ROW, *map(branch.term, shown))), branch.body, shown)
            maybe = (v for v in shown if any(v in b.maybe or v not in b.variables for b in branches))
            return [Branch(Body((atom,)), frozenset(maybe))]
        found = []
        for branch in branches:
            hidden: dict[Variable, Term] = {v: solutions.hidden() for v in branch.variables if v not in shown}
            found.append(Branch(branch.body.substitute(hidden), branch.maybe.intersection(shown)))
        return found

    def _cut(self, branch: Branch, select: Select, order: Order) -> Branch:
        """Each solution gets a key, and a window on the keys says which of them stay."""
        solutions, shown = self._solutions, [v for v in selected(select) if v in branch.variables]
        key = solutions.hidden()
        parts = shown if select.distinct else branch.variables
        branch = solutions.extended(branch, {key: on_terms("key", UNBOUND, *parts)}, sure=True)
        order = [(v, down) for v, down in [*order, *((v, False) for v in shown)] if v in branch.variables]
        variables = variables_in([key, *(variable for variable, _ in order)])
        window = Window(tuple((variables.index(v), down) for v, down in order), select.offset, select.limit)
        kept, name = solutions.hidden(), solutions.predicate("within the limit")
        aggregate = Aggregate(SLICE, variables, select.origin.place, window=window)
        solutions.rule(
            Atom(name, (kept,)), replace(branch.body, bindings=(Binding(kept, aggregate),)), variables
        )
        return branch.having(Atom(name, (key,)))

    def _projected(
        self, branches: Sequence[Branch], variables: Sequence[Variable], duplicates: bool
    ) -> tuple[tuple[Term, ...], Body]:
        solutions = self._solutions
        if duplicates:
            branches = [solutions.single(branches)]
            variables = variables_in([*variables, *branches[0].identity])
        if len(branches) == 1:
            return tuple(map(branches[0].term, variables)), solutions.named(branches[0].body)
        atom = Atom(solutions.predicate("answers"), tuple(variables) or (Constant("true"),))
        for branch in branches:
            terms = tuple(map(branch.term, variables))
            solutions.rule(Atom(atom.predicate, terms or atom.terms), branch.body, terms)
        return tuple(variables), Body((atom,))
