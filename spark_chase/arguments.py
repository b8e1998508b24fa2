"""Checks what a caller passes, and turns it into a request, a setting and an engine."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import TYPE_CHECKING

from spark_chase.analysis.freezing import SELECTIONS, Selection
from spark_chase.conflicts.policies import POLICIES
from spark_chase.engines.embedded.options import Embedded
from spark_chase.errors import ProgramError, unwarned
from spark_chase.files.locations import locate
from spark_chase.language.names import require_named
from spark_chase.language.parameters import Parameters, parameter_texts
from spark_chase.language.syntax import Program
from spark_chase.limits import Limits
from spark_chase.planning.request import Request
from spark_chase.relational.backend import EngineFactory, Setting

if TYPE_CHECKING:
    from spark_chase.engines.spark.session import SparkSession

Path = str | os.PathLike[str]
Choice = str | Collection[tuple[str, int]]
Progress = Callable[[str], None]


def make_request(
    program: Program,
    *,
    queries: Iterable[str] | None = None,
    magic: bool = True,
    selection: Choice = "auto",
    resumptions: int = 0,
    on_violation: str = "stop",
) -> Request:
    if not isinstance(program, Program):
        raise ProgramError(
            f"expected a Program, not {type(program).__name__}", hint="make one with load or parse"
        )
    names = None if queries is None else [queries] if isinstance(queries, str) else list(queries)
    for name in names or ():
        require_named(name, [query.name for query in program.queries], "query")
    if resumptions < 0:
        raise ProgramError(f"the number of extra resumptions cannot be {resumptions}")
    if on_violation not in POLICIES:
        raise ProgramError(f"on_violation cannot be {on_violation}", hint=f"use {', '.join(POLICIES)}")
    return Request(
        on_violation=on_violation,
        whole_rows=on_violation == "exclude",
        queries=names,
        magic=magic,
        selection=_selection(program, selection),
        resumptions=resumptions,
    )


def _selection(program: Program, choice: Choice) -> Selection:
    if isinstance(choice, str):
        if choice not in SELECTIONS:
            raise ProgramError(
                f"unknown selection {choice}", hint=f"use {', '.join(SELECTIONS)} or a set of positions"
            )
        return choice
    for position in choice:
        arity = program.arities.get(position[0], 0) if len(position) == 2 else 0
        if not arity or position[1] not in range(1, arity + 1):
            raise ProgramError(
                f"the program has no position {position}", hint="write (predicate, number from 1)"
            )
    return frozenset((predicate, number - 1) for predicate, number in choice)


def engine_factory(engine: SparkSession | Embedded) -> EngineFactory:
    if isinstance(engine, Embedded):
        from spark_chase.engines.embedded.engine import open_embedded

        return partial(open_embedded, engine)
    if not hasattr(type(engine), "createDataFrame"):
        raise ProgramError(
            f"expected an engine, not {type(engine).__name__}",
            hint="pass spark_chase.Embedded() or a SparkSession",
        )
    from spark_chase.engines.spark.engine import open_spark

    return partial(open_spark, engine)


def make_setting(
    limits: Limits | None,
    checkpoint: Path | None,
    scratch: Path | None,
    progress: Progress | None,
    profile: bool = False,
) -> Setting:
    return Setting(
        limits=limits or Limits(),
        checkpoint=locate(checkpoint) if checkpoint else None,
        scratch=locate(scratch) if scratch else None,
        lasting=True,
        profile=profile,
        progress=progress or Setting.progress,
    )


def with_parameters(program: Program, params: Parameters | None) -> Program:
    if not params or not isinstance(program, Program) or not program.reread:
        return program
    with unwarned():
        return program.reread(parameter_texts(params), None)
