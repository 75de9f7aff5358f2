"""Finding the reading of a recording under which physics holds best, with as few corrections as will do."""

from collections.abc import Collection

import numpy as np

from simbed.checks.corrections import Corrections
from simbed.checks.imu_suspects import imu_calibrations, imu_suspects
from simbed.checks.leg_suspects import leg_calibrations, leg_suspects
from simbed.checks.relations import gains, is_precise, pairs_of
from simbed.checks.truth_suspects import is_square, truth_calibrations, truth_suspects
from simbed.checks.units import ACCEL_UNITS, ANGLE_UNITS, GYRO_UNITS, LENGTH_UNITS
from simbed.checks.witnesses import Witnesses
from simbed.maths import rotations

UNITS = {"gyro_scale": GYRO_UNITS, "accel_scale": ACCEL_UNITS, "joint_scale": ANGLE_UNITS, "truth_scale": LENGTH_UNITS}

# The least of each fault that counts: on a precise recording, and on any. Less is what good hardware has anyway.
_LEAST = {
    "gyro_scale": (0.04, 0.2), "gyro_offset": (0.015, 0.03), "accel_scale": (0.03, 0.08), "accel_offset": (0.3, 1.2),
    "imu_turn": (0.017, 0.13), "joint_offset": (0.03, 0.15), "joints_clock": (0.004, 0.025),
    "forces_clock": (0.015, 0.085), "truth_scale": (0.03, 0.25), "world": (0.012, 0.13),
    "marker_turn": (0.003, 0.05), "marker_shift": (0.005, 0.05), "truth_clock": (0.005, 0.025),
}  # fmt: skip
_PROOF = 0.45  # the gain that each correction must bring
_OVERWHELMING = 3.0  # the merit of a choice that spares fitting any sizes
_FINDERS = (imu_suspects, leg_suspects, truth_suspects), (imu_calibrations, leg_calibrations, truth_calibrations)
_ROUNDS = 12


def is_exact(c: Corrections, field: str) -> bool:
    """Whether that correction is one of a few choices, and not a measured size."""
    value = getattr(c, field)
    if field in UNITS:
        return value in UNITS[field]
    return is_square(value) if field in ("world", "marker_turn", "imu_turn") else field not in _LEAST


def search(w: Witnesses, given: Corrections, fixed: Collection[str]) -> Corrections:
    """Add to `given` the correction that helps most, until none is convincing. The fields `fixed` stay as they are."""
    best, tried, held = given, {given}, {field: getattr(given, field) for field in fixed}
    for _ in range(_ROUNDS):
        merits: dict[Corrections, float] = {}
        for finders in _FINDERS:
            if max(merits.values(), default=0.0) < _OVERWHELMING:
                others = {other for find in finders for other in find(w, best)}
                others = {_trimmed(w, other._replace(**held), given) for other in others}
                merits |= {other: _merit(w, best, other, given) for other in sorted(others - tried)}
        if max(merits.values(), default=0.0) <= 0.0:
            break
        best = max(merits, key=merits.__getitem__)
        tried.add(best)
        for field in best.changed_from(given):  # a later correction may have made an earlier one needless
            without = best._replace(**{field: getattr(given, field)})
            best = without if gains(pairs_of(w, without), pairs_of(w, best)).sum() < 0.1 else best
        w.memory.clear()
        w.brief.memory.clear()
    return best


def _size(c: Corrections, given: Corrections, field: str) -> float:
    value, base = (np.array(getattr(each, field) or 0.0) for each in (c, given))
    if field in ("world", "marker_turn", "imu_turn"):
        return float(np.linalg.norm(rotations.log(rotations.exp(value) @ rotations.exp(base).T)))
    return float(np.linalg.norm(np.log(np.abs(value / base) + 1e-30) if field in UNITS else value - base))


def _trimmed(w: Witnesses, c: Corrections, given: Corrections) -> Corrections:
    """Without what is too small to count."""
    for rough in (0, 1):
        sized = [field for field in c.changed_from(given) if field in _LEAST]
        small = [field for field in sized if not _size(c, given, field) >= _LEAST[field][rough]]
        if small and not (rough and is_precise(w, c)):
            c = c._replace(**{field: getattr(given, field) for field in small})
    return c


def _merit(w: Witnesses, now: Corrections, other: Corrections, given: Corrections) -> float:
    """The gain over all relations, with losses counted twice, less the proof that the further corrections need."""
    before, after = pairs_of(w, now), pairs_of(w, other)
    retimed = abs(other.joints_clock) > abs(now.joints_clock) and "sway" in before and "sway" in after
    if retimed and after["sway"].misfit > before["sway"].misfit:  # a leg that bends can turn in step at a wrong shift
        return -1.0
    each = gains(before, after)
    return float(each.sum() + each[each < 0].sum()) - max(_burden(other, given) - _burden(now, given), 0.15)


def _burden(c: Corrections, given: Corrections) -> float:
    fields = c.changed_from(given)
    shared = ("gyro_axes" in fields and c.gyro_axes == c.accel_axes) + ({"marker_turn", "marker_shift"} <= set(fields))
    shared += sum(clock in fields and getattr(c, clock) == c.joints_clock for clock in ("forces_clock", "truth_clock"))
    return _PROOF * (sum(1.0 if is_exact(c, field) else 1.3 for field in fields) - shared)
