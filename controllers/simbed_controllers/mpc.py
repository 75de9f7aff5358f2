"""The DCM model-predictive controller with an embedded integrator: (6.6)-(6.19) of Piperakis's thesis.

Along each axis the plant is dξ/dt = ω (ξ - z), dz/dt = u, and the embedded state is (Δξ, Δz, z). The QP is

    minimise    ΔΞᵀ Q_ξ ΔΞ + |Z - Z_ref|² + R |ΔU|²    subject to  Z_min ≤ Z ≤ Z_max

Z = Φ_z x + Φ_zu ΔU is one-to-one in ΔU, so it is solved for Z: the constraints become plain bounds.
"""

import math

import daqp
import numpy as np

from simbed.maths.compiling import jitable, kernel
from simbed.maths.rows import add_row, clear, padded
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import Array, Array2, Vec, Vec2, turned, within
from simbed_controllers.pattern import Pattern
from simbed_controllers.state import RobotState
from simbed_controllers.support import Schedule

SAMPLES = 40  # a multiple of four, so that a row needs no padding
_HORIZON = 4.0  # in units of 1/ω
_DCM_WEIGHT, _LAST_DCM_WEIGHT = 0.1, 1000.0  # the last one keeps the DCM from diverging past the horizon
_SMOOTHNESS = 0.05  # R, in units of the sample period squared


def prediction(omega: float, period: float) -> tuple[Array, Array, Array, Array]:
    """Φ_ξ, Φ_ξu, Φ_z and Φ_zu of (6.14) and (6.15)."""
    growth = math.exp(omega * period)
    A = np.array([[growth, 1 - growth, 0.0], [0.0, 1.0, 0.0], [0.0, 1.0, 1.0]])
    B = np.array([period - (growth - 1) / omega, period, period])
    free, forced = np.zeros((SAMPLES, 3, 3)), np.zeros((SAMPLES, 3, SAMPLES))
    for k in range(SAMPLES):
        free[k] = A @ free[k - 1] if k else A
        forced[k] = A @ forced[k - 1]
        forced[k, :, k] = B
    return free[:, 0], forced[:, 0], free[:, 2], forced[:, 2]


class PatternMpc(Struct):
    """Plans the ZMP's rate on both horizontal axes. Each array has a row for each axis of the schedule."""

    omega: float
    period: float
    leash: float
    plan: Array2  # Z
    reference: Array2
    lower: Array2
    upper: Array2
    gradient: Array2  # f of (6.18)
    from_state: list[Vec]  # f per unit of the embedded state, for each sample
    inverse: Array2  # of the Hessian

    def __init__(self, omega: float, leash: float) -> None:
        """The pattern's DCM is kept within `leash` of the robot's, which hands large errors to the MPC."""
        self.period = period = _HORIZON / (omega * SAMPLES)
        dcm_free, dcm_forced, zmp_free, zmp_forced = prediction(omega, period)
        inputs = np.linalg.inv(zmp_forced)  # ΔU = inputs (Z - Φ_z x)
        dcm = dcm_forced @ inputs  # ΔΞ = dcm Z + (Φ_ξ - dcm Φ_z) x
        weights = np.append(np.full(SAMPLES - 1, _DCM_WEIGHT), _LAST_DCM_WEIGHT)
        effort = _SMOOTHNESS * period**2 * inputs.T @ inputs
        hessian = dcm.T * weights @ dcm + np.eye(SAMPLES) + effort
        from_state = np.ascontiguousarray(dcm.T * weights @ (dcm_free - dcm @ zmp_free) - effort @ zmp_free)
        self.omega, self.leash, self.from_state = omega, leash, as_list(from_state)
        self.inverse = np.linalg.inv(hessian)
        self._solvers = [daqp.Model(), daqp.Model()]
        for solver in self._solvers:
            solver.setup(hessian, np.zeros(SAMPLES), np.zeros((0, SAMPLES)), np.ones(SAMPLES), -np.ones(SAMPLES))
        self.plan, self.reference, self.lower, self.upper, self.gradient = (padded(2, SAMPLES) for _ in range(5))

    def solve(self, pattern: Pattern, schedule: Schedule) -> None:
        """Finish an `attempt` that has broken a bound."""
        for axis in np.flatnonzero(((self.plan < self.lower) | (self.plan > self.upper)).any(axis=1)):
            self._solvers[axis].update(f=self.gradient[axis], bupper=self.upper[axis], blower=self.lower[axis])
            solution, _, status, _ = self._solvers[axis].solve()
            self.plan[axis] = solution if status > 0 else self.reference[axis]
        self._follow(pattern, schedule)

    @jitable
    def attempt(self, pattern: Pattern, state: RobotState, schedule: Schedule) -> bool:
        """Plan as if there were no bounds, and set the pattern's ZMP rate. Returns whether that breaks one.

        The embedded state looks one sample back along the present ZMP rate.
        """
        self._sample(schedule)
        pattern.dcm = state.dcm() + within(pattern.dcm - state.dcm(), Vec2(self.leash, self.leash))
        back = -schedule.yaw
        dcm, zmp, rate = turned(pattern.dcm, back), turned(pattern.zmp, back), turned(pattern.zmp_rate, back)
        zmp_step = self.period * rate
        dcm_step = zmp_step + (1.0 - math.exp(-self.omega * self.period)) * (dcm - zmp - rate / self.omega)
        clear(self.plan)
        forward = self._plan_axis(0, Vec(dcm_step.x, zmp_step.x, zmp.x))
        sideways = self._plan_axis(1, Vec(dcm_step.y, zmp_step.y, zmp.y))
        self._follow(pattern, schedule)
        return forward or sideways

    @jitable
    def _plan_axis(self, axis: int, embedded: Vec) -> bool:
        for k in range(SAMPLES):
            self.gradient[axis, k] = self.from_state[k] @ embedded - self.reference[axis, k]
            add_row(self.plan, axis, -self.gradient[axis, k], self.inverse, k)
        for k in range(SAMPLES):  # noqa: SIM110
            if not self.lower[axis, k] <= self.plan[axis, k] <= self.upper[axis, k]:
                return True
        return False

    @jitable
    def _sample(self, schedule: Schedule) -> None:
        """The reference and the bounds at each sample."""
        index, begun = schedule.first, 0.0
        for k in range(SAMPLES):
            time = (k + 1) * self.period
            while index < schedule.count - 1 and time >= begun + schedule.phases[index].duration:
                index, begun = index + 1, begun + schedule.phases[index].duration
            duration, start, end, (centre, half) = schedule.phases[index]
            self.reference[0, k], self.reference[1, k] = start + min((time - begun) / duration, 1.0) * (end - start)
            self.lower[0, k], self.lower[1, k] = centre - half
            self.upper[0, k], self.upper[1, k] = centre + half

    @kernel
    def _follow(self, pattern: Pattern, schedule: Schedule) -> None:
        pattern.zmp_rate = (turned(Vec2(self.plan[0, 0], self.plan[1, 0]), schedule.yaw) - pattern.zmp) / self.period
