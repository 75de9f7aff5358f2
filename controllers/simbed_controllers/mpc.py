"""The DCM model-predictive controller with an embedded integrator: (6.6)-(6.19) of Piperakis's thesis.

Along each axis the plant is dξ/dt = ω (ξ - z), dz/dt = u, and the embedded state is (Δξ, Δz, z). The QP is

    minimise    ΔΞᵀ Q_ξ ΔΞ + |Z - Z_ref|² + R |ΔU|²    subject to  Z_min ≤ Z ≤ Z_max

Z = Φ_z x + Φ_zu ΔU is one-to-one in ΔU, so it is solved for Z: the constraints become plain bounds.
"""

import math

import daqp
import numpy as np

from simbed.kernels import Array, kernel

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

    def __init__(self, omega: float) -> None:
        self.period = period = _HORIZON / (omega * SAMPLES)
        self._omega = omega
        dcm_free, dcm_forced, zmp_free, zmp_forced = prediction(omega, period)
        inputs = np.linalg.inv(zmp_forced)  # ΔU = inputs (Z - Φ_z x)
        dcm = dcm_forced @ inputs  # ΔΞ = dcm Z + (Φ_ξ - dcm Φ_z) x
        weights = np.append(np.full(SAMPLES - 1, _DCM_WEIGHT), _LAST_DCM_WEIGHT)
        effort = _SMOOTHNESS * period**2 * inputs.T @ inputs
        hessian = dcm.T * weights @ dcm + np.eye(SAMPLES) + effort
        self._from_state = np.ascontiguousarray(dcm.T * weights @ (dcm_free - dcm @ zmp_free) - effort @ zmp_free)
        self._solvers = [daqp.Model(), daqp.Model()]
        for solver in self._solvers:
            solver.setup(hessian, np.zeros(SAMPLES), np.zeros((0, SAMPLES)), np.ones(SAMPLES), -np.ones(SAMPLES))

    def solve(self, dcm: Array, zmp: Array, zmp_rate: Array, samples: Array) -> Array:
        """The planned ZMP, (2, SAMPLES). `samples` holds its reference and bounds, from `support.sample`."""
        gradients = _gradients(self._from_state, self._omega, self.period, dcm, zmp, zmp_rate, samples)
        plan = np.empty((2, SAMPLES))
        for axis, solver in enumerate(self._solvers):
            solver.update(f=gradients[axis], bupper=samples[axis, 2], blower=samples[axis, 1])
            solution, _, status, _ = solver.solve()
            plan[axis] = solution if status > 0 else samples[axis, 0]
        return plan


@kernel
def _gradients(
    from_state: Array, omega: float, period: float, dcm: Array, zmp: Array, rate: Array, samples: Array
) -> Array:
    """f of (6.18) for each axis. The embedded state looks one sample back along the present ZMP rate."""
    gradients = np.empty((2, len(from_state)))
    for axis in range(2):
        zmp_step = rate[axis] * period
        dcm_step = zmp_step + (1.0 - math.exp(-omega * period)) * (dcm[axis] - zmp[axis] - rate[axis] / omega)
        for k in range(len(from_state)):
            driven = from_state[k, 0] * dcm_step + from_state[k, 1] * zmp_step + from_state[k, 2] * zmp[axis]
            gradients[axis, k] = driven - samples[axis, 0, k]
    return gradients
