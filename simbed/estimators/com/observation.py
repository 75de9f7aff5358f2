"""What the sensors and the base estimate say about the centre of mass, in the world: the input of every CoM filter."""

from simbed.estimators.contact.ground_forces import GroundForces
from simbed.estimators.contact.loads import Source, choose_source
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.maths.compiling import Call, bind, called, jitable, kernel
from simbed.maths.structs import Struct
from simbed.maths.values import GRAVITY, UP, ZERO, G, Vec, Wrench, clip, cross
from simbed.robots.feet import Shape, foot_shapes, fsr_wrench
from simbed.robots.kinematics import Mechanism
from simbed.signals import BaseEstimate, Measurements

_AIRBORNE = 0.02  # of the weight: below it there is no centre of pressure


class Observation(Struct):
    """Of one step."""

    com: Vec  # m, by the kinematics
    velocity: Vec  # m/s, likewise
    acceleration: Vec  # m/s², of the CoM: the IMU's, and the CoM's own relative to it
    momentum: Vec  # kg m²/s, angular, about the CoM
    momentum_rate: Vec  # N m
    force: Vec  # N, of the ground on all feet; from FSRs, its vertical part alone
    torque: Vec  # N m, of the ground about the CoM
    cop: Vec  # m, the centre of pressure, at the height of the loaded feet
    jump: Vec  # m that the base estimate has just moved beyond what its velocity says, as when it takes a VO pose


class Observer(Struct):
    """A step brings `seen` up to date. With no `source`, what is about forces is left out."""

    seen: Observation
    shapes: list[Shape]
    _mechanism: Mechanism
    _by_ft: bool
    _by_fsr: bool
    _by_torques: list[Vec]
    _last_position: Vec  # of the base
    _last_velocity: Vec
    _last_relative: Vec  # m/s, of the CoM from the IMU

    def __init__(self, setup: Setup, source: Source | None) -> None:
        robot, sensor = setup.robot, source and choose_source(setup, source)
        if sensor == "torques" and robot.flat_feet:
            raise UnsuitableError("it needs each sole's centre of pressure. Enable sensors.ft or sensors.fsr.")
        self.seen, self.shapes, self._mechanism = Observation(), foot_shapes(robot), Mechanism(robot.tree, robot.frames)
        self._forces = GroundForces(robot) if sensor == "torques" else None
        self._by_ft, self._by_fsr = sensor == "ft", sensor == "fsr"
        self._by_torques = [ZERO] * len(robot.feet) if self._forces is None else self._forces.forces

    def calls(self, m: Measurements, legs: Legs, base: BaseEstimate) -> list[Call]:
        """A step."""
        return [*(self._forces.calls(m, legs) if self._forces else ()), called(bind(self._observe, m, base))]

    @kernel
    def _observe(self, m: Measurements, base: BaseEstimate) -> None:
        seen, robot, per_second = self.seen, self._mechanism, 1.0 / m.dt if m.dt > 0.0 else 0.0
        robot.move(base.rotation, base.rotation @ base.angular_velocity, m.q, m.dq)
        relative, momentum = robot.com_velocity - robot.imu.v, robot.angular_momentum()
        seen.com, seen.velocity = base.position + robot.com, base.velocity + robot.com_velocity
        seen.acceleration = (
            robot.imu.R @ (m.accel - base.accel_bias) + G + per_second * (relative - self._last_relative)
        )
        seen.momentum, seen.momentum_rate = momentum, per_second * (momentum - seen.momentum)
        seen.jump = base.position - self._last_position - 0.5 * m.dt * (base.velocity + self._last_velocity)
        self._last_position, self._last_velocity, self._last_relative = base.position, base.velocity, relative

        force, torque, level, total = ZERO, ZERO, 0.0, 0.0
        for f in range(len(self.shapes)):
            on_foot, arm = self._ground_wrench(m, f)
            force, torque = force + on_foot.force, torque + on_foot.torque + cross(arm, on_foot.force)
            weight = max(on_foot.force.z, 1e-6)
            level, total = level + weight * (arm.z - self.shapes[f].radius), total + weight
        level /= total  # the loaded feet's height from the CoM
        pressing = max(force.z, _AIRBORNE * GRAVITY * robot.mass)
        cop = Vec((level * force.x - torque.y) / pressing, (level * force.y + torque.x) / pressing, level)
        seen.force, seen.torque, seen.cop = force, torque, seen.com + cop

    @jitable
    def _ground_wrench(self, m: Measurements, f: int) -> tuple[Wrench, Vec]:
        """On one foot, and where from the CoM it acts. By FSRs, it is taken to be vertical."""
        robot, sole = self._mechanism, self._mechanism.soles[f]
        arm = sole.p - robot.com
        if self._by_ft:
            return Wrench(sole.R @ m.wrench[f].force, sole.R @ m.wrench[f].torque), arm
        if not self._by_fsr:
            return Wrench(robot.imu.R @ self._by_torques[f], ZERO), arm
        force, torque = fsr_wrench(m.fsr[f], self.shapes[f])
        if self.shapes[f].radius > 0.0 or force.z <= 0.0:
            return Wrench(force, ZERO), arm
        return Wrench(force / clip(sole.R.z.z, 0.5, 1.0), ZERO), arm + sole.R @ cross(UP, torque) / force.z
