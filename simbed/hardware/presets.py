"""From a scenario's `[hardware]` to the figures of one robot: the preset, the scenario's own figures, the severity."""

import reprlib
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from simbed.errors import InputError, suggest
from simbed.files import bundled, locate, read_toml
from simbed.hardware.config import IDEAL, Hardware
from simbed.hardware.scaling import scaled_from_size
from simbed.maths.values import Array
from simbed.robots.kinematics import Mechanism
from simbed.robots.robot import Robot
from simbed.settings import validate

Table = dict[str, Any]
NAMED = ("ideal", "typical")
FOLDER = "models/hardware"

_MOST_BEND = 0.5  # rad
_BY_JOINT = {
    "motors": ("torque", "braking_torque", "corner_speed", "top_speed", "friction", "armature"),
    "joints": ("stiffness", "backlash", "offset"),
}
# Severity multiplies a figure, but it divides those that are better when larger, and leaves a few alone.
_DIVIDED = {"corner_speed", "top_speed", "stiffness", "rate", "cutoff", "gyro_range", "accel_range"}
_UNSCALED = {"format", "severity", "step_time", "frequency", "damping", "warm_up"}


def by_joint(figure: float | dict[str, float] | None, robot: Robot, otherwise: Array | float) -> Array:
    """A figure for each joint. Of the patterns that match a joint, the last counts."""
    values = np.array(np.broadcast_to(otherwise, len(robot.joints)), float)
    for pattern, value in _as_table(figure).items():
        values[[_matches(joint, pattern) for joint in robot.joints]] = value
    return values


def dry_friction(hardware: Hardware, robot: Robot) -> Array:
    """Each joint's: the hardware's where that gives any, and otherwise the robot file's."""
    given = by_joint(hardware.motors.friction, robot, 0.0)
    return np.where(given > 0, given, robot.friction)


def _as_table(figure: Any) -> Table:
    return figure if isinstance(figure, dict) else {} if figure is None else {"*": figure}


def _matches(joint: str, pattern: str) -> bool:
    return joint == pattern or fnmatchcase(joint, pattern)


def preset_file(name: str, beside: Path = Path()) -> Path:
    """The hardware file that a preset other than those in `NAMED` means."""
    try:
        if (path := beside / Path(name).expanduser()).is_file():
            return path
    except (OSError, ValueError, RuntimeError):
        pass  # a name that no file can have
    raise InputError(f"'{name}' is neither a file nor a preset. {suggest(name, NAMED)}")


def read_hardware(path: Path) -> Table:
    """A hardware file's tables, which may stand under `[hardware]` as they would in a scenario."""
    table = read_toml(path)
    if isinstance(table.get("hardware"), dict) and table.keys() <= {"hardware", "format"}:
        table = {key: value for key, value in table.items() if key != "hardware"} | table["hardware"]
    if not table:
        raise InputError(f'{path}: has no figures. For a robot with no imperfections, use the preset "ideal".')
    if (preset := table.get("preset", "ideal")) not in NAMED:
        problem = f"a hardware file builds on a preset and on no other file; found {reprlib.repr(preset)}."
        raise InputError(f"{path}: preset: {problem} {suggest(str(preset), NAMED)}")
    return table


def typical(robot: Robot, name: str) -> Table:
    """The typical hardware of the robot that a scenario calls `name`."""
    files, known = bundled(FOLDER), bundled("models")
    own = robot.name in known and locate(name, "models", "robot").resolve() == known[robot.name].resolve()
    return merged(read_toml(files["common"]), read_toml(files[robot.name]) if own else scaled_from_size(robot))


def merged(below: Table, above: Table, section: str = "") -> Table:
    """The figures of `above`, and those of `below` that it does not replace."""
    result = dict(below)
    for key, value in above.items():
        if key in _BY_JOINT.get(section, ()) and isinstance(value, dict):
            result[key] = {joint: x for joint, x in _as_table(below.get(key)).items() if joint not in value} | value
        elif isinstance(value, dict) and isinstance(below.get(key), dict):
            result[key] = merged(below[key], value, key)
        else:
            result[key] = value
    return result


