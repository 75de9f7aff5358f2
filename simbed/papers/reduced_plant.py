"""A reduced-order biped, compiled whole, for very large studies of the pendulum filters: thesis section 3.4.1.

It shares no equation with a filter. It is a rigid trunk and two legs with mass, which moves by the sum of the forces
and moments on it: one force at each foot, at that foot's own height, and a push, which may be off centre. It takes
steps of drawn length, direction and height, and balances on its true state, so that every filter sees the same walk
and none shapes it. The filters get what sensors would give, by a model whose masses and gains are a little wrong.
"""

import functools
import math

import numpy as np

from simbed.estimators.com.kinematic import divergent
from simbed.estimators.com.observation import Observation
from simbed.estimators.com.pendulum import EKF, OFFSET_KF, ZMP_EKF, Pendulum, PendulumParams
from simbed.maths.compiling import jitable, kernel
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import GRAVITY, UP, ZERO, Array, Array1, G, Vec, Vec2, at_height, cross, within

MODELS = {"ekf": EKF, "zmp-ekf": ZMP_EKF, "offset-kf": OFFSET_KF}
QUANTITIES = ("com", "velocity", "dcm", "force")
MASS, HEIGHT, STEP_TIME, STEPS = 156.5, 0.812, 1.0, 12  # Table 3.1
PUSH_TIME, PUSH_SIZES = 0.1, ((1.0, 1.5), (0.5, 1.0), (0.25, 0.5))  # s; in weights, along x, y and z
DT, _SUBSTEPS = 0.01, 5  # s between the filters' steps; the plant's steps in that time
# Table 3.1's Q and R, the same for every filter. The thesis gives no rate, and says that its force converges fast. They
# are taken to be for its IMU's step of 1 ms: for one of 10 ms, the force would lag by half of a push.
_THESIS_STEP = 1e-3
PARAMS = PendulumParams(
    position_walk=math.sqrt(1e-8 / _THESIS_STEP), velocity_walk=math.sqrt(1e-4 / _THESIS_STEP),
    force_walk=math.sqrt(5e1 / _THESIS_STEP) / (MASS * GRAVITY), position_noise=math.sqrt(1e-5 * _THESIS_STEP),
    acceleration_noise=math.sqrt(4e-2 * _THESIS_STEP), ground_lag=1e6,
)  # fmt: skip
_POSITION_NOISE, _ACCELERATION_NOISE = PARAMS.position_noise / math.sqrt(DT), PARAMS.acceleration_noise / math.sqrt(DT)

# The thesis is silent on all that follows.
_COP_NOISE, _FORCE_NOISE, _GYRO_NOISE = 0.002, 5.0, 0.005  # m, N and rad/s, of a sample
_MODEL_ERROR = 0.05  # the standard deviation of each force sensor's gain, and of the trunk's and the legs' inertias
_LEG, _INERTIA = 0.15 * MASS, MASS * (0.25 * HEIGHT) ** 2  # kg, halfway from the CoM to a foot; kg m², the trunk's
_PUSHES = 3  # in a walk
_STRIDE, _WIDTH, _RISE = 0.25, 0.2, 0.1  # m: the most that a step goes, the feet's distance, the most that it climbs
_SOLE, _LUNGE, _TRANSFER, _QUICKEST = 0.08, 0.08, 0.1, 0.3  # m of ZMP from the ankle and from the trunk; s, s
_OMEGA = math.sqrt(GRAVITY / HEIGHT)
_SWING, _POSTURE, _DRIVE_LAG = 3.0 * _OMEGA, _OMEGA, 0.01  # 1/s, of a swinging foot and of the trunk; s


def walks(rng: np.random.Generator, count: int, off_centre: float = 0.0) -> Array:
    """Each walk's RMSE while it is pushed: (count, `MODELS`, `QUANTITIES`, axes). A walk that falls has NaN.

    A push acts on a point that is drawn within `off_centre` m of the CoM along each axis.
    """
    study, errors = _Study(off_centre), np.zeros((count, len(MODELS), len(QUANTITIES), 3))
    for trial in errors:
        study.squares, study.pushed_steps = as_list(trial), rng.permutation(STEPS - 2)[:_PUSHES] + 1.0
        samples = study.walk(rng)
        trial[:] = np.sqrt(trial / samples) if samples else np.nan
    return errors


class Contact(Struct):
    """A foot, and the ground's force on it."""

    place: Vec
    speed: Vec
    point: Vec  # at which the force acts
    force: Vec


