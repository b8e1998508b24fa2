"""What a database must do to be a source."""

from __future__ import annotations

import importlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from spark_chase.errors import DataError, SparkChaseError, first_line
from spark_chase.language.columns import fitting, nearest
from spark_chase.sources.columns import Column

_WRAPPING = re.compile(r".*\[libpq\] (?:.*ERROR:  )?")

COLLATED = " with a collation"
"""Follows the type of a text column that may take different texts to be equal."""


class Relation(NamedTuple):
    schema: str
    name: str
    visible: bool = True
    """Whether its name alone finds it."""

    @property
    def sql(self) -> str:
        return f"{quoted(self.schema)}.{quoted(self.name)}"

    def __str__(self) -> str:
        return self.name if self.visible else f"{self.schema}.{self.name}"


class Texts(NamedTuple):
    """Rows in the text forms of their types."""

    columns: Sequence[Column]
    rows: Iterable[Sequence[str | None]]


def quoted(name: str) -> str:
    """Only a name that the database itself has listed is ever put into a statement."""
    return '"' + name.replace('"', '""') + '"'


def driver(module: str, packages: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(f"reading {purpose} needs a driver", hint=f"pip install {packages}") from None


class Database(ABC):
    """It connects when it is first asked, and holds its snapshot until it is closed."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._open: Any = None

    def __str__(self) -> str:
        return self._title

    __repr__ = __str__

    @property
    def _connection(self) -> Any:
        if self._open is None:
            self._open = self._connect()
        return self._open

    def close(self) -> None:
        connection, self._open = self._open, None
        if connection is not None:
            self._disconnect(connection)

    def _disconnect(self, connection: Any) -> None:
        connection.close()

    def _without_secrets(self, text: str) -> str:
        return text

    @contextmanager
    def reading(self, what: object) -> Iterator[None]:
        try:
            yield
        except SparkChaseError:
            raise
        except Exception as error:
            cause = _WRAPPING.sub("", first_line(Exception(self._without_secrets(str(error)))))
            raise DataError(f"cannot read {what}: {cause}") from None

    def relations(self) -> list[Relation]:
        with self.reading(self):
            return self._relations()

    def relation(self, name: str) -> Relation:
        relations = self.relations()
        for names in ([*map(str, relations)], [f"{own.schema}.{own.name}" for own in relations]):
            if len(found := fitting(name, names)) == 1:
                return relations[found[0]]
        hint = (
            nearest(name, [*map(str, relations)]).replace("its columns", "its tables") if relations else None
        )
        raise DataError(f"{self} has no table {name}, or several that fit", hint=hint)

    @abstractmethod
    def _connect(self) -> Any: ...

    @abstractmethod
    def _relations(self) -> list[Relation]: ...

    @abstractmethod
    def columns(self, relation: Relation) -> list[str]: ...

    @abstractmethod
    def described(self, relation: Relation) -> list[tuple[str, str, bool]]:
        """For each column its name, its declared type, and whether it may be NULL."""

    def has_index(self, relation: Relation) -> bool:
        """False also where that makes no difference to the SQL."""
        return False

    @abstractmethod
    def key(self, relation: Relation) -> list[str]:
        """The columns of its primary key, if it has one."""

    @abstractmethod
    def read(self, relation: Relation, names: Sequence[str]) -> Any:
        """These columns, as `Texts` or as anything that streams Arrow."""


class LocalDatabase(Database):
    """A file, or a connection of the user's. That stays open, and in the transaction that it was in."""

    def __init__(self, source: Any, product: str) -> None:
        super().__init__(str(source) if isinstance(source, Path) else f"the {product} connection")
        self._source = source
        self._began = False

    def _disconnect(self, connection: Any) -> None:
        if self._began:
            connection.rollback()
        if connection is not self._source:
            connection.close()
