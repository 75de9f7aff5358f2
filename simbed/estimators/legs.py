"""Forward kinematics from the encoders, computed once a step and shared by all estimators."""

from typing import TYPE_CHECKING, NamedTuple

from simbed.maths.compiling import jitable, kernel
from simbed.maths.records import AsMat, AsMats, AsVec, AsVecs, Record
from simbed.maths.rows import clear
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, ZERO, Array, Array2, Array3, Mat, Vec, cross
from simbed.robots.kinematics import Frame, Mechanism
from simbed.robots.robot import Robot
from simbed.signals import Measurements


class Legs(Record):
    """The feet and the base as the IMU sees them. Everything is in the IMU frame, and rates are the joints' alone."""

    rotation: AsMats  # (feet, 3, 3) from each sole frame to the IMU's
    position: AsVecs  # (feet, 3) m
    velocity: AsVecs  # (feet, 3) m/s
    spin: AsVecs  # (feet, 3) rad/s
    jacobian: Array3  # (feet, 6, joints) from joint rates to `velocity` and `spin`
    base_rotation: AsMat  # (3, 3) from the base frame to the IMU's
    base_position: AsVec  # (3,) m
    base_velocity: AsVec  # (3,) m/s
    base_spin: AsVec  # (3,) rad/s
    com_position: AsVec  # (3,) m, of the centre of mass, in the *base* frame
    com_velocity: AsVec  # (3,) m/s, likewise
    if TYPE_CHECKING:
        base: Array  # (6, 3) a view of the four base_ fields, stacked
        com: Array  # (2, 3) likewise of the two com_ fields

    def __init__(self, joints: int, feet: int) -> None:
        super().__init__(
            rotation=(feet, 3, 3), position=(feet, 3), velocity=(feet, 3), spin=(feet, 3), jacobian=(feet, 6, joints)
        )

    def _bind(self, data: Array) -> None:
        super()._bind(data)
        rows = data[..., -24:].reshape(*data.shape[:-1], 8, 3)
        self.__dict__.update(base=rows[..., :6, :], com=rows[..., 6:, :])


class Leg(NamedTuple):
    """One foot's entries of `Legs`."""

    rotation: Mat
    position: Vec
    velocity: Vec
    spin: Vec
    jacobian: Array2


@jitable
def leg_of(legs: Legs, foot: int) -> Leg:
    """For compiled code."""
    return Leg(legs.rotation[foot], legs.position[foot], legs.velocity[foot], legs.spin[foot], legs.jacobian[foot])


class LegKinematics(Struct):
    """Turns measurements into `Legs`."""

    _mechanism: Mechanism

    def __init__(self, robot: Robot) -> None:
        self._mechanism, self.legs = Mechanism(robot.tree, robot.frames), Legs(len(robot.joints), len(robot.feet))

    def update(self, m: Measurements) -> Legs:
        """The legs at `m.q` and `m.dq`."""
        self.fill(m, self.legs)
        return self.legs

    @kernel
    def fill(self, m: Measurements, legs: Legs) -> None:
        """The same, into `legs`."""
        robot, imu = self._mechanism, self._mechanism.imu
        robot.move(EYE, ZERO, m.q, m.dq)
        legs.base_rotation, legs.base_position, legs.base_velocity, legs.base_spin = _seen_from(imu, robot.bodies[0])
        legs.com_position, legs.com_velocity = robot.com, robot.com_velocity
        for f in range(len(robot.soles)):
            sole, J = robot.soles[f], legs.jacobian[f]
            legs.rotation[f], legs.position[f], legs.velocity[f], legs.spin[f] = _seen_from(imu, sole)
            clear(J)
            robot.add_jacobian(J, sole.parent, sole.p, imu.R.T)
            robot.add_jacobian(J, imu.parent, sole.p, -imu.R.T)


@jitable
def _seen_from(imu: Frame, frame: Frame) -> tuple[Mat, Vec, Vec, Vec]:
    """The rotation, position, velocity and spin of `frame` relative to the IMU."""
    back, arm = imu.R.T, frame.p - imu.p
    return back @ frame.R, back @ arm, back @ (frame.v - imu.v - cross(imu.spin, arm)), back @ (frame.spin - imu.spin)
