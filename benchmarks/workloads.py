"""Seeded generators. Each writes a program and headerless CSV tables into a folder, once."""

from __future__ import annotations

import gzip
import os
import random
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import duckdb

from spark_chase.language.rdf.parsing import Document
from spark_chase.language.rdf.vocabulary import is_assertion
from spark_chase.loading.rdf.ntriples import line_of

PROGRAMS = Path(__file__).with_name("programs")
Row = tuple[str, ...]
"""A table's name, then its cells. A table named `expected/NAME` holds the answers of that query."""


@dataclass(frozen=True)
class Workload:
    programs: tuple[Path, ...]
    data: Path | None
    queries: tuple[str, ...] = ()
    expected: Path | None = None

    def under(self, program: str) -> Workload:
        """The same data under another of the programs."""
        return replace(self, programs=(PROGRAMS / f"{program}.dlgp",))

    def only(self, query: str) -> Workload:
        return replace(self, queries=(query,))


def once(folder: Path, fill: Callable[[], None]) -> None:
    if not (folder / "done").exists():
        (folder / "expected").mkdir(parents=True, exist_ok=True)
        fill()
        os.sync()  # Or the first contender would share the machine with the writing.
        (folder / "done").touch()


def generated(work: Path, generator: Callable[[random.Random, int], Iterable[Row]], size: int) -> Workload:
    folder = work / f"{generator.__name__}-{size}"

    def fill() -> None:
        with ExitStack() as stack:
            files = {}
            for table, *cells in generator(random.Random(size), size):
                if table not in files:
                    files[table] = stack.enter_context((folder / f"{table}.csv").open("w"))
                files[table].write(",".join(cells) + "\n")

    once(folder, fill)
    program = re.sub("^buried_|_even$|_skewed$", "", generator.__name__)
    return Workload((PROGRAMS / f"{program}.dlgp",), folder, expected=folder / "expected")


def chasebench(folder: Path) -> Workload:
    """A scenario as ChaseBench lays it out. Several may share the data beside them."""
    programs = (*sorted(folder.glob("dependencies/*")), *sorted(folder.glob("queries/*")))
    if not programs:
        raise FileNotFoundError(f"there is no ChaseBench scenario in {folder}")
    data = folder / "data" if (folder / "data").is_dir() else folder.parent / "data"
    return Workload(programs, data, expected=folder / "expected")


def ontology(folder: Path) -> Workload:
    return Workload(tuple(sorted(folder.glob("*.dlp*"))), None, expected=folder / "expected")


def lubm_copies(work: Path, lubm: Path, copies: int) -> Workload:
    """ChaseBench's one university, repeated under other names. Each copy has 100,543 facts."""
    folder, original = work / f"lubm-{copies}", chasebench(lubm)

    def fill() -> None:
        for file in (lubm / "data").glob("*.csv"):
            text = file.read_text()
            with (folder / file.name).open("w") as out:
                out.writelines(text.replace("University0", f"University{i}") for i in range(copies))

    once(folder, fill)
    return replace(original, data=folder, expected=None)


