"""The accelerations that the whole-body QP is asked for: of the centre of mass, the base and the feet."""

import math

from simbed.kernels import Array, clip, kernel, vector
from simbed.lie import so3
from simbed.robots.kinematics import DRIFT, POSITION, SPIN, SPIN_DRIFT, VELOCITY
from simbed_controllers import swing
from simbed_controllers.support import CENTRE, HALF
from simbed_controllers.swing import GOAL, GOAL_YAW, LIFT, LIFT_YAW

# The rows of the pattern, each an x, y pair. The last holds the CoM's reference height and its rate.
DCM, ZMP, ZMP_RATE, INTEGRAL, COMMANDED_ZMP, HEIGHT = range(6)
PATTERN_ROWS = 6

# Bandwidths, in units of ω. Each loop is critically damped.
_HEIGHT_REFERENCE, _HEIGHT, _TRUNK, _SWING, _STANCE_DAMPING = 2.5, 3.0, 3.5, 7.0, 6.0
LANDING_SPEED = 0.14  # in units of ω times the CoM's height
_INTEGRAL_LIMIT = 0.03  # of the CoM's height: the most that the integral term moves the ZMP


@kernel
def _servo(error: float, rate_error: float, bandwidth: float) -> float:
    return bandwidth * (bandwidth * error + 2.0 * rate_error)


@kernel
def balance(
    pattern: Array, com: Array, support: Array, yaw: float, omega: float, height: float, kp: float, ki: float,
    dt: float, wanted: Array,
) -> None:  # fmt: skip
    """Move the pattern on by `dt`, and put the CoM's horizontal acceleration in `wanted`.

    The ZMP follows (6.20), z* = z_d - (1 + Kp/ω)(ξ_d - ξ) - (Ki/ω) ∫(ξ_d - ξ) dt, within the support's box.
    """
    most = _INTEGRAL_LIMIT * height
    for i in range(2):
        pattern[DCM, i] += omega * (pattern[DCM, i] - pattern[ZMP, i]) * dt
        pattern[ZMP, i] += pattern[ZMP_RATE, i] * dt
        error = pattern[DCM, i] - (com[0, i] + com[1, i] / omega)
        pattern[INTEGRAL, i] = clip(pattern[INTEGRAL, i] + ki / omega * error * dt, -most, most)
        pattern[COMMANDED_ZMP, i] = pattern[ZMP, i] - (1.0 + kp / omega) * error
    c, s, x, y = math.cos(yaw), math.sin(yaw), pattern[COMMANDED_ZMP, 0], pattern[COMMANDED_ZMP, 1]
    reach_x, reach_y = 1.25 * support[HALF], 1.25 * support[HALF + 1]
    forward = clip(c * x + s * y, support[CENTRE] - reach_x, support[CENTRE] + reach_x)
    left = clip(c * y - s * x, support[CENTRE + 1] - reach_y, support[CENTRE + 1] + reach_y)
    pattern[COMMANDED_ZMP, 0] = c * forward - s * left - pattern[INTEGRAL, 0]
    pattern[COMMANDED_ZMP, 1] = s * forward + c * left - pattern[INTEGRAL, 1]
    for i in range(2):
        wanted[i] = omega * omega * (com[0, i] - pattern[COMMANDED_ZMP, i])


@kernel
def rise_to(pattern: Array, goal: float, omega: float, dt: float) -> float:
    """Move the CoM's reference height on towards `goal`. Returns its acceleration."""
    rise = _servo(goal - pattern[HEIGHT, 0], -pattern[HEIGHT, 1], _HEIGHT_REFERENCE * omega)
    pattern[HEIGHT, 1] += rise * dt
    pattern[HEIGHT, 0] += pattern[HEIGHT, 1] * dt
    return rise


