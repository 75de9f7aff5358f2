"""What an MJCF's joints and actuators, taken together, say of each joint's motor."""

from typing import NamedTuple

import mujoco
import numpy as np

from simbed.maths.values import Array

_ON_A_JOINT = (mujoco.mjtTrn.mjTRN_JOINT, mujoco.mjtTrn.mjTRN_JOINTINPARENT)
_FOLLOWS_CONTROL = (mujoco.mjtDyn.mjDYN_NONE, mujoco.mjtDyn.mjDYN_FILTER, mujoco.mjtDyn.mjDYN_FILTEREXACT)
_ANY = np.array([-np.inf, np.inf])


class Motor(NamedTuple):
    """Figures at the joint, after the gears."""

    driven: bool  # whether an actuator acts on this joint alone
    torque: float  # N m that it can give either way; 0 if the file sets no limit
    armature: float
    damping: float
    friction: float


def motor_of(model: mujoco.MjModel, joint: int) -> Motor:
    """The motor of a hinge or a slide."""
    on_joints = np.isin(model.actuator_trntype, [int(kind) for kind in _ON_A_JOINT])
    actuators, dof = np.flatnonzero(on_joints & (model.actuator_trnid[:, 0] == joint)), model.jnt_dofadr[joint]
    gears = model.actuator_gear[model.actuator_outadr[actuators], 0]
    ranges = [np.sort(gear * _forces(model, int(a))) for a, gear in zip(actuators, gears, strict=True) if gear]
    torques = np.sum(ranges, axis=0) if ranges else _ANY
    if model.jnt_actfrclimited[joint]:
        torques = np.clip(torques, *model.jnt_actfrcrange[joint])
    return Motor(
        driven=bool(ranges),
        torque=min((float(torque) for torque in np.abs(torques) if 0 < torque < np.inf), default=0.0),
        armature=float(model.dof_armature[dof] + gears**2 @ model.actuator_armature[actuators]),
        damping=float(model.dof_damping[dof] + gears**2 @ model.actuator_damping[actuators]),
        friction=float(model.dof_frictionloss[dof]),
    )


def _forces(model: mujoco.MjModel, actuator: int) -> Array:
    """An actuator's least and greatest force. A servo's `ctrlrange` is an angle or a speed, and limits no force."""
    forces, control = _ANY, model.actuator_ctrladr[actuator]
    if (
        model.actuator_gaintype[actuator] == mujoco.mjtGain.mjGAIN_FIXED
        and (
            model.actuator_biastype[actuator] == mujoco.mjtBias.mjBIAS_NONE
            or not model.actuator_biasprm[actuator].any()
        )
        and int(model.actuator_dyntype[actuator]) in map(int, _FOLLOWS_CONTROL)
        and model.actuator_ctrllimited[control]
    ):
        forces = np.sort(model.actuator_gainprm[actuator, 0] * model.actuator_ctrlrange[control])
    return np.clip(forces, *model.actuator_forcerange[actuator]) if model.actuator_forcelimited[actuator] else forces
