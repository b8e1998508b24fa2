"""Runs one job three times on a standalone cluster whose hosts are apart, and disturbs two of the runs.

python -m scripts.hosts [undisturbed] [cut-off] [killed]
"""

from __future__ import annotations

import json
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import spark_chase
from scripts.archive import pack
from scripts.cluster import QUIET, SPARK_HOME, daemon, environment, submit_command
from scripts.namespaces import SWITCH, Host, enter, make_hosts
from scripts.webhdfs import Storage, serving

PROGRAM = """
    at(P, W), ward(W) :- patient(P).
    V = W :- at(P, V), at(P, W).
    care(W, N) :- ward(W).
    care(N, M) :- care(W, N).
    exposed(P) :- ill(P).
    exposed(Q) :- exposed(P), met(P, Q).
    [cared] ?(P, W) :- exposed(P), at(P, W), care(W, N), care(N, M).
"""
PATIENTS = 40_000
DISTURBED_ROUND = 3
MAX_SECONDS = 900
_PORT = 7077
_QUICK = "-XX:TieredStopAtLevel=1"
_PROPERTIES = [
    *(f"spark.{role}.extraJavaOptions={_QUICK}" for role in ("driver", "executor")),
    # Spark waits for minutes by default before it gives up on a silent host.
    *("spark.network.timeout=30s", "spark.network.timeoutInterval=5s", "spark.executor.heartbeatInterval=5s"),
    *("spark.shuffle.io.maxRetries=1", "spark.scheduler.minRegisteredResourcesRatio=1", "spark.cores.max=2"),
]


def require(holds: object, problem: str) -> None:
    if not holds:
        raise SystemExit(f"error: {problem}")


def write_input(folder: Path) -> set[str]:
    """Tables that are too large for the driver to read. Returns the embedded engine's answers."""
    tables = {
        "patient": [f"patient{i}" for i in range(PATIENTS)],
        "ill": ["patient1"],
        "at": [f"patient{i},ward{i % 7}" for i in range(0, PATIENTS, 2)],
        "met": [f"patient{i // 16},patient{i}" for i in range(2, PATIENTS)],
    }
    (folder / "data").mkdir(parents=True)
    (folder / "job.dlgp").write_text(PROGRAM)
    files = {name: folder / f"data/{name}.csv" for name in tables}
    for name, rows in tables.items():
        files[name].write_text("\n".join(["who,to" if "," in rows[0] else "who", *rows, ""]))
    answers = spark_chase.answer(spark_chase.Embedded(), spark_chase.parse(PROGRAM), files)
    return {",".join(row) for row in answers["cared"].rows()}


@dataclass(frozen=True)
class Cluster:
    driver: Host
    master: Host
    workers: list[Host]
    storage: Storage
    expected: set[str]

    def run(self, name: str, on_round: Callable[[int, int], None] = lambda number, process: None) -> int:
        """Submit the job with a checkpoint and an output of this name, and return its status."""
        driver, uri = self.driver, self.storage.uri
        master, archive = f"spark://{self.master.address}:{_PORT}", driver.root / "spark-chase.zip"
        command = [*driver.prefix, *submit_command(master, driver.address, archive, _PROPERTIES)]
        command += ["query", f"{uri}/job.dlgp", "--data", f"{uri}/data", "--max-seconds", MAX_SECONDS]
        command += ["--format", "csv", "--out", f"{uri}/{name}/out", "--checkpoint", f"{uri}/{name}/saved"]
        variables = environment() | QUIET | _variables(driver)
        with subprocess.Popen(
            [*map(str, command)], env=variables, stdout=subprocess.PIPE, text=True, start_new_session=True
        ) as job:
            for line in job.stdout or ():
                print(f"  {line}", end="", flush=True)
                if found := re.match(r"round (\d+)", line):
                    on_round(int(found[1]), job.pid)
        return job.returncode

    def finished(self, name: str, status: int) -> dict[str, Any]:
        require(status == 0, f"the job ended with status {status}")
        out = self.storage.root / name / "out"
        rows = (out / "cared.csv").read_text().splitlines()[1:]
        require(sorted(rows) == sorted(self.expected), "the answers differ from the embedded engine's")
        report: dict[str, Any] = json.loads((out / "report.json").read_text())
        require(report["complete"], "the answers are not called complete")
        require(report["resumptions"] and report["facts"]["merged_nulls"], "nothing was resumed or merged")
        return report