def resolve_hardware(table: Table, robot: Robot, name: str, source: str) -> Hardware:
    """The figures that a scenario's `[hardware]` stands for, with no preset left to read and a severity of 1."""
    layers, preset = [(table, source, "hardware")], table.get("preset", "ideal")
    if preset not in NAMED:
        try:
            path = preset_file(preset)
        except InputError as error:
            raise InputError(f"{source}: hardware.preset: {error}") from None
        layers.insert(0, (read_hardware(path), str(path), ""))
    figures, severity = typical(robot, name) if layers[0][0].get("preset") == "typical" else {}, 1.0
    for layer, file, prefix in layers:
        hardware = validate(Hardware, figures := merged(figures, layer), file, prefix)
        severity *= figures.pop("severity", 1.0)
        _check_joints(layer, hardware, robot, f"{file}: {prefix}{'.' * bool(prefix)}")
    if severity == 0 or hardware.ideal:
        return IDEAL
    figures = _scaled(hardware, robot, severity) | {"preset": "ideal", "severity": 1.0}
    place = source if severity == 1 else f"{source}: at a hardware.severity of {severity:g}"
    _check_strength(hardware := validate(Hardware, figures, place, "hardware"), robot, place)
    return hardware


def described(table: Table) -> str:
    """A scenario's `[hardware]` in a few words."""
    preset, severity = Path(table.get("preset", "ideal")).name, table.get("severity", 1)
    changed = bool(table.keys() - {"preset", "severity", "format"})
    return preset + " with changes" * changed + f" at a severity of {severity:g}" * (severity != 1)


def _check_joints(layer: Table, hardware: Hardware, robot: Robot, place: str) -> None:
    joints, motors = [*robot.joints, *robot.held], hardware.motors
    for section, keys in _BY_JOINT.items():
        for key in keys:
            for pattern in _as_table(layer.get(section, {}).get(key)):
                if not any(_matches(joint, pattern) for joint in joints):
                    problem = f"{robot.name} has no joint like '{pattern}'. {suggest(pattern, joints)}"
                    raise InputError(f"{place}{section}.{key}: {problem}")
    if motors.corner_speed is not None and motors.top_speed is None:
        raise InputError(f"{place}motors.top_speed: is missing. A corner_speed needs one.")
    wrong = by_joint(motors.corner_speed, robot, 0.0) >= by_joint(motors.top_speed, robot, np.inf)
    if wrong.any():
        joint = robot.joints[wrong.argmax()]
        raise InputError(f"{place}motors.corner_speed: should be below top_speed, and is not for {joint}. Lower it.")


def _check_strength(hardware: Hardware, robot: Robot, source: str) -> None:
    """Refuse joints that could not hold the standing robot's weight, as when a figure is in the wrong unit."""
    posed, held = Mechanism(robot.tree, robot.frames).hold(robot.upright, robot.stance), np.zeros(len(robot.joints))
    for foot, sole in enumerate(posed.soles):
        held += np.abs(posed.jacobian(foot, np.array(sole.p))[2]) * robot.weight / len(robot.feet)
    for key, unit, values, least in (
        ("motors.torque", "N m", by_joint(hardware.motors.torque, robot, np.inf), held),
        ("joints.stiffness", "N m/rad", by_joint(hardware.joints.stiffness, robot, np.inf), held / _MOST_BEND),
    ):
        if values[joint := (least / values).argmax()] < least[joint]:
            need = f"Standing takes over {least[joint]:.3g} at {robot.joints[joint]}. Raise it."
            raise InputError(f"{source}: hardware.{key}: {values[joint]:g} {unit} cannot carry {robot.name}. {need}")


def _scaled(hardware: Hardware, robot: Robot, severity: float) -> Table:
    def scale(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: scale(item, key if key in by_joint_keys else name) for name, item in value.items()}
        if not isinstance(value, float) or key in _UNSCALED:
            return value
        return value / severity if key in _DIVIDED else value * severity

    table = hardware.model_dump(exclude_none=True)
    if severity == 1:
        return table
    by_joint_keys, ring = {key for keys in _BY_JOINT.values() for key in keys}, table.pop("ring")
    table = scale(table, "") | {"ring": {name: scale(mode, "") for name, mode in ring.items()}}
    # These have a nominal value, from which the severity moves them.
    motors, limits = hardware.motors, robot.torque_limits
    driving = by_joint(motors.torque, robot, limits)
    change = by_joint(motors.armature, robot, robot.armature) - robot.armature
    moved = {
        "torque": limits * (driving / limits) ** severity,
        "braking_torque": limits * (by_joint(motors.braking_torque, robot, driving) / limits) ** severity,
        "armature": robot.armature + np.where(change < 0, min(severity, 1.0), severity) * change,
    }
    if np.any(robot.friction):
        change = dry_friction(hardware, robot) - robot.friction
        moved["friction"] = robot.friction + np.where(change < 0, min(severity, 1.0), severity) * change
    for key, values in moved.items():
        if key in table["motors"]:
            table["motors"][key] = dict(zip(robot.joints, values.tolist(), strict=True))
    return table
