"""`simbed robot add`: a commented robot file from a URDF."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from simbed.errors import InputError
from simbed.maths.values import Array
from simbed.robots import discovery, shapes
from simbed.robots.kinematics import Mechanism
from simbed.robots.robot import Robot, build_robot
from simbed.robots.robot_file import RobotFile
from simbed.robots.urdf import SCHEMES, Urdf, find_urdf, read_urdf
from simbed.settings import validate

_SOLE = np.array([0.28, 0.15])  # a sole's length and width when nothing tells them, over the leg's length
_ANKLE_HEIGHT = 0.09  # likewise
_LEAST, _RAISED = 1.2, 2.2  # a torque limit, over the torque of standing on half of the feet


def add_robot(
    urdf: str | Path, out: str | Path, *, feet: Sequence[str] = (), base: str | None = None, imu: str | None = None
) -> list[str]:
    """Write a robot file for a URDF: a path, example-robot-data:PATH or robot_descriptions:NAME.

    Returns sentences on what was found, repaired and assumed. `feet`, `base` and `imu` name links if it errs.
    """
    target = Path(out)
    if target.exists():
        raise InputError(f"{target}: already exists, and may hold edits. Choose another --out.")
    source = read_urdf(find_urdf(str(urdf), Path()))
    notes = list(source.repairs)
    packaged = str(urdf).partition(":")[0] in SCHEMES
    table: dict[str, Any] = {
        "urdf": str(urdf)
        if packaged
        else Path(os.path.relpath(source.path.resolve(), target.resolve().parent)).as_posix(),
        "base": discovery.checked(source, [base], "--base")[0] if base else discovery.find_base(source),
        "foot": [{"frame": name} for name in discovery.checked(source, feet, "--feet") or discovery.find_feet(source)],
    }
    found, others = (discovery.checked(source, [imu], "--imu")[0], []) if imu else discovery.find_imu(source)
    table |= {"imu": found} if found else {}
    choice = f" To use {' or '.join(others[:4])}, pass --imu." if others else ""
    notes.append(
        f"The IMU is {found}.{choice}" if found else f"Found no IMU on the base, so put one at its origin.{choice}"
    )

    def build(**more: Any) -> Robot:
        return build_robot(validate(RobotFile, table | more, source.path), source, source.path)

    bare = build(stance={})
    if all(len(bare.leg(index)) >= 5 for index in range(len(bare.feet))):  # a size is what gives a foot a sole's axes
        bare = build(stance={}, foot=[foot | {"size": [0.1, 0.1]} for foot in table["foot"]])
    table["foot"] = [_measure(source, bare, index, notes) for index in range(len(bare.feet))]
    robot = build()
    limits = _torque_limits(source, robot, notes)
    joints = min(len(robot.leg(index)) for index in range(len(robot.feet)))
    if (len(robot.feet), min(joints, 6)) not in ((2, 6), (4, 3)):
        notes.append(
            "dcm-mpc needs two legs of six joints or four of three, so this robot is for replay or your own controller."
        )
    feet_names = ", ".join(foot.name for foot in robot.feet)
    notes = [
        f"{robot.mass:.1f} kg, standing {robot.standing_height:.2f} m high at {table['base']}, on {feet_names}.",
        *dict.fromkeys(notes),
    ]
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as file:
            file.write(_text(table, robot, limits, notes))
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}. Choose another --out.") from None
    return notes


def _measure(source: Urdf, robot: Robot, index: int, notes: list[str]) -> dict[str, Any]:
    """A `[[foot]]` table, from the robot with its legs straight."""
    name = robot.feet[index].name
    length = float(np.linalg.norm(robot.standing_feet[index]))
    own = source.model.frames[source.model.getFrameId(name, pin.BODY)].placement
    to_sole = robot.frames.rotation[index].T @ own.rotation
    points, at_joint = shapes.outline(source, name) @ to_sole.T, np.linalg.norm(own.translation) < 0.02 * length
    if not robot.flat_feet:
        radius = shapes.ball_radius(source, name) or 0.0
        table = {"frame": name, "radius": radius if 0.02 * length < radius < 0.12 * length else round(0.05 * length, 3)}
        if at_joint and len(points):  # the link is the shank, and the foot is its far end
            table["offset"] = points[np.linalg.norm(points, axis=1).argmax()].round(3).tolist()
        elif at_joint:
            raise InputError(
                f"{source.path}: cannot tell where the leg of '{name}' ends. Add a link at each foot's tip."
            )
        return table
    if len(points):
        bottom = points[:, 2].min() if at_joint or points[:, 2].min() < 0 else 0.0
        tread = points[points[:, 2] < points[:, 2].min() + 0.03 * length, :2]
        size, offset = np.ptp(tread, axis=0), [*(tread.min(axis=0) + tread.max(axis=0)) / 2, bottom]
    if not len(points) or not np.all((0.4 * _SOLE * length < size) & (size < 2.5 * _SOLE * length)):
        size, offset = _SOLE * length, [0.03 * length * at_joint, 0.0, -_ANKLE_HEIGHT * length * at_joint]
        notes.append("The feet have no shape that could be read, so their size and offset are guesses: check them.")
    return {"frame": name, "size": size.round(3).tolist(), "offset": (np.round(offset, 3) + 0.0).tolist()}


def _torque_limits(source: Urdf, robot: Robot, notes: list[str]) -> dict[str, float]:
    """Limits for the leg joints whose own are missing, or too low for the robot to step."""
    standing = Mechanism(robot.tree, robot.frames).hold(robot.upright, robot.stance)
    needed: Array = np.zeros(len(robot.joints))
    load = robot.weight * 2 / len(robot.feet)
    for index, foot in enumerate(robot.feet):
        for ball in foot.balls * [0.4, 0.4, 0.0]:
            J = standing.jacobian(index, robot.standing_feet[index] + ball)
            needed = np.maximum(needed, load * np.maximum(np.abs(J[2]), 0.1 * np.hypot(J[0], J[1])))
    stated = {
        joint: source.model.effortLimit[source.model.joints[source.model.getJointId(joint)].idx_v]
        for joint in robot.joints
    }
    missing = {
        j: float(f"{limit:.3g}")
        for j, limit in zip(robot.joints, robot.torque_limits, strict=True)
        if not stated[j] > 0
    }
    weak = {
        j: float(f"{_RAISED * need:.3g}")
        for j, need in zip(robot.joints, needed, strict=True)
        if 0 < stated[j] < _LEAST * need
    }
    if missing:
        notes.append(f"Guessed the torque limits that the URDF lacks, for {len(missing)} joint(s).")
    if weak:
        notes.append(f"Raised torque limits that are too low to step with: {', '.join(weak)}.")
    return missing | weak


def _text(table: dict[str, Any], robot: Robot, limits: dict[str, float], notes: list[str]) -> str:
    def entry(key: str, value: Any, comment: str = "") -> str:
        name = key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)
        text = f"{name} = {json.dumps(value, ensure_ascii=False)}"
        return f"{text:32} # {comment}" if comment else text

    lines = [f"# {' '.join(note.split())}" for note in notes]
    lines += [entry("format", 1), *(entry(key, table[key]) for key in ("urdf", "base", "imu") if key in table)]
    rpy = (pin.rpy.matrixToRpy(robot.upright).round(6) + 0.0).tolist()
    lines.append(entry("base_rpy", rpy, "the base's rotation when the robot stands facing +x"))
    lines.append(
        entry("armature", float(f"{robot.armature[0]:.2g}"), "kg m², each motor's rotor at its joint: a guess")
    )
    about = {
        "size": "m, the sole's length and width",
        "offset": "m, from the frame to the foot's middle",
        "radius": "m",
    }
    for foot in table["foot"]:
        lines += ["", "[[foot]]", *(entry(key, value, about.get(key, "")) for key, value in foot.items())]
    lines += ["", f"{'[stance]':32} # rad; joints that are not named stand at 0"]
    lines += [
        entry(joint, round(float(angle), 4))
        for joint, angle in zip(robot.joints, robot.stance, strict=True)
        if abs(angle) > 5e-5
    ]
    if limits:
        lines += [
            "",
            f"{'[torque_limits]':32} # N m, in place of the URDF's",
            *(entry(j, limit) for j, limit in limits.items()),
        ]
    lines += ["", f"{'[gait]':32} # what is left out scales with the robot's height"]
    lines += [
        entry("kind", "walk" if len(robot.feet) == 2 else "trot"),
        "# step_time = ...   s",
        "# step_height = ... m",
    ]
    return "\n".join(lines) + "\n"
