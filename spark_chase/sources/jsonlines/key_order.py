"""The order of a JSON file's keys, which the engines' readers do not keep."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from itertools import islice

from spark_chase.files.locations import Location
from spark_chase.sources.columns import Column
from spark_chase.sources.delimited.records import lines_of
from spark_chase.sources.jsonlines.objects import objects_of

_SAMPLE_LINES = 1000
_KEY = re.compile(r"""(?:"((?:[^"\\\n]|\\.)*)"|'((?:[^'\\\n]|\\.)*)'|([\w$]+))(\s*:)?|//.*|/\*[\s\S]*?\*/""")


def key_order(file: Location, encoding: str, strict: bool) -> list[str]:
    """Without `strict`, the file may be in any of the looser forms that Spark's options allow."""
    if strict:
        objects = sorted(islice(objects_of(file, encoding), _SAMPLE_LINES), key=len, reverse=True)
        return list(dict.fromkeys(key for pairs in objects for key, _ in pairs))
    lines = list(islice(lines_of(file, encoding), _SAMPLE_LINES))
    texts = [*sorted(lines, key=lambda line: -len(_loose_keys(line)))[:1], "".join(lines)]
    whole = texts[0].strip().startswith("{") and texts[0].strip().rstrip(",").endswith("}")
    return list(dict.fromkeys(key for text in texts[0 if whole else -1 :] for key in _loose_keys(text)))


def _loose_keys(text: str) -> list[str]:
    keys = [found[1] or found[2] or found[3] or "" for found in _KEY.finditer(text) if found[4]]
    return [re.sub(r"(\\u[0-9a-fA-F]{4})+|\\[\"\\/]", lambda m: json.loads(f'"{m[0]}"'), key) for key in keys]


def in_key_order(columns: Sequence[Column], keys: Sequence[str]) -> list[int]:
    """The indices of the columns in that order. Keys that only come late in the file go last, by name."""
    rank = {key: index for index, key in enumerate(keys)}
    return sorted(range(len(columns)), key=lambda i: (rank.get(columns[i].name, len(rank)), columns[i].name))
