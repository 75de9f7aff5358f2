"""What each sensor says of the motion over an excerpt, when it is read with some corrections. All in the IMU frame."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simbed.checks import corrections, series
from simbed.checks.corrections import SUBJECTS, Corrections
from simbed.checks.excerpt import Excerpt
from simbed.checks.loads import load_signal
from simbed.checks.posing import Poser
from simbed.checks.series import STEP, Stream, cross, midway, turned
from simbed.logs.columns import named
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings import poses
from simbed.recordings.reference import BRIDGED
from simbed.recordings.table import Table
from simbed.robots.robot import Robot

Found = TypeVar("Found")
_BRIEF = 3.0  # s
_TRUE_SAMPLES = 400_000  # the most that are kept


def depends(*subjects: str) -> Callable[[Callable[[Any, Corrections], Found]], Callable[[Any, Corrections], Found]]:
    """Remember a function of the witnesses and the corrections, by the corrections of these sensors."""
    fields = [index for index, name in enumerate(Corrections._fields) if SUBJECTS[name] & set(subjects)]

    def decorate(function: Callable[[Any, Corrections], Found]) -> Callable[[Any, Corrections], Found]:
        @functools.wraps(function)
        def remembered(witnesses: "Witnesses", c: Corrections) -> Found:
            if (key := (function, *(c[index] for index in fields))) not in witnesses.memory:
                witnesses.memory[key] = function(witnesses, c)
            return witnesses.memory[key]

        return remembered

    return decorate


class Legs(NamedTuple):
    """Each has a row for each step, and the feet's have a further axis."""

    q: Array
    feet: Array  # m
    rates: Array  # m/s at which the joints move the point that each foot stands on
    spins: Array
    heights: Array  # m, of the feet above the lowest
    up: Array  # the base's own vertical
    base: Array  # m
    base_rate: Array
    base_ends: tuple[Array, Array]  # its rotation and position at the steps' ends


class Stance(NamedTuple):
    """The standing feet, taken together."""

    weights: Array  # (steps, feet), from 0 in the air to 1
    centre: Array
    rate: Array
    seen: Array  # (steps, 3, 3): the part of a turn that they show. Two points cannot show one about their line
    turn: Array  # that part of the IMU's angular velocity


class Motion(NamedTuple):
    """By the truth."""

    rotation: Array  # from the IMU frame to the world
    spin: Array
    velocity: Array  # of the IMU, in the world
    base_velocity: Array  # likewise


