"""Many questions on data that is read once."""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from spark_chase import api
from spark_chase.arguments import Path, engine_factory, make_request, with_parameters
from spark_chase.engines.embedded.options import Embedded
from spark_chase.errors import ProgramError, SparkChaseError, unwarned
from spark_chase.files.locations import Location, locate
from spark_chase.files.scratch import make_held, new_folder, remove_quietly
from spark_chase.language.builder import unique_names
from spark_chase.language.names import PredicateNames
from spark_chase.language.ontology import TRIPLES
from spark_chase.language.parameters import Parameters, parameter_texts
from spark_chase.language.syntax import Program
from spark_chase.limits import Limits
from spark_chase.loading.lone_tables import with_lone_table
from spark_chase.loading.stored_table import StoredTable
from spark_chase.proofs.proof import Proof
from spark_chase.proofs.why_not import WhyNot
from spark_chase.relational.backend import Backend, Setting
from spark_chase.relational.rows import Rows
from spark_chase.relational.sql import columns, with_null_sql
from spark_chase.results.answers import Answers
from spark_chase.results.tables import ResultTable
from spark_chase.sources.columns import is_model
from spark_chase.sources.databases.finding import Databases
from spark_chase.sources.python_tables import Tables, source_of, sources_of
from spark_chase.sources.rdf.graph_files import predicate_for
from spark_chase.sources.source import Source
from spark_chase.values.types import is_time

if TYPE_CHECKING:
    from spark_chase.engines.spark.session import SparkSession

REMEMBERED = 32
"""The answers of so many questions are kept."""


