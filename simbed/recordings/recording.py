"""A table's columns as the measurements that estimators take, a row for each step, and whatever truth it has."""

from dataclasses import dataclass

import numpy as np

from simbed.errors import InputError, suggest
from simbed.logs.columns import POSE, VELOCITY, channel_columns, named
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings import checks
from simbed.recordings.table import Table
from simbed.robots.robot import Robot
from simbed.sensors.encoders import difference
from simbed.signals import CHANNELS, ENCODERS, FT, Measurements

_REQUIRED = ("gyro", "accel", "encoders")
_SMOOTHING = 0.025  # s on each side, over which true positions are differenced


@dataclass
class Recording:
    """Each array has a row for each step."""

    m: Measurements
    sensors: frozenset[str]
    position: Array  # true; NaN where unknown, like the next three
    rotation: Array
    velocity: Array
    contact: Array
    notes: list[str]


def to_recording(table: Table, robot: Robot, cutoff: float) -> Recording:
    """Check the table and lay it out. Joint velocities that it lacks are differenced, and low-passed at `cutoff` Hz."""
    feet = [foot.name for foot in robot.feet]
    names = channel_columns(robot.joints, feet)
    _require(table, ["t", *(name for channel in _REQUIRED for name in names[channel])])
    rows = checks.usable_rows(table)

    def take(wanted: list[str]) -> Array:
        values = np.column_stack(
            [table.columns[n][rows] if n in table.columns else np.full(len(rows), np.nan) for n in wanted]
        )
        return np.where(np.isfinite(values), values, np.nan)

    layout = Measurements(len(robot.joints), len(feet))
    m = layout.over(np.zeros((len(rows), len(layout.data))))
    m.t = table.columns["t"][rows]
    sensors = set()
    for index, channel in enumerate(CHANNELS):
        essential = _essential(channel, names[channel], robot)
        if not any(name in table.columns for name in essential):
            m.stamps[:, index] = np.nan
            continue
        _require(table, essential)
        if _fill(m, index, take(names[channel]), take([f"{channel}_t"])[:, 0], channel):
            sensors.add(channel)
    if not sensors & {"ft", "fsr"} and any(name in table.columns for name in named("contact", feet)):
        _require(table, named("contact", feet))
        flags = _held(take(named("contact", feet))) > 0.5
        m.wrench[..., 2] = robot.weight * flags / np.maximum(flags.sum(axis=1, keepdims=True), 1)
        m.stamps[:, FT], m.fresh[:, FT] = m.t, 1.0
        sensors.add("ft")
        table.notes.append("It has no foot forces, so the weight was shared among the feet that contact_<foot> marks.")

    pose = take(named("true", POSE))
    if any(name in table.columns for name in named("true", POSE)):
        _require(table, named("true", POSE))
    pose[~(np.linalg.norm(pose[:, 3:], axis=1) > 0.5) | np.isnan(pose).any(axis=1)] = np.nan
    first = _first_row(table, take([name for channel in _REQUIRED for name in names[channel]]), pose)
    velocity = take(named("true", VELOCITY))
    velocity = _differenced(m.t, pose[:, :3]) if np.isnan(velocity).all() else velocity
    rates = take(named("dq", robot.joints))[first:]
    m = layout.over(m.data[first:])
    m.dt[1:], m.fresh[0] = np.diff(m.t), np.isfinite(m.stamps[0])
    m.dq = _held(rates)
    if (lacking := np.isnan(rates).all(axis=0)).any():
        m.dq[:, lacking] = joint_rates(m, cutoff)[:, lacking]
        table.notes.append("Joint velocities were differenced from the angles.")
    notes = table.notes + checks.unit_notes(m, robot, frozenset(sensors))
    truth = pose[:, :3], rotations.from_quaternion(pose[:, 3:]), velocity, take(named("true_contact", feet))
    position, rotation, velocity, contact = (values[first:] for values in truth)
    return Recording(m, frozenset(sensors), position, rotation, velocity, contact, notes)


