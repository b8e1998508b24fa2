"""Asks a program's queries one by one, and times only that: questions.py MODE DATA PROGRAM... OUT

`calls` calls `answer` for each. `session` asks each for the first time in an open session, and `again` for the second.
"""

import csv
import sys
import time
from pathlib import Path

import spark_chase


def main(mode: str, data: str, *paths: str) -> None:
    engine, program, out = spark_chase.Embedded(), spark_chase.load(*paths[:-1]), Path(paths[-1])
    session = None if mode == "calls" else spark_chase.Session(engine, program, data)

    def ask(name: str) -> spark_chase.Answer:
        return (session.ask(name) if session else spark_chase.answer(engine, program, data, queries=[name]))[
            name
        ]

    for _ in range(2 if mode == "again" else 1):
        start = time.perf_counter()
        answers = [ask(query.name) for query in program.queries]
        seconds = time.perf_counter() - start
    out.mkdir()
    (out / "seconds").write_text(str(seconds))
    for answer in answers:
        with (out / f"{answer.name}.csv").open("w", newline="") as stream:
            csv.writer(stream).writerows(answer.rows())


if __name__ == "__main__":
    main(*sys.argv[1:])
