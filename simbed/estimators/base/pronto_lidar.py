"""Pronto's LiDAR odometry as a relative measurement, by equation 45.

    T̃(t_j) = T(t_i) L(t_i)⁻¹ L(t_j)

T is the filter's pose of the base, L is LO's, and t_i is the time of the reference. The first two factors stay the
same until the next reference, so they are kept as one pose, and the history need not reach back to t_i.

A stream of poses does not say which of them were reference clouds. So the first pose is a reference, and so is each
that the filter puts far enough from the one before, as in section 4.5.1. LO's own poses have no say in that, or every
large outlier would become a reference.

The paper's reference cloud has no error of its own, but a pose in a stream has, and it would stay for good. So the two
factors are averaged over the last poses. For the first reference, that is while the robot has hardly moved.
"""

import math
from typing import NamedTuple

from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.values import EYE, ZERO, Pose, Vec, at_height, inverse, norm

_AVERAGED, _UNMOVED = 20, 0.15  # poses; m


class Reference(NamedTuple):
    """What is kept of the time t_i."""

    frame: Pose  # T(t_i) L(t_i)⁻¹, which is LO's frame in the filter's world
    place: Vec  # where the filter had the base
    mean: Pose  # of T L⁻¹ over the last poses, which is the next frame
    poses: int  # so far
    settled: bool  # whether the first frame is


NO_REFERENCE = Reference(Pose(EYE, ZERO), ZERO, Pose(EYE, ZERO), 0, False)


@jitable
def in_world(reference: Reference, lo: Pose) -> Pose:
    """Equation 45. A planar pose, which has NaN for its height, stays planar."""
    if math.isnan(lo.p.z):
        pose = reference.frame @ _on_the_floor(lo)
        return Pose(pose.R, at_height(pose.p.xy, math.nan))
    return reference.frame @ lo


@jitable
def renewed(reference: Reference, base: Pose, lo: Pose, reach: float) -> Reference:
    """The reference from now on, given the filter's pose and LO's of one instant."""
    if math.isnan(lo.p.z):
        base, lo = _on_the_floor(base), _on_the_floor(lo)
    poses, expected = reference.poses + 1, reference.mean @ lo
    share = 1.0 / min(poses, _AVERAGED)
    between = Pose(
        so3.exp(share * so3.log(base.R @ expected.R.T)) @ expected.R, expected.p + share * (base.p - expected.p)
    )
    mean, place = between @ inverse(lo), reference.place if reference.poses else base.p
    away = norm(base.p - place)
    if not reference.settled:
        return Reference(mean, place, mean, poses, poses >= _AVERAGED or away > _UNMOVED)
    if away < reach:
        return Reference(reference.frame, place, mean, poses, True)
    return Reference(mean, base.p, mean, poses, True)


@jitable
def _on_the_floor(pose: Pose) -> Pose:
    return Pose(so3.about_z(so3.heading(pose.R)), at_height(pose.p.xy, 0.0))