class Witnesses:
    """The sensors of one recording."""

    def __init__(self, table: Table, robot: Robot, span: tuple[float, float] | None = None) -> None:
        self.robot, self.excerpt, self.poser = robot, (excerpt := Excerpt(table.columns, robot, span)), Poser(robot)
        self.memory: dict[Any, Any] = {}
        self.raw_gyro, self.raw_accel = excerpt.imu("gyro"), excerpt.imu("accel")
        self.angles = excerpt.stream(excerpt.take(named("q", robot.joints)))
        self.leg_joints = sorted({joint for foot in range(len(robot.feet)) for joint in robot.leg(foot)})
        self.loads, self.invertible = load_signal(excerpt, table.columns, robot)
        self.truth = truth = table.truth
        self.attitude = "none" if truth is None else poses.attitude_of(truth, "true")
        self.has_height = truth is not None and "true_z" in truth
        self.whole = self.attitude == "whole" and self.has_height
        self.true_stream = functools.cache(self._true_stream)
        self._angles_at = functools.cache(lambda clock: self.angles.mean(excerpt.t - clock))
        self._loads_at = functools.cache(lambda loads, clock: loads.mean(excerpt.t - clock))
        self._truth_at = functools.cache(lambda attitude, clock: self.true_stream(attitude).mean(excerpt.t - clock))
        self._table = table

    @functools.cached_property
    def brief(self) -> "Witnesses":
        """Over the liveliest few seconds alone, which are enough to pass over most faults."""
        t, moved = self.excerpt.t, np.abs(np.diff(self._angles_at(0.0)[:, self.leg_joints], axis=0)).sum(axis=1)
        if len(t) < 1.3 * (steps := round(_BRIEF / STEP)):
            return self
        totals = np.convolve(np.nan_to_num(moved), np.ones(steps), "valid")
        start = np.argmax(totals * np.isfinite(np.convolve(t[1:] + t[:-1], np.ones(steps), "valid")))
        brief = Witnesses(self._table, self.robot, (t[start], t[start] + _BRIEF))
        brief.true_stream = self.true_stream
        return brief

    def invert_loads(self, feet: list[int]) -> None:
        """Take these feet to be in the air at the other end of their signal."""
        if self.loads is not None and feet:
            self.loads = self.loads.inverted(feet)
            self.memory.clear()

    def _true_stream(self, attitude: str) -> Stream:
        """Positions, then quaternions."""
        assert self.truth is not None
        kept = slice(None, None, len(self.truth["t"]) // _TRUE_SAMPLES + 1)
        position = np.nan_to_num(poses.positions(self.truth, "true")[kept])
        quaternion = corrections.read_attitudes(poses.written_attitudes(self.truth, "true")[kept], attitude)
        position -= position[0] * (attitude != "inverse")
        return Stream(self.truth["t"][kept], np.column_stack([position, np.nan_to_num(quaternion)]), BRIDGED)

    @depends("gyro")
    def gyro(self, c: Corrections) -> Array:
        """Over each step."""
        return corrections.gyro_of(self.raw_gyro, c)

    @depends("accel")
    def accel(self, c: Corrections) -> Array:
        """Likewise."""
        return corrections.accel_of(self.raw_accel, c)

    @depends("joints")
    def legs(self, c: Corrections) -> Legs:
        """By the encoders."""
        q = c.joint_scale * corrections.reordered(self._angles_at(c.joints_clock), c.joint_order)
        return legs_at(self.robot, self.poser, q - c.joint_offset if c.joint_offset else q)

    @depends("joints", "forces")
    def stance(self, c: Corrections) -> Stance:
        """The feet that bear load; or with no sensor of that, the lowest."""
        legs = self.legs(c)
        if self.loads is None:
            weights = np.exp(-((legs.heights / (0.01 * self.robot.standing_height)) ** 2))
        else:
            loads = corrections.reordered(self._loads_at(self.loads, c.forces_clock), c.foot_order)
            loads = np.clip(loads + (np.array(c.foot_order or 1) < 0), 0.0, 1.0)
            loads = np.minimum(loads[1:], loads[:-1])
            weights = np.clip(2.5 * loads - 0.5, 0.0, 1.0) + 0.01 * loads**2 + 1e-9
        shares = (weights / weights.sum(axis=1, keepdims=True))[..., None]
        centre, rate = (shares * legs.feet).sum(axis=1), (shares * legs.rates).sum(axis=1)
        if self.robot.flat_feet:
            seen = np.broadcast_to(np.eye(3), (len(rate), 3, 3))
            return Stance(weights, centre, rate, seen, -(shares * legs.spins).sum(axis=1))
        arms, size = legs.feet - centre[:, None], float(np.var(self.robot.standing_feet, axis=0).sum()) + 1e-6
        spread = np.swapaxes(shares * arms, 1, 2) @ arms / size
        seen = np.trace(spread, axis1=1, axis2=2)[:, None, None] * np.eye(3) - spread
        return Stance(weights, centre, rate, seen, (shares * cross(legs.rates, arms)).sum(axis=1) / size)

    @depends("truth", "joints")
    def motion(self, c: Corrections) -> Motion:
        """A truth that has no roll and pitch is taken as upright, and one with no attitude as facing along x."""
        pose = self._truth_at(c.attitude, c.truth_clock)
        position, R = corrections.pose_of(pose[:, :3], pose[:, 3:], c)
        upright = self.robot.upright
        if self.attitude == "none":
            R = np.broadcast_to(upright, R.shape)
        elif self.attitude == "yaw":
            R = R @ rotations.about_z(-rotations.heading(upright)) @ upright
        base_rotation, base = self.legs(c).base_ends
        R = R @ np.swapaxes(base_rotation, 1, 2)
        velocities = (np.diff(each, axis=0) / STEP for each in (position - turned(R, base), position))
        return Motion(midway(R), series.spin(R), *velocities)


def legs_at(robot: Robot, poser: Poser, q: Array) -> Legs:
    """From the angles at the ends of even steps."""
    R, p = poser(q)
    places, rates, up = midway(p), np.diff(p, axis=0) / STEP, midway(R[:, -1]) @ robot.upright[2]
    spins = -series.spin(np.swapaxes(R[:, :-1], -1, -2))
    below = -np.array([foot.clearance for foot in robot.feet])[:, None] * up[:, None]
    feet = places[:, :-1] + below
    normal = midway(R[:, :-1, :, 2]).mean(axis=1) if robot.flat_feet else up
    heights = (feet * normal[:, None]).sum(axis=2)
    heights -= heights.min(axis=1, keepdims=True)
    rolling = rates[:, :-1] + cross(spins, below)
    return Legs(midway(q), feet, rolling, spins, heights, up, places[:, -1], rates[:, -1], (R[:, -1], p[:, -1]))
