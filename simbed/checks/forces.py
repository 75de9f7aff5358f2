"""The feet's sensors and the joint torques, against the robot's weight and its steps."""

import numpy as np

from simbed.checks import relations
from simbed.checks.corrections import Corrections
from simbed.checks.findings import Findings
from simbed.checks.frozen import holds, samples
from simbed.checks.loads import Source, columns_of, pressing, sources_of
from simbed.checks.series import STEP, known_rows, moving_mean, runs
from simbed.checks.witnesses import Witnesses
from simbed.estimators.legs import LegKinematics
from simbed.logs.columns import named
from simbed.maths.values import Array
from simbed.recordings.store import Columns
from simbed.robots.robot import Robot
from simbed.signals import Measurements

_ZERO = 0.3  # of a foot's share of the weight, that it may read in the air
_CARRIED = 0.55, 1.7  # of the weight, that the feet may read together
_UNEVEN = 2.5  # times that one foot may read more or less than the others
_AS_IS = Corrections()


def subject_of(source: Source) -> str:
    """Its name in a map file's [checks]."""
    return "contacts" if source == "contact" else "forces"


def drop_source(columns: Columns, robot: Robot, source: Source) -> None:
    """Remove every foot's columns of it."""
    for name in (name for foot in robot.feet for name in columns_of(source, foot.name) if name in columns):
        del columns[name]


def check_alive(columns: Columns, robot: Robot, found: Findings) -> None:
    """Leave out a sensor that is not there at all, and refuse one that sticks."""
    t = columns["t"]
    grid = np.arange(t[0], t[-1], STEP)
    for source in sources_of(columns, robot):
        if (subject := subject_of(source)) in found.trusted:
            return
        loads = np.column_stack([_load(columns, t, grid, source, robot, foot) for foot in range(len(robot.feet))])
        swings = [np.ptp(_at(columns, t, grid, f"q_{robot.joints[joint]}")) for joint in robot.leg(0)]
        if np.ptp(loads, axis=0).any() or (loads.all() and max(swings) < 0.1):
            return _check_stuck(columns, t, grid, loads, source, robot, found)
        drop_source(columns, robot, source)
        found.corrections.append(f"The feet's {subject} never change, so they were left out.")


def _at(columns: Columns, t: Array, grid: Array, name: str) -> Array:
    at, values = samples(columns, t, name) if name in columns else (t[:0], t[:0])
    return values[np.maximum(np.searchsorted(at, grid, "right") - 1, 0)] if len(at) else 0 * grid


def _load(columns: Columns, t: Array, grid: Array, source: Source, robot: Robot, foot: int) -> Array:
    names = columns_of(source, robot.feet[foot].name)[:4]
    load = pressing(np.column_stack([_at(columns, t, grid, n) for n in names]), source, robot.feet[foot].size is None)
    return load if load.mean() >= 0 else -load


def _check_stuck(
    columns: Columns, t: Array, grid: Array, loads: Array, source: Source, robot: Robot, found: Findings
) -> None:
    """A foot's load sticks if it stays level while its leg swings and another foot lifts twice; or if all freeze."""
    low, high = np.quantile(loads, [0.02, 0.98], axis=0)
    size, lifts = np.max(high - low), []
    for load, zero, full in zip(loads.T, low, high, strict=True):
        marked = np.flatnonzero(np.abs(load - zero - 0.3 * (full - zero)) > 0.15 * (full - zero))
        down = load[marked] > zero + 0.3 * (full - zero)
        lifts.append(grid[marked[1:][down[:-1] & ~down[1:]]] if full - zero > 0.3 * size else grid[:0])
    for foot, load in enumerate(loads.T):
        level = np.abs(load - moving_mean(load[:, None], 10)[:, 0]) < 0.02 * size
        suspects = [(a, b - 1, False) for a, b in runs(level) if b - a > 10 and np.ptp(load[a:b]) < 0.1 * size]
        if source != "contact":
            suspects += [
                (a, b, low[foot] + 0.2 * size < load[a] < load.max()) for a, b in holds(grid, np.diff(load) != 0, 0.2)
            ]
        leg = [_at(columns, t, grid, f"q_{robot.joints[joint]}") for joint in robot.leg(foot)] if suspects else []
        for first, last, exactly in suspects:
            start, stop = grid[first], grid[last]
            others = max(np.diff(np.searchsorted(each, [start, stop]))[0] for each in lifts)
            all_frozen = source != "contact" and stop - start > 0.6 and not np.ptp(loads[first:last], axis=0).any()
            if (exactly or others >= 2 or all_frozen) and max(np.ptp(q[first : last + 1]) for q in leg) > 0.12:
                sensor = f"The {'contact flag' if source == 'contact' else 'force'} of {robot.feet[foot].name}"
                cause = f"{sensor} is stuck from {found.time(start)} to {found.time(stop)}, as its leg moves."
                found.refuse_sensor(cause, subject_of(source))


