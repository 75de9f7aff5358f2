"""The first draft of a robot file: what a URDF or an MJCF says, and guesses for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pinocchio as pin

from simbed.errors import InputError
from simbed.robots import discovery, keyframes
from simbed.robots.measuring import Survey, measure_ball, measure_sole
from simbed.robots.posture import find_upright
from simbed.robots.repairs import listed
from simbed.robots.robot import Robot, build_robot
from simbed.robots.robot_file import RobotFile
from simbed.robots.shapes import lacks_a_mesh, meshes_are_y_up
from simbed.robots.source import Source
from simbed.robots.wheels import refuse_wheels
from simbed.settings import validate

Table = dict[str, Any]

_JOINTS_FOR_A_SOLE = 5
_SHORTEST_LEG = 0.01  # m


@dataclass
class Draft:
    """A robot file's tables, and sentences on how they came about."""

    source: Source
    table: Table
    notes: list[str]

    def file(self, **changes: Any) -> RobotFile:
        """The robot file, with some keys changed."""
        return validate(RobotFile, self.table | changes, self.source.urdf.path)

    def robot(self, **changes: Any) -> Robot:
        """Its robot."""
        return build_robot(self.file(**changes), self.source.urdf, self.source.urdf.path)


def draft_robot(source: Source, urdf: str, feet: Sequence[str], base: str | None, imu: str | None) -> Draft:
    """A draft that lacks only its stance. `feet`, `base` and `imu` are the user's choices, and `urdf` is that key."""
    base = discovery.checked(source.urdf, [base], "--base")[0] if base else discovery.find_base(source.urdf)
    table = {"format": 1, "urdf": urdf, "base": base, "foot": [{"frame": name} for name in _feet(source, feet)]}
    draft = Draft(source, table, source.notes + source.urdf.repairs)
    _place_imu(draft, imu)
    _turn_upright(draft)
    _measure_feet(draft)
    if lacking := [foot["frame"] for foot in draft.table["foot"] if lacks_a_mesh(source.urdf, foot["frame"])]:
        draft.notes.append(f"Check these feet, whose collision meshes are missing: {listed(lacking)}.")
    _describe_motors(draft)
    draft.table["gait"] = {"kind": "walk" if len(draft.table["foot"]) == 2 else "trot"}
    return draft


def stances(draft: Draft) -> list[tuple[dict[str, float], str]]:
    """Standing poses to try, each with its note: a keyframe's if one will do, then one with the knees bent."""
    frames = keyframes.likeliest_first(draft.source.keyframes)
    faults = [keyframes.fault_of(draft.robot(stance=frame.angles)) for frame in frames]
    usable = [frame for frame, fault in zip(frames, faults, strict=True) if fault is None]
    found = [(_angles(frame.angles), f"It stands as in the keyframe '{frame.name}'.") for frame in usable[:1]]
    rest, note = {}, ""
    if frames:
        chosen, fault = (usable[0], "is a pose that it did not walk from") if usable else (frames[0], faults[0])
        legs = draft.robot(stance={}).joints
        rest = {joint: angle for joint, angle in chosen.angles.items() if joint not in legs}
        note = f"The keyframe '{chosen.name}' {fault}, so the legs have a stance of simbed's own."
        note += " The other joints are as in the keyframe." * any(rest.values())
    source = draft.source.urdf
    robot = build_robot(draft.file(stance=rest), source, source.path, bend=True)
    return [*found, (_angles(dict(zip(robot.joints, robot.stance.tolist(), strict=True)) | rest), note)]


def _angles(angles: dict[str, float]) -> dict[str, float]:
    return {joint: round(angle, 4) for joint, angle in angles.items() if abs(angle) > 5e-5}


def _feet(source: Source, chosen: Sequence[str]) -> list[str]:
    feet = discovery.checked(source.urdf, chosen, "--feet")
    try:
        feet = feet or discovery.find_feet(source)
    except InputError:
        refuse_wheels(source, [])
        raise
    refuse_wheels(source, feet)
    return feet


