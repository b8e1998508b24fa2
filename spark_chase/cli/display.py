"""What the command shows: results on standard output, and all else on standard error."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from spark_chase.cli.secrets import redacted

if TYPE_CHECKING:
    from collections.abc import Callable


def printable(text: str) -> str:
    """Data must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def result(text: object) -> None:
    click.echo(printable(str(text)))


def document(lines: Iterable[str]) -> None:
    """JSON or N-Triples. Both have an escape for each character that could steer a terminal."""
    for line in lines:
        click.echo(re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: f"\\u{ord(found[0]):04X}", line).encode())


def aside(text: str) -> None:
    click.echo(printable(redacted(text)), err=True)


def note(kind: str, text: object) -> None:
    lead = click.style(f"{kind}: ", fg="red" if kind == "error" else "yellow", bold=True)
    click.echo(lead + printable(redacted(str(text))), err=True)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns that are never cut or wrapped, so that the output can be searched."""
    from rich.cells import cell_len

    lines = [[printable(cell).replace("\n", "\\n") for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    padded = ([cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths)] for line in lines)
    return "\n".join("  ".join(line).rstrip() for line in padded)


@contextmanager
def progress(quiet: bool) -> Iterator[Callable[[object], None]]:
    """On a terminal one line that updates, and in a log a line per round."""
    if quiet:
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True).status("reading the tables") as status:
            yield lambda round: status.update(str(round))
    else:
        yield lambda round: click.echo(str(round), err=True)
