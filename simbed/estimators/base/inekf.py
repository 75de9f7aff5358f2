"""`inekf`: Hartley et al., "Contact-Aided Invariant Extended Kalman Filtering for Robot State Estimation".

The state X = (R, v, p, d₁ … dₙ) is on SE_{2+n}(3), with a place d for each foot, and the biases beside it. The error is
right-invariant (1), X = exp(ξ) X̂, so apart from the biases neither Jacobian depends on the estimate. The numbers are
those of the paper's preprint, arXiv:1904.09251.
"""

from simbed.estimators.base import footholds, inertial
from simbed.estimators.base.error_map import ErrorMap
from simbed.estimators.base.footholds import Foot, FootFilter, FootParams
from simbed.estimators.base.inertial import ACCEL_BIAS, CORE, GYRO_BIAS, POS, ROT, VEL, State, Strapdown
from simbed.estimators.legs import Leg, Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.maths import so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.kalman import Measurement
from simbed.maths.linear import Blocks
from simbed.maths.values import EYE, G, Vec, skew
from simbed.signals import ENCODERS, BaseEstimate, ContactEstimate, Measurements


class Inekf(FootFilter):
    """The right-invariant EKF with point contacts."""

    Params = FootParams

    def __init__(self, setup: Setup, params: FootParams) -> None:
        super().__init__(setup, params, soles=False)

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        x, feet, kalman = self.x, self.feet, self.kalman
        predict(kalman.F, x, feet, m.gyro, m.accel, m.dt)
        inertial.propagate(kalman, x, self.imu_noise, m.dt)  # (13), P ← Φ P Φᵀ + Q
        footholds.wander(kalman, self.params, False, m.dt)  # the contacts' part of Q in (14)
        footholds.forget(feet, m.dt)
        if not m.fresh[ENCODERS]:
            return
        for f in range(len(feet)):
            foot, leg = feet[f], leg_of(legs, f)
            foot.place += self.rolling.roll(f, foot.down, x.R, legs)
            if not foot.down:
                footholds.place(foot, x, leg)  # section 8: a new contact
            if contact.contact[f]:
                measure(kalman.z, x, foot, CORE + f, leg)
                kalman.z.N[0, 0] = footholds.position_noise(leg, x.R, self.leg_noise)  # (20), N̄
                footholds.absorb(kalman, foot, CORE + f)  # (19), S, K and P⁺
            foot.down = contact.contact[f] != 0.0
        correct(x, feet, kalman.error)
        kalman.reset()
        self.rolling.remember(x.R, m, legs)

    def to_plain(self) -> ErrorMap:
        return to_plain(self.x)

    @kernel
    def publish(self, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
        inertial.publish(self.x, self.kalman, to_plain(self.x), m, legs, out)


@jitable
def predict(F: Blocks, x: State, feet: list[Foot], gyro: Vec, accel: Vec, dt: float) -> None:
    """Move the state on by `dt`, and fill in the transition matrix Φ."""
    transition(F, x, feet, inertial.strapdown(x, gyro, accel, dt), dt)  # (9) without its noise


@jitable
def transition(F: Blocks, x: State, feet: list[Foot], step: Strapdown, dt: float) -> None:
    """Fill in Φ for a `step` that has led to x."""
    # Φ = exp(A dt) for the A of (14), as in section 5.4
    F[VEL, ROT] = dt * skew(G)
    F[POS, ROT] = 0.5 * dt * dt * skew(G)
    F[POS, VEL] = dt * EYE
    # Section 7: the biases. An error of rotation swings v, p and each d about the world's origin.
    F[ROT, GYRO_BIAS] = step.turn_by_gyro
    F[VEL, GYRO_BIAS] = skew(x.v) @ step.turn_by_gyro + step.kick_by_gyro
    F[POS, GYRO_BIAS] = skew(x.p) @ step.turn_by_gyro + 0.5 * dt * step.kick_by_gyro
    F[VEL, ACCEL_BIAS] = step.kick_by_accel
    F[POS, ACCEL_BIAS] = 0.5 * dt * step.kick_by_accel
    for f in range(len(feet)):
        F[CORE + f, GYRO_BIAS] = skew(feet[f].place) @ step.turn_by_gyro


@jitable
def measure(z: Measurement, x: State, foot: Foot, block: int, leg: Leg) -> None:
    """The kinematics (17) as a right-invariant observation of the foot whose error is in `block`."""
    z.begin(3)
    z.residual[0] = x.R @ leg.position + x.p - foot.place  # Π X̂ Y in (19)
    z.H[0, POS], z.H[0, block] = -EYE, EYE  # (20), H


@jitable
def correct(x: State, feet: list[Foot], error: list[Vec]) -> None:
    """(19), X̂⁺ = exp(ξ) X̂ for ξ = K Π X̂ Y."""
    turn, J = so3.exp(error[ROT]), so3.left_jacobian(error[ROT])
    x.R = turn @ x.R
    x.v = turn @ x.v + J @ error[VEL]
    x.p = turn @ x.p + J @ error[POS]
    for f in range(len(feet)):
        feet[f].place = turn @ feet[f].place + J @ error[CORE + f]
    inertial.correct_biases(x, error)


@jitable
def to_plain(x: State) -> ErrorMap:
    """From ξ to the plain error."""
    return ErrorMap(EYE, -skew(x.v), EYE, -skew(x.p), EYE)