class Session:
    """Reads the tables once, and answers any number of questions on that copy of them.

    >>> from spark_chase import parse
    >>> with Session(Embedded(), parse("knows(ann, ben). knows(Y, X) :- knows(X, Y).")) as session:
    ...     session.ask("?(X) :- knows($who, X).", params={"who": "ben"}).rows()
    [('ann',)]
    """

    def __init__(
        self,
        engine: SparkSession | Embedded,
        program: Program,
        tables: Tables = None,
        *,
        params: Parameters | None = None,
        on_violation: str = "stop",
        limits: Limits | None = None,
        scratch: Path | None = None,
    ) -> None:
        make_request(program, on_violation=on_violation)
        self._engine = engine
        self._program = with_parameters(program, params)
        self._options: dict[str, Any] = {"on_violation": on_violation, "limits": limits, "scratch": scratch}
        self._setting = Setting(
            limits=limits or Limits(), scratch=locate(scratch) if scratch else None, lasting=True
        )
        self._tables = tables
        self._copies: dict[str, list[Source]] | None = {}
        self._looked_for: set[str] = set()
        self._remembered: dict[object, Answers] = {}
        self._turn = threading.RLock()
        self._folder: Location | None = None
        if isinstance(engine, Embedded):
            self._folder = new_folder(locate(engine.spill or scratch or tempfile.gettempdir()), True)
            make_held(self._folder)
        self._remove = weakref.finalize(self, remove_quietly, self._folder) if self._folder else lambda: None
        self._read(self._program)

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Answers that were given stay usable."""
        with self._turn:
            self._copies, self._tables, self._remembered = None, None, {}
            self._remove()

    def _read(self, program: Program) -> dict[str, list[Source]]:
        """Of a folder or a database, a table is read when a predicate first needs it."""
        if self._copies is None:
            raise SparkChaseError("the session is closed")
        first, new = not self._looked_for, program.arities.keys() - self._looked_for
        self._looked_for |= {"", *new}
        by_name = isinstance(self._tables, Mapping)
        if self._tables is None or not (first or (new and not by_name)):
            return self._copies
        with Databases() as databases:
            if by_name:
                found = {name: [source_of(name, table, databases)] for name, table in self._tables.items()}
            else:
                with nullcontext() if first else unwarned():
                    found = sources_of(program, self._tables, databases)
            found = {name: own for name, own in found.items() if name not in self._copies}
            if found:
                with engine_factory(self._engine)(self._setting) as backend:
                    self._copies |= {
                        name: [self._copy(backend, program, name, s) for s in own]
                        for name, own in found.items()
                    }
        return self._copies

    def _copy(self, backend: Backend, program: Program, name: str, source: Source) -> Source:
        """RDF and models stay where they are, since a table would not keep their terms and nulls."""
        names = PredicateNames(program)
        if name == TRIPLES or predicate_for(name, source, names):
            return source
        predicate = names.find(name) or name

        def kept(stored: StoredTable, rows: Rows) -> tuple[StoredTable, Rows] | None:
            if not rows.width or is_model(stored.names, source):
                return None
            return stored, backend.engine.keep(rows.select([*map(with_null_sql, columns(rows.width))])).rows

        named = program.columns.get(predicate)
        if not (found := with_lone_table(backend, self._setting, program, predicate, source, kept, named)):
            return source
        stored, rows = found
        types = tuple(
            own[0] if len(set(own)) == 1 and not is_time(own[0]) else None for own in zip(*stored.types)
        )
        header = unique_names(
            own or f"column{i}" for i, own in enumerate(stored.names or [""] * rows.width, 1)
        )
        table = ResultTable(name, header, types, backend, rows, 0, rows.size, nullable=True)
        table = table if stored.exact_types else table.with_fitting_types()
        copy = Source(copied=str(source), delimiter=min(stored.delimiters, default=None))
        if self._folder is None:
            return replace(copy, frame=replace(table, rows=backend.writer.lasting(rows)).frame())
        folder = new_folder(self._folder)
        backend.writer.parquet(table.typed(), header, {0: (folder, rows.size)})
        return replace(copy, path=str(folder))

    def _posed(self, text: str | None, params: Parameters | None) -> tuple[Program, dict[str, list[Source]]]:
        program = self._program
        if text is not None or params:
            assert program.reread
            with unwarned():
                program = program.reread(parameter_texts(params), text)
        with self._turn:
            names = PredicateNames(program)
            copies = self._read(program)
            used = {name for name in copies if name == TRIPLES or names.find(name) or names.loosely([name])}
            return program, {
                name: own
                for name, own in copies.items()
                if name in used or predicate_for(name, own[0], names)
            }

    def ask(self, text: str, params: Parameters | None = None, *, keep_unknown: bool = False) -> Answers:
        """The answers of the queries in a text of DLGP, which may have rules of its own, or of SPARQL.

        The text may also be the name of one of the program's queries.
        """
        key = text, tuple(sorted(parameter_texts(params).items())), keep_unknown
        if (answers := self._remembered.get(key)) is None:
            named = text in (query.name for query in self._program.queries)
            program, tables = self._posed(None if named else text, params)
            if not program.queries:
                raise ProgramError("the text has no query", hint="write one, as in ?(X) :- person(X).")
            queries = [text] if named else None
            answers = api.answer(
                self._engine, program, tables, queries=queries, keep_unknown=keep_unknown, **self._options
            )
            if not any(query.form for query in program.queries):  # SPARQL can ask for the time.
                self._remembered = dict([*self._remembered.items(), (key, answers)][-REMEMBERED:])
        return answers

    def explain(
        self,
        text: str | None = None,
        *,
        query: str | None = None,
        answer: Sequence[object] = (),
        fact: str | None = None,
        constraint: str | None = None,
        params: Parameters | None = None,
    ) -> Proof:
        """As `spark_chase.explain`. The query may be one of `text`."""
        program, tables = self._posed(text, params)
        return api.explain(
            self._engine,
            program,
            tables,
            query=query,
            answer=answer,
            fact=fact,
            constraint=constraint,
            **self._options,
        )

    def why_not(
        self,
        text: str | None = None,
        *,
        query: str | None = None,
        answer: Sequence[object] = (),
        fact: str | None = None,
        params: Parameters | None = None,
    ) -> WhyNot:
        """As `spark_chase.why_not`. The query may be one of `text`."""
        program, tables = self._posed(text, params)
        return api.why_not(
            self._engine, program, tables, query=query, answer=answer, fact=fact, **self._options
        )
