"""A table's columns as the measurements that estimators take, a row for each step, and whatever truth it has."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simbed.errors import InputError
from simbed.logs.columns import channel_columns, named
from simbed.maths.values import Array
from simbed.recordings import poses
from simbed.recordings.reference import Reference
from simbed.recordings.table import Table
from simbed.recordings.tidying import REQUIRED, essential, tidy
from simbed.robots.robot import Robot
from simbed.sensors.encoders import difference
from simbed.signals import CHANNELS, ENCODERS, FT, Measurements

_BLOCK_ROWS = 16_384


class Block(NamedTuple):
    """Each array has a row for each step."""

    m: Measurements
    position: Array  # true; NaN where unknown, like the next three
    rotation: Array
    velocity: Array
    contact: Array


@dataclass
class Recording:
    """`blocks` goes through it from the start, with little in memory at a time."""

    blocks: Callable[[], Iterable[Block]]
    rows: int
    sensors: frozenset[str]
    notes: list[str]
    truth: Reference | None = None
    heading: float = 0.0  # rad by which estimators start turned, where the truth does not say

    @functools.cached_property
    def whole(self) -> Block:
        """All of it at once."""
        measured, *true = zip(*self.blocks(), strict=True)
        return Block(measured[0].over(np.concatenate([m.data for m in measured])), *map(np.concatenate, true))

    m = property(lambda self: self.whole.m)
    rotation = property(lambda self: self.whole.rotation)


def to_recording(table: Table, robot: Robot, cutoff: float) -> Recording:
    """Joint velocities that the table lacks are differenced, and low-passed at `cutoff` Hz."""
    tidy(table, robot)
    layer = _Layer(table, robot, cutoff)
    return Recording(layer.blocks, layer.stop - layer.first, layer.sensors, table.notes, layer.truth)


class _Layer:
    """Lays a table's rows out as measurements."""

    def __init__(self, table: Table, robot: Robot, cutoff: float) -> None:
        self._columns, self._robot, self._cutoff = (columns := table.columns), robot, cutoff
        self._feet = feet = [foot.name for foot in robot.feet]
        self._names = names = channel_columns(robot.joints, feet)
        for source in ("vo", "lo"):
            if f"{source}_yaw" in columns and not poses.has_quaternions(columns, source):
                turns = poses.to_quaternions(poses.written_attitudes(columns, source))
                columns.update(zip(names[source][3:], turns.T, strict=True))

        def has(wanted: list[str]) -> bool:
            return any(name in columns and np.isfinite(columns[name]).any() for name in wanted)

        self._channels = [channel for channel in CHANNELS if has(essential(channel, names[channel], robot))]
        self._stamped = [channel for channel in CHANNELS if has([f"{channel}_t"])]
        self._by_flags = not {"ft", "fsr"} & set(self._channels) and has(named("contact", feet))
        self.sensors = frozenset(self._channels + ["ft"] * self._by_flags)
        if self._by_flags:
            table.notes.append("It has no foot forces, so the weight was shared among the feet that are in contact.")
        self.truth = None if table.truth is None else Reference.of(table.truth)
        t = columns["t"]
        self.stop, self._reach = len(t), float(np.median(np.diff(t))) / 2
        self.first = self._first_row(table)
        self._differenced = np.array([not has([name]) for name in named("dq", robot.joints)])
        if self._differenced.any():
            table.notes.append("Joint velocities were differenced from the angles.")

    def _first_row(self, table: Table) -> int:
        """The first row by which every required column, and the truth if there is any, has a value."""
        ready, empty = np.ones(self.stop, bool), np.zeros(self.stop, bool)
        for channel in REQUIRED:
            for name in self._names[channel]:
                known = np.isfinite(table.columns[name])
                ready[: known.argmax() if known.any() else None] = False
                empty |= ~known & (channel != "encoders")
        if self.truth is not None:
            ready &= np.isfinite(self.truth.between(self.truth.position[:, :1], table.columns["t"], self._reach)[:, 0])
        if ready.sum() < 2:
            raise InputError(
                f"{table.source}: the IMU, every leg joint and any true pose never all have values. Fill them in."
            )
        if (first := int(ready.argmax())) > 0:
            table.notes.append(
                f"Left out the first {first} row(s), before the IMU, the joints and any true pose had all begun."
            )
        if lacking := int(empty[first:].sum()):
            table.notes.append(f"{lacking} row(s) lack an IMU value, and the one before was used.")
        return first

    def blocks(self) -> Iterator[Block]:
        last = Measurements(len(self._robot.joints), len(self._feet))
        flags, angles, rates = np.zeros(len(self._feet)), np.zeros(len(last.q)), np.zeros(len(last.q))
        for start in range(0, self.stop, _BLOCK_ROWS):
            take = functools.partial(self._take, start, min(start + _BLOCK_ROWS, self.stop))
            t = take(["t"])[:, 0]
            m = last.over(np.zeros((len(t), len(last.data))))
            m.t, m.dt, m.stamps = t, np.diff(t, prepend=last.t), np.full(1, np.nan)
            for channel in self._channels:
                stamps = take([f"{channel}_t"])[:, 0] if channel in self._stamped else None
                _fill(m, last, channel, take(self._names[channel]), stamps)
            if self._by_flags:
                down = _held(take(named("contact", self._feet)), flags) > 0.5
                m.wrench[..., 2] = self._robot.weight * down / np.maximum(down.sum(axis=1, keepdims=True), 1)
                m.stamps[:, FT], m.fresh[:, FT], flags = t, 1.0, down[-1]
            m.dq = _held(take(named("dq", self._robot.joints)), last.dq)
            stamp, last = last.stamps[ENCODERS], last.over(m.data[-1].copy())
            if (skipped := self.first - start) >= len(t):
                continue
            if skipped >= 0:
                m = m.over(m.data[skipped:])
                m.dt[0], m.fresh[0], stamp = 0.0, np.isfinite(m.stamps[0]), m.stamps[0, ENCODERS]
            if self._differenced.any():
                found = np.empty_like(m.q)
                for row, dt in enumerate(np.diff(m.stamps[:, ENCODERS], prepend=stamp).tolist()):
                    difference(m.q[row], dt, self._cutoff, angles, rates)
                    found[row] = rates
                m.dq[:, self._differenced] = found[:, self._differenced]
            yield Block(m, *self._true(m.t), take(named("true_contact", self._feet))[-len(m.t) :])

    def _take(self, start: int, stop: int, names: list[str]) -> Array:
        values = np.full((len(names), stop - start), np.nan)
        for row, name in zip(values, names, strict=True):
            if name in self._columns:
                row[:] = self._columns.part(name, start, stop)
        return np.where(np.isfinite(values), values, np.nan).T

    def _true(self, t: Array) -> tuple[Array, Array, Array]:
        if self.truth is None:
            return np.full((len(t), 3), np.nan), np.full((len(t), 3, 3), np.nan), np.full((len(t), 3), np.nan)
        return *self.truth.at(t, self._reach), self.truth.velocity_at(t, self._reach)


