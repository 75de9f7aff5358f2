"""A robot as estimators and controllers know it: the nominal model, with no model error."""

import copy
import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pinocchio as pin

from simbed.errors import InputError, suggest
from simbed.files import locate, read_toml
from simbed.maths import rotations
from simbed.maths.values import GRAVITY, Array
from simbed.robots.kinematics import Frame, Mechanism
from simbed.robots.posture import chain_of, find_stance, find_upright, nearest_axes
from simbed.robots.robot_file import FootTable, Gait, RobotFile
from simbed.robots.tree import NO_LINKS, Frames, Links, Reduction, Tree, frame_named, to_pinocchio
from simbed.robots.urdf import Urdf, find_urdf, read_urdf
from simbed.settings import validate

Mount = tuple[Sequence[float], Sequence[float]]  # a position, and roll, pitch and yaw

_LAST: dict[object, "Robot"] = {}  # the last robot built, which a sweep asks for at every trial
_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])  # in the order of `Measurements.fsr`


@dataclass(frozen=True)
class Foot:
    """A foot. A sole's frame has z up and x forward when the robot stands; a point foot's is its link's."""

    name: str
    size: tuple[float, float] | None  # m, length and width; None for a point foot
    radius: float  # m, of a point foot's ball, or of the four balls that model a sole's corners
    fsr_size: tuple[float, float] | None = None  # m, of the rectangle of its FSRs, if they are not at those corners

    @property
    def balls(self) -> Array:
        """The centres of the balls that touch the ground, in the sole frame."""
        if self.size is None:
            return np.zeros((1, 3))
        return np.column_stack([_CORNERS * self.size / 2, np.full(4, self.radius)])

    @property
    def clearance(self) -> float:
        """m, of its frame above the ground that it stands on."""
        return self.radius if self.size is None else 0.0


@dataclass(frozen=True, eq=False)
class Robot:
    """A kinematic tree with feet, an IMU and a standing pose."""

    name: str
    joints: list[str]  # the joints that move, in the order of every joint vector
    feet: list[Foot]
    tree: Tree
    frames: Frames  # each foot's sole, then the IMU
    links: Links = field(default=NO_LINKS, kw_only=True)
    stance: Array  # (joints,) the standing pose
    upright: Array  # (3, 3) the base's rotation when the robot stands facing +x
    limits: Array  # (joints, 2) lowest and highest position; infinite for a continuous joint
    torque_limits: Array  # (joints,)
    damping: Array  # (joints,) viscous friction
    armature: Array  # (joints,) rotor inertia
    gait: Gait
    held: tuple[str, ...] = ()  # the description's other joints, which are rigid
    friction: Array | float = 0.0  # (joints,) dry friction
    held_at: tuple[float, ...] = ()  # the angle of each of `held`

    @cached_property
    def mass(self) -> float:
        """kg."""
        return float(self.tree.mass.sum())

    @property
    def weight(self) -> float:
        """N."""
        return self.mass * GRAVITY

    @property
    def flat_feet(self) -> bool:
        """Whether every foot has a sole."""
        return all(foot.size is not None for foot in self.feet)

    @cached_property
    def standing_feet(self) -> Array:
        """(feet, 3) m: the soles from the base's origin when standing, in world axes."""
        return np.array([sole.p for sole in Mechanism(self.tree, self.frames).hold(self.upright, self.stance).soles])

    @cached_property
    def standing_com(self) -> Array:
        """(3,) m: the centre of mass from the base's origin when standing, in world axes."""
        return np.array(Mechanism(self.tree, self.frames).hold(self.upright, self.stance).com)

    @cached_property
    def standing_height(self) -> float:
        """m, of the base's origin above level ground."""
        return float(np.max([foot.clearance for foot in self.feet] - self.standing_feet[:, 2]))

    @property
    def com_height(self) -> float:
        """m, of the centre of mass above level ground when standing."""
        return self.standing_height + float(self.standing_com[2])

    @property
    def omega(self) -> float:
        """1/s, the natural frequency of the standing robot as an inverted pendulum."""
        return math.sqrt(GRAVITY / self.com_height)

    def leg(self, foot: int) -> list[int]:
        """The joints from the base down to a foot."""
        return chain_of(self.tree, self.frames.body[foot])

    def pinocchio(self) -> pin.Model:
        """A new Pinocchio model: a free-flyer at `base`, then `joints`."""
        return to_pinocchio(self.tree, self.joints, self.armature)


