"""`dcm-mpc-position`: the walk engine on a biped whose joints follow angles, as on the thesis's NAO.

    pattern → DCM feedback (6.20) → CoM admittance (6.21) ┐
    estimated tilt → trunk damping (6.22) ────────────────┼→ inverse kinematics → joint PID
    ZMP distributor → ankle damping (6.28) ───────────────┘

The thesis adds the two dampings to named hip and ankle joints. Here they turn the trunk and the soles before the
inverse kinematics, which does the same for any order of joints.
"""

import math

import numpy as np

from simbed.binding import bind
from simbed.errors import InputError
from simbed.estimators.base.stance import foot_shapes, sole_wrenches
from simbed.kernels import Array, add, clip, kernel, store, vector
from simbed.lie import so3
from simbed.robots.kinematics import POSITION
from simbed.robots.robot import Robot
from simbed.settings import NonNegative, Positive
from simbed.signals import Measurements
from simbed_controllers import swing, tasks
from simbed_controllers.engine import EngineParams, WalkEngine
from simbed_controllers.servos import Servos
from simbed_controllers.stepping import Stepping
from simbed_controllers.swing import GOAL, GOAL_YAW, LIFT, LIFT_YAW

# The rows of `body`: the pattern's CoM, the admittance's offset and its rate, and the trunk's correction.
_COM, _OFFSET, _OFFSET_RATE, _TRUNK = range(4)
# A foot's plan is its rotation in three rows, its position, and these: what is left of where it lifted from, and
# the ankle's correction.
_LEFT_OVER, _ANKLE = 4, 5
_SETTLING = 0.08  # s in which a foot's plan forgets what the ground did to it
_MOST_TURN = 0.35  # rad, of a correction


class DcmMpcPosition(WalkEngine):
    """The same planner and MPC, with admittance control and inverse kinematics for position-controlled joints."""

    class Params(EngineParams):
        """`[controllers.dcm-mpc-position]`. Other rates are in units of ω, so they suit robots of any size."""

        kp: NonNegative = 15.0  # 1/s, of the DCM feedback
        ki: NonNegative = 12.0  # 1/s²
        admittance: NonNegative = 8.0  # K_c over ω²
        admittance_leak: NonNegative = 0.35  # the rate at which its offset returns to the pattern
        trunk_gain: NonNegative = 7.0  # K of (6.22)
        trunk_leak: NonNegative = 0.3  # its 1/T
        ankle_gain: NonNegative = 1.8  # K of (6.28), times the weight and the CoM's height
        ankle_leak: NonNegative = 1.0
        joint_kp: Positive = 0.53  # see `Servos`
        joint_kd: Positive = 0.72
        joint_integral: Positive = 0.17  # s

    def __init__(self, robot: Robot, params: Params) -> None:
        if len(robot.feet) != 2 or not robot.flat_feet:
            raise InputError(f"dcm-mpc-position walks on 2 soles, which {robot.name} does not have. Use dcm-mpc.")
        super().__init__(robot, params)
        self._params, self._wrench, self._soles = params, np.zeros((2, 6)), foot_shapes(robot)

    def prepare(self, stepping: Stepping) -> None:
        robot, p, state, command = self.robot, self._params, self.state, self.command
        body, plans, targets = np.zeros((4, 3)), np.zeros((2, 6, 3)), np.zeros((3, 4, 3))
        body[_COM], plans[:, :4] = state.com[0], state.feet[:, :4]
        ankle_gain = p.ankle_gain / (robot.weight * self.height)
        rates = [p.admittance * robot.omega, p.admittance_leak, p.trunk_gain, p.trunk_leak, ankle_gain, p.ankle_leak]
        self._stabilise = bind(
            _stabilise, self.now, self.pattern, state.com, state.feet, state.shift, self.support, state.standing,
            stepping.swings, stepping.ground.gradient, state.rotation, robot.upright, self._wrench, self._soles,
            robot.omega, self.height, p.kp, p.ki, robot.omega * np.array(rates), body, plans, targets, command.dcm,
            command.zmp,
        )  # fmt: skip
        self._servos = Servos(
            robot, state, np.array([p.joint_kp, p.joint_kd, p.joint_integral]), targets, command.torque
        )

    def act(self, m: Measurements) -> None:
        self._wrench[:] = sole_wrenches(m.wrench, m.fsr, m.stamps, self._soles)
        self._stabilise()
        self._servos.follow(m.dt.item())


