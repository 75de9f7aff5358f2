"""Where and when to put the swing foot down: the QP (6.2a-d) of Piperakis's thesis.

    minimise    α₁ |u - u_nom|² + α₂ (τ - τ_nom)² + α₃ |b - b_nom|²
    subject to  u - (ξ - p) τ + b = p,   bounds on u and on τ

u is the foothold, τ = exp(ω T) for the time T to touch-down, b the DCM's offset from the foothold at that
moment, ξ the DCM now, and p the centre of pressure until then. The thesis measures p. Here it is the point of
the sole that does most to restore the DCM, so the ankle acts first and the step takes only what is left.
"""

import math

import daqp
import numpy as np

from simbed.kernels import Array, clip, kernel
from simbed_controllers.support import CENTRE, HALF, along, bounded_dcm

_ANKLE_SHARE = 0.6  # of the support box; the rest is kept for feedback
_KINDS = np.array([0, 0, 0, 0, 0, 5, 5], np.int32)  # five bounds, then DAQP's code for the two equalities


class StepAdjustment:
    """The QP, in the variables (u - u_nom, τ - τ_nom, b - b_nom)."""

    def __init__(self, omega: float, height: float) -> None:
        self._omega = omega
        self._weights = np.diag([1.0, 1.0, 0.01 * height**2, 1000.0, 1000.0])
        self._gradient = np.zeros(5)
        self._constraints = np.zeros((2, 5)), np.full(7, 1e30), np.full(7, -1e30)

    def solve(
        self,
        com: Array,
        yaw: float,
        rows: Array,
        low: Array,
        high: Array,
        times: tuple[float, float, float],
        moved: Array,
    ) -> float:
        """Update how far the step is `moved`, within `low` and `high`, and return the time to touch-down.

        `rows` is the support schedule from this swing on, and `times` the shortest, the nominal and the longest time.
        """
        shortest, nominal, longest = (math.exp(self._omega * time) for time in times)
        _constraints(com, self._omega, yaw, rows, moved, low, high, shortest, nominal, longest, *self._constraints)
        x, _, status, _ = daqp.solve(self._weights, self._gradient, *self._constraints, _KINDS)
        moved[:] = x[:2] if status > 0 else 0.0
        return math.log(nominal + x[2]) / self._omega if status > 0 else times[1]


@kernel
def _constraints(
    com: Array, omega: float, yaw: float, rows: Array, moved: Array, low: Array, high: Array, shortest: float,
    nominal: float, longest: float, A: Array, upper: Array, lower: Array,
) -> None:  # fmt: skip
    lower[2], upper[2] = shortest - nominal, longest - nominal
    landing = bounded_dcm(rows[1:], omega)
    for axis in range(2):
        dcm = along(com[0], yaw, axis) + along(com[1], yaw, axis) / omega
        goal = landing[axis] - moved[axis]  # u_nom + b_nom
        centre, half = rows[0, CENTRE + axis], _ANKLE_SHARE * rows[0, HALF + axis]
        p = clip((dcm * nominal - goal) / max(nominal - 1.0, 1e-6), centre - half, centre + half)
        lower[axis], upper[axis] = low[axis], high[axis]
        A[axis, axis], A[axis, 2], A[axis, 3 + axis] = 1.0, p - dcm, 1.0
        lower[5 + axis] = upper[5 + axis] = p + (dcm - p) * nominal - goal