class Body(Struct):
    """Newton's and Euler's laws for the trunk and the legs together."""

    position: Vec  # of the CoM
    velocity: Vec
    acceleration: Vec
    momentum: Vec  # angular, about the CoM
    tilt: Vec  # of the trunk, as a small rotation
    feet: list[Contact]
    push: Vec
    push_arm: Vec  # from the CoM

    def __init__(self) -> None:
        self.feet = [Contact(), Contact()]

    @jitable
    def legs_momentum(self) -> Vec:
        """The legs' part of the angular momentum."""
        total = ZERO
        for f in range(2):
            total += 0.25 * _LEG * cross(self.feet[f].place - self.position, self.feet[f].speed - self.velocity)
        return total

    @jitable
    def spin(self) -> Vec:
        """The trunk's angular velocity."""
        return (self.momentum - self.legs_momentum()) / _INERTIA

    @kernel
    def move(self, dt: float) -> None:
        """Under the forces as they are."""
        force, torque = self.push, cross(self.push_arm, self.push)
        for f in range(2):
            foot = self.feet[f]
            force, torque = force + foot.force, torque + cross(foot.point - self.position, foot.force)
            foot.place += dt * foot.speed
        self.acceleration = force / MASS + G
        self.velocity += dt * self.acceleration
        self.position += dt * self.velocity
        self.momentum += dt * torque
        self.tilt += dt * self.spin()


class _Gait(Struct):
    """Steps, and chooses the ground's forces, by feedback on the DCM."""

    body: Body
    step: int
    since: float  # s since the last landing
    stride: Vec2  # the next one
    rise: float  # of the next foothold
    lean: Vec2  # m, of the ground force's line from the centre of pressure, through which the trunk turns
    ankle: Vec2  # m, of the centre of pressure from the foot

    @jitable
    def start(self) -> None:
        """Stand at the origin."""
        body = self.body
        body.position, body.velocity, body.momentum, body.tilt = HEIGHT * UP, ZERO, ZERO, ZERO
        for f in range(2):
            body.feet[f].place, body.feet[f].speed = ZERO, ZERO
        self.step, self.since, self.rise, self.stride, self.lean, self.ankle = 0, 0.0, 0.0, ZERO.xy, ZERO.xy, ZERO.xy

    @jitable
    def act(self, rng: np.random.Generator, dt: float) -> None:
        """Set the forces and the swinging foot's speed. A step ends early if the ankle and the trunk cannot cope."""
        body, share = self.body, min((self.since + 0.5 * dt) / _TRANSFER, 1.0)
        stance, other, dcm = body.feet[self.step % 2], body.feet[1 - self.step % 2], self._dcm()
        planned = stance.place.xy + math.exp(_OMEGA * (self.since - STEP_TIME)) * self.stride
        error = dcm - planned if share == 1.0 else ZERO.xy
        ankle, upright = within(3.0 * error, Vec2(_SOLE, _SOLE)), _POSTURE * (_POSTURE * body.tilt + 2.0 * body.spin())
        lean = within(3.0 * error - ankle, Vec2(_LUNGE, _LUNGE))
        lean += _INERTIA / (MASS * GRAVITY) * Vec2(-upright.y, upright.x)
        self.ankle, self.lean = (
            self.ankle + dt / _DRIVE_LAG * (ankle - self.ankle),
            self.lean + dt / _DRIVE_LAG * (lean - self.lean),
        )
        rise = _OMEGA * (_OMEGA * (stance.place.z + HEIGHT - body.position.z) - 2.0 * body.velocity.z)
        for foot, part in ((stance, share), (other, 1.0 - share)):
            foot.point = foot.place + at_height(self.ankle, 0.0)
            line = body.position - foot.point - at_height(self.lean, 0.0)
            foot.force = part * MASS * max(GRAVITY + rise, 0.2 * GRAVITY) / line.z * line
        if share == 1.0:
            goal = at_height(self._foothold(stance), stance.place.z + self.rise)
            other.speed += dt * _SWING * (_SWING * (goal - other.place) - 2.0 * other.speed)
        self.since += dt
        if self.since > STEP_TIME or (self.since > _QUICKEST and max(abs(error.x), abs(error.y)) > 2.0 * _SOLE):
            self.step, self.since, self.rise = self.step + 1, 0.0, rng.uniform(-_RISE, _RISE)
            side = 1.0 if self.step % 2 else -1.0
            self.stride = Vec2(rng.uniform(-_STRIDE, _STRIDE), side * (_WIDTH + rng.uniform(0.0, 0.5 * _STRIDE)))
            other.place, other.speed = at_height(self._foothold(stance), other.place.z), ZERO

    @jitable
    def _dcm(self) -> Vec2:
        return (self.body.position + self.body.velocity / _OMEGA).xy

    @jitable
    def _foothold(self, stance: Contact) -> Vec2:
        """From where the DCM, after the transfer, goes on to the next stride."""
        reach = _OMEGA * _TRANSFER / (1.0 - math.exp(-_OMEGA * _TRANSFER))
        lead = self._dcm() - stance.point.xy - math.exp(-_OMEGA * STEP_TIME) * self.stride
        return stance.point.xy + reach * lead