@kernel
def _stabilise(
    now: Array, pattern: Array, com: Array, feet: Array, shift: Array, box: Array, standing: Array, swings: Array,
    gradient: Array, R: Array, upright: Array, wrench: Array, soles: Array, omega: float, height: float, kp: float,
    ki: float, gains: Array, body: Array, plans: Array, targets: Array, dcm: Array, zmp: Array,
) -> None:  # fmt: skip
    """Fill `targets`, each a rotation and a position: the two soles, then the trunk's rotation with the CoM."""
    dt, yaw, progress, rate = now
    admittance, leak, trunk_gain, trunk_leak, ankle_gain, ankle_leak = gains
    tasks.balance(pattern, com, box, yaw, omega, height, kp, ki, dt, np.empty(2))
    tasks.report(pattern, shift, dcm, zmp)
    wanted, measured = pattern[tasks.COMMANDED_ZMP], _measured_zmp(feet, wrench, pattern[tasks.COMMANDED_ZMP])
    for i in range(2):
        body[_COM, i] += omega * (pattern[tasks.DCM, i] - body[_COM, i]) * dt
        restoring = leak * (2.0 * body[_OFFSET_RATE, i] + leak * body[_OFFSET, i])
        body[_OFFSET_RATE, i] += (admittance * (measured[i] - wanted[i]) - restoring) * dt
        body[_OFFSET, i] += body[_OFFSET_RATE, i] * dt

    lowest, spare = math.inf, _distribute(feet, standing, wanted)
    for f in range(2):
        plan, path = plans[f], swings[f]
        if standing[f]:
            for i in range(3):
                plan[POSITION, i] += (
                    (1.0 - standing[1 - f]) * (feet[f, POSITION, i] - plan[POSITION, i]) * dt / _SETTLING
                )
                plan[_LEFT_OVER, i] = plan[POSITION, i] - feet[f, POSITION, i]
            cop = so3.unapply(feet[f], spare)
            x, y = (
                clip(cop[0], -0.8 * soles[f, 0], 0.8 * soles[f, 0]),
                clip(cop[1], -0.8 * soles[f, 1], 0.8 * soles[f, 1]),
            )
            excess = vector(wrench[f, 3] - y * wrench[f, 2], wrench[f, 4] + x * wrench[f, 2], 0.0)
            _damp(plan[_ANKLE], excess, ankle_gain, ankle_leak, dt)
        else:
            _swing(plan, path, progress, rate, gradient, tasks.LANDING_SPEED * omega * height, dt)
        lowest = min(lowest, plan[POSITION, 2] if standing[f] or progress > 1.0 else path[GOAL + 2])
        store(targets[f, :3], so3.times(plan, so3.exp(plan[_ANKLE])))
        store(targets[f, POSITION], plan[POSITION])

    tasks.rise_to(pattern, lowest + height, omega, dt)
    level = so3.about_z(math.atan2(plans[0, 1, 0] + plans[1, 1, 0], plans[0, 0, 0] + plans[1, 0, 0])) @ upright
    _damp(body[_TRUNK], tasks.turn_towards(level, R), trunk_gain, trunk_leak, dt)
    store(targets[2, :3], so3.times(so3.exp(body[_TRUNK]), level))
    store(targets[2, POSITION], body[_COM] + body[_OFFSET])
    targets[2, POSITION, 2] = pattern[tasks.HEIGHT, 0]


@kernel
def _damp(correction: Array, error: Array, gain: float, leak: float, dt: float) -> None:
    """The damping control of (6.22) and (6.28), about the two level axes."""
    for i in range(2):
        correction[i] = clip(correction[i] + (gain * error[i] - leak * correction[i]) * dt, -_MOST_TURN, _MOST_TURN)


@kernel
def _measured_zmp(feet: Array, wrench: Array, otherwise: Array) -> Array:
    moment, total = vector(otherwise[0], otherwise[1], 0.0), 1.0  # a newton there, in case both feet are in the air
    for f in range(2):
        add(moment, feet[f, POSITION], max(wrench[f, 2], 0.0))
        add(moment, so3.apply(feet[f], vector(-wrench[f, 4], wrench[f, 3], 0.0)), 1.0)
        total += max(wrench[f, 2], 0.0)
    return moment / total


@kernel
def _distribute(feet: Array, standing: Array, zmp: Array) -> Array:
    """The ZMP distributor. Sharing the load gives the nearest point between the feet; the ankles give the rest."""
    first, way = feet[0, POSITION], feet[1, POSITION] - feet[0, POSITION]
    along = ((zmp[0] - first[0]) * way[0] + (zmp[1] - first[1]) * way[1]) / (way[0] ** 2 + way[1] ** 2)
    share = clip(along, 1.0 - standing[0], standing[1])
    return vector(zmp[0] - first[0] - share * way[0], zmp[1] - first[1] - share * way[1], 0.0)


@kernel
def _swing(plan: Array, path: Array, progress: float, rate: float, gradient: Array, landing: float, dt: float) -> None:
    share, fading = swing.travel(progress, rate)[0], min(dt / _SETTLING, 1.0)
    for i in range(3):
        nominal = path[LIFT + i] + share * (path[GOAL + i] - path[LIFT + i])
        plan[POSITION, i] = nominal if i < 2 else swing.height(path, progress, rate, landing)[0]
        plan[POSITION, i] += (1.0 - share) * plan[_LEFT_OVER, i]
        plan[_ANKLE, i] *= 1.0 - fading
    goal = tasks.on_slope(gradient, path[LIFT_YAW] + share * (path[GOAL_YAW] - path[LIFT_YAW]))
    store(plan[:3], so3.times(so3.exp(2.0 * fading * tasks.turn_towards(goal, plan[:3])), plan))
