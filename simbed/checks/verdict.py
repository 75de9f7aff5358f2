"""What to do with the best reading: correct what is certain and say so, and refuse the rest with its cause."""

import numpy as np

from simbed.checks.applying import KEYS, map_line
from simbed.checks.corrections import ATTITUDES, Corrections, Order
from simbed.checks.findings import Findings
from simbed.checks.leg_suspects import other_leg_orders
from simbed.checks.relations import Pair, gains, is_precise, pairs_of
from simbed.checks.search import UNITS, is_exact
from simbed.checks.series import moving_mean
from simbed.checks.truth_suspects import likely_clocks, timed
from simbed.checks.witnesses import Witnesses
from simbed.errors import InputError
from simbed.maths import rotations
from simbed.recordings import poses

_SENSORS = {
    "gyro": "The gyro", "accel": "The accelerometer", "joint": "The joint angles", "joints": "The joints",
    "forces": "The feet's sensors", "truth": "The truth",
}  # fmt: skip
# The misfit at which each relation is broken, what that means, and the sensors that may be to blame.
_BROKEN = {
    "limits": (0.5, "The joint angles are far outside the robot's limits", ["joints"]),
    "one_g": (0.15, "The accelerometer does not read the size of gravity, as if that were taken off", ["accel"]),
    "gravity": (0.38, "The accelerometer does not feel gravity as an upright robot does", ["accel"]),
    "true_turn": (0.6, "The truth does not turn as the gyro does", ["truth", "gyro"]),
    "true_gravity": (0.12, "The truth's vertical is not the accelerometer's", ["truth", "accel"]),
    "true_travel": (0.62, "The truth does not go where the legs walk", ["truth", "joints"]),
    "true_sway": (0.8, "The truth does not accelerate as the accelerometer says", ["truth", "accel"]),
    "sway": (1.05, "The legs do not move the base as the IMU feels it", ["joints", "accel", "gyro"]),
}


def judge(w: Witnesses, c: Corrections, given: Corrections, found: Findings) -> None:
    """Refuse a recording that even `c` does not explain, or only with a size that the user must confirm."""
    fields, pairs = c.changed_from(given), pairs_of(w, c)
    if w.truth is not None and "true_travel" not in pairs and "truth" not in found.trusted:
        lag = w.excerpt.t[0] - w.truth["t"][0]
        if abs(lag + c.truth_clock) > 1 and not w.truth["t"][0] < w.excerpt.t[0] - c.truth_clock < w.truth["t"][-1]:
            cause = "The truth's clock does not overlap the sensors', and their motion matches at no shift."
            found.refuse(cause, "clocks", f"truth = {lag:.3f}", "If both began together")
    if "world" not in fields and "true_gravity" in pairs and pairs["true_gravity"].misfit < _BROKEN["true_gravity"][0]:
        pairs.pop("gravity", None)  # the truth bears out that the robot is not upright
    for name, (limit, cause, subjects) in _BROKEN.items():
        if name in pairs and pairs[name].misfit > limit:
            if name == "limits":
                worst = w.leg_joints[int(np.abs(pairs[name].means[0]).argmax())]
                cause += f" (q_{w.robot.joints[worst]} is about {np.nanmean(w.legs(c).q[:, worst]):.3g} rad)"
            if found.trusted & set(subjects):
                found.remarks.append(f"Suspicious: {cause}. It was trusted, as the map file says.")
                continue
            if name.startswith("true") and name != "true_gravity" and not _slowly(pairs[name]).misfit > 0.8 * limit:
                found.remarks.append(f"{cause} in quick motions. It may be noisy, which adds to the errors.")
                continue
            advice = "Check the robot file, and that each column is what its name says. To replay it as it is"
            cause += ", and no unit, order, frame or clock that was tried explains it."
            found.refuse(cause, "checks", f'trust = ["{subjects[0]}"]', advice)
    if unsure := [field for field in fields if not _is_certain(w, c, field)]:
        causes = " ".join(_describe(w, c, field) + "." for field in unsure)
        causes += " Or else it is the IMU that is turned." * ("marker_turn" in unsure)
        causes += " Or else the times are not in seconds." * ("gyro_scale" in unsure)
        lines = [map_line(c, field, w.robot) for field in unsure]
        lines += [
            map_line(c, f, w.robot) for f in ("marker_turn", "marker_shift") if _marker(unsure) and f not in unsure
        ]
        tables = ("\n".join([f"[{s}]", *(line for at, line in lines if at == s)]) for s in dict(lines))
        advice = (
            "That is not certain enough to correct. If it is so, or once you have measured it, write in a --map file:"
        )
        raise InputError("\n".join([f"{found.source}: {causes} {advice}", *tables]))
    found.corrections += [f"{_describe(w, c, field)}. That was corrected." for field in fields]


def _slowly(pair: Pair) -> Pair:
    """Over half a second, in which a tracker's jitter averages out."""
    a, b = (moving_mean(moving_mean(x + 0 * y, 8), 8) for x, y in ((pair.a, pair.b), (pair.b, pair.a)))
    return Pair(a, b, 2 * pair.floor)


