"""What the controller believes about the ground when it is blind: a plane through its last footholds."""

from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import ZERO, Vec, Vec2, norm
from simbed.robots.robot import Robot

_FOOTHOLDS = 6  # that the plane is fitted to


class Ground(Struct):
    """Heights are those that a sole frame has when it stands there."""

    gradient: Vec2
    doubt: float  # the share of the old gradient that a new foothold leaves
    _footholds: list[Vec]  # a ring
    _touches: int
    _ridge: float  # of the least squares, which keeps bumps from passing for a slope
    _far_apart: bool

    def __init__(self, robot: Robot) -> None:
        self._footholds = [ZERO] * _FOOTHOLDS
        self._ridge, self._far_apart = (0.2 * robot.com_height) ** 2, len(robot.feet) > 2

    def start(self, feet: list[Vec]) -> None:
        """Take the ground for level, under feet that stand here."""
        self._footholds, self._touches = feet + [ZERO] * (_FOOTHOLDS - len(feet)), len(feet)

    @jitable
    def touch(self, position: Vec) -> None:
        """Learn from a foot that has landed."""
        self._footholds[self._touches % _FOOTHOLDS] = position
        self._touches += 1
        count, mean, xx, xy, yy, xz, yz = min(self._touches, _FOOTHOLDS), ZERO, self._ridge, 0.0, self._ridge, 0.0, 0.0
        for k in range(count):
            mean += self._footholds[k] / count
        for k in range(count):
            x, y, z = self._footholds[k] - mean
            xx, xy, yy, xz, yz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z
        fitted = Vec2(yy * xz - xy * yz, xx * yz - xy * xz) / (xx * yy - xy * xy)
        self.gradient = fitted + self.doubt * (self.gradient - fitted)

    @jitable
    def height(self, place: Vec2, support: Vec) -> float:
        """The height of a foot put at `place`, going by the point `support` that is stood on.

        A quadruped's feet are too far apart for that, so it goes by the nearest of its last footholds.
        """
        for k in range(min(self._touches, _FOOTHOLDS) if self._far_apart else 0):
            if k == 0 or norm(self._footholds[k].xy - place) < norm(support.xy - place):
                support = self._footholds[k]
        return support.z + self.gradient @ (place - support.xy)
