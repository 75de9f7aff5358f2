"""The cascade: contact, then base, then centre of mass. In each stage one estimator drives and any number shadow."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from simbed.errors import raised
from simbed.estimators.legs import LegKinematics
from simbed.maths.compiling import clock, kernel
from simbed.maths.linear import copy
from simbed.maths.records import Record
from simbed.maths.values import Pose, mat, vec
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
            self._result = result
        if not keep_if_finite(self.output, result, self._checked):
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
            for own, record in zip(self._copies, (m, *inputs), strict=True):
                own.data[:] = record.data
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

    def step(self, m: Measurements) -> Estimate:
        """Step the three stages in turn. Returns the estimate for a controller."""
        contact, base, com = self.estimate
        legs = self._kinematics.update(m)
        self.contact.step(m, legs)
        self.base.step(m, legs, contact)
        self.com.step(m, legs, contact, base)
        com.base_position[:] = getattr(self.com.driver.estimator, "base_position", base.position)
        frame = getattr(self.base.driver.estimator, "control_frame", None)
        if frame is None:
            return self.estimate
        frame = frame if isinstance(frame, Pose) else Pose(mat(frame[0]), vec(frame[1]))
        _into_frame(frame, base, com, self._smooth.base, self._smooth.com)
        return self._smooth

    @property
    def failed(self) -> bool:
        """Whether a driver has failed."""
        return bool(self.contact.driver.failure or self.base.driver.failure or self.com.driver.failure)


@kernel
def keep_if_finite(target: Record, source: Record, checked: int) -> bool:
    """Copy a record, unless one of its first `checked` numbers is NaN or infinite."""
    for i in range(checked):
        if not math.isfinite(source.data[i]):
            return False
    copy(target.data, source.data)
    return True


@kernel
def _into_frame(frame: Pose, base: BaseEstimate, com: ComEstimate, to_base: BaseEstimate, to_com: ComEstimate) -> None:
    """The estimate in a smooth frame, which a base estimator keeps apart from the world that it corrects."""
    copy(to_base.data, base.data)
    to_base.position, to_base.rotation = frame @ base.position, frame.R @ base.rotation
    to_base.velocity, to_com.velocity, to_com.force = (
        frame.R @ base.velocity,
        frame.R @ com.velocity,
        frame.R @ com.force,
    )
    to_com.position, to_com.dcm, to_com.base_position = frame @ com.position, frame @ com.dcm, frame @ com.base_position
