"""The walk engine of Piperakis's thesis (6.3), up to the joints.

    velocity command → footsteps → step adjustment → MPC → a subclass's feedback → torques

The first three run at `plan_rate` and whenever a foot lifts or lands; the feedback runs at every tick.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from simbed.maths import so3
from simbed.maths.structs import Struct
from simbed.maths.values import ZERO, Array, Vec, vec
from simbed.robots.robot import Robot
from simbed.settings import NonNegative, Settings
from simbed.signals import Command, Estimate, HeightScan, Measurements
from simbed_controllers.gait import plan_gait
from simbed_controllers.mpc import PatternMpc
from simbed_controllers.pattern import Pattern
from simbed_controllers.state import RobotState
from simbed_controllers.stepping import FASTEST, Stepping

_LEASH = 0.02  # of the CoM's height: how far the pattern's DCM may be from the estimated one


class EngineParams(Settings):
    """What both controllers take."""

    kp: NonNegative = 5.0  # 1/s, of the DCM feedback
    ki: NonNegative = 4.0  # 1/s²
    plan_rate: Annotated[float, Field(ge=20, le=5000)] = 50.0  # Hz
    adjust_steps: bool = True


class WalkEngine(Struct):
    """Plans the steps and the pattern of ZMP and DCM. Subclasses `prepare` once and `act` at each tick."""

    state: RobotState
    pattern: Pattern
    stepping: Stepping  # from the first tick on

    def __init__(self, robot: Robot, params: EngineParams) -> None:
        self.robot, self.state, self.command = robot, RobotState(robot), Command(len(robot.joints))
        self.pattern, self._engine = Pattern(kp=params.kp, ki=params.ki), params
        self._gait = gait = plan_gait(robot)
        # How far outside the support, forward and sideways, the DCM may be for one step to stop the robot (8.3):
        # l exp(-ω T), for the longest step l and the shortest swing T.
        self.capture_reach = np.array(gait.reach) * np.exp(-robot.omega * FASTEST * gait.swing_time)
        self._mpc = PatternMpc(robot.omega, _LEASH * self.state.height)
        self._scan: HeightScan | None = None
        self._started, self._since_plan = False, 0.0

    def step(self, m: Measurements, estimate: Estimate, velocity: Array, scan: HeightScan | None) -> Command:
        """The torques that follow `velocity`: forward and left in m/s, and turn in rad/s."""
        state, dt = self.state, m.dt.item()
        state.update(m, *estimate)
        if not self._started:
            self._start()
        stepping = self.stepping
        if scan is not None and scan is not self._scan:
            self._scan = scan
            origin = np.array(state.position) - estimate.base.velocity * (m.t - scan.t)
            stepping.ground.see(scan, origin, so3.heading(state.R @ state.upright.T))
        self._since_plan += dt
        if over := stepping.tick(estimate.contact):
            stepping.next_phase()
        if over or (self._since_plan + dt / 2) * self._engine.plan_rate > 1:
            self._plan(vec(velocity))
        self.act(m)
        return self.command

    def prepare(self) -> None:
        """Get ready, at the first tick."""

    def act(self, m: Measurements) -> None:
        """Move the pattern on, and fill `command`."""
        raise NotImplementedError

    def capture_radius(self, direction: float) -> float:
        """How far the DCM may be from the stance foot for one step to stop the robot."""
        reach = np.array(self._gait.sole) + self.capture_reach
        return float(1 / np.max(np.abs([np.cos(direction), np.sin(direction)]) / reach))

    def _start(self) -> None:
        state, pattern, self._started = self.state, self.pattern, True
        self.stepping = Stepping(self.robot, self._gait, state, self.command.footsteps, self._engine.adjust_steps)
        pattern.dcm, pattern.zmp, pattern.height = state.com.xy, state.com.xy, state.com.z
        self.prepare()
        self._plan(ZERO)

    def _plan(self, velocity: Vec) -> None:
        """Plan the steps and the ZMP again."""
        self.stepping.plan(velocity, self._since_plan)
        self._mpc.steer(self.pattern, self.state.dcm(), self.stepping.schedule)
        self._since_plan = 0.0
