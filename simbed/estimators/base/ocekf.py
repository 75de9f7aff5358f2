"""`ocekf`: Rotella et al., "State Estimation for a Humanoid Robot".

The state is the IMU's rotation, velocity, position and biases, and each sole's pose, with the plain error for all.
Position and yaw cannot be observed. To keep them so in the linearised filter, its Jacobians are taken at the predicted
state, never the updated one. That goes for the footholds too: each one's linearisation point is renewed at every step,
and F carries the change. One kept from touch-down would be wrong by all that the updates have since found.
"""

from simbed.estimators.base import footholds, inertial
from simbed.estimators.base.footholds import Foot, FootFilter, FootParams
from simbed.estimators.base.inertial import ACCEL_BIAS, CORE, GYRO_BIAS, POS, ROT, VEL, State
from simbed.estimators.legs import Leg, Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.maths import so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.kalman import Measurement
from simbed.maths.linear import Blocks
from simbed.maths.values import EYE, ZERO, G, Vec, skew
from simbed.signals import ENCODERS, ContactEstimate, Measurements


class Ocekf(FootFilter):
    """The observability-constrained EKF, for flat feet."""

    Params = FootParams
    _prior: State  # as last predicted
    _prior_places: list[Vec]  # of the feet, likewise

    def __init__(self, setup: Setup, params: FootParams) -> None:
        super().__init__(setup, params, soles=True)
        self._prior, self._prior_places = State(), [ZERO] * len(self.feet)

    def start(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        super().start(m, legs, contact)
        inertial.assign(self._prior, self.x)

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        x, feet, kalman = self.x, self.feet, self.kalman
        predict(kalman.F, x, self._prior, m.gyro, m.accel, m.dt)
        inertial.assign(self._prior, x)
        footholds.forget(feet, m.dt)
        for f in range(len(feet)):
            if m.fresh[ENCODERS]:
                feet[f].place += self.rolling.roll(f, feet[f].down, x.R, legs)
            renew(kalman.F, CORE + 2 * f, feet[f].place, self._prior_places[f])
            self._prior_places[f] = feet[f].place
        inertial.propagate(kalman, x, self.imu_noise, m.dt)
        footholds.wander(kalman, self.params, True, m.dt)
        if not m.fresh[ENCODERS]:
            return
        for f in range(len(feet)):
            foot, leg, block = feet[f], leg_of(legs, f), CORE + 2 * f
            if not foot.down:
                footholds.place(foot, x, leg)
                self._prior_places[f] = foot.place
            if contact.contact[f]:
                measure(kalman.z, x, foot, block, leg)
                footholds.set_pose_noise(kalman.z, leg, x.R, self.leg_noise)
                footholds.absorb(kalman, foot, block)
            foot.down = contact.contact[f] != 0.0
        correct(x, feet, kalman.error)
        kalman.reset()
        self.rolling.remember(x.R, m, legs)


@jitable
def predict(F: Blocks, x: State, prior: State, gyro: Vec, accel: Vec, dt: float) -> None:
    """Move the state on by `dt`, and fill in F, with the specific force's effect taken from one prior to the next."""
    step = inertial.strapdown(x, gyro, accel, dt)
    F[VEL, ROT] = -skew(x.v - prior.v - dt * G)
    F[POS, ROT] = -skew(x.p - prior.p - dt * (prior.v + 0.5 * dt * G))
    F[POS, VEL] = dt * EYE
    F[ROT, GYRO_BIAS] = step.turn_by_gyro
    F[VEL, GYRO_BIAS], F[POS, GYRO_BIAS] = step.kick_by_gyro, 0.5 * dt * step.kick_by_gyro
    F[VEL, ACCEL_BIAS], F[POS, ACCEL_BIAS] = step.kick_by_accel, 0.5 * dt * step.kick_by_accel


@jitable
def renew(F: Blocks, block: int, place: Vec, prior: Vec) -> None:
    """Fill in F for a foothold whose linearisation point moves from `prior` to `place`, so that yaw stays hidden."""
    F[block, ROT] = -skew(place - prior)


@jitable
def measure(z: Measurement, x: State, foot: Foot, block: int, leg: Leg) -> None:
    """A sole's position and rotation, in world axes."""
    z.begin(6)
    z.residual[0] = x.R @ (leg.position - x.R.T @ (foot.place - x.p))
    z.residual[1] = so3.log(x.R @ leg.rotation @ foot.R.T)
    z.H[0, ROT], z.H[0, POS], z.H[0, block] = skew(foot.place - x.p), -EYE, EYE
    z.H[1, ROT], z.H[1, block + 1] = -EYE, EYE


@jitable
def correct(x: State, feet: list[Foot], error: list[Vec]) -> None:
    """Take an estimated error out of the state.

    Each vector moves along the arc of the turn, not along its tangent. To first order that is the same. After a turn of
    30° the tangent would leave the feet centimetres from where the legs, and the covariance, say that they are.
    """
    J = so3.left_jacobian(error[ROT])
    x.R = so3.exp(error[ROT]) @ x.R
    x.v += J @ error[VEL]
    x.p += J @ error[POS]
    for f in range(len(feet)):
        feet[f].place += J @ error[CORE + 2 * f]
        feet[f].R = so3.exp(error[CORE + 2 * f + 1]) @ feet[f].R
    inertial.correct_biases(x, error)
