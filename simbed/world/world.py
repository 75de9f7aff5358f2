"""The running simulation: torques in, truth out."""

import math
from time import perf_counter

import mujoco
import numpy as np

from simbed.binding import bind
from simbed.kernels import Array, add, kernel, store
from simbed.lie import so3
from simbed.robots.robot import Robot
from simbed.world.config import ModelError, Physics, Push, TerrainTable
from simbed.world.model import build_model, wxyz
from simbed.world.surface import Surface
from simbed.world.terrain import make_terrain
from simbed.world.truth import Truth

_FALLEN_HEIGHT = 0.5  # of the standing height, above the ground under the base
_FALLEN_TILT = math.radians(60)
_ABSURD_SPEED = 1e3  # m/s or rad/s
_WATCH_PERIOD = 0.04  # s between checks for a fall
_BASE = 1  # MuJoCo's index of the base; body 0 is its world


class World:
    """A robot on a terrain. `truth` describes time `t`, and `status` is "ok", "fell" or "diverged"."""

    def __init__(
        self,
        robot: Robot,
        terrain: TerrainTable,
        pushes: list[Push],
        error: ModelError,
        physics: Physics,
        seed: int,
    ) -> None:
        self.terrain = make_terrain(terrain, seed)
        self.model = model = build_model(robot, self.terrain, error, physics)
        self.data = data = mujoco.MjData(model)
        self.truth = truth = Truth(len(robot.joints), len(robot.feet))
        self.t, self.status = 0.0, "ok"
        self.physics_seconds = 0.0
        self._robot, self._rate, self._substeps, self._tick = robot, physics.control_rate, physics.substeps, 0
        self._watch_ticks = max(1, round(_WATCH_PERIOD * self._rate))
        self._mass = float(model.body_subtreemass[_BASE])
        self._pushes = [(push.at, push.at + push.duration, self._force(push)) for push in pushes]
        self._pushing = False
        self._warnings, self._mocap = data.warning.number, data.mocap_pos
        self._ctrl, self._geom_positions = data.ctrl, data.geom_xpos

        counts = [len(foot.balls) for foot in robot.feet]
        balls = np.array([model.geom(f"ball {f} {c}").id for f, n in enumerate(counts) for c in range(n)])
        sites = np.array([model.site(f"frame {index}").id for index in range(len(counts) + 1)])
        joints = np.array([model.joint(f"joint {joint}").qposadr[0] for joint in range(len(robot.joints))])
        sensors, site_rotations = data.sensordata.reshape(-1, 3), data.site_xmat.reshape(-1, 3, 3)
        self._read_motion = bind(
            _read_motion, data.qpos, data.qvel, data.xmat[_BASE], site_rotations[sites[-1]], data.subtree_com[_BASE],
            sensors, joints, data.actuator_force, truth.position, truth.rotation, truth.velocity,
            truth.angular_velocity,
            truth.imu_rotation, truth.imu_velocity, truth.com, truth.com_velocity, truth.q, truth.tau,
        )  # fmt: skip
        self._read_contacts = bind(
            _read_contacts, sensors[2:].reshape(-1, 2, 3), np.array(counts), sites, data.site_xpos, site_rotations,
            truth.foot_position, truth.foot_rotation, truth.wrench, truth.corner_force, truth.contact, truth.zmp,
        )  # fmt: skip
        self._surface = Surface(terrain, model, balls, robot.weight)
        self._stand(joints, balls)

    def step(self, torque: Array) -> None:
        """Hold `torque` for one control tick."""
        model, data = self.model, self.data
        self._ctrl[:] = torque
        if self._pushes or self._pushing:
            self._push()
        if self._surface.varies:
            self._surface.apply(self._geom_positions)
        # The step is split so that positions and velocities describe the state after it, not the one before.
        started = perf_counter()
        mujoco.mj_step2(model, data)
        if self._substeps > 1:
            mujoco.mj_step(model, data, self._substeps - 1)
        mujoco.mj_step1(model, data)
        self.physics_seconds += perf_counter() - started
        self._tick += 1
        self.t = self._tick / self._rate
        if not self._read_motion():
            self.status = "diverged"
        elif self._tick % self._watch_ticks == 0:
            self._watch()
        self._read_contacts()

    def shove(self, force: Array, duration: float) -> None:
        """Add a push that starts now."""
        self._pushes = [push for push in self._pushes if push[1] > self.t]
        self._pushes += [(self.t, self.t + duration, force)] * bool(force.any())

    def _stand(self, joints: Array, balls: Array) -> None:
        """Put the robot on the ground at rest, with its feet already carrying its weight."""
        model, data, robot = self.model, self.data, self._robot
        data.qpos[3:7], data.qpos[joints] = wxyz(robot.upright), robot.stance
        self.terrain.follow(0.0, 0.0, data.mocap_pos)
        mujoco.mj_kinematics(model, data)
        x, y, z = data.geom_xpos[balls].T
        data.qpos[2] = np.max(self.terrain.height(x, y) + model.geom_size[balls, 0] - z) - 1e-6
        self._surface.apply(data.geom_xpos)
        mujoco.mj_forward(model, data)
        self._read_motion()
        self._read_contacts()

    def _force(self, push: Push) -> Array:
        force = np.array(push.force) if push.force else np.array(push.delta_v) * self._mass / push.duration
        return so3.about_z(push.direction) @ force

    def _push(self) -> None:
        """Apply each push for the share of this tick that it lasts, so that its impulse is exact."""
        start, end = self.t, self.t + 1 / self._rate
        active = [
            force * (min(stop, end) - max(at, start)) * self._rate
            for at, stop, force in self._pushes
            if at < end and stop > start
        ]
        if active or self._pushing:
            self._pushing = bool(active)
            self.truth.push = sum(active, np.zeros(3))
            torque = so3.cross(self.truth.com - self.data.xipos[_BASE], self.truth.push)
            self.data.xfrc_applied[_BASE] = *self.truth.push, *torque

    def _watch(self) -> None:
        x, y, z = self.truth.position.tolist()
        self.terrain.follow(x, y, self._mocap)
        height = z - self.terrain.height_at(x, y)
        uprightness = self.truth.rotation[2] @ self._robot.upright[2]
        if any(self._warnings.tolist()):
            self.status = "diverged"
        elif height < _FALLEN_HEIGHT * self._robot.standing_height or uprightness < math.cos(_FALLEN_TILT):
            self.status = "fell"