def load_robot(
    name: str | Path,
    free: Collection[str] | bool = False,
    imu_position: Sequence[float] = (0.0, 0.0, 0.0),
    imu_rpy: Sequence[float] = (0.0, 0.0, 0.0),
) -> Robot:
    """Load a bundled robot or a robot file.

    The legs move. `free` names other joints that do, or is True for all but the file's `rigid` ones.
    `imu_position` and `imu_rpy` move the IMU from where the file has it.
    """
    path = locate(name, "models", "robot")
    file = validate(RobotFile, read_toml(path), path)
    mount, moving = (tuple(imu_position), tuple(imu_rpy)), free if isinstance(free, bool) else frozenset(free)
    try:
        urdf = find_urdf(file.urdf, path.parent)
        versions = tuple((p.resolve(), p.stat().st_mtime_ns, p.stat().st_size) for p in (path, urdf))
        source = _read_once(urdf, versions[1])
    except InputError as error:
        raise InputError(f"{path}: urdf: {error}") from None
    key = (file.model_dump_json(), versions, moving, mount)
    if key not in _LAST:
        _LAST.clear()
        _LAST[key] = build_robot(file, source, path, moving, mount)
    return copy.deepcopy(_LAST[key])


@functools.lru_cache(maxsize=4)
def _read_once(path: Path, version: object) -> Urdf:
    return read_urdf(path)


def rest_angles(file: RobotFile, model: pin.Model) -> dict[str, float]:
    """Every joint's angle in the file's stance, or else the nearest to zero that it can take."""
    joints = list(zip(model.names, model.joints, strict=True))[2:]
    return {name: float(np.clip(0.0, *_limits(model, joint))) for name, joint in joints} | (file.stance or {})


def build_robot(
    file: RobotFile, urdf: Urdf, path: Path, free: Collection[str] | bool = False,
    mount: Mount = ((0, 0, 0), (0, 0, 0)), bend: bool = False,
) -> Robot:  # fmt: skip
    """The robot of a robot file, with what the file leaves out derived from the URDF.

    With `bend`, the legs' stance is derived even if the file has one.
    """
    model = urdf.model
    _check_names(file, model, path)
    soles = [foot.frame for foot in file.foot]
    moving = {model.names[joint] for sole in soles for joint in model.supports[_joint_of(model, sole)]}
    moving |= set(model.names) if free is True else set(free or ())
    indices = {name: model.joints[i] for i, name in enumerate(model.names) if i > 1}
    limits = {name: _limits(model, joint) for name, joint in indices.items()}
    stance = rest_angles(file, model)
    reduction = Reduction(model, file.base, moving - set(file.rigid), stance)
    tree, joints = reduction.tree, reduction.joints
    frames = reduction.frames([*soles, file.imu or file.base])
    if 0 in frames.body[:-1]:
        index = list(frames.body).index(0)
        raise InputError(f"{path}: foot.{index}.frame: no joint moves '{soles[index]}'. Name a leg's end.")
    for position, rpy in ((file.imu_position, file.imu_rpy), mount):
        frames.position[-1] += frames.rotation[-1] @ position
        frames.rotation[-1] = frames.rotation[-1] @ rotations.from_rpy(*rpy)

    def posed(rotation: Array, q: Array) -> Sequence[Frame]:
        return Mechanism(tree, frames).hold(rotation, q).soles

    q, ranges = np.array([stance[joint] for joint in joints]), np.array([limits[joint] for joint in joints])
    feet = np.array([sole.p for sole in posed(np.eye(3), q)])
    upright = find_upright(feet, soles) if file.base_rpy is None else rotations.from_rpy(*file.base_rpy)
    for index, (foot, sole) in enumerate(zip(file.foot, posed(upright, q), strict=True)):
        if foot.size is not None:
            frames.rotation[index] = frames.rotation[index] @ nearest_axes(np.array(sole.R)).T
        frames.position[index] += frames.rotation[index] @ foot.offset
    if file.stance is None or bend:
        q = find_stance(tree, frames, upright, q, ranges, [foot.size[1] if foot.size else None for foot in file.foot])

    leg_length, mass = -float(np.mean([sole.p.z for sole in posed(upright, q)])), tree.mass.sum()
    leg_length = leg_length if leg_length > 0.01 else float(np.linalg.norm(feet, axis=1).mean())
    columns = [indices[joint].idx_v for joint in joints]
    stated = np.where(model.effortLimit[columns] > 0, model.effortLimit[columns], 0.5 * mass * GRAVITY * leg_length)
    return Robot(
        name=path.stem,
        joints=joints,
        feet=[_foot(foot, leg_length) for foot in file.foot],
        tree=tree,
        frames=frames,
        links=reduction.links(file.base, file.imu or file.base),
        stance=q,
        upright=upright,
        limits=ranges,
        torque_limits=np.array([file.torque_limits.get(j, limit) for j, limit in zip(joints, stated, strict=True)]),
        damping=model.damping[columns],
        armature=_for_each(joints, file.armature, 1e-3 * mass * leg_length**2),
        gait=file.gait,
        held=tuple(name for name in indices if name not in joints),
        friction=_for_each(joints, file.friction, 0.0),
        held_at=tuple(float(stance[name]) for name in indices if name not in joints),
    )


