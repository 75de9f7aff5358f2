"""How near the robot is to losing its balance: chapter 8 of Piperakis's thesis. docs/balance.md defines each margin.

The same kernels take the true state and the estimated one.
"""

import math
from typing import NamedTuple

import numpy as np

from simbed.logs.recorder import Signals
from simbed.maths import so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import (
    GRAVITY,
    ZERO,
    Array,
    Mat,
    Pose,
    Vec,
    Vec2,
    Wrench,
    clip,
    cross,
    mat,
    norm,
    turned,
    vec,
)
from simbed.robots.feet import Shape, foot_shapes, sole_wrench
from simbed.robots.kinematics import Mechanism
from simbed.robots.robot import Robot
from simbed.signals import Measurements
from simbed.world.truth import Truth

MEASURES = ("zmp_margin", "fri_margin", "cwc_margin", "capture_margin")
_PERIOD = 0.01  # s between the rows that are worked out; the others repeat them


class _Margins(NamedTuple):
    zmp: float
    fri: float
    cwc: float
    capture: float


class FootInertia(NamedTuple):
    """In the sole's frame."""

    mass: float
    centre: Vec
    inertia: Mat


class Stability(Struct):
    """Works out the margins of a block, for ground of this `friction` and a controller of this capture `reach`."""

    shapes: list[Shape]
    inertias: list[FootInertia]
    mechanism: Mechanism
    ahead: Vec  # in the base frame
    dt: float
    friction: float
    weight: float
    reach: Vec2
    corners: list[Vec2]  # of the support
    found: list[_Margins]

    def __init__(self, robot: Robot, friction: float, reach: Array, rate: float) -> None:
        tree, self._stride = robot.tree, max(1, round(_PERIOD * rate))
        self.inertias = [
            FootInertia(tree.mass[body], vec(R.T @ (tree.com[body] - p)), mat(R.T @ tree.inertia[body] @ R))
            for body, R, p in zip(*robot.frames, strict=True)
        ]
        super().__init__(
            shapes=foot_shapes(robot), mechanism=Mechanism(tree, robot.frames), ahead=robot.upright[0], reach=reach,
            dt=self._stride / rate, friction=friction, weight=robot.weight, corners=[ZERO.xy] * 4 * len(robot.feet),
            found=[],
        )  # fmt: skip

    def columns(self, block: Signals) -> dict[str, Array]:
        """`true_…` and `est_…` for each of `MEASURES`. The estimate is that of the drivers."""
        m, (contact, base, com), rows = block.m, block.drivers(), slice(None, None, self._stride)
        true = block.truth.over(block.truth.data[rows])
        believed = true.over(np.zeros(true.data.shape))
        believed.position, believed.rotation, believed.q = com.base_position[rows], base.rotation[rows], m.q[rows]
        believed.contact = contact.contact[rows]
        believed.com, believed.com_velocity = com.position[rows], com.velocity[rows]
        self._place_feet(believed, m.over(m.data[rows]))
        columns = {}
        for prefix, states in (("true", true), ("est", believed)):
            self.found = as_list(found := np.empty((len(true.data), len(MEASURES))), len(MEASURES))
            self._find(states)
            for name, values in zip(MEASURES, found.T.astype(np.float32), strict=True):
                columns[f"{prefix}_{name}"] = np.repeat(values, self._stride)[: len(m.t)]
        return columns

    @kernel
    def _place_feet(self, states: Truth, m: Measurements) -> None:
        for k in range(len(states)):
            state, soles = states[k], self.mechanism.soles
            self.mechanism.move(state.rotation, ZERO, state.q, state.tau)  # the rates, which are zero, do not matter
            for f in range(len(soles)):
                state.foot_rotation[f], state.foot_position[f] = soles[f].R, state.position + soles[f].p
                state.wrench[f] = sole_wrench(m[k], f, self.shapes[f])

    @kernel
    def _find(self, states: Truth) -> None:
        for k in range(len(states)):
            state, corners, count, standing, last = states[k], self.corners, 0, 0, 0
            level, spare, force, torque = 0.0, 0.0, ZERO, ZERO
            for f in range(len(self.shapes)):
                if not state.contact[f] > 0.5:
                    continue
                (half, radius, _), foot, wrench = self.shapes[f], _foot_pose(state, f), state.wrench[f]
                for corner in range(4 if radius == 0.0 else 1):
                    x, y = half.x * (1 - 2 * (corner // 2)), half.y * (1 - 2 * (corner % 2))
                    corners[count], count = (foot @ Vec(x, y, 0.0)).xy, count + 1
                pressing = foot.R @ wrench.force
                force, torque = force + pressing, torque + cross(foot.p, pressing) + foot.R @ wrench.torque
                level, standing, last = level + foot.p.z - radius, standing + 1, f
                if radius == 0.0:
                    spare += spare_load(wrench, half, self.friction)
                else:
                    spare += pressing.z - max(abs(pressing.x), abs(pressing.y)) / self.friction
            zmp, fri, cwc, capture = math.nan, math.nan, math.nan, math.nan
            if standing:
                level /= standing
                capture = self._capture_margin(state, level, count)
            if force.z > 0.0:
                point = Vec2(level * force.x - torque.y, level * force.y + torque.x) / force.z
                zmp, cwc = inside(corners, count, point), spare / self.weight
                if count == 4 and standing == 1 and 0 < k < len(states) - 1:
                    poses = _foot_pose(states[k - 1], last), _foot_pose(state, last), _foot_pose(states[k + 1], last)
                    point = rotation_indicator(poses, self.dt, state.wrench[last], self.inertias[last])
                    fri = min(self.shapes[last].half.x - abs(point.x), self.shapes[last].half.y - abs(point.y))
            self.found[k] = _Margins(zmp, fri, cwc, capture)

    @jitable
    def _capture_margin(self, state: Truth, level: float, count: int) -> float:
        dcm, middle = (state.com + math.sqrt(max(state.com.z - level, 0.0) / GRAVITY) * state.com_velocity).xy, ZERO.xy
        for corner in range(count):
            middle += self.corners[corner] / count
        ahead, away = state.rotation @ self.ahead, dcm - middle
        towards = turned(Vec2(1.0, 0.0), math.atan2(away.y, away.x) - math.atan2(ahead.y, ahead.x))
        step = 1.0 / max(abs(towards.x) / self.reach.x, abs(towards.y) / self.reach.y) if self.reach.x else 0.0
        return step + inside(self.corners, count, dcm)


@jitable
def _foot_pose(state: Truth, foot: int) -> Pose:
    return Pose(state.foot_rotation[foot], state.foot_position[foot])


@jitable
def inside(points: list[Vec2], count: int, point: Vec2) -> float:
    """How far `point` is inside the convex hull of the first `count` of `points`; negative outside."""
    nearest, outside = norm(point - points[0]) if count == 1 else math.inf, count < 3
    for a in range(count):
        for b in range(count):
            way, arm = points[b] - points[a], point - points[a]
            inward, edge = Vec2(-way.y, way.x), way @ way > 0.0
            for c in range(count if edge else 0):
                if inward @ (points[c] - points[a]) < -1e-12:
                    edge = False
                    break
            if edge:
                nearest = min(nearest, norm(arm - clip(way @ arm / (way @ way), 0.0, 1.0) * way))
                outside = outside or inward @ arm < 0.0
    return -nearest if outside else nearest


@jitable
def spare_load(wrench: Wrench, half: Vec2, friction: float) -> float:
    """The normal force that a sole of these half sizes could lose before its wrench leaves its cone.

    The cone's faces are those of Caron et al., "Stability of Surface Contacts for Humanoid Robots".
    """
    ((fx, fy, fz), (tx, ty, tz)), (x, y) = wrench, half
    clockwise = abs(y * fx - friction * tx) + abs(x * fy - friction * ty) - tz
    anticlockwise = abs(y * fx + friction * tx) + abs(x * fy + friction * ty) + tz
    twisting = max(clockwise, anticlockwise) / (friction * (x + y))
    return fz - max(max(max(abs(fx), abs(fy)) / friction, twisting), max(abs(tx) / y, abs(ty) / x))


@jitable
def rotation_indicator(poses: tuple[Pose, Pose, Pose], dt: float, wrench: Wrench, foot: FootInertia) -> Vec2:
    """Where on its sole the ground would have to press to hold a foot still, from three poses `dt` apart."""
    before, now, after = poses
    acceleration = (before @ foot.centre - 2.0 * (now @ foot.centre) + after @ foot.centre) / dt**2
    turning = (so3.log(now.R.T @ after.R) + so3.log(now.R.T @ before.R)) / dt**2
    force = foot.mass * (now.R.T @ acceleration)
    torque = wrench.torque - foot.inertia @ turning - cross(foot.centre, force)
    return Vec2(-torque.y, torque.x) / (wrench.force.z - force.z)
