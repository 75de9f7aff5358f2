"""The stick figures that a report plays back."""

from typing import Any

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import Array, Vec
from simbed.robots.kinematics import Mechanism
from simbed.watching.moments import Saved
from simbed.world.terrain import make_terrain


def stick_figures(saved: Saved) -> dict[str, Any]:
    """What page.js draws. Points are in mm: each body's origin, each foot with its heel and toe, and the CoM."""
    scenario, robot, moments = saved
    bodies, feet = len(robot.tree.parent), len(robot.feet)
    mechanism, toes = Mechanism(robot.tree, robot.frames), [float(foot.balls[0, 0]) for foot in robot.feet]
    shapes = np.array([_points(mechanism.hold(np.eye(3), moment.q), toes) for moment in moments])
    true, estimated = (np.array([getattr(moment, key) for moment in moments]) for key in ("true", "estimated"))
    estimated = np.where(np.isfinite(estimated), estimated, true)

    def placed(poses: Array) -> list[Any]:
        return _millimetres(shapes @ rotations.from_quaternion(poses[:, 3:]).transpose(0, 2, 1) + poses[:, None, :3])

    bones = [[int(parent), body] for body, parent in enumerate(robot.tree.parent) if body] + [[0, shapes.shape[1] - 1]]
    for f in range(feet):
        bones += [[int(robot.frames.body[f]), bodies + f], [bodies + feet + f, bodies + 2 * feet + f]]
    ground = make_terrain(scenario.terrain, scenario.seed).height(*np.nan_to_num(true[:, :2]).T.copy())
    return {
        "t": [round(moment.t, 3) for moment in moments], "bones": bones, "feet": list(range(bodies, bodies + feet)),
        "robot": placed(true), "ghost": placed(estimated), "ground": _millimetres(ground),
        "contact": [(moment.contact > 0.5).astype(int).tolist() for moment in moments],
        "height": 1e3 * robot.standing_height,
    }  # fmt: skip


def _points(robot: Mechanism, toes: list[float]) -> list[Vec]:
    soles = [(sole.p, toe * sole.R.T.x) for sole, toe in zip(robot.soles, toes, strict=True)]
    feet = [middle + side * ahead for side in (0.0, -1.0, 1.0) for middle, ahead in soles]
    return [*(body.p for body in robot.bodies), *feet, robot.com]


def _millimetres(metres: Array) -> list[Any]:
    return np.clip(np.nan_to_num(1e3 * metres), -1e9, 1e9).round().astype(int).tolist()
