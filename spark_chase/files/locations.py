"""Paths on the local disk or on any Hadoop file system, behind one interface."""

from __future__ import annotations

import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from stat import S_IMODE, S_IRWXU, S_ISDIR
from typing import IO
from urllib.parse import unquote

from spark_chase.errors import DataError

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")

remote: Callable[[str], Location] | None = None
"""Reaches a URI off the local disk. Only an engine can, so the layers below set this."""


@dataclass(frozen=True)
class Status:
    is_folder: bool
    size: int
    modified_ns: int


class Location(ABC):
    """A file or folder. `str` gives it as the user wrote it, and `uri` as Spark takes it."""

    is_local = False

    @property
    @abstractmethod
    def uri(self) -> str: ...

    @property
    @abstractmethod
    def parent(self) -> Location: ...

    @abstractmethod
    def __truediv__(self, name: str) -> Location: ...

    @abstractmethod
    def status(self) -> Status | None: ...

    @abstractmethod
    def children(self) -> list[Location]: ...

    @abstractmethod
    def open(self) -> IO[bytes]: ...

    @abstractmethod
    def create(self) -> IO[bytes]:
        """Open for writing, making the parent folders."""

    @abstractmethod
    def make_folder(self) -> None: ...

    @abstractmethod
    def rename(self, target: Location) -> None: ...

    @abstractmethod
    def remove(self) -> None:
        """Delete the file or the whole folder, if it exists."""

    @abstractmethod
    def lock(self, owner: Location) -> AbstractContextManager[None]:
        """Hold this file as the lock on `owner`. The lock of a killed run lapses."""

    @property
    def name(self) -> str:
        return self.uri.rstrip("/").rpartition("/")[2]

    @property
    def pattern(self) -> str:
        """The URI for Spark's readers, which expand globs."""
        return glob_escaped(self.uri)

    @property
    def key(self) -> str:
        """The authority and the path, the same however the URI was spelled."""
        return self.uri.partition("://")[2]

    @property
    def size(self) -> int:
        status = self.status()
        return status.size if status else 0

    def entries(self) -> list[tuple[Location, Status | None]]:
        """The children, each with its status. A broken link has none."""
        return [(child, child.status()) for child in self.children()]

    def resolved(self) -> Location:
        """The location behind any symbolic links."""
        return self

    def is_link(self) -> bool:
        return False

    def tail(self, count: int) -> bytes:
        """The last bytes of the file."""
        with self.open() as stream:
            stream.seek(max(0, self.size - count))
            return stream.read()

    def exists(self) -> bool:
        return self.status() is not None

    def is_folder(self) -> bool:
        status = self.status()
        return status is not None and status.is_folder

    def contains(self, other: Location) -> bool:
        inside = (other.key.rstrip("/") + "/").startswith(self.key.rstrip("/") + "/")
        return inside and self.is_local == other.is_local

    def write_text(self, text: str) -> None:
        """Replace the file, so that no reader sees half of it."""
        try:
            with self.draft.create() as stream:
                stream.write(text.encode())
        except OSError:
            self.draft.remove()
            raise
        self.draft.rename(self)

    @property
    def draft(self) -> Location:
        """Where `write_text` puts the text first."""
        return self.parent / f".{self.name}.spark-chase-draft"

    @abstractmethod
    def take_permissions(self, model: Location) -> None:
        """Give this folder the mode of another, and its group where that is allowed."""


def glob_escaped(uri: str) -> str:
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", uri)


def busy(owner: Location) -> DataError:
    return DataError(f"another run is using {owner}", hint="wait for it to end, or choose another folder")


class LocalLocation(Location):
    is_local = True

    def __init__(self, path: Path) -> None:
        self._shown = path
        # Behind a symbolic link, `..` does not undo the name before it.
        self.path = Path(os.path.realpath(path) if ".." in path.parts else os.path.abspath(path))

    def __str__(self) -> str:
        return str(self._shown)

    @property
    def uri(self) -> str:
        return f"file://{self.path.as_posix()}"

    @property
    def parent(self) -> Location:
        return LocalLocation(self.path.parent if self._shown.name in ("", "..") else self._shown.parent)

    def __truediv__(self, name: str) -> Location:
        return LocalLocation(self._shown / name)

    def resolved(self) -> Location:
        return self if self.path.resolve() == self.path else LocalLocation(self.path.resolve())

    def is_link(self) -> bool:
        return self.path.is_symlink()

    def status(self) -> Status | None:
        try:
            stat = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Status(S_ISDIR(stat.st_mode), stat.st_size, stat.st_mtime_ns)

    def children(self) -> list[Location]:
        return [self / name for name in sorted(os.listdir(self.path))]

    def open(self) -> IO[bytes]:
        return self.path.open("rb")

    def create(self) -> IO[bytes]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        return self.path.open("wb")

    def make_folder(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)

    def rename(self, target: Location) -> None:
        assert isinstance(target, LocalLocation)
        os.replace(self.path, target.path)

    def take_permissions(self, model: Location) -> None:
        assert isinstance(model, LocalLocation)
        stat = model.path.stat()
        with suppress(OSError):
            os.chown(self.path, -1, stat.st_gid)
        with suppress(OSError):  # Some mounted file systems have no modes.
            shutil.copystat(model.path, self.path)  # It also copies an access control list.
            self.path.chmod(S_IMODE(stat.st_mode) | S_IRWXU)  # The run still has to write there.

    def remove(self) -> None:
        if self.path.is_dir() and not self.path.is_symlink():
            shutil.rmtree(self.path, ignore_errors=True)
        else:
            self.path.unlink(missing_ok=True)

    @contextmanager
    def lock(self, owner: Location) -> Iterator[None]:
        import fcntl  # POSIX only, and not needed to read programs.

        self.path.parent.mkdir(parents=True, exist_ok=True)
        while True:
            with self.path.open("ab") as stream:
                try:
                    fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise busy(owner) from None
                held = False
                with suppress(FileNotFoundError):  # The last holder may have deleted the file meanwhile.
                    held = os.path.samestat(os.fstat(stream.fileno()), self.path.stat())
                if held:
                    try:
                        yield
                    finally:
                        if not self.size:  # Or it was someone else's file.
                            self.path.unlink(missing_ok=True)
                    return


POSTGRES = re.compile(r"(?i)\Apostgres(?:ql)?(?:\+\w+)?://")
"""The start of a database's URL, also as SQLAlchemy writes it."""


def is_uri(path: str) -> bool:
    return bool(_SCHEME.match(path))


def is_remote(path: str) -> bool:
    return is_uri(path) and not path.startswith("file:") and not POSTGRES.match(path)


def locate(path: str | os.PathLike[str]) -> Location:
    """A path without a scheme is on the local disk."""
    text = os.fspath(path)
    if text.startswith("file:"):
        plain = re.sub(r"^file:(//(localhost)?(?=/))?", "", text)
        return LocalLocation(Path(plain if os.path.exists(plain) else unquote(plain)))
    if is_uri(text):
        assert remote is not None
        return remote(text)
    return LocalLocation(Path(text))
