"""A recording's signal of contact, whatever its unit, sign and zero."""

from typing import Literal

import numpy as np

from simbed.checks.excerpt import Excerpt
from simbed.checks.series import Stream
from simbed.logs.columns import XYZ
from simbed.maths.values import Array
from simbed.recordings.store import Columns
from simbed.robots.robot import Robot

Source = Literal["ft", "fsr", "contact"]


def columns_of(source: Source, foot: str) -> list[str]:
    """All that a foot may have of that sensor. The first is the one that it must have."""
    if source == "ft":
        return [f"{kind}{axis}_{foot}" for kind in "ft" for axis in reversed(XYZ)]
    return [f"fsr{corner}_{foot}" for corner in range(4)] if source == "fsr" else [f"contact_{foot}"]


def sources_of(columns: Columns, robot: Robot) -> list[Source]:
    """Those that it has, in the order in which a contact estimator prefers them."""
    sources: list[Source] = ["ft", "fsr", "contact"]
    return [source for source in sources if columns_of(source, robot.feet[0].name)[0] in columns]


def pressing(values: Array, source: Source, ball: bool) -> Array:
    """One number for each row of a foot's columns. A ball's force is taken along the line on which it varies most."""
    if source != "ft" or not ball:
        return values.sum(axis=1) if source == "fsr" else values[:, 0]
    forces = values[:, :3]
    known = forces[np.isfinite(forces).all(axis=1)]
    if len(known) < 2 or not np.ptp(known, axis=0).any():
        return forces[:, 0]
    line = np.linalg.eigh(np.cov(known.T))[1][:, -1]
    return forces @ line * (1.0 if known.mean(axis=0) @ line >= 0 else -1.0)


def load_signal(excerpt: Excerpt, columns: Columns, robot: Robot) -> tuple[Stream | None, bool]:
    """Each foot's load, from about 0 at its least to 1 at its most; None if there is no such sensor.

    Also whether the least may be on the ground, as it may for a flag, and for a force whose least is not about zero.
    """
    for source in sources_of(columns, robot):
        loads = np.column_stack(
            [pressing(excerpt.take(columns_of(source, foot.name)), source, foot.size is None) for foot in robot.feet]
        )
        if np.isfinite(loads).any(axis=0).all():
            loads *= np.where(np.nanmean(loads, axis=0) < 0, -1.0, 1.0)
            low, high = np.nanquantile(loads, [0.03, 0.9], axis=0)
            shares = np.where(high > low, (loads - low) / np.maximum(high - low, 1e-30), 1.0 + 0 * loads)
            return excerpt.stream(shares), source == "contact" or bool((low < -0.25 * high).any())
    return None, False
