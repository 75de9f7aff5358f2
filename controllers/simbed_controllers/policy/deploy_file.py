"""The deploy.yaml of Unitree's unitree_rl_lab and unitree_rl_mjlab, read as their deployment program reads it."""

import re
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import ConfigDict, Field

from simbed.errors import InputError, suggest
from simbed.files import MAX_TOML_BYTES, read_text
from simbed.settings import Settings, validate
from simbed_controllers.policy.layout import Layout, Numbers

_TERMS = {
    "base_lin_vel": "linear_velocity", "base_ang_vel": "gyro", "projected_gravity": "gravity",
    "velocity_commands": "command", "keyboard_velocity_commands": "command", "joint_pos": "joint_position",
    "joint_pos_rel": "joint_offset", "joint_vel": "joint_velocity", "joint_vel_rel": "joint_velocity",
    "last_action": "last_action", "gait_phase": "clock",
}  # fmt: skip
_ACTION = "JointPositionAction"
_SWITCHES = ("scale_first", "use_gym_history")
_FAR = 1e6  # stands for a clip at infinity

Range = Annotated[list[Annotated[float, Field(allow_inf_nan=True)]], Field(min_length=2, max_length=2)]
Places = Annotated[list[Annotated[int, Field(ge=0)]], Field(max_length=1000)]


class _Table(Settings):
    """The exporters write out many settings that matter in training alone."""

    model_config = ConfigDict(extra="ignore")


class _Selection(_Table):
    joint_ids: Places | str | None = None  # all of them are written as the text of a slice


class _Params(_Table):
    asset_cfg: _Selection | None = None
    period: Annotated[float, Field(ge=0.01, le=1000)] | None = None


class _Term(_Table):
    params: _Params | None = None
    scale: float | Numbers | None = None
    clip: Range | None = None
    history_length: Annotated[int, Field(ge=0, le=1000)] | None = None


class _Action(_Selection):
    scale: float | Numbers
    offset: float | Numbers | None = None
    clip: list[Range] | None = None


class _Ranges(_Table):
    lin_vel_x: Range
    lin_vel_y: Range
    ang_vel_z: Range


class _Velocity(_Table):
    ranges: _Ranges


class _Commands(_Table):
    base_velocity: _Velocity | None = None


class _File(_Table):
    joint_ids_map: Annotated[Places, Field(min_length=1)]
    step_dt: Annotated[float, Field(ge=2e-4, le=1)]
    stiffness: Numbers
    damping: Numbers
    default_joint_pos: Numbers
    commands: _Commands | None = None
    actions: dict[str, _Action]
    observations: dict[str, Any]


class _Loader(yaml.SafeLoader):
    """Takes 1e-3 for a number, as YAML 1.2 and yaml-cpp do, and passes over the tags of Python's objects."""


def _untagged(loader: _Loader, tag: str, node: yaml.Node) -> Any:
    return loader.construct_sequence(node) if tag == "tuple" and isinstance(node, yaml.SequenceNode) else None


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)
_Loader.add_multi_constructor("tag:yaml.org,2002:python/", _untagged)


