"""CSV files in which users' text stays text."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simbed.logs.folder import replacing, valid_text

_NUMBER = re.compile(r"-[\d.]+(e[-+]\d+)?")


@contextmanager
def writing_csv(path: Path) -> Iterator[Callable[[Iterable[Any]], None]]:
    """A function that writes a row. The file is never seen half written."""
    with replacing(path) as unfinished, unfinished.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        yield lambda row: writer.writerow(map(as_cell, row))


def as_cell(value: Any) -> Any:
    """On one line, and never a formula."""
    if isinstance(value, str):
        text = " ".join(valid_text(value).split())
        return "'" * text.startswith(("=", "+", "-", "@")) * (not _NUMBER.fullmatch(text)) + text
    return json.dumps(value) if isinstance(value, list | dict | bool) else value
