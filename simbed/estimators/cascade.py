"""The cascade: contact, then base, then centre of mass. In each stage one estimator drives and any number shadow."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from simbed.errors import FAILURES, failure_of
from simbed.estimators.built_in import Estimator
from simbed.estimators.legs import LegKinematics
from simbed.maths.compiling import bind, called, clock, jitable, kernel
from simbed.maths.records import Record
from simbed.maths.rows import copy
from simbed.maths.values import EYE, Array, Array1, Mat, Pose, cross, mat, vec
from simbed.robots.robot import Robot
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Estimate, Measurements

Output = TypeVar("Output", bound=Record)
_TIMED = 13  # one step in so many is timed, since that takes a third longer. The first, which starts up, is not
_SKEW = 1e-3  # how far RᵀR may be from the identity. Single precision, even multiplied up for long, stays within it


class Member(Generic[Output]):
    """One estimator, timed and guarded. Once it fails it has a `failure`, which says how, and its output is NaN.

    Its `status` is then "crashed" if it gave no estimate, and "diverged" if it gave one that cannot be.
    """

    def __init__(self, name: str, estimator: Any, output: Output, failure: str | None = None) -> None:
        self.name, self.estimator, self.output = name, estimator, output
        self.failure: str | None = None
        self.status = "ok"
        self.seconds, self.steps = 0.0, 0  # of the steps that were timed
        self.calls = [called(self._step)]
        self.on_change: Callable[[], None] = lambda: None  # of `calls`
        self._checked = {BaseEstimate: 18, ComEstimate: 6}.get(type(output), len(output.data))
        self._take: Any = _copy_base_unless_lost if isinstance(output, BaseEstimate) else copy_unless_lost
        if failure is not None:
            self._fail("crashed", failure)

    def connect(self, m: Measurements, *inputs: Record, copied: bool = False) -> None:
        """Say what it steps on. With `copied` it gets copies of them, so it cannot change the run."""
        given = m, *inputs
        self._m, self._inputs = m, [record.copy() for record in given] if copied else given
        pairs = zip(self._inputs, given, strict=True)
        self.refresh = [called(bind(_copy, own.data, record.data)) for own, record in pairs if copied]

    def _step(self) -> None:
        estimator, kind = self.estimator, type(self.output)
        try:
            result = estimator.step(*self._inputs)
        except FAILURES as error:  # caught here, so that the message names a line of the estimator's own file
            return self.blame(error)
        if not isinstance(result, kind) or result.data.shape != self.output.data.shape:
            self._fail("crashed", f"returned a {type(result).__name__}, not this robot's {kind.__name__}")
        elif self._take(self.output, result, self._checked):
            self._lost(result)
        elif getattr(type(estimator), "step", None) is Estimator.step:
            keep = called(bind(self._take, self.output, result, self._checked), bind(self._lost, result))
            self.calls = [*estimator.calls(*self._inputs), keep]
            self.on_change()

    def _lost(self, result: Record) -> None:
        if isinstance(result, BaseEstimate) and np.isfinite(result.data[: self._checked]).all():
            self.reject(f"a rotation that is not one ({_flaw(np.array(result.rotation))})")
        else:
            self.reject("NaN or infinity")

    def reject(self, what: str) -> None:
        """Give it up, for having returned `what`."""
        self._fail("diverged", f"returned {what} at t = {self._m.t:.3f} s")

    def blame(self, error: BaseException) -> None:
        """Give it up, for having raised `error`."""
        self._fail(*failure_of(error, self._m.t))

    def _fail(self, status: str, reason: str) -> None:
        self.status, self.failure, self.calls, self.refresh = status, reason, [], []
        self.output.data.fill(np.nan)
        self.on_change()


def _flaw(R: Array) -> str:
    with np.errstate(all="ignore"):
        skew = np.linalg.norm(R.T @ R - np.eye(3))
        return f"its determinant is {np.linalg.det(R):.4g}, and R^T R is {skew:.2g} from the identity"


def step_all(members: Sequence[Member[Any]], timed: bool = False) -> None:
    """Bring each one's output up to date, in turn."""
    for member in members:
        for refresh, _ in member.refresh:
            refresh()
        started = clock()
        try:
            for first, then in member.calls:
                if first():
                    then()
        except FAILURES as error:
            member.blame(error)
        if timed:
            member.seconds, member.steps = member.seconds + clock() - started, member.steps + 1


