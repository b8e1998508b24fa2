import re
import shlex
import shutil

from tests.support.runs import ROOT


def test_the_walk_through_prints_what_it_shows(engine, command, tmp_path):
    shutil.copytree(ROOT / "examples/quality", tmp_path, dirs_exist_ok=True)
    sessions = re.findall(
        r"```console\n\$ spark-chase (.*?)\n(.*?)```", (tmp_path / "README.md").read_text(), re.S
    )
    finished = [command(*shlex.split(line), "--quiet") for line, _ in sessions]
    assert [run.out.strip() for run in finished] == [shown.strip() for _, shown in sessions]
    assert [run.status for run in finished] == [3, 0, 0]
