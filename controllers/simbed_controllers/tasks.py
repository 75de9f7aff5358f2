"""The accelerations that the whole-body QP is asked for: of the centre of mass, the base and the feet."""

import math
from typing import NamedTuple

from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import UP, ZERO, Mat, Vec, Vec2, at_height
from simbed_controllers.pattern import Pattern, servo
from simbed_controllers.state import Foot
from simbed_controllers.stepping import Stepping
from simbed_controllers.swing import travel

# Bandwidths, in units of ω.
_HEIGHT, _TRUNK, _SWING, _STANCE_DAMPING = 3.0, 3.5, 7.0, 6.0
LANDING_SPEED = 0.14  # in units of ω times the CoM's height


@jitable
def tilt_of(slope: Vec2) -> Mat:
    """The rotation that lies on ground of this gradient."""
    return so3.exp(Vec(slope.y, -slope.x, 0.0))


class Acceleration(NamedTuple):
    """In world axes."""

    linear: Vec
    angular: Vec


class Tasks(Struct):
    """The wanted accelerations. A foot's leaves out its drift, so it is what the generalised one has to give."""

    com: Vec
    trunk: Vec  # angular, in the base frame like the generalised acceleration
    feet: list[Acceleration]

    def __init__(self, feet: int) -> None:
        self.feet = [Acceleration(ZERO, ZERO)] * feet

    @jitable
    def update(self, pattern: Pattern, stepping: Stepping) -> None:
        """Work them out for this tick."""
        state, feet, omega = stepping.state, stepping.state.feet, stepping.state.omega
        biped, share, tilt = len(feet) == 2, travel(stepping.progress, stepping.rate), tilt_of(stepping.ground.gradient)
        lowest, mean, facing, turning = math.inf, 0.0, ZERO.xy, 0.0
        for f in range(len(feet)):
            foot, sole, swing = feet[f], feet[f].sole, feet[f].swing
            if foot.standing:
                linear, angular = -_STANCE_DAMPING * omega * foot.v, -_STANCE_DAMPING * omega * sole.spin
                level, yaw = foot.p.z, so3.heading(sole.R) if biped else swing.goal_yaw
            else:
                linear, height = _carry(foot, stepping)
                turn = swing.goal_yaw - swing.lift_yaw
                yaw = swing.lift_yaw + share.value * turn
                twist = so3.log(tilt @ so3.about_z(yaw) @ sole.R.T)
                angular = servo(twist, share.rate * turn * UP - sole.spin, _SWING * omega)
                turning += share.rate * turn / len(feet)
                level = min(swing.goal.z, height) if stepping.progress > 1.0 else swing.goal.z
            self.feet[f] = Acceleration(linear - sole.drift, angular - sole.spin_drift)
            lowest, mean = min(lowest, level), mean + level / len(feet)
            facing += Vec2(math.cos(yaw), math.sin(yaw))

        # A biped keeps its trunk upright and its lower foot in reach; on more legs the trunk lies along the ground.
        rise = pattern.rise_to((lowest if biped else mean) + state.height, state)
        rise += servo(pattern.height - state.com.z, pattern.height_rate - state.com_velocity.z, _HEIGHT * omega)
        self.com = at_height(omega * omega * (state.com.xy - pattern.commanded_zmp), rise)
        goal = so3.about_z(math.atan2(facing.y, facing.x)) @ state.upright
        twist = so3.log((goal if biped else tilt @ goal) @ state.R.T)
        self.trunk = servo(state.R.T @ twist, turning * state.R.z - state.angular_velocity, _TRUNK * omega)


@jitable
def _carry(foot: Foot, stepping: Stepping) -> tuple[Vec, float]:
    """The acceleration that keeps a swinging foot on its path, and that path's height."""
    swing, omega, share = foot.swing, stepping.state.omega, travel(stepping.progress, stepping.rate)
    height = swing.height(stepping.progress, stepping.rate, LANDING_SPEED * omega * stepping.state.height)
    way = (swing.goal - swing.lift).xy
    position, velocity = (
        at_height(swing.lift.xy + share.value * way, height.value),
        at_height(share.rate * way, height.rate),
    )
    feedback = servo(position - foot.p, velocity - foot.v, _SWING * omega)
    return at_height(share.acceleration * way, height.acceleration) + feedback, height.value