def _for_each(joints: list[str], figure: float | dict[str, float] | None, otherwise: float) -> Array:
    if isinstance(figure, dict):
        return np.array([figure.get(joint, otherwise) for joint in joints], float)
    return np.full(len(joints), otherwise if figure is None else figure, float)


def _foot(table: FootTable, leg_length: float) -> Foot:
    if table.size is None:
        return Foot(table.frame, None, table.radius or 0.05 * leg_length)
    cells = (table.fsr_size[0], table.fsr_size[1]) if table.fsr_size else None
    return Foot(table.frame, (table.size[0], table.size[1]), table.radius or 0.08 * min(table.size), cells)


def _joint_of(model: pin.Model, frame: str) -> int:
    return int(frame_named(model, frame).parentJoint)


def _limits(model: pin.Model, joint: pin.JointModel) -> tuple[float, float]:
    low, high = model.lowerPositionLimit[joint.idx_q], model.upperPositionLimit[joint.idx_q]
    return (low, high) if joint.nq == 1 and low < high else (-math.inf, math.inf)


def _check_names(file: RobotFile, model: pin.Model, path: Path) -> None:
    frames = {frame.name for frame in model.frames} - {"universe", "root_joint"}
    joints = set(model.names[2:])
    wanted = [("base", file.base, frames), ("imu", file.imu or file.base, frames)]
    wanted += [(f"foot.{index}.frame", foot.frame, frames) for index, foot in enumerate(file.foot)]
    for key in ("rigid", "stance", "torque_limits", "armature", "friction"):
        if isinstance(names := getattr(file, key), list | dict):
            wanted += [(key, name, joints) for name in names]
    for key, name, known in wanted:
        if name not in known:
            raise InputError(f"{path}: {key}: the URDF has no '{name}'. {suggest(name, known)}")
    if _joint_of(model, file.base) != 1:
        fixed = (frame.name for frame in model.frames if frame.parentJoint == 1 and frame.type == pin.BODY)
        raise InputError(f"{path}: base: must be fixed to the URDF's root link. {suggest(file.base, fixed)}")
    if len({foot.frame for foot in file.foot}) < len(file.foot):
        raise InputError(f"{path}: foot: two feet have the same frame. Give each its own.")
