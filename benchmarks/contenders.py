"""The processes that are compared, and how each one's answers are read."""

from __future__ import annotations

import csv
import hashlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import spark_chase
from benchmarks.workloads import Workload
from spark_chase.language.terms import Atom, Constant, Term, Variable

PEERS = Path(__file__).with_name("peers")
Digests = dict[str, tuple[int, int]]
"""For each query, the number of its answers and a sum of their hashes."""


@dataclass(frozen=True)
class Contender:
    name: str
    command: Callable[[Path], Sequence[str | Path]]
    """Prepares a run into this output folder, outside the timing."""
    answers: Callable[[Path], Digests]


def digest(rows: Iterable[Sequence[str]]) -> tuple[int, int]:
    count = total = 0
    for row in rows:
        count += 1
        total += int.from_bytes(hashlib.blake2b("\0".join(row).encode(), digest_size=8).digest(), "big")
    return count, total


def csv_rows(files: Iterable[Path], header: bool = False) -> Iterator[list[str]]:
    for file in files:
        with file.open(newline="") as stream:
            rows = csv.reader(stream)
            if header:
                next(rows)
            yield from filter(None, rows)


def expected_answers(workload: Workload) -> Digests:
    files = sorted(workload.expected.glob("*.csv")) if workload.expected else []
    return {
        f.stem: digest(csv_rows([f])) for f in files if not workload.queries or f.stem in workload.queries
    }


def ours(workload: Workload, *flags: str, name: str = "spark-chase") -> Contender:
    arguments: list[str | Path] = [sys.executable, "-m", "spark_chase", "query", *workload.programs, *flags]
    arguments += ["--data", workload.data] if workload.data else []
    arguments += [] if "--header" in flags else ["--no-header"]
    arguments += [part for query in workload.queries for part in ("--query", query)]
    return Contender(
        name,
        lambda out: [*arguments, "--format", "csv", "--out", out],
        lambda out: {file.stem: digest(csv_rows([file], header=True)) for file in out.glob("*.csv")},
    )


def closure_loop(workload: Workload) -> Contender:
    assert workload.data
    edges = workload.data / "edge.csv"
    return Contender(
        "PySpark loop",
        lambda out: [sys.executable, PEERS / "closure_loop.py", edges, out],
        lambda out: {"paths": digest(csv_rows(out.glob("paths/*.csv")))},
    )


def trivial_job() -> Contender:
    return Contender(
        "a trivial Spark job", lambda _: [sys.executable, PEERS / "trivial_job.py"], lambda _: {}
    )


def nemo(workload: Workload) -> Contender:
    def command(out: Path) -> list[str | Path]:
        out.mkdir(parents=True)
        (out / "program.rls").write_text(nemo_program(workload))
        return [sys.executable, PEERS / "nemo.py", out / "program.rls", out]

    def certain(file: Path) -> Iterator[list[str]]:
        """Nemo writes strings in quotes, and nulls without."""
        return (
            [json.loads(cell) for cell in row] for row in csv_rows([file]) if all(c[0] == '"' for c in row)
        )

    return Contender(
        "Nemo",
        command,
        lambda out: {f.stem.removeprefix("answer_"): digest(certain(f)) for f in out.glob("*.csv")},
    )


def nemo_program(workload: Workload) -> str:
    """The same rules, queries and files in Nemo's syntax."""
    program = spark_chase.load(*workload.programs)
    if program.constraints or program.facts or workload.data is None:
        raise ValueError("only rules and queries over CSV files are translated for Nemo")

    def atoms(items: Iterable[Atom], invented: Sequence[Variable] = ()) -> str:
        def term(t: Term) -> str:
            return (
                json.dumps(t.text) if isinstance(t, Constant) else f"{'!' if t in invented else '?'}V{t.name}"
            )

        return ", ".join(f"{atom.predicate}({', '.join(map(term, atom.terms))})" for atom in items)

    lines = [
        f'@import {file.stem} :- csv{{resource="{file.resolve()}", format=({", ".join(["string"] * arity)})}} .'
        for file in sorted(workload.data.glob("*.csv"))
        if (arity := program.arities.get(file.stem))
    ]
    lines += [
        f"{atoms(rule.head, rule.existentials)} :- {atoms(rule.body.atoms)} ." for rule in program.rules
    ]
    for query in program.queries:
        if not workload.queries or query.name in workload.queries:
            head = Atom(f"answer_{query.name}", query.terms)
            lines.append(f"{atoms([head])} :- {atoms(query.body.atoms)} .")
            # Nemo lists only what is marked as output, and silently writes only what is also exported.
            lines += [f"@output {head.predicate} .", f"@export {head.predicate} :- csv{{}} ."]
    return "\n".join(lines) + "\n"
