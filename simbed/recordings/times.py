"""Time stamps as seconds from a recording's start."""

import numpy as np

from simbed.maths.values import Array

# No recording is from before 2001 or after 2286, so an epoch stamp's size gives its unit.
_EPOCH_UNITS = ((1e18, 1e-9, "nanoseconds"), (1e15, 1e-6, "microseconds"), (1e12, 1e-3, "milliseconds"))


def to_seconds(elapsed: Array, first: float, scale: float, notes: list[str]) -> tuple[Array, float]:
    """Seconds since the first stamp, and that stamp in seconds. `scale` is the map's, or 1."""
    for least, unit, name in _EPOCH_UNITS:
        if scale == 1.0 and least <= first < 10 * least:
            scale = unit
            note = f"The time stamps were read as {name} since 1970."
            notes.extend([note] * (note not in notes))
    return np.asarray(elapsed, float) * scale, first * scale
