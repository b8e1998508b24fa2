"""One program, with an infinite chase and an EGD, gives the same answers however the run is disturbed."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from scripts.cluster import cluster
from tests.support.runs import ROOT, on_spark

PROGRAM = """
    at(P, W), ward(W) :- patient(P).
    V = W :- at(P, V), at(P, W).
    care(W, N) :- ward(W).
    care(N, M) :- care(W, N).
    [cared] ?(P, W) :- at(P, W), care(W, N), care(N, M).
"""
EXPECTED = sorted(f"p{i},w{i % 7}" for i in range(0, 300, 2))
QUICK = [f"spark.{role}.extraJavaOptions=-XX:TieredStopAtLevel=1" for role in ("driver", "executor")]
KILLED_DRIVER = """
import os, signal, sys
from spark_chase.cli import main
from spark_chase.cli import delivery
from spark_chase.chase.recovery.checkpoint import Checkpoint

def die():
    os.killpg(0, signal.SIGKILL)

save, write = Checkpoint.save, delivery.write_tables
point = sys.argv.pop(1)
if point == "after a round":
    Checkpoint.save = lambda *given: (save(*given), die())
elif point == "within a round":
    Checkpoint.save = lambda self, state, *rest: die() if state.resumptions else save(self, state, *rest)
else:
    delivery.write_tables = lambda *given: (write(*given), die())
main.main()
"""


@pytest.fixture
def job(write, tmp_path):
    write("data/patient.csv", "who\n" + "".join(f"p{i}\n" for i in range(300)))
    write("data/at.csv", "who,ward\n" + "".join(f"{row}\n" for row in EXPECTED))
    arguments = ["query", write("p.dlgp", PROGRAM), "--data", tmp_path / "data", "--format", "csv"]
    return [*arguments, "--out", tmp_path / "out"]


def finished(folder):
    assert (folder / "out/cared.csv").read_text().splitlines()[1:] == EXPECTED
    assert (folder / "out/_SUCCESS").exists()
    assert not list(folder.glob(".out.*"))
    report = json.loads((folder / "out/report.json").read_text())
    assert report["complete"] and report["resumptions"] and report["facts"]["merged_nulls"] == 150
    return report


def test_local_mode(engine, command, job, tmp_path):
    assert command(*job).status == 0
    finished(tmp_path)


@pytest.mark.breadth
def test_the_driver_is_killed_three_times_and_resumes(engine, command, job, tmp_path):
    job += ["--checkpoint", tmp_path / "saved"]
    rounds = []
    for point in ("after a round", "within a round", "in the final write"):
        arguments = [
            sys.executable,
            "-c",
            KILLED_DRIVER,
            point,
            *job,
            "--engine",
            "spark" if on_spark(engine) else "embedded",
        ]
        killed = subprocess.run(
            arguments, start_new_session=True, env=os.environ | {"SPARK_LOCAL_DIRS": str(tmp_path / "spark")}
        )
        assert killed.returncode == -signal.SIGKILL and not Path("out").exists()
        rounds.append(json.loads(Path("saved/checkpoint.json").read_text())["state"]["rounds"])
    assert rounds == sorted(set(rounds))
    assert list(tmp_path.glob(".out.*draft*/cared.csv"))
    assert command(*job).status == 0
    assert finished(tmp_path)["resumed_after_round"] == rounds[-1]
    assert not list(Path("saved").iterdir())


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    """A folder of the driver's, and the command that hides it from a process. That is empty where none works."""
    folder = tmp_path_factory.mktemp("private")
    hide = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs none "$0" && exec "$@"',
        folder,
    ]
    works = shutil.which("unshare") and subprocess.run([*hide, "true"], capture_output=True).returncode == 0
    return folder, hide if works else []


@pytest.fixture(scope="module")
def two_workers(java, private):
    with cluster(private[1]) as started:
        yield started


def executors():
    children = psutil.Process().children(recursive=True)
    alive = [child for child in children if child.status() != psutil.STATUS_ZOMBIE]
    return [
        child for child in alive if any("CoarseGrainedExecutorBackend" in part for part in child.cmdline())
    ]


@pytest.mark.own_jvm
@pytest.mark.slow
@pytest.mark.parametrize(("steps", "killed_after"), [(3, 3), (64, 12)])
def test_two_workers_with_their_executors_killed_in_a_recursion(
    two_workers, job, write, tmp_path, steps, killed_after
):
    write("data/next.csv", "source,target\n" + "".join(f"n{i},n{i + 1}\n" for i in range(steps)))
    chain = write("chain.dlgp", "r(n0). r(Y) :- r(X), next(X, Y). [reached] ?(X) :- r(X).")
    with two_workers.submit([*job, chain], *QUICK) as submitted:
        said = []
        for line in submitted.stdout:
            said.append(line)
            if line.startswith((f"round {killed_after}:", f"round {killed_after} ")):
                running = executors()
                for executor in running:
                    executor.kill()
    assert submitted.returncode == 0, "".join(said)
    assert len(running) == 2
    assert finished(tmp_path)["rounds"] < 50
    assert (tmp_path / "out/reached.csv").read_text().split()[1:] == sorted(f"n{i}" for i in range(steps + 1))


@pytest.mark.own_jvm
@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--out", "--checkpoint"])
def test_a_folder_that_the_executors_cannot_see_is_refused_first(two_workers, private, job, tmp_path, flag):
    if not private[1]:
        pytest.skip("this system has no mount namespaces for its users")
    with two_workers.submit([*job, "--scratch", tmp_path, flag, private[0] / "results"], *QUICK) as submitted:
        said = submitted.stdout.read()
    assert submitted.returncode == 2 and "the executors cannot see" in said and "round 1" not in said


@pytest.mark.slow
@pytest.mark.own_jvm
def test_hosts_that_are_apart(java):
    finished = subprocess.run(
        [sys.executable, "-m", "scripts.hosts"], cwd=ROOT, capture_output=True, text=True
    )
    if finished.stderr.rstrip().endswith(("make namespaces", "iproute2")):
        pytest.skip(finished.stderr)
    assert finished.returncode == 0 and finished.stdout.count("passed: ") == 3, (
        finished.stdout + finished.stderr
    )
