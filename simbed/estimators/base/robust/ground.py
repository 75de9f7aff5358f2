"""The drift of dead reckoning, and the ground that shows its vertical part.

The drift moves the robot and its feet together, so the legs cannot see it. But footholds lie near a plane, whose grade
changes as the robot goes. Feet that stand far apart, or that come back to a place, tell a slope from a drift.
"""

import math

import numpy as np

from simbed.estimators.base.footholds import Foot
from simbed.estimators.base.inertial import CORE, POS, ROT, State
from simbed.estimators.base.robust.params import RobustParams
from simbed.estimators.setup import Setup
from simbed.maths.compiling import jitable
from simbed.maths.kalman import Kalman
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, UP, Array, Mat, Vec, Vec2, at_height, cross, diagonal, norm, outer

BLOCKS = 2  # of the error: the drift's, then the plane's
_SIDEWAYS = 0.5  # the drift across the way, over that along it
_FIRST_ROUGHNESS = 0.01  # of the robot's height
_LEAST_ROUGHNESS = 1e-3  # m
_HEIGHT_WALK = 1e-3  # m/√m
_OF_THE_GROUND = 0.5  # the share of a foothold's squared miss that is the ground's, and not the plane's own error
_LEARNING = 0.1  # the weight of the newest foothold in the roughness


class Ground(Struct):
    """Both, with their errors from `block` on."""

    block: int
    drift: Vec  # shares of the way walked, along it and to its left; and m upwards at each step
    drifted: Vec  # m, that the level part of that has added so far
    plane: Vec  # the grades along x and y, and the height under `_centre`
    _params: RobustParams
    _centre: Vec2
    _roughness: float  # m², the mean squared miss
    _footholds: int
    _steps: float  # since the last prediction. A step of a trot is two footholds

    def __init__(self, setup: Setup, params: RobustParams, block: int) -> None:
        self._params, self.block = params, block
        self._roughness = (_FIRST_ROUGHNESS * setup.robot.com_height) ** 2

    def prior(self, slack: float) -> Array:
        """Their covariance at the start. The first foothold sets the plane's height."""
        stride, step, slope = self._params.stride_drift, self._params.step_drift, self._params.slope
        return np.diag(np.array([slack * stride, slack * stride * _SIDEWAYS, slack * step, slope, slope, 1.0]) ** 2)

    @jitable
    def predict(self, kalman: Kalman, x: State, feet: list[Foot], dt: float) -> None:
        """Apply the drift of `dt`, take the plane's centre along, and fill in their part of F."""
        ahead = dt * at_height(x.v.xy, 0.0)
        D = Mat(ahead, cross(UP, ahead), self._steps * UP).T
        shift, kalman.F[POS, self.block] = D @ self.drift, D
        x.p, self.drifted, self._steps = x.p + shift, self.drifted + at_height(shift.xy, 0.0), 0.0
        for f in range(len(feet)):
            feet[f].place, kalman.F[CORE + f, self.block] = feet[f].place + shift, D
        if self._footholds > 0:
            moved, at, walk = x.p.xy - self._centre, self.block + 1, self._params.slope_walk**2
            along = Mat(EYE.x, EYE.y, at_height(moved, 1.0))
            self.plane, kalman.F[at, at] = along @ self.plane, along
            kalman.P[at, at] += norm(moved) * diagonal(walk, walk, _HEIGHT_WALK**2)
        self._centre = x.p.xy

    @jitable
    def tread(self, kalman: Kalman, f: int, feet: list[Foot]) -> None:
        """Count a step of foot `f`, and update with its height over the plane."""
        place, z, at = feet[f].place, kalman.z, 3 * (self.block + 1)
        if self._footholds == 0:
            self.plane = at_height(self.plane.xy, place.z)
        self._footholds, self._steps = self._footholds + 1, self._steps + 2.0 / len(feet)
        if not self._params.level:
            return
        arm, H = at_height(place.xy - self._centre, 1.0), z.H.dense
        z.begin(1)
        z.flat_residual[0] = miss = arm @ self.plane - place.z
        H[0, 3 * ROT], H[0, 3 * ROT + 1], H[0, 3 * (CORE + f) + 2] = place.y, -place.x, 1.0
        H[0, at], H[0, at + 1], H[0, at + 2] = -arm
        if self._footholds > 3:  # which a plane always fits
            self._roughness += _LEARNING * (miss**2 - self._roughness)
        z.N.dense[0, 0] = _OF_THE_GROUND * max(self._roughness, miss**2 / 4.0) + _LEAST_ROUGHNESS**2
        kalman.update(1.0)

    @jitable
    def doubt(self, kalman: Kalman, feet: int, covariance: Mat) -> None:
        """Allow for a shift of the robot, its feet and the plane, all together."""
        plane, upward = self.block + 1, outer(covariance.z, UP)
        for a in range(-1, feet):  # -1 is the IMU
            row = POS if a < 0 else CORE + a
            for b in range(-1, feet):
                kalman.P[row, POS if b < 0 else CORE + b] += covariance
            kalman.P[row, plane] += upward
            kalman.P[plane, row] += upward.T
        kalman.P[plane, plane] += diagonal(0.0, 0.0, covariance.z.z)

    @jitable
    def take_back(self, kalman: Kalman, feet: int, pull: Vec, learned: Vec, undo: bool) -> None:
        """Doubt a `pull` on the position, and with `undo` reverse it. Forget what it has `learned` of the drift."""
        self.doubt(kalman, feet, outer(pull, pull))
        kalman.P[self.block, self.block] += outer(learned, learned)
        kalman.error[self.block] -= learned
        if undo:
            kalman.error[POS] -= pull
            kalman.error[self.block + 1] -= pull.z * UP
            for f in range(feet):
                kalman.error[CORE + f] -= pull

    @jitable
    def correct(self, error: list[Vec]) -> None:
        """Take an estimated error out of them."""
        self.drift += error[self.block]
        self.plane += error[self.block + 1]

    @jitable
    def normal(self) -> Vec:
        """Of the plane."""
        return at_height(-self.plane.xy, 1.0) / math.sqrt(1.0 + self.plane.xy @ self.plane.xy)
