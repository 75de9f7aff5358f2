"""`policy`: observe, infer, and hand the motors' own servos their targets until the next step."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from simbed.errors import InputError, needs_extra, suggest
from simbed.files import locate, read_toml
from simbed.maths.values import Array
from simbed.robots.robot import Robot
from simbed.robots.unitree import family_of
from simbed.settings import SettingError, Settings, validate
from simbed.signals import Command, Estimate, HeightScan, Measurements
from simbed_controllers.policy.layout import Joints, Layout, by_joint
from simbed_controllers.policy.network import Network, weights_of
from simbed_controllers.policy.observation import Observer

_EPSILON = 1e-9
_BEYOND = 0.1  # rad by which a default pose may pass a joint's limit, as models differ
_MJLAB_STILL = 0.1  # the command below which unitree_rl_mjlab's gait clock reads 0. unitree_rl_lab's runs on


class Policy:
    """A learned policy: an ONNX file, with a layout that says what it is given and what its output means."""

    class Params(Settings):
        """`[controllers.policy]`. The last two are for a deploy.yaml."""

        file: str
        layout: str
        output: str | None = None
        motors: Joints | None = None
        clock_stops_below: Annotated[float, Field(ge=0, le=20)] | None = None

    @staticmethod
    def files(key: str, path: Path) -> list[str] | None:
        """The files that belong beside the one that a parameter names. None if that parameter is no file's name."""
        if key == "file":
            return weights_of(path)
        return [] if key == "layout" else None

    @staticmethod
    def posture(robot: Robot, params: Params) -> dict[str, float]:
        """The joints that must be free, and the angles at which the robot starts."""
        layout, _ = _read_layout(robot, params, metadata={})  # which bears on the gait clock alone
        return dict(zip(layout.joints, by_joint(layout.default, layout.joints).tolist(), strict=True))

    def __init__(self, robot: Robot, params: Params) -> None:
        self._network = network = _open(params)
        layout, path = _read_layout(robot, params, network.metadata)
        for name in (name for name in layout.joints if name not in robot.joints):
            raise InputError(f"{path}: joints: {robot.name}'s file has '{name}' under `rigid`. Take it out there.")
        for name, angle in zip(layout.joints, by_joint(layout.default, layout.joints), strict=True):
            low, high = robot.limits[robot.joints.index(name)]
            if not low - _BEYOND <= angle <= high + _BEYOND:
                problem = f"is {angle:g} for {name}, which goes from {low:.3g} to {high:.3g} on {robot.name}"
                raise InputError(f"{path}: default pose: {problem}. Check the robot, and that angles are in radians.")
        try:
            self._observer = Observer(layout, robot)
        except SettingError as error:
            raise InputError(f"{path}: {error.key}: {error}") from None
        self._connect(layout, path, params.output)

        joints, self._driven = (
            [robot.joints.index(name) for name in names] for names in (layout.joints, layout.driven)
        )
        self._command = command = Command(len(robot.joints))
        kp, kd, action = by_joint(layout.kp, layout.joints), by_joint(layout.kd, layout.joints), layout.action
        command.position, command.kp[:], command.kd[:] = robot.stance, kp.max(), kd.max()  # for joints it has not
        command.position[joints] = by_joint(layout.default, layout.joints)
        command.kp[joints], command.kd[joints] = kp, kd
        self._scale, self._clip = by_joint(action.scale, layout.driven), action.clip or (-math.inf, math.inf)
        self._offset = (
            command.position[self._driven] if action.offset is None else by_joint(action.offset, layout.driven)
        )
        self._low, self._high = np.array(action.ranges or [[-math.inf, math.inf]] * len(layout.driven)).T
        if action.within_limits:
            self._low, self._high = (np.clip(end, *robot.limits[self._driven].T) for end in (self._low, self._high))
        self._action, self._rate, self._steps = np.zeros(len(layout.driven)), layout.rate, 0
        for term in (term for term in layout.observation if term.frequency):
            self.stride_time = 1 / (term.frequency or 1.0)

    def _connect(self, layout: Layout, path: Path, output: str | None) -> None:
        """Refuse a network whose inputs or output are not the layout's."""
        network, shapes, self._inputs = self._network, {}, {}
        fix = "Choose the layout that it was trained with."
        for given, size in self._observer.sizes().items():
            self._inputs[given] = name = network.input_named(given)
            if name in shapes:
                raise InputError(f"{path}: observation: some terms name their input, and some do not. Name it in all.")
            if (shape := network.shape_for(name, size)) is None:
                raise InputError(
                    f"{network.path}: its input '{name}' takes {network.size_of(name)} numbers, but the layout {path} "
                    f"gives {size}: {self._observer.described(given)}. {fix}"
                )
            shapes[name] = shape
        if (actions := network.connect(shapes, len(layout.driven), output)) != len(layout.driven):
            problem = f"gives {actions} actions, but the layout {path} drives {len(layout.driven)} joints"
            raise InputError(f"{network.path}: {problem}. {fix}")

    def step(self, m: Measurements, estimate: Estimate, velocity: Array, scan: HeightScan | None) -> Command:
        """The policy acts at the first tick of each of its periods."""
        if m.t * self._rate + _EPSILON >= self._steps:
            self._steps = math.floor(m.t * self._rate + _EPSILON) + 1
            inputs = self._observer.observe(m, estimate, velocity, self._action)
            action = self._network.act({self._inputs[name]: values for name, values in inputs.items()})
            self._action = np.clip(action, *self._clip)
            targets = np.clip(self._offset + self._scale * self._action, self._low, self._high)
            self._command.position[self._driven] = np.where(np.isfinite(action), targets, np.nan)  # no clip hides it
        return self._command

    @property
    def least_rate(self) -> float:
        """Hz: the lowest control rate that it can run at."""
        return self._rate


def _open(params: Policy.Params) -> Network:
    try:
        if (path := Path(params.file).expanduser()).is_file():
            return Network(path)
    except (OSError, ValueError, RuntimeError):
        pass  # a name that no file can have
    raise InputError(f"controllers.policy.file: there is no file {params.file}. Give the path of the policy's .onnx.")


def _read_layout(robot: Robot, params: Policy.Params, metadata: Mapping[str, str]) -> tuple[Layout, Path]:
    try:
        path = locate(params.layout, "models/layouts", "layout")
    except InputError as error:
        raise InputError(f"controllers.policy.layout: {error}") from None
    if path.suffix.lower() in (".yaml", ".yml"):
        with needs_extra("policy", "A deploy.yaml"):
            from simbed_controllers.policy.deploy_file import read_deploy_file
        family = family_of(robot)
        if (motors := params.motors or (family.motors if family else None)) is None:
            fix = "List its joints in the order of their motors, as controllers.policy.motors."
            raise InputError(f"{path}: joint_ids_map: has Unitree's motor numbers, and {robot.name} has none. {fix}")
        still = _MJLAB_STILL * ("observation_names" in metadata)  # which only mjlab's exporter writes
        layout = read_deploy_file(path, motors, still if params.clock_stops_below is None else params.clock_stops_below)
    else:
        for key in (key for key in ("motors", "clock_stops_below") if getattr(params, key) is not None):
            raise InputError(f"controllers.policy.{key}: is for a deploy.yaml. Remove it, and say so in {path}.")
        layout = validate(Layout, read_toml(path), path)
    known = [*robot.joints, *robot.held]
    for name in (name for name in layout.joints if name not in known):
        fix = "Choose the robot that the policy was trained for, or correct the name."
        raise InputError(f"{path}: joints: {robot.name} has no joint '{name}'. {fix} {suggest(name, known)}")
    return layout, path
