"""RDF data that the engine reads in place. One scan hands each triple to its class or property."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from spark_chase.errors import DataError, ProgramError, warn
from spark_chase.files.locations import Location
from spark_chase.files.text import UTF8, encoding_of, packing_of, read_bytes
from spark_chase.language.ontology import (
    LINK,
    MISSING_IMPORT,
    OTHER_LINKS,
    OTHER_VALUES,
    STATED,
    WHOLE_TRIPLES,
    Omission,
    Ontology,
)
from spark_chase.language.rdf import vocabulary
from spark_chase.language.rdf.parsing import LINE_FORMATS, Document, base_of, decoded, extension_of
from spark_chase.language.rdf.terms import shown_text
from spark_chase.language.rdf.vocabulary import BLANK, IMPORTS, INERT_CLASSES, RESERVED, TYPE, Triple
from spark_chase.language.syntax import OVERLOAD, Program
from spark_chase.language.terms import Position
from spark_chase.loading.rdf import ntriples
from spark_chase.loading.source_reader import SourceReader
from spark_chase.loading.staging import SLOW_BYTES, warn_of_the_driver
from spark_chase.loading.stored_table import KeptPiece
from spark_chase.relational.backend import Backend
from spark_chase.relational.expressions.rdf.terms import is_marked_sql
from spark_chase.relational.rows import Part, Rows, union
from spark_chase.relational.sql import encode_sql, one_of_sql, text_sql
from spark_chase.rewriting.functional_properties import undeclared, with_literals
from spark_chase.sources.delimited.records import lines_of
from spark_chase.values.encoding import decode, encode

DRIVER_LINES = 100_000
"""So many irregular lines are handed to the driver one by one. With more, it reads their files."""
SHOWN_AXIOMS = 10_000
_AXIOM, _IRREGULAR, _UNUSED, _FIRST_TAG = 0, 1, 2, 3
_NO_LINES = [(0, ["#"])]


class Triples:
    def __init__(
        self,
        backend: Backend,
        source_reader: SourceReader,
        program: Program,
        files: Sequence[tuple[int, Location]],
        encoding: str | None,
    ) -> None:
        """Each file has the number of its source, within which a blank node's label means one node."""
        self._backend = backend
        self._source_reader = source_reader
        self._ontology = program.ontology or Ontology()
        self._has_undeclared = bool(undeclared(program))
        self._files = files
        self._encoding = encoding
        self._staged: dict[str, Location] = {}
        self._keys = {
            name: "a " * (arity == 1) + name.partition(OVERLOAD)[0]
            for name, arity in program.arities.items()
            if arity in (1, 2) and name not in program.shown.keys() - {vocabulary.THING}
        }
        self.parts: list[Part] = []
        self.literals: set[Position] = set()
        self.cells: set[str] = set()
        """The predicates that a table of triples feeds."""
        self.omitted: dict[Omission, None] = {}
        self.datatypes: dict[str, set[str]] = {}
        """For each property in the data, if they were asked for."""

    def feeds(self, predicate: str) -> bool:
        return predicate in self._keys or predicate in WHOLE_TRIPLES

    def read(self, wanted: Sequence[str], table: Rows | None, for_model: bool) -> dict[str, KeptPiece]:
        """`table` has the values of the sources that are tables of three columns."""
        with_datatypes = for_model or self._has_undeclared
        engine, tags = self._backend.engine, {name: _FIRST_TAG + i for i, name in enumerate(wanted)}
        stated = [STATED] * (tags.pop(STATED, None) is not None)
        engine.describe("read the triples")
        cells = [ntriples.triples_in_cells(table)] if table else []
        for _, file in self._files:
            plain = extension_of(file.name) in LINE_FORMATS and encoding_of(file, self._encoding) == UTF8
            if not (plain and packing_of(file) == ("gz" if file.name.endswith(".gz") else "")):
                self._stage(file, "of its syntax, encoding or packing")
        parts = [self._dispatched([*cells, *self._lines()], tags, with_datatypes)]
        if (count := parts[0].counts.get(_IRREGULAR, 0)) and (lines := self._regular(parts[0], count)):
            parts.append(self._dispatched([ntriples.triples_in_lines(lines)], tags, with_datatypes))
        elif count:
            self.recover()
            parts = [self._dispatched([*cells, *self._lines()], tags, with_datatypes)]
        self.parts += parts
        self._check_axioms(parts)
        if with_datatypes:
            rows = (
                union([part.rows for part in parts])
                .only(tags.values())
                .where("c3 != ''")
                .select(["c2", "c3"])
            )
            for _, (iri, kind) in engine.collect(rows.distinct()):
                self.datatypes.setdefault(iri, set()).add(kind)
        if not any(tag in part.counts for part in parts for name, tag in tags.items() if name in self._keys):
            warn("none of the triples in the data has a class or a property that the run needs")
        tags |= dict.fromkeys(stated, _AXIOM)
        marked = union([part.rows for part in parts]).where(is_marked_sql("c1")).padded(0).distinct()
        found = engine.keep(marked).counts
        self.literals |= {(name, 1 + (name in WHOLE_TRIPLES)) for name, tag in tags.items() if tag in found}
        self.cells |= tags.keys() if table else set()
        return {name: KeptPiece(parts, tag, name in WHOLE_TRIPLES) for name, tag in tags.items()}

    def applied_to(self, program: Program) -> Program:
        """The program, with what the triples show: which properties have literals, and axioms that are left out."""
        program = with_literals(program, self.datatypes)
        if not self.omitted:
            return program
        ontology = program.ontology or Ontology()
        return replace(program, ontology=replace(ontology, omitted=(*ontology.omitted, *self.omitted)))

    def _lines(self) -> list[Rows]:
        if not self._files:
            return []
        files = [self._staged.get(file.key, file) for _, file in self._files]
        frame = self._backend.reader.lines(files)
        size = sum(file.size * (20 if file.name.endswith(".gz") else 1) for file in files) // 150
        return [ntriples.triples_in_lines(frame.rows([scope for scope, _ in self._files], [0], 1 + size))]

    def _dispatched(self, found: Sequence[Rows], tags: Mapping[str, int], with_datatypes: bool) -> Part:
        """Subject and object under the tag of their predicate. Where it is needed, then predicate and datatype."""
        engine = self._backend.engine
        labels = {key: tags.get(name, _UNUSED) for name, key in self._keys.items()}
        reserved = {
            key for key in self._keys.values() if not _is_assertion(key.removeprefix("a "), " " in key)
        }
        labels = {key: tag for key, tag in labels.items() if key not in reserved or key[2:] in INERT_CLASSES}
        labels |= {ntriples.IRREGULAR: _IRREGULAR, ntriples.NO_TRIPLE: _UNUSED}
        table = engine.literal([(0, (key, f" {tag}")) for key, tag in labels.items()])
        typing = f"c1 = '{TYPE}'"
        rows = (
            union(found or [ntriples.triples_in_lines(engine.literal(_NO_LINES))])
            .select(["c0", "c1", "c2", "c3", f"if({typing}, 'a ' || c2, c1)"])
            .relabelled(4, table)
        )

        name = f"if({typing}, c2, c1)"
        plain = [*vocabulary.PLAIN_PROPERTIES, *vocabulary.PLAIN_CLASSES, *INERT_CLASSES, vocabulary.SAME_AS]
        own = [
            f"startswith({name}, {text_sql(start)})"
            for start in (*RESERVED, encode(BLANK), vocabulary.SWRL_RULE)
        ]
        listing = f"startswith(c1, '{vocabulary.RDF}_') or c1 in ('{vocabulary.FIRST}', '{vocabulary.REST}')"
        axiom = f"({' or '.join(own)}) and not ({one_of_sql(name, plain)} or {listing})"
        other = f"if(c3 = '{LINK}', {tags.get(OTHER_LINKS, _UNUSED)}, {tags.get(OTHER_VALUES, _UNUSED)})"
        known, named = "startswith(c4, ' ')", f"c2 = '{vocabulary.OWL}Ontology'"
        tag = (
            f"case when {typing} and {named} then '{_AXIOM}' when {known} then substr(c4, 2) "
            f"when {axiom} then '{_AXIOM}' else cast({other} as string) end"
        )
        fact = f"{known} and c4 != ' {_IRREGULAR}' and not ({typing} and {named})"
        values = ["c0", f"if({fact} and {typing}, '', c2)"]
        if with_datatypes:
            values += [f"if({fact} and {typing}, '', {value})" for value in (encode_sql("c1"), "c3")]
        else:
            values.append(f"if({fact}, '', {encode_sql('c1')})")
        rows = rows.select([*values, tag]).where(f"c{len(values)} != '{_UNUSED}'")
        return engine.keep(rows.retagged([_AXIOM, _IRREGULAR, *tags.values()]))

    def _regular(self, part: Part, count: int) -> Rows | None:
        """The irregular lines as the driver spells them, or `None` if it had better read their files."""
        if count > DRIVER_LINES:
            return None
        lines = []
        with suppress(ProgramError):
            for _, (scope, line, *_) in self._backend.engine.collect(part.rows.only([_IRREGULAR])):
                triples = Document("", "file:///", None).of_lines([line.lstrip("\ufeff").encode()], "N_QUADS")
                lines += [(int(scope), [ntriples.line_of(triple)]) for triple in triples]
            return self._backend.engine.literal(lines or _NO_LINES)
        return None

    def recover(self) -> bool:
        """Have the driver read the files, which either copes or names the line at fault."""
        pending = [file for _, file in self._files if file.key not in self._staged]
        for file in pending:
            self._stage(file, "some of its lines take more care")
        return bool(pending)

    def _stage(self, file: Location, reason: str) -> None:
        if file.key in self._staged:
            return
        if file.size >= SLOW_BYTES:
            warn_of_the_driver(file, reason, "save it as N-Triples in UTF-8")
        staged = self._source_reader.new_file("nt")
        try:
            with staged.create() as stream:
                triples = iter(self._parsed(file))
                while chunk := list(islice(triples, 10_000)):
                    stream.write("".join(f"{ntriples.line_of(triple)}\n" for triple in chunk).encode())
        except ProgramError as error:
            raise DataError(error.message, place=error.place, hint=error.hint) from None
        self._staged[file.key] = staged

    def _parsed(self, file: Location) -> Iterable[Triple]:
        if extension_of(file.name) in LINE_FORMATS:
            lines = (line.encode() for line in lines_of(file, encoding_of(file, self._encoding)))
            return Document(str(file), base_of(file), None).of_lines(lines, "N_QUADS")
        scope = f"f{[other.key for _, other in self._files].index(file.key)}"
        return Document(str(file), base_of(file), scope).of_text(
            decoded(read_bytes(file, 1 << 62), file, self._encoding)
        )

    def _check_axioms(self, parts: Sequence[Part]) -> None:
        """The rules were made before the data was read, so an axiom among the data counts only if they have it."""
        found = Counter[tuple[str, str, str]]()
        for part in (part for part in parts if _AXIOM in part.counts):
            rows = part.rows.only([_AXIOM])
            named = rows.where(f"c2 = '{IMPORTS}'").select(["'-'", "c1", "c2"]).distinct()
            others = rows.where(f"c2 != '{IMPORTS}'").padded(3).distinct()
            for _, row in self._backend.engine.collect(union([named, others]), first=SHOWN_AXIOMS + 1):
                subject, value, predicate = (
                    BLANK if decode(v).startswith(BLANK) else shown_text(decode(v)) for v in row
                )
                found[subject, predicate, value] += 1
        own = {vocabulary.importable(s) for s, _, value in found if value == vocabulary.OWL + "Ontology"}
        for triple, count in sorted(found.items()):
            subject, predicate, value = triple
            if predicate == IMPORTS and vocabulary.importable(value) not in own | self._ontology.names:
                self._omit(f"owl:imports <{value}>", MISSING_IMPORT)
            elif (
                predicate != IMPORTS and value not in INERT_CLASSES and count > self._ontology.axioms[triple]
            ):
                self._omit(" ".join(f"<{term}>" for term in triple), "an axiom counts only in a program file")
        if found.total() > SHOWN_AXIOMS:
            self._omit("and more", "an axiom counts only in a program file")

    def _omit(self, text: str, reason: str) -> None:
        if not self.omitted:
            warn(f"the data holds {text}, but {reason}; so no answer is called complete")
        self.omitted[Omission("the triples in the data", text, reason)] = None


def _is_assertion(name: str, is_class: bool) -> bool:
    listing = name in (vocabulary.FIRST, vocabulary.REST)
    return listing or (vocabulary.is_assertion(TYPE, name) if is_class else vocabulary.is_assertion(name, ""))
