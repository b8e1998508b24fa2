"""Questions in a row, a database as the source, and rows that are set aside."""

from __future__ import annotations

import atexit
import random
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path

from benchmarks.contenders import Contender, by_hand, embedded
from benchmarks.digests import Digests
from benchmarks.measure import Benchmark
from benchmarks.workloads import PROGRAMS, Row, Workload, generated, once
from scripts import postgres


def _tables(workload: Workload) -> Iterator[tuple[Path, list[str]]]:
    assert workload.data
    for file in workload.data.glob("*.csv"):
        with file.open() as stream:
            yield file, [f"column_{name}" for name in "abcdefgh"[: stream.readline().count(",") + 1]]


def in_a_session(title: str, workload: Workload, mode: str) -> Benchmark:
    """The Python functions expect a header."""
    folder = Path(f"{workload.data}-headed")

    def fill() -> None:
        for file, names in _tables(workload):
            with file.open() as rows, (folder / file.name).open("w") as copy:
                copy.write(",".join(names) + "\n")
                shutil.copyfileobj(rows, copy)

    once(folder, fill)
    ours, theirs = (by_hand(own, "questions.py", own, folder, *workload.programs) for own in (mode, "calls"))
    return Benchmark(f"{title}, one by one", ours, replace(theirs, key=folder), 0.25)


@cache
def _in_postgres(workload: Workload) -> str:
    stack = ExitStack()
    atexit.register(stack.close)
    url = stack.enter_context(postgres.server())
    for file, names in _tables(workload):
        table = f'create table "{file.stem}" ({" text, ".join(names)} text);'
        postgres.execute(url, f"{table}\n\\copy \"{file.stem}\" from '{file}' csv")
        postgres.execute(url, "".join(f'create index on "{file.stem}" ({name});' for name in names))
    postgres.execute(url, "vacuum analyze; checkpoint")
    return url


def inside_postgres(title: str, workload: Workload) -> Benchmark:
    """Both times include our own command: one prints the SQL, and the other reads the exported tables."""
    inputs: list[str | Path] = [
        _in_postgres(replace(workload, queries=())),
        *workload.queries,
        *workload.programs,
    ]
    ours, theirs = (by_hand(mode, "in_postgres.py", mode, *inputs) for mode in ("sql", "export"))
    return Benchmark(title, ours, theirs, 0.5)


def printing(title: str, workload: Workload, example: Contender) -> Benchmark:
    """Of the workload's one query, with the tables told by their files or as the program's facts."""
    line: list[str | Path] = [
        sys.executable,
        "-m",
        "spark_chase",
        "sql",
        *workload.programs,
        "--query",
        *workload.queries,
    ]
    line += ["--data", workload.data, "--no-header"] if workload.data else []
    return Benchmark(title, Contender("sql", lambda _: line, lambda _: {}), example, 3, same_input=False)


def from_postgres(title: str, workload: Workload) -> Benchmark:
    url = _in_postgres(workload)
    ours = embedded(replace(workload, data=None), "--data", url, name="from PostgreSQL")
    return Benchmark(title, ours, embedded(workload, name="from CSV"), 2.5)


def accounts_dirty(_: random.Random, rows: int) -> Iterator[Row]:
    """Each customer has four accounts. One customer in a hundred has a typo in one of them."""
    for number in range(rows):
        yield "account", f"c{number // 4}", f"r{number // 4 % 49}{'x' * (number % 400 == 0)}", f"a{number}"


def accounts_clean(chance: random.Random, rows: int) -> Iterator[Row]:
    return (row for number, row in enumerate(accounts_dirty(chance, rows)) if number % 400 >= 4)


def excluding(work: Path, rows: int) -> Benchmark:
    dirty, clean = (
        replace(generated(work, made, rows), programs=(PROGRAMS / "accounts.dlgp",))
        for made in (accounts_dirty, accounts_clean)
    )
    ours = embedded(dirty, "--on-violation", "exclude", name="exclude")

    def answers(out: Path) -> Digests:
        return {"regions": ours.answers(out)["regions"]}

    title = f"{rows:,} rows, 1% in conflict"
    return Benchmark(title, replace(ours, answers=answers), embedded(clean, name="the clean rows"), 2)