def joint_rates(m: Measurements, cutoff: float) -> Array:
    """The joint velocities that the simulated encoders would give for these angles."""
    rates, q, dq, last = np.empty_like(m.q), m.q[0].copy(), np.zeros(m.q.shape[1]), m.stamps[0, ENCODERS]
    for row, stamp in enumerate(m.stamps[:, ENCODERS]):
        difference(m.q[row], stamp - last, cutoff, q, dq)
        rates[row], last = dq, stamp
    return rates


def _essential(channel: str, names: list[str], robot: Robot) -> list[str]:
    """The columns without which a channel is no use. The rest of its columns are 0 if absent; a pose's z is NaN."""
    if channel in ("ft", "fsr"):
        return names[2::6] if channel == "ft" else names[::4]
    if channel == "torques":
        return [names[joint] for foot in range(len(robot.feet)) for joint in robot.leg(foot)]
    return [*names[:2], *names[5:]] if channel in ("vo", "lo") else names


def _require(table: Table, names: list[str]) -> None:
    if missing := [name for name in names if name not in table.columns]:
        more = f", nor {len(missing) - 1} more like it" if len(missing) > 1 else ""
        unused = [heading for heading in table.headings if heading not in table.columns] or table.headings
        fix = "Add it, or name its source in a --map file."
        raise InputError(f"{table.source}: has no column '{missing[0]}'{more}. {fix} {suggest(missing[0], unused)}")


def _held(values: Array, before: float = 0.0) -> Array:
    """Each NaN replaced by the last number above it."""
    known = np.isfinite(values)
    latest = np.maximum.accumulate(np.where(known, np.arange(len(values))[:, None], -1), axis=0)
    return np.where(latest < 0, before, np.take_along_axis(values, latest, axis=0))


def _fill(m: Measurements, index: int, values: Array, stamps: Array, channel: str) -> bool:
    """Hold a channel's samples, and mark those that are new. Returns whether it has any."""
    present, stamped = np.isfinite(values).any(axis=1), np.isfinite(stamps).any()
    if channel in ("vo", "lo"):
        present = np.isfinite(values[:, :2]).all(axis=1) & (np.hypot(values[:, 5], values[:, 6]) > 0)
        values[~present] = np.nan
        planar = _held(np.where(present, np.isnan(values[:, 2]), np.nan)[:, None])[:, 0] > 0
        m.channel(channel)[:] = held = _held(values)
        m.channel(channel)[planar, 2] = np.nan
        if not stamped:  # a pose that is repeated in every row is one sample
            present &= np.r_[True, (held[1:] != held[:-1]).any(axis=1)]
    else:
        m.channel(channel)[:] = _held(values)
    m.stamps[:, index] = held = _held(np.where(present, stamps if stamped else m.t, np.nan)[:, None], np.nan)[:, 0]
    m.fresh[:, index] = np.isfinite(held) & (held != np.r_[np.nan, held[:-1]])
    return bool(np.isfinite(values).any())


def _first_row(table: Table, required: Array, pose: Array) -> int:
    """The first row by which every required column, and the truth if there is any, has a value."""
    ready = np.logical_or.accumulate(np.isfinite(required), axis=0).all(axis=1)
    if np.isfinite(pose).any():
        ready &= np.isfinite(pose[:, 0])
    if ready.sum() < 2:
        raise InputError(
            f"{table.source}: the IMU, every leg joint and any true pose never all have values. Fill them in."
        )
    if (first := int(ready.argmax())) > 0:
        table.notes.append(
            f"Left out the first {first} row(s), before the IMU, the joints and any true pose had all begun."
        )
    if empty := int(np.isnan(required[first:, :6]).any(axis=1).sum()):
        table.notes.append(f"{empty} row(s) lack an IMU value, and the one before was used.")
    return first


def _differenced(t: Array, positions: Array) -> Array:
    known = np.isfinite(positions[:, 0])
    if known.sum() < 2:
        return positions.copy()
    before, after = (np.clip(t + side * _SMOOTHING, t[known][0], t[known][-1]) for side in (-1, 1))
    moved = [np.interp(after, t[known], axis) - np.interp(before, t[known], axis) for axis in positions[known].T]
    return np.column_stack(moved) / np.where(known, after - before, np.nan)[:, None]
