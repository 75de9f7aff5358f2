"""The truth as motion capture really gives it: it repeats, it freezes, it drops to the origin and it jumps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simbed.checks.findings import Findings
from simbed.checks.relations import Pair
from simbed.checks.series import runs
from simbed.logs.columns import VELOCITY, named
from simbed.maths.values import Array
from simbed.recordings import poses
from simbed.recordings.reference import BRIDGED, Reference
from simbed.recordings.store import Columns

_LOSING = 0.05  # s on each side of a freeze in which the tracker's poses are not trusted
_JUMP, _TWIST = 0.015, 0.04  # m, and half the rad, by which one step may differ from its neighbours
_ASTRAY = 3.0  # s within which a pose that has jumped may come back


def without_fillers(truth: Columns, found: Findings) -> Columns:
    """Without the samples and the columns that only stand in for what the tracker did not see."""
    t, written = truth["t"], poses.written_attitudes(truth, "true")
    position = np.nan_to_num(poses.positions(truth, "true"))
    steps = np.linalg.norm(np.diff(position, axis=0), axis=1)
    usual = np.quantile(steps[steps > 0], 0.9) if steps.any() else 0.0
    lost, ends = np.zeros(len(t), bool), np.r_[0.0, steps, 0.0]
    if written.shape[1] == 4:
        size = np.linalg.norm(written, axis=1)
        lost = ~(np.abs(size / np.median(size[size > 0] if size.any() else 1.0) - 1) < 0.1)
        if lost[size > 0].sum() / max((size > 0).sum(), 1) > 0.5:
            found.refuse_sensor(
                "The truth's quaternions do not keep their length, so they are something else.", "truth"
            )
        lost &= size.any()
    for first, stop in runs(np.abs(position).sum(axis=1) == 0):
        lost[first:stop] |= max(ends[first], ends[stop]) > 3 * usual
    repeats = np.r_[False, (steps == 0) & ~np.diff(written, axis=0).any(axis=1)]
    held = runs(repeats) - [1, 0]
    period = np.median(np.diff(t[~repeats])) if (~repeats).sum() > 1 else np.inf
    for first, stop in held[t[held[:, 1] - 1] - t[held[:, 0]] > max(0.8 * BRIDGED, 3 * period)]:
        if stop < len(t) and max(ends[first], ends[stop]) <= usual:
            repeats[first:stop] = False  # the robot stood still
        else:
            lost[slice(*np.searchsorted(t, [t[first] - _LOSING, t[stop - 1] + _LOSING]))] = True
    kept = ~lost & ~repeats
    if kept.sum() < 10 <= len(t):
        found.refuse_sensor("The truth never changes, or is lost nearly all the time.", "truth")
    if (share := (repeats & ~lost).mean()) > 0.01:
        rate = 1 / np.mean(np.diff(t[kept])[np.diff(t[kept]) < max(BRIDGED, 3 * period)])
        found.corrections.append(
            f"The truth is renewed at {rate:.0f} Hz: {share:.0%} of its rows repeat a pose, and were interpolated."
        )
    return _without_constants(_rows(truth, kept) if kept.sum() > 1 else truth, found)


def without_jumps(truth: Columns, found: Findings, settled: bool) -> Columns:
    """Without the stretches in which the pose is astray.

    Once its unit and its attitude's convention are `settled`, one that jumps for good is refused.
    """
    reference = Reference.of(truth)
    t, lost = reference.t, np.zeros(len(reference.t), bool)
    if len(t) < 10:
        return truth
    steps = np.diff(t)[:, None]
    moves = np.diff(np.nan_to_num(np.column_stack([reference.position, reference.quaternion])), axis=0)
    if not settled:
        speed = np.quantile(np.linalg.norm(moves[:, :3], axis=1) / steps[:, 0], 0.9)
        moves *= np.repeat([1.0 if speed < 3 else 0.1 / speed, 0.0], [3, 4])
    for column in moves.T:
        rates = np.pad(column / steps[:, 0], 3, "reflect")
        column -= steps[:, 0] * np.partition(sliding_window_view(rates, 7), 3)[:, 3]
    moves *= steps <= BRIDGED
    for part, least in ((moves[:, :3], _JUMP), (moves[:, 3:], _TWIST)):
        part /= least + 6 * np.quantile(np.linalg.norm(part, axis=1), 0.9)
    sizes, breaks = np.linalg.norm(moves, axis=1), np.r_[-1, np.flatnonzero(steps > BRIDGED), len(steps)]
    jumps = np.flatnonzero(sizes > 1).tolist()
    while jumps:
        jump = jumps.pop(0)
        later = [other for other in jumps if t[other] - t[jump] < _ASTRAY]
        left = np.linalg.norm(moves[jump] + np.cumsum(moves[later], axis=0), axis=1)
        before, after = breaks[np.searchsorted(breaks, jump) - np.array([1, 0])]
        if (back := np.flatnonzero(left < max(1.0, 0.5 * sizes[jump]))).size:
            lost[jump + 1 : later[back[0]] + 1], jumps = True, jumps[back[0] + 1 :]
        elif min(t[after] - t[jump], t[jump] - t[before + 1]) < 0.5:  # the tracker is losing or finding it
            lost[slice(jump + 1, after + 1) if t[after] - t[jump] < 0.5 else slice(before + 1, jump + 1)] = True
        elif sizes[jump] > 2 and settled:
            far = np.linalg.norm(np.nan_to_num(reference.position[jump + 1] - reference.position[jump]))
            how = f"by {far:.3g} m" if np.linalg.norm(moves[jump, :3]) > 1 else "to another attitude"
            found.refuse_stretch(
                f"The truth jumps {how} at {found.time(t[jump])}, and stays there.", t[jump], t[jump + 1]
            )
    if lost.any() and (~lost).sum() > 1:
        found.corrections.append(
            f"The truth jumps away {len(runs(lost))} time(s), first at {found.time(t[lost.argmax()])}; "
            f"{lost.sum()} of its poses were left out."
        )
        return _rows(truth, ~lost)
    return truth


def note_dropouts(truth: Columns, t: Array, found: Findings) -> None:
    """Say which of the rows `t` cannot be scored."""
    own = truth["t"]
    period, edges = np.median(np.diff(own)), np.clip(np.r_[own, np.inf], t[0], t[-1])
    unscored = np.searchsorted(t, edges[1:] - period) > np.searchsorted(t, edges[:-1] + period)
    if (gaps := np.flatnonzero(unscored & (np.diff(edges) > max(BRIDGED, 2.5 * period)))).size:
        found.corrections.append(
            f"The truth freezes or drops out {len(gaps)} time(s), first at {found.time(edges[gaps[0]])}; "
            f"{np.diff(edges)[gaps].sum():.2f} s were left out of the errors."
        )
    if period > BRIDGED:
        found.remarks.append(f"The truth comes only every {period:.3g} s, so the errors are taken at those moments.")


def check_true_velocity(truth: Columns, found: Findings) -> None:
    """Drop a velocity that is not that of the positions, such as one in the base's own axes."""
    if (reference := Reference.of(truth)).velocity is not None:
        t = reference.t[:: len(reference.t) // 20_000 + 1]
        differenced = reference._replace(velocity=None).velocity_at(t)
        axes = np.isfinite(differenced).any(axis=0)
        if Pair(reference.velocity_at(t)[:, axes], differenced[:, axes], 0.1).misfit > 0.2:
            for name in named("true", VELOCITY):
                del truth[name]
            found.corrections.append("The true velocity is not that of the true positions, so those were differenced.")


def _rows(truth: Columns, kept: Array) -> Columns:
    return truth if kept.all() else Columns({name: truth[name][kept] for name in truth})


def _without_constants(truth: Columns, found: Findings) -> Columns:
    """A tracker of points, or one in the plane, fills in the rest of a pose with constants."""
    if len(truth["t"]) < 10 or not np.ptp(truth["true_x"]) + np.ptp(truth["true_y"]) > 0.05:
        return truth
    attitude = [name for name in named("true", poses.QUATERNION + poses.EULER) if name in truth]
    tilt = [name for name in named("true", ("qx", "qy", "roll", "pitch")) if name in truth]
    for what, names in (("height", ["true_z"]), ("attitude", attitude), ("tilt", tilt)):
        names = [name for name in names if name in truth]
        if names and not any(np.ptp(truth[name]) for name in names):
            if what == "tilt" and any(truth[name][0] for name in names):
                continue
            for name in names:
                del truth[name]
            found.corrections.append(f"The truth's {what} never changes, so it was taken not to be measured.")
    return truth
