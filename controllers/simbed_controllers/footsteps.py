"""Footsteps from a velocity command.

A walking frame moves at the commanded velocity, and each foot is put at its usual place in that frame. So
the mean speed is the commanded one however single steps are moved or cut short. The frame is on a leash: a
robot that is pushed further than that takes the frame with it, and does not try to make up the distance.
"""

from typing import NamedTuple

import numpy as np

from simbed.kernels import Array, add, clip, kernel
from simbed.lie import so3
from simbed_controllers.gait import GaitPlan
from simbed_controllers.ground import Ground, turn
from simbed_controllers.support import along

PREVIEW_STEPS = 4
_MAX_TURN = 0.5  # rad between one step and the next
_RAMP_STEPS = 2.0  # steps that it takes to reach the highest speed


class Step(NamedTuple):
    """One planned step."""

    group: int
    places: Array  # (feet of the group, 2)
    yaw: float
    wanted: Array  # (2,) the middle of the group by the walking frame, before reach and edges moved it
    low: Array  # (2,) how far the step may still be moved back and right, in its own axes
    high: Array  # (2,) and forward and left


class FootstepPlanner:
    """The walking frame and the steps that follow it."""

    def __init__(self, gait: GaitPlan, centre: Array, yaw: float) -> None:
        self.velocity = np.zeros(3)  # forward, left and turn: the command, ramped
        self.leash = np.array([0.35, 0.15]) * gait.reach
        self._gait = gait
        self._swinging = [np.isin(np.arange(len(gait.offsets)), group) for group in gait.groups]
        self._centre, self._yaw = centre.copy(), yaw
        self._fastest = np.array([*gait.reach * [0.9, 0.45], 0.8 * _MAX_TURN]) / gait.step_time

    def advance(self, command: Array, dt: float) -> None:
        """Move the walking frame on by `dt`."""
        ramp = dt / (_RAMP_STEPS * self._gait.step_time)
        self._yaw = _advance(self._centre, self._yaw, self.velocity, command, self._fastest, ramp, dt)

    def restart(self, centre: Array, yaw: float) -> None:
        """Put the walking frame under the standing robot."""
        self._centre, self._yaw = centre.copy(), yaw

    def landed(self, step: Step, centre: Array, yaw: float) -> None:
        """Pull the walking frame along if `step` ended beyond the leash, with its middle at `centre`."""
        offset, R = centre - step.wanted, turn(step.yaw)
        self._centre += offset - R @ np.minimum(np.maximum(offset @ R, -self.leash), self.leash)
        lag = so3.wrap(self._yaw - yaw)
        self._yaw = yaw + clip(lag, -_MAX_TURN / 2, _MAX_TURN / 2)

    def plan(self, group: int, feet: Array, yaw: float, first_landing: float, ground: Ground) -> list[Step]:
        """The next steps from `feet`, starting with `group`, which lands in `first_landing` seconds."""
        gait, places, steps = self._gait, feet[:, :2].copy(), []
        for index in range(PREVIEW_STEPS):
            swing, time = self._swinging[group], first_landing + index * gait.step_time
            yaw, wanted, low, high = _place(
                self._centre, self._yaw, self.velocity, time, yaw, swing, gait.offsets, gait.reach, gait.min_width,
                gait.step_time, places,
            )  # fmt: skip
            if ground.scanned:
                back, front = max(low[0], -self.leash[0]), min(high[0], self.leash[0])
                feet_on = [ground.foothold(place, yaw, back, front) for place in places[swing]]
                places[swing] += np.outer([forward for forward, _, _ in feet_on], turn(yaw)[:, 0])
                low[0] = max(max(low[0] - forward, edge) for forward, edge, _ in feet_on)
                high[0] = min(min(high[0] - forward, edge) for forward, _, edge in feet_on)
            steps.append(Step(group, places[swing], yaw, wanted, low, high))
            group = (group + 1) % len(gait.groups)
        return steps


@kernel
def _advance(
    centre: Array, yaw: float, velocity: Array, command: Array, fastest: Array, ramp: float, dt: float
) -> float:
    """Ramp the velocity and move the centre. Returns the new yaw."""
    for i in range(3):
        wanted = clip(command[i], -fastest[i], fastest[i])
        velocity[i] = clip(wanted, velocity[i] - ramp * fastest[i], velocity[i] + ramp * fastest[i])
    for i in range(2):
        centre[i] += along(velocity, -(yaw + velocity[2] * dt / 2), i) * dt
    return yaw + velocity[2] * dt


@kernel
def _place(
    centre: Array, frame_yaw: float, velocity: Array, time: float, last_yaw: float, swing: Array, offsets: Array,
    reach: Array, min_width: float, step_time: float, places: Array,
) -> tuple[float, Array, Array, Array]:  # fmt: skip
    """Move the `swing` feet of `places` to where the walking frame has them in `time`, as far as they can reach.

    Returns the fields of a `Step` from `yaw` on.
    """
    turned, count = velocity[2] * time, swing.sum()
    yaw = last_yaw + clip(so3.wrap(frame_yaw + turned - last_yaw), -_MAX_TURN, _MAX_TURN)
    usual, from_stance, stance, wanted = np.zeros(2), np.zeros(2), np.zeros(2), np.zeros(2)
    for f in range(len(places)):
        add(usual, offsets[f], swing[f] / count)
        add(from_stance, offsets[f], 1.0 / count if swing[f] else -1.0 / (len(places) - count))
        add(stance, places[f], (not swing[f]) / (len(places) - count))
    spread = usual.copy()
    if min_width:  # a biped cannot cross its legs, so it goes sideways on a wider stance
        spread[1] += np.sign(usual[1]) * abs(velocity[1]) * step_time / 2
    for i in range(2):
        wanted[i] = centre[i] + along(velocity, -(frame_yaw + turned / 2), i) * time + along(spread, -yaw, i)
    low, high, shift = np.empty(2), np.empty(2), np.empty(2)
    for axis in range(2):
        least, most = from_stance[axis] - reach[axis], from_stance[axis] + reach[axis]
        if axis == 1 and min_width:
            least, most = (min_width, most) if from_stance[1] > 0 else (least, -min_width)
        stride = along(wanted, yaw, axis) - along(stance, yaw, axis)
        shift[axis] = clip(stride, least, most) - stride
        low[axis], high[axis] = least - stride - shift[axis], most - stride - shift[axis]
    for f in range(len(places)):
        for i in range(2):
            if swing[f]:
                places[f, i] = wanted[i] + along(offsets[f], -yaw, i) - along(usual, -yaw, i) + along(shift, -yaw, i)
    return yaw, wanted, low, high
