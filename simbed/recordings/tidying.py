"""A table as the checks and the estimators want it: whole channels, rising time, and the truth apart."""

import numpy as np

from simbed.errors import InputError, suggest
from simbed.logs.columns import POSE, VELOCITY, XYZ, channel_columns, named
from simbed.recordings import poses
from simbed.recordings.ordering import usable_rows
from simbed.recordings.store import Columns
from simbed.recordings.table import Table, keep_rows
from simbed.robots.robot import Robot

REQUIRED = ("gyro", "accel", "encoders")
_TRUTH = named("true", POSE + VELOCITY + poses.EULER)


def tidy(table: Table, robot: Robot) -> None:
    """Refuse a table that lacks what a replay needs. To tidy one twice changes nothing more."""
    names = channel_columns(robot.joints, feet := [foot.name for foot in robot.feet])
    require(table, ["t", *(name for channel in REQUIRED for name in names[channel])])
    said = list(table.notes)
    keep_rows(table, usable_rows(table))
    table.notes[len(said) :] = [note for note in table.notes[len(said) :] if note not in said]
    for name in [name for name in table.columns if name.startswith(("vo_", "lo_", "true_"))]:
        if not np.isfinite(table.columns[name]).any():
            del table.columns[name]
    for wanted in (*(essential(c, names[c], robot) for c in ("torques", "ft", "fsr")), named("contact", feet)):
        if any(name in table.columns for name in wanted):
            require(table, wanted)
    for source in ("vo", "lo"):
        if any(name in table.columns for name in names[source]):
            has_yaw = poses.attitude_of(table.columns, source) != "none"
            require(table, essential(source, names[source], robot)[: 2 if has_yaw else None])
    _part_truth(table)


def essential(channel: str, names: list[str], robot: Robot) -> list[str]:
    """The columns without which a channel is no use. The rest of its columns are 0 if absent; a pose's z is NaN."""
    if channel in ("ft", "fsr"):
        return names[2::6] if channel == "ft" else names[::4]
    if channel == "torques":
        return [names[joint] for foot in range(len(robot.feet)) for joint in robot.leg(foot)]
    return [*names[:2], *names[5:]] if channel in ("vo", "lo") else names


def require(table: Table, names: list[str], columns: Columns | None = None) -> None:
    """Refuse a table that lacks any of these, among `columns` if those are given."""
    columns = table.columns if columns is None else columns
    if missing := [name for name in names if name not in columns]:
        more = f", nor {len(missing) - 1} more like it" if len(missing) > 1 else ""
        unused = [heading for heading in table.headings if heading not in columns] or table.headings
        fix = "Add it, or name its source in a --map file."
        raise InputError(f"{table.source}: has no column '{missing[0]}'{more}. {fix} {suggest(missing[0], unused)}")


def _part_truth(table: Table) -> None:
    """Leave in `table.truth` the samples that have every number."""
    own = Columns({"t": table.columns["t"]})
    for name in (name for name in _TRUTH if name in table.columns):
        own[name] = table.columns.pop(name)
    truth = own if table.truth is None else table.truth
    for name in [name for name in truth if not np.isfinite(truth[name]).any()]:
        del truth[name]
    if not any(name in truth for name in named("true", POSE + poses.EULER)):
        table.truth = None
        return
    require(table, named("true", XYZ[:2]), truth)
    for parts, partial in ((poses.QUATERNION, ["qz", "qw"]), (poses.EULER, ["yaw"])):
        if (has := [part for part in parts if f"true_{part}" in truth]) and has != partial:
            require(table, named("true", parts), truth)
    known = np.logical_and.reduce([np.isfinite(truth[n]) for n in truth if n not in named("true", VELOCITY)])
    known[known] = np.diff(truth["t"][known], prepend=-np.inf) > 0
    if known.sum() < 2:
        raise InputError(f"{table.source}: the true pose has all its numbers in fewer than two rows. Fill them in.")
    table.truth = truth if known.all() else Columns({name: truth[name][known] for name in truth})
