"""A foot's shape as compiled code takes it, and what its force sensors say of it."""

import math
from typing import NamedTuple

from simbed.maths.compiling import jitable
from simbed.maths.values import Vec, Vec2, Wrench
from simbed.robots.robot import Robot
from simbed.signals import FT, Corners, Measurements


class Shape(NamedTuple):
    """In m. A sole has no radius, and a spherical foot no half sizes."""

    half: Vec2  # of a sole's length and width
    radius: float


def foot_shapes(robot: Robot) -> list[Shape]:
    """Each foot's."""
    return [Shape(0.5 * Vec2(*(foot.size or (0.0, 0.0))), foot.clearance) for foot in robot.feet]


@jitable
def fsr_wrench(fsr: Corners, shape: Shape) -> Wrench:
    """The normal force and the two moments that a sole's FSRs give."""
    a, b, c, d = fsr
    return Wrench(
        Vec(0.0, 0.0, a + b + c + d), Vec(shape.half.y * (a - b + c - d), shape.half.x * (c + d - a - b), 0.0)
    )


@jitable
def sole_wrench(m: Measurements, foot: int, shape: Shape) -> Wrench:
    """By the F/T sensor; or where there is none, by the FSRs."""
    return fsr_wrench(m.fsr[foot], shape) if math.isnan(m.stamps[FT]) else m.wrench[foot]
