"""All of a robot's sensors: truth in, measurements out."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from simbed.maths.compiling import bind, jitable, kernel
from simbed.maths.rows import copy
from simbed.maths.structs import Struct
from simbed.maths.values import GRAVITY, Array, Array1
from simbed.robots.robot import Robot
from simbed.sensors.config import Sampled, SensorsTable
from simbed.sensors.encoders import Encoders, difference
from simbed.sensors.faults import Fault
from simbed.sensors.gauges import Gauge
from simbed.sensors.height_scan import HeightScanner
from simbed.sensors.imu import Imu
from simbed.sensors.lines import Line, receiver
from simbed.sensors.odometry import Odometry
from simbed.sensors.sensor import STOCK, Clock, Sensor, WhiteNoise
from simbed.signals import CHANNELS, ENCODERS, HeightScan, Measurements
from simbed.world.truth import Truth
from simbed.world.world import World

Send = Callable[[float, Array], None]


class _Wire(Struct):
    """A channel with no latency and no fault, whose samples go straight into the measurements."""

    channel: int
    clock: Clock
    values: Array1
    target: Array1


class Rig(Struct):
    """`read` brings `measurements` and `scan` up to the world's time."""

    imu: Imu
    encoders: Encoders
    gauges: list[Gauge]
    _wires: list[_Wire]
    _cutoff: float

    def __init__(
        self, table: SensorsTable, faults: dict[str, list[Fault]], robot: Robot, world: World, seed: int,
        front_ends: Mapping[str, Any],
    ) -> None:  # fmt: skip
        """Each of `front_ends` has `values`, a `rate`, and a `sample` that says whether there is a new pose."""
        self.measurements = m = Measurements(len(robot.joints), len(robot.feet))
        self.scan: HeightScan | None = None
        self._world, self._faults, self._cutoff, self._reads = world, faults, table.encoders.cutoff, 0
        self._lines: list[Line] = []
        self._wires, self._sent = [], list[tuple[Clock, Send, Array]]()  # the channels of the body's own sensors
        self._outward: list[tuple[Clock, Callable[[], Any], Send, Array]] = []  # the sensors that look around

        truth, scale, clock = world.truth, table.noise_scale, functools.partial(Clock, tick=world.tick)
        self.imu = imu = Imu(table.imu.figures(), scale, truth, clock(table.imu.rate), seed)
        self._connect(imu, table.imu, gyro=imu.values[:3], accel=imu.values[3:])
        self.encoders = Encoders(table.encoders, scale, truth, clock(table.encoders.rate), seed)
        self._connect(self.encoders, table.encoders, encoders=self.encoders.values)
        self.gauges = []
        for name, given in (("torques", table.torques), ("ft", table.ft), ("fsr", table.fsr)):
            if given.enabled:
                self.gauges = [*self.gauges, gauge := Gauge(name, given, scale, robot, truth, clock(given.rate), seed)]
                self._connect(gauge, given, **{name: gauge.values})
        self._noises: list[WhiteNoise] = [sensor.noise for sensor in (imu, self.encoders, *self.gauges)]

        for name, source in (("vo", table.vo), ("lo", table.lo)):
            if source is not None and name in front_ends:
                seen = front_ends[name]
                self._outward.append((clock(seen.rate), seen.sample, self._line(name, source), seen.values))
            elif source is not None:
                odometry = Odometry(name, source, scale, truth, clock(source.rate), seed)
                sample = functools.partial(odometry.sample, truth)
                self._outward.append((odometry.clock, sample, self._line(name, source), odometry.values))
                self._noises.append(odometry.noise)
        if (scan := table.height_scan) is not None:
            self._scanner = scanner = HeightScanner(scan, scale, robot, world, seed)
            self._outward.append((clock(scan.rate), scanner.sample, self._line("height_scan", scan), scanner.values))
        self._read_body = bind(self._sample_body, truth, m)
        # Until a late sensor's first sample arrives, it reads as it does on the robot at rest.
        m.q, m.accel, m.wrench, m.fsr = robot.stance, GRAVITY * truth.imu_rotation[2], truth.wrench, truth.corner_force

    def read(self) -> Measurements:
        """Sample the sensors that are due, and deliver what has arrived."""
        t, self._reads = self._world.t, self._reads + 1
        if self._reads % STOCK == 0:
            for noise in self._noises:
                noise.restock()
        self._read_body(t)
        if self._sent or self._outward:
            self._send(t)
        return self.measurements

    def _send(self, t: float) -> None:
        for clock, send, values in self._sent:
            if clock.last == t:
                send(t, values)
        for clock, sample, send, values in self._outward:
            if clock.strikes(t) and sample() is not False:
                send(t, values)
        for line in self._lines:
            line.deliver(t)

    @kernel
    def _sample_body(self, truth: Truth, m: Measurements, t: float) -> None:
        m.dt, m.t = t - m.t, t
        if self.imu.clock.strikes(t):
            self.imu.sample(truth)
        if self.encoders.clock.strikes(t):
            self.encoders.sample(truth)
        for g in range(len(self.gauges)):
            if self.gauges[g].clock.strikes(t):
                self.gauges[g].sample()
        self._hand_over(m)

    @jitable
    def _hand_over(self, m: Measurements) -> None:
        for channel in range(len(m.fresh)):
            m.fresh[channel] = 0.0
        for w in range(len(self._wires)):
            wire = self._wires[w]
            if wire.clock.last == m.t:
                if wire.channel == ENCODERS:
                    difference(wire.values, m.t - m.stamps[ENCODERS], self._cutoff, m.q, m.dq)
                copy(wire.target, wire.values)
                m.stamps[wire.channel], m.fresh[wire.channel] = m.t, 1.0

    def _connect(self, sensor: Sensor, table: Sampled, **channels: Array) -> None:
        for name, values in channels.items():
            if table.latency or self._faults.get(name):
                self._sent.append((sensor.clock, self._line(name, table), values))
            else:
                target = self.measurements.channel(name)
                wire = _Wire(channel=CHANNELS.index(name), clock=sensor.clock, values=values, target=target)
                self._wires = [*self._wires, wire]

    def _line(self, name: str, table: Sampled) -> Send:
        """The way to send a channel's samples from Python."""
        receive = self._take_scan if name == "height_scan" else receiver(self.measurements, name, self._cutoff)
        line = Line(receive, table.latency, self._faults.get(name, []))
        self._lines += [line] * (not line.direct)
        return receive if line.direct else line.send

    def _take_scan(self, stamp: float, values: Array) -> None:
        self.scan = self._scanner.scan(stamp, values)
