"""Where and when to put the swing foot down: the QP (6.2a-d) of Piperakis's thesis.

    minimise    α₁ |u - u_nom|² + α₂ (τ - τ_nom)² + α₃ |b - b_nom|²
    subject to  u - (ξ - p) τ + b = p,   bounds on u and on τ

u is the foothold, τ = exp(ω T) for the time T to touch-down, b the DCM's offset from the foothold at that
moment, ξ the DCM now, and p the centre of pressure until then. The thesis measures p. Here it is the point of
the sole that does most to restore the DCM, so the ankle acts first and the step takes only what is left.
"""

import math

import numpy as np

from simbed.maths.compiling import jitable
from simbed.maths.rows import padded
from simbed.maths.structs import Struct
from simbed.maths.values import Vec2, turned, within
from simbed_controllers.footsteps import Step
from simbed_controllers.qp import Qp
from simbed_controllers.state import RobotState
from simbed_controllers.support import Schedule

_ANKLE_SHARE = 0.6  # of the support box; the rest is kept for feedback


class StepAdjustment(Struct):
    """The QP, in the variables (u - u_nom, τ - τ_nom, b - b_nom)."""

    qp: Qp
    omega: float
    nominal: float  # τ_nom

    def __init__(self, omega: float, height: float) -> None:
        self.qp, self.omega = Qp(5, padded(2, 6), equalities=2), omega
        self.qp.cost[:, :5] = np.diag([1.0, 1.0, 0.01 * height**2, 1000.0, 1000.0])
        self.qp.A[:, :5] = np.eye(2, 5) + np.eye(2, 5, 3)

    @jitable
    def bound_time(self, shortest: float, nominal: float, longest: float) -> None:
        """Say how many seconds there may be until touch-down."""
        self.nominal = math.exp(self.omega * nominal)
        self.qp.lower[2] = math.exp(self.omega * shortest) - self.nominal
        self.qp.upper[2] = math.exp(self.omega * longest) - self.nominal

    @jitable
    def bound_place(self, state: RobotState, schedule: Schedule, step: Step, moved: Vec2) -> None:
        """Then fill in the rest, for a step that the schedule has `moved` already."""
        lower, upper, nominal, box = self.qp.lower, self.qp.upper, self.nominal, schedule.phases[schedule.first].box
        dcm = turned(state.dcm(), -schedule.yaw)
        goal = schedule.bounded_dcm(schedule.first + 1, self.omega) - moved  # u_nom + b_nom
        p = box.centre + within((nominal * dcm - goal) / max(nominal - 1.0, 1e-6) - box.centre, _ANKLE_SHARE * box.half)
        (lower[0], lower[1]), (upper[0], upper[1]) = step.low, step.high
        self.qp.A[0, 2], self.qp.A[1, 2] = p - dcm
        lower[5], lower[6] = upper[5], upper[6] = p + nominal * (dcm - p) - goal

    @jitable
    def answer(self) -> tuple[Vec2, float]:
        """How far to move the step, and the time to touch-down, once the QP is solved."""
        x = self.qp.x
        return Vec2(x[0, 0], x[0, 1]), math.log(self.nominal + x[0, 2]) / self.omega
