"""`dcm-mpc`: the walk engine of Piperakis's thesis (6.3), driving torque-controlled joints.

    velocity command → footsteps → step adjustment → MPC → DCM feedback → whole-body QP → torques

The first three run at `plan_rate` and whenever a foot lifts or lands; the last two run at every tick.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from simbed.binding import bind
from simbed.kernels import Array, kernel
from simbed.lie import so3
from simbed.robots.robot import Robot
from simbed.settings import NonNegative, Settings
from simbed.signals import Command, Estimate, HeightScan, Measurements
from simbed_controllers import support, tasks
from simbed_controllers.gait import plan_gait
from simbed_controllers.mpc import PatternMpc
from simbed_controllers.state import RobotState
from simbed_controllers.stepping import FASTEST, Stepping
from simbed_controllers.whole_body import WholeBodyQp

_LEASH = 0.02  # of the CoM's height: how far the pattern's DCM may be from the estimated one


class DcmMpc:
    """Step adjustment, a DCM model-predictive controller and a whole-body QP."""

    class Params(Settings):
        """`[controllers.dcm-mpc]`."""

        kp: NonNegative = 5.0  # 1/s, of the DCM feedback
        ki: NonNegative = 4.0  # 1/s²
        friction: Annotated[float, Field(ge=0.01, le=5)] = 0.55  # that the QP counts on, along each axis
        plan_rate: Annotated[float, Field(ge=20, le=5000)] = 50.0  # Hz
        adjust_steps: bool = True

    def __init__(self, robot: Robot, params: Params) -> None:
        self._robot, self._params = robot, params
        self._height = float(robot.standing_com[2] - robot.standing_feet[:, 2].mean())
        self._gait = plan_gait(robot)
        self._state = RobotState(robot)
        self._mpc = PatternMpc(robot.omega, _LEASH * self._height)
        self._stepping: Stepping | None = None
        self._scan: HeightScan | None = None
        self._pattern = np.zeros((tasks.PATTERN_ROWS, 2))
        self._support = np.zeros(support.COLUMNS)  # the schedule's row for now
        self._now = np.zeros(4)  # dt, and the gait's yaw, progress and rate
        self._since_plan = 0.0
        self._command = Command(len(robot.joints))

    def step(self, m: Measurements, estimate: Estimate, velocity: Array, scan: HeightScan | None) -> Command:
        """The torques that follow `velocity`: forward and left in m/s, and turn in rad/s."""
        state, dt = self._state, m.dt.item()
        state.update(m, estimate)
        stepping = self._stepping or self._start()
        if scan is not None and scan is not self._scan:
            self._scan = scan
            origin = state.position - estimate.base.velocity * (m.t - scan.t)
            stepping.ground.see(scan, origin, so3.heading(state.rotation @ self._robot.upright.T))
        self._since_plan += dt
        if stepping.tick(dt, estimate.contact.contact) or (self._since_plan + dt / 2) * self._params.plan_rate > 1:
            self._plan(stepping, velocity)
        self._now[:] = dt, stepping.yaw, stepping.progress, stepping.rate
        self._track()
        self._whole_body.solve()
        return self._command

    def capture_radius(self, direction: float) -> float:
        """How far the DCM may be from the stance foot for one step to stop the robot (thesis 8.3).

        It is r + l exp(-ω T), for the sole's reach r, the longest step l and the shortest swing T.
        """
        gait, towards = self._gait, np.abs([np.cos(direction), np.sin(direction)])
        reach = gait.sole + gait.reach * np.exp(-self._robot.omega * FASTEST * gait.swing_time)
        return float(1 / np.max(towards / reach))

    def _start(self) -> Stepping:
        robot, params, state, command = self._robot, self._params, self._state, self._command
        yaw = so3.heading(state.rotation @ robot.upright.T)
        self._stepping = stepping = Stepping(robot, self._gait, state, yaw, params.adjust_steps)
        self._pattern[[tasks.DCM, tasks.ZMP]] = state.com[0, :2]
        self._pattern[tasks.HEIGHT, 0] = state.com[0, 2]
        wanted, slope = np.zeros((1 + len(robot.feet), 6)), stepping.ground.gradient
        self._track = bind(
            _track, self._now, self._pattern, state.com, state.feet, state.shift, self._support, state.standing,
            stepping.swings, slope, state.rotation, state.angular_velocity, robot.upright, robot.omega, self._height,
            params.kp, params.ki, wanted, command.dcm, command.zmp,
        )  # fmt: skip
        self._whole_body = WholeBodyQp(
            robot, params.friction, state, stepping.load_limits, wanted, slope, command.torque
        )
        self._plan(stepping, np.zeros(3))
        return stepping

    def _plan(self, stepping: Stepping, velocity: Array) -> None:
        """Plan the steps and the ZMP again."""
        rows = stepping.plan(velocity, self._since_plan)
        self._support[:], self._since_plan = rows[0], 0.0
        self._mpc.steer(self._pattern, self._state.com, stepping.yaw, rows)


@kernel
def _track(
    now: Array, pattern: Array, com: Array, feet: Array, shift: Array, box: Array, standing: Array, swings: Array,
    gradient: Array, R: Array, angular_velocity: Array, upright: Array, omega: float, height: float, kp: float,
    ki: float, wanted: Array, dcm: Array, zmp: Array,
) -> None:  # fmt: skip
    """All of a tick's tasks in one compiled call, and the plan for the log."""
    dt, yaw, progress, rate = now
    tasks.balance(pattern, com, box, yaw, omega, height, kp, ki, dt, wanted[0])
    tasks.limbs(
        pattern, com, feet, standing, swings, progress, rate, gradient, R, angular_velocity, upright, omega, height,
        dt, wanted,
    )  # fmt: skip
    for i in range(2):
        dcm[i], zmp[i] = pattern[tasks.DCM, i] - shift[i], pattern[tasks.COMMANDED_ZMP, i] - shift[i]