@kernel
def report(pattern: Array, shift: Array, dcm: Array, zmp: Array) -> None:
    """The plan for the log, in the estimate's world."""
    for i in range(2):
        dcm[i], zmp[i] = pattern[DCM, i] - shift[i], pattern[COMMANDED_ZMP, i] - shift[i]


@kernel
def turn_towards(goal: Array, R: Array) -> Array:
    """The rotation vector, in world axes, that takes R to `goal`."""
    return so3.log(goal @ R.T)


@kernel
def on_slope(gradient: Array, yaw: float) -> Array:
    """The rotation that lies on ground of this gradient, heading `yaw`."""
    return so3.exp(vector(gradient[1], -gradient[0], 0.0)) @ so3.about_z(yaw)


@kernel
def limbs(
    pattern: Array, com: Array, feet: Array, standing: Array, swings: Array, progress: float, rate: float,
    gradient: Array, R: Array, angular_velocity: Array, upright: Array, omega: float, height: float, dt: float,
    wanted: Array,
) -> None:  # fmt: skip
    """Fill the rest of `wanted`: row 0 is the CoM's linear and the base's angular acceleration, then each foot's.

    A foot's row leaves out its drift, so it is what the generalised acceleration has to give.
    """
    biped = len(feet) == 2
    share, share_rate, share_acceleration = swing.travel(progress, rate)
    lowest, mean, east, north, turning = math.inf, 0.0, 0.0, 0.0, 0.0
    for f in range(len(feet)):
        foot, path, row = feet[f], swings[f], wanted[1 + f]
        if standing[f]:
            for i in range(3):
                row[i] = -_STANCE_DAMPING * omega * foot[VELOCITY, i]
                row[3 + i] = -_STANCE_DAMPING * omega * foot[SPIN, i]
            level, yaw = foot[POSITION, 2], so3.heading(foot) if biped else path[GOAL_YAW]
        else:
            for i in range(2):
                way = path[GOAL + i] - path[LIFT + i]
                error = path[LIFT + i] + share * way - foot[POSITION, i]
                row[i] = share_acceleration * way + _servo(error, share_rate * way - foot[VELOCITY, i], _SWING * omega)
            z, climb, lift = swing.height(path, progress, rate, LANDING_SPEED * omega * height)
            row[2] = lift + _servo(z - foot[POSITION, 2], climb - foot[VELOCITY, 2], _SWING * omega)
            turn = path[GOAL_YAW] - path[LIFT_YAW]
            yaw = path[LIFT_YAW] + share * turn
            twist = turn_towards(on_slope(gradient, yaw), foot[:3])
            for i in range(3):
                row[3 + i] = _servo(twist[i], (i == 2) * share_rate * turn - foot[SPIN, i], _SWING * omega)
            turning += share_rate * turn / len(feet)
            level = min(path[GOAL + 2], z) if progress > 1.0 else path[GOAL + 2]
        for i in range(3):
            row[i] -= foot[DRIFT, i]
            row[3 + i] -= foot[SPIN_DRIFT, i]
        lowest, mean = min(lowest, level), mean + level / len(feet)
        east, north = east + math.cos(yaw), north + math.sin(yaw)

    # A biped keeps its trunk upright and its lower foot in reach; on more legs the trunk lies along the ground.
    rise = rise_to(pattern, (lowest if biped else mean) + height, omega, dt)
    wanted[0, 2] = rise + _servo(pattern[HEIGHT, 0] - com[0, 2], pattern[HEIGHT, 1] - com[1, 2], _HEIGHT * omega)
    yaw = math.atan2(north, east)
    twist = turn_towards((so3.about_z(yaw) if biped else on_slope(gradient, yaw)) @ upright, R)
    for i in range(3):  # in the base frame, like the generalised acceleration
        error = R[0, i] * twist[0] + R[1, i] * twist[1] + R[2, i] * twist[2]
        wanted[0, 3 + i] = _servo(error, R[2, i] * turning - angular_velocity[i], _TRUNK * omega)
