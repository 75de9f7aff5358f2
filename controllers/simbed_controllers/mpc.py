"""The DCM model-predictive controller with an embedded integrator: (6.6)-(6.19) of Piperakis's thesis.

Along each axis the plant is dξ/dt = ω (ξ - z), dz/dt = u, and the embedded state is (Δξ, Δz, z). The QP is

    minimise    ΔΞᵀ Q_ξ ΔΞ + |Z - Z_ref|² + R |ΔU|²    subject to  Z_min ≤ Z ≤ Z_max

Z = Φ_z x + Φ_zu ΔU is one-to-one in ΔU, so it is solved for Z: the constraints become plain bounds.
"""

import math

import daqp
import numpy as np

from simbed.kernels import Array, add, clip, kernel, store
from simbed_controllers import support
from simbed_controllers.tasks import DCM, ZMP, ZMP_RATE

SAMPLES = 40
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


class PatternMpc:
    """Plans the ZMP's rate on both horizontal axes."""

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
        self._constants = (from_state, np.linalg.inv(hessian), omega, period, leash)
        self._solvers = [daqp.Model(), daqp.Model()]
        for solver in self._solvers:
            solver.setup(hessian, np.zeros(SAMPLES), np.zeros((0, SAMPLES)), np.ones(SAMPLES), -np.ones(SAMPLES))
        self.plan = np.zeros((2, SAMPLES))  # the ZMP along each axis of the step under way
        self._gradients, self._samples = np.zeros((2, SAMPLES)), np.zeros((2, 3, SAMPLES))

    def steer(self, pattern: Array, com: Array, yaw: float, rows: Array) -> None:
        """Plan over the support schedule `rows`, whose axes are at `yaw`, and set the pattern's ZMP rate."""
        gradients, samples = self._gradients, self._samples
        for axis, bounded in enumerate(
            _unbounded(pattern, com, yaw, rows, *self._constants, gradients, samples, self.plan)
        ):
            if bounded:
                self._solvers[axis].update(f=gradients[axis], bupper=samples[axis, 2], blower=samples[axis, 1])
                solution, _, status, _ = self._solvers[axis].solve()
                self.plan[axis] = solution if status > 0 else samples[axis, 0]
        _follow(pattern, yaw, self.plan, self.period)


@kernel
def _unbounded(
    pattern: Array, com: Array, yaw: float, rows: Array, from_state: Array, inverse: Array, omega: float, period: float,
    leash: float, gradients: Array, samples: Array, plan: Array,
) -> tuple[bool, bool]:  # fmt: skip
    """Fill f of (6.18) and the plan that ignores the bounds. Returns whether each axis breaks one and needs the solver.

    The embedded state looks one sample back along the present ZMP rate.
    """
    store(samples, support.sample(rows, period, SAMPLES))
    for i in range(2):
        estimated = com[0, i] + com[1, i] / omega
        pattern[DCM, i] = clip(pattern[DCM, i], estimated - leash, estimated + leash)
    broken = np.zeros(2)
    plan.fill(0.0)
    for axis in range(2):
        dcm, zmp = support.along(pattern[DCM], yaw, axis), support.along(pattern[ZMP], yaw, axis)
        rate = support.along(pattern[ZMP_RATE], yaw, axis)
        zmp_step = rate * period
        dcm_step = zmp_step + (1.0 - math.exp(-omega * period)) * (dcm - zmp - rate / omega)
        for k in range(SAMPLES):
            driven = from_state[k, 0] * dcm_step + from_state[k, 1] * zmp_step + from_state[k, 2] * zmp
            gradients[axis, k] = driven - samples[axis, 0, k]
            add(plan[axis], inverse[k], -gradients[axis, k])
        for k in range(SAMPLES):
            broken[axis] += not samples[axis, 1, k] <= plan[axis, k] <= samples[axis, 2, k]
    return broken[0] > 0, broken[1] > 0


@kernel
def _follow(pattern: Array, yaw: float, plan: Array, period: float) -> None:
    for i in range(2):
        pattern[ZMP_RATE, i] = (support.along(plan[:, 0], -yaw, i) - pattern[ZMP, i]) / period
