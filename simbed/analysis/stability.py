"""How near the robot is to losing its balance: chapter 8 of Piperakis's thesis. docs/balance.md defines each margin.

The same kernels take the true state and the estimated one.
"""

import math
from typing import Any

import numpy as np

from simbed.estimators.base.stance import foot_shapes
from simbed.kernels import Array, add, kernel, leaf, store, vector
from simbed.lie import so3
from simbed.logs.recorder import Signals
from simbed.robots.kinematics import POSITION, body_motions, frame_motions
from simbed.robots.robot import Robot
from simbed.robots.tree import Frames, Tree
from simbed.signals import GRAVITY

MEASURES = ("zmp_margin", "fri_margin", "cwc_margin", "capture_margin")
_PERIOD = 0.01  # s between the rows that are worked out; the others repeat them


class Stability:
    """Works out the margins of a block, for ground of this `friction` and a controller of this capture `reach`."""

    def __init__(self, robot: Robot, friction: float, reach: Array, rate: float) -> None:
        self._robot, self._stride = robot, max(1, round(_PERIOD * rate))
        tree, frames = robot.tree, robot.frames
        bodies, to_sole = frames.body[:-1], frames.rotation[:-1].transpose(0, 2, 1)
        centres = np.einsum("fij,fj->fi", to_sole, tree.com[bodies] - frames.position[:-1])
        inertias = to_sole @ tree.inertia[bodies] @ frames.rotation[:-1]
        feet = foot_shapes(robot), tree.mass[bodies], centres, inertias
        self._constants: Any = (*feet, self._stride / rate, friction, robot.weight, reach)

    def columns(self, block: Signals) -> dict[str, Array]:
        """`true_…` and `est_…` for each of `MEASURES`. The estimate is that of the drivers."""
        m, truth, (contact, base, com) = block.m, block.truth, block.drivers()

        def rows(*arrays: Array) -> list[Array]:
            return [np.ascontiguousarray(array[:: self._stride]) for array in arrays]

        def ahead(rotation: Array) -> Array:
            return rotation @ self._robot.upright[0]

        poses = _foot_poses(self._robot.tree, self._robot.frames, *rows(com.base_position, base.rotation, m.q))
        true = truth.foot_rotation, truth.foot_position, truth.wrench, truth.contact, truth.com, truth.com_velocity
        states: dict[str, Any] = {
            "true": rows(*true, ahead(truth.rotation)),
            "est": [*poses, *rows(m.wrench, contact.contact, com.position, com.velocity, ahead(base.rotation))],
        }
        return {
            f"{prefix}_{name}": np.repeat(values.astype(np.float32), self._stride)[: len(m.t)]
            for prefix, state in states.items()
            for name, values in zip(MEASURES, margins(*state, *self._constants).T, strict=True)
        }


@kernel
def _foot_poses(tree: Tree, mounts: Frames, p: Array, R: Array, q: Array) -> tuple[Array, Array]:
    feet = len(mounts.body) - 1
    rotations, positions = np.empty((len(p), feet, 3, 3)), np.empty((len(p), feet, 3))
    for k in range(len(p)):
        frames = frame_motions(body_motions(tree, R[k], np.zeros(3), q[k], np.zeros(q.shape[1])), mounts)
        for f in range(feet):
            store(rotations[k, f], frames[f, :3])
            store(positions[k, f], p[k] + frames[f, POSITION])
    return rotations, positions


