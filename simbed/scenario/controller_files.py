"""The files that a controller's parameters name, such as a policy and its layout.

A controller says which they are with a static method `files(key, path)`.
"""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simbed import registry
from simbed.errors import InputError


def with_files_moved(table: dict[str, Any], move: Callable[[Path, list[str], str], str], beside: Path = Path()) -> Any:
    """A scenario's `[controllers]`, with what `move` gives in place of each file that is found from `beside`.

    `move` gets the file, the names of those that belong beside it, and the name that the scenario has for it.
    """

    def moved(value: Any, files: Any, key: str) -> Any:
        if isinstance(value, dict):  # a draw
            return {name: moved(item, files, key) for name, item in value.items()}
        if isinstance(value, list):
            return [moved(item, files, key) for item in value]
        if not isinstance(value, str) or not os.path.isfile(path := beside / os.path.expanduser(value)):
            return value
        try:
            others = files(key, path)
        except InputError:
            others = []  # the controller will say so when it is made
        return value if others is None else move(path, others, value)

    if not isinstance(tables := table.get("controllers"), dict):
        return tables
    tables = dict(tables)
    for name, params in tables.items():
        with contextlib.suppress(InputError):  # validation will say so, and name the key
            part = registry.find("controller", name) if name in registry.registered("controller") else None
            if isinstance(params, dict) and (files := getattr(part, "files", None)):
                tables[name] = {key: moved(value, files, key) for key, value in params.items()}
    return tables


def controller_files(table: dict[str, Any]) -> dict[str, list[Path]]:
    """By each name in the scenario, its file and then those that belong beside it."""
    found: dict[str, list[Path]] = {}

    def keep(path: Path, others: list[str], name: str) -> str:
        found[name] = [path, *map(path.with_name, others)]
        return name

    with_files_moved(table, keep)
    return found
