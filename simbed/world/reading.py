"""Reading the truth out of MuJoCo's data."""

import math

import mujoco
import numpy as np

from simbed.maths.compiling import jitable, kernel
from simbed.maths.rows import copy
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import ZERO, Array1, Indices, Mat, Vec, Wrench, cross, norm
from simbed.robots.feet import Shape, foot_shapes, fsr_loads
from simbed.robots.robot import Robot
from simbed.world.truth import Truth

BASE = 1  # MuJoCo's index of the base; body 0 is its world
_ABSURD_SPEED = 1e3  # m/s or rad/s


class Reader(Struct):
    """Views of MuJoCo's arrays, for a model from `build_model`."""

    joints: Indices  # into qpos
    sites: Indices  # of each sole, then the IMU
    ball_counts: Indices  # of each foot
    shapes: list[Shape]
    inset: Indices  # whether each foot's FSRs lie inside its corners
    qpos: Array1
    qvel: Array1
    torques: Array1
    base_velocities: list[Vec]  # linear, then angular
    sensed_velocities: list[Vec]  # of the IMU, then the CoM
    contacts: list[Vec]  # each ball's force, then its point
    body_positions: list[Vec]
    body_rotations: list[Mat]
    subtree_coms: list[Vec]
    site_positions: list[Vec]
    site_rotations: list[Mat]

    def __init__(self, robot: Robot, model: mujoco.MjModel, data: mujoco.MjData) -> None:
        self.joints = np.array([model.joint(f"joint {j}").qposadr[0] for j in range(len(robot.joints))], np.int64)
        self.sites = np.array([model.site(f"frame {index}").id for index in range(len(robot.feet) + 1)], np.int64)
        self.ball_counts = np.array([len(foot.balls) for foot in robot.feet], np.int64)
        self.shapes, self.inset = foot_shapes(robot), np.array([bool(foot.fsr_size) for foot in robot.feet], np.int64)
        self.qpos, self.qvel, self.torques = data.qpos, data.qvel, data.actuator_force
        self.base_velocities, self.subtree_coms = as_list(data.qvel[:6]), as_list(data.subtree_com)
        self.sensed_velocities, self.contacts = as_list(data.sensordata[:6]), as_list(data.sensordata[6:])
        self.body_positions, self.body_rotations = as_list(data.xpos), as_list(data.xmat, 9)
        self.site_positions, self.site_rotations = as_list(data.site_xpos), as_list(data.site_xmat, 9)

    @kernel
    def read(self, truth: Truth) -> bool:
        """Fill the truth. Returns False, and leaves it as it was, if the simulation has diverged."""
        for dof in range(len(self.qvel)):
            if not abs(self.qvel[dof]) < _ABSURD_SPEED:
                return False
        truth.position, truth.rotation = self.body_positions[BASE], self.body_rotations[BASE]
        truth.velocity, truth.angular_velocity = self.base_velocities[0], self.base_velocities[1]
        truth.imu_rotation = self.site_rotations[self.sites[len(self.ball_counts)]]
        truth.imu_velocity, truth.com_velocity = self.sensed_velocities[0], self.sensed_velocities[1]
        truth.com = self.subtree_coms[BASE]
        copy(truth.tau, self.torques)
        for j in range(len(self.joints)):
            truth.q[j] = self.qpos[self.joints[j]]
        self._read_contacts(truth)
        return True

    @jitable
    def _read_contacts(self, truth: Truth) -> None:
        """Sum the forces on each foot's balls into its wrench."""
        ball, vertical, moment = 0, 0.0, ZERO
        for f in range(len(self.ball_counts)):
            R, origin, count = (
                self.site_rotations[self.sites[f]],
                self.site_positions[self.sites[f]],
                self.ball_counts[f],
            )
            total, torque, touching = ZERO, ZERO, False
            for corner in range(count):
                force, point, ball = self.contacts[2 * ball], self.contacts[2 * ball + 1], ball + 1
                total, torque = total + force, torque + cross(point - origin, force)
                vertical, moment, touching = vertical + force.z, moment + force.z * point, touching or force @ force > 0
                truth.corner_force[f, corner] = norm(force) if count == 1 else R.T.z @ force
            truth.foot_position[f], truth.foot_rotation[f], truth.contact[f] = origin, R, touching
            truth.wrench[f] = Wrench(R.T @ total, R.T @ torque)
            if self.inset[f]:
                for corner, load in enumerate(fsr_loads(truth.wrench[f], self.shapes[f])):
                    truth.corner_force[f, corner] = load
        truth.zmp = moment / vertical if vertical != 0.0 else math.nan * ZERO
