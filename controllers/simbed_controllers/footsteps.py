"""Footsteps from a velocity command.

A walking frame moves at the commanded velocity, and each foot is put at its usual place in that frame. So
the mean speed is the commanded one however single steps are moved or cut short. The frame is on a leash: a
robot that is pushed further than that takes the frame with it, and does not try to make up the distance.
"""

from typing import NamedTuple

import numpy as np

from simbed.kernels import Array, clip
from simbed.lie import so3
from simbed_controllers.gait import GaitPlan
from simbed_controllers.ground import Ground, turn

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
        self._centre, self._yaw = centre.copy(), yaw
        self._fastest = np.array([*gait.reach * [0.9, 0.45], 0.8 * _MAX_TURN]) / gait.step_time

    def advance(self, command: Array, dt: float) -> None:
        """Move the walking frame on by `dt`."""
        most = self._fastest * (dt / (_RAMP_STEPS * self._gait.step_time))
        wanted = np.minimum(np.maximum(command, -self._fastest), self._fastest)
        self.velocity = np.minimum(np.maximum(wanted, self.velocity - most), self.velocity + most)
        self._centre, self._yaw = self._ahead(dt)

    def restart(self, centre: Array, yaw: float) -> None:
        """Put the walking frame under the standing robot."""
        self._centre, self._yaw = centre.copy(), yaw

    def landed(self, step: Step, centre: Array, yaw: float) -> None:
        """Pull the walking frame along if `step` ended beyond the leash, with its middle at `centre`."""
        self._centre = self._centre + self.beyond_leash(centre - step.wanted, step.yaw)
        lag = so3.wrap(self._yaw - yaw)
        self._yaw = yaw + clip(lag, -_MAX_TURN / 2, _MAX_TURN / 2)

    def beyond_leash(self, offset: Array, yaw: float) -> Array:
        """The part of a step's displacement that later steps will not make up for."""
        R = turn(yaw)
        return offset - R @ np.minimum(np.maximum(offset @ R, -self.leash), self.leash)

    def plan(self, group: int, feet: Array, yaw: float, first_landing: float, ground: Ground) -> list[Step]:
        """The next steps from `feet`, starting with `group`, which lands in `first_landing` seconds."""
        gait, places, steps = self._gait, feet[:, :2].copy(), []
        offsets = gait.offsets.copy()
        if gait.min_width:  # a biped cannot cross its legs, so it goes sideways on a wider stance
            offsets[:, 1] += np.sign(offsets[:, 1]) * abs(self.velocity[1]) * gait.step_time / 2
        for index in range(PREVIEW_STEPS):
            swing, stance = gait.groups[group], gait.others(group)
            centre, frame_yaw = self._ahead(first_landing + index * gait.step_time)
            yaw += clip(so3.wrap(frame_yaw - yaw), -_MAX_TURN, _MAX_TURN)
            R = turn(yaw)
            wanted = centre + offsets[swing] @ R.T
            middle = wanted.mean(axis=0)
            low, high = self._reach(swing, stance) - (middle - places[stance].mean(axis=0)) @ R
            shift = np.clip(0.0, low, high)
            forward, back_edge, front_edge = ground.foothold(
                middle + R @ shift,
                yaw,
                max(low[0] - shift[0], -self.leash[0]),
                min(high[0] - shift[0], self.leash[0]),
            )
            shift[0] += forward
            places[swing] = wanted + R @ shift
            low, high = (
                np.maximum(low - shift, [back_edge, -np.inf]),
                np.minimum(high - shift, [front_edge, np.inf]),
            )
            steps.append(Step(group, places[swing], yaw, middle, low, high))
            group = (group + 1) % len(gait.groups)
        return steps

    def _ahead(self, time: float) -> tuple[Array, float]:
        turned = self.velocity[2] * time
        return self._centre + turn(self._yaw + turned / 2) @ self.velocity[:2] * time, self._yaw + turned

    def _reach(self, swing: list[int], stance: list[int]) -> Array:
        """The lowest and the highest place of the swing feet's middle from the stance feet's."""
        gait = self._gait
        usual = gait.offsets[swing].mean(axis=0) - gait.offsets[stance].mean(axis=0)
        limits = np.array([usual - gait.reach, usual + gait.reach])
        if gait.min_width:
            limits[0 if usual[1] > 0 else 1, 1] = np.copysign(gait.min_width, usual[1])
        return limits
