"""A PostgreSQL server on loopback, in a temporary folder, for the tests and the benchmarks."""

from __future__ import annotations

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

PASSWORD = "k7-quartz-lantern"


def programs() -> Path | None:
    """Debian keeps the server's programs off the path."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


@contextmanager
def server() -> Iterator[str]:
    """Gives its URL. The server refuses to run as root, so root runs it as nobody."""
    folder = programs()
    assert folder, "PostgreSQL is not installed"
    home = tempfile.mkdtemp()  # A TemporaryDirectory would go at exit, before the server has stopped.
    with ExitStack() as stack, socket.socket() as probe:
        stack.callback(shutil.rmtree, home)
        probe.bind(("127.0.0.1", 0))
        port, user = probe.getsockname()[1], "nobody" if os.geteuid() == 0 else None
        probe.close()
        Path(home, "password").write_text(PASSWORD)
        for path in (home, Path(home, "password")) if user else ():
            shutil.chown(path, "nobody")
        how: dict[str, Any] = {"user": user, "cwd": home, "check": True, "capture_output": True}
        options = "-D data -U owner -A scram-sha-256 --pwfile password -E UTF8 --no-locale --no-sync"
        subprocess.run([folder / "initdb", *options.split()], **how)
        settings = f"-h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off"
        subprocess.run([folder / "pg_ctl", "-D", "data", "-l", "log", "-o", settings, "-w", "start"], **how)
        try:
            yield f"postgresql://owner:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            subprocess.run([folder / "pg_ctl", "-D", "data", "-m", "immediate", "stop"], **how)


def execute(url: str, script: str) -> None:
    folder = programs()
    assert folder
    line = [str(folder / "psql"), "--quiet", "--no-psqlrc", "--set", "ON_ERROR_STOP=1", url]
    subprocess.run(line, input=script, encoding="utf-8", check=True, stdout=subprocess.DEVNULL)