def read_deploy_file(path: Path, motors: list[str], clock_stops_below: float) -> Layout:
    """`motors` has the joint of each of the SDK's motor numbers."""
    text = read_text(path, MAX_TOML_BYTES).replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")
    try:
        table = yaml.load(text, _Loader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: is not valid YAML: {' '.join(str(error).split())[:300]}.") from None
    file = validate(_File, table, path)
    numbers = file.joint_ids_map
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{path}: joint_ids_map: has a motor twice. Name each once.")
    if max(numbers) >= len(motors):
        problem = f"has motor {max(numbers)}, and this robot's are 0 to {len(motors) - 1}"
        raise InputError(f"{path}: joint_ids_map: {problem}. Choose the robot that the policy was trained for.")
    if len(file.default_joint_pos) != len(numbers):
        raise InputError(f"{path}: default_joint_pos: should have {len(numbers)} numbers, as joint_ids_map has.")
    if list(file.actions) != [_ACTION]:
        raise InputError(f"{path}: actions: should have {_ACTION} alone; found {', '.join(file.actions) or 'none'}.")
    joints, action = [motors[number] for number in numbers], file.actions[_ACTION]
    layout = {"rate": 1 / file.step_dt, "joints": joints, "default": file.default_joint_pos}
    layout |= {"kp": _gains(file, "stiffness", path), "kd": _gains(file, "damping", path)}
    layout["action"] = {
        "scale": action.scale, "offset": action.offset or 0.0,
        "ranges": action.clip and list(map(_finite, action.clip)),
        "joints": _selected(action, joints, f"{path}: actions.{_ACTION}"),
    }  # fmt: skip
    layout |= _observation(file, joints, path, clock_stops_below)
    return validate(Layout, layout, f"{path}, read as a layout")


def _gains(file: _File, key: str, path: Path) -> list[float]:
    """The gains are in the motors' order, unlike all else. The motors that a robot lacks may be left out."""
    gains, numbers = getattr(file, key), file.joint_ids_map
    if len(gains) > max(numbers):
        return [gains[number] for number in numbers]
    if len(gains) != len(numbers):
        raise InputError(f"{path}: {key}: should have {len(numbers)} numbers, one for each motor; found {len(gains)}.")
    return [gains[sorted(numbers).index(number)] for number in numbers]


def _observation(file: _File, joints: list[str], path: Path, clock_stops_below: float) -> dict[str, Any]:
    """With several inputs, each has a group of terms under its own name."""
    entries = {name: entry for name, entry in file.observations.items() if name not in _SWITCHES}
    grouped = bool(entries) and all(
        isinstance(entry, dict) and entry.keys() & _TERMS.keys() for entry in entries.values()
    )
    groups: dict[str | None, Any] = dict(entries.items()) if grouped else {None: file.observations}
    terms, by_step = [], False
    for group, table in groups.items():
        by_step |= _switch(table, "use_gym_history", path) or _switch(file.observations, "use_gym_history", path)
        for name in (name for name in table if name not in _SWITCHES):
            key = ".".join(map(str, filter(None, ("observations", group, name))))
            if name not in _TERMS:
                raise InputError(f"{path}: {key}: is not a term that simbed can give. {suggest(str(name), _TERMS)}")
            term = _term(_TERMS[name], validate(_Term, table[name] or {}, path, key), file, joints, f"{path}: {key}")
            term |= {"stops_below": clock_stops_below} if term["term"] == "clock" else {}
            terms.append(term | {"input": group, "scale_first": _switch(table, "scale_first", path)})
    return {"observation": terms, "stacking": "by-step" if by_step else "by-term"}


def _switch(table: dict[str, Any], key: str, path: Path) -> bool:
    if not isinstance(value := table.get(key, False), bool):
        raise InputError(f"{path}: observations.{key}: should be true or false.")
    return value


def _term(kind: str, given: _Term, file: _File, joints: list[str], place: str) -> dict[str, Any]:
    params, term = given.params or _Params(), dict[str, Any](term=kind, history=given.history_length or 1)
    term |= {"scale": 1.0 if given.scale is None else given.scale, "clip": given.clip and _finite(given.clip)}
    if kind.startswith("joint_") and params.asset_cfg is not None:
        term["joints"] = _selected(params.asset_cfg, joints, f"{place}.params.asset_cfg")
    elif kind == "command" and file.commands and file.commands.base_velocity:
        term["ranges"] = list(map(_finite, file.commands.base_velocity.ranges.model_dump().values()))
    elif kind == "clock":
        if params.period is None:
            raise InputError(f"{place}.params.period: is missing. Give the gait's period, in s.")
        term["frequency"] = 1 / params.period
    return term


def _selected(table: _Selection, joints: list[str], place: str) -> list[str] | None:
    if not isinstance(places := table.joint_ids, list) or not places:
        return None
    if max(places) >= len(joints):
        raise InputError(f"{place}.joint_ids: has {max(places)}, and joint_ids_map has only {len(joints)} joints.")
    return [joints[index] for index in places]


def _finite(ends: list[float]) -> list[float]:
    return [min(max(end, -_FAR), _FAR) for end in ends]
