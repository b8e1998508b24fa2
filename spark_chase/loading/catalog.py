"""All the stored facts of a run: the program's own, and those of its sources. A table opens when it is needed."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial

from spark_chase.analysis.term_flow import Holders
from spark_chase.analysis.usage import used_positions
from spark_chase.errors import DataError, SparkChaseError, first_line
from spark_chase.files.locations import locate
from spark_chase.language.columns import Columns
from spark_chase.language.names import Auxiliary, PredicateNames, local_name, shown_name
from spark_chase.language.ontology import TRIPLES
from spark_chase.language.syntax import OVERLOAD, Fact, Origin, Program
from spark_chase.language.terms import Constant, Position
from spark_chase.loading.cleaning import cleaned_sql
from spark_chase.loading.fingerprints import fingerprint_of
from spark_chase.loading.rdf.graph_reader import Triples
from spark_chase.loading.scanning import Scanner
from spark_chase.loading.source_reader import SourceReader
from spark_chase.loading.stored_table import KeptPiece, StoredTable
from spark_chase.planning.clauses import TRUE
from spark_chase.planning.plan import Plan
from spark_chase.planning.pushdown import Wanted
from spark_chase.relational.backend import Backend, Setting
from spark_chase.relational.rows import Part, Rows, union
from spark_chase.relational.sql import columns, with_null_sql
from spark_chase.rewriting.narrowing import Narrowed
from spark_chase.sources.columns import OtherArity, Target
from spark_chase.sources.delimited.layout import Layout
from spark_chase.sources.rdf.graph_files import datatype_of, rdf_files
from spark_chase.sources.readings import Reading
from spark_chase.sources.source import AS_STORED, Source
from spark_chase.values.encoding import encode, unknown

_HOLDS = {0: {"true"}}
_TRIPLE_WORDS = frozenset(["s", "p", "o", "subject", "predicate", "object"])


class ReadAgain(Exception):
    """A file has gone to the driver's reader, so whatever was read from it must be read again."""


