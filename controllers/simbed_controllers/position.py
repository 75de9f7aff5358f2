"""`dcm-mpc-position`: the walk engine on a biped whose joints follow angles, as on the thesis's NAO.

    pattern → DCM feedback (6.20) → CoM admittance (6.21) ┐
    estimated tilt → trunk damping (6.22) ────────────────┼→ inverse kinematics → joint PID
    ZMP distributor → ankle damping (6.28) ───────────────┘

The thesis adds the two dampings to named hip and ankle joints. Here they turn the trunk and the soles before the
inverse kinematics, which does the same for any order of joints.

The controller closes the joints' loops itself where its rate lets it make them stiff. A light robot, a slow cycle or a
delay does not. The motors' own servos then follow the angles, and the feedback takes the gentler gains of `_GENTLE`.
"""

import math
from types import MappingProxyType
from typing import Literal

from simbed.errors import InputError
from simbed.maths import so3
from simbed.maths.compiling import Call, bind, called, jitable, kernel
from simbed.maths.structs import Struct
from simbed.maths.values import Mat, Pose, Vec, Vec2, at_height, clip, norm, within
from simbed.robots.feet import Shape, foot_shapes, sole_wrench
from simbed.robots.robot import Robot
from simbed.settings import NonNegative, Positive
from simbed.signals import Command, Measurements
from simbed_controllers.engine import EngineParams, WalkEngine
from simbed_controllers.servos import Gains, InverseKinematics, Servos
from simbed_controllers.state import Foot
from simbed_controllers.swing import travel
from simbed_controllers.tasks import LANDING_SPEED, tilt_of

_SETTLING = 0.08  # s in which a foot's plan forgets what the ground did to it
_MOST_TURN = 0.35  # rad, of a correction
_TRAVELLING = 0.03  # ω times the CoM's height: the speed from which footholds are trusted to show a slope
_LEAST_STIFFNESS = 7.0  # weights times the CoM's height, for each rad: with softer joints the trunk's damping rings
_GENTLE = {  # from a search, mostly on NAO: ideal and typical, standing, up a slope and through pushes
    "kp": 0.8, "ki": 1.4, "admittance": 0.85, "admittance_leak": 0.65, "trunk_gain": 0.85, "trunk_leak": 0.85,
    "ankle_gain": 0.9, "ankle_leak": 0.85, "joint_integral": 1.6,
}  # fmt: skip


