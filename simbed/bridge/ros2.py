"""`--protocol ros2`: the sensors go out, and a node's `Odometry` comes back as the estimate."""

import math
from collections import deque
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np

from simbed.bridge.domain import Domain
from simbed.bridge.link import Link
from simbed.bridge.odometry import Answer, Converter
from simbed.bridge.options import Bridge
from simbed.bridge.ros2_topics import BEGINNING, Topics
from simbed.estimators.legs import LegKinematics, Legs
from simbed.estimators.setup import Setup
from simbed.signals import BaseEstimate, Measurements

_WARM_UP = 2.0  # s
_REMEMBERED = 5000  # ticks, whose times of sending give an answer's latency
_PATTERN = 3  # answers that show how often a node gives them. Its first may come out of step
_RECENT = 50  # the last gaps of the warm-up, of which the longest is then waited for
_SIM_TIME = "Give each answer the stamp of the sample that it answers, or set use_sim_time."
_RARER = "If it answers less often than it began to, or only after a later sample, pass a larger --every."


class Ros2Link(Link):
    """In lockstep, answers are used in turn, and no tick goes on with one that is `every` ticks old."""

    ANSWERS, STATE = "rt/odom", "rt/imu"

    def __init__(
        self, bridge: Bridge, domain: Domain, setup: Setup, still: Iterator[Measurements], tick: float, timeout: float
    ) -> None:
        """`still` gives the measurements of the robot as it stands before time starts."""
        super().__init__(bridge, domain, "nav_msgs/msg/Odometry", tick, timeout)
        self._topics, self._converter = Topics(domain, setup, tick), Converter(setup, bridge.world_twist, self.notes)
        self._still, self._kinematics, self._out = still, LegKinematics(setup.robot), setup.initial.copy()
        self._queue: deque[Answer] = deque()  # those that are still to be used
        self._used: Answer | None = None
        self._shown: object = None
        self._repeats = 0  # of a stamp, in a row
        self._sent_at = [math.nan] * _REMEMBERED
        self._start_stamp: float | None = None
        self._gaps: deque[int] = deque(maxlen=_RECENT)  # ticks between answers
        self._shown_count, self._held_back = 0, 0  # ticks from their stamps until they were used, in all

    def estimate(self, m: Measurements, legs: Legs) -> BaseEstimate:
        """Publish a tick. Between two answers the estimate is the older one."""
        self._tick(m.t, self._greet, lambda: self._exchange(m, legs))
        return self._out

    def _greet(self) -> None:
        count = round((_WARM_UP if self.bridge.warm_up is None else self.bridge.warm_up) / self.tick)
        if self.bridge.lockstep:
            self._await_client(self._topics.subscribers, self._topics.show_clock)
            self._warm_up_in_lockstep(max(count, 1))
        else:
            self._warm_up_in_real_time(count, self._publish_still, self.timeout + count * self.tick)
            self._used = self._queue.pop()
            self._queue.clear()
        self._start_stamp = BEGINNING / 1e9 + self.sent * self.tick

    def _publish_still(self) -> None:
        self._publish(m := next(self._still), self._kinematics.update(m))

    def _warm_up_in_lockstep(self, count: int) -> None:
        """It has the same samples every time. They go at a real robot's pace until the node can be waited for."""
        needed = 1 if self.every else _PATTERN
        for _ in range(count):
            self._publish_still()
            if self._used is not None or self._wait(self._pace.left(), lambda: len(self._queue) >= needed):
                self._catch_up()
        if self._used is None:
            if not self._wait(self.timeout, lambda: len(self._queue) >= needed):
                self._fail_absent(f"It has had {count} samples. If it needs more, raise --warm-up.")
            self._catch_up()
        if self.bridge.every is None:  # it may have settled to a shorter gap than it began with
            self.every = max(self._gaps, default=self.every)

    def _catch_up(self) -> None:
        if self.every is None:
            self.every = max(self._queue[_PATTERN - 1].tick - self._queue[_PATTERN - 2].tick, 1)
        while self._used is None or self.sent - 1 - self._used.tick >= self.every:
            self._await_answer(lambda: self._queue, _RARER)
            last, self._used = self._used, self._queue.popleft()
            if last is not None and self._used.tick > last.tick:
                self._gaps.append(self._used.tick - last.tick)
            self._repeats = self._repeats + 1 if last is not None and self._used.tick <= last.tick else 0
            if self._repeats > _REMEMBERED // 50:
                self._fail("stamp", f"kept repeating an old stamp {self._when}. {_SIM_TIME}")

    def _publish(self, m: Measurements, legs: Legs) -> None:
        self._sent_at[self.sent % _REMEMBERED] = perf_counter()
        self._topics.publish(self.sent, m, legs)
        self.sent += 1
        self._pace.count()

    def _exchange(self, m: Measurements, legs: Legs) -> None:
        self._publish(m, legs)
        if self.bridge.lockstep:
            self._catch_up()
        else:
            self._await_in_real_time()
            while self._queue:
                self._used = self._queue.popleft()
                self._check(self._used)
        if self._used is not self._shown and self._used is not None:
            self._check(self._used)
            self._converter.convert(self._used, legs, self._out)
            self._held_back += (self.sent - 1 - self._used.tick) * (self._shown is not None)
            self._shown, self._shown_count = self._used, self._shown_count + 1

    def _take(self, sample: Any) -> None:
        count = self._topics.count_of(stamp := sample.header.stamp)
        if max(self.sent - _REMEMBERED, 0) <= count < self.sent:
            self._latencies.append(perf_counter() - self._sent_at[count % _REMEMBERED])
        elif count < 0 and (self.sent == 0 or self._used is None) and self.bridge.lockstep and self._answers < 100:
            return  # from before it had the time
        elif self.bridge.lockstep and not 0 <= count < self.sent:
            seconds = stamp.sec + 1e-9 * stamp.nanosec
            self._fail("stamp", f"sent the stamp {seconds:.3f} s, which no sample had, {self._when}. {_SIM_TIME}")
        elif not self.bridge.lockstep and self._t is not None:
            self.notes[f"Some of the node's stamps match no sample, so their latency is unknown. {_SIM_TIME}"] = None
        self._queue.append(Answer.of(sample, count))

    def _check(self, answer: Answer) -> None:
        numbers = answer.numbers
        if not (size := np.abs(numbers).max()) < 1e100:
            self._fail("nan", f"sent {f'{size:.0e}' if math.isfinite(size) else 'NaN or infinity'} {self._when}.")
        if abs((length := np.linalg.norm(numbers[3:7])) - 1) > 0.01:
            self._fail("nan", f"sent a quaternion of length {length:.3g} {self._when}.")

    def figures(self) -> dict[str, Any]:
        """With the stamp at which t is 0, and the delay that lockstep has added."""
        held = 1e3 * self.tick * self._held_back / max(self._shown_count, 1) if self.bridge.lockstep else None
        return super().figures() | {"start_stamp": self._start_stamp, "held_back_ms": held}
