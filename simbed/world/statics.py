"""The forces on a robot that stands still. At t = 0 the motors have had no command yet, so the world's own are less."""

import mujoco
import numpy as np

from simbed.maths.values import GRAVITY, Wrench, vec
from simbed.robots.feet import foot_shapes, fsr_loads
from simbed.robots.robot import Robot
from simbed.world.reading import BASE
from simbed.world.truth import Truth
from simbed.world.world import World


def at_rest(world: World, robot: Robot) -> Truth:
    """The truth of now, with the most even vertical forces that carry the robot, and the torques that they take."""
    model, data, truth = world.model, world.data, world.truth.copy()
    places = [(f, c) for f, foot in enumerate(robot.feet) for c in range(len(foot.balls))]
    balls = [model.geom(f"ball {f} {c}").id for f, c in places]
    points = data.geom_xpos[balls] - model.geom_size[balls, :1] * [0.0, 0.0, 1.0]
    balance = np.vstack([np.ones(len(balls)), (points - truth.com)[:, :2].T])
    loads = np.linalg.lstsq(balance, [GRAVITY * model.body_subtreemass[BASE], 0.0, 0.0])[0]
    truth.wrench[:], truth.corner_force[:], truth.contact[:] = 0.0, 0.0, 1.0
    held = np.zeros(model.nv)
    for (f, c), ball, point, load in zip(places, balls, points, loads, strict=True):
        force, R = np.array([0.0, 0.0, load]), truth.foot_rotation[f]
        truth.wrench[f] += np.r_[force @ R, np.cross(point - truth.foot_position[f], force) @ R]
        truth.corner_force[f, c] = load
        mujoco.mj_applyFT(model, data, force, np.zeros(3), point, model.geom_bodyid[ball], held)
    for f, shape in enumerate(foot_shapes(robot)):
        if robot.feet[f].fsr_size:
            truth.corner_force[f] = fsr_loads(Wrench(vec(truth.wrench[f, :3]), vec(truth.wrench[f, 3:])), shape)
    truth.tau = (data.qfrc_bias - held)[[model.joint(f"joint {j}").dofadr[0] for j in range(len(robot.joints))]]
    return truth
