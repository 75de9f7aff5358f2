"""`dcm-mpc`: the walk engine on torque-controlled joints, with DCM feedback and a whole-body QP."""

from typing import Annotated

import numpy as np
from pydantic import Field

from simbed.binding import bind
from simbed.kernels import Array, kernel
from simbed.robots.robot import Robot
from simbed.signals import Measurements
from simbed_controllers import tasks
from simbed_controllers.engine import EngineParams, WalkEngine
from simbed_controllers.stepping import Stepping
from simbed_controllers.whole_body import WholeBodyQp


class DcmMpc(WalkEngine):
    """Step adjustment, a DCM model-predictive controller and a whole-body QP."""

    class Params(EngineParams):
        """`[controllers.dcm-mpc]`."""

        friction: Annotated[float, Field(ge=0.01, le=5)] = 0.55  # that the QP counts on, along each axis

    def __init__(self, robot: Robot, params: Params) -> None:
        super().__init__(robot, params)
        self._params = params

    def prepare(self, stepping: Stepping) -> None:
        robot, params, state, command = self.robot, self._params, self.state, self.command
        wanted, slope = np.zeros((1 + len(robot.feet), 6)), stepping.ground.gradient
        self._track = bind(
            _track, self.now, self.pattern, state.com, state.feet, state.shift, self.support, state.standing,
            stepping.swings, slope, state.rotation, state.angular_velocity, robot.upright, robot.omega, self.height,
            params.kp, params.ki, wanted, command.dcm, command.zmp,
        )  # fmt: skip
        self._whole_body = WholeBodyQp(
            robot, params.friction, state, stepping.load_limits, wanted, slope, command.torque
        )

    def act(self, m: Measurements) -> None:
        self._track()
        self._whole_body.solve()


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
    tasks.report(pattern, shift, dcm, zmp)
