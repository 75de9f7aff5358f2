"""What a robot file may leave out: which way up the robot stands, and a standing pose."""

import re

import numpy as np

from simbed.kernels import Array
from simbed.lie import so3
from simbed.robots.kinematics import POSITION, add_jacobian, body_motions, centre_of_mass, frame_motions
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


def find_upright(feet: Array, names: list[str]) -> Array:
    """The base's rotation that puts `feet`, in its frame, below it; and the left ones on the left, if names tell."""
    down = feet.mean(axis=0) / max(float(np.linalg.norm(feet.mean(axis=0))), 1e-9)
    left = np.array([side_of(name) for name in names]) @ feet
    left /= max(float(np.linalg.norm(left)), 1e-9)
    down = down if len(feet) == 2 else np.array([0.0, 0.0, -1.0])  # a quadruped's legs may start out stretched sideways
    return max(_QUARTER_TURNS, key=lambda turn: -10 * turn[2] @ down + 5 * turn[1] @ left + 0.1 * np.trace(turn))


def find_stance(
    tree: Tree, frames: Frames, upright: Array, q: Array, limits: Array, widths: list[float | None]
) -> Array:
    """`q` with the legs bent so that the feet are level, under the hips, and around the centre of mass.

    `widths` has each sole's width, or None for a point foot. A biped's knees point forward where its limits allow,
    and a quadruped's inward. A leg that cannot reach keeps the nearest pose that it can.
    """
    bodies = body_motions(tree, upright, np.zeros(3), q, 0 * q)
    feet = frame_motions(bodies, frames)[: len(widths)]
    chains = [chain_of(tree, body) for body in frames.body[: len(widths)]]
    goals, biped = feet[:, POSITION].copy(), len(widths) == 2
    for goal, chain, width in zip(goals, chains, widths, strict=True):
        points = np.vstack([bodies[np.array(chain) + 1, POSITION], goal])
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
    soles = [None if width is None else nearest_axes(foot[:3]) for foot, width in zip(feet, widths, strict=True)]
    for _ in range(3):
        com = centre_of_mass(tree, body_motions(tree, upright, np.zeros(3), q, 0 * q))[0]
        goals[:, 0] += com[0] - goals[:, 0].mean()
        for foot, chain in enumerate(chains):
            forward = 1.0 if biped else -np.sign(goals[foot, 0] - com[0])
            q = _reach(tree, frames, foot, chain, upright, q, limits, goals[foot], soles[foot], forward)
    return q


def chain_of(tree: Tree, body: int) -> list[int]:
    """The joints from the base down to a body."""
    return [*chain_of(tree, int(tree.parent[body])), int(body) - 1] if body > 0 else []


def _reach(
    tree: Tree, frames: Frames, foot: int, chain: list[int], upright: Array, q: Array, limits: Array, goal: Array,
    sole: Array | None, forward: float,
) -> Array:  # fmt: skip
    """Gauss-Newton from a bend to each side. The best pose reaches, avoids end stops and has its knee `forward`."""
    low, high = np.clip(limits[chain], -np.pi, np.pi).T
    rows, size = 3 if sole is None else 6, float(np.linalg.norm(goal))
    poses: list[tuple[float, bool, bool, int, Array]] = []
    knee = max(len(chain) - (1 if sole is None else 3), 0)
    for bend in (1.0, -1.0):
        pose = q.copy()
        pose[chain] = np.clip(0.0, low, high)
        pose[chain[knee]] = np.clip(bend, low[knee], high[knee])
        for _ in range(40):
            bodies, J = body_motions(tree, upright, np.zeros(3), pose, 0 * q), np.zeros((6, len(q)))
            frame = frame_motions(bodies, frames)[foot]
            add_jacobian(tree, bodies, frames.body[foot], frame[POSITION], 1.0, J)
            J[:3] /= size
            miss = np.r_[(goal - frame[POSITION]) / size, [] if sole is None else so3.log(sole @ frame[:3].T)]
            step = np.linalg.lstsq(J[:rows, chain], miss, rcond=1e-3)[0]
            pose[chain] = np.clip(pose[chain] + step * min(1.0, 0.3 / max(np.abs(step).max(), 1e-9)), low, high)
        cramped = min((pose[chain] - low)[knee], (high - pose[chain])[knee]) < 0.2
        facing = forward * (bodies[chain[knee] + 1, POSITION, 0] - goal[0]) > 0
        poses.append((round(float(np.linalg.norm(miss)), 2), cramped, not facing, len(poses), pose))
    return min(poses)[-1]
