"""Starts a Spark standalone master and two workers on loopback, submits one job, and stops them.

python -m scripts.cluster run conf/job.toml
"""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pyspark

from scripts.archive import pack

ROOT = Path(__file__).resolve().parents[1]
SPARK_HOME = Path(os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent)
HOST = "127.0.0.1"
START_SECONDS = 120
QUIET = {"SPARK_CONF_DIR": str(ROOT / "conf")}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != "SPARK_REMOTE"} | {
        "SPARK_HOME": str(SPARK_HOME),
        "SPARK_LOCAL_IP": HOST,
        "SPARK_LOCAL_HOSTNAME": HOST,
        "PYSPARK_DRIVER_PYTHON": sys.executable,
        "PYSPARK_PYTHON": "/no/python/on/executors",
    }


@contextmanager
def daemon(command: Sequence[object], log: Path, ready: str, **variables: str) -> Iterator[None]:
    """Run a server until the block ends, which begins once its log says `ready`."""
    with log.open("wb") as stream:
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=stream,
            stderr=stream,
            cwd=log.parent,
            env=environment() | variables,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + START_SECONDS
        while ready not in log.read_text():
            if process.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"error: the {log.stem} did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.2)
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def submit_command(master: str, driver: str, archive: Path, properties: Sequence[str]) -> list[object]:
    """The command's own arguments follow."""
    settings = [
        f"spark.driver.host={driver}",
        f"spark.driver.bindAddress={driver}",
        "spark.ui.enabled=false",
        "spark.executor.memory=1g",
        "spark.sql.shuffle.partitions=2",
        *properties,
    ]
    command: list[object] = [SPARK_HOME / "bin/spark-submit", "--master", master]
    command += ["--properties-file", ROOT / "conf/cluster.conf"]
    command += [part for setting in settings for part in ("--conf", setting)]
    return [*command, "--py-files", archive, ROOT / "jobs/spark_chase_job.py"]


@dataclass(frozen=True)
class Cluster:
    master: str
    folder: Path

    def submit(self, arguments: Sequence[object], *properties: str) -> subprocess.Popen[str]:
        """Start the command with these arguments. spark-submit sends all that it prints to `stdout`."""
        command = submit_command(self.master, HOST, self.folder / "spark-chase.zip", properties)
        return subprocess.Popen(
            list(map(str, [*command, *arguments])),
            env=environment() | QUIET,
            stdout=subprocess.PIPE,
            text=True,
        )


@contextmanager
def cluster(worker_prefix: Sequence[object] = ()) -> Iterator[Cluster]:
    """`worker_prefix` is a command that starts the workers, as in a namespace of their own."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        port = free_port()
        master = f"spark://{HOST}:{port}"

        def start(name: str, main: str, ready: str, *arguments: object) -> None:
            command = [SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{main}", "--host", HOST]
            command += ["--webui-port", str(free_port())]
            flags = "-Dspark.master.rest.enabled=false -XX:TieredStopAtLevel=1"
            stack.enter_context(
                daemon(
                    [*(worker_prefix if name != "master" else ()), *command, *arguments],
                    folder / f"{name}.log",
                    ready,
                    SPARK_DAEMON_JAVA_OPTS=flags,
                    SPARK_LOCAL_DIRS=str(folder),
                )
            )

        start("master", "master.Master", "New state: ALIVE", "--port", port)
        for name in ("first worker", "second worker"):
            resources = ["--cores", 1, "--memory", "2g", "--work-dir", folder / name.split()[0]]
            start(name, "worker.Worker", "Successfully registered with master", *resources, master)
        pack(folder / "spark-chase.zip")
        yield Cluster(master, folder)


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with cluster() as started, started.submit(sys.argv[1:]) as job:
        try:
            for line in job.stdout or ():
                print(line, end="", flush=True)
            return job.wait()
        finally:
            job.terminate()


if __name__ == "__main__":
    sys.exit(main())
