"""The pattern that the robot follows, and the DCM feedback that holds it there."""

from typing import Any

from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import Vec2, turned, within
from simbed.signals import Command
from simbed_controllers.state import RobotState
from simbed_controllers.support import Schedule

_HEIGHT_REFERENCE = 2.5  # its bandwidth, in units of ω
_INTEGRAL_LIMIT = 0.03  # of the CoM's height: the most that the integral term moves the ZMP


@jitable
def servo(error: Any, rate_error: Any, bandwidth: float) -> Any:
    """The acceleration of a critically damped loop."""
    return bandwidth * (bandwidth * error + 2.0 * rate_error)


class Pattern(Struct):
    """The planned DCM and ZMP, the feedback on them, and the CoM's reference height."""

    kp: float
    ki: float
    dcm: Vec2
    zmp: Vec2
    zmp_rate: Vec2
    integral: Vec2
    commanded_zmp: Vec2
    height: float
    height_rate: float

    @jitable
    def balance(self, state: RobotState, schedule: Schedule, command: Command) -> None:
        """Move on by a tick, choose the ZMP, and put the plan in `command` for the log.

        The ZMP follows (6.20), z* = z_d - (1 + Kp/ω)(ξ_d - ξ) - (Ki/ω) ∫(ξ_d - ξ) dt, within the support's box.
        """
        omega, dt, most, box = (
            state.omega,
            state.dt,
            _INTEGRAL_LIMIT * state.height,
            schedule.phases[schedule.first].box,
        )
        self.dcm += omega * dt * (self.dcm - self.zmp)
        self.zmp += dt * self.zmp_rate
        error = self.dcm - state.dcm()
        self.integral = within(self.integral + self.ki / omega * dt * error, Vec2(most, most))
        wanted = turned(self.zmp - (1.0 + self.kp / omega) * error, -schedule.yaw)
        allowed = box.centre + within(wanted - box.centre, 1.25 * box.half)
        self.commanded_zmp = turned(allowed, schedule.yaw) - self.integral
        command.dcm, command.zmp = self.dcm - state.shift.xy, self.commanded_zmp - state.shift.xy

    @jitable
    def rise_to(self, goal: float, state: RobotState) -> float:
        """Move the reference height on towards `goal`. Returns its acceleration."""
        rise = servo(goal - self.height, -self.height_rate, _HEIGHT_REFERENCE * state.omega)
        self.height_rate += rise * state.dt
        self.height += self.height_rate * state.dt
        return rise
