"""The cascade: contact, then base, then centre of mass. In each stage one estimator drives and any number shadow."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from simbed.binding import bind, repeated
from simbed.errors import raised
from simbed.estimators.legs import LegKinematics
from simbed.kernels import Array, add, clock, kernel, store, store_if_finite
from simbed.lie import so3
from simbed.records import Record
from simbed.robots.robot import Robot
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Estimate, Measurements

Output = TypeVar("Output", bound=Record)


class Member(Generic[Output]):
    """One estimator, timed and guarded. Once it raises or returns NaN it has `failure`, and its output is NaN."""

    def __init__(self, name: str, estimator: Any, output: Output, failure: str | None = None) -> None:
        self.name, self.estimator, self.output = name, estimator, output
        self.failure: str | None = None
        self.seconds, self.steps = 0.0, 0
        self._result: object = self  # the record that it last returned; most return the same one every time
        self._checked = {BaseEstimate: 18, ComEstimate: 6}.get(type(output), len(output.data))
        if failure is not None:
            self._fail(failure)

    def step(self, m: Measurements, *inputs: Record) -> None:
        """Bring `output` up to date."""
        if self.failure is not None:
            return
        started = clock()
        try:
            result = self.estimator.step(m, *inputs)
        except Exception as error:  # the estimator may be anyone's
            return self._fail(raised(error, f"at t = {m.t:.3f} s"))
        self.seconds += clock() - started
        self.steps += 1
        if result is not self._result:
            if not isinstance(result, type(self.output)) or result.data.shape != self.output.data.shape:
                return self._fail(f"returned a {type(result).__name__}, not this robot's {type(self.output).__name__}")
            self._result, self._keep = result, bind(store_if_finite, self.output.data, result.data, self._checked)
        if not self._keep():
            self._fail(f"returned NaN or infinity at t = {m.t:.3f} s")

    def _fail(self, reason: str) -> None:
        self.failure = reason
        self.output.data.fill(np.nan)


class Stage(Generic[Output]):
    """The first member drives. Shadows get copies of their inputs, so they cannot change the run."""

    def __init__(self, members: list[Member[Output]]) -> None:
        self.members = members
        self.driver, *self._shadows = members
        self._copies: list[Any] = []
        self.step: Callable[..., None] = self._step_all if self._shadows else self.driver.step

    def _step_all(self, m: Measurements, *inputs: Record) -> None:
        for shadow in self._shadows:
            self._copies = self._copies or [record.copy() for record in (m, *inputs)]
            for copy, record in zip(self._copies, (m, *inputs), strict=True):
                copy.data[:] = record.data
            shadow.step(*self._copies)
        self.driver.step(m, *inputs)


class Cascade:
    """`step` turns measurements into `estimate`, that of the three drivers."""

    def __init__(
        self,
        robot: Robot,
        contact: Stage[ContactEstimate],
        base: Stage[BaseEstimate],
        com: Stage[ComEstimate],
    ) -> None:
        self.contact, self.base, self.com = contact, base, com
        self.estimate = Estimate(contact.driver.output, base.driver.output, com.driver.output)
        self._kinematics = LegKinematics(robot)
        self._smooth = Estimate(self.estimate.contact, BaseEstimate(), ComEstimate())
        self._frame = np.zeros((4, 3))

    def step(self, m: Measurements) -> Estimate:
        """Step the three stages in turn. Returns the estimate for a controller."""
        contact, base, com = self.estimate
        legs = self._kinematics.update(m)
        self.contact.step(m, legs)
        self.base.step(m, legs, contact)
        self.com.step(m, legs, contact, base)
        com.base_position[:] = getattr(self.com.driver.estimator, "base_position", base.position)
        frame = getattr(self.base.driver.estimator, "control_frame", None)
        return self.estimate if frame is None else self._moved(*frame)

    def _moved(self, rotation: Array, offset: Array) -> Estimate:
        """The estimate in a smooth frame, which a base estimator keeps apart from the world that it corrects."""
        self._frame[:3], self._frame[3] = rotation, offset
        self._move()
        return self._smooth

    @repeated
    def _move(self) -> Callable[[], None]:
        _, base, com = self._smooth
        copies = (base.data, com.data), (self.estimate.base.data, self.estimate.com.data)
        vectors, points = (
            (base.velocity, com.velocity, com.force),
            (base.position, com.position, com.dcm, com.base_position),
        )
        return bind(_into_frame, self._frame, *copies, base.rotation, vectors, points)

    @property
    def failed(self) -> bool:
        """Whether a driver has failed."""
        return bool(self.contact.driver.failure or self.base.driver.failure or self.com.driver.failure)


@kernel
def _into_frame(frame: Array, targets: Any, sources: Any, rotation: Array, vectors: Any, points: Any) -> None:
    for k in range(len(targets)):
        store(targets[k], sources[k])
    store(rotation, so3.times(frame, rotation))
    for vector in vectors + points:
        store(vector, so3.apply(frame, vector))
    for point in points:
        add(point, frame[3], 1.0)
