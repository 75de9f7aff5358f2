"""`rgeskf`: Piperakis et al., "Outlier-Robust State Estimation for Humanoid Robots", section II-C.

It is `eskf`, with a hidden indicator z for each pose (18): 1 for an inlier, 0 for an outlier, Bernoulli (19) with a
Beta(e₀, f₀) prior (20). Variational Bayes alternates between the state and ⟨z⟩, and the pose's noise R becomes R/⟨z⟩.
"""

import math
from typing import Annotated

import numpy as np

from simbed.estimators.base.eskf import Eskf
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths.kalman import Kalman
from simbed.maths.values import Pose
from simbed.settings import Positive

_OUTLIER = 1e-5  # ⟨z⟩ below which a pose is dropped
_CONVERGED, _MOST_ITERATIONS = 1e-3, 10


class Rgeskf(Eskf):
    """The robust Gaussian error-state Kalman filter."""

    class Params(Eskf.Params):
        """`[estimators.rgeskf]`."""

        # The paper has 0.9 and 0.1. Where R is the true noise, those drop one good pose in twenty.
        e0: Annotated[Positive, Tunable(low=0.9)] = 0.95
        f0: Annotated[Positive, Tunable(high=0.1)] = 0.05

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        self._prior = params.e0, params.f0

    def weigh(self, pose: Pose) -> float:
        return inlier_weight(self.kalman, *self._prior)


def inlier_weight(kalman: Kalman, e0: float, f0: float) -> float:
    """⟨z⟩ of the measurement in `kalman.z`, by Algorithm 1. Each iteration starts again from the prior.

    Only H δx and H P⁺ Hᵀ are needed, so (14), (16) and (17) are written multiplied by H.
    """
    H, R, residual = kalman.z.H.array, kalman.z.N.array, kalman.z.flat_residual
    prior, information = H @ kalman.P.array @ H.T, np.linalg.inv(R)
    z, e, f = 1.0, e0, f0
    for _ in range(_MOST_ITERATIONS):
        gain = prior @ np.linalg.inv(prior + R / z)  # (17), with the R of (23)
        left = residual - gain @ residual  # y ⊟ h(x̂⁺), by (14) and (15)
        B = left[:, None] * left + prior - gain @ prior  # (28), with (16)
        odds = digamma(f) - digamma(e) + 0.5 * np.vdot(B, information)  # the logarithm of (26) over (25)
        previous, z = z, 1.0 / (1.0 + math.exp(min(odds, 700.0)))  # (24)
        if z < _OUTLIER:
            return 0.0
        e, f = e0 + z, f0 + 1.0 - z  # (29) and (30)
        if abs(z - previous) < _CONVERGED * z:
            break
    return z


def digamma(x: float) -> float:
    """Ψ(x) for x > 0, by its recurrence and its asymptotic series. Importing SciPy's would slow every start."""
    shift = 0.0
    while x < 10.0:
        shift -= 1.0 / x
        x += 1.0
    s = 1.0 / (x * x)
    return shift + math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s / 252))
