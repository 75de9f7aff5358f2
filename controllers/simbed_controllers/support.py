"""The support schedule: where the ZMP should be, and where it may be, from now to the end of the preview.

A schedule has a row for each phase, whether transfer or swing. The ZMP's reference moves along a straight line
through each. Its bounds are a box in the axes of the step under way.
"""

import math

import numpy as np

from simbed.kernels import Array, clip, kernel
from simbed.robots.kinematics import POSITION

DURATION, START, END, CENTRE, HALF = 0, 1, 3, 5, 7  # the columns; all but the first are x, y pairs
COLUMNS = 9
_CRAWL_LEAN = 0.35  # the weight of a crawl's lifted foot in the middle of the support, which lessens the sway


@kernel
def along(vector: Array, yaw: float, axis: int) -> float:
    """A vector's forward (0) or left (1) part, for the heading `yaw`."""
    c, s = math.cos(yaw), math.sin(yaw)
    return c * vector[0] + s * vector[1] if axis == 0 else c * vector[1] - s * vector[0]


@kernel
def _box(feet: Array, standing: Array, sole: Array, row: Array) -> None:
    """Fill in the row's box: around the soles that stand."""
    count = standing.sum()
    # Soles span their whole box. Between two points there is only a line, and between three a triangle.
    spanned = 1.0 if sole[0] > 0.0 else (0.1 if count <= 2 else (0.15 if count == 3 else 0.7))
    lifted = _CRAWL_LEAN if count == 3 else 0.0
    for axis in range(2):
        centre, spread = 0.0, 0.0
        for f in range(len(feet)):
            centre += (standing[f] or lifted) * feet[f, axis] / (count + lifted)
        for f in range(len(feet)):
            spread = max(spread, standing[f] * abs(feet[f, axis] - centre))
        row[CENTRE + axis], row[HALF + axis] = centre, spanned * spread + sole[axis]


@kernel
def schedule(footholds: Array, standing: Array, durations: Array, zmp: Array, sole: Array) -> Array:
    """The schedule of alternate transfers and swings, from a transfer whose reference starts at `zmp`.

    `footholds[k]` is where all the feet are before swing k, and `standing[k]` which of them stand through it.
    """
    rows = np.zeros((2 * len(standing), COLUMNS))
    everything = np.ones(standing.shape[1])
    for k in range(len(standing)):
        transfer, swing = rows[2 * k], rows[2 * k + 1]
        _box(footholds[k], everything, sole, transfer)
        _box(footholds[k], standing[k], sole, swing)
        transfer[DURATION], swing[DURATION] = durations[2 * k], durations[2 * k + 1]
        for axis in range(2):
            transfer[START + axis] = rows[2 * k - 1, END + axis] if k else zmp[axis]
            transfer[END + axis] = swing[START + axis] = swing[END + axis] = swing[CENTRE + axis]
    return rows


@kernel
def preview(
    feet: Array, places: Array, standing: Array, moved: Array, leash: Array, yaw: float, zmp: Array, sole: Array,
    durations: Array,
) -> Array:  # fmt: skip
    """The schedule of the planned steps. `places[k]` is where the feet that swing in step k land.

    The first step is `moved` from its plan, and later ones by the part of that which is beyond the `leash`.
    """
    footholds, start = np.empty(places.shape), np.empty(2)
    for axis in range(2):
        start[axis] = along(zmp, yaw, axis)
        carried = moved[axis] - clip(moved[axis], -leash[axis], leash[axis])
        for f in range(len(feet)):
            at = along(feet[f, POSITION], yaw, axis)
            for k in range(len(places)):
                footholds[k, f, axis] = at
                if not standing[k, f]:
                    at = along(places[k, f], yaw, axis) + (carried if k else moved[axis])
    return schedule(footholds, standing, durations, start, sole)


@kernel
def sample(rows: Array, period: float, count: int) -> Array:
    """The reference, the lower and the upper bound at `count` times `period` apart: (2 axes, 3, count)."""
    samples = np.empty((2, 3, count))
    row, begun = 0, 0.0
    for k in range(count):
        time = (k + 1) * period
        while row < len(rows) - 1 and time >= begun + rows[row, DURATION]:
            begun += rows[row, DURATION]
            row += 1
        phase = rows[row]
        share = min((time - begun) / phase[DURATION], 1.0)
        for axis in range(2):
            samples[axis, 0, k] = phase[START + axis] + share * (phase[END + axis] - phase[START + axis])
            samples[axis, 1, k] = phase[CENTRE + axis] - phase[HALF + axis]
            samples[axis, 2, k] = phase[CENTRE + axis] + phase[HALF + axis]
    return samples


@kernel
def bounded_dcm(rows: Array, omega: float) -> Array:
    """The one DCM, at the start of `rows`, that does not diverge if the ZMP follows their reference."""
    dcm = np.empty(2)
    for axis in range(2):
        value = rows[-1, END + axis]
        for k in range(len(rows) - 1, -1, -1):
            start, end, duration = rows[k, START + axis], rows[k, END + axis], rows[k, DURATION]
            lead = (end - start) / (omega * duration)
            value = start + lead + math.exp(-omega * duration) * (value - end - lead)
        dcm[axis] = value
    return dcm
