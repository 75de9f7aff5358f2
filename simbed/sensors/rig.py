"""All of a robot's sensors: truth in, measurements out."""

import math
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from simbed.binding import bind
from simbed.kernels import Array, kernel, store
from simbed.robots.robot import Robot
from simbed.sensors.config import Sampled, SensorsTable
from simbed.sensors.encoders import Encoders, difference
from simbed.sensors.faults import EPSILON, Fault
from simbed.sensors.gauges import Gauge
from simbed.sensors.height_scan import HeightScanner
from simbed.sensors.imu import Imu
from simbed.sensors.lines import Line
from simbed.sensors.odometry import Odometry
from simbed.signals import CHANNELS, ENCODERS, VO, HeightScan, Measurements
from simbed.world.world import World

_PROMPT = CHANNELS[:VO]

Send = Callable[[float, Array], None]


class Sensor(Protocol):
    """Reads the truth into `values`."""

    values: Array

    def sample(self, dt: float) -> bool | None:
        """Take a sample, `dt` after the previous one. False says that it has no new values."""


class _Clock:
    """Samples a sensor at the first control tick of each of its periods, and sends the values on."""

    def __init__(self, sensor: Sensor, rate: float | None, tick: float, outputs: list[tuple[Send, Array]]) -> None:
        self.due = 0.0
        self._sample, self._rate, self._outputs, self._last = sensor.sample, rate, outputs, -tick

    def fire(self, t: float) -> None:
        sampled = self._sample(t - self._last)
        self._last = t
        if self._rate:
            self.due = (math.floor((t + EPSILON) * self._rate) + 1) / self._rate - EPSILON
        for send, values in () if sampled is False else self._outputs:
            send(t, values)


class Rig:
    """`read` brings `measurements` and `scan` up to the world's time."""

    def __init__(
        self,
        table: SensorsTable,
        faults: dict[str, list[Fault]],
        robot: Robot,
        world: World,
        tick: float,
        seed: int,
        front_ends: Mapping[str, Sensor],
    ) -> None:
        self.measurements = m = Measurements(len(robot.joints), len(robot.feet))
        self.scan: HeightScan | None = None
        self._world, self._faults, self._tick, self._cutoff = world, faults, tick, table.encoders.cutoff
        self._clocks: list[_Clock] = []
        self._lines: list[Line] = []
        self._stamps, self._fresh, self._times = m.stamps, m.fresh, m.data[:2]
        self._prompt: dict[str, Array] = {}  # the channels that sample at every tick, with no latency and no fault

        truth, scale = world.truth, table.noise_scale
        imu = Imu(table.imu.figures(), scale, truth, seed)
        self._add(imu, table.imu, gyro=imu.values[0], accel=imu.values[1])
        encoders = Encoders(table.encoders, scale, truth, seed)
        self._add(encoders, table.encoders, encoders=encoders.values)
        for name, gauge_table in (("torques", table.torques), ("ft", table.ft), ("fsr", table.fsr)):
            if gauge_table.enabled:
                gauge = Gauge(name, gauge_table, scale, robot, truth, seed)
                self._add(gauge, gauge_table, **{name: gauge.values})
        for name, odometry_table in (("vo", table.vo), ("lo", table.lo)):
            if odometry_table is not None:
                odometry = front_ends.get(name) or Odometry(name, odometry_table, scale, truth, seed)
                self._add(odometry, odometry_table, **{name: odometry.values})
        if table.height_scan is not None:
            self._scanner = HeightScanner(table.height_scan, scale, robot, world, seed)
            self._add(self._scanner, table.height_scan, height_scan=self._scanner.values)
        sources = tuple(self._prompt.get(name, np.empty(0)) for name in _PROMPT)
        targets = tuple(m.channel(name) for name in _PROMPT)
        self._hand_over = bind(_hand_over, m.t, sources, targets, table.encoders.cutoff, m.dq, m.stamps, m.fresh)
        # Until a late sensor's first sample arrives, it reads as it does on the robot at rest.
        m.q, m.accel, m.wrench, m.fsr = robot.stance, imu.at_rest, truth.wrench, truth.corner_force

    def read(self) -> Measurements:
        """Sample the sensors that are due, and deliver what has arrived."""
        t, times = self._world.t, self._times
        times[1] = t - times[0]
        times[0] = t
        self._fresh.fill(0.0)
        for clock in self._clocks:
            if t >= clock.due:
                clock.fire(t)
        self._hand_over()
        for line in self._lines:
            line.deliver(t)
        return self.measurements

    def _add(self, sensor: Sensor, table: Sampled, **channels: Array) -> None:
        outputs: list[tuple[Send, Array]] = []
        for name, values in channels.items():
            receive = self._receiver(name)
            line = Line(receive, table.latency, self._faults.get(name, []))
            if line.direct and table.rate is None and name in _PROMPT:
                self._prompt[name] = values
            else:
                outputs.append((receive if line.direct else line.send, values))
                self._lines += [line] * (not line.direct)
        self._clocks.append(_Clock(sensor, getattr(sensor, "rate", table.rate), self._tick, outputs))

    def _receiver(self, name: str) -> Send:
        if name == "height_scan":
            return self._take_scan
        if name == "encoders":
            return self._take_angles
        index, target, stamps, fresh = CHANNELS.index(name), self.measurements.channel(name), self._stamps, self._fresh

        def take(stamp: float, values: Array) -> None:
            target[...] = values
            stamps[index], fresh[index] = stamp, 1.0

        return take

    def _take_angles(self, stamp: float, values: Array) -> None:
        m = self.measurements
        difference(values, stamp - self._stamps.item(ENCODERS), self._cutoff, m.q, m.dq)
        self._stamps[ENCODERS], self._fresh[ENCODERS] = stamp, 1.0

    def _take_scan(self, stamp: float, values: Array) -> None:
        self.scan = self._scanner.scan(stamp, values)


@kernel
def _hand_over(
    t: float,
    sources: tuple[Array, ...],
    targets: tuple[Array, ...],
    cutoff: float,
    dq: Array,
    stamps: Array,
    fresh: Array,
) -> None:
    """What the receivers do, for all prompt channels in one call. The others' sources are empty."""
    for channel in range(len(sources)):
        if len(sources[channel]):
            if channel == ENCODERS:
                difference(sources[channel], t - stamps[channel], cutoff, targets[channel], dq)
            store(targets[channel], sources[channel])
            stamps[channel], fresh[channel] = t, 1.0
