"""All of a robot's sensors: truth in, measurements out."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

from simbed.hardware.config import Forces, Hardware, Timing
from simbed.maths.compiling import bind, jitable, kernel
from simbed.maths.rows import copy
from simbed.maths.structs import Struct
from simbed.maths.values import GRAVITY, Array, Array1
from simbed.robots.robot import Robot
from simbed.sensors.config import Sampled, SensorsTable
from simbed.sensors.encoders import Encoders
from simbed.sensors.faults import Fault
from simbed.sensors.gauges import Gauge
from simbed.sensors.height_scan import HeightScanner
from simbed.sensors.imu import Imu
from simbed.sensors.lines import Line, receiver
from simbed.sensors.odometry import Odometry
from simbed.sensors.packets import Bus
from simbed.sensors.sensor import STOCK, Clock, Sensor, WhiteNoise
from simbed.signals import CHANNELS, ENCODERS, Measurements
from simbed.world.truth import Truth
from simbed.world.world import World

Send = Callable[[float, Array], None]


class _Wire(Struct):
    """A channel of the body's own sensors. With no latency and no fault it is `direct`, and Python never sees it."""

    channel: int
    clock: Clock
    source: Array1
    bus: Bus
    slow: bool  # whether the samples take the bus
    values: Array1  # the newest to arrive
    sampled: float  # s, when that was sampled
    arrived: float
    direct: bool
    target: Array1


class Rig(Struct):
    """`read` brings `measurements` up to the world's time."""

    imu: Imu
    encoders: Encoders
    gauges: list[Gauge]
    _wires: list[_Wire]

    def __init__(
        self, table: SensorsTable, hardware: Hardware, faults: dict[str, list[Fault]], robot: Robot, world: World,
        seed: int, front_ends: Mapping[str, Any],
    ) -> None:  # fmt: skip
        """Each of `front_ends` has `values`, a `rate`, and a `sample` that says whether there is a new pose."""
        self.measurements = m = Measurements(len(robot.joints), len(robot.feet))
        self._world, self._faults, self._seed, self._reads = world, faults, seed, 0
        self._lines: list[Line] = []
        self._noises: list[WhiteNoise] = []
        self._wires, self._sent = [], list[tuple[_Wire, Send]]()
        self._outward: list[tuple[Clock, Callable[[], Any], Send, Array]] = []  # the sensors that look around
        self._add_body_sensors(table, hardware, robot)

        truth, scale = world.truth, table.noise_scale
        for name, source in (("vo", table.vo), ("lo", table.lo)):
            if source is not None and name in front_ends:
                seen = front_ends[name]
                self._outward.append((Clock(seen.rate, world.tick), seen.sample, self._line(name, source), seen.values))
            elif source is not None:
                odometry = Odometry(name, source, scale, truth, Clock(source.rate, world.tick), seed)
                sample = functools.partial(odometry.sample, truth)
                self._outward.append((odometry.clock, sample, self._line(name, source), odometry.values))
                self._noises.append(odometry.noise)
        scan = table.height_scan
        self.scanner = HeightScanner(scan, scale, faults.get("height_scan", []), robot, world, seed) if scan else None
        self._read_body = bind(self._sample_body, truth, m)
        # Until a late sensor's first sample arrives, it reads as it does on the robot at rest.
        m.q, m.accel = world.pose, GRAVITY * truth.imu_rotation[2]
        m.wrench, m.fsr = truth.wrench * table.ft.enabled, truth.corner_force * table.fsr.enabled

    def _add_body_sensors(self, table: SensorsTable, hardware: Hardware, robot: Robot) -> None:
        truth, scale, seed = self._world.truth, table.noise_scale, self._seed

        def clock(sheet: Sampled, timing: Timing) -> Clock:
            return Clock(sheet.rate or timing.rate, self._world.tick)

        self.imu = imu = Imu(table.imu.figures(), hardware.imu, scale, truth, clock(table.imu, hardware.imu), seed)
        self._connect("imu", imu, table.imu, hardware.imu, {"gyro": imu.values[:3], "accel": imu.values[3:]})
        sheet, timing = table.encoders, hardware.encoders
        self.encoders = encoders = Encoders(sheet, timing, scale, truth, clock(sheet, timing), seed)
        self._connect("encoders", encoders, sheet, timing, {"encoders": encoders.values})
        self._noises.append(encoders.rate_draws)
        self.gauges, torques = [], Forces(**hardware.torques.model_dump())
        for name, own in (("torques", torques), ("ft", hardware.forces), ("fsr", hardware.forces)):
            if (given := getattr(table, name)).enabled:
                gauge = Gauge(name, (given, own), scale, robot, truth, clock(given, own), seed)
                self.gauges = [*self.gauges, gauge]
                self._connect(name, gauge, given, own, {name: gauge.values})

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
        for wire, send in self._sent:
            if wire.arrived == t:
                send(t, wire.values)
        for clock, sample, send, values in self._outward:
            if clock.strikes(t) and sample() is not False:
                send(t, values)
        for line in self._lines:
            line.deliver(t)

    @kernel
    def _sample_body(self, truth: Truth, m: Measurements, t: float) -> None:
        m.dt, m.t = t - m.t, t
        self.imu.tick(truth, t)
        if self.encoders.clock.strikes(t):
            self.encoders.sample(truth)
        for g in range(len(self.gauges)):
            self.gauges[g].tick(t)
        self._hand_over(m)

    @jitable
    def _hand_over(self, m: Measurements) -> None:
        """A sample is stamped with its arrival. The drives difference the angles, so by the times of sampling."""
        for channel in range(len(m.fresh)):
            m.fresh[channel] = 0.0
        for w in range(len(self._wires)):
            wire = self._wires[w]
            fresh, sampled = wire.clock.last == m.t, m.t
            if wire.slow:
                if fresh:
                    wire.bus.send(m.t, wire.source)
                fresh = wire.bus.receive(m.t)
                sampled = wire.bus.sampled
            if fresh and wire.direct:
                if wire.channel == ENCODERS:
                    self.encoders.deliver(wire.values, sampled - wire.sampled, m)
                copy(wire.target, wire.values)
                m.stamps[wire.channel], m.fresh[wire.channel] = m.t, 1.0
            if fresh:
                wire.sampled, wire.arrived = sampled, m.t

    def _connect(self, part: str, sensor: Sensor, table: Sampled, timing: Timing, channels: dict[str, Array]) -> None:
        slow, m = bool(timing.delay or timing.jitter or timing.loss), self.measurements
        self._noises.append(sensor.noise)
        for name, source in channels.items():
            bus = Bus(timing, len(source), self._world.tick, self._seed, part)
            wire = _Wire(
                channel=CHANNELS.index(name), clock=sensor.clock, source=source, bus=bus, slow=slow,
                values=bus.values if slow else source, sampled=math.nan, arrived=math.nan,
                direct=not (table.latency or self._faults.get(name)), target=m.channel(name),
            )  # fmt: skip
            self._wires, self._noises = [*self._wires, wire], self._noises + [bus.noise] * slow
            if not wire.direct:
                self._sent.append((wire, self._line(name, table)))

    def _line(self, name: str, table: Sampled) -> Send:
        """The way to send a channel's samples from Python."""
        m = self.measurements
        receive = receiver(m, name, lambda angles, dt: self.encoders.deliver(angles, dt, m))
        line = Line(receive, table.latency, self._faults.get(name, []))
        self._lines += [line] * (not line.direct)
        return receive if line.direct else line.send
