"""Footsteps from a velocity command.

A walking frame moves at the commanded velocity, and each foot is put at its usual place in that frame. So
the mean speed is the commanded one however single steps are moved or cut short. The frame is on a leash: a
robot that is pushed further than that takes the frame with it, and does not try to make up the distance.
"""

import math

import numpy as np

from simbed.maths import so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.rows import copy
from simbed.maths.structs import Struct
from simbed.maths.values import ZERO, Array1, Vec, Vec2, clip, turned, within
from simbed_controllers.gait import GaitPlan
from simbed_controllers.scan import ScannedGround

PREVIEW_STEPS = 4
_MAX_TURN = 0.5  # rad between one step and the next
_RAMP_STEPS = 2.0  # steps that it takes to reach the highest speed


class Step(Struct):
    """One planned step."""

    standing: Array1  # 1 for each foot that stands through it, 0 for one that swings
    places: list[Vec2]  # of all the feet after it
    yaw: float
    wanted: Vec2  # the middle of the swinging feet by the walking frame, before reach and edges moved it
    low: Vec2  # how far the step may still be moved back and right, in its own axes
    high: Vec2  # and forward and left

    def __init__(self, feet: int) -> None:
        self.standing, self.places = np.ones(feet), [ZERO.xy] * feet


class FootstepPlanner(Struct):
    """The walking frame and the steps that follow it."""

    gait: GaitPlan
    start: Step  # the feet, and the heading of those that stand, when `steps` were planned
    steps: list[Step]
    landing: float  # s from then until the first of them lands
    velocity: Vec  # forward, left and turn: the command, ramped
    leash: Vec2
    centre: Vec2  # of the walking frame
    yaw: float
    _fastest: Vec

    def __init__(self, gait: GaitPlan) -> None:
        self.gait, reach = gait, gait.reach
        self.start, *self.steps = (Step(len(gait.offsets)) for _ in range(1 + PREVIEW_STEPS))
        self.leash = Vec2(0.35 * reach.x, 0.15 * reach.y)
        self._fastest = Vec(0.9 * reach.x, 0.45 * reach.y, 0.8 * _MAX_TURN) / gait.step_time

    @jitable
    def advance(self, command: Vec, dt: float) -> None:
        """Ramp the velocity towards the command, and move the walking frame on by `dt`."""
        old, most, ramp = self.velocity, self._fastest, dt / (_RAMP_STEPS * self.gait.step_time)
        self.velocity = velocity = Vec(
            _ramped(old.x, command.x, most.x, ramp),
            _ramped(old.y, command.y, most.y, ramp),
            _ramped(old.z, command.z, most.z, ramp),
        )
        self.centre += dt * turned(velocity.xy, self.yaw + velocity.z * dt / 2)
        self.yaw += velocity.z * dt

    @jitable
    def landed(self, centre: Vec2, yaw: float) -> None:
        """Pull the walking frame along if the first step ended beyond the leash, with its middle at `centre`."""
        offset, axes = centre - self.steps[0].wanted, self.steps[0].yaw
        self.centre += offset - turned(within(turned(offset, -axes), self.leash), axes)
        self.yaw = yaw + clip(so3.wrap(self.yaw - yaw), -_MAX_TURN / 2, _MAX_TURN / 2)

    @jitable
    def plan(self, group: int) -> None:
        """Fill `steps` from `start` on, beginning with this group's."""
        for k in range(len(self.steps)):
            copy(self.steps[k].standing, self.gait.standing[(group + k) % len(self.gait.standing)])
            self._place(k)

    def avoid_edges(self, ground: ScannedGround) -> None:
        """Plan the steps again, moving each back or forward to where the ground is even."""
        for k, step in enumerate(self.steps):
            self._place(k)
            (low, right), (high, left), leash, swinging = (
                step.low,
                step.high,
                self.leash.x,
                np.flatnonzero(step.standing == 0),
            )
            found = [ground.foothold(step.places[f], step.yaw, max(low, -leash), min(high, leash)) for f in swinging]
            for foot, (forward, _, _) in zip(swinging, found, strict=True):
                step.places[foot] += turned(Vec2(forward, 0.0), step.yaw)
            step.low = Vec2(max(max(low - forward, edge) for forward, edge, _ in found), right)
            step.high = Vec2(min(min(high - forward, edge) for forward, _, edge in found), left)

    @kernel
    def _place(self, k: int) -> None:
        """Put a step's feet where the walking frame has them when it lands, as far as they can reach."""
        gait, step, before, velocity = self.gait, self.steps[k], self.steps[k - 1] if k else self.start, self.velocity
        offsets, reach, feet, time = gait.offsets, gait.reach, len(gait.offsets), self.landing + k * gait.step_time
        turn = velocity.z * time
        step.yaw = yaw = before.yaw + clip(so3.wrap(self.yaw + turn - before.yaw), -_MAX_TURN, _MAX_TURN)
        usual, usual_stance, stance, count = ZERO.xy, ZERO.xy, ZERO.xy, 0
        for f in range(feet):
            if step.standing[f]:
                usual_stance, stance = usual_stance + offsets[f], stance + before.places[f]
            else:
                usual, count = usual + offsets[f], count + 1
        usual, stance = usual / count, stance / (feet - count)
        from_stance, spread = usual - usual_stance / (feet - count), usual
        least, most = from_stance - reach, from_stance + reach
        if gait.min_width:  # a biped cannot cross its legs, so it goes sideways on a wider stance
            spread += Vec2(0.0, math.copysign(velocity.y * gait.step_time / 2, usual.y))
            if from_stance.y > 0:
                least = Vec2(least.x, gait.min_width)
            else:
                most = Vec2(most.x, -gait.min_width)
        step.wanted = self.centre + time * turned(velocity.xy, self.yaw + turn / 2) + turned(spread, yaw)
        stride = turned(step.wanted - stance, -yaw)
        allowed = Vec2(clip(stride.x, least.x, most.x), clip(stride.y, least.y, most.y))
        step.low, step.high = least - allowed, most - allowed
        for f in range(feet):
            moved = step.wanted + turned(offsets[f] - usual + allowed - stride, yaw)
            step.places[f] = before.places[f] if step.standing[f] else moved


@jitable
def _ramped(old: float, wanted: float, most: float, ramp: float) -> float:
    return clip(clip(wanted, -most, most), old - ramp * most, old + ramp * most)
