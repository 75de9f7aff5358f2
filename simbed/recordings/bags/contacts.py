"""Foot switches and load cells in messages of any type, wherever a name says which foot each number is of."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from simbed.recordings.bags.fields import Fields
from simbed.recordings.bags.streams import Reading, Tap, header_of
from simbed.recordings.bags.words import COMMANDED, CONTACT, FOOT, FORCE, foot_in, words


def contact_tap(topic: str, kind: str, message: Any, feet: Sequence[str], foot: str | None) -> Tap | str | None:
    """Reads `contact_<foot>` or `fz_<foot>`. For an array that does not name its feet, gives the map file's line.

    `foot` is the one that the whole topic is of, if any.
    """
    fields, said = Fields(message), words(f"{topic} {kind}")
    paths = [path for path in fields.numbers if not path.startswith(("header.", "stamp.", "layout."))]
    paths = [path for path in paths if not words(path) & COMMANDED]
    flags = [path for path in paths if isinstance(fields.numbers[path], bool | np.bool_)]
    telling = [path for path in paths if words(path.rpartition(".")[2]) & (CONTACT | FORCE)]
    paths = next((some for some in (flags, telling, paths) if len(some) == (1 if foot else len(feet))), [])
    switch = foot and (len(feet) > 2 or said & FOOT)  # "left" alone may be said of anything
    if not paths or not (said & (CONTACT | FORCE) or paths == telling or (switch and paths == flags)):
        return None
    prefix = "fz" if paths != flags and (said | words(paths[0])) & FORCE else "contact"
    named = [foot or foot_in(path, feet) for path in paths]
    if foot or set(named) == set(feet):
        return Tap(
            "contact", fields.reader({f"{prefix}_{each}": path for each, path in zip(named, paths, strict=True)})
        )
    for labels in _families(fields.texts).values():
        if len(labels) == len(feet) and {foot_in(fields.texts[label], feet) for label in labels} == set(feet):
            return _labelled(fields, labels, paths, prefix, feet)
    if len(arrays := _families(paths)) == 1 and (paths == flags or said & CONTACT or said & FOOT):
        return f'"{prefix}_{{{",".join(feet)}}}" = "{topic}.{min(arrays).removesuffix("[:]")}"'
    return None


def _families(paths: Any) -> dict[str, list[str]]:
    """Paths that differ only in their indices."""
    families: dict[str, list[str]] = {}
    for path in paths:
        families.setdefault(re.sub(r"\[\d+\]", "[:]", path), []).append(path)
    return families


def _labelled(fields: Fields, labels: list[str], paths: list[str], prefix: str, feet: Sequence[str]) -> Tap:
    """Each message names its feet, in an order of its own."""
    pairs = [(fields.getter(label), fields.getter(path)) for label, path in zip(labels, paths, strict=True)]
    names, foot_of = tuple(f"{prefix}_{foot}" for foot in feet), functools.lru_cache(lambda text: foot_in(text, feet))

    def read(message: Any) -> list[Reading]:
        values = {foot_of(str(label(message))): value(message) for label, value in pairs}
        return [Reading(*header_of(message), "", names, [values.get(foot, np.nan) for foot in feet])]

    return Tap("contact", read)
