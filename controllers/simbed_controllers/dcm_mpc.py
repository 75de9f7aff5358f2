"""`dcm-mpc`: the walk engine on torque-controlled joints, with DCM feedback and a whole-body QP."""

import functools
from typing import Annotated

from pydantic import Field

from simbed.maths.compiling import Call, bind, called, kernel
from simbed.robots.robot import Robot
from simbed.signals import Command, Measurements
from simbed_controllers.engine import EngineParams, WalkEngine
from simbed_controllers.tasks import Tasks
from simbed_controllers.whole_body import WholeBodyQp


class DcmMpc(WalkEngine):
    """Step adjustment, a DCM model-predictive controller and a whole-body QP."""

    class Params(EngineParams):
        """`[controllers.dcm-mpc]`."""

        friction: Annotated[float, Field(ge=0.01, le=5)] = 0.55  # that the QP counts on, along each axis

    tasks: Tasks
    whole_body: WholeBodyQp

    def __init__(self, robot: Robot, params: Params) -> None:
        super().__init__(robot, params)
        self.tasks, self.whole_body = Tasks(len(robot.feet)), WholeBodyQp(robot, params.friction)

    def acting(self, m: Measurements) -> Call:
        return called(bind(self._track, self.command), functools.partial(self.whole_body.solve, self.command))

    @kernel
    def _track(self, command: Command) -> bool:
        self.pattern.balance(self.state, self.stepping.schedule, command)
        self.tasks.update(self.pattern, self.stepping)
        return self.whole_body.attempt(self.stepping, self.tasks, command)
