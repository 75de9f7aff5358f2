"""True gait phases, for scoring only: conditions (5.3) to (5.6) of Piperakis's thesis."""

import numpy as np

from simbed.estimators.contact.gem import DOUBLE, LEFT, RIGHT
from simbed.maths.values import Array
from simbed.robots.robot import Foot

NEITHER = -1


def rigid(wrench: Array, foot: Foot, friction: float) -> Array:
    """Whether a sole with each row's wrench neither slips, tips nor twists. Its edge includes its corners' balls."""
    fx, fy, fz, tx, ty, tz = wrench.T
    x, y = foot.balls[0, :2] + foot.radius
    inside = (np.abs(ty) <= x * fz) & (np.abs(tx) <= y * fz)
    return (fz > 0) & (np.hypot(fx, fy) <= friction * fz) & inside & (np.abs(tz) <= friction * np.hypot(x, y) * fz)


def phases(left: Array, right: Array) -> Array:
    """The phase, from whether each foot is in rigid contact."""
    return np.select([left & right, left, right], [DOUBLE, LEFT, RIGHT], NEITHER)


def accuracy(found: Array, true: Array) -> dict[str, float]:
    """The share that is right: of all samples that have a phase, and of each phase's."""
    groups = {"all": true != NEITHER, "double": true == DOUBLE, "left": true == LEFT, "right": true == RIGHT}
    return {name: float(np.mean(found[rows] == true[rows])) if rows.any() else np.nan for name, rows in groups.items()}
