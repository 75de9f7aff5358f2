"""The observability matrices of the pendulum filters: sections 2.3 and 3.2.3 of Piperakis's thesis.

An operating point is a `Pendulum` at some state, and an observation.
"""

from collections.abc import Sequence

import numpy as np

from simbed.estimators.com.observation import Observation
from simbed.estimators.com.pendulum import Pendulum
from simbed.maths.values import Array

Point = tuple[Pendulum, Observation]
_POSITION, _VELOCITY = np.eye(3, 9), np.eye(3, 9, 3)


def nonlinear(point: Point) -> Array:
    """(2.22) and (3.17): the Jacobian of c, its Lie derivative ċ, and c̈. Its determinant is 1/m³."""
    a = point[0].acceleration(point[1])
    return np.vstack([_POSITION, _VELOCITY, np.hstack([a.by_position, np.zeros((3, 3)), a.by_force])])


def time_varying(points: Sequence[Point], dt: float) -> Array:
    """(2.26): H₀, H₁ G₀, H₂ G₁ G₀, … along a trajectory. The discrete filter is observable where its rank is 9."""
    rows, transition = [], np.eye(9)
    for point in points:
        J = nonlinear(point)[6:]
        rows.append(np.vstack([_POSITION, J]) @ transition)
        transition = (np.eye(9) + dt * np.vstack([_VELOCITY, J, 0 * J])) @ transition
    return np.vstack(rows)
