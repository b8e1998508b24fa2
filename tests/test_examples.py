import re
import shlex
import shutil

import pytest

from tests.support.runs import ROOT


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("quality", [3, 0, 0]),
        pytest.param("control", [0, 0, 3], marks=pytest.mark.breadth),
        pytest.param("library", [0, 0, 0], marks=pytest.mark.breadth),
    ],
)
def test_a_walk_through_prints_what_it_shows(engine, command, tmp_path, name, statuses):
    shutil.copytree(ROOT / "examples" / name, tmp_path, dirs_exist_ok=True)
    sessions = re.findall(
        r"```console\n\$ spark-chase (.*?)\n(.*?)```", (tmp_path / "README.md").read_text(), re.S
    )
    finished = [command(*shlex.split(line), "--quiet") for line, _ in sessions]
    assert [run.out.strip() for run in finished] == [shown.strip() for _, shown in sessions]
    assert [run.status for run in finished] == statuses
