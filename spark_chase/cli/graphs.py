"""Writes a graph as DOT, and as SVG where Graphviz is installed."""

from __future__ import annotations

import shutil
import subprocess

from spark_chase.cli import display
from spark_chase.errors import DataError
from spark_chase.files.locations import locate
from spark_chase.files.text import read_bytes

_OURS = ("digraph positions {", "digraph proof {", "<title>positions</title>", "<title>proof</title>")


def write_graph(dot: str, path: str) -> None:
    """DOT always. For a name that ends in .svg, the DOT goes beside it, and the SVG is drawn if it can be."""
    is_svg = path.lower().endswith(".svg")
    dot_path = f"{path[:-4]}.dot" if is_svg else path
    for file in map(locate, {path, dot_path}):
        if file.size and not any(mark.encode() in read_bytes(file, 4096) for mark in _OURS):
            raise DataError(f"{file} exists, and is not a graph of spark-chase", hint="name another file")
    try:
        locate(dot_path).write_text(dot)
        if is_svg and shutil.which("dot"):
            drawn = subprocess.run(["dot", "-Tsvg"], input=dot.encode(), capture_output=True, check=True)
            locate(path).write_text(drawn.stdout.decode())
        elif is_svg:
            display.note("warning", f"Graphviz is not installed, so only {dot_path} was written")
    except OSError as error:
        raise DataError(f"cannot write {path}: {error.strerror or error}") from None
