"""The names, columns and types of the tables that a statement reads. No row of a database is fetched."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from functools import cache

from spark_chase.errors import DataError, unwarned
from spark_chase.files.locations import locate
from spark_chase.first_order.kinds import kind_of
from spark_chase.first_order.views import Field, Table
from spark_chase.language.columns import fitting, nearest
from spark_chase.language.names import PredicateNames, local_name, shown_name
from spark_chase.language.ontology import TRIPLES
from spark_chase.language.syntax import OVERLOAD, Program
from spark_chase.loading.lone_tables import with_lone_table
from spark_chase.relational.backend import Backend, EngineFactory, Setting
from spark_chase.sources.database import COLLATED
from spark_chase.sources.source import Source, split_name


def _of_a_file(backend: Backend, program: Program, predicate: str, source: Source) -> list[Field]:
    with unwarned():
        stored = with_lone_table(backend, Setting(), program, predicate, source, lambda stored, _: stored)
    types = stored.types[0] if stored.types else ()
    if not types:
        raise DataError(f"{source} is empty, and so does not tell its columns", hint="give it a header")
    names = stored.names or [f"column{index + 1}" for index in range(len(types))]
    return [
        Field(name, "timestamptz" if own == "timestamp" else own or "text") for name, own in zip(names, types)
    ]


def _picked(fields: Sequence[Field], wanted: Sequence[str | int], source: Source) -> list[Field]:
    names, found = [own.name for own in fields], []
    for name in wanted:
        at = fitting(name, names) if isinstance(name, str) else [name - 1] * (0 < name <= len(names))
        if len(at) != 1:
            raise DataError(
                f"{source} has no column {name}, or several that fit", hint=nearest(str(name), names)
            )
        found.append(fields[at[0]])
    return found


def _as(field: Field, declared: str | None) -> Field:
    """A type that SQL's dialects do not share is compared as its text, and a short float as what it prints as."""
    if field.type.endswith(COLLATED):
        field = field._replace(type=field.type.removesuffix(COLLATED), collated=True)
    elif field.type.lower() in ("real", "float"):
        field = field._replace(type="double", cast=True)
    wanted = "timestamptz" if declared and declared.lower() == "timestamp" else declared
    if wanted and kind_of(wanted) and kind_of(wanted) != kind_of(field.type):
        return field._replace(type=wanted, cast=True)
    return field if kind_of(field.type) else field._replace(type="text", cast=True)


def _table(program: Program, predicate: str, source: Source, backend: Callable[[], Backend]) -> Table | None:
    name: tuple[str, ...]
    indexed = False
    if source.database and (relation := source.relation):
        with source.database.reading(source):
            fields = [Field(*own) for own in source.database.described(relation)]
            indexed = source.database.has_index(relation)
        name = (relation.name,) if relation.visible else relation[:2]
    else:
        fields, file = (
            _of_a_file(backend(), program, predicate, source),
            source.path and locate(source.path).name,
        )
        name = (
            (*source.table.split("."),)
            if source.table
            else (split_name(file)[0] if file else local_name(shown_name(predicate)),)
        )
    if source.missing or source.decimal_mark or source.thousands_separator or source.date_format:
        raise DataError(f"{source} has settings for reading its values, which SQL would not follow")
    named, arity = program.columns.get(predicate), program.arities[predicate]
    if source.columns:
        fields = _picked(fields, source.columns, source)
    fields = [_as(own, kind) for own, kind in zip(fields, source.types or [None] * len(fields))]
    names = [own.name for own in fields]
    if named and (
        named.types is None or len(fields) != arity or all(fitting(own, names) for own in named.names)
    ):
        fields = _picked(fields, named.names, source)
    if len(fields) != arity:
        if len(PredicateNames(program).overloads(predicate.partition(OVERLOAD)[0])) > 1:
            return None
        raise DataError(
            f"{source} has {len(fields)} columns, but {shown_name(predicate)} has {arity} arguments"
        )
    return Table(name, tuple(map(_as, fields, (named and named.types) or [None] * arity)), indexed)


def shapes(
    program: Program,
    sources: Mapping[str, Sequence[Source]],
    needed: Collection[str],
    engine: Callable[[], EngineFactory],
) -> dict[str, Table]:
    if TRIPLES in sources:
        raise DataError("SQL reads tables, and not RDF data", hint="give a table for each class and property")
    names, found = PredicateNames(program), {}
    with ExitStack() as stack:
        backend = cache(lambda: stack.enter_context(engine()(Setting())))
        for predicate in sorted(needed):
            related = names.overloads(predicate.partition(OVERLOAD)[0])
            given = sources.get(predicate) or next((sources[own] for own in related if own in sources), ())
            if len(given) > 1:
                raise DataError(
                    f"{given[0]} and {given[1]} both feed {shown_name(predicate)}",
                    hint="choose one with --table",
                )
            if given and (table := _table(program, predicate, given[0], backend)):
                found[predicate] = table
    return found