class _Study(Struct):
    body: Body
    gait: _Gait
    seen: Observation
    filters: list[Pendulum]
    squares: list[Vec]  # the sums of each filter's squared errors
    pushed_steps: Array1
    gains: Array1  # of the two force sensors, and of the model's trunk and legs
    off_centre: float

    def __init__(self, off_centre: float) -> None:
        self.body, self.seen, self.gains, self.off_centre = Body(), Observation(), np.ones(4), off_centre
        self.gait, self.filters = _Gait(body=self.body), [Pendulum(m, PARAMS, MASS, HEIGHT) for m in MODELS.values()]

    @functools.partial(kernel, nogil=True)
    def walk(self, rng: np.random.Generator) -> int:
        """Returns how many samples were scored; 0 after a fall."""
        body, gait, push_at, push, samples = self.body, self.gait, math.inf, ZERO, 0
        gait.start()
        for k in range(len(self.filters)):
            self.filters[k].started = False
        for k in range(len(self.gains)):
            self.gains[k] = 1.0 + _MODEL_ERROR * rng.standard_normal()
        while gait.step < STEPS:
            step, pushing = gait.step, 0.0 <= -push_at < PUSH_TIME
            body.push = push if pushing else ZERO
            for _ in range(_SUBSTEPS):
                gait.act(rng, DT / _SUBSTEPS)
                body.move(DT / _SUBSTEPS)
            height = self._sense(rng)
            if not 0.3 * HEIGHT < height < 2.0 * HEIGHT or abs(body.velocity.x) + abs(body.velocity.y) > 20.0:
                return 0
            for k in range(len(self.filters)):
                self.filters[k].advance(self.seen, DT)
                if pushing:
                    self._score(k, height)
            push_at, samples = push_at - DT, samples + pushing
            if gait.step > step and gait.step in self.pushed_steps and not -PUSH_TIME <= push_at <= STEP_TIME:
                push_at, weight = rng.uniform(0.0, STEP_TIME - PUSH_TIME), MASS * GRAVITY
                push = weight * Vec(signed(rng, PUSH_SIZES[0]), signed(rng, PUSH_SIZES[1]), signed(rng, PUSH_SIZES[2]))
                arm = 0.0, self.off_centre
                body.push_arm = Vec(signed(rng, arm), signed(rng, arm), signed(rng, arm))
        return samples

    @jitable
    def _sense(self, rng: np.random.Generator) -> float:
        """Fill in what the filters see. Returns the CoM's true height over the loaded feet."""
        seen, body, gains = self.seen, self.body, self.gains
        seen.com = body.position + _POSITION_NOISE * _normals(rng)
        seen.velocity = body.velocity  # which these three filters take at the start alone
        seen.acceleration = body.acceleration + _ACCELERATION_NOISE * _normals(rng)
        momentum = gains[2] * _INERTIA * (body.spin() + _GYRO_NOISE * _normals(rng)) + gains[3] * body.legs_momentum()
        seen.momentum, seen.momentum_rate = momentum, (momentum - seen.momentum) / DT
        cop, felt, level, load = ZERO, 0.0, 0.0, 0.0
        for f in range(2):
            point, pressing = body.feet[f].point, body.feet[f].force.z
            cop, felt = cop + gains[f] * pressing * point, felt + gains[f] * pressing
            level, load = level + pressing * point.z, load + pressing
        seen.cop = cop / felt + _COP_NOISE * _normals(rng)
        seen.force = (felt + _FORCE_NOISE * rng.standard_normal()) * UP
        return body.position.z - level / load

    @jitable
    def _score(self, k: int, height: float) -> None:
        x, true = self.filters[k], self.body
        dcm = divergent(x.position, x.velocity, x.height(self.seen)) - divergent(true.position, true.velocity, height)
        for quantity, e in enumerate(
            (x.position - true.position, x.velocity - true.velocity, dcm, x.force - true.push)
        ):
            self.squares[k * len(QUANTITIES) + quantity] += Vec(e.x**2, e.y**2, e.z**2)


@jitable
def _normals(rng: np.random.Generator) -> Vec:
    return Vec(rng.standard_normal(), rng.standard_normal(), rng.standard_normal())


@jitable
def signed(rng: np.random.Generator, size: tuple[float, float]) -> float:
    """A number of either sign, whose size is drawn from this range."""
    return (2 * rng.integers(0, 2) - 1) * rng.uniform(size[0], size[1])
