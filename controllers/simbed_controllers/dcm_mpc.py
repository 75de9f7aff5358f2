"""`dcm-mpc`: the walk engine of Piperakis's thesis (6.3), driving torque-controlled joints.

    velocity command → footsteps → step adjustment → MPC → DCM feedback → whole-body QP → torques

The first three run at `plan_rate` and whenever a foot lifts or lands; the last two run at every tick.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from simbed.kernels import Array, kernel
from simbed.lie import so3
from simbed.robots.robot import Robot
from simbed.settings import NonNegative, Settings
from simbed.signals import Command, Estimate, HeightScan, Measurements
from simbed_controllers import support, tasks
from simbed_controllers.gait import plan_gait
from simbed_controllers.ground import turn
from simbed_controllers.mpc import SAMPLES, PatternMpc
from simbed_controllers.state import RobotState
from simbed_controllers.stepping import Stepping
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
        self._omega, self._height = (
            robot.omega,
            float(robot.standing_com[2] - robot.standing_feet[:, 2].mean()),
        )
        self._gait = plan_gait(robot)
        self._state = RobotState(robot)
        self._mpc = PatternMpc(robot.omega)
        self._whole_body = WholeBodyQp(robot, params.friction)
        self._stepping: Stepping | None = None
        self._scan: HeightScan | None = None
        self._pattern = np.zeros((tasks.PATTERN_ROWS, 2))
        self._wanted = np.zeros((1 + len(robot.feet), 6))
        self._support = np.zeros(0)
        self._since_plan = 0.0
        self._command = Command(len(robot.joints))

    def step(self, m: Measurements, estimate: Estimate, velocity: Array, scan: HeightScan | None) -> Command:
        """The torques that follow `velocity`: forward and left in m/s, and turn in rad/s."""
        state, params, base, dt = self._state, self._params, estimate.base, float(m.dt)
        stepping = self._stepping or self._start(m, estimate)
        state.update(m, estimate, stepping.standing)
        if scan is not None and scan is not self._scan:
            self._scan = scan
            origin = state.position - base.velocity * (m.t - scan.t)
            stepping.ground.see(scan, origin, so3.heading(base.rotation @ self._robot.upright.T))
        self._since_plan += dt
        if stepping.tick(dt, estimate.contact.contact) or (self._since_plan + dt / 2) * params.plan_rate > 1:
            self._plan(stepping, velocity)
        _track(
            self._pattern, state.com, state.feet, state.shift, self._support, stepping.yaw, stepping.standing,
            stepping.swings, stepping.progress, stepping.rate, stepping.ground.gradient, base.rotation,
            base.angular_velocity, self._robot.upright, self._omega, self._height, params.kp, params.ki, dt,
            self._wanted, self._command.dcm, self._command.zmp,
        )  # fmt: skip
        self._whole_body.solve(state, stepping.standing, stepping.load_limits, self._wanted, stepping.ground.gradient, self._command.torque)
        return self._command

    def _start(self, m: Measurements, estimate: Estimate) -> Stepping:
        state = self._state
        state.update(m, estimate, np.ones(len(self._robot.feet)))
        yaw = so3.heading(estimate.base.rotation @ self._robot.upright.T)
        self._stepping = Stepping(self._robot, self._gait, state, yaw, self._params.adjust_steps)
        self._pattern[[tasks.DCM, tasks.ZMP]] = state.com[0, :2]
        self._pattern[tasks.HEIGHT, 0] = state.com[0, 2]
        self._plan(self._stepping, np.zeros(3))
        return self._stepping

    def _plan(self, stepping: Stepping, velocity: Array) -> None:
        """Plan the steps and the ZMP again. The leash hands large DCM errors to the MPC, which knows the bounds."""
        rows = stepping.plan(velocity, self._since_plan)
        self._support, self._since_plan = rows[0], 0.0
        pattern, dcm, R = self._pattern, self._state.dcm, turn(stepping.yaw)
        leash = _LEASH * self._height
        pattern[tasks.DCM] = np.minimum(np.maximum(pattern[tasks.DCM], dcm - leash), dcm + leash)
        dcm, zmp, rate = pattern[: tasks.INTEGRAL] @ R
        plan = self._mpc.solve(dcm, zmp, rate, support.sample(rows, self._mpc.period, SAMPLES))
        pattern[tasks.ZMP_RATE] = R @ (plan[:, 0] - zmp) / self._mpc.period


@kernel
def _track(
    pattern: Array, com: Array, feet: Array, shift: Array, box: Array, yaw: float, standing: Array, swings: Array,
    progress: float, rate: float, gradient: Array, R: Array, angular_velocity: Array, upright: Array, omega: float,
    height: float, kp: float, ki: float, dt: float, wanted: Array, dcm: Array, zmp: Array,
) -> None:  # fmt: skip
    """All of a tick's tasks in one compiled call, and the plan for the log."""
    tasks.balance(pattern, com, box, yaw, omega, height, kp, ki, dt, wanted[0])
    tasks.limbs(
        pattern, com, feet, standing, swings, progress, rate, gradient, R, angular_velocity, upright, omega, height,
        dt, wanted,
    )  # fmt: skip
    for i in range(2):
        dcm[i], zmp[i] = pattern[tasks.DCM, i] - shift[i], pattern[tasks.COMMANDED_ZMP, i] - shift[i]
