"""VO and LO against the legs and the gyro, over a second at a time."""

import numpy as np

from simbed.checks.corrections import ATTITUDES, Corrections, pose_of, read_attitudes
from simbed.checks.findings import Findings
from simbed.checks.series import STEP, cross, known_rows, moving_mean, turned
from simbed.checks.units import LENGTH_UNITS
from simbed.checks.witnesses import Witnesses
from simbed.logs.columns import POSE, named
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings import poses
from simbed.recordings.store import Columns

_SPAN = 1.0  # s
_SLOW = 0.08  # m/s and rad/s that a source's noise may account for
_AGREE, _DISAGREE = 0.4, 0.55  # misfits


def check_odometry(columns: Columns, source: str, w: Witnesses, found: Findings) -> None:
    """Put right a source's unit and its attitude's convention, and refuse one that does not move as the base does."""
    if f"{source}_x" not in columns or source in found.trusted:
        return
    stamps = columns[f"{source}_t" if f"{source}_t" in columns else "t"]
    rows = np.flatnonzero(np.isfinite(columns[f"{source}_x"] + stamps))
    picked = {name: columns[name][rows] for name in columns if name.startswith(f"{source}_")}
    position, written = poses.positions(picked, source), poses.written_attitudes(picked, source)
    new = np.r_[True, np.nan_to_num(np.diff(position, axis=0)).any(axis=1)][: len(rows)]
    t, expected = stamps[rows][new], _by_legs(w)
    known = known_rows(expected) & (np.linalg.norm(expected[:, :3], axis=1) > _SLOW / 2)
    if len(t) < 5 or known.sum() < 25 or (np.diff(t) < 0).any():
        return
    middles, expected = w.excerpt.t[1:][known][::5], expected[known][::5]
    first, middle, last = (np.searchsorted((t[1:] + t[:-1]) / 2, middles + s * _SPAN) for s in (-0.5, 0, 0.5))
    if (paired := np.abs(t[last] - t[first] - _SPAN) < _SPAN / 3).sum() < 20:
        return
    first, middle, last, expected = first[paired], middle[paired], last[paired], expected[paired]
    flat = rotations.about_z(-rotations.heading(w.robot.upright)) @ w.robot.upright
    whole = poses.attitude_of(columns, source) == "whole" and np.isfinite(position[:, 2]).any()

    def misfit(c: Corrections) -> float:
        quaternions = read_attitudes(written[new], c.attitude)
        (p0, R0), (_, R), (p1, R1) = (
            pose_of(np.nan_to_num(position[new][k]), quaternions[k], c) for k in (first, middle, last)
        )
        back = np.swapaxes(R if whole else R @ flat, 1, 2)
        seen = (
            np.hstack([turned(back, p1 - p0), turned(back, rotations.differences(R1, R0))])
            / (t[last] - t[first])[:, None]
        )
        apart, size = np.sum((seen - expected) ** 2, axis=1), np.sum(seen**2 + expected**2, axis=1) + _SLOW**2
        return float(np.sqrt(np.quantile(np.nan_to_num(apart / size, nan=1.0), 0.3)))  # which passes over outliers

    if (as_written := misfit(Corrections())) < _AGREE / 3:
        return
    others = [Corrections(attitude=a, truth_scale=u) for a in ["", *ATTITUDES[written.shape[1]]] for u in LENGTH_UNITS]
    best = min(others, key=lambda c: misfit(c) + 0.03 * len(c.changed_from(Corrections())))
    if not misfit(best) < min(_AGREE, 0.7 * as_written):
        if as_written < _DISAGREE:
            return
        cause = f"{source.upper()} does not move as the legs and the gyro do. Its poses must be of the robot's base."
        found.refuse_sensor(cause, source)
    moved = np.full((len(stamps), 7), np.nan)
    place, R = pose_of(np.nan_to_num(position), read_attitudes(written, best.attitude), best)
    moved[rows] = np.column_stack([place + 0 * position, rotations.to_quaternions(R)])
    columns.update(zip(named(source, POSE), moved.T, strict=True))
    if best.truth_scale != 1:
        found.corrections.append(f"{source.upper()} is in {LENGTH_UNITS[best.truth_scale]}, and was converted.")
    if best.attitude:
        found.corrections.append(f"{source.upper()}'s {ATTITUDES[written.shape[1]][best.attitude]}; it was read so.")


def _by_legs(w: Witnesses) -> Array:
    """The base's mean velocity and spin over the span about each step, in its own axes."""
    c = Corrections()
    legs, stance, spin = w.legs(c), w.stance(c), w.gyro(c)
    walked, back = legs.base_rate - stance.rate + cross(spin, legs.base - stance.centre), legs.base_ends[0][1:]
    both = np.hstack([turned(np.swapaxes(back, 1, 2), each) for each in (walked, spin)])
    return moving_mean(both, round(_SPAN / 2 / STEP)) + 0 * both