class Catalog:
    def __init__(
        self,
        backend: Backend,
        setting: Setting,
        program: Program,
        sources: Mapping[str, Sequence[Source]],
        for_model: bool,
        edition: int,
        narrowed: Mapping[str, Narrowed],
    ) -> None:
        self._narrowed = narrowed
        self._engine = backend.engine
        self._reader = backend.reader
        self._program = program
        self._names = PredicateNames(program)
        self.sources: dict[str, list[Source]] = {}
        for name, found in sources.items():
            for predicate in self._names.overloads(name):
                self.sources.setdefault(predicate, []).extend(found)
        self._source_reader = SourceReader(
            backend, setting, (s for found in sources.values() for s in found), edition
        )
        self._tables: dict[str, StoredTable] = {}
        self._scanner = Scanner(backend, self._tables, program.arities)
        self._facts: dict[str, dict[tuple[str, ...], Origin | None]] = {}
        self.sizes: dict[str, int | None] = {}
        self.arities: Mapping[str, int] = {}
        self.readings: Mapping[Position, Reading] = {}
        self.excluded: Mapping[str, KeptPiece] = {}
        """Rows as they are written, with `KEPT_NULL` for each unknown value."""
        self.misfits: dict[str, OtherArity] = {}
        """The predicates whose tables all turned out to be for another arity of their name."""
        self._model = for_model
        self._triples: Triples | None = None
        self._served: set[str] = set()
        """The predicates that have had their share of the triples."""
        self._backend, self._setting = backend, setting
        if TRIPLES in sources:
            self._open_triples()

    def _open_triples(self) -> None:
        table = self._tables[TRIPLES] = StoredTable()
        files, encoding = [], None
        for number, source in enumerate(self.sources[TRIPLES], 1):
            if found := rdf_files(source):
                table.files.append(found)
                self._setting.inputs([file.location for file in found])
                files += [(number, file.location) for file in found if file.size]
                encoding = source.encoding
            else:
                self._source_reader.add(table, source, Target("a triple", 3, None, _TRIPLE_WORDS))
        self._triples = Triples(self._backend, self._source_reader, self._program, files, encoding)

    def _serve_triples(self, triples: Triples, predicates: Set[str]) -> None:
        asked = self._program.arities.keys() if self._model else predicates
        if wanted := sorted(filter(triples.feeds, asked - self._served)):
            own = self._tables[TRIPLES]
            cells = (
                self._scanner.scan({TRIPLES: 0}, {}, {}).padded(3)
                if own.rows or own.delimited or own.frames
                else None
            )
            for predicate, piece in triples.read(wanted, cells, self._model).items():
                if piece.size:
                    self._tables.setdefault(predicate, StoredTable()).kept.append(piece)
            self._served.update(wanted)

    @property
    def parts(self) -> Sequence[Part]:
        return self._triples.parts if self._triples else ()

    @property
    def fed(self) -> set[str]:
        """The predicates that have a source."""
        return (self.sources.keys() | self._tables.keys()) - {TRIPLES}

    def with_triples(self, program: Program) -> Program:
        return self._triples.applied_to(program) if self._triples else program

    @property
    def holders(self) -> Holders:
        """Of the tables that are open."""
        literals = {
            (predicate, index) for predicate, table in self._tables.items() for index in table.literals
        }
        if not self._triples:
            return Holders(frozenset(literals))
        return Holders(frozenset(literals | self._triples.literals), frozenset(self._triples.cells))

    def give(self, pieces: Mapping[str, KeptPiece]) -> None:
        """Let rows of the engine be the tables of these predicates."""
        self._tables.update((predicate, StoredTable(kept=[piece])) for predicate, piece in pieces.items())

    def datatypes(self) -> dict[str, set[str]]:
        """For each property, those that the ontology, the triples and the tables give its values."""
        found: dict[str, set[str]] = {}
        stated = self._program.ontology.datatypes if self._program.ontology else {}
        typed = {
            p: {datatype_of(kinds[1])} for p, kinds in self.types(self._tables).items() if any(kinds[1:2])
        }
        for known in (stated, self._triples.datatypes if self._triples else {}, typed):
            for iri, kinds in known.items():
                found.setdefault(iri, set()).update(kinds)
        return found

    def open(self, predicates: Set[str]) -> dict[str, int | None]:
        """Open the sources of these predicates, and estimate their rows."""
        new = sorted(
            p for p in predicates & self.sources.keys() if not self._tables.get(p, StoredTable()).files
        )
        for predicate in new:
            self._open(predicate)
        new += [TRIPLES] * bool(self._triples and not self._served)
        if pieces := [piece for predicate in new for piece in self._tables[predicate].delimited]:
            self._reread(self._reader.unfit([p.layout for p in pieces], sum(p.size for p in pieces)))
        if self._triples:
            self._serve_triples(self._triples, predicates)
        return {p: self._tables[p].size for p in predicates & self._tables.keys()}

    def _open(self, predicate: str) -> None:
        self._engine.describe("open the tables")
        # A predicate with no argument is stored like a Boolean answer, in one column.
        arity, place = self._written(predicate).arity or 1, self._program.first_use.get(shown_name(predicate))
        kept = self._narrowed[predicate].kept if predicate in self._narrowed else None
        table = self._tables[predicate] = StoredTable(kept=self._tables.get(predicate, StoredTable()).kept)
        others = frozenset(
            self._written(p).arity for p in self._names.overloads(predicate.partition(OVERLOAD)[0])
        )
        named = self._program.columns.get(
            shown_name(predicate) if isinstance(predicate, Auxiliary) else predicate
        )
        misfits, uses = [], partial(self._uses, predicate)
        for source in self.sources[predicate]:
            words = self._words if source.header is None else frozenset()
            try:
                target = Target(predicate, arity, place, words, others, uses, self._model, kept, named)
                self._source_reader.add(table, _with_declared_types(source, named), target)
            except OtherArity as error:
                misfits.append(error)
        if len(misfits) == len(self.sources[predicate]):
            self.misfits[predicate] = misfits[0]

    def _written(self, predicate: str) -> Narrowed:
        arity = self._program.arities[predicate]
        return self._narrowed.get(predicate) or Narrowed(arity, tuple(range(arity)))

    def _uses(self, predicate: str, index: int) -> bool:
        return (predicate, index) in self._used or not self._program.arities[predicate]

    @cached_property
    def _used(self) -> set[Position]:
        return used_positions(self._program)

    @cached_property
    def _words(self) -> frozenset[str]:
        variables = {v.name for s in self._program.statements_with_bodies() for v in s.body.positions}
        return frozenset(name.lower() for name in [*variables, *map(local_name, self._program.arities)])

    def select(self, plan: Plan) -> None:
        """Serve the facts and the tables of this plan."""
        self._facts = {TRUE.predicate: {(): None}}
        for fact in plan.facts:
            for predicate, values in _values(fact):
                self._facts.setdefault(predicate, {}).setdefault(values, fact.origin)
        self.sizes = self.open(plan.tables)
        for predicate, facts in self._facts.items():
            size = self.sizes.get(predicate, 0)
            self.sizes[predicate] = None if size is None else size + len(facts)
        self.arities = {**plan.arities, TRUE.predicate: 0}

    def types(self, predicates: Container[str]) -> dict[str, list[str | None]]:
        """The type of each column, where all of a predicate's sources agree on one."""
        return {
            predicate: [kinds[0] if len(set(kinds)) == 1 else None for kinds in zip(*table.types)]
            for predicate, table in self._tables.items()
            if predicate in predicates and not table.kept
        }

    @property
    def exact_types(self) -> bool:
        return all(table.exact_types for table in self._tables.values())

    def origin(self, predicate: str, values: tuple[str, ...]) -> Origin | str:
        """The statement or the table that a stored fact comes from."""
        stated = self._facts.get(predicate, {}).get(values)
        written = next(
            iter(self._facts.get(predicate, {}).values()), None
        )  # A reading has changed its values.
        return stated or " or ".join(map(str, self.sources_of(predicate))) or written or predicate

    def stated(self, predicate: str) -> Iterable[tuple[str, ...]]:
        """The program's own facts."""
        return self._facts.get(predicate, ())

    def sources_of(self, predicate: str) -> list[Source]:
        shared = self.sources[TRIPLES] if self._tables.get(predicate, StoredTable()).kept else []
        return [*self.sources.get(predicate, ()), *shared]

    def column_name(self, predicate: str, index: int) -> str:
        if predicate not in self.sources:
            return f"argument {index + 1} of {predicate}"
        names = self._tables[predicate].names
        name = names[index] if names else self._written(predicate).kept[index] + 1
        return f"the column {name} of {self.sources[predicate][-1]}"

    def has_types(self, predicate: str) -> bool:
        """Whether the program declares any."""
        return predicate in self._program.columns and any(self._program.columns[predicate].types or ())

    def table(self, predicate: str) -> StoredTable:
        return self._tables[predicate]

    def stored_width(self, predicate: str) -> int:
        """The arguments of a predicate whose tables are open and not known to be empty, and otherwise 0."""
        table = self._tables.get(predicate)
        return self._program.arities.get(predicate, 0) if table and (table.types or table.kept) else 0

    def as_written(self, predicate: str, indices: Sequence[int], tag: int = 0) -> Rows:
        """Some columns of a predicate's tables, before any reading."""
        rows = self._scanner.scan({predicate: tag}, {}, facts={}).padded(max(indices) + 1)
        return rows.select([f"c{index}" for index in indices])

    def as_read(self, predicate: str, indices: Sequence[int], tag: int = 0) -> Rows:
        readings = [self.readings.get((predicate, index)) for index in indices]
        rows = self.as_written(predicate, indices, tag)
        return rows.select([*map(cleaned_sql, columns(len(indices)), readings)]) if any(readings) else rows

    def stored_rows(self, predicate: str, tag: int = 0) -> Rows:
        """Of its tables and its facts, before any reading."""
        names = columns(self.arities[predicate])
        rows = self._scanner.scan({predicate: tag}, {}, self._facts).padded(len(names))
        if (excluded := self.excluded.get(predicate)) is None:
            return rows
        keyed = rows.select([*map(with_null_sql, names), *names])
        kept = self._engine.without(keyed, excluded.values(tag, len(names)), len(names))
        return kept.select(columns(2 * len(names))[len(names) :])

    def whole_table(self, source: Source, target: Target) -> tuple[StoredTable, Rows]:
        """A source by itself, whatever the program makes of it."""
        table = self._tables[""] = StoredTable()
        self._source_reader.add(table, source, target)
        width = len(table.types[0]) if table.types else 0
        return table, Scanner(self._backend, {"": table}, {"": width}).scan({"": 0}, {}, {}).padded(width)

    def scan(self, tags: Mapping[str, int], wanted: Mapping[str, Wanted]) -> Rows:
        wanted = {**wanted, **{p: _HOLDS for p in tags if p in self._tables and not self.arities[p]}}
        cleaned = tags.keys() & {*self.excluded, *(predicate for predicate, _ in self.readings)}
        parts = [
            self._scanner.scan({p: tag for p, tag in tags.items() if p not in cleaned}, wanted, self._facts)
        ]
        for predicate in sorted(cleaned):
            names = columns(self.arities[predicate])
            rows = self.stored_rows(predicate, tags[predicate])
            parts.append(
                rows.select([cleaned_sql(c, self.readings.get((predicate, i))) for i, c in enumerate(names)])
            )
        return union(parts).padded(max(self.arities[predicate] for predicate in tags))

    def fingerprint(self) -> dict[str, str]:
        return {
            f"the table of {p}": fingerprint_of(self._tables[p], self.sources[p], self._reader)
            for p in sorted(self._tables.keys() & self.sources.keys() & {*self.sizes, TRIPLES})
        }

    @property
    def only_files(self) -> bool:
        return all(all(table.files) or not table.frames for table in self._tables.values())

    @contextmanager
    def reading(self) -> Iterator[None]:
        """An engine scans a table within whatever statement needs it. Tell the failures that a table caused."""
        try:
            yield
        except SparkChaseError:
            raise
        except Exception as error:
            layouts = [piece.layout for table in self._tables.values() for piece in table.delimited]
            fault = self._reader.fault(error, layouts)
            if fault.bad_value:
                raise DataError(
                    f"cannot read {fault.bad_value}", hint="correct the value, or choose another type"
                ) from None
            if self._reread(fault.files) or (fault.in_lines and self._triples and self._triples.recover()):
                raise ReadAgain from None
            for source in (
                source for predicate in self._tables for source in self.sources.get(predicate, ())
            ):
                named = source.path and locate(source.path).key in str(error)
                if named or (source.format == "jdbc" and fault.in_database):
                    raise DataError(f"cannot read {source}: {first_line(error)}") from None
            raise

    def _reread(self, layouts: Sequence[Layout]) -> bool:
        """Hand files to the driver's reader, which either copes or names the line at fault."""
        keys = {layout.file.key for layout in layouts}
        self._source_reader.irregular |= keys
        for predicate, table in [own for own in self._tables.items() if own[0]] if keys else ():
            if any(piece.layout.file.key in keys for piece in table.delimited):
                self._open_triples() if predicate == TRIPLES else self._open(predicate)
        return bool(keys)


def _with_declared_types(source: Source, named: Columns | None) -> Source:
    """Those of the job file come first."""
    if source.types or not (named and named.types and any(named.types)):
        return source
    return replace(source, types=tuple(kind or AS_STORED for kind in named.types))


def _values(fact: Fact) -> Iterable[tuple[str, tuple[str, ...]]]:
    place = fact.origin.place
    for atom in fact.atoms:
        yield (
            atom.predicate,
            tuple(
                encode(t.text) if isinstance(t, Constant) else unknown(place.file, place.offset, t.name)
                for t in atom.terms
            ),
        )
