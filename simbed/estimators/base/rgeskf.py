"""`rgeskf`: Piperakis et al., "Outlier-Robust State Estimation for Humanoid Robots", section III.

It is `eskf`, with a hidden indicator z for each pose: 1 for an inlier, 0 for an outlier, Bernoulli with a
Beta(e₀, f₀) prior. Variational Bayes alternates between the state and ⟨z⟩, and the pose's noise R becomes R/⟨z⟩.
"""

import math

import numpy as np

from simbed.estimators import kalman
from simbed.estimators.base.eskf import Eskf
from simbed.estimators.setup import Setup
from simbed.kernels import Array, kernel
from simbed.settings import Positive

_OUTLIER = 1e-5  # ⟨z⟩ below which a pose is dropped
_CONVERGED, _MOST_ITERATIONS = 1e-3, 10


class Rgeskf(Eskf):
    """The robust Gaussian error-state Kalman filter."""

    class Params(Eskf.Params):
        """`[estimators.rgeskf]`."""

        # The paper has 0.9 and 0.1. Where R is the true noise, those drop one good pose in twenty.
        e0: Positive = 0.95
        f0: Positive = 0.05

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        self._prior = params.e0, params.f0

    def weigh(self, H: Array, residual: Array) -> float:
        return inlier_weight(self.P, H, residual, *self._prior)


@kernel
def inlier_weight(P: Array, H: Array, residual: Array, e0: float, f0: float) -> float:
    """⟨z⟩ by Algorithm 1, for a measurement scaled to R = I. Each iteration starts again from the prior."""
    z, e, f = 1.0, e0, f0
    for _ in range(_MOST_ITERATIONS):
        posterior, correction = P.copy(), np.zeros(len(P))
        kalman.update(posterior, correction, H, residual, 1.0 / z)
        left, spread = residual - H @ correction, H @ posterior
        misfit = left @ left + spread.ravel() @ H.ravel()  # tr(B R⁻¹), with B = r rᵀ + H P⁺ Hᵀ
        previous, z = z, 1.0 / (1.0 + math.exp(min(digamma(f) - digamma(e) + 0.5 * misfit, 700.0)))
        if z < _OUTLIER:
            return 0.0
        e, f = e0 + z, f0 + 1.0 - z
        if abs(z - previous) < _CONVERGED * z:
            break
    return z


@kernel
def digamma(x: float) -> float:
    """ψ(x) for x > 0, by its recurrence and its asymptotic series."""
    shift = 0.0
    while x < 10.0:
        shift -= 1.0 / x
        x += 1.0
    s = 1.0 / (x * x)
    return shift + math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s / 252))
