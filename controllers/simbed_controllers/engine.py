"""The walk engine of Piperakis's thesis (6.3), up to the joints.

    velocity command → footsteps → step adjustment → MPC → a subclass's feedback → torques

The first three run at `plan_rate` and whenever a foot lifts or lands; the feedback runs at every tick.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from simbed.kernels import Array
from simbed.lie import so3
from simbed.robots.robot import Robot
from simbed.settings import NonNegative, Settings
from simbed.signals import Command, Estimate, HeightScan, Measurements
from simbed_controllers import support, tasks
from simbed_controllers.gait import plan_gait
from simbed_controllers.mpc import PatternMpc
from simbed_controllers.state import RobotState
from simbed_controllers.stepping import FASTEST, Stepping

_LEASH = 0.02  # of the CoM's height: how far the pattern's DCM may be from the estimated one


class EngineParams(Settings):
    """What both controllers take."""

    kp: NonNegative = 5.0  # 1/s, of the DCM feedback
    ki: NonNegative = 4.0  # 1/s²
    plan_rate: Annotated[float, Field(ge=20, le=5000)] = 50.0  # Hz
    adjust_steps: bool = True


class WalkEngine:
    """Plans the steps and the pattern of ZMP and DCM. Subclasses `prepare` once and `act` at each tick."""

    def __init__(self, robot: Robot, params: EngineParams) -> None:
        self.robot, self._engine = robot, params
        self.height = float(robot.standing_com[2] - robot.standing_feet[:, 2].mean())
        self.state, self.command = RobotState(robot), Command(len(robot.joints))
        self.pattern = np.zeros((tasks.PATTERN_ROWS, 2))
        self.support = np.zeros(support.COLUMNS)  # the schedule's row for now
        self.now = np.zeros(4)  # dt, and the gait's yaw, progress and rate
        self._gait = gait = plan_gait(robot)
        # How far outside the support, forward and sideways, the DCM may be for one step to stop the robot (8.3):
        # l exp(-ω T), for the longest step l and the shortest swing T.
        self.capture_reach = gait.reach * np.exp(-robot.omega * FASTEST * gait.swing_time)
        self._mpc = PatternMpc(robot.omega, _LEASH * self.height)
        self._stepping: Stepping | None = None
        self._scan: HeightScan | None = None
        self._since_plan = 0.0

    def step(self, m: Measurements, estimate: Estimate, velocity: Array, scan: HeightScan | None) -> Command:
        """The torques that follow `velocity`: forward and left in m/s, and turn in rad/s."""
        state, dt = self.state, m.dt.item()
        state.update(m, estimate)
        stepping = self._stepping or self._start()
        if scan is not None and scan is not self._scan:
            self._scan = scan
            origin = state.position - estimate.base.velocity * (m.t - scan.t)
            stepping.ground.see(scan, origin, so3.heading(state.rotation @ self.robot.upright.T))
        self._since_plan += dt
        if stepping.tick(dt, estimate.contact.contact) or (self._since_plan + dt / 2) * self._engine.plan_rate > 1:
            self._plan(stepping, velocity)
        self.now[:] = dt, stepping.yaw, stepping.progress, stepping.rate
        self.act(m)
        return self.command

    def prepare(self, stepping: Stepping) -> None:
        """Get ready, at the first tick."""
        raise NotImplementedError

    def act(self, m: Measurements) -> None:
        """Move the pattern on, and fill `command`."""
        raise NotImplementedError

    def capture_radius(self, direction: float) -> float:
        """How far the DCM may be from the stance foot for one step to stop the robot."""
        return float(
            1 / np.max(np.abs([np.cos(direction), np.sin(direction)]) / (self._gait.sole + self.capture_reach))
        )

    def _start(self) -> Stepping:
        state = self.state
        yaw = so3.heading(state.rotation @ self.robot.upright.T)
        self._stepping = stepping = Stepping(self.robot, self._gait, state, yaw, self._engine.adjust_steps)
        self.pattern[[tasks.DCM, tasks.ZMP]] = state.com[0, :2]
        self.pattern[tasks.HEIGHT, 0] = state.com[0, 2]
        self.prepare(stepping)
        self._plan(stepping, np.zeros(3))
        return stepping

    def _plan(self, stepping: Stepping, velocity: Array) -> None:
        """Plan the steps and the ZMP again."""
        rows = stepping.plan(velocity, self._since_plan)
        self.support[:], self._since_plan = rows[0], 0.0
        self._mpc.steer(self.pattern, self.state.com, stepping.yaw, rows)
        stepping.report(self.command.footsteps)
