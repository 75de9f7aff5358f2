"""The numbers of a topic's messages, gathered as columns."""

from array import array
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from simbed.recordings.store import Columns

_BATCH = 8192  # messages


class Reading(NamedTuple):
    """What one message, or one transform in it, says."""

    stamp: int  # ns; 0 if it has none
    frame: str
    child: str  # the frame whose pose it gives, if it names one
    names: tuple[str, ...]
    values: Sequence[float]


Read = Callable[[Any], list[Reading]]


class Tap(NamedTuple):
    """How a topic's messages are read."""

    kind: str  # imu, joints, wrench, pose, transform, contact, vendor or fields
    read: Read
    tick: float | None = None  # the seconds in a unit of the column `tick`, which is the sender's own clock


def header_of(message: Any) -> tuple[int, str]:
    """A message's stamp and frame."""
    header = getattr(message, "header", message)
    stamp = getattr(header, "stamp", None)
    nanoseconds = getattr(stamp, "sec", 0) * 10**9 + getattr(stamp, "nanosec", 0)
    return nanoseconds, getattr(header, "frame_id", "").lstrip("/")


class Stream:
    """Readings of one topic that have the same names. Its `stamp` and `arrival` are seconds from its two origins."""

    def __init__(self, topic: str, tap: Tap, first: Reading, arrival: int) -> None:
        self.topic, self.kind, self.tick = topic, tap.kind, tap.tick
        self.frame, self.child, self.names = first.frame, first.child, first.names
        self.stamp_origin, self.arrival_origin = first.stamp, arrival  # ns
        self.columns, self.count = Columns(), 0
        self._values = array("d")

    @property
    def label(self) -> str:
        """Its name in messages and in a map file."""
        return f"{self.frame} -> {self.child}" if self.kind == "transform" else self.topic

    def place(self, row: int) -> str:
        """Where a row is in the bag."""
        return f"message {row + 1} of {self.label}"

    def add(self, stamp: int, arrival: int, values: Sequence[float]) -> None:
        """One more reading."""
        self.stamp_origin = self.stamp_origin or stamp
        self._values.append((stamp - self.stamp_origin) / 1e9 if stamp else np.nan)
        self._values.append((arrival - self.arrival_origin) / 1e9)
        self._values.extend(values)
        self.count += 1
        if self.count % _BATCH == 0:
            self.flush()

    def flush(self) -> None:
        """Move the latest readings into `columns`."""
        rows, self._values = np.array(self._values).reshape(-1, 2 + len(self.names)), array("d")
        for name, values in zip(("stamp", "arrival", *self.names), rows.T, strict=True):
            self.columns.append(name, values)
