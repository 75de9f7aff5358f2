"""What a robot file may leave out: which way up the robot stands, and a standing pose."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.robots.kinematics import Mechanism
from simbed.robots.tree import Frames, Tree

_BIPED_BEND, _QUADRUPED_BEND = 0.87, 0.72  # a standing leg's height, of its full stretch
_WIDEST = 0.12  # from a biped's middle to a foot, over its leg's height: a wider stance sways more
_AXES = [sign * axis for axis in np.eye(3) for sign in (1.0, -1.0)]
_QUARTER_TURNS = [np.array([x, y, np.cross(x, y)]) for x in _AXES for y in _AXES if x @ y == 0]


def nearest_axes(rotation: Array) -> Array:
    """The rotation by quarter turns that is nearest to `rotation`."""
    return max(_QUARTER_TURNS, key=lambda turn: np.sum(turn * rotation))


def side_of(name: str) -> int:
    """1 for a name that says left, -1 for right, and 0 for neither."""
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    left, right = (
        any(re.fullmatch(f"{side}|{side[0]}[fh]?|[fhrb]{side[0]}", w) for w in words) for side in ("left", "right")
    )
    return 1 if left else -1 if right else 0


def find_upright(feet: Array, names: list[str], placed: Array = _QUARTER_TURNS[0]) -> Array:
    """The base's rotation that puts `feet`, in its frame, below it; and the left ones on the left, if names tell.

    Where they leave a choice, it is the nearest to `placed`.
    """
    down = feet.mean(axis=0) / max(float(np.linalg.norm(feet.mean(axis=0))), 1e-9)
    sides = np.array([side_of(name) for name in names])
    if not sides.any() and sorted(name[0].lower() for name in names) == ["l", "r"]:  # as in lfoot and rfoot
        sides = np.array([1 if name[0] in "lL" else -1 for name in names])
    left = sides @ (feet - feet.mean(axis=0))
    left /= max(float(np.linalg.norm(left)), 1e-3)
    down = down if len(feet) == 2 else -placed[2]  # a quadruped's legs may start out stretched sideways
    return max(_QUARTER_TURNS, key=lambda turn: -10 * turn[2] @ down + 5 * turn[1] @ left + 0.1 * np.sum(turn * placed))


def find_stance(
    tree: Tree, frames: Frames, upright: Array, q: Array, limits: Array, widths: list[float | None]
) -> Array:
    """`q` with the legs bent so that the feet are level, under the hips, and around the centre of mass.

    `widths` has each sole's width, or None for a point foot. A biped's knees point forward where its limits allow,
    and a quadruped's inward. A leg that cannot reach keeps the nearest pose that it can. A joint that is in several
    legs, such as a waist, stays as it is.
    """
    robot = Mechanism(tree, frames).hold(upright, q)
    chains = [chain_of(tree, body) for body in frames.body[: len(widths)]]
    shared = [joint for joint, legs in Counter(joint for chain in chains for joint in chain).items() if legs > 1]
    chains = [[joint for joint in chain if joint not in shared] or chain for chain in chains]
    goals, biped = np.array([sole.p for sole in robot.soles]), len(widths) == 2
    for goal, chain, width in zip(goals, chains, widths, strict=True):
        points = np.vstack([*(robot.bodies[joint + 1].p for joint in chain), goal])
        hip = 1 if width is None else max(len(chain) - 4, 0)  # the last joint above the thigh
        hip = min(hip, len(chain) - 1)
        links = np.diff(points[hip:], axis=0)[:, [0, 2]]
        if width is None:
            goal[0], goal[2] = points[hip, 0], points[hip, 2] - _QUADRUPED_BEND * np.linalg.norm(links, axis=1).sum()
        else:
            stretch = np.linalg.norm(links[:2], axis=1).sum()
            goal[2] = points[hip, 2] - _BIPED_BEND * stretch + links[2:, 1].sum()
            goal[1] = np.copysign(max(min(abs(goal[1]), -_WIDEST * goal[2]), 0.65 * width), goal[1])
    goals[:, 2] = goals[:, 2].max()
    soles = [None if w is None else nearest_axes(np.array(foot.R)) for foot, w in zip(robot.soles, widths, strict=True)]
    for _ in range(3):
        com = robot.hold(upright, q).com
        goals[:, 0] += com[0] - goals[:, 0].mean()
        for foot, chain in enumerate(chains):
            forward = 1.0 if biped else -np.sign(goals[foot, 0] - com[0])
            q = _reach(robot, chain, upright, q, limits, _Goal(foot, goals[foot], soles[foot], forward))
    return q


def chain_of(tree: Tree, body: int) -> list[int]:
    """The joints from the base down to a body."""
    return [*chain_of(tree, int(tree.parent[body])), int(body) - 1] if body > 0 else []


class _Goal(NamedTuple):
    foot: int
    position: Array
    sole: Array | None  # its rotation, unless it is a point
    forward: float  # the way that the knee should point along x


def _reach(robot: Mechanism, chain: list[int], upright: Array, q: Array, limits: Array, wanted: _Goal) -> Array:
    """Gauss-Newton from a bend to each side. The best pose reaches, avoids end stops and has its knee the right way."""
    foot, goal, sole, forward = wanted
    low, high = np.clip(limits[chain], -np.pi, np.pi).T
    rows, size = 3 if sole is None else 6, float(np.linalg.norm(goal))
    poses: list[tuple[float, bool, bool, int, Array]] = []
    knee = max(len(chain) - (1 if sole is None else 3), 0)
    for bend in (1.0, -1.0):
        pose = q.copy()
        pose[chain] = np.clip(0.0, low, high)
        pose[chain[knee]] = np.clip(bend, low[knee], high[knee])
        for _ in range(40):
            frame = robot.hold(upright, pose).soles[foot]
            J = robot.jacobian(foot, position := np.array(frame.p))
            J[:3] /= size
            miss = np.r_[(goal - position) / size, [] if sole is None else rotations.log(sole @ np.array(frame.R.T))]
            step = np.linalg.lstsq(J[:rows, chain], miss, rcond=1e-3)[0]
            pose[chain] = np.clip(pose[chain] + step * min(1.0, 0.3 / max(np.abs(step).max(), 1e-9)), low, high)
        cramped = min((pose[chain] - low)[knee], (high - pose[chain])[knee]) < 0.2
        facing = forward * (robot.bodies[chain[knee] + 1].p.x - goal[0]) > 0
        poses.append((round(float(np.linalg.norm(miss)), 2), cramped, not facing, len(poses), pose))
    return min(poses)[-1]
