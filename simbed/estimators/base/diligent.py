"""`diligent`: Ramadoss et al., "DILIGENT-KIO: A Proprioceptive Base Estimator for Humanoid Robots using Extended
Kalman Filtering on Matrix Lie Groups".

The state is on SE₂(3) × SE(3)ⁿ × T(6): the IMU's (R, v, p), each sole's pose (Z, d), and the biases. The error is
left-invariant (2), X = X̂ exp(ε). It is (5) in the order rotation, velocity, position, biases, soles.
"""

from simbed.estimators.base import footholds, inertial
from simbed.estimators.base.error_map import ErrorMap
from simbed.estimators.base.footholds import Foot, FootFilter, FootParams
from simbed.estimators.base.inertial import ACCEL_BIAS, CORE, GYRO_BIAS, POS, ROT, VEL, State
from simbed.estimators.legs import Leg, Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.maths import se3, so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.kalman import Measurement
from simbed.maths.linear import Blocks
from simbed.maths.values import EYE, ZEROS, Vec, skew
from simbed.signals import ENCODERS, BaseEstimate, ContactEstimate, Measurements


class Diligent(FootFilter):
    """DILIGENT-KIO: a discrete EKF on matrix Lie groups, for flat feet."""

    Params = FootParams

    def __init__(self, setup: Setup, params: FootParams) -> None:
        super().__init__(setup, params, soles=True)

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        """Algorithm 1."""
        x, feet, kalman = self.x, self.feet, self.kalman
        predict(kalman.F, x, m.gyro, m.accel, m.dt)
        inertial.propagate(kalman, x, self.imu_noise, m.dt)  # P ← F P Fᵀ + Q, with the IMU's part of (12)
        footholds.wander(kalman, self.params, True, m.dt)  # the soles' part of (12)
        footholds.forget(feet, m.dt)
        if not m.fresh[ENCODERS]:
            return
        for f in range(len(feet)):
            foot, leg, block = feet[f], leg_of(legs, f), CORE + 2 * f
            foot.place += self.rolling.roll(f, foot.down, x.R, legs)
            if not foot.down:
                footholds.place(foot, x, leg)
            if contact.contact[f]:
                measure(kalman.z, x, foot, block, leg)
                footholds.set_pose_noise(kalman.z, leg, foot.R.T @ x.R, self.leg_noise)  # N, after (16)
                footholds.absorb(kalman, foot, block)  # the gain K, m⁻ = K z̃ and (I - K H) P
            foot.down = contact.contact[f] != 0.0
        correct(x, feet, kalman.error)
        reparametrise(kalman.F, kalman.error)
        kalman.predict()  # P ← Φ(-m⁻) P Φ(-m⁻)ᵀ
        kalman.reset()
        self.rolling.remember(x.R, m, legs)

    @jitable
    def to_plain(self) -> ErrorMap:
        return ErrorMap(self.x.R, ZEROS, self.x.R, ZEROS, self.x.R)

    @kernel
    def publish(self, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
        inertial.publish(self.x, self.kalman, self.to_plain(), m, legs, out)


@jitable
def predict(F: Blocks, x: State, gyro: Vec, accel: Vec, dt: float) -> None:
    """Move the state on by `dt`, and fill in F = Ad(exp(-Ω)) + Φ(-Ω) 𝓕, for the 𝓕 of (14).

    F is exact for `strapdown`, and depends on the IMU's readings but not on the pose.
    """
    R = x.R
    step = inertial.strapdown(x, gyro, accel, dt)  # (10); X̂ ← X̂ exp(Ω) for the Ω of (11), to first order in dt
    turn_back = x.R.T @ R  # exp(-ω dt)
    swing = turn_back @ skew(R.T @ step.kick)
    F[ROT, ROT] = F[VEL, VEL] = F[POS, POS] = turn_back
    F[VEL, ROT] = -swing
    F[POS, ROT] = -0.5 * dt * swing
    F[POS, VEL] = dt * turn_back
    F[ROT, GYRO_BIAS] = x.R.T @ step.turn_by_gyro
    F[VEL, GYRO_BIAS] = x.R.T @ step.kick_by_gyro
    F[VEL, ACCEL_BIAS] = x.R.T @ step.kick_by_accel
    F[POS, GYRO_BIAS] = 0.5 * dt * F[VEL, GYRO_BIAS]
    F[POS, ACCEL_BIAS] = 0.5 * dt * F[VEL, ACCEL_BIAS]


@jitable
def measure(z: Measurement, x: State, foot: Foot, block: int, leg: Leg) -> None:
    """The kinematics (15) as a measurement of the sole whose error starts at `block`."""
    to_sole, reach = foot.R.T @ x.R, x.R.T @ (foot.place - x.p)  # (16), h = (R̂ᵀẐ, R̂ᵀ(d̂ - p̂))
    turn = so3.log(to_sole @ leg.rotation)
    z.begin(6)
    z.residual[0] = so3.left_jacobian_inverse(turn) @ (to_sole @ (leg.position - reach))  # z̃ = log(h⁻¹ z) on SE(3)
    z.residual[1] = turn
    z.H[0, POS], z.H[0, ROT], z.H[0, block] = -to_sole, to_sole @ skew(reach), EYE  # (17), its first row
    z.H[1, ROT], z.H[1, block + 1] = -to_sole, EYE  # and its second


@jitable
def correct(x: State, feet: list[Foot], error: list[Vec]) -> None:
    """X̂ ← X̂ exp(m⁻), with the exponential (6)."""
    carried = x.R @ so3.left_jacobian(error[ROT])
    x.v += carried @ error[VEL]
    x.p += carried @ error[POS]
    x.R = x.R @ so3.exp(error[ROT])
    for f in range(len(feet)):
        foot, slide, turn = feet[f], error[CORE + 2 * f], error[CORE + 2 * f + 1]
        foot.place += foot.R @ (so3.left_jacobian(turn) @ slide)
        foot.R = foot.R @ so3.exp(turn)
    inertial.correct_biases(x, error)


@jitable
def reparametrise(F: Blocks, error: list[Vec]) -> None:
    """Fill in Φ(-m⁻) by (8). It takes the covariance to the tangent space at the new mean."""
    _couple(F, error, VEL, ROT)
    _couple(F, error, POS, ROT)
    for block in range(CORE, len(error), 2):
        _couple(F, error, block, block + 1)


@jitable
def _couple(F: Blocks, error: list[Vec], vector: int, rotation: int) -> None:
    """The right Jacobian of SE(3), for a vector's block and that of the rotation that it rides on."""
    F[vector, vector] = F[rotation, rotation] = so3.left_jacobian(-error[rotation])
    F[vector, rotation] = se3.coupling(-error[vector], -error[rotation])