def _place_imu(draft: Draft, chosen: str | None) -> None:
    source = draft.source
    found, others = (discovery.checked(source.urdf, [chosen], "--imu")[0], []) if chosen else discovery.find_imu(source)
    draft.table |= {"imu": found} if found else {}
    note = f"The IMU is {found}." if found else "Found no IMU on the base, so put one at its origin."
    draft.notes.append(note + f" To use {' or '.join(others[:4])}, pass --imu." * bool(others))


def _turn_upright(draft: Draft) -> None:
    """From the way that the file places the robot, by quarter turns."""
    base = discovery.links_of(draft.source.urdf.model)[draft.table["base"]].placement.rotation
    placed = draft.source.placed @ base if draft.source.files else np.eye(3)
    robot = draft.robot(stance={}, base_rpy=[0.0, 0.0, 0.0])
    upright = find_upright(robot.standing_feet, [foot.name for foot in robot.feet], placed)
    draft.table["base_rpy"] = (pin.rpy.matrixToRpy(upright).round(6) + 0.0).tolist()


def _measure_feet(draft: Draft) -> None:
    """Long legs end in soles. So do a biped's short ones, if its feet have that shape."""
    source, straight = draft.source, draft.robot(stance={})
    if np.linalg.norm(straight.standing_feet, axis=1).min() < _SHORTEST_LEG:
        raise InputError(
            f"{source.urdf.path}: with its joints at 0, a foot is at the base, so its legs cannot be measured. "
            "Write a robot file with a [stance] yourself."
        )
    if y_up := not source.files and meshes_are_y_up(source.urdf):
        draft.table["y_up_meshes"] = True
        draft.notes.append("The meshes fit their links only when turned from y up to z up, so they are.")
    feet = range(len(straight.feet))
    joints = min(len(set(straight.leg(foot)) - set(straight.leg(foot - 1) if len(feet) > 1 else ())) for foot in feet)
    if joints >= _JOINTS_FOR_A_SOLE or len(feet) == 2:  # a size is what gives a foot a sole's axes
        soled, doubts = (
            draft.robot(stance={}, foot=[f | {"size": [0.1, 0.1]} for f in draft.table["foot"]]),
            list[str](),
        )
        soles = [measure_sole(Survey(source, soled, y_up), foot, doubts) for foot in feet]
        slabs = not doubts and all(sole["size"][0] > -sole["offset"][2] for sole in soles)
        if joints >= _JOINTS_FOR_A_SOLE or slabs:
            draft.table["foot"], draft.notes = soles, draft.notes + doubts
            return
    draft.table["foot"] = [measure_ball(Survey(source, straight, y_up), foot, draft.notes) for foot in feet]


def _describe_motors(draft: Draft) -> None:
    source, robot, model = draft.source, draft.robot(), draft.source.urdf.model
    if any(source.armature.values()):
        draft.table["armature"] = _by_joint(source.armature)
    else:
        draft.table["armature"] = float(f"{robot.armature[0]:.2g}")
        draft.notes.append("The file gives no armature, so that is a guess.")
    if any(source.friction.values()):
        draft.table["friction"] = _by_joint(source.friction)
    elif rubbing := [joint for joint in robot.joints if model.friction[_column(model, joint)] > 0]:
        draft.notes.append(
            f"A URDF's dry friction is not simulated. To have it, set `friction` for: {listed(rubbing)}."
        )
    draft.table["torque_limits"] = missing = {
        joint: float(f"{limit:.3g}")
        for joint, limit in zip(robot.joints, robot.torque_limits, strict=True)
        if not model.effortLimit[_column(model, joint)] > 0
    }
    if missing:
        draft.notes.append(f"Guessed the torque limits that the file lacks, for {len(missing)} joint(s).")


def _column(model: pin.Model, joint: str) -> int:
    return int(model.joints[model.getJointId(joint)].idx_v)


def _by_joint(figures: dict[str, float]) -> float | dict[str, float]:
    """One number if it holds for all."""
    figures = {joint: float(f"{figure:.9g}") for joint, figure in figures.items()}
    return next(iter(figures.values())) if len(set(figures.values())) == 1 else figures
