"""Where and when to put the swing foot down: the QP (6.2a-d) of Piperakis's thesis.

    minimise    α₁ |u - u_nom|² + α₂ (τ - τ_nom)² + α₃ |b - b_nom|²
    subject to  u - (ξ - p) τ + b = p,   bounds on u and on τ

u is the foothold, τ = exp(ω T) for the time T to touch-down, b the DCM's offset from the foothold at that
moment, ξ the DCM now, and p the centre of pressure until then. The thesis measures p. Here it is the point of
the sole that does most to restore the DCM, so the ankle acts first and the step takes only what is left.
"""

import math
from typing import NamedTuple

import daqp
import numpy as np

from simbed.maths.compiling import kernel
from simbed.maths.structs import Struct
from simbed.maths.values import ZERO, Array1, Array2, Vec2, turned, within
from simbed_controllers.footsteps import Step
from simbed_controllers.state import RobotState
from simbed_controllers.support import Schedule

_ANKLE_SHARE = 0.6  # of the support box; the rest is kept for feedback
_KINDS = np.array([0, 0, 0, 0, 0, 5, 5], np.int32)  # five bounds, then DAQP's code for the two equalities


class Times(NamedTuple):
    """s to touch-down."""

    shortest: float
    nominal: float
    longest: float


class StepAdjustment(Struct):
    """The QP, in the variables (u - u_nom, τ - τ_nom, b - b_nom)."""

    A: Array2
    upper: Array1
    lower: Array1

    def __init__(self, omega: float, height: float) -> None:
        self.A, self.upper, self.lower = np.eye(2, 5) + np.eye(2, 5, 3), np.full(7, 1e30), np.full(7, -1e30)
        weights = np.diag([1.0, 1.0, 0.01 * height**2, 1000.0, 1000.0])
        self._omega, self._problem = omega, (weights, np.zeros(5), self.A, self.upper, self.lower, _KINDS)

    def solve(self, state: RobotState, schedule: Schedule, step: Step, moved: Vec2, times: Times) -> tuple[Vec2, float]:
        """How far to move the step, which the schedule has `moved` already; and the time to touch-down."""
        nominal = self._constrain(state, schedule, step, moved, times)
        x, _, status, _ = daqp.solve(*self._problem)
        forward, left, later, *_ = x.tolist()
        return (
            (Vec2(forward, left), math.log(nominal + later) / self._omega) if status > 0 else (ZERO.xy, times.nominal)
        )

    @kernel
    def _constrain(self, state: RobotState, schedule: Schedule, step: Step, moved: Vec2, times: Times) -> float:
        """Returns τ_nom."""
        omega, lower, upper, box = state.omega, self.lower, self.upper, schedule.phases[schedule.first].box
        nominal, dcm = math.exp(omega * times.nominal), turned(state.dcm(), -schedule.yaw)
        goal = schedule.bounded_dcm(schedule.first + 1, omega) - moved  # u_nom + b_nom
        p = box.centre + within((nominal * dcm - goal) / max(nominal - 1.0, 1e-6) - box.centre, _ANKLE_SHARE * box.half)
        (lower[0], lower[1]), (upper[0], upper[1]) = step.low, step.high
        lower[2], upper[2] = math.exp(omega * times.shortest) - nominal, math.exp(omega * times.longest) - nominal
        self.A[0, 2], self.A[1, 2] = p - dcm
        lower[5], lower[6] = upper[5], upper[6] = p + nominal * (dcm - p) - goal
        return nominal
