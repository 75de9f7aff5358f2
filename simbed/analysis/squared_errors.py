"""An estimate's squared errors, row by row. They are named after the figures that are their root means."""

import math
from typing import NamedTuple

import numpy as np

from simbed.maths import linear, so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.rows import copy
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import GRAVITY, Array, Array1, Array2, Indices, Mat, Pose, clip, norm
from simbed.signals import BaseEstimate, ComEstimate
from simbed.world.truth import Truth

NEES_DEGREES = 5  # two of tilt and three of velocity
_DEGREES = 180.0 / math.pi


class _Absolute(NamedTuple):
    ate_pos: float
    ate_rot_deg: float
    vel_rmse: float
    tilt_rmse_deg: float
    nees: float  # not a square; NaN without a positive definite covariance


class _Relative(NamedTuple):
    rpe_pos: float
    rpe_rot_deg: float


class _OfCom(NamedTuple):
    pos_rmse: float
    vel_rmse: float
    dcm_rmse: float
    force_rmse: float
    force_xy_rmse: float


def com_errors(truth: Truth, com: ComEstimate) -> dict[str, Array]:
    """For a block of each."""
    _ComComparison(found=(found := np.empty((len(truth.data), len(_OfCom._fields))))).run(truth, com)
    return dict(zip(_OfCom._fields, found.T, strict=True))


def absolute_errors(truth: Truth, base: BaseEstimate) -> dict[str, Array]:
    """For a block of each."""
    found, S = np.empty((len(truth.data), len(_Absolute._fields))), np.zeros((NEES_DEGREES, NEES_DEGREES))
    _Comparison(found=found, S=S, error=np.zeros(len(S)), solved=np.zeros(len(S))).run(truth, base)
    return dict(zip(_Absolute._fields, found.T, strict=True))


def relative_errors(true: Array, estimated: Array, starts: Array, ends: Array) -> dict[str, Array]:
    """Of the motion from each of the rows `starts` to that of `ends`. A row is a pose's twelve numbers."""
    found = np.empty((len(starts), len(_Relative._fields)))
    _Pairs(found=found, true=as_list(true, 12), estimated=as_list(estimated, 12), starts=starts, ends=ends).run()
    return dict(zip(_Relative._fields, found.T, strict=True))


@jitable
def _squared_angle(R: Mat) -> float:
    turn = _DEGREES * so3.log(R)
    return turn @ turn


class _Comparison(Struct):
    found: list[_Absolute]
    S: Array2
    error: Array1
    solved: Array1

    @kernel
    def run(self, truths: Truth, bases: BaseEstimate) -> None:
        S, error, solved = self.S, self.error, self.solved
        for k in range(len(truths)):
            truth, base = truths[k], bases[k]
            miss = base.position - truth.position
            velocity = truth.rotation.T @ truth.velocity - base.rotation.T @ base.velocity
            up = base.rotation @ truth.rotation.z  # the true vertical, in the estimate's world
            tilt, nees = _DEGREES * math.atan2(norm(up.xy), up.z), math.nan
            if base.covariance[0, 0] > 0.0:
                error[0], error[1], (error[2], error[3], error[4]) = up.y, -up.x, velocity
                for i in range(NEES_DEGREES):
                    for j in range(i + 1):
                        S[i, j] = base.covariance[i + (i >= 2), j + (j >= 2)]  # without yaw
                copy(solved, error)
                linear.solve(S, solved)
                nees = 0.0
                for i in range(NEES_DEGREES):
                    nees += error[i] * solved[i] / NEES_DEGREES
            angle = _squared_angle(base.rotation @ truth.rotation.T)
            self.found[k] = _Absolute(miss @ miss, angle, velocity @ velocity, tilt * tilt, nees)


class _ComComparison(Struct):
    found: list[_OfCom]

    @kernel
    def run(self, truths: Truth, coms: ComEstimate) -> None:
        for k in range(len(truths)):
            truth, com = truths[k], coms[k]
            position, velocity, force = (
                com.position - truth.com,
                com.velocity - truth.com_velocity,
                com.force - truth.push,
            )
            lead = math.sqrt(clip(truth.com.z - truth.zmp.z, 0.0, math.inf) / GRAVITY)  # NaN in flight
            dcm = (
                position + lead * velocity if math.isnan(com.dcm.x) else com.dcm - truth.com - lead * truth.com_velocity
            )
            self.found[k] = _OfCom(
                position @ position, velocity @ velocity, dcm @ dcm, force @ force, force.xy @ force.xy
            )


class _Pairs(Struct):
    found: list[_Relative]
    true: list[Pose]
    estimated: list[Pose]
    starts: Indices
    ends: Indices

    @kernel
    def run(self) -> None:
        for k in range(len(self.found)):
            start, end = self.starts[k], self.ends[k]
            true, moved = (
                _between(self.true[start], self.true[end]),
                _between(self.estimated[start], self.estimated[end]),
            )
            self.found[k] = _Relative((moved.p - true.p) @ (moved.p - true.p), _squared_angle(moved.R @ true.R.T))


@jitable
def _between(start: Pose, end: Pose) -> Pose:
    return Pose(start.R.T @ end.R, start.R.T @ (end.p - start.p))
