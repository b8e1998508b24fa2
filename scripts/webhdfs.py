"""Serves a folder by the WebHDFS protocol, so that Hadoop's own client reaches it over the network.

It stands in for HDFS, whose servers PySpark does not ship. It has no users, blocks or replicas.
"""

from __future__ import annotations

import json
import os
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

PREFIX = "/webhdfs/v1"
_EXCEPTIONS = {
    FileNotFoundError: (404, "java.io.FileNotFoundException"),
    NotADirectoryError: (404, "java.io.FileNotFoundException"),
    FileExistsError: (403, "org.apache.hadoop.fs.FileAlreadyExistsException"),
}


class Storage(ThreadingHTTPServer):
    block_on_close = False

    def __init__(self, host: str, root: Path) -> None:
        super().__init__((host, 0), _Handler)
        self.root = root
        self.uri = f"webhdfs://{host}:{self.server_port}"
        self.on_write: Callable[[str, Path], None] = lambda client, file: None
        """Hears of each file that a client has begun to write."""


@contextmanager
def serving(host: str, root: Path) -> Iterator[Storage]:
    with Storage(host, root) as storage:
        threading.Thread(target=storage.serve_forever, daemon=True).start()
        try:
            yield storage
        finally:
            storage.shutdown()


def _status(path: Path, suffix: str = "") -> dict[str, object]:
    found = path.stat()
    return {
        "pathSuffix": suffix,
        "type": "DIRECTORY" if path.is_dir() else "FILE",
        "length": 0 if path.is_dir() else found.st_size,
        "modificationTime": found.st_mtime_ns // 10**6,
        "permission": f"{found.st_mode & 0o777:o}",
        **{"accessTime": 0, "blockSize": 1 << 27, "replication": 1, "owner": "spark", "group": "spark"},
    }


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Storage

    def log_message(self, format: str, *args: object) -> None:
        """The clients' logs tell of what fails."""

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def _reply(self, code: int, body: object = b"", **headers: str) -> None:
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        # With a Content-Type, the client needs a parser for that header, which PySpark does not ship.
        self.send_response(code)
        for name, value in {"Content-Length": str(len(content)), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def _local(self, path: str) -> Path:
        return self.server.root / os.path.normpath(f"/{path}").lstrip("/")

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        options, path = dict(parse_qsl(url.query)), self._local(unquote(url.path).removeprefix(PREFIX))
        try:
            if options["op"] == "CREATE":
                self._create(path, options)
            else:
                self._reply(200, self._result(options["op"], path, options))
        except OSError as error:
            code, name = _EXCEPTIONS.get(type(error), (403, "java.io.IOException"))
            problem = {"exception": name.rpartition(".")[2], "javaClassName": name, "message": str(error)}
            self._reply(code, {"RemoteException": problem}, Connection="close")

    do_PUT = do_DELETE = do_GET  # noqa: N815

    def _result(self, operation: str, path: Path, options: dict[str, str]) -> object:
        match operation:
            case "GETFILESTATUS":
                return {"FileStatus": _status(path)}
            case "LISTSTATUS":
                found = [_status(own, own.name) for own in sorted(path.iterdir())] if path.is_dir() else None
                return {"FileStatuses": {"FileStatus": [_status(path)] if found is None else found}}
            case "GETFILEBLOCKLOCATIONS":
                return {"BlockLocations": {"BlockLocation": []}}
            case "OPEN":
                with path.open("rb") as stream:
                    stream.seek(int(options.get("offset", 0)))
                    return stream.read(int(options.get("length", -1)))
            case "MKDIRS":
                path.mkdir(parents=True, exist_ok=True)
                return {"boolean": True}
            case "RENAME":
                return {"boolean": self._rename(path, self._local(options["destination"]))}
            case "DELETE":
                if existed := path.exists():
                    remove = shutil.rmtree if options.get("recursive") == "true" else os.rmdir
                    remove(path) if path.is_dir() else path.unlink()
                return {"boolean": existed}
            case "SETTIMES":
                os.utime(path, ns=(int(options["modificationtime"]) * 10**6,) * 2)
                return b""
            case "SETPERMISSION":
                path.chmod(int(options["permission"], 8))
                return b""
        raise OSError(f"{operation} is not supported")

    @staticmethod
    def _rename(path: Path, target: Path) -> bool:
        """As in HDFS, it moves into a folder that exists, and never replaces anything."""
        target = target / path.name if target.is_dir() else target
        if possible := path.exists() and target.parent.is_dir() and not target.exists():
            path.rename(target)
        return possible

    def _create(self, path: Path, options: dict[str, str]) -> None:
        """A client first asks where to send the content."""
        replaces = options.get("overwrite") == "true"
        if "data" not in options:
            if path.exists() and not replaces:
                raise FileExistsError(path.name)
            self._reply(307, Location=f"http://{self.headers['Host']}{self.path}&data=true")
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb" if replaces else "xb") as stream:
            self.server.on_write(self.client_address[0], path)
            if self.headers["Transfer-Encoding"] == "chunked":
                while size := int(self.rfile.readline().strip() or "0", 16):
                    stream.write(self.rfile.read(size))
                    self.rfile.readline()
                self.rfile.readline()
            else:
                stream.write(self.rfile.read(int(self.headers["Content-Length"] or 0)))
        self._reply(201)
