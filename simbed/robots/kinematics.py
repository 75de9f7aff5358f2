"""Forward kinematics of a tree, compiled. docs/architecture.md says why it is not Pinocchio's, which tests it."""

import math

import numpy as np

from simbed.maths.compiling import jitable, kernel
from simbed.maths.linear import column, set_column
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, ZERO, Array, Array1, Array2, Mat, Pose, Vec, cross, mat, skew, vec
from simbed.robots.tree import Frames, Tree

LINEAR, ANGULAR = 0, 3  # the first row of each half of a Jacobian


class Frame(Struct):
    """A frame that rides on a body, and its motion: in world axes, from the base's origin."""

    parent: int
    mount: Pose  # on that body
    R: Mat
    p: Vec
    v: Vec
    spin: Vec
    drift: Vec  # its acceleration when no joint accelerates
    spin_drift: Vec  # its angular acceleration, likewise


class Body(Frame):
    """A rigid body with the joint that moves it. Its mount is where it is with the joint at zero."""

    slides: bool
    own_axis: Vec  # of the joint, in the body's frame
    axis: Vec  # the same in world axes
    by_sine: Mat  # the mount's rotation times [own_axis]×, and times its square
    by_versine: Mat
    mass: float
    com: Vec  # in the body's frame
    inertia: Mat  # about the body's centre of mass, likewise


class Mechanism(Struct):
    """A tree that can be posed. Body 0 is the base, and joint j moves body j + 1."""

    bodies: list[Body]
    soles: list[Frame]
    imu: Frame
    mass: float
    com: Vec
    com_velocity: Vec

    def __init__(self, tree: Tree, frames: Frames) -> None:
        self.bodies = [
            Body(
                parent=parent, mount=(R, p), slides=not axis[3:].any(), own_axis=axis[:3] + axis[3:], mass=mass,
                com=com, inertia=inertia,
            )
            for parent, R, p, axis, mass, com, inertia in zip(*tree, strict=True)
        ]  # fmt: skip
        for body in self.bodies:
            body.by_sine = body.mount.R @ skew(body.own_axis)
            body.by_versine = body.by_sine @ skew(body.own_axis)
        *self.soles, self.imu = (Frame(parent=body, mount=(R, p)) for body, R, p in zip(*frames, strict=True))
        self.mass = tree.mass.sum()

    def hold(self, R: Array, q: Array) -> "Mechanism":
        """`move`, for a robot at rest."""
        self.move(mat(R), ZERO, np.array(q, float), np.zeros(len(q)))
        return self

    @kernel
    def move(self, R: Mat, spin: Vec, q: Array1, dq: Array1) -> None:
        """Work out every motion, with the base at rest at the origin, turned and spinning as given."""
        bodies = self.bodies
        bodies[0].R, bodies[0].spin = R, spin
        moment, momentum = ZERO, ZERO
        for b in range(len(bodies)):
            body = bodies[b]
            if b > 0:
                _follow_joint(body, bodies[body.parent], q[b - 1], dq[b - 1])
            arm = body.R @ body.com
            moment += body.mass * (body.p + arm)
            momentum += body.mass * (body.v + cross(body.spin, arm))
        self.com, self.com_velocity = moment / self.mass, momentum / self.mass
        for f in range(len(self.soles) + 1):
            frame = self.soles[f] if f < len(self.soles) else self.imu
            _carry(frame, bodies[frame.parent], frame.mount)

    @jitable
    def add_jacobian(self, J: Array2, last: int, point: Vec, axes: Mat) -> None:
        """Add to J's last columns the velocity and the spin, per joint rate and times `axes`, of a point on a body."""
        first = J.shape[1] - len(self.bodies)
        while last > 0:
            body, j = self.bodies[last], first + last
            linear, angular = (body.axis, ZERO) if body.slides else (cross(body.axis, point - body.p), body.axis)
            set_column(J, LINEAR, j, column(J, LINEAR, j) + axes @ linear)
            set_column(J, ANGULAR, j, column(J, ANGULAR, j) + axes @ angular)
            last = body.parent

    def jacobian(self, foot: int, point: Array) -> Array:
        """(6, joints), of a point that a foot carries, in world axes."""
        J = np.zeros((6, len(self.bodies) - 1))
        self.add_jacobian(J, self.soles[foot].parent, vec(point), EYE)
        return J

    @jitable
    def angular_momentum(self) -> Vec:
        """About the centre of mass."""
        momentum = ZERO
        for b in range(len(self.bodies)):
            body = self.bodies[b]
            arm = body.R @ body.com
            momentum += body.mass * cross(body.p + arm - self.com, body.v + cross(body.spin, arm))
            momentum += body.R @ (body.inertia @ (body.R.T @ body.spin))
        return momentum


@jitable
def _carry(frame: Frame, body: Body, mount: Pose) -> None:
    """Give `frame` the motion that it has when it is fixed to `body` at `mount`."""
    arm = body.R @ mount.p
    swing = cross(body.spin, arm)
    frame.R, frame.p, frame.v = body.R @ mount.R, body.p + arm, body.v + swing
    frame.drift = body.drift + cross(body.spin_drift, arm) + cross(body.spin, swing)
    frame.spin, frame.spin_drift = body.spin, body.spin_drift


@jitable
def _follow_joint(body: Body, parent: Body, position: float, rate: float) -> None:
    mount, own = body.mount, body.own_axis
    if body.slides:
        mount = Pose(mount.R, mount @ (position * own))
    else:  # Rodrigues' formula
        mount = Pose(
            mount.R + math.sin(position) * body.by_sine + (1.0 - math.cos(position)) * body.by_versine, mount.p
        )
    _carry(body, parent, mount)
    body.axis = axis = body.R @ own
    if body.slides:
        body.v += rate * axis
        body.drift += 2.0 * rate * cross(parent.spin, axis)
    else:
        body.spin += rate * axis
        body.spin_drift += rate * cross(parent.spin, axis)
