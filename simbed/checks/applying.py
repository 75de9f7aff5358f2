"""From a map file to corrections, and from corrections to a table's columns."""

from collections.abc import Callable

import numpy as np

from simbed.checks.corrections import SUBJECTS, Corrections, Order, accel_of, gyro_of, numbers, pose_of, read_attitudes
from simbed.checks.frozen import samples
from simbed.checks.loads import columns_of, sources_of
from simbed.errors import InputError, suggest
from simbed.logs.columns import POSE, XYZ, named
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings import poses
from simbed.recordings.store import Columns
from simbed.recordings.table import Table
from simbed.robots.robot import Robot

# Where a map file states each correction that has a size.
KEYS = {
    **{name: ("calibration", name) for name in ("gyro_scale", "gyro_offset", "accel_scale", "accel_offset")},
    **{name: ("calibration", name) for name in ("joint_offset", "truth_scale")},
    **{f"{name}_clock": ("clocks", name) for name in ("joints", "forces", "truth")},
    "imu_turn": ("frames", "imu_rpy"), "world": ("frames", "world_rpy"),
    "marker_turn": ("frames", "marker_rpy"), "marker_shift": ("frames", "marker_position"),
}  # fmt: skip


def stated_corrections(table: Table, robot: Robot) -> dict[str, object]:
    """The fields that the map file gives."""
    given: dict[str, object] = {}
    for field, (section, key) in KEYS.items():
        if (value := getattr(getattr(table.stated, section), key)) is None:
            continue
        if isinstance(value, dict):
            for name in value.keys() - set(robot.joints):
                raise InputError(f"{table.source}: {section}.{key}: no joint '{name}'. {suggest(name, robot.joints)}")
            value = [value.get(joint, 0.0) for joint in robot.joints]
        if key.startswith("marker") and poses.attitude_of(table.truth or {}, "true") == "none":
            raise InputError(f"{table.source}: {section}.{key}: needs a truth that has an attitude. Remove it.")
        value = rotations.log(rotations.from_rpy(*value)) if key.endswith("rpy") else value
        given[field] = value if isinstance(value, float) else numbers(np.array(value))
    return given


def map_line(c: Corrections, field: str, robot: Robot) -> tuple[str, str]:
    """The table of a map file, and the line in it, that state one correction."""
    if field == "joint_order":
        moves = [(to, at) for to, at in enumerate(c.joint_order) if at != to + 1]
        line = '"*_{}" = {{ from = "*_{}", sign = {} }}'
        return "columns", "\n".join(
            line.format(robot.joints[to], robot.joints[abs(at) - 1], np.sign(at)) for to, at in moves
        )
    (section, key), value = KEYS[field], getattr(c, field)
    if field == "joint_offset":
        text = "{ " + ", ".join(f'"{j}" = {x:.3f}' for j, x in zip(robot.joints, value, strict=True) if x) + " }"
    elif isinstance(value, tuple):
        value = rotations.to_rpy(rotations.exp(np.array(value))) if key.endswith("rpy") else value
        text = "[" + ", ".join(f"{round(x, 4) + 0.0:.4f}" for x in value) + "]"
    else:
        text = f"{value:.3f}" if section == "clocks" else repr(float(f"{value:.4g}"))
    return section, f"{key} = {text}"


def apply(table: Table, robot: Robot, c: Corrections) -> None:
    """Rewrite the columns, so that they need no corrections."""
    columns, changed = table.columns, c.changed_from(Corrections())
    touched = set().union(*(SUBJECTS[field] for field in changed))
    for sensor, correct in (("gyro", gyro_of), ("accel", accel_of)):
        if sensor in touched:
            names = named(sensor, XYZ)
            columns.update(zip(names, correct(poses.stacked(columns, names), c).T, strict=True))
    by_joint = [named(prefix, robot.joints) for prefix in ("q", "dq", "tau")]
    for names in by_joint:
        _reorder(columns, names, c.joint_order, np.negative)
    for name, offset in zip(by_joint[0], c.joint_offset or np.zeros(len(robot.joints)), strict=True):
        if offset or c.joint_scale != 1:
            columns[name] = c.joint_scale * columns[name] - offset
    _delay(columns, [name for names in by_joint for name in names], ["encoders_t", "torques_t"], c.joints_clock)
    for source in sources_of(columns, robot)[:1]:
        by_foot = [columns_of(source, foot.name) for foot in robot.feet]
        for same in zip(*by_foot, strict=True):
            _reorder(columns, list(same), c.foot_order, lambda flags: 1 - flags)
        _delay(columns, [name for names in by_foot for name in names], [f"{source}_t"], c.forces_clock)
    if table.truth is not None:
        table.truth["t"] = table.truth["t"] + c.truth_clock
        if any(SUBJECTS[field] == {"truth"} and field != "truth_clock" for field in changed):
            table.truth = _moved(table.truth, c)


def _reorder(columns: Columns, names: list[str], order: Order, negate: Callable[[Array], Array]) -> None:
    moves = [(names[to], names[abs(source) - 1], source < 0) for to, source in enumerate(order) if source != to + 1]
    old = Columns()
    for _, source, _ in moves:
        if source in columns:
            old[source] = columns.pop(source)
    for name, source, negated in moves:
        if source in old:
            columns[name] = negate(old[source]) if negated else old[source]


def _delay(columns: Columns, names: list[str], stamps: list[str], seconds: float) -> None:
    t = columns["t"]
    for name in (name for name in names + stamps if name in columns and seconds):
        at, values = samples(columns, t, name)
        if name in stamps or len(at) < 2:
            del columns[name]
            continue
        steps = np.diff(at)
        gap = steps[np.clip(np.searchsorted(at, t - seconds) - 1, 0, len(steps) - 1)] > max(
            0.05, 2.5 * np.median(steps)
        )
        columns[name] = np.where(gap, np.nan, np.interp(t - seconds, at, values, np.nan, np.nan))


def _moved(truth: Columns, c: Corrections) -> Columns:
    """With the same parts of a pose as it had, and no velocity."""
    quaternions = read_attitudes(poses.written_attitudes(truth, "true"), c.attitude)
    position, R = pose_of(np.nan_to_num(poses.positions(truth, "true")), quaternions, c)
    parts = {"whole": POSE[3:], "yaw": POSE[5:], "none": ()}[poses.attitude_of(truth, "true")]
    wanted = named("true", [*XYZ[: 2 + ("true_z" in truth)], *parts])
    values = dict(zip(named("true", POSE), [*position.T, *rotations.to_quaternions(R).T], strict=True))
    return Columns({"t": truth["t"]} | {name: values[name] for name in wanted})
