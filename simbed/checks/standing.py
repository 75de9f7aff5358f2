"""Which feet stand, in a recording that has no sensor of it: those that the IMU and the joints show to be at rest."""

import numpy as np

from simbed.checks.corrections import Corrections
from simbed.checks.loads import sources_of
from simbed.checks.series import STEP, cross, moving_mean, runs
from simbed.checks.witnesses import Witnesses
from simbed.maths.values import GRAVITY, Array
from simbed.recordings.table import Table
from simbed.robots.robot import Robot

_PART, _OVERLAP = 60.0, 2.0  # s that are worked on at a time, and that are added on each side
_AT_REST = 0.22  # of the speed of a swinging foot
_SLOWEST = 0.03  # m/s, below which any foot is at rest


def senses_contact(table: Table, robot: Robot) -> bool:
    """Whether the table has foot forces, contact flags or joint torques."""
    return bool(sources_of(table.columns, robot)) or f"tau_{robot.joints[robot.leg(0)[0]]}" in table.columns


def add_contacts(table: Table, robot: Robot) -> None:
    """Give the table contact_<foot> columns, for the estimators that cannot do without. It looks ahead in time."""
    t, times, found = table.columns["t"], [], []
    for start in np.arange(t[0], t[-1], _PART):
        w = Witnesses(table, robot, (max(start - _OVERLAP, t[0]), min(start + _PART + _OVERLAP, t[-1] + STEP)))
        at = w.excerpt.t[1:] - STEP / 2
        kept = (start <= at) & (at < start + _PART)
        times.append(at[kept])
        found.append(_restfulness(w)[kept])
    at = np.concatenate(times)
    for foot, rest in zip(robot.feet, np.concatenate(found).T, strict=True):
        known = np.isfinite(rest)
        table.columns[f"contact_{foot.name}"] = np.interp(t, at[known], rest[known]) > 0 if known.any() else 1 + 0 * t


def _restfulness(w: Witnesses) -> Array:
    """(steps, feet): above 0 where a foot is at rest on the ground.

    The accelerometer gives the quick part of the base's velocity, and the feet that seem to stand the slow part. That
    gives each foot's speed in the world, and so a better idea of which stand. The first idea is that the lowest do.
    """
    c = Corrections()
    legs, spin, weights = w.legs(c), w.gyro(c), w.stance(c).weights + 1e-9
    relative = legs.rates + cross(spin[:, None], legs.feet)
    tilt = np.cumsum(np.nan_to_num(cross(legs.up, spin)), axis=0) * STEP
    force = w.accel(c) - GRAVITY * tilt
    force = np.nan_to_num(force - moving_mean(force, 25))
    gained = (np.cumsum(force, axis=0) - force / 2) * STEP
    for _ in range(5):
        slow = -np.sum(weights[..., None] * (relative + gained[:, None]), axis=1)
        total = weights.sum(axis=1, keepdims=True) + 0 * slow
        velocities = relative + (gained + moving_mean(slow, 8) / moving_mean(total, 8))[:, None]
        speeds = np.linalg.norm(velocities, axis=2)
        fastest = np.nan_to_num(speeds).max(axis=1, keepdims=True)
        limit = _SLOWEST + _AT_REST * np.sqrt(moving_mean(fastest**2, 25))
        weights = np.exp(-((speeds / limit) ** 2)) + 1e-9
    rest, rising = 1 - speeds / limit, np.sum(velocities * legs.up[:, None], axis=2)
    for own, climb in zip(rest.T, rising.T, strict=True):
        for first, stop in runs(own > 0):  # a foot that has risen and then sinks was at the top of its swing
            if (
                first > 0
                and stop < len(own)
                and climb[max(first - 3, 0) : first].sum() > 0 > climb[stop : stop + 3].sum()
            ):
                own[first:stop] = -1.0
    return rest
