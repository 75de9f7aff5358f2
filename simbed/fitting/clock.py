"""The few milliseconds between the truth's clock and the gyro's, which a replay leaves and a fit cannot."""

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings.reference import Reference

_SPAN = 0.1  # s over which the truth's turns are compared with the gyro's
_FURTHEST = 0.1  # s by which the clocks may still differ after the checks
_MATCH = 0.7  # the correlation of those turns below which the clocks cannot be compared


def on_gyro_clock(truth: Reference, t: Array, gyro: Array) -> tuple[Reference, str]:
    """The truth with its stamps shifted, and a sentence that says by how much."""
    if (late := _lateness(truth, t, gyro)) is None:
        return truth, "The robot turns too little to check the truth's clock against the gyro's."
    word = "behind" if late > 0 else "ahead of"
    return truth._replace(t=truth.t - late), f"The truth's clock is {1e3 * abs(late):.0f} ms {word} the gyro's."


def _lateness(truth: Reference, t: Array, gyro: Array) -> float | None:
    """The shift at which the truth's turns best match the gyro's, after the best rotation between their frames."""
    starts = np.arange(truth.t[0], truth.t[-1] - _SPAN, max(_SPAN / 4, np.ptp(truth.t) / 10_000))
    turns = truth.at(starts)[1].transpose(0, 2, 1) @ truth.at(starts + _SPAN)[1]
    known = np.isfinite(turns[:, 0, 0])
    if known.sum() < 20:
        return None
    starts, seen = starts[known], rotations.differences(turns[known], np.eye(3)[None])
    seen -= seen.mean(axis=0)
    angles = np.cumsum(np.diff(t, prepend=t[0])[:, None] * (gyro + np.r_[gyro[:1], gyro[:-1]]) / 2, axis=0)

    def match(late: float) -> float:
        felt = np.column_stack(
            [np.interp(starts + _SPAN - late, t, a) - np.interp(starts - late, t, a) for a in angles.T]
        )
        felt -= felt.mean(axis=0)
        U, sizes, Vt = np.linalg.svd(felt.T @ seen)
        sizes[2] *= np.linalg.det(U @ Vt)  # a rotation, and no reflection
        return float(sizes.sum() / max(np.linalg.norm(felt) * np.linalg.norm(seen), 1e-30))

    coarse = max(np.arange(-_FURTHEST, _FURTHEST, 0.01), key=match)
    late = max(coarse + np.arange(-0.01, 0.0101, 0.0005), key=match)
    return float(late) if match(late) > _MATCH else None
