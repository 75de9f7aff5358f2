"""Which bodies of a compiled MJCF are the robot, and whether a tree of hinges and slides can describe them."""

from pathlib import Path
from typing import NamedTuple

import mujoco
import numpy as np

from simbed.errors import InputError
from simbed.robots.mjcf.compiling import Compiled
from simbed.robots.repairs import listed

_LOOPS = (mujoco.mjtEq.mjEQ_CONNECT, mujoco.mjtEq.mjEQ_WELD)
_BASE_JOINT = "root_joint"  # a name that Pinocchio keeps for itself


class Parts(NamedTuple):
    """The robot in a model. Each name is the file's where it gives one, and differs from the others of its kind."""

    bodies: dict[int, str]  # parents first
    joints: dict[int, str]  # without the root's own, since simbed lets the base float
    notes: list[str]


def unused(name: str, taken: set[str]) -> str:
    """`name`, with a number after it if that is taken. It is added to `taken`."""
    name = next(n for n in (name, *(f"{name}_{i}" for i in range(2, len(taken) + 3))) if n not in taken)
    taken.add(name)
    return name


def find_robot(compiled: Compiled, path: Path) -> Parts:
    """The tree with the most joints. A scene's floor and props are left out."""
    model = compiled.model
    inner = np.flatnonzero(model.body_parentid[model.jnt_bodyid] != 0)
    counts = np.bincount(model.body_rootid[model.jnt_bodyid[inner]], minlength=model.nbody)
    if not counts.any():
        raise InputError(f"{path}: has no body with jointed limbs. Give the robot's file, or a scene that includes it.")
    top = int(counts.argmax())
    root = _below_mounts(model, top)
    taken = {model.body(body).name for body in range(model.nbody)}
    bodies = {
        body: model.body(body).name or unused(f"body_{body}", taken)
        for body in np.flatnonzero(model.body_rootid == top).tolist()
        if body >= root
    }
    taken, joints = {_BASE_JOINT, *(model.joint(joint).name for joint in range(model.njnt))}, {}
    for joint, body in enumerate(model.jnt_bodyid.tolist()):
        if body in bodies and body != root:
            name = model.joint(joint).name
            joints[joint] = unused(f"{bodies[body]}_joint", taken) if name in ("", _BASE_JOINT) else name
    parts = Parts(bodies, joints, [])
    _refuse_loops(model, parts, path)
    if balls := [name for joint, name in joints.items() if model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_BALL]:
        raise InputError(
            f"{path}: has ball joints: {listed(balls)}. simbed's joints have one axis and one motor. "
            "Replace each by three hinges, or remove it."
        )
    for body, file in compiled.weighed_by.items():
        if body in bodies:
            raise InputError(
                f"{path}: body '{bodies[body]}' takes its mass from the mesh {file}, which is missing or cannot be "
                "read. Supply the mesh, or give the body an <inertial>."
            )
    if others := [model.body(body).name or f"body {body}" for body in np.flatnonzero(counts) if body != top]:
        parts.notes.append(f"Took {bodies[root]} for the robot, and left out: {listed(others)}.")
    if model.body_dofnum[top : root + 1].sum() != 6:
        parts.notes.append(f"The file does not let {bodies[root]} move freely. Here it does.")
    if sprung := [name for joint, name in joints.items() if model.jnt_stiffness[joint]]:
        parts.notes.append(f"Left out the springs of: {listed(sprung)}.")
    if model.ntendon:
        parts.notes.append(f"Left out the file's {model.ntendon} tendon(s).")
    return parts


def _below_mounts(model: mujoco.MjModel, body: int) -> int:
    """A body with no mass that only holds a jointed one is a mount, and that one's joints are the base's freedom."""
    children = np.flatnonzero(model.body_parentid == body)
    if len(children) == 1 and model.body_mass[body] == 0 and model.body_jntnum[children[0]]:
        return _below_mounts(model, int(children[0]))
    return body


def _refuse_loops(model: mujoco.MjModel, parts: Parts, path: Path) -> None:
    """A joint that follows another is no loop: it is treated as a URDF's mimic joint is."""
    followers = []
    for index in np.flatnonzero(model.eq_active0):
        kind, ends = mujoco.mjtEq(model.eq_type[index]), [model.eq_obj1id[index], model.eq_obj2id[index]]
        if kind in _LOOPS and model.eq_objtype[index] == mujoco.mjtObj.mjOBJ_SITE:
            ends = model.site_bodyid[ends].tolist()
        if kind in _LOOPS and all(end in parts.bodies for end in ends):
            first, second = (parts.bodies[end] for end in ends)
            raise InputError(
                f"{path}: <equality> joins '{first}' to '{second}', which closes a loop. simbed needs a tree of "
                "joints. Use a serial model of the robot, with a motor at each joint."
            )
        if kind == mujoco.mjtEq.mjEQ_JOINT and ends[0] in parts.joints:
            followers.append(parts.joints[ends[0]])
    if followers:
        parts.notes.append(f"Gave a joint that an <equality> ties a motor of its own: {listed(followers)}.")
