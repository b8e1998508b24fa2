"""Hosts that share no network and no folder with the machine, nor any folder with one another. It needs Linux.

Everything happens within one set of namespaces, which the kernel removes with all its processes, links and mounts
when the first process ends.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

SWITCH = "10.0.0.1"
"""The address of the bridge that joins the hosts, where the calling process can listen."""
_FOLDER = "SPARK_CHASE_HOSTS"
_APART = ("--map-root-user", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True, env=os.environ | {"PATH": _PATH})


def enter(module: str) -> Path:
    """Run the module again within new namespaces, and exit with its status. There, return the run's folder."""
    if _FOLDER in os.environ:
        subprocess.run(["mount", "-t", "tmpfs", "none", "/run"], check=True)
        _ip("link", "set", "lo", "up")
        _ip("link", "add", "switch", "up", "type", "bridge")
        _ip("address", "add", f"{SWITCH}/24", "dev", "switch")
        return Path(os.environ[_FOLDER])
    if not (shutil.which("unshare") and shutil.which("ip", path=_PATH)):
        raise SystemExit("error: this needs unshare and ip, from util-linux and iproute2")
    if subprocess.run(["unshare", *_APART, "true"]).returncode:
        raise SystemExit("error: this system does not let its users make namespaces")
    with tempfile.TemporaryDirectory() as folder:
        command = ["unshare", *_APART, sys.executable, "-m", module, *sys.argv[1:]]
        raise SystemExit(
            subprocess.run(command, env=os.environ | {_FOLDER: folder, "PATH": _PATH}).returncode
        )


@dataclass(frozen=True)
class Host:
    name: str
    address: str
    root: Path
    """The run's folder. A host's processes find their own folder in its place, and so see nobody else's."""

    @property
    def folder(self) -> Path:
        """The host's own folder, as the caller sees it."""
        return self.root / self.name

    @property
    def prefix(self) -> list[object]:
        """A command that runs the rest of its line on this host."""
        script = 'hostname "$2" && mount --bind "$0" "$1" && cd "$1" && shift 2 && exec "$@"'
        private = ["unshare", "--mount", "--uts", "sh", "-c", script, self.folder, self.root, self.name]
        return ["ip", "netns", "exec", self.name, *private]

    def set_link(self, up: bool) -> None:
        _ip("link", "set", "dev", self.name, "up" if up else "down")


def make_hosts(root: Path, names: Sequence[str]) -> list[Host]:
    hosts = [Host(name, f"10.0.0.{number}", root) for number, name in enumerate(names, 2)]
    table = root / "hosts"
    table.write_text(
        f"127.0.0.1 localhost\n{SWITCH} switch\n" + "".join(f"{host.address} {host.name}\n" for host in hosts)
    )
    subprocess.run(["mount", "--bind", table, "/etc/hosts"], check=True)
    for host in hosts:
        host.folder.mkdir()
        _ip("netns", "add", host.name)
        _ip("link", "add", "name", host.name, "type", "veth", "peer", "name", "eth0", "netns", host.name)
        _ip("link", "set", "dev", host.name, "master", "switch", "up")
        _ip("-netns", host.name, "address", "add", f"{host.address}/24", "dev", "eth0")
        for link in ("lo", "eth0"):
            _ip("-netns", host.name, "link", "set", link, "up")
    return hosts
