"""A foot's shape as compiled code takes it, and what its force sensors say of it."""

import math
from typing import NamedTuple

from simbed.maths.compiling import jitable
from simbed.maths.values import Vec, Vec2, Wrench, within
from simbed.robots.robot import Robot
from simbed.signals import FT, Corners, Measurements


class Shape(NamedTuple):
    """In m. A sole has no radius, and a spherical foot no half sizes."""

    half: Vec2  # of a sole's length and width
    radius: float
    cells: Vec2  # likewise of the rectangle of its FSRs


def foot_shapes(robot: Robot) -> list[Shape]:
    """Each foot's."""
    return [Shape(_half(foot.size), foot.clearance, _half(foot.fsr_size or foot.size)) for foot in robot.feet]


def _half(size: tuple[float, float] | None) -> Vec2:
    return 0.5 * Vec2(*(size or (0.0, 0.0)))


@jitable
def fsr_wrench(fsr: Corners, shape: Shape) -> Wrench:
    """The normal force and the two moments that a sole's FSRs give."""
    a, b, c, d = fsr
    return Wrench(
        Vec(0.0, 0.0, a + b + c + d), Vec(shape.cells.y * (a - b + c - d), shape.cells.x * (c + d - a - b), 0.0)
    )


@jitable
def fsr_loads(wrench: Wrench, shape: Shape) -> Corners:
    """What FSRs that lie inside the sole's edges carry. They put a centre of pressure beyond them on their own edge."""
    load = max(wrench.force.z, 0.0)
    centre = within(Vec2(-wrench.torque.y, wrench.torque.x) / max(load, 1e-9), shape.cells)
    front, left = 0.5 + 0.5 * centre.x / shape.cells.x, 0.5 + 0.5 * centre.y / shape.cells.y
    back, right = 1.0 - front, 1.0 - left
    return Corners(load * front * left, load * front * right, load * back * left, load * back * right)


@jitable
def sole_wrench(m: Measurements, foot: int, shape: Shape) -> Wrench:
    """By the F/T sensor; or where there is none, by the FSRs."""
    return fsr_wrench(m.fsr[foot], shape) if math.isnan(m.stamps[FT]) else m.wrench[foot]
