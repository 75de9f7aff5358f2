"""The rolling correction: a standing foot turns about the point that it presses on, so its origin moves.

The turn is that of the measured rotation Z, which has the encoders' noise. A spherical foot's pivot is always below its
centre, so what one sample's noise adds, the next takes away. A sole's pivot is its centre of pressure c, which moves,
and two things keep (Z₀ - Z₁) c from adding up to a drift:

- c is that of the earlier sample. A controller answers the noise in Z₀, and a later c would be correlated with it.
- Its rise since touch-down is kept within what a rigid sole allows: its reach times the angle that it has tilted by.
  So a sole that rattles, or kneads soft ground, is back at its height whenever it lies as it landed.
"""

from simbed.estimators.base import stance
from simbed.estimators.legs import Legs
from simbed.maths import so3
from simbed.maths.compiling import kernel
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, UP, ZERO, Mat, Vec, clip, cross, norm
from simbed.robots.feet import Shape, foot_shapes, sole_wrench
from simbed.robots.robot import Robot
from simbed.signals import Measurements


class _Roller(Struct):
    shape: Shape
    R: Mat  # in the world, at the encoders' last sample
    pivot: Vec  # then: a sole's in its own frame, and a spherical foot's in world axes
    normal: Vec  # a sole's at touch-down
    rolled: Vec  # m that its origin has moved since


class Rolling(Struct):
    """At each sample of the encoders, a filter calls `roll` for its feet, updates, and calls `remember`."""

    on: bool  # otherwise no foot rolls
    _feet: list[_Roller]

    def __init__(self, robot: Robot, on: bool) -> None:
        self.on, self._feet = on, [_Roller(shape=shape, R=EYE, normal=UP) for shape in foot_shapes(robot)]

    @kernel
    def roll(self, f: int, stood: bool, R: Mat, legs: Legs) -> Vec:
        """How far foot f's origin has moved in the world, if it `stood` at the last sample. R is the IMU's rotation."""
        if not self.on:
            return ZERO
        foot, now = self._feet[f], R @ legs.rotation[f]
        if not stood:
            foot.normal, foot.rolled = now.T.z, ZERO
            return ZERO
        if foot.shape.radius > 0.0:
            return cross(foot.pivot, so3.log(now @ foot.R.T))
        before, rolled = foot.rolled, foot.rolled + (foot.R - now) @ foot.pivot
        most, rise = norm(foot.shape.half) * norm(now.T.z - foot.normal), rolled @ foot.normal
        foot.rolled = rolled + (clip(rise, -most, most) - rise) * foot.normal
        return foot.rolled - before

    @kernel
    def remember(self, R: Mat, m: Measurements, legs: Legs) -> None:
        """R is the IMU's rotation after the update, so that a correction of the estimate does not pass for a roll."""
        if self.on:
            for f in range(len(self._feet)):
                foot = self._feet[f]
                foot.R = R @ legs.rotation[f]
                foot.pivot = stance.pivot(foot.shape, EYE, sole_wrench(m, f, foot.shape), UP)

    @kernel
    def turn(self, correction: Mat) -> None:
        """Follow a later correction of the IMU's rotation, given in world axes."""
        for f in range(len(self._feet)):
            self._feet[f].R = correction @ self._feet[f].R
