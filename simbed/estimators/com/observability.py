"""The observability matrices of the pendulum filters: sections 2.3 and 3.2.3 of Piperakis's thesis.

An operating point is a state x of `pendulum`, its `figures` and an observation.
"""

from collections.abc import Sequence

import numpy as np

from simbed.estimators.com.pendulum import C_DOT, SIZE, C, acceleration
from simbed.kernels import Array

Point = tuple[Array, Array, Array]
_POSITION, _VELOCITY = np.eye(3, SIZE, C), np.eye(3, SIZE, C_DOT)


def nonlinear(model: int, point: Point) -> Array:
    """(2.22) and (3.17): the Jacobian of c, its Lie derivative ċ, and c̈. Its determinant is 1/m³."""
    J = np.zeros((3, SIZE))
    acceleration(model, *point, np.zeros(3), J)
    return np.vstack([_POSITION, _VELOCITY, J])


def time_varying(model: int, points: Sequence[Point], dt: float) -> Array:
    """(2.26): H₀, H₁ G₀, H₂ G₁ G₀, … along a trajectory. The discrete filter is observable where its rank is 9."""
    rows, transition = [], np.eye(SIZE)
    for point in points:
        J = nonlinear(model, point)[6:]
        rows.append(np.vstack([_POSITION, J]) @ transition)
        transition = (np.eye(SIZE) + dt * np.vstack([_VELOCITY, J, 0 * J])) @ transition
    return np.vstack(rows)
