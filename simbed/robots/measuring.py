"""Each foot's sole or ball, from the shapes at the end of its leg."""

from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from simbed.errors import InputError
from simbed.maths.values import Array
from simbed.robots.discovery import links_of
from simbed.robots.robot import Robot
from simbed.robots.shapes import Role, Shape, shapes_around
from simbed.robots.source import Source

# These are over the leg's length.
_SOLE, _ANKLE_HEIGHT, _BALL = np.array([0.28, 0.15]), 0.09, 0.05  # when nothing tells them
_SHORTEST_SOLE, _LONGEST_SOLE, _LARGEST_BALL = 0.11, 0.8, 0.3  # beyond these, a shape is a marker or in other units
_TREAD = 0.03  # what is this near to a foot's lowest point is part of its sole
_AT_JOINT = 0.02

_LEAST = 0.001  # m, of any size in a robot file
_ROLES: tuple[Role, ...] = ("collision", "visual")


class Survey(NamedTuple):
    """What feet are measured on."""

    source: Source
    robot: Robot  # with its legs straight; for soles, with soles of any size at its feet's links
    y_up: bool  # whether the meshes must be turned


def measure_sole(survey: Survey, index: int, notes: list[str]) -> dict[str, Any]:
    """A `[[foot]]` table for a sole."""
    source, robot, y_up = survey
    name, length = robot.feet[index].name, _leg_length(robot, index)
    own = links_of(source.urdf.model)[name].placement
    to_sole, at_joint = robot.frames.rotation[index].T @ own.rotation, _is_at_joint(own, length)
    problem = "have no shape that could be read"
    for role in _ROLES:
        if shapes := [shape.moved(to_sole, np.zeros(3)) for shape in shapes_around(source.urdf, name, role, y_up)]:
            low, high, flat = _tread(shapes, _TREAD * length)
            size, middle = (high - low)[:2], (low + high)[:2] / 2
            if flat and _SHORTEST_SOLE * length < size[0] < _LONGEST_SOLE * length and size[1] >= _LEAST:
                bottom = low[2] if at_joint or low[2] < 0 else 0.0
                return {"frame": name, "size": _rounded(size), "offset": _rounded([*middle, bottom])}
            found = f"{size[0]:.2g} by {size[1]:.2g} m" if flat else "one sphere"
            problem = f"stand on {found}, which is no sole for a leg of {length:.2g} m"
    notes.append(f"The feet {problem}, so their size and offset are guesses: check them.")
    offset = np.array([0.03, 0.0, -_ANKLE_HEIGHT]) * length * at_joint
    return {"frame": name, "size": _rounded(_SOLE * length, 3), "offset": _rounded(offset, 3)}


def _tread(shapes: list[Shape], depth: float) -> tuple[Array, Array, bool]:
    """The corners of the box around all that is within `depth` of the lowest point, and whether that is no point."""
    points = np.vstack([shape.core for shape in shapes])
    radii = np.concatenate([np.full(len(shape.core), shape.rounding) for shape in shapes])[:, None]
    low, high = points - radii, points + radii
    touching = low[:, 2] < low[:, 2].min() + depth
    return low[touching].min(axis=0), high[touching].max(axis=0), bool(np.ptp(points[touching, 0]) > _LEAST)


def measure_ball(survey: Survey, index: int, notes: list[str]) -> dict[str, Any]:
    """A `[[foot]]` table. The foot's link may be at the leg's tip, or be the shank, whose far end is the foot."""
    source, robot, _ = survey
    name, length, links = robot.feet[index].name, _leg_length(robot, index), links_of(source.urdf.model)
    own = links[name].placement
    radius, centre = _ball_on(survey, name, length) or (None, None if _is_at_joint(own, length) else np.zeros(3))
    if centre is None:  # a site may mark the tip
        marks = [
            own.actInv(f.placement).translation for f in links.values() if f.parentJoint == links[name].parentJoint
        ]
        centre = max(marks, key=lambda mark: float(np.linalg.norm(mark)))
        if np.linalg.norm(centre) < 0.1 * length:
            raise InputError(
                f"{source.urdf.path}: cannot tell where the leg of '{name}' ends. "
                f"Supply its meshes, or add a {'site' if source.files else 'link'} at each foot's tip."
            )
    if radius is None:
        radius = round(_BALL * (length + float(np.linalg.norm(centre))), 3)
        notes.append("The feet have no shape that could be read, so their radius is a guess: check it.")
    offset = _rounded(centre)
    return {"frame": name, "radius": max(float(f"{radius:.4g}"), _LEAST)} | ({"offset": offset} if any(offset) else {})


def _ball_on(survey: Survey, name: str, length: float) -> tuple[float, Array] | None:
    """A radius and a centre in the link's frame, if the shapes give any that suit a leg of this length."""
    urdf = survey.source.urdf
    placement = links_of(urdf.model)[name].placement
    joint, at_joint = placement.inverse().translation, _is_at_joint(placement, length)
    for role in _ROLES:
        own, around = (shapes_around(urdf, name, role, survey.y_up, alone) for alone in (True, False))
        marked = not at_joint and any(shape.kind == "sphere" for shape in own)
        for shapes in filter(None, [own] if marked else [around, own]):
            radius, centre = _far_end(shapes, joint)
            distance = float(np.linalg.norm(centre))
            near = distance < (3 * length if at_joint else 0.3 * length if shapes is own else 2 * radius)
            if near and _LEAST <= radius < _LARGEST_BALL * (length + distance):
                return radius, centre
    return None


def _far_end(shapes: list[Shape], joint: Array) -> tuple[float, Array]:
    """The radius and centre of the ball that best stands for the part of `shapes` that is furthest from `joint`."""
    shape = max(shapes, key=lambda shape: np.linalg.norm(shape.core - joint, axis=1).max() + shape.rounding)
    points = shape.core
    furthest = points[np.linalg.norm(points - joint, axis=1).argmax()]
    if shape.rounding:
        return shape.rounding, furthest
    own = (points - shape.position) @ shape.rotation
    half, middle = np.ptp(own, axis=0) / 2, shape.position + shape.rotation @ (own.min(axis=0) + own.max(axis=0)) / 2
    outward = shape.rotation.T @ (middle - joint)
    along = int(np.abs(outward).argmax())
    if half[along] < 1.5 * np.delete(half, along).max():  # a foot of its own, or a locked wheel
        return float(half[along]), middle
    # The end of a shank, which may be bent: the ball is as thick as the last tenth of it.
    way = (furthest - joint) / np.linalg.norm(furthest - joint) if shape.kind == "mesh" else shape.rotation[:, along]
    heights = (points - joint) @ (way := way * np.sign(way @ (furthest - joint)))
    end = points[heights > heights.max() - 0.1 * np.ptp(heights)]
    in_shape = (end - shape.position) @ shape.rotation
    radius = float(np.delete(np.ptp(in_shape, axis=0), along).min() / 2)
    centre = shape.position + shape.rotation @ (in_shape.min(axis=0) + in_shape.max(axis=0)) / 2
    return radius, centre + (heights.max() - radius - (centre - joint) @ way) * way


def _leg_length(robot: Robot, index: int) -> float:
    """m, from the base to the foot's link."""
    return float(np.linalg.norm(robot.standing_feet[index]))


def _is_at_joint(placement: pin.SE3, length: float) -> bool:
    return bool(np.linalg.norm(placement.translation) < _AT_JOINT * length)


def _rounded(values: Any, digits: int = 4) -> list[float]:
    return (np.round(values, digits) + 0.0).tolist()
