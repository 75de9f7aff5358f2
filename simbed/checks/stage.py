"""The checks, in their order. docs/checks.md says what each finds."""

import dataclasses
import re
import warnings

import numpy as np

from simbed.checks import sticking, tracking, verdict, weight
from simbed.checks.applying import apply, stated_corrections
from simbed.checks.bursts import even_out
from simbed.checks.corrections import SUBJECTS, Corrections
from simbed.checks.findings import Findings
from simbed.checks.frozen import check_frozen
from simbed.checks.loads import sources_of
from simbed.checks.odometry import check_odometry
from simbed.checks.rates import check_rates
from simbed.checks.relations import is_precise
from simbed.checks.search import search
from simbed.checks.witnesses import Witnesses
from simbed.errors import InputError
from simbed.estimators.base.stalls import LOST
from simbed.recordings.stated import Stated
from simbed.recordings.store import Columns
from simbed.recordings.table import Table, keep_rows
from simbed.robots.robot import Robot

_SHORTEST = 0.8  # s of a recording that the relations need
_IGNORED = {
    "velocities": ("dq_",), "torques": ("tau_",), "contacts": ("contact_",), "vo": ("vo_",), "lo": ("lo_",),
    "forces": (*(f"{kind}{axis}_" for kind in "ft" for axis in "xyz"), *(f"fsr{corner}_" for corner in range(4))),
}  # fmt: skip


def check(table: Table, robot: Robot, delays: float = 0.0) -> Findings:
    """Put a tidy table right, and add the findings to its notes; or refuse it.

    A log that simbed wrote holds just what its estimators were given, faults and all. So it is only remarked on.
    A clock that is off by up to `delays` s is taken for a latency of the hardware, and left.
    """
    found = Findings(table)
    _leave_out(table)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of NaN
        if table.settings is None:
            _correct(table, robot, found, delays)
        else:
            apply(table, robot, Corrections(**stated_corrections(table, robot)))  # type: ignore[arg-type]
            doubts = _doubts(table, robot, delays)
            found.remarks = [f"Suspicious, but left as simbed wrote it: {doubt}" for doubt in doubts]
    table.notes += found.corrections + found.remarks
    return found


def _correct(table: Table, robot: Robot, found: Findings, delays: float) -> None:
    even_out(table, found)
    check_frozen(table, robot, found)
    sticking.check_alive(table, robot, found)
    tracked = table.truth is not None and "truth" not in found.trusted
    if table.truth is not None and tracked:
        table.truth = tracking.without_jumps(tracking.without_fillers(table.truth, found), found, settled=False)
    stated = stated_corrections(table, robot)
    given = Corrections(**stated)  # type: ignore[arg-type]
    if np.ptp(table.columns["t"]) < _SHORTEST:
        found.remarks.append(
            f"It lasts under {_SHORTEST:g} s, which is too short to check its sensors against physics."
        )
        return apply(table, robot, given)
    w = Witnesses(table, robot)
    best = search(w, given, {*stated, *(field for field in SUBJECTS if SUBJECTS[field] & found.trusted)})
    best, inverted = _without_inversions(w, best) if sources_of(table.columns, robot) != ["contact"] else (best, [])
    left = {f: getattr(best, f) for f in best.changed_from(given) if "clock" in f and abs(getattr(best, f)) <= delays}
    verdict.judge(w, best, given._replace(**left), found)
    verdict.remark(w, best, found)
    found.rigid = is_precise(w, best)
    if (best := best._replace(**{field: getattr(given, field) for field in left})) != Corrections():
        apply(table, robot, best)
        w = Witnesses(table, robot)
        w.invert_loads(inverted)
    weight.check_forces(table.columns, w, found)
    weight.check_torques(table.columns, w, found)
    check_rates(table.columns, w, found)
    for source in ("vo", "lo"):
        check_odometry(table.columns, source, w, found)
    _trim_end(table, robot, found)
    if (longest := np.diff(table.columns["t"]).max()) > LOST:
        found.remarks.append(f"The errors count a gap of {longest:.3g} s, which no estimator can see across.")
    if table.truth is not None and tracked:
        table.truth = tracking.without_jumps(table.truth, found, settled=True)
        tracking.note_dropouts(table.truth, table.columns["t"], found)
        tracking.check_true_velocity(table.truth, found)


def _without_inversions(w: Witnesses, c: Corrections) -> tuple[Corrections, list[int]]:
    """And the feet that had one. A force is inverted only in our guess at its sign, which the weight will settle."""
    w.invert_loads([-at - 1 for at in c.foot_order if at < 0])
    order = tuple(map(abs, c.foot_order))
    inverted = [foot for foot, at in enumerate(c.foot_order) if at < 0]
    return c._replace(foot_order=() if list(order) == sorted(order) else order), inverted


def _doubts(table: Table, robot: Robot, delays: float) -> list[str]:
    """What would be corrected or refused in anyone else's table."""
    truth = None if table.truth is None else Columns(table.truth)
    other = dataclasses.replace(
        table, columns=Columns(table.columns), truth=truth, stated=Stated(checks=table.stated.checks), notes=[]
    )
    try:
        _correct(other, robot, found := Findings(other), delays)
    except InputError as error:
        return [str(error).removeprefix(f"{table.source}: ").split(". ")[0] + "."]
    return [re.split(r"\. |, so |, and w|; ", each)[0].rstrip(".") + "." for each in found.corrections]


def _leave_out(table: Table) -> None:
    """What the map file says to."""
    checks, t = table.stated.checks, table.columns["t"]
    for name in [name for name in table.columns if any(name.startswith(_IGNORED.get(s, ())) for s in checks.ignore)]:
        del table.columns[name]
    table.truth = None if "truth" in checks.ignore else table.truth
    if checks.between is not None:
        start, stop = t[0] + np.array(checks.between)
        if len(rows := np.flatnonzero((start <= t) & (t <= stop))) < 2:
            raise InputError(f"{table.source}: checks.between: it has no rows then. It lasts {t[-1] - t[0]:.2f} s.")
        keep_rows(table, rows)


def _trim_end(table: Table, robot: Robot, found: Findings) -> None:
    """Leave out the rows after the joints' last sample."""
    t = table.columns["t"]
    known = np.flatnonzero(np.isfinite(table.columns[f"q_{robot.joints[robot.leg(0)[0]]}"]))
    if len(known) > 1 and t[-1] - t[known[-1]] > max(0.02, 2.5 * np.median(np.diff(t[known]))):
        found.remarks.append(f"Left out the last {len(t) - 1 - known[-1]} row(s), after the joints had ended.")
        keep_rows(table, np.arange(known[-1] + 1))
