"""Runs contenders in turn as whole processes, and checks that their answers agree."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from benchmarks.contenders import Contender
from benchmarks.digests import Digests


@dataclass(frozen=True)
class Benchmark:
    title: str
    ours: Contender
    peer: Contender | None = None
    target: float | None = None
    """The most that our time may be, divided by the peer's."""
    expected: Digests = field(default_factory=dict)
    same_input: bool = True


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_bytes: int
    answers: Digests
    report: dict[str, Any]
    stages: Counter[str]
    """Sums over Spark's stages, where the run logged them."""


METRICS = {
    "output.bytesWritten": "bytes written",
    "shuffle.write.bytesWritten": "bytes shuffled",
    "shuffle.write.recordsWritten": "rows shuffled",
    "executorRunTime": "milliseconds of tasks",
}


def _stage_totals(events: Path) -> Counter[str]:
    found: Counter[str] = Counter()
    for log in events.glob("local-*"):
        for line in (
            line for line in log.read_text().splitlines() if "SparkListenerStageCompleted" in line[:50]
        ):
            for metric in json.loads(line)["Stage Info"]["Accumulables"]:
                if name := METRICS.get(metric["Name"].removeprefix("internal.metrics.")):
                    found[name] += int(metric["Value"])
    return found


def measure(contender: Contender, work: Path, timeout: float) -> Measurement:
    out, log = work / "out", work / "last-run.log"
    for folder in (out, work / "events"):
        shutil.rmtree(folder, ignore_errors=True)
    command = [str(part) for part in contender.command(out)]
    peak = 0
    with log.open("wb") as stream:
        start = time.perf_counter()
        process = psutil.Popen(command, stdout=stream, stderr=subprocess.STDOUT)
        family, ends, ended = [process], [], threading.Event()

        def note_the_end() -> None:  # Polling would round a short run up.
            os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
            ends.append(time.perf_counter())
            ended.set()

        threading.Thread(target=note_the_end, daemon=True).start()
        while not ended.is_set() and time.perf_counter() - start < timeout:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                # A child that is still being started shows its parent's memory, which must count once.
                peak = max(peak, sum({member.memory_info().rss for member in family}))
            ended.wait(0.25)
        seconds = (ends[0] if ends else time.perf_counter()) - start
    if seconds >= timeout:
        for member in family:
            with suppress(psutil.Error):
                member.kill()
    psutil.wait_procs(family[1:], timeout=10)  # The JVM outlives its driver for a moment.
    if process.wait() != 0:
        raise RuntimeError(f"{contender.name} failed or ran out of time:\n{log.read_text()[-1500:]}")
    if (out / "seconds").exists():  # It has timed only a part of its work.
        seconds = float((out / "seconds").read_text())
    report = json.loads((out / "report.json").read_text()) if (out / "report.json").exists() else {}
    return Measurement(seconds, peak, contender.answers(out), report, _stage_totals(work / "events"))


def compare(
    benchmark: Benchmark,
    work: Path,
    runs: int,
    timeout: float,
    known: dict[object, Measurement] | None = None,
) -> dict[str, Any]:
    """`known` holds what this invocation has measured so far."""
    shared = {} if known is None else known

    def measured(contender: Contender, run: int) -> Measurement:
        if contender.key is None or (contender.key, run) not in shared:
            shared[contender.key, run] = measure(contender, work, timeout)
        return shared[contender.key, run]

    ours, theirs = list[Measurement](), list[Measurement]()
    for run in range(runs):
        turns = [(benchmark.ours, ours), *([(benchmark.peer, theirs)] if benchmark.peer else [])]
        for contender, own in turns[:: -1 if run % 2 else 1]:  # Neither always has the colder machine.
            own.append(measured(contender, run))
    references = [benchmark.expected] if benchmark.expected else []
    references += [m.answers for m in theirs if benchmark.same_input]
    for reference in references:
        for found in ours:
            _require_equal(benchmark.title, found.answers, reference)
    return {
        "title": benchmark.title,
        "runs": runs,
        "target": benchmark.target,
        "checked": bool(references),
        "ours": _summary(benchmark.ours, ours),
        "peer": benchmark.peer and _summary(benchmark.peer, theirs),
        "ratio": median(a.seconds / b.seconds for a, b in zip(ours, theirs)) if theirs else None,
    }


def _require_equal(title: str, found: Digests, reference: Digests) -> None:
    if not found and not reference:
        raise RuntimeError(f"{title}: neither side wrote answers")
    if wrong := [query for query in sorted({*found, *reference}) if found.get(query) != reference.get(query)]:
        raise RuntimeError(f"{title}: the answers of {', '.join(wrong)} differ")


def _summary(contender: Contender, measurements: Sequence[Measurement]) -> dict[str, Any]:
    report = measurements[-1].report
    return {
        "name": contender.name,
        "seconds": median(m.seconds for m in measurements),
        "peak_gb": max(m.peak_bytes for m in measurements) / 1e9,
        "rounds": report.get("rounds"),
        "jobs": report.get("spark_jobs") or None,
        "derived": report.get("facts", {}).get("derived"),
        "shuffled": measurements[-1].stages.get("bytes shuffled"),
        "stages": report.get("seconds"),
    }
