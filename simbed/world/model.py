"""The MuJoCo model of a robot, with its model error and its hardware, on a terrain."""

import copy
import math
from typing import NamedTuple

import mujoco
import numpy as np

from simbed.hardware.config import IDEAL, Hardware
from simbed.hardware.presets import by_joint, dry_friction
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.robots.robot import Robot
from simbed.world.config import ModelError, Physics
from simbed.world.hull import add_hull
from simbed.world.terrain import Terrain

_FLEX_DAMPING = 0.003  # s: a flexible joint's damping over its stiffness
_LIGHTEST_ROTOR = 1e-5  # kg m²: on a spring, one with no inertia would have no equation of motion
_GEARS = 300.0  # times the weight and the CoM's height: the stiffness of a joint that has backlash and no other flex
_CONTACT_FORCE_AND_POINT = 1 << int(mujoco.mjtConDataField.mjCONDATA_FORCE) | 1 << int(
    mujoco.mjtConDataField.mjCONDATA_POS
)
_NET_FORCE = 3
_LAST: dict[object, mujoco.MjModel] = {}


class _Drivetrain(NamedTuple):
    """One joint's."""

    friction: float
    stiffness: float  # infinite if it is rigid


def wxyz(rotation: Array) -> Array:
    """A rotation as MuJoCo's quaternion, which has w first."""
    return np.roll(rotations.to_quaternion(rotation), 1)


def plays(robot: Robot, hardware: Hardware) -> Array:
    """Each joint's backlash. Only the legs have any, or flex."""
    return by_joint(hardware.joints.backlash, robot, 0.0) * _in_legs(robot)


def _in_legs(robot: Robot) -> Array:
    return np.isin(range(len(robot.joints)), [joint for foot in range(len(robot.feet)) for joint in robot.leg(foot)])


def _drivetrains(robot: Robot, error: ModelError, hardware: Hardware) -> list[_Drivetrain]:
    rigid = np.where(plays(robot, hardware) > 0, _GEARS * robot.weight * robot.com_height, math.inf)
    stiffness = by_joint(hardware.joints.stiffness, robot, rigid)
    if error.joint_stiffness is not None:  # two springs in series
        stiffness = error.joint_stiffness / (1 + error.joint_stiffness / stiffness)
    friction = dry_friction(hardware, robot)
    return list(map(_Drivetrain, friction, np.where(_in_legs(robot), stiffness, math.inf)))


def build_model(
    robot: Robot, terrain: Terrain, error: ModelError, physics: Physics, hardware: Hardware = IDEAL
) -> mujoco.MjModel:
    """The model. Its sites are `robot.frames`, and its sensors are those of `_add_sensors`.

    A run whose world differs from the last one's only in seed, friction or softness copies that one's compiled model.
    """
    ground = terrain.table.model_dump(exclude={"friction", "sink", "patch"})
    arrays = (
        *robot.tree,
        *robot.frames,
        robot.upright,
        robot.stance,
        robot.limits,
        robot.torque_limits,
        robot.damping,
        robot.armature,
        np.asarray(robot.friction),
    )
    key = repr((robot.feet, ground, error, physics, hardware)), b"".join(array.tobytes() for array in arrays)
    if key not in _LAST:
        _LAST.clear()
        _LAST[key] = _compile(robot, terrain, error, physics, hardware)
    model = copy.copy(_LAST[key])
    terrain.fill(model)
    return model


def _compile(robot: Robot, terrain: Terrain, error: ModelError, physics: Physics, hardware: Hardware) -> mujoco.MjModel:
    spec = mujoco.MjSpec()
    spec.compiler.degree = False
    spec.compiler.balanceinertia = True
    spec.compiler.boundmass, spec.compiler.boundinertia = 1e-6, 1e-9
    spec.option.timestep = 1.0 / physics.rate
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_DISCRETE  # the one whose forces match its motion
    spec.option.cone, spec.option.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 10.0  # or standing feet creep
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_AUTORESET
    if not hardware.ideal:  # these two take a tenth off the cost of its further joints and constraints
        spec.option.tolerance = 1e-6
        spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_ISLAND
    bodies = add_bodies(spec, robot, error, hardware=hardware)
    for index, body in enumerate(robot.frames.body):
        rotation, position = robot.frames.rotation[index], robot.frames.position[index]
        if index < len(robot.feet):
            position = position * (1 + error.link_length)
            foot = robot.feet[index]
            for corner, centre in enumerate(foot.balls):
                bodies[body].add_geom(
                    name=f"ball {index} {corner}",
                    size=[foot.radius, 0, 0],
                    pos=position + rotation @ centre,
                    contype=1,
                    conaffinity=0,
                    priority=1,  # so that the ball's friction and softness are the contact's
                    mass=0,
                )
        bodies[body].add_site(name=f"frame {index}", pos=position, quat=wxyz(rotation))
    if hardware.collisions:
        add_hull(bodies, robot)
    _add_sensors(spec, robot)
    terrain.build(spec)
    return spec.compile()