def _variables(host: Host) -> dict[str, str]:
    folder = str(host.root)
    return {
        **{"SPARK_LOCAL_IP": host.address, "SPARK_LOCAL_HOSTNAME": host.address},
        **{"SPARK_LOCAL_DIRS": folder, "TMPDIR": folder, "HOME": folder},
        "JDK_JAVA_OPTIONS": f"-Djava.io.tmpdir={folder} -XX:-UsePerfData",
        "SPARK_DAEMON_JAVA_OPTS": f"-Dspark.master.rest.enabled=false -Dspark.worker.timeout=20 {_QUICK}",
    }


@contextmanager
def cluster(root: Path) -> Iterator[Cluster]:
    driver, master, *workers = make_hosts(root, ["driver", "master", "first", "second"])
    expected = write_input(root / "storage")
    pack(driver.folder / "spark-chase.zip")
    with ExitStack() as stack:

        def start(host: Host, main: str, ready: str, *arguments: object) -> None:
            command = [*host.prefix, SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{main}"]
            command += ["--host", host.address, *arguments]
            stack.enter_context(daemon(command, root / f"{host.name}.log", ready, **_variables(host)))

        start(master, "master.Master", "New state: ALIVE", "--port", _PORT)
        for worker in workers:
            resources = ["--cores", 1, "--memory", "2g", "--work-dir", root / "work"]
            ready = "Successfully registered with master"
            start(worker, "worker.Worker", ready, *resources, f"spark://{master.address}:{_PORT}")
        yield Cluster(
            driver, master, workers, stack.enter_context(serving(SWITCH, root / "storage")), expected
        )


def undisturbed(on: Cluster) -> str:
    writers: set[str] = set()
    on.storage.on_write = lambda client, _: writers.add(client)
    report = on.finished("undisturbed", on.run("undisturbed"))
    require(writers >= {worker.address for worker in on.workers}, "not every worker has taken part")
    return f"{report['rounds']} rounds and {report['facts']['merged_nulls']:,} merges, on both workers"


def killed(on: Cluster) -> str:
    def kill(number: int, process: int) -> None:
        if number == DISTURBED_ROUND:
            time.sleep(1)
            os.killpg(process, signal.SIGKILL)

    require(on.run("killed", kill) == -signal.SIGKILL, "the driver was not killed")
    report = on.finished("killed", on.run("killed"))
    require((report["resumed_after_round"] or 0) >= DISTURBED_ROUND, "the retry lost a finished round")
    return f"the retry went on after round {report['resumed_after_round']} of {report['rounds']}"


def cut_off(on: Cluster) -> str:
    """The worker loses its link while it writes a part of a round, and stays cut off."""
    lost: list[Host] = []

    def cut(client: str, _: Path) -> None:
        for worker in (worker for worker in on.workers if worker.address == client and not lost):
            lost.append(worker)
            worker.set_link(up=False)

    def arm(number: int, _: int) -> None:
        if number == DISTURBED_ROUND:
            on.storage.on_write = cut

    on.finished("cut-off", on.run("cut-off", arm))
    require(lost, "no worker was cut off")
    return f"the {lost[0].name} worker lost its link in round {DISTURBED_ROUND + 1}"


RUNS = {"undisturbed": undisturbed, "killed": killed, "cut-off": cut_off}


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    require(RUNS.keys() >= set(sys.argv[1:]), f"the runs are {', '.join(RUNS)}")
    with cluster(enter("scripts.hosts")) as started:
        for name, run in RUNS.items():
            if name in (sys.argv[1:] or RUNS):
                print(f"{name}:", flush=True)
                print(f"passed: {run(started)}; {len(started.expected):,} equal answers", flush=True)


if __name__ == "__main__":
    main()