def check_weight(columns: Columns, w: Witnesses, found: Findings) -> None:
    """Give the forces their zero in the air, their sign, and the size of the weight. The rest must be right by now."""
    robot, sources = w.robot, sources_of(columns, w.robot)
    if not sources or sources[0] == "contact" or "forces" in found.trusted:
        return
    source, share, stepping = sources[0], robot.weight / len(robot.feet), relations.lowest(w, _AS_IS) is not None
    names = [columns_of(source, foot.name) for foot in robot.feet]
    values = np.stack([w.excerpt.stream(w.excerpt.take(each)).mean(w.excerpt.t[1:] - STEP / 2) for each in names], 1)
    weights = w.stance(_AS_IS).weights
    if (known := known_rows(values, weights)).sum() < 10:
        return
    aloft = (moving_mean(weights, 1) < 0.005)[known] & stepping
    values, zeros = values[known], np.zeros(values.shape[1:])
    for foot in np.flatnonzero(aloft.sum(axis=0) >= 5):
        zeros[foot] = np.median(values[aloft[:, foot], foot], axis=0)
    upward = _upward(w, source, values)
    loads = np.sum((values - zeros) * upward, axis=2)
    means, carried = loads.mean(axis=0), np.abs(loads.mean(axis=0)).sum() / robot.weight
    signs = np.where(means < -0.05 * np.abs(means).max(), -1.0, 1.0)
    scales = np.ones(len(names))
    if (
        stepping
        and ((uneven := np.abs(np.log(np.abs(means) / np.median(np.abs(means)) + 1e-9))) > np.log(_UNEVEN) / 2).any()
    ):
        odd = uneven > np.log(_UNEVEN) / (2 if len(names) == 2 else 1)
        scales = share / (np.abs(means) + 1e-30) if odd.any() else scales
    if (scales != 1).any():
        found.corrections.append(
            "The feet's forces differ too much in size, so each was scaled to its share of the weight."
        )
    elif not _CARRIED[0] < carried < _CARRIED[1]:
        scales /= carried + 1e-30
        found.corrections.append(
            f"The feet's forces add up to {carried * robot.weight:.4g} and the robot weighs {robot.weight:.4g} N, so "
            f"they were taken for counts or another unit, and multiplied by {scales[0]:.3g}."
        )
    elif not 0.8 < carried < 1.25:
        found.remarks.append(
            f"The feet carry {carried * robot.weight:.3g} N, and the robot weighs {robot.weight:.3g} N."
        )
    offsets = scales * (np.abs(zeros.sum(axis=1)) if source == "fsr" else np.abs(np.sum(zeros * upward, axis=1)))
    if source == "ft" and not robot.flat_feet:
        offsets = scales * np.linalg.norm(zeros[:, :3], axis=1)
    if offset := offsets.max() > _ZERO * share:
        said = ", ".join(f"{foot.name} {size:.3g}" for foot, size in zip(robot.feet, offsets, strict=True))
        found.corrections.append(f"The feet's forces have offsets, in N in the air: {said}. They were taken off.")
    if (signs < 0).any():
        which = ", ".join(foot.name for foot, sign in zip(robot.feet, signs, strict=True) if sign < 0)
        found.corrections.append(
            f"The forces of {which} have the opposite sign to the ground's push, and were negated."
        )
    for own, zero, factor in zip(names, zeros * offset, signs * scales, strict=True):
        for name, each in zip(own, zero, strict=True):
            if name in columns and (each or factor != 1):
                columns[name] = (columns[name] - each) * factor


def _upward(w: Witnesses, source: Source, values: Array) -> Array:
    """What each of a foot's columns adds to its load. A ball's three forces are in the frame of its link."""
    upward = np.ones(values.shape[1:]) if source == "fsr" else np.tile(np.eye(6)[0], (values.shape[1], 1))
    if source == "ft" and not w.robot.flat_feet and np.ptp(values[..., 1:3], axis=0).any():
        R = w.poser(np.nanmean(w.legs(_AS_IS).q, axis=0)[None])[0][0]
        up = ((R[-1] @ w.robot.upright[2]) @ R[:-1])[:, ::-1]
        line = np.linalg.eigh(np.einsum("nfi,nfj->fij", *[values[..., :3] - values[..., :3].mean(axis=0)] * 2))[1][
            ..., -1
        ]
        line = line if relations.lowest(w, _AS_IS) is not None else up
        upward[:, :3] = line * np.where(np.sum(line * up, axis=1, keepdims=True) < 0, -1.0, 1.0)
    return upward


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