def _held(values: Array, before: Array) -> Array:
    """Each NaN replaced by the last number above it."""
    if (known := np.isfinite(values)).all():
        return values
    latest = np.maximum.accumulate(np.where(known, np.arange(len(values))[:, None], -1), axis=0)
    return np.where(latest < 0, before, np.take_along_axis(values, latest, axis=0))


def _fill(m: Measurements, last: Measurements, channel: str, values: Array, stamps: Array | None) -> None:
    """Hold a channel's samples, going on from the row `last`, and mark those that are new."""
    index, present, before = CHANNELS.index(channel), np.isfinite(values).any(axis=1), last.channel(channel)
    if channel in ("vo", "lo"):
        present = np.isfinite(values[:, :2]).all(axis=1) & np.nan_to_num(values[:, 3:]).any(axis=1)
        values[~present] = np.nan
        planar = _held(np.where(present, np.isnan(values[:, 2]), np.nan)[:, None], np.isnan(before[2:3]))[:, 0] > 0
        m.channel(channel)[:] = held = _held(values, before := np.nan_to_num(before))
        m.channel(channel)[planar, 2] = np.nan
        if stamps is None:  # a pose that is repeated in every row is one sample
            present &= np.diff(held, axis=0, prepend=before[None]).any(axis=1)
    else:
        m.channel(channel)[:] = _held(values, before)
    taken = np.where(present, m.t if stamps is None else stamps, np.nan)
    m.stamps[:, index] = held = _held(taken[:, None], last.stamps[index])[:, 0]
    m.fresh[:, index] = np.isfinite(held) & (held != np.r_[last.stamps[index], held[:-1]])
