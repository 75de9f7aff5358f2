"""`--protocol unitree`: `LowState` goes out, and a program's `LowCmd` comes back as the command."""

import math
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np

from simbed.bridge.domain import Domain
from simbed.bridge.link import SETTLING, Link
from simbed.bridge.messages import crc_of, fields_in
from simbed.bridge.options import Bridge
from simbed.bridge.remote import presses_of
from simbed.bridge.switcher import Switcher
from simbed.bridge.unitree_states import States
from simbed.maths.values import Array
from simbed.robots.robot import Robot
from simbed.robots.unitree import Family
from simbed.signals import Command, Estimate, HeightScan, Measurements

_NO_POSITION, _NO_VELOCITY = 2e9, 16000.0  # a target of the first or more, or of the second, stands for none
_ONE_EACH = "Lockstep needs one command for every {every} state(s). If it runs on a timer, leave out --lockstep."


class UnitreeLink(Link):
    """The controller. Time starts with the first command, and a command has no stamp, so lockstep counts them."""

    ANSWERS, STATE = "rt/lowcmd", "rt/lowstate"

    def __init__(
        self, bridge: Bridge, domain: Domain, robot: Robot, family: Family, still: Iterator[Measurements], tick: float,
        timeout: float,
    ) -> None:  # fmt: skip
        """`still` gives the measurements of the robot as it stands before time starts."""
        super().__init__(bridge, domain, f"{family.package}/msg/LowCmd", tick, timeout)
        self._fields = fields_in(self._reader.message)
        self._states, self._switcher = States(domain, robot, family, presses_of(bridge.press), tick), Switcher(domain)
        self._still, self._command, self.every = still, Command(len(robot.joints)), self.every or 1
        self._joints, self._motors = np.array(self._states.joints), np.array(self._states.motors)
        self._serial = ~np.isin(self._motors, family.parallel)
        self._sent_at, self._owed = math.nan, 0  # when the newest state went out, and the commands that are due

    def step(self, m: Measurements, estimate: Estimate, velocity: Array, scan: HeightScan | None) -> Command:
        """Publish a tick. The motors follow the newest command until the next."""

        def publish(now: Measurements, t: float, sticks: Array) -> None:
            self._sent_at = perf_counter()
            self._states.publish(self.sent, t, now, estimate.base, sticks)
            self.sent += 1
            self._pace.count()

        def exchange() -> None:
            publish(m, m.t, velocity)
            if not self.bridge.lockstep:
                self._await_in_real_time()
            elif self.sent % (self.every or 1) == 0:
                self._owed += 1
                self._await_answer(lambda: not self._owed, _ONE_EACH.format(every=self.every))

        self._tick(m.t, lambda: self._greet(lambda: publish(next(self._still), -math.inf, np.zeros(3))), exchange)
        return self._command

    def _greet(self, publish_still: Callable[[], None]) -> None:
        count, every = round((self.bridge.warm_up or 0.0) / self.tick), self.every or 1
        if not self.bridge.lockstep:
            self._warm_up_in_real_time(count, publish_still, self.timeout)
            return
        self._await_client(self._states.writer.readers)
        for _ in range(every * max(math.ceil(count / every), 1)):
            publish_still()
            self._wait(self._pace.left())
        if not self._wait(self.timeout, lambda: self._answers):
            self._fail_absent(f"It has had {self.sent} state(s). If it needs more, raise --warm-up or --every.")
        answers = 0
        while answers < self._answers:  # until it has answered all that it is going to
            if (answers := self._answers) > self.sent:
                self._fail("unasked", f"sent more commands than it had states. {_ONE_EACH.format(every=every)}")
            self._wait(SETTLING)

    def _collect(self) -> None:
        self._switcher.serve()
        super()._collect()

    def _take(self, sample: Any) -> None:
        self._latencies.append(perf_counter() - self._sent_at)
        if self.bridge.lockstep and self._t is not None:
            if not self._owed:
                self._fail("unasked", f"sent a command too many {self._when}. {_ONE_EACH.format(every=self.every)}")
            self._owed -= 1
        fields, command = self._fields, self._command
        if (sent := sample.crc) != (right := crc_of(sample)):
            problem = f"sent a command with the CRC {sent:#010x} in place of {right:#010x} {self._when}"
            self._fail("crc", f"{problem}. A real robot ignores such commands. Set the CRC last.")
        motors, joints = fields["motor_cmd"][self._motors], self._joints
        if "mode_pr" in fields.dtype.names and fields["mode_pr"]:
            motors, joints = motors[self._serial], joints[self._serial]
            self.notes[
                "No parallel linkage is simulated, so its joints kept their last command while mode_pr was 1."
            ] = None
        q, dq, tau, kp, kd = values = np.array([motors[name] for name in ("q", "dq", "tau", "kp", "kd")], float)
        if not np.isfinite(values).all():
            self._fail("nan", f"sent NaN or infinity {self._when}.")
        on = motors["mode"] != 0
        if not on.all() and values[2:, ~on].any():
            self.notes["Some commands were for motors whose mode was 0, which stayed off. Set it to 1."] = None
        placed, paced = on & (q < _NO_POSITION), on & (dq != _NO_VELOCITY)
        command.torque[joints], command.position[joints], command.velocity[joints] = on * tau, placed * q, paced * dq
        command.kp[joints], command.kd[joints] = placed * kp, paced * kd
