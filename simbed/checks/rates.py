"""The joints' velocities against their angles."""

import numpy as np

from simbed.checks.corrections import Corrections
from simbed.checks.findings import Findings
from simbed.checks.frozen import holds, samples
from simbed.checks.relations import Pair
from simbed.checks.series import STEP, known_rows, smooth
from simbed.checks.units import GYRO_UNITS, nearest_unit
from simbed.checks.witnesses import Witnesses
from simbed.recordings.store import Columns
from simbed.robots.posture import chain_of

_SLOW = 0.1  # rad/s, below which a joint shows nothing
_GAIN, _OWN_GAIN = 1.12, 1.35  # times that the velocities may be too large or too small: all together, and one joint's


def check_rates(columns: Columns, w: Witnesses, found: Findings) -> None:
    """Convert velocities that are in another unit. Drop those that are not the angles', to have them differenced."""
    joints = [j for j, joint in enumerate(w.robot.joints) if f"dq_{joint}" in columns]
    if not joints or "velocities" in found.trusted:
        return
    names, t = [f"dq_{w.robot.joints[j]}" for j in joints], w.excerpt.t
    given = smooth(w.excerpt.stream(w.excerpt.take(names)).mean(t[1:] - STEP / 2))
    moved = smooth(np.diff(w.angles.mean(t)[:, joints], axis=0) / STEP)
    if (known := known_rows(given, moved, w.legs(Corrections()).q)).sum() < 10:
        return
    given, moved = given[known], moved[known]
    lively = np.sqrt(np.mean(moved**2, axis=0)) > _SLOW / 2
    ratio = np.linalg.norm(moved[:, lively]) / (np.linalg.norm(given[:, lively]) + 1e-30) if lively.any() else 1.0
    unit = nearest_unit(float(ratio), GYRO_UNITS, _GAIN)
    given *= unit or 1.0
    gains = np.sum(given * moved, axis=0) / (np.sum(moved**2, axis=0) + 1e-30)
    wrong = lively & ~((gains > 1 / _OWN_GAIN) & (gains < _OWN_GAIN))
    each = zip(given.T[..., None], moved.T[..., None], strict=True)
    wrong |= np.array([Pair(a, b, 2 * _SLOW).misfit > 0.6 for a, b in each])
    wrong |= np.array([_freezes(columns, name) for name in names])
    wrong &= np.isin(
        joints, [*w.leg_joints, *chain_of(w.robot.tree, w.robot.frames.body[-1])]
    )  # the rest count for little
    if wrong.sum() > lively.sum() / 2 or (lively.any() and (unit is None or Pair(given, moved, _SLOW).misfit > 0.3)):
        wrong[:] = True
    for name in np.array(names)[wrong]:
        del columns[name]
    if wrong.any():
        which = "the joints" if wrong.all() else ", ".join(name[3:] for name in np.array(names)[wrong])
        how = "are all zero" if not given[:, wrong].any() else "are not those of the angles"
        found.corrections.append(f"The velocities of {which} {how}, so they were left out.")
    if unit not in (None, 1.0) and not wrong.all():
        for name in np.array(names)[~wrong]:
            columns[name] = columns[name] * unit
        found.corrections.append(f"The joint velocities are in {GYRO_UNITS[unit]}, and were converted.")


def _freezes(columns: Columns, name: str) -> bool:
    """Whether it stays at one value while its joint moves otherwise."""
    t = columns["t"]
    at, rates = samples(columns, t, name)
    if len(at) < 2 or not len(held := holds(at, np.diff(rates) != 0, 0.1)):
        return False
    angles = np.interp(at, *samples(columns, t, name[1:]))
    return any(np.ptp(angles[a:b] - rates[a] * (at[a:b] - at[a])) > 0.08 for a, b in held)
