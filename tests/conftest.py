"""A test that takes `engine` runs on both. One marked `breadth` runs on Spark only with -m slow."""

import os
import shutil
from collections import Counter
from dataclasses import dataclass

import pytest

from scripts import postgres
from spark_chase import Embedded, SparkChaseError
from spark_chase.chase.matching import sampling
from spark_chase.cli.main import invoke
from spark_chase.cli.spark import Spark
from spark_chase.engines.embedded import costs as embedded_costs
from spark_chase.engines.spark import costs as spark_costs
from spark_chase.engines.spark import launcher
from spark_chase.planning import cyclic
from spark_chase.rewriting.thresholds import THRESHOLDS

SKIPPED = "SKIPPED, since"


def pytest_generate_tests(metafunc):
    if "engine" in metafunc.fixturenames:
        engines = ["embedded", pytest.param("spark", marks=pytest.mark.spark)]
        metafunc.parametrize("engine", engines, indirect=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The Spark tests come first and go to one worker, so that they share a session."""
    for item in items:
        if "java" in item.fixturenames:
            item.add_marker(pytest.mark.spark)
        if "engine" in item.fixturenames and all(map(item.get_closest_marker, ("spark", "breadth"))):
            item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("spark"):
            item.add_marker(pytest.mark.xdist_group("spark" if "own_jvm" not in item.keywords else "own"))
    items.sort(key=lambda item: not item.get_closest_marker("spark"))


def pytest_terminal_summary(terminalreporter):
    reasons = (str(r.longrepr[-1]).partition(SKIPPED)[2] for r in terminalreporter.stats.get("skipped", ()))
    for reason, count in Counter(filter(None, reasons)).items():
        terminalreporter.write_line(f"{count} tests were {SKIPPED}{reason}", yellow=True)


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{SKIPPED} {reason}")


@pytest.fixture(scope="session")
def java():
    try:
        launcher.check_java()
    except SparkChaseError as error:
        missing(f"there is no usable Java: {error}")


@pytest.fixture(scope="session")
def postgres_server():
    if not postgres.programs():
        missing("PostgreSQL is not installed")
    with postgres.server() as url:
        yield url


@pytest.fixture
def postgres_url(postgres_server):
    """Of an empty database."""
    postgres.execute(
        postgres_server, "set client_min_messages = error; drop schema public cascade; create schema public"
    )
    return postgres_server


@pytest.fixture(scope="session")
def browser():
    return (
        shutil.which("chromium") or shutil.which("chromium-browser") or missing("Chromium is not installed")
    )


@pytest.fixture
def engine(request):
    return Embedded() if request.param == "embedded" else request.getfixturevalue("spark")


@pytest.fixture(scope="session")
def spark(java, tmp_path_factory):
    home = tmp_path_factory.mktemp("spark")
    settings = {
        "spark.master": "local[2]",
        "spark.sql.warehouse.dir": str(home / "warehouse"),
        "spark.driver.extraJavaOptions": f"-Dderby.system.home={home}",
        "spark.hadoop.fs.viewfs.mounttable.test.link./disk": "file:///",
        "spark.hadoop.fs.viewfs.mounttable.default.link./disk": "file:///",
    }
    starter = Spark({} if "SPARK_REMOTE" in os.environ else settings, verbose=False)
    starter.input_bytes = 0
    yield starter.get()
    starter.stop()


@pytest.fixture
def classic(spark):
    if "SPARK_REMOTE" in os.environ:
        pytest.skip("needs a classic session")
    return spark


@pytest.fixture
def costs(monkeypatch):
    """Sets thresholds, on each engine that has them."""

    def set_costs(**values):
        for name, value in values.items():
            owners = [
                own for own in (embedded_costs.COSTS, spark_costs.COSTS, THRESHOLDS) if hasattr(own, name)
            ]
            assert owners, f"there is no threshold {name}"
            for own in owners:
                monkeypatch.setattr(own, name, value)

    return set_costs


@pytest.fixture(params=["broadcast", "shuffle"])
def as_if_large(request, costs):
    """Makes a few rows take the paths that millions would."""
    costs(slight=4, doubled=2, waits=4, measured=4, squared=4, met_twice=0)
    if request.param == "broadcast":
        costs(few=40, compiled=0, apart=4)
    else:
        costs(few=0, compiled=10**9, apart=1)


@pytest.fixture
def eager(costs, monkeypatch):
    """Makes a few facts worth every choice of the planner."""
    costs(waits=8, measured=2, squared=0, met_twice=0, deep=3)
    monkeypatch.setattr(cyclic, "WORTH_COUNTING", 0)
    monkeypatch.setattr(sampling, "SAMPLE", 16)


@pytest.fixture
def on_ids(costs):
    """Ids cost nothing, and a recursion soon goes into statements of a few rounds."""
    costs(encoding=0, statement=0, scan=8, keyed_after=1, keyed_rounds=(2, 8), small_delta=1_000)
    costs(packed=0, packed_partners=0.5, packed_ids=1)


@pytest.fixture
def only_text(costs):
    costs(encoding=float("inf"))


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def command(request, capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. It uses the test's engine, if that has one."""
    used = request.getfixturevalue("engine") if "engine" in request.fixturenames else None
    name = used and ("embedded" if isinstance(used, Embedded) else "spark")
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        flags = ["--engine", name] if name and arguments[0] not in ("analyze", "rewrite") else []
        status = invoke([str(argument) for argument in [*arguments, *flags]])
        finished = Finished(status, *capsys.readouterr())
        assert "Traceback" not in finished.err
        return finished

    return run


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