def _marker(fields: list[str]) -> bool:
    return any(field.startswith("marker") for field in fields)


def _is_certain(w: Witnesses, c: Corrections, field: str) -> bool:
    if field == "truth_clock":  # a steady gait matches again a stride later
        rivals = [c._replace(truth_clock=other) for other in likely_clocks(w, c) if abs(other - c.truth_clock) > 0.1]
        return all(gains(pairs_of(w, timed(w, rival)), pairs_of(w, c)).sum() > 0.1 for rival in rivals)
    if field == "joint_order":  # in a straight trot, the two legs of a diagonal move nearly alike
        moved = np.abs(c.joint_order) != np.arange(1, len(c.joint_order) + 1)
        return not moved.any() or all(gains(pairs_of(w, o), pairs_of(w, c)).sum() > 0.2 for o in other_leg_orders(w, c))
    if field == "forces_clock":  # on its own, it shows only as the feet land and lift
        return abs(c.forces_clock - c.joints_clock) < 0.005
    if field.startswith("marker") and not is_exact(c, field):  # slip and flex would pass for a part of it
        return is_precise(w, c) and pairs_of(w, c)["true_travel"].misfit < 0.04
    return field.endswith("clock") or is_exact(c, field)


def _describe(w: Witnesses, c: Corrections, field: str) -> str:
    value, sensor = getattr(c, field), _SENSORS.get(field.split("_")[0], "")
    if field in UNITS:
        unit = UNITS[field].get(value)
        verb = "are" if field == "joint_scale" else "is"
        return f"{sensor} {verb} in {unit}" if unit else f"{sensor} reads {1 / value:.4g} times what it should"
    if field.endswith("clock"):
        whose = sensor + ("'" if sensor.endswith("s") else "'s")
        return f"{whose} clock is {abs(value):.3f} s {'ahead of' if value < 0 else 'behind'} the IMU's"
    if field.endswith("axes"):
        what = sensor or "The truth's position"
        if value == (-1, -2, -3):
            return f"{what} has the opposite sign"
        return (
            f"{what} has other axes: x, y and z are its {', '.join('-' * (a < 0) + 'xyz'[abs(a) - 1] for a in value)}"
        )
    if field == "joint_order":
        return f"The joints are in another order or have the opposite sign: {_moves(value, w.robot.joints)}"
    if field == "foot_order":
        return f"The feet's sensors are in another order or inverted: {_moves(value, [f.name for f in w.robot.feet])}"
    if field == "attitude":
        return f"The truth's {ATTITUDES[poses.written_attitudes(w.truth or {}, 'true').shape[1]][value]}"
    if field == "joint_offset":
        return "The encoder of " + " and ".join(
            f"{joint} has an offset of {x:.3f} rad" for joint, x in zip(w.robot.joints, value, strict=True) if x
        )
    size = float(np.linalg.norm(value))
    if field == "world" and is_exact(c, field):
        up = np.round(rotations.exp(np.array(value))[2])
        return f"The truth's world has {'-' * int(up.sum() < 0)}{'xyz'[np.abs(up).argmax()]} up, and not z"
    assert field in KEYS
    return {
        "gyro_offset": f"The gyro has an offset of {size:.3g} rad/s",
        "accel_offset": f"The accelerometer has an offset of {size:.3g} m/s²",
        "imu_turn": f"The IMU's frame is turned by {np.degrees(size):.1f}° from the robot file's",
        "world": f"The truth's world is tilted by {np.degrees(size):.1f}° from gravity",
        "marker_turn": f"The truth is of a marker frame that is turned by {np.degrees(size):.1f}° from the base",
        "marker_shift": f"The truth is of a marker frame that is {size:.3f} m from the base's origin",
    }[field]


def _moves(order: Order, names: list[str]) -> str:
    moved = [f"{names[to]} is {'-' * (at < 0)}{names[abs(at) - 1]}" for to, at in enumerate(order) if at != to + 1]
    return ", ".join(moved[:4]) + f" and {len(moved) - 4} more" * (len(moved) > 4)


def remark(w: Witnesses, c: Corrections, found: Findings) -> None:
    """Tell of the flaws that real hardware has, which are left in and bear on the errors."""
    pairs, said = pairs_of(w, c), found.remarks
    means = {name: pair.means for name, pair in pairs.items()}
    if "true_gravity" in means and (apart := np.linalg.norm(np.cross(*means["true_gravity"]))) > 0.1 * 9.81:
        angle = np.degrees(apart / 9.81**2)
        said.append(f"The accelerometer's vertical is {angle:.1f}° from the truth's, which goes into every tilt error.")
    if w.whole and "true_turn" in means and (bias := np.linalg.norm(np.subtract(*means["true_turn"]))) > 0.007:
        said.append(f"By the truth, the gyro has a bias of {bias:.3f} rad/s, which the estimators have to find.")
    if "true_travel" in pairs and (pair := pairs["true_travel"]).misfit > 0.25:
        speed = np.sqrt(np.nanmean(np.sum((pair.a - pair.b) ** 2, axis=1)))
        said.append(f"By the truth, the standing feet move at {speed:.2g} m/s: the legs bend, or the feet slip.")
