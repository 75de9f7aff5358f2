"""What the filters with feet in their state share.

A foot's error follows the core's: a block for its position, then for a sole one for its rotation. A standing foot is a
random walk. A swinging one is forgotten, and set from the kinematics when it lands, which is the limit of the large
swing noise that the papers give it.
"""

from typing import NamedTuple

from simbed.estimators.base.inertial import CORE, InertialFilter, InertialParams, State
from simbed.estimators.base.rolling import Rolling
from simbed.estimators.base.stalls import LOST
from simbed.estimators.legs import Leg
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.maths.compiling import jitable
from simbed.maths.kalman import Kalman, Measurement
from simbed.maths.linear import column
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, ZEROS, Array2, Mat, Vec, diagonal, outer
from simbed.robots.kinematics import ANGULAR, LINEAR
from simbed.settings import NonNegative, Positive


class Foot(Struct):
    """A foot's pose in the world."""

    R: Mat
    place: Vec
    down: bool  # whether it stood at the last step


class KinematicNoise(NamedTuple):
    """Standard deviations."""

    encoder: float  # rad
    slack: float  # m and rad, of a foot's measured pose, beyond the encoders'


class FootParams(InertialParams):
    """The feet's noise."""

    foot_noise: NonNegative = 0.005  # m/√s, of a standing foot's position
    rock_noise: NonNegative = 0.1  # rad/√s, of a standing sole's roll and pitch
    twist_noise: NonNegative = 0.03  # rad/√s, of its yaw
    encoder_noise: NonNegative | None = None  # rad; by default the sensor's
    kinematic_noise: Positive = 0.002  # m and rad, of a foot's measured pose, beyond the encoders'
    rolling: bool = False  # whether a standing foot's origin moves as the foot rolls or rocks

    def leg_noise(self, setup: Setup) -> KinematicNoise:
        """With what is left out filled in."""
        encoder = setup.noise.encoder if self.encoder_noise is None else self.encoder_noise
        return KinematicNoise(encoder, self.kinematic_noise)


class FootFilter(InertialFilter):
    """A filter with every foot in its state: as a point, or with `soles` as a pose."""

    feet: list[Foot]
    params: FootParams
    leg_noise: KinematicNoise
    rolling: Rolling

    def __init__(self, setup: Setup, params: FootParams, soles: bool) -> None:
        if soles:
            require_soles(setup)
        super().__init__(setup, params, len(setup.robot.feet) * (1 + soles))
        self.feet, self.params, self.leg_noise = (
            [Foot(R=EYE) for _ in setup.robot.feet],
            params,
            params.leg_noise(setup),
        )
        self.rolling = Rolling(setup.robot, params.rolling)


def require_soles(setup: Setup) -> None:
    """Refuse a robot with point feet."""
    if not setup.robot.flat_feet:
        raise UnsuitableError(f"it needs soles that lie flat, and {setup.robot.name} has point feet. Try inekf.")


@jitable
def wander(kalman: Kalman, params: FootParams, soles: bool, dt: float) -> None:
    """Add the feet's random walk."""
    for block in range(CORE, len(kalman.error), 2 if soles else 1):
        kalman.add_noise(block, params.foot_noise**2 * dt)
        if soles:
            rock, twist = params.rock_noise**2, params.twist_noise**2
            kalman.P[block + 1, block + 1] += dt * diagonal(rock, rock, twist)


@jitable
def forget(feet: list[Foot], dt: float) -> None:
    """After a long gap in the samples, a foot that stands need not stand where it did."""
    for f in range(len(feet)):
        feet[f].down = feet[f].down and dt < LOST


@jitable
def place(foot: Foot, x: State, leg: Leg) -> None:
    """Put a foot where the kinematics say."""
    foot.R, foot.place = x.R @ leg.rotation, x.p + x.R @ leg.position


@jitable
def gram(J: Array2, first: int, second: int) -> Mat:
    """The block of J Jᵀ for these two halves of a leg's Jacobian."""
    total = ZEROS
    for joint in range(J.shape[1]):
        total += outer(column(J, first, joint), column(J, second, joint))
    return total


@jitable
def position_noise(leg: Leg, axes: Mat, noise: KinematicNoise) -> Mat:
    """A J σ² Jᵀ Aᵀ and the slack, for a position that `axes` has turned out of the IMU frame."""
    return noise.encoder**2 * (axes @ gram(leg.jacobian, LINEAR, LINEAR) @ axes.T) + noise.slack**2 * EYE


@jitable
def set_pose_noise(z: Measurement, leg: Leg, axes: Mat, noise: KinematicNoise) -> None:
    """The same for a position and a rotation together."""
    z.N[0, 0] = position_noise(leg, axes, noise)
    z.N[1, 0] = noise.encoder**2 * (axes @ gram(leg.jacobian, ANGULAR, LINEAR) @ axes.T)
    z.N[0, 1] = z.N[1, 0].T
    z.N[1, 1] = noise.encoder**2 * (axes @ gram(leg.jacobian, ANGULAR, ANGULAR) @ axes.T) + noise.slack**2 * EYE


@jitable
def absorb(kalman: Kalman, foot: Foot, block: int) -> None:
    """Take in the measurement of a foot that is on the ground: anchor it if it has just landed, or else update."""
    if foot.down:
        kalman.update(1.0)
    else:
        kalman.anchor(3 * block)
