"""Time stamps as seconds from a recording's start, with no digits lost on the way."""

from typing import NamedTuple

import numpy as np

from simbed.maths.values import Array

# No recording is from before 2001 or after 2286, so an epoch stamp's size gives its unit.
_EPOCH_UNITS = ((1e18, 1e-9, "nanoseconds"), (1e15, 1e-6, "microseconds"), (1e12, 1e-3, "milliseconds"))


class Stamps(NamedTuple):
    """Each stamp is `whole + rest`, since a float cannot hold the nanoseconds since 1970."""

    whole: Array  # integers
    rest: Array  # NaN where there is no stamp


def to_stamps(values: Array) -> Stamps:
    """Of an array of numbers, dates or durations. The last two give seconds."""
    if values.dtype.kind in "mM":
        ticks = values.astype(f"{values.dtype.kind}8[ns]").astype(np.int64)
        return Stamps(ticks // 10**9, np.where(np.isnat(values), np.nan, ticks % 10**9 / 1e9))
    if values.dtype.kind in "iu":
        return Stamps(values.astype(np.int64), np.zeros(len(values)))
    return Stamps(np.zeros(len(values), np.int64), values.astype(float))


class Clock:
    """Counts the seconds of some time columns from the first stamp that it is given."""

    def __init__(self, notes: list[str]) -> None:
        self.start: float | None = None
        self._notes = notes
        self._units: dict[str, float] = {}
        self._origins: dict[float, tuple[int, float]] = {}

    def seconds(self, name: str, stamps: Stamps, scale: float) -> Array:
        """The next stamps of a column. `scale` is the map's, or 1."""
        if name not in self._units:
            if not (known := np.flatnonzero(np.isfinite(stamps.rest))).size:
                return stamps.rest
            first = int(stamps.whole[known[0]]), float(stamps.rest[known[0]])
            self._units[name] = self._unit(sum(first)) if scale == 1.0 else scale
            self._origins.setdefault(self._units[name], first)
        unit = self._units[name]
        whole, rest = self._origins[unit]
        self.start = (whole + rest) * unit if self.start is None else self.start
        return ((stamps.whole - whole) + (stamps.rest - rest)) * unit + ((whole + rest) * unit - self.start)

    def _unit(self, first: float) -> float:
        for least, unit, name in _EPOCH_UNITS:
            if least <= first < 10 * least:
                self._notes.append(f"The time stamps were read as {name} since 1970.")
                return unit
        return 1.0
