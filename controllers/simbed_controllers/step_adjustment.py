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
from simbed_controllers.support import CENTRE, HALF

_ANKLE_SHARE = 0.6  # of the support box; the rest is kept for feedback
_KINDS = np.array([0, 0, 0, 0, 0, 5, 5], np.int32)  # five bounds, then DAQP's code for the two equalities


class StepAdjustment:
    """The QP, in the variables (u - u_nom, τ - τ_nom, b - b_nom)."""

    def __init__(self, omega: float, height: float) -> None:
        self._omega = omega
        self._weights = np.diag([1.0, 1.0, 0.01 * height**2, 1000.0, 1000.0])
        self._gradient = np.zeros(5)

    def solve(
        self,
        dcm: Array,
        dcm_goal: Array,
        support: Array,
        low: Array,
        high: Array,
        times: tuple[float, float, float],
    ) -> tuple[Array, float]:
        """How far to move the step, and the time to touch-down.

        `dcm_goal` is u_nom + b_nom, `support` the schedule's row for this swing, `low` and `high` bound the
        move, and `times` are the shortest, the nominal and the longest time to touch-down.
        """
        shortest, nominal, longest = (math.exp(self._omega * time) for time in times)
        A, upper, lower = _constraints(dcm, dcm_goal, support, low, high, shortest, nominal, longest)
        x, _, status, _ = daqp.solve(self._weights, self._gradient, A, upper, lower, _KINDS)
        if status < 0:
            return np.zeros(2), times[1]
        return x[:2], math.log(nominal + x[2]) / self._omega


@kernel
def _constraints(
    dcm: Array,
    goal: Array,
    support: Array,
    low: Array,
    high: Array,
    shortest: float,
    nominal: float,
    longest: float,
) -> tuple[Array, Array, Array]:
    A, upper, lower = np.zeros((2, 5)), np.full(7, 1e30), np.full(7, -1e30)
    lower[2], upper[2] = shortest - nominal, longest - nominal
    for axis in range(2):
        centre, half = support[CENTRE + axis], _ANKLE_SHARE * support[HALF + axis]
        p = clip((dcm[axis] * nominal - goal[axis]) / max(nominal - 1.0, 1e-6), centre - half, centre + half)
        lower[axis], upper[axis] = low[axis], high[axis]
        A[axis, axis], A[axis, 2], A[axis, 3 + axis] = 1.0, p - dcm[axis], 1.0
        lower[5 + axis] = upper[5 + axis] = p + (dcm[axis] - p) * nominal - goal[axis]
    return A, upper, lower
