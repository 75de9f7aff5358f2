"""The running simulation: commands in, truth out."""

import math
import operator
from time import perf_counter

import mujoco
import numpy as np

from simbed.hardware.built import as_built
from simbed.hardware.config import IDEAL, Hardware
from simbed.maths import rotations
from simbed.maths.compiling import bind
from simbed.maths.values import Array, cross, vec
from simbed.robots.robot import Robot
from simbed.signals import Command
from simbed.world.backlash import Backlash
from simbed.world.config import ModelError, Physics, Push, TerrainTable
from simbed.world.model import build_model, plays, wxyz
from simbed.world.motors import Motors
from simbed.world.mount import Mount, Trail
from simbed.world.reading import BASE, Reader
from simbed.world.surface import Surface
from simbed.world.terrain import make_terrain
from simbed.world.truth import Truth

_FALLEN_HEIGHT = 0.5  # of the standing height, above the ground under the base
_FALLEN_TILT = math.cos(math.radians(60))
_WATCH_PERIOD = 0.04  # s between checks for a fall
_SETTLING, _SETTLING_DRAG = 1.0, 12.0  # in units of 1/ω, and of ω
_HOLDING = 30.0  # times the weight and the CoM's height: the servos' stiffness meanwhile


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
        hardware: Hardware = IDEAL,
        pose: Array | None = None,
    ) -> None:
        """The robot starts with its joints at `pose`, or else in its stance."""
        self.command, robot = Command(len(robot.joints)), as_built(robot, hardware, seed)
        self.pose = robot.stance if pose is None else pose
        self.terrain = make_terrain(terrain, seed)
        self.model = model = build_model(robot, self.terrain, error, physics, hardware)
        self.data = data = mujoco.MjData(model)
        self.truth = Truth(len(robot.joints), len(robot.feet))
        self.t, self.tick, self.status = 0.0, 1 / physics.control_rate, "ok"
        self.physics_seconds = 0.0
        self._robot, self._rate, self._substeps, self._ticks = robot, physics.control_rate, physics.substeps, 0
        self._watch_ticks = max(1, round(_WATCH_PERIOD * self._rate))
        self._mass = float(model.body_subtreemass[BASE])
        self._pushes = [(push.at, push.at + push.duration, self._force(push)) for push in pushes]
        self.fallen_height = _FALLEN_HEIGHT * robot.standing_height  # m, of the base over the ground
        self._pushing, self._up = False, robot.upright[2].tolist()
        self._warnings, self._mocap = data.warning.number, data.mocap_pos
        reader, motors = Reader(robot, model, data), Motors(hardware.motors, robot, model, data, self.tick, seed)
        self._read, self._drive = bind(reader.read, self.truth), bind(motors.drive, self.command, motors.queue)
        play = plays(robot, hardware)
        self._loosen = bind(Backlash(play, model, data).follow) if play.any() else None
        self._mount = Mount(hardware.ring.values(), self.tick) if hardware.ring else None
        self._shake = None if self._mount is None else bind(self._mount.shake, self.truth)

        balls = [model.geom(f"ball {f} {c}").id for f, foot in enumerate(robot.feet) for c in range(len(foot.balls))]
        self._surface = Surface(terrain, model, data, np.array(balls), robot.weight, hardware.feet.sink)
        self._patchy = bool(terrain.patch)
        self._stand(reader.joints, balls)
        if not hardware.ideal:
            self._settle()

    def step(self) -> None:
        """Send `command` to the motors, and move on by one control tick."""
        model, data = self.model, self.data
        self._drive()
        if self._pushes or self._pushing:
            self._push()
        if self._patchy:
            self._surface.apply()
        # The step is split so that positions and velocities describe the state after it, not the one before.
        started = perf_counter()
        mujoco.mj_step2(model, data)
        if self._substeps > 1:
            mujoco.mj_step(model, data, self._substeps - 1)
        if self._loosen is not None:
            self._loosen()
        mujoco.mj_step1(model, data)
        self.physics_seconds += perf_counter() - started
        self._ticks = ticks = self._ticks + 1
        self.t = ticks / self._rate
        if not self._read():
            self.status = "diverged"
            return
        if self._shake is not None:
            self._shake()
        if ticks % self._watch_ticks == 0:
            self._watch()

    def keep_trail(self, seconds: float) -> Trail | None:
        """From now on, keep this much of the mount's ringing. None if it does not ring."""
        if self._mount is None:
            return None
        trail = Trail(self._mount, round(seconds / self.tick) + 1)
        self._shake = bind(trail.shake, self.truth)
        return trail

    def shove(self, force: Array, duration: float) -> None:
        """Add a push that starts now."""
        self._pushes = [push for push in self._pushes if push[1] > self.t]
        self._pushes += [(self.t, self.t + duration, force)] * bool(force.any())

    def _stand(self, joints: Array, balls: list[int]) -> None:
        """Put the robot on the ground at rest, with its feet already carrying its weight."""
        model, data, robot = self.model, self.data, self._robot
        data.qpos[3:7], data.qpos[joints] = wxyz(robot.upright), self.pose
        self.terrain.follow(0.0, 0.0, data.mocap_pos)
        mujoco.mj_kinematics(model, data)
        x, y, z = data.geom_xpos[balls].T
        data.qpos[2] = np.max(self.terrain.height(x, y) + model.geom_size[balls, 0] - z) - 1e-6
        self._surface.apply()
        mujoco.mj_forward(model, data)
        self._read()

    def _settle(self) -> None:
        """Let the springs and the feet take up the weight before time begins, with the servos holding the pose."""
        model, data, robot = self.model, self.data, self._robot
        kp = _HOLDING * robot.weight * robot.com_height
        data.ctrl, model.actuator_biasprm[:, 1:3] = kp * self.pose, (-kp, -0.01 * kp)
        for _ in range(round(_SETTLING / robot.omega / self.tick)):
            mujoco.mj_step(model, data, self._substeps)
            data.qvel *= 1 - min(_SETTLING_DRAG * robot.omega * self.tick, 1.0)
            if self._loosen is not None:
                self._loosen()
        data.qvel, data.time = 0.0, 0.0
        mujoco.mj_forward(model, data)
        self._read()

    def _force(self, push: Push) -> Array:
        force = np.array(push.force) if push.force else np.array(push.delta_v) * self._mass / push.duration
        return rotations.about_z(push.direction) @ force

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
            torque = cross(vec(self.truth.com - self.data.xipos[BASE]), vec(self.truth.push))
            self.data.xfrc_applied[BASE] = *self.truth.push, *torque

    def _watch(self) -> None:
        x, y, z = self.truth.position.tolist()
        self.terrain.follow(x, y, self._mocap)
        uprightness = sum(map(operator.mul, self.truth.rotation.tolist()[2], self._up))
        if any(self._warnings.tolist()):
            self.status = "diverged"
        elif uprightness < _FALLEN_TILT or self.terrain.is_above(x, y, z - self.fallen_height):
            self.status = "fell"
