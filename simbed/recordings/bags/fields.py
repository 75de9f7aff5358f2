"""Any field of any message, by a path such as `motor_state[3].q`."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from simbed.recordings.bags.streams import Read, Reading, header_of
from simbed.recordings.headings import Headings
from simbed.recordings.table import MAX_COLUMNS

_LONGEST = 1000  # items: a longer array is an image or a scan

Steps = tuple[str | int, ...]


class Fields:
    """The numbers and texts in messages that are laid out like this one."""

    def __init__(self, message: Any) -> None:
        self._steps: dict[str, Steps] = {}
        self.numbers: dict[str, Any] = {}
        self.texts: dict[str, str] = {}
        for steps, value in itertools.islice(_leaves(message, ()), MAX_COLUMNS):
            path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)[1:]
            self._steps[path] = steps
            (self.texts if isinstance(value, str) else self.numbers)[path] = value

    def numbers_at(self, text: str) -> list[str]:
        """The paths that a text such as `motor_state[0:12].q` selects."""
        paths = list(self.numbers)
        return [paths[position] for position in Headings(paths).selected(text)]

    def getter(self, path: str) -> Callable[[Any], Any]:
        """Gives a field of a message, or NaN where its array is too short."""
        steps = self._steps[path]

        def get(value: Any) -> Any:
            try:
                for step in steps:
                    value = getattr(value, step) if isinstance(step, str) else value[step]
            except IndexError:
                return math.nan
            return value

        return get

    def reader(self, paths: Mapping[str, str]) -> Read:
        """Reads these paths, each under its key."""
        names, getters = tuple(paths), [self.getter(path) for path in paths.values()]
        return lambda message: [Reading(*header_of(message), "", names, [get(message) for get in getters])]


def _leaves(value: Any, steps: Steps) -> Iterator[tuple[Steps, Any]]:
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            if not field.name.startswith("__") and not field.name.isupper():  # nor a constant
                yield from _leaves(getattr(value, field.name), (*steps, field.name))
    elif isinstance(value, list | np.ndarray):
        for index, item in enumerate(value if len(value) <= _LONGEST else ()):
            yield from _leaves(item, (*steps, index))
    else:
        yield steps, value
