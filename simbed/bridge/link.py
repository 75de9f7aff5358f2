"""What both protocols share: waiting for a client, noticing that it has failed, and timing its answers."""

from array import array
from collections.abc import Callable
from time import perf_counter
from typing import Any, NoReturn

import numpy as np

from simbed.bridge.domain import Domain
from simbed.bridge.options import Bridge
from simbed.bridge.pacing import Pace
from simbed.bridge.program import Program
from simbed.errors import PartError

SETTLING = 0.3  # s without news after which a client is taken to have no more
_WATCH = 0.02  # s between looks at the client's health
_SILENCE = 1.0  # s with no answer that end a run in real time
_SUSPECT = 0.1  # s with no answer, at least, after which a fall is put down to that
_STATUSES = {"absent": "hung", "stalled": "hung", "nan": "diverged"}  # of each failure; any other is a crash


class _Interrupt(Exception):
    pass


class Link:
    """One client. A protocol gives the topics, `_take` for each answer, and `_greet` to come before the first tick."""

    ANSWERS: str  # the topic that the client writes
    STATE: str  # one that only the robot may

    def __init__(self, bridge: Bridge, domain: Domain, answer: str, tick: float, timeout: float) -> None:
        self.bridge, self.domain, self.tick, self.timeout = bridge, domain, tick, timeout
        self.program: Program | None = None
        self.keep_going: Callable[[], bool] = lambda: True
        self.notes: dict[str, None] = {}  # sentences, each once
        self.every, self.interrupted = bridge.every, False
        self.failure: str | None = None
        self.sent = 0  # ticks that have been published, with those before time started
        self._answers, self._reader = 0, domain.reader(self.ANSWERS, answer)
        self._t: float | None = None  # until time starts
        self._pace, self._latencies = Pace(tick), array("f")
        self._watched, self._joined, self._heard, self._longest_gap = 0.0, False, 0, 0

    def _take(self, sample: Any) -> None:
        raise NotImplementedError

    def _collect(self) -> None:
        for sample in self._reader.samples():
            if self._t is not None:
                self._longest_gap = max(self._longest_gap, self.sent - self._heard)
            self._answers, self._heard = self._answers + 1, self.sent
            self._take(sample)

    def _wait(self, seconds: float, done: Callable[[], object] = lambda: False) -> bool:
        """Take answers until `done`, or for that long. Returns whether it is."""
        end = perf_counter() + seconds
        while True:
            self._collect()
            if done():
                return True
            if (now := perf_counter()) > self._watched + _WATCH:
                self._watched = now
                self._watch()
            if now >= end:
                return False
            if self.bridge.lockstep or self._t is None:  # a process that sleeps may wake several ticks late
                self.domain.wait(min(end - now, _WATCH))

    def _watch(self) -> None:
        if not self.keep_going():
            self.interrupted = True
            raise _Interrupt
        writers = self._reader.writers()
        left = self._joined and not writers and self._t is not None
        if self.program is not None and (ending := self.program.ending(wait=left)):
            words = self.program.last_words()
            self._fail("died", f"{ending} {self._when}." + f" Its last line was: {words}" * bool(words))
        if left:
            self._fail("died", f"left the DDS domain {self._when}.")
        if writers > 1 and self._t is not None:
            self._fail("two", f"was not alone {self._when}: {writers} programs write {self.ANSWERS}. Stop the others.")
        self._joined = writers > 0

    def _await_client(self, readers: Callable[[], int], meanwhile: Callable[[], None] = lambda: None) -> None:
        """For lockstep, in which no sample may be missed: until it has subscribed to all that it is going to."""
        end, known = perf_counter() + self.timeout, 0
        while True:
            meanwhile()
            self._wait(SETTLING)
            known, before = readers() * self._joined, known
            if known and known == before:
                return
            if perf_counter() > end and not known:
                self._fail_absent()

    def _warm_up_in_real_time(self, count: int, publish_still: Callable[[], None], patience: float) -> None:
        """The warm-up counts from when the client joins, and lasts until it has answered or `patience` s are up."""
        end = perf_counter() + patience
        while count > 0 or not self._answers:
            publish_still()
            self._wait(self._pace.left())
            count -= self._joined
            if perf_counter() > end and not self._answers:
                self._fail_absent()

    def _fail_absent(self, hint: str = "") -> NoReturn:
        place = f"domain {self.domain.number} of {self.bridge.interface or 'loopback'}"
        others = ", ".join(sorted(self.domain.published())[:8])
        if self.ANSWERS in self.domain.published() and not self._joined:
            hint = f"Its type there is {self.domain.published()[self.ANSWERS]}, which is not this robot's."
        elif not self._joined:
            hint = f"It writes only {others}." if others else "Check its domain and its interface."
        hint = hint or f"Check that it reads {self.STATE}."
        self._fail("absent", f"gave no answer on {self.ANSWERS} in {self.timeout:g} s, on {place}. {hint}")

    def _await_answer(self, done: Callable[[], object], hint: str) -> None:
        if not self._wait(self.timeout, done):
            self._fail("stalled", f"gave no answer for {self.timeout:g} s {self._when}. {hint}")

    def _await_in_real_time(self) -> None:
        """For up to half the tick, which leaves time for the rest of it. A later answer is used at a later tick."""
        self._wait(self._pace.left(0.5), lambda: self._heard == self.sent)
        if (silence := (self.sent - self._heard) * self.tick) > min(self.timeout, _SILENCE):
            self._fail("stalled", f"gave no answer for {silence:.2f} s, up to t = {self._t:.3f} s.")

    @property
    def _when(self) -> str:
        return "before the start" if self._t is None else f"at t = {self._t:.3f} s"

    def _fail(self, failure: str, sentence: str) -> NoReturn:
        self.failure = failure
        self._error = PartError(_STATUSES.get(failure, "crashed"), sentence)
        raise self._error

    def _tick(self, t: float, greet: Callable[[], None], exchange: Callable[[], None]) -> None:
        """A failure that was seen between two ticks is raised at the next."""
        if self.failure is not None:
            raise self._error
        try:
            if self._t is None:
                greet()
                self._pace, self._latencies, self._answers = Pace(self.tick), array("f"), 0
            self._t = t
            exchange()
        except _Interrupt:
            return

    def idle(self) -> None:
        """In real time, wait until the next tick is due."""
        if not self.bridge.lockstep and self.failure is None:
            try:
                self._wait(self._pace.left())
            except (_Interrupt, PartError):
                return

    def last_failure(self) -> PartError | None:
        """At the end. In real time a robot can fall before its client's silence has run out, and that is the cause."""
        silence = (self.sent - self._heard) * self.tick
        suspect = not self.bridge.lockstep and silence > max(_SUSPECT, 3 * self._longest_gap * self.tick)
        if self.failure is None and suspect:
            self.failure, self._error = "stalled", PartError("hung", f"gave no answer for the last {silence:.2f} s.")
        return None if self.failure is None else self._error

    def figures(self) -> dict[str, Any]:
        """As summary.json holds them."""
        pace, bridge, latencies = self._pace, self.bridge, 1e3 * np.array(self._latencies, float)
        shares = {"latency_ms": 50, "latency_p99_ms": 99, "latency_max_ms": 100}
        started = self._t is not None
        return {
            "protocol": bridge.protocol, "lockstep": bridge.lockstep, "domain": self.domain.number,
            "interface": bridge.interface or "loopback", "failure": self.failure, "answers": self._answers,
            "every": self.every if bridge.lockstep else None, "rate": pace.rate() if started else None,
            "late": min(pace.late / pace.ticks, 1.0) if started and pace.ticks and not bridge.lockstep else None,
            **{key: float(np.percentile(latencies, p)) if latencies.size else None for key, p in shares.items()},
        }  # fmt: skip