@kernel
def _read_motion(
    qpos: Array, qvel: Array, base_xmat: Array, imu_xmat: Array, subtree_com: Array, sensors: Array, joints: Array,
    actuator_force: Array, position: Array, rotation: Array, velocity: Array, angular_velocity: Array,
    imu_rotation: Array, imu_velocity: Array, com: Array, com_velocity: Array, q: Array, tau: Array,
) -> bool:  # fmt: skip
    """Copy MuJoCo's state into the truth. Returns False, and copies nothing, if it has diverged."""
    for speed in qvel:
        if not abs(speed) < _ABSURD_SPEED:
            return False
    for i in range(3):
        position[i], velocity[i], angular_velocity[i] = qpos[i], qvel[i], qvel[3 + i]
        imu_velocity[i], com_velocity[i], com[i] = sensors[0, i], sensors[1, i], subtree_com[i]
    store(rotation, base_xmat)
    store(imu_rotation, imu_xmat)
    for j in range(len(joints)):
        q[j], tau[j] = qpos[joints[j]], actuator_force[j]
    return True


@kernel
def _read_contacts(
    balls: Array, counts: Array, sites: Array, site_positions: Array, site_rotations: Array, foot_position: Array,
    foot_rotation: Array, wrench: Array, corner_force: Array, contact: Array, zmp: Array,
) -> None:  # fmt: skip
    """Sum the forces on each foot's balls, given as rows of force and point, into its wrench."""
    ball, vertical = 0, 0.0
    zmp.fill(0.0)
    wrench.fill(0.0)
    for foot in range(len(counts)):
        R, origin = site_rotations[sites[foot]], site_positions[sites[foot]]
        store(foot_position[foot], origin)
        store(foot_rotation[foot], R)
        contact[foot] = 0.0
        for corner in range(counts[foot]):
            force, point = balls[ball, 0], balls[ball, 1]
            ball += 1
            corner_force[foot, corner] = 0.0
            if so3.norm(force) == 0.0:
                continue
            torque = so3.cross(point - origin, force)
            for i in range(3):
                corner_force[foot, corner] += R[i, 2] * force[i]
                for j in range(3):
                    wrench[foot, j] += R[i, j] * force[i]
                    wrench[foot, 3 + j] += R[i, j] * torque[i]
            if counts[foot] == 1:
                corner_force[foot, 0] = so3.norm(force)
            contact[foot] = 1.0
            vertical += force[2]
            add(zmp, point, force[2])
    for i in range(3):
        zmp[i] /= vertical
