"""The gait's clock: standing, transfer and swing, and the plan of the steps that they carry out."""

import enum

import numpy as np

from simbed.binding import bind
from simbed.kernels import Array, kernel
from simbed.lie import so3
from simbed.robots.robot import Robot
from simbed_controllers import support
from simbed_controllers.footsteps import PREVIEW_STEPS, FootstepPlanner, Step
from simbed_controllers.gait import GaitPlan
from simbed_controllers.ground import Ground, turn
from simbed_controllers.state import RobotState
from simbed_controllers.step_adjustment import StepAdjustment
from simbed_controllers.swing import APEX, GOAL, GOAL_YAW, LIFT, LIFT_YAW, SWING_COLUMNS

_EARLIEST_LANDING = 0.5  # of the swing; contact before that is the foot leaving, or a scuff
_LAST_ADJUSTMENT = 0.85  # of the swing
FASTEST, _SLOWEST = 0.6, 1.15  # a swing's duration, over the nominal one
_GIVE_UP = 2.0  # of the swing: a foot that has found no ground by now is stood on all the same


class Phase(enum.Enum):
    """What the feet are doing."""

    STAND = enum.auto()
    TRANSFER = enum.auto()
    SWING = enum.auto()


class Stepping:
    """Decides which feet stand and where the others go. A swing ends on touch-down, not on the clock."""

    def __init__(self, robot: Robot, gait: GaitPlan, state: RobotState, yaw: float, adjust: bool) -> None:
        feet = len(robot.feet)
        self.phase = Phase.STAND
        self.standing = state.standing
        self.load_limits = np.ones(feet)  # the share of the largest force that each foot may carry
        self.swings = np.zeros((feet, SWING_COLUMNS))
        self.swings[:, GOAL_YAW] = self.swings[:, LIFT_YAW] = yaw
        self.progress, self.rate = 0.0, 0.0  # of the swing, from 0 to 1, and per second
        self.yaw = yaw  # of the axes that the schedule is in
        self.ground = Ground(robot, state.foot_positions)
        self._gait, self._state, self._flat_feet = gait, state, robot.flat_feet
        self._planner = FootstepPlanner(gait, state.foot_positions[:, :2].mean(axis=0), yaw)
        self._adjustment = StepAdjustment(robot.omega, robot.com_height) if adjust else None
        self._steps: list[Step] = []
        self._group, self._idle_steps = 0, 0
        self._left = 0.0  # s left of the transfer
        self._elapsed = 0.0  # s of the swing so far
        self._reference = state.com[0, :2].copy()  # of the ZMP, now
        self._moved = np.zeros(2)  # by step adjustment, in the step's axes
        self._axes = np.array(yaw)
        self._places = np.zeros((PREVIEW_STEPS, feet, 2))  # the planned steps, as `support.preview` takes them
        self._stance = np.ones((PREVIEW_STEPS, feet))
        self._durations = np.tile([gait.transfer_time, gait.swing_time], PREVIEW_STEPS)
        self._preview = bind(
            support.preview, state.feet, self._places, self._stance, self._moved, self._planner.leash, self._axes,
            self._reference, gait.sole, self._durations,
        )  # fmt: skip

    def tick(self, dt: float, contact: Array) -> bool:
        """Advance the clock. Returns whether the phase changed, and with it the schedule."""
        if self.phase is Phase.TRANSFER:
            self._left -= dt
            for foot in self._gait.groups[self._group]:
                self.load_limits[foot] = min(1.0, max(self._left, 0.0) / self._gait.transfer_time)
            if self._left < dt / 2:
                self._lift()
                return True
        elif self.phase is Phase.SWING:
            self.progress += self.rate * dt
            self._elapsed += dt
            if self.progress > _EARLIEST_LANDING:
                for foot in self._gait.groups[self._group]:
                    if contact[foot] or self.progress > _GIVE_UP:
                        self.standing[foot] = self.load_limits[foot] = 1.0
                if 0.0 not in self.standing.tolist():
                    self._land()
                    return True
        return False

    def plan(self, command: Array, dt: float) -> Array:
        """Follow the command, `dt` after the last call, and return the support schedule from now on."""
        self._planner.advance(command, dt)
        if self.phase is Phase.STAND:
            rows = self._stand(dt)
            if rows is not None:
                return rows
        if self.phase is Phase.TRANSFER:
            feet = self._state.foot_positions[self._gait.others(self._group), :2]
            self._reference += (feet.mean(axis=0) - self._reference) * min(1.0, dt / (self._left + dt))
            return self._schedule(self._left, self._gait.swing_time)
        rows = self._schedule(1.0, self._swing_left())[1:]
        if self._adjustment is not None and self.progress < _LAST_ADJUSTMENT:
            self._adjust(self._adjustment, rows)
            rows = self._schedule(1.0, self._swing_left())[1:]
        return rows

    def report(self, footsteps: Array) -> None:
        """Fill in the next footsteps for the log, in the estimate's world."""
        stepping = self.phase is not Phase.STAND
        _report(self._places, self._stance, self._moved, self.yaw, self._state.shift, stepping, footsteps)

    def _stand(self, dt: float) -> Array | None:
        """The schedule of standing still; or None, having begun to step because of the command or a push."""
        gait, R = self._gait, turn(self.yaw)
        feet = self._state.foot_positions[:, :2]
        centre = feet.mean(axis=0)
        self._reference += (centre - self._reference) * min(1.0, dt / gait.transfer_time)
        durations = np.array([gait.transfer_time, gait.step_time])
        rows = support.schedule((feet @ R)[None], self.standing[None], durations, self._reference @ R, gait.sole)
        lean = (self._state.dcm - centre) @ R
        pushed = bool(np.any(np.abs(lean) > rows[0, support.HALF :]))
        velocity = self._planner.velocity
        if not pushed and not velocity.any():
            return rows
        towards = lean if pushed else velocity[:2]
        sides = [gait.offsets[group].mean(axis=0) @ towards for group in gait.groups]
        self._planner.restart(centre, self.yaw)
        self._idle_steps = 0
        self._transfer(int(np.argmax(sides)), gait.transfer_time if pushed else gait.swing_time)
        return None

    def _transfer(self, group: int, duration: float) -> None:
        self.phase, self._group, self._left = Phase.TRANSFER, group, duration
        self._moved.fill(0.0)
        stance_yaw = self._yaw_of(self._gait.others(group))
        landing = duration + self._gait.swing_time
        self._steps = self._planner.plan(group, self._state.foot_positions, stance_yaw, landing, self.ground)
        self.yaw = self._axes[()] = stance_yaw + (self._steps[0].yaw - stance_yaw) / 2
        self._stance.fill(1.0)
        for index, step in enumerate(self._steps):
            swing = self._gait.groups[step.group]
            self._places[index, swing], self._stance[index, swing] = step.places, 0.0

    def _lift(self) -> None:
        self.phase, self.progress, self.rate, self._elapsed = Phase.SWING, 0.0, 1 / self._gait.swing_time, 0.0
        step, feet = self._steps[0], self._state.foot_positions
        stance = feet[self._gait.others(self._group)].mean(axis=0)
        for foot, place in zip(self._gait.groups[self._group], step.places, strict=True):
            swing = self.swings[foot]
            swing[LIFT : LIFT + 3] = feet[foot]
            swing[GOAL : GOAL + 3] = *place, self.ground.height(place, step.yaw, stance)
            swing[APEX] = self.ground.highest_between(feet[foot], swing[GOAL : GOAL + 3]) + self._gait.step_height
            swing[LIFT_YAW] = self._yaw_of([foot])
            swing[GOAL_YAW] = swing[LIFT_YAW] + so3.wrap(step.yaw - swing[LIFT_YAW])
            self.standing[foot] = 0.0

    def _land(self) -> None:
        gait, feet = self._gait, self._state.foot_positions
        swing = gait.groups[self._group]
        for foot in swing:
            self.ground.touch(feet[foot])
        self._planner.landed(self._steps[0], feet[swing, :2].mean(axis=0), self._yaw_of(swing))
        self._reference[:] = feet[gait.others(self._group), :2].mean(axis=0)
        disturbed = (np.abs(self._moved) > 0.05 * gait.reach).any()
        self._idle_steps = 0 if self._planner.velocity.any() or disturbed else self._idle_steps + 1
        if self._idle_steps >= len(gait.groups):
            self.phase, self.yaw = Phase.STAND, self._yaw_of(swing)
        else:  # an early landing lengthens the transfer, which leaves the DCM's plan nearly as it was
            early = max(1.0 - self.progress, 0.0) / self.rate
            self._transfer((self._group + 1) % len(gait.groups), gait.transfer_time + early)

    def _adjust(self, adjustment: StepAdjustment, rows: Array) -> None:
        step, state = self._steps[0], self._state
        rest = (1.0 - self.progress) * self._gait.swing_time
        nominal = min(max(self._gait.swing_time - self._elapsed, FASTEST * rest), _SLOWEST * rest)
        times = FASTEST * rest, nominal, _SLOWEST * rest
        self.rate = (1.0 - self.progress) / adjustment.solve(
            state.com, self.yaw, rows, step.low, step.high, times, self._moved
        )
        _aim(self.swings, self._places[0], self._stance[0], self._moved, self.yaw)

    def _swing_left(self) -> float:
        return max((1.0 - self.progress) / self.rate, 0.05 * self._gait.swing_time)

    def _schedule(self, transfer: float, swing: float) -> Array:
        self._durations[0], self._durations[1] = transfer, swing
        return self._preview()

    def _yaw_of(self, feet: list[int]) -> float:
        """The heading of a group of feet. A point foot has none of its own, and keeps that of its last step."""
        if self._flat_feet:
            return so3.heading(self._state.feet[feet[0]])
        yaws = self.swings[feet, GOAL_YAW]
        return float(np.arctan2(np.sin(yaws).sum(), np.cos(yaws).sum()))


@kernel
def _aim(swings: Array, places: Array, standing: Array, moved: Array, yaw: float) -> None:
    """Send the swinging feet to their planned places, `moved` in the step's axes."""
    for f in range(len(swings)):
        for i in range(2):
            if not standing[f]:
                swings[f, GOAL + i] = places[f, i] + support.along(moved, -yaw, i)


@kernel
def _report(
    places: Array, standing: Array, moved: Array, yaw: float, shift: Array, stepping: bool, footsteps: Array
) -> None:
    footsteps.fill(np.nan)
    row = 0
    for k in range(len(places) if stepping else 0):
        for f in range(places.shape[1]):
            if not standing[k, f] and row < len(footsteps):
                for i in range(2):
                    footsteps[row, i] = places[k, f, i] + (k == 0) * support.along(moved, -yaw, i) - shift[i]
                row += 1
