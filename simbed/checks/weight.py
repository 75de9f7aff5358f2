"""The feet's forces and the joint torques, against the robot's weight. All else must be right by now."""

import numpy as np

from simbed.checks import relations
from simbed.checks.corrections import Corrections
from simbed.checks.findings import Findings
from simbed.checks.loads import Source, columns_of, sources_of
from simbed.checks.series import STEP, known_rows, moving_mean
from simbed.checks.witnesses import Witnesses
from simbed.estimators.legs import LegKinematics
from simbed.logs.columns import named
from simbed.maths.values import Array
from simbed.recordings.store import Columns
from simbed.signals import Measurements

_ZERO = 0.33  # of a foot's share of the weight, that it may read in the air
_CARRIED = 0.55, 1.7  # of the weight, that the feet may read together
_UNEVEN = 3.0  # times that one foot may read more than another
_AS_IS = Corrections()


def check_forces(columns: Columns, w: Witnesses, found: Findings) -> None:
    """Give the forces their zero in the air, their sign, and the size of the weight."""
    robot, sources = w.robot, sources_of(columns, w.robot)
    if not sources or sources[0] == "contact" or "forces" in found.trusted:
        return
    source, stepping, t = sources[0], relations.lowest(w, _AS_IS) is not None, w.excerpt.t[1:] - STEP / 2
    names, weights = [columns_of(source, foot.name) for foot in robot.feet], w.stance(_AS_IS).weights
    values = np.stack([w.excerpt.stream(w.excerpt.take(each)).mean(t) for each in names], axis=1)
    if (known := known_rows(values, weights)).sum() < 10:
        return
    values, aloft = values[known], (moving_mean(weights, 1) < 0.005)[known] & stepping
    upward, zeros = _upward(w, source, values, stepping), np.zeros(values.shape[1:])
    for foot in np.flatnonzero(aloft.sum(axis=0) >= 5):
        zeros[foot] = np.median(values[aloft[:, foot], foot], axis=0)
    by_size = source == "ft" and not robot.flat_feet
    offsets = np.linalg.norm(zeros[:, :3], axis=1) if by_size else np.abs(np.sum(zeros * upward, axis=1))
    share = np.median(np.abs(np.sum((values.mean(axis=0) - zeros) * upward, axis=1)))  # in the file's own unit
    in_newtons = _CARRIED[0] / 2 < share * len(names) / robot.weight < _CARRIED[1]
    if (offsets > _ZERO * (robot.weight / len(names) if in_newtons else share)).any():
        said = ", ".join(f"{foot.name} {size:.3g}" for foot, size in zip(robot.feet, offsets, strict=True))
        found.corrections.append(f"The feet's forces have offsets, which were taken off. In the air they read: {said}.")
    else:
        zeros[:] = 0.0
    means = np.sum((values.mean(axis=0) - zeros) * upward, axis=1)
    factors = _scales(np.abs(means) + 1e-30, robot.weight, stepping, found)
    if (negated := means < -0.05 * np.abs(means).max()).any():
        which = ", ".join(foot.name for foot, wrong in zip(robot.feet, negated, strict=True) if wrong)
        found.corrections.append(f"The forces of {which} have the opposite sign to the ground's, and were negated.")
    for own, zero, factor in zip(names, zeros, np.where(negated, -factors, factors), strict=True):
        for name, each in zip(own, zero, strict=True):
            if name in columns and (each or factor != 1):
                columns[name] = (columns[name] - each) * factor


def _upward(w: Witnesses, source: Source, values: Array, stepping: bool) -> Array:
    """What each of a foot's columns adds to its load. A ball's three forces are in the frame of its link."""
    upward = np.ones(values.shape[1:]) if source == "fsr" else np.tile(np.eye(6)[0], (values.shape[1], 1))
    if source == "ft" and not w.robot.flat_feet and np.ptp(values[..., 1:3], axis=0).any():
        R = w.poser(np.nanmean(w.legs(_AS_IS).q, axis=0)[None])[0][0]
        up, swings = ((R[-1] @ w.robot.upright[2]) @ R[:-1])[:, ::-1], (values - values.mean(axis=0))[..., :3]
        line = np.linalg.eigh(np.einsum("nfi,nfj->fij", swings, swings))[1][..., -1] if stepping else up
        upward[:, :3] = line * np.where(np.sum(line * up, axis=1, keepdims=True) < 0, -1.0, 1.0)
    return upward


def _scales(means: Array, weight: float, stepping: bool, found: Findings) -> Array:
    """What to multiply each foot's forces by."""
    if stepping and means.max() > _UNEVEN * means.min():
        found.corrections.append(
            "The feet's forces differ too much in size, so each was scaled to its share of the weight."
        )
        return weight / len(means) / means
    if not _CARRIED[0] < (carried := means.sum() / weight) < _CARRIED[1]:
        found.corrections.append(
            f"The feet's forces add up to {means.sum():.4g} and the robot weighs {weight:.4g} N, so they were taken "
            f"for counts or another unit, and multiplied by {1 / carried:.3g}."
        )
        return np.full(len(means), 1 / carried)
    if not 0.8 < carried < 1.25:
        found.remarks.append(f"The feet carry {means.sum():.3g} N, and the robot weighs {weight:.3g} N.")
    return np.ones(len(means))


def check_torques(columns: Columns, w: Witnesses, found: Findings) -> None:
    """The legs' torques must hold up the robot, and in the legs that stand."""
    robot, names = w.robot, named("tau", w.robot.joints)
    if names[w.leg_joints[0]] not in columns or "torques" in found.trusted:
        return
    tau, legs = w.excerpt.stream(w.excerpt.take(names)).mean(w.excerpt.t[1:] - STEP / 2), w.legs(_AS_IS)
    weights = w.stance(_AS_IS).weights
    rows = np.flatnonzero(known_rows(tau, legs.q, weights))
    if len(rows := rows[:: len(rows) // 150 + 1]) < 10:
        return
    m, kinematics, each = Measurements(len(robot.joints), len(robot.feet)), LegKinematics(robot), []
    for m.q in legs.q[rows]:
        each.append(kinematics.update(m).jacobian[:, : 6 if robot.flat_feet else 3].copy())
    J = np.array(each)
    wrenches = -np.linalg.solve(J @ np.swapaxes(J, 2, 3) + 1e-5 * np.eye(J.shape[2]), J @ tau[rows, None, :, None])
    loads = np.sum(wrenches[..., :3, 0] * legs.up[rows, None], axis=2) / robot.weight
    carried, shared = float(np.median(loads.sum(axis=1))), weights[rows] - weights[rows].mean(axis=1, keepdims=True)
    stepping = relations.lowest(w, _AS_IS) is not None
    if not 0.25 < abs(carried) < 1.8 or (stepping and (np.sum(shared * loads, axis=0) * carried < 0).any()):
        for name in (name for name in names if name in columns):
            del columns[name]
        why = "not in the legs that stand" if 0.25 < abs(carried) < 1.8 else f"{abs(carried):.0%} of the weight"
        found.corrections.append(f"What the joint torques hold up is {why}, so they were left out.")
    elif carried < 0:
        for name in (name for name in names if name in columns):
            columns[name] = -columns[name]
        found.corrections.append("The joint torques have the opposite sign to those that hold it up, and were negated.")