class _Plan(Struct):
    """Where a foot should be."""

    R: Mat
    p: Vec
    left_over: Vec  # how far that was from the foot when it lifted
    ankle: Vec2  # the correction of its roll and pitch
    excess: Vec2  # N m, of its measured torque over the wanted one
    shape: Shape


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
        joint_kp: Positive = 0.53  # see `Servos.close_loops`
        joint_kd: Positive = 0.72
        joint_integral: Positive = 0.17  # s
        servos: Literal["auto", "controller", "motors"] = "auto"  # who closes the joints' loops
        servo_kp: Positive = 6.0  # see `Servos.send`
        servo_kd: Positive = 1.7

    ON_HARDWARE = MappingProxyType({"servos": "motors"})

    params: Params
    gentle: Params
    by_motors: bool
    undecided: bool  # until the length of a tick is known
    weight: float
    plans: list[_Plan]
    inverse: InverseKinematics
    servos: Servos
    com: Vec2  # the pattern's
    offset: Vec2  # from it, by the admittance
    offset_rate: Vec2
    trunk: Vec2  # the correction of its roll and pitch

    def __init__(self, robot: Robot, params: Params) -> None:
        if len(robot.feet) != 2 or not robot.flat_feet:
            raise InputError(f"dcm-mpc-position walks on 2 soles, which {robot.name} does not have. Use dcm-mpc.")
        super().__init__(robot, params)
        self.params, self.weight = params, robot.weight
        self.gentle = params.model_copy(update={k: x for k, x in _GENTLE.items() if k not in params.model_fields_set})
        self.by_motors, self.undecided = params.servos == "motors", params.servos != "controller"

    def prepare(self) -> None:
        robot, state = self.robot, self.state
        self.plans = [_Plan(R=f.sole.R, p=f.p, shape=s) for f, s in zip(state.feet, foot_shapes(robot), strict=True)]
        self.com, self.inverse = state.com.xy, InverseKinematics(robot, state.q)
        self.servos = Servos(robot, state)
        self.command.torque = self.servos.integrals

    def acting(self, m: Measurements) -> Call:
        return called(bind(self._stabilise, m, self.command))

    @kernel
    def _stabilise(self, m: Measurements, command: Command) -> None:
        if self.undecided and m.dt > 0.0:
            self._choose_servos(m.dt)
        state, pattern, plans, inverse = self.state, self.pattern, self.plans, self.inverse
        params = self.gentle if self.by_motors else self.params
        omega, dt, feet = state.omega, state.dt, state.feet
        if self.by_motors:  # legs that give land a little high, which on the spot would pass for a steep slope
            speed = norm(self.stepping.planner.velocity.xy) / (_TRAVELLING * omega * state.height)
            self.stepping.ground.doubt = 1.0 - min(speed, 1.0) ** 2
        pattern.balance(state, self.stepping.schedule, command)
        self.com += omega * dt * (pattern.dcm - self.com)
        leak, excess = params.admittance_leak * omega, self._measured_zmp(m) - pattern.commanded_zmp
        restoring = leak * (2.0 * self.offset_rate + leak * self.offset)
        self.offset_rate += dt * (params.admittance * omega**2 * excess - restoring)  # (6.21)
        self.offset += dt * self.offset_rate

        lowest, spare = math.inf, _distribute(feet[0], feet[1], pattern.commanded_zmp)
        for f in range(2):
            plan, foot = plans[f], feet[f]
            if foot.standing:
                if not feet[1 - f].standing:
                    plan.p += dt / _SETTLING * (foot.p - plan.p)
                plan.left_over = plan.p - foot.p
                cop = within((foot.sole.R.T @ at_height(spare, 0.0)).xy, 0.8 * plan.shape.cells)
                force, torque = sole_wrench(m, f, plan.shape)
                extra = torque.xy - force.z * Vec2(cop.y, -cop.x)
                # A servo's damping turns this tick's correction into the next one's torque, which would then alternate.
                plan.excess = 0.5 * (plan.excess + extra) if self.by_motors else extra
                gain = params.ankle_gain / (self.weight * state.height)
                plan.ankle = _damped(plan.ankle, gain * plan.excess, params.ankle_leak, omega * dt)  # (6.28)
            else:
                self._swing(plan, foot)
            lowest = min(lowest, plan.p.z if foot.standing or self.stepping.progress > 1.0 else foot.swing.goal.z)
            inverse.soles[f] = Pose(plan.R @ so3.exp(at_height(plan.ankle, 0.0)), plan.p)

        pattern.rise_to(lowest + state.height, state)
        level = so3.about_z(so3.heading(plans[0].R + plans[1].R)) @ state.upright
        lean = so3.log(level @ state.R.T).xy
        self.trunk = _damped(self.trunk, params.trunk_gain * lean, params.trunk_leak, omega * dt)  # (6.22)
        inverse.trunk = so3.exp(at_height(self.trunk, 0.0)) @ level
        inverse.com = at_height(self.com + self.offset, pattern.height)
        if dt > 0.0:
            inverse.step()
            if self.by_motors:
                gains = Gains(params.servo_kp, params.servo_kd, params.joint_integral)
                self.servos.send(inverse.q, gains, state, command)
            else:
                gains = Gains(params.joint_kp, params.joint_kd, params.joint_integral)
                self.servos.close_loops(inverse.q, gains, state, command)

    @jitable
    def _choose_servos(self, tick: float) -> None:
        self.undecided = False
        if self.by_motors or self.params.joint_kp * self.servos.softest / tick**2 < _LEAST_STIFFNESS:
            self.by_motors = True
            self.pattern.kp, self.pattern.ki = self.gentle.kp, self.gentle.ki

    @jitable
    def _measured_zmp(self, m: Measurements) -> Vec2:
        moment, total = self.pattern.commanded_zmp, 1.0  # a newton there, in case both feet are in the air
        for f in range(2):
            foot, (force, torque) = self.state.feet[f], sole_wrench(m, f, self.plans[f].shape)
            moment += (max(force.z, 0.0) * foot.p + foot.sole.R @ Vec(-torque.y, torque.x, 0.0)).xy
            total += max(force.z, 0.0)
        return moment / total

    @jitable
    def _swing(self, plan: _Plan, foot: Foot) -> None:
        state, stepping, swing = self.state, self.stepping, foot.swing
        share, fading = travel(stepping.progress, stepping.rate).value, min(state.dt / _SETTLING, 1.0)
        height = swing.height(stepping.progress, stepping.rate, LANDING_SPEED * state.omega * state.height).value
        plan.p = at_height((swing.lift + share * (swing.goal - swing.lift)).xy, height) + (1.0 - share) * plan.left_over
        plan.ankle, plan.excess = (1.0 - fading) * plan.ankle, Vec2(0.0, 0.0)
        goal = tilt_of(stepping.ground.gradient) @ so3.about_z(
            swing.lift_yaw + share * (swing.goal_yaw - swing.lift_yaw)
        )
        plan.R = so3.exp(2.0 * fading * so3.log(goal @ plan.R.T)) @ plan.R


@jitable
def _damped(correction: Vec2, drive: Vec2, leak: float, time: float) -> Vec2:
    """The damping control about the two level axes, after a `time` in units of 1/ω."""
    return within(correction + time * (drive - leak * correction), Vec2(_MOST_TURN, _MOST_TURN))


@jitable
def _distribute(first: Foot, second: Foot, zmp: Vec2) -> Vec2:
    """The ZMP distributor. Sharing the load gives the nearest point between the feet; the ankles give the rest."""
    way, reach = (second.p - first.p).xy, zmp - first.p.xy
    return reach - clip(reach @ way / (way @ way), 1.0 - first.standing, 1.0 * second.standing) * way