def add_bodies(
    spec: mujoco.MjSpec, robot: Robot, error: ModelError, prefix: str = "", hardware: Hardware = IDEAL
) -> list[mujoco.MjsBody]:
    """The robot's bodies, joints and motors, with `prefix` before their names."""
    tree = robot.tree
    stretched = {joint + 1 for foot in range(len(robot.feet)) for joint in robot.leg(foot)[1:]}
    drivetrains = _drivetrains(robot, error, hardware)
    bodies: list[mujoco.MjsBody] = []
    for index, parent in enumerate(tree.parent):
        moments, axes = np.linalg.eigh(tree.inertia[index])
        body = (bodies[parent] if index else spec.worldbody).add_body(
            name=f"{prefix}body {index}",
            pos=tree.position[index] * (1 + error.link_length * (index in stretched)),
            quat=wxyz(tree.rotation[index]),
            explicitinertial=True,
            mass=tree.mass[index],
            ipos=tree.com[index],
            iquat=wxyz(axes * np.linalg.det(axes)),
            inertia=np.maximum(moments, 0.0),
        )
        bodies.append(body)
        if index == 0:
            body.add_freejoint()
        else:
            _add_joint(spec, body, robot, index - 1, drivetrains[index - 1], prefix)
    if error.payload > 0:
        inertia = [0.4 * error.payload * (0.1 * robot.standing_height) ** 2] * 3  # a small ball
        position = robot.upright.T @ error.payload_position
        bodies[0].add_body(explicitinertial=True, mass=error.payload, pos=position, ipos=[0, 0, 0], inertia=inertia)
    return bodies


def _add_joint(
    spec: mujoco.MjSpec, body: mujoco.MjsBody, robot: Robot, joint: int, drivetrain: _Drivetrain, prefix: str
) -> None:
    linear, angular = np.split(robot.tree.axis[joint + 1], 2)
    kind = mujoco.mjtJoint.mjJNT_HINGE if angular.any() else mujoco.mjtJoint.mjJNT_SLIDE
    name, limit, limited = f"{prefix}joint {joint}", robot.torque_limits[joint], math.isfinite(robot.limits[joint, 0])
    friction, stiffness = drivetrain
    body.add_joint(
        name=name,
        type=kind,
        axis=linear + angular,
        limited=limited,
        range=robot.limits[joint] if limited else [0, 0],
        armature=max(robot.armature[joint], _LIGHTEST_ROTOR * math.isfinite(stiffness)),
        damping=robot.damping[joint],
        frictionloss=friction,
    )
    if math.isfinite(stiffness):  # a spring between the encoder and the link
        spring = {"stiffness": stiffness, "damping": _FLEX_DAMPING * stiffness}
        body.add_joint(name=f"{prefix}flex {joint}", type=kind, axis=linear + angular, **spring)
    spec.add_actuator(
        target=name,
        trntype=mujoco.mjtTrn.mjTRN_JOINT,
        biastype=mujoco.mjtBias.mjBIAS_AFFINE,
        forcelimited=True,
        forcerange=[-limit, limit],
    )


def _add_sensors(spec: mujoco.MjSpec, robot: Robot) -> None:
    """Three numbers each: the IMU's velocity, the CoM's velocity, then each ball's force and its point."""
    sensor, kind = mujoco.mjtSensor, mujoco.mjtObj
    spec.add_sensor(type=sensor.mjSENS_FRAMELINVEL, objtype=kind.mjOBJ_SITE, objname=f"frame {len(robot.feet)}")
    spec.add_sensor(type=sensor.mjSENS_SUBTREELINVEL, objtype=kind.mjOBJ_BODY, objname="body 0")
    for index, foot in enumerate(robot.feet):
        for corner in range(len(foot.balls)):
            spec.add_sensor(
                type=sensor.mjSENS_CONTACT,
                reftype=kind.mjOBJ_GEOM,
                refname=f"ball {index} {corner}",
                intprm=[_CONTACT_FORCE_AND_POINT, _NET_FORCE, 1],
            )