@kernel
def margins(
    R: Array, p: Array, wrench: Array, contact: Array, com: Array, velocity: Array, ahead: Array, shapes: Array,
    masses: Array, centres: Array, inertias: Array, dt: float, friction: float, weight: float, reach: Array,
) -> Array:  # fmt: skip
    """A row of `MEASURES` for each row of the feet's poses, wrenches and contacts, and of the CoM's motion."""
    found, corners = np.full((len(p), len(MEASURES)), np.nan), np.empty((4 * len(shapes), 2))
    for k in range(len(p)):
        count, standing, level, spare, force, torque = 0, 0, 0.0, 0.0, np.zeros(3), np.zeros(3)
        for f in range(len(shapes)):
            if not contact[k, f] > 0.5:
                continue
            for corner in range(4 if shapes[f, 2] == 0.0 else 1):
                x, y = shapes[f, 0] * (1 - 2 * (corner // 2)), shapes[f, 1] * (1 - 2 * (corner % 2))
                for i in range(2):
                    corners[count, i] = p[k, f, i] + R[k, f, i, 0] * x + R[k, f, i, 1] * y
                count += 1
            pressing = so3.apply(R[k, f], wrench[k, f])
            add(force, pressing, 1.0)
            add(torque, so3.cross(p[k, f], pressing), 1.0)
            add(torque, so3.apply(R[k, f], wrench[k, f, 3:]), 1.0)
            level, standing, last = level + p[k, f, 2] - shapes[f, 2], standing + 1, f
            if shapes[f, 2] == 0.0:
                spare += spare_load(wrench[k, f], shapes[f, 0], shapes[f, 1], friction)
            else:
                spare += pressing[2] - max(abs(pressing[0]), abs(pressing[1])) / friction
        if standing == 0:
            continue
        level /= standing
        lead = math.sqrt(max(com[k, 2] - level, 0.0) / GRAVITY)
        x, y = com[k, 0] + lead * velocity[k, 0], com[k, 1] + lead * velocity[k, 1]
        towards = math.atan2(y - corners[:count, 1].mean(), x - corners[:count, 0].mean())
        towards -= math.atan2(ahead[k, 1], ahead[k, 0])
        step = 1.0 / max(abs(math.cos(towards)) / reach[0], abs(math.sin(towards)) / reach[1]) if reach[0] else 0.0
        found[k, 3] = step + inside(corners[:count], x, y)
        if not force[2] > 0.0:
            continue
        x, y = (level * force[0] - torque[1]) / force[2], (level * force[1] + torque[0]) / force[2]
        found[k, 0], found[k, 2] = inside(corners[:count], x, y), spare / weight
        if count == 4 and standing == 1 and 0 < k < len(p) - 1:
            f = last
            x, y = rotation_indicator(
                R[k - 1 : k + 2, f].copy(),
                p[k - 1 : k + 2, f].copy(),
                dt,
                wrench[k, f],
                masses[f],
                centres[f],
                inertias[f],
            )
            found[k, 1] = min(shapes[f, 0] - abs(x), shapes[f, 1] - abs(y))
    return found


@leaf
def inside(points: Array, x: float, y: float) -> float:
    """How far (x, y) is inside the convex hull of `points`; negative outside."""
    nearest, outside = math.hypot(x - points[0, 0], y - points[0, 1]) if len(points) == 1 else math.inf, len(points) < 3
    for a in range(len(points)):
        for b in range(len(points)):
            dx, dy, ax, ay = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[a, 0], points[a, 1]
            edge = dx != 0.0 or dy != 0.0
            for c in range(len(points) if edge else 0):
                if dx * (points[c, 1] - ay) - dy * (points[c, 0] - ax) < -1e-12:
                    edge = False
                    break
            if edge:
                along = min(max((dx * (x - ax) + dy * (y - ay)) / (dx * dx + dy * dy), 0.0), 1.0)
                distance = math.hypot(x - ax - along * dx, y - ay - along * dy)
                nearest, outside = min(nearest, distance), outside or dx * (y - ay) - dy * (x - ax) < 0.0
    return -nearest if outside else nearest


@leaf
def spare_load(wrench: Array, x: float, y: float, friction: float) -> float:
    """The normal force that a sole of half sizes x and y could lose before its wrench leaves its cone.

    The cone's faces are those of Caron et al., "Stability of Surface Contacts for Humanoid Robots".
    """
    fx, fy, fz, tx, ty, tz = wrench
    clockwise = abs(y * fx - friction * tx) + abs(x * fy - friction * ty) - tz
    anticlockwise = abs(y * fx + friction * tx) + abs(x * fy + friction * ty) + tz
    twisting = max(clockwise, anticlockwise) / (friction * (x + y))
    return fz - max(abs(fx) / friction, abs(fy) / friction, abs(tx) / y, abs(ty) / x, twisting)


@kernel
def rotation_indicator(
    R: Array, p: Array, dt: float, wrench: Array, mass: float, centre: Array, inertia: Array
) -> tuple[float, float]:
    """Where on its sole the ground would have to press to hold a foot still, from three poses `dt` apart."""
    acceleration = np.zeros(3)
    for k, weight in enumerate((1.0, -2.0, 1.0)):
        add(acceleration, p[k] + so3.apply(R[k], centre), weight / dt**2)
    turning = so3.log(so3.times(so3.transposed(R[1]), R[2])) + so3.log(so3.times(so3.transposed(R[1]), R[0]))
    force = mass * so3.unapply(R[1], acceleration)
    torque = wrench[3:] - so3.apply(inertia, turning) / dt**2 - so3.cross(centre, force)
    point = vector(-torque[1], torque[0], 0.0) / (wrench[2] - force[2])
    return point[0], point[1]