class Stage(Generic[Output]):
    """The first member drives."""

    def __init__(self, members: list[Member[Output]]) -> None:
        self.members, self.driver = members, members[0]

    def connect(self, m: Measurements, *inputs: Record) -> list[Member[Any]]:
        """Returns the members in the order that they step: the driver, which could change its inputs, is last."""
        for member in self.members:
            member.connect(m, *inputs, copied=member is not self.driver)
        return [*self.members[1:], self.driver]


class Cascade:
    """`step` turns the measurements `m` into `estimate`, that of the three drivers."""

    def __init__(
        self, robot: Robot, m: Measurements, contact: Stage[ContactEstimate], base: Stage[BaseEstimate],
        com: Stage[ComEstimate],
    ) -> None:  # fmt: skip
        self.contact, self.base, self.com = contact, base, com
        self.estimate = estimate = Estimate(contact.driver.output, base.driver.output, com.driver.output)
        kinematics = LegKinematics(robot)
        self.legs, self.move_legs = kinematics.legs, bind(kinematics.fill, m, kinematics.legs)
        self._members = contact.connect(m, self.legs) + base.connect(m, self.legs, estimate.contact)
        self._members += com.connect(m, self.legs, estimate.contact, estimate.base)
        self._smooth = Estimate(estimate.contact, BaseEstimate(), ComEstimate())
        # The CoM is in the base estimator's world, unless it is the true one.
        own = getattr(com.driver.estimator, "true_base_position", estimate.base.position)
        self._place_com = bind(_copy, estimate.com.base_position, own)
        self._base_estimator, self._steps = base.driver.estimator, 0
        for member in self._members:
            member.on_change = self._gather
        self._gather()

    def _gather(self) -> None:
        """All members' calls in one list, which is quicker to go through; and the drivers that have failed."""
        self._calls = [(*call, k) for k, each in enumerate(self._members) for call in each.refresh + each.calls]
        self.failures = [stage.driver for stage in (self.contact, self.base, self.com) if stage.driver.failure]

    def step(self) -> Estimate:
        """Step the three stages in turn. Returns the estimate for a controller."""
        self.move_legs()
        self._steps += 1
        if self._steps % _TIMED == 2:
            step_all(self._members, timed=True)
        else:
            try:
                for first, then, k in self._calls:  # noqa: B007
                    if first():
                        then()
            except FAILURES as error:
                self._members[k].blame(error)
                step_all(self._members[k + 1 :])
        self._place_com()
        if self.failures:
            return self.estimate
        try:
            if (frame := getattr(self._base_estimator, "control_frame", None)) is None:
                return self.estimate
            frame = frame if isinstance(frame, Pose) else Pose(mat(frame[0]), vec(frame[1]))
            if not _into_frame(frame, self.estimate.base, self.estimate.com, self._smooth.base, self._smooth.com):
                self.base.driver.reject("a control_frame whose rotation is not one")
        except FAILURES as error:
            self.base.driver.blame(error)
        return self._smooth


@kernel
def _copy(target: Array1, source: Array1) -> None:
    copy(target, source)


@kernel
def copy_unless_lost(target: Record, source: Record, checked: int) -> bool:
    """Copy a record; or return True, if one of its first `checked` numbers is NaN or infinite."""
    for i in range(checked):
        if not math.isfinite(source.data[i]):
            return True
    copy(target.data, source.data)
    return False


@jitable
def _is_rotation(R: Mat) -> bool:
    skew = R.T @ R - EYE
    return skew.x @ skew.x + skew.y @ skew.y + skew.z @ skew.z < _SKEW * _SKEW and R.x @ cross(R.y, R.z) > 0


@kernel
def _copy_base_unless_lost(target: BaseEstimate, source: BaseEstimate, checked: int) -> bool:
    """Likewise, and also if its rotation is scaled, sheared or mirrored."""
    return not _is_rotation(source.rotation) or copy_unless_lost(target, source, checked)


@kernel
def _into_frame(frame: Pose, base: BaseEstimate, com: ComEstimate, to_base: BaseEstimate, to_com: ComEstimate) -> bool:
    """The estimate in a smooth frame, which a base estimator keeps apart from the world that it corrects.

    Returns whether the frame's rotation is one.
    """
    copy(to_base.data, base.data)
    to_base.position, to_base.rotation = frame @ base.position, frame.R @ base.rotation
    to_base.velocity, to_com.velocity, to_com.force = (
        frame.R @ base.velocity,
        frame.R @ com.velocity,
        frame.R @ com.force,
    )
    to_com.position, to_com.dcm, to_com.base_position = frame @ com.position, frame @ com.dcm, frame @ com.base_position
    return _is_rotation(frame.R)
