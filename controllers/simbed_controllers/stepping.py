"""The gait's clock: standing, transfer and swing, and the plan of the steps that they carry out."""

import math

from simbed.maths import so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import ZERO, Array, Vec, Vec2, at_height, turned, within
from simbed.robots.robot import Robot
from simbed.signals import ContactEstimate
from simbed_controllers.footsteps import FootstepPlanner
from simbed_controllers.gait import GaitPlan, middle
from simbed_controllers.ground import Ground
from simbed_controllers.state import RobotState
from simbed_controllers.step_adjustment import StepAdjustment, Times
from simbed_controllers.support import Schedule

_EARLIEST_LANDING = 0.5  # of the swing; contact before that is the foot leaving, or a scuff
_LAST_ADJUSTMENT = 0.85  # of the swing
FASTEST, _SLOWEST = 0.6, 1.15  # a swing's duration, over the nominal one
_GIVE_UP = 2.0  # of the swing: a foot that has found no ground by now is stood on all the same

STAND, TRANSFER, SWING = range(3)  # what the feet are doing


class Stepping(Struct):
    """Decides which feet stand and where the others go. A swing ends on touch-down, not on the clock."""

    state: RobotState
    planner: FootstepPlanner
    schedule: Schedule
    footsteps: list[Vec2]  # the next ones, for the log: in the estimate's world, and NaN where there are none
    slope: Vec2  # the ground's gradient
    phase: int
    progress: float  # of the swing, from 0 to 1
    rate: float  # of that, per second
    _transfer_time: float
    _swing_time: float
    _left: float  # s left of the transfer
    _elapsed: float  # s of the swing so far
    _reference: Vec2  # of the ZMP, now
    _moved: Vec2  # by step adjustment, in the step's axes

    def __init__(self, robot: Robot, gait: GaitPlan, state: RobotState, footsteps: Array, adjust: bool) -> None:
        self.state, self.planner, self.schedule = state, FootstepPlanner(gait), Schedule(len(robot.feet), gait.sole)
        self.footsteps, self._reference = as_list(footsteps, 2), state.com.xy
        self._gait, self._transfer_time, self._swing_time = gait, gait.transfer_time, gait.swing_time
        self.schedule.yaw = yaw = so3.heading(state.R @ state.upright.T)
        for foot in state.feet:
            foot.swing.lift_yaw = foot.swing.goal_yaw = yaw
        self.ground, self._flat_feet = Ground(robot, [foot.p for foot in state.feet]), robot.flat_feet
        self._adjustment = StepAdjustment(robot.omega, robot.com_height) if adjust else None
        self._group, self._idle_steps = 0, 0

    @kernel
    def tick(self, contact: ContactEstimate) -> bool:
        """Advance the clock. Returns whether the phase is over, so that `next_phase` is due."""
        dt, feet, planned, over = self.state.dt, self.state.feet, self.planner.steps[0].standing, False
        if self.phase == TRANSFER:
            self._left -= dt
            for f in range(len(feet)):
                if not planned[f]:
                    feet[f].load_limit = min(1.0, max(self._left, 0.0) / self._transfer_time)
            over = self._left < dt / 2
        elif self.phase == SWING:
            self.progress += self.rate * dt
            self._elapsed += dt
            over = self.progress > _EARLIEST_LANDING
            for f in range(len(feet) if over else 0):
                if not planned[f] and (contact.contact[f] or self.progress > _GIVE_UP):
                    feet[f].standing, feet[f].load_limit = True, 1.0
                over = over and feet[f].standing
        return over

    def next_phase(self) -> None:
        """Lift the feet, or go on from their landing."""
        self._lift() if self.phase == TRANSFER else self._land()

    def plan(self, command: Vec, dt: float) -> None:
        """Follow the command, `dt` after the last call, and renew the schedule."""
        self.planner.advance(command, dt)
        self._preview(dt)
        phase = self.phase
        if phase == STAND and self._set_off():
            self._preview(dt)
        elif phase == SWING and self._adjustment is not None and self.progress < _LAST_ADJUSTMENT:
            self._adjust(self._adjustment)
            self._preview(dt)

    @kernel
    def _preview(self, dt: float) -> None:
        """Fill in the schedule and the footsteps, and aim the swinging feet."""
        schedule, feet, back, stance, count = self.schedule, self.state.feet, -self.schedule.yaw, ZERO.xy, 0
        for f in range(len(feet)):
            schedule.footholds[f] = turned(feet[f].p.xy, back)
            if self.phase == STAND or self.planner.steps[0].standing[f]:
                stance, count = stance + feet[f].p.xy, count + 1
        if self.phase != SWING:
            time = self._transfer_time if self.phase == STAND else self._left + dt
            self._reference += min(1.0, dt / time) * (stance / count - self._reference)
        for k in range(len(self.footsteps)):
            self.footsteps[k] = Vec2(math.nan, math.nan)
        schedule.first, schedule.count, zmp = self.phase == SWING, 0, turned(self._reference, back)
        if self.phase == STAND:
            schedule.add_step(zmp, self._transfer_time, schedule.all_feet, self._transfer_time + self._swing_time)
        else:
            self._add_steps(zmp)

    @jitable
    def _add_steps(self, zmp: Vec2) -> None:
        """The first step is moved from its plan, and later ones by the part of that which is beyond the leash."""
        schedule, feet, steps, yaw, shown = self.schedule, self.state.feet, self.planner.steps, self.schedule.yaw, 0
        transfer, swing = self._left, self._swing_time
        if self.phase == SWING:
            transfer, swing = 1.0, max((1.0 - self.progress) / self.rate, 0.05 * swing)
        for k in range(len(steps)):
            zmp = schedule.add_step(zmp, transfer, steps[k].standing, swing)
            transfer, swing = self._transfer_time, self._swing_time
            moved = self._moved - within(self._moved, self.planner.leash) if k else self._moved
            for f in range(len(feet)):
                if steps[k].standing[f]:
                    continue
                place = steps[k].places[f]
                schedule.footholds[f] = turned(place, -yaw) + moved
                if k == 0:
                    place += turned(moved, yaw)
                    if self.phase == SWING:
                        feet[f].swing.goal = at_height(place, feet[f].swing.goal.z)
                if shown < len(self.footsteps):
                    self.footsteps[shown], shown = place - self.state.shift.xy, shown + 1

    def _set_off(self) -> bool:
        """Begin to step if the command or a push asks for it."""
        gait, yaw, velocity = self._gait, self.schedule.yaw, self.planner.velocity
        centre, half = middle([foot.p.xy for foot in self.state.feet]), self.schedule.phases[0].box.half
        lean = turned(self.state.dcm() - centre, -yaw)
        pushed = abs(lean.x) > half.x or abs(lean.y) > half.y
        if not pushed and not any(velocity):
            return False
        sides = [middle([gait.offsets[f] for f in group]) @ (lean if pushed else velocity.xy) for group in gait.groups]
        self.planner.centre, self.planner.yaw, self._idle_steps = centre, yaw, 0
        self._transfer(sides.index(max(sides)), gait.transfer_time if pushed else gait.swing_time)
        return True

    def _transfer(self, group: int, duration: float) -> None:
        self.phase, self._group, self._left, self._moved = TRANSFER, group, duration, ZERO.xy
        stance_yaw, feet = self._yaw_of(self._gait.others(group)), [foot.p.xy for foot in self.state.feet]
        self.planner.plan(group, feet, stance_yaw, duration + self._gait.swing_time, self.ground)
        self.schedule.yaw = stance_yaw + (self.planner.steps[0].yaw - stance_yaw) / 2

    def _lift(self) -> None:
        gait, step, feet = self._gait, self.planner.steps[0], self.state.feet
        self.phase, self.progress, self.rate, self._elapsed = SWING, 0.0, 1 / gait.swing_time, 0.0
        others = [feet[f].p for f in gait.others(self._group)]
        for f in gait.groups[self._group]:
            swing, lift, place, yaw = feet[f].swing, feet[f].p, step.places[f], self._yaw_of([f])
            goal = at_height(place, self.ground.height(place, step.yaw, sum(others, ZERO) / len(others)))
            swing.lift, swing.goal, swing.apex = lift, goal, self.ground.highest_between(lift, goal) + gait.step_height
            swing.lift_yaw, swing.goal_yaw, feet[f].standing = yaw, yaw + so3.wrap(step.yaw - yaw), False

    def _land(self) -> None:
        gait, swung, feet = self._gait, self._gait.groups[self._group], [foot.p for foot in self.state.feet]
        for f in swung:
            self.ground.touch(feet[f])
        self.slope, moved = self.ground.gradient, self._moved
        self.planner.landed(middle([feet[f].xy for f in swung]), self._yaw_of(swung))
        self._reference = middle([feet[f].xy for f in gait.others(self._group)])
        disturbed = within(moved, 0.05 * gait.reach) != moved
        self._idle_steps = 0 if any(self.planner.velocity) or disturbed else self._idle_steps + 1
        if self._idle_steps >= len(gait.groups):
            self.phase, self.schedule.yaw = STAND, self._yaw_of(swung)
        else:  # an early landing lengthens the transfer, which leaves the DCM's plan nearly as it was
            early = max(1.0 - self.progress, 0.0) / self.rate
            self._transfer((self._group + 1) % len(gait.groups), gait.transfer_time + early)

    def _adjust(self, adjustment: StepAdjustment) -> None:
        left, swing_time = 1.0 - self.progress, self._gait.swing_time
        shortest, longest = FASTEST * left * swing_time, _SLOWEST * left * swing_time
        times = Times(shortest, min(max(swing_time - self._elapsed, shortest), longest), longest)
        self._moved, time = adjustment.solve(self.state, self.schedule, self.planner.steps[0], self._moved, times)
        self.rate = left / time

    def _yaw_of(self, feet: list[int]) -> float:
        """The heading of a group of feet. A point foot has none of its own, and keeps that of its last step."""
        if self._flat_feet:
            return so3.heading(self.state.feet[feet[0]].sole.R)
        yaws = [self.state.feet[f].swing.goal_yaw for f in feet]
        return math.atan2(sum(map(math.sin, yaws)), sum(map(math.cos, yaws)))
