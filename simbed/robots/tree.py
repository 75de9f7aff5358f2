"""The kinematic tree: the one description from which the Pinocchio and the MuJoCo models are both built."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from simbed.maths.values import Array


class Tree(NamedTuple):
    """Rigid bodies, parents first. Body 0 is the base; joint j moves body j + 1."""

    parent: Array  # (bodies,)
    rotation: Array  # (bodies, 3, 3) of a body's frame in its parent's, with the joint at zero
    position: Array  # (bodies, 3) m, likewise
    axis: Array  # (bodies, 6) a body's linear and angular motion per unit of its joint, in its own frame
    mass: Array  # (bodies,) kg
    com: Array  # (bodies, 3) m, in the body's frame
    inertia: Array  # (bodies, 3, 3) kg m², about the body's centre of mass


class Frames(NamedTuple):
    """Frames fixed to the bodies of a tree."""

    body: Array  # (frames,)
    rotation: Array  # (frames, 3, 3) in the body's frame
    position: Array  # (frames, 3) m, likewise


class Links(NamedTuple):
    """The description's named frames, and which of them the robot file takes for the base and the IMU."""

    names: list[str]
    frames: Frames
    base: str
    imu: str


NO_LINKS = Links([], Frames(np.zeros(0), np.zeros((0, 3, 3)), np.zeros((0, 3))), "", "")


def frame_named(model: pin.Model, name: str) -> pin.Frame:
    """The link of that name, or else the joint: a URDF may use one name for both."""
    return min((frame for frame in model.frames if frame.name == name), key=lambda frame: frame.type != pin.BODY)


class Reduction:
    """A URDF's model with its root moved to `base`, and the joints outside `moving` welded at `stance`."""

    def __init__(self, model: pin.Model, base: str, moving: Collection[str], stance: Mapping[str, float]) -> None:
        self._model = model
        self.joints: list[str] = []
        # For each of the model's joints: the body that it ends up in, and its placement there.
        self._home = {1: (0, frame_named(model, base).placement.inverse())}
        parents, placements, axes = [-1], [pin.SE3.Identity()], [np.zeros(6)]
        inertias = [self._home[1][1].act(model.inertias[1])]
        data = model.createData()
        pin.computeJointJacobians(model, data, pin.neutral(model))
        for index in range(2, model.njoints):
            name = model.names[index]
            body, placement = self._home[model.parents[index]]
            placement = placement * model.jointPlacements[index]
            axis = pin.getJointJacobian(model, data, index, pin.LOCAL)[:, model.joints[index].idx_v]
            if name in moving:
                self._home[index] = (len(parents), pin.SE3.Identity())
                self.joints.append(name)
                parents.append(body)
                placements.append(placement)
                axes.append(axis)
                inertias.append(model.inertias[index].copy())
            else:
                placement = placement * pin.exp6(axis * stance.get(name, 0.0))
                self._home[index] = (body, placement)
                inertias[body] += placement.act(model.inertias[index])
        self.tree = Tree(
            np.array(parents),
            np.array([placement.rotation for placement in placements]),
            np.array([placement.translation for placement in placements]),
            np.array(axes),
            np.array([inertia.mass for inertia in inertias]),
            np.array([inertia.lever for inertia in inertias]),
            np.array([inertia.inertia for inertia in inertias]),
        )

    def frames(self, names: list[str]) -> Frames:
        """Where the named links or joints of the URDF are in the tree."""
        return self._placed([frame_named(self._model, name) for name in names])

    def links(self, base: str, imu: str) -> Links:
        """Where every link is in the tree."""
        named = [frame for frame in self._model.frames if frame.type == pin.BODY and frame.parentJoint > 0]
        named += [frame_named(self._model, name) for name in (base, imu)]
        return Links([frame.name for frame in named], self._placed(named), base, imu)

    def _placed(self, frames: list[pin.Frame]) -> Frames:
        homes = [self._home[frame.parentJoint] for frame in frames]
        placements = [home[1] * frame.placement for home, frame in zip(homes, frames, strict=True)]
        return Frames(
            np.array([home[0] for home in homes]),
            np.array([placement.rotation for placement in placements]),
            np.array([placement.translation for placement in placements]),
        )


def to_pinocchio(tree: Tree, joints: list[str], armature: Array) -> pin.Model:
    """The tree as a Pinocchio model with a free-flyer base and the joints in the tree's order."""
    model = pin.Model()
    for body, name in enumerate(["root_joint", *joints]):
        linear, angular = tree.axis[body, :3], tree.axis[body, 3:]
        if body == 0:
            joint = pin.JointModelFreeFlyer()
        elif angular.any():
            joint = pin.JointModelRevoluteUnaligned(angular)
        else:
            joint = pin.JointModelPrismaticUnaligned(linear)
        placement = pin.SE3(tree.rotation[body], tree.position[body])
        index = model.addJoint(int(tree.parent[body]) + 1, joint, placement, name)
        inertia = pin.Inertia(tree.mass[body], tree.com[body], tree.inertia[body])
        model.appendBodyToJoint(index, inertia, pin.SE3.Identity())
    model.armature = np.concatenate([np.zeros(6), armature])
    return model