def university(rng: random.Random, facts: int) -> Iterator[Row]:
    for d in range(max(1, facts // 1_800)):
        department = f"d{d}"
        yield "part_of", department, f"u{d // 15}"
        yield "heads", f"{department}-t0", department
        for t in range(30):
            yield "works_for", f"{department}-t{t}", department
            yield from (("teaches", f"{department}-t{t}", f"{department}-c{2 * t + i}") for i in range(2))
        for s in range(350):
            student = f"{department}-s{s}"
            yield "member_of", student, department
            yield from (
                ("takes", student, f"{department}-c{c}") for c in rng.sample(range(60), rng.randint(1, 5))
            )
            yield (
                ("advisor", student, f"{department}-t{rng.randrange(30)}") if s % 4 else ("graduate", student)
            )


def exchange(rng: random.Random, facts: int) -> Iterator[Row]:
    customers = max(1, facts // 5)
    for customer in range(customers):
        if has_region := rng.random() < 0.7:
            yield "crm", f"c{customer}", f"r{customer % 50}"
        for order in range(rng.randint(1, 8)):
            yield "orders", f"o{customer}-{order}", f"c{customer}"
            if has_region:
                yield "expected/order_region", f"o{customer}-{order}", f"r{customer % 50}"


def closure(rng: random.Random, pairs: int) -> Iterator[Row]:
    """Layered acyclic graphs, each with a little over 70,000 connected pairs."""
    for graph in range(max(1, pairs // 70_000)):
        for layer in range(11):
            for node in range(59):
                for target in rng.sample(range(59), 2):
                    yield "edge", f"g{graph}-{layer}-{node}", f"g{graph}-{layer + 1}-{target}"


def _tree_edges(rng: random.Random, name: str, nodes: int) -> Iterator[tuple[str, str]]:
    return (
        (f"{name}-{rng.randrange(node // 4, (node + 1) // 2)}", f"{name}-{node}") for node in range(1, nodes)
    )


def same_generation(rng: random.Random, edges: int) -> Iterator[Row]:
    for tree in range(max(1, edges // 200)):
        yield from (("parent", child, parent) for parent, child in _tree_edges(rng, f"t{tree}", 201))


def forest(rng: random.Random, edges: int) -> Iterator[Row]:
    for tree in range(max(1, edges // 2_000)):
        for parent, child in _tree_edges(rng, f"t{tree}", 2_001):
            yield "edge", parent, child
            if tree == 0:
                yield "expected/below", child


def endless(rng: random.Random, facts: int) -> Iterator[Row]:
    for order in range(max(1, facts * 2 // 3)):
        yield "placed", f"o{order}", f"c{rng.randrange(facts // 10 + 1)}"
        if rng.random() < 0.25:
            yield "invoice", f"o{order}", f"i{order}"
            yield "flagged", f"i{order}"
            yield "expected/suspect", f"o{order}"
        yield "expected/audited", f"o{order}"


def merging(rng: random.Random, nulls: int) -> Iterator[Row]:
    """One null per record: a tenth in one chain, a tenth under one key, and the rest in pairs."""
    tenth = nulls // 10
    for record in range(nulls):
        group = 0 if record < tenth else 1 if record < 2 * tenth else record // 2
        yield "record", f"r{record}"
        if group == 1:
            yield "email", f"r{record}", "shared"
        elif record and (group == 0 or record % 2):
            yield "same", f"r{record - 1}", f"r{record}"
        if group < 2:
            yield "expected/resolved", f"r{record}", f"e{group}"
    yield "entity", f"r{rng.randrange(tenth)}", "e0"
    yield "entity", f"r{tenth + rng.randrange(tenth)}", "e1"


def chain(rng: random.Random, steps: int) -> Iterator[Row]:
    nodes = ["first", *(f"n{rng.getrandbits(40):x}" for _ in range(steps - 1)), "last"]
    yield from (("edge", source, target) for source, target in pairwise(nodes))
    yield from (("expected/forward", node) for node in nodes[1:])
    yield from (("expected/backward", node) for node in nodes[:-1])


def buried_chain(rng: random.Random, edges: int) -> Iterator[Row]:
    """A chain among many more edges that do not touch it."""
    yield from chain(rng, max(2, edges // 5_000))
    yield from (("edge", f"m{rng.randrange(edges)}", f"m{rng.randrange(edges)}") for _ in range(edges))


def _keys(rng: random.Random, rows: int, share: float) -> Iterator[int]:
    return (0 if rng.random() < share else 1 + rng.randrange(rows // 2) for _ in range(rows))


def _join(rng: random.Random, rows: int, share: float) -> Iterator[Row]:
    yield from (("customer", f"c{key}", f"r{key % 50}") for key in range(rows // 2 + 1))
    for order, key in enumerate(_keys(rng, rows, share)):
        yield "orders", f"o{order}", f"c{key}"
        yield "expected/order_region", f"o{order}", f"r{key % 50}"


def join_even(rng: random.Random, rows: int) -> Iterator[Row]:
    return _join(rng, rows, 0)


def join_skewed(rng: random.Random, rows: int) -> Iterator[Row]:
    return _join(rng, rows, 0.3)


def _keyed(rng: random.Random, rows: int, share: float) -> Iterator[Row]:
    """Each customer has one region. One row in a hundred leaves it out, once another has given it."""
    given = set()
    for order, key in enumerate(_keys(rng, rows, share)):
        unknown = key in given and rng.random() < 0.01
        given.add(key)
        yield "sale", f"o{order}", f"c{key}", "" if unknown else f"r{key % 50}"
        if key % 50 == 1:
            yield "expected/in_region", f"o{order}"


def key_even(rng: random.Random, rows: int) -> Iterator[Row]:
    return _keyed(rng, rows, 0)


def key_skewed(rng: random.Random, rows: int) -> Iterator[Row]:
    return _keyed(rng, rows, 0.3)


def sums(rng: random.Random, lines: int) -> Iterator[Row]:
    """Prices are quarters, so that the peers' floating-point sums are exact too."""
    for line in range(lines):
        price = f"{rng.randrange(1, 4000) / 4:.2f}"
        yield "line", f"l{line}", f"c{rng.randrange(lines // 100 + 1)}", price, str(rng.randint(1, 20))


def lines_in_parquet(workload: Workload) -> Workload:
    """Those of `sums`, with the types that a warehouse would give them."""
    assert workload.data
    source, folder = workload.data / "line.csv", workload.data.with_name(f"{workload.data.name}-parquet")
    types = {"l": "varchar", "c": "varchar", "p": "decimal(9, 2)", "n": "int"}

    def fill() -> None:
        duckdb.read_csv(str(source), columns=types, header=False).write_parquet(str(folder / "line.parquet"))

    once(folder, fill)
    return replace(workload, data=folder)


def paths(rng: random.Random, edges: int) -> Iterator[Row]:
    nodes = max(2, edges // 5)
    for edge in range(edges):
        yield "road", f"n{edge % nodes}", f"n{rng.randrange(nodes)}", str(rng.randint(1, 100))


def lubm_rdf(lubm: Path) -> Workload:
    """LUBM as it is published: the ontology, one university in RDF/XML, and SPARQL."""
    return Workload(
        (lubm / "univ-bench.owl", *sorted(lubm.glob("data/*")), *sorted(lubm.glob("queries/*"))), None
    )


def lubm_triples(work: Path, lubm: Path, copies: int) -> Workload:
    """That university in N-Triples, repeated under other names. Each copy has 100,543 triples."""
    folder = work / f"lubm-triples-{copies}"

    def fill() -> None:
        documents = (Document(file.name, "file:///", "b") for file in sorted(lubm.glob("data/*")))
        texts = (gzip.decompress(file.read_bytes()).decode() for file in sorted(lubm.glob("data/*")))
        triples = (triple for document, text in zip(documents, texts) for triple in document.of_text(text))
        text = "".join({f"{line_of(t)}\n": None for t in triples if is_assertion(t.predicate, t.object)})
        with (folder / "lubm.nt").open("w") as out:
            out.writelines(text.replace("University0", f"University{i}") for i in range(copies))

    once(folder, fill)
    return Workload((lubm / "univ-bench.owl", *sorted(lubm.glob("queries/*"))), folder)
