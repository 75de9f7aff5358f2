"""Pronto's LiDAR odometry as a relative measurement, by equation 45.

    T̃(t_j) = T(t_i) L(t_i)⁻¹ L(t_j)

T is the filter's pose of the base, L is LO's, and t_i is the time of the reference. The first two factors stay the
same until the next reference, so they are kept as one pose, and the history need not reach back to t_i.

A stream of poses does not say which of them were reference clouds. So the first pose is a reference, and so is each
that the filter puts far enough from the one before, as in section 4.5.1. LO's own poses have no say in that, or every
large outlier would become a reference.
"""

import math
from typing import NamedTuple

from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.values import EYE, ZERO, Pose, Vec, at_height, inverse, norm


class Reference(NamedTuple):
    """What is kept of the time t_i."""

    frame: Pose  # T(t_i) L(t_i)⁻¹, which is LO's frame in the filter's world
    place: Vec  # where the filter had the base
    taken: bool


NO_REFERENCE = Reference(Pose(EYE, ZERO), ZERO, False)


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
    if reference.taken and norm(base.p - reference.place) < reach:
        return reference
    if math.isnan(lo.p.z):
        return Reference(_on_the_floor(base) @ inverse(_on_the_floor(lo)), base.p, True)
    return Reference(base @ inverse(lo), base.p, True)


@jitable
def _on_the_floor(pose: Pose) -> Pose:
    return Pose(so3.about_z(so3.heading(pose.R)), at_height(pose.p.xy, 0.0))
