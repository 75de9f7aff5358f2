"""The boxes, spheres, cylinders, capsules and meshes of a URDF's links."""

import itertools
from collections.abc import Iterator
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.robots.meshes import Mesh, load_mesh
from simbed.robots.repairs import numbers
from simbed.robots.urdf import Urdf

Role = Literal["collision", "visual"]

_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_RIMS = np.array([[np.cos(a), np.sin(a), end] for a in np.arange(32) * np.pi / 16 for end in (-1.0, 1.0)])
_Y_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]])


class Shape(NamedTuple):
    """A primitive with its half sizes, in MuJoCo's order; or a mesh with its vertices and faces."""

    rotation: Array
    position: Array
    kind: str
    size: Array
    faces: Array | None = None

    def moved(self, rotation: Array, position: Array) -> "Shape":
        """The same shape in a frame in which its present one has this pose."""
        return self._replace(rotation=rotation @ self.rotation, position=position + rotation @ self.position)

    @property
    def rounding(self) -> float:
        """The shape is all that lies within this distance of the convex hull of its `core`."""
        return float(self.size[0]) if self.kind in ("sphere", "capsule") else 0.0

    @property
    def core(self) -> Array:
        """(points, 3)."""
        if self.kind == "mesh":
            points = self.size
        elif self.kind == "box":
            points = _CORNERS * self.size
        elif self.kind == "cylinder":
            points = _RIMS * self.size[[0, 0, 1]]
        else:
            points = np.outer([-1.0, 1.0], [0.0, 0.0, self.size[1]])
        return points @ self.rotation.T + self.position


def shapes_of(urdf: Urdf, link: Element, role: Role, y_up: bool = False) -> Iterator[Shape]:
    """A link's shapes in its frame. Meshes that are missing are left out."""
    owner = f"{urdf.path}: link '{link.get('name')}'"
    for element in link.findall(role):
        shift, turn = (numbers(element.find("origin"), key, (0.0,) * 3, owner) for key in ("xyz", "rpy"))
        pose = rotations.from_rpy(*turn), np.array(shift)
        for shape in element.findall("geometry/*"):
            if shape.tag == "box":
                yield Shape(*pose, "box", np.array(numbers(shape, "size", (0.0,) * 3, owner)) / 2)
            elif shape.tag in ("sphere", "cylinder", "capsule"):
                (radius,), (length,) = (numbers(shape, key, (0.0,), owner) for key in ("radius", "length"))
                yield Shape(*pose, shape.tag, np.array([radius, length / 2, 0.0]))
            elif shape.tag == "mesh" and (mesh := _mesh(urdf, shape.get("filename", ""))) is not None:
                scale, (vertices, faces) = numbers(shape, "scale", (1.0,) * 3, owner), mesh
                vertices = (vertices @ _Y_UP.T if y_up else vertices) * scale
                yield Shape(*pose, "mesh", vertices, faces if np.prod(scale) > 0 else faces[:, ::-1])


def _mesh(urdf: Urdf, name: str) -> Mesh | None:
    if name not in urdf.meshes:
        urdf.meshes[name] = load_mesh(name, urdf.folder)
    return urdf.meshes[name]


def shapes_around(urdf: Urdf, frame: str, role: Role, y_up: bool, alone: bool = False) -> list[Shape]:
    """A link's shapes in its frame and, unless `alone`, those of all else that its joint moves, such as toes."""
    model, data, found = urdf.model, urdf.model.createData(), []
    pin.framesForwardKinematics(model, data, pin.neutral(model))
    own = model.getFrameId(frame, pin.BODY)
    moved = set() if alone else set(model.subtrees[model.frames[own].parentJoint])
    for link in urdf.xml.findall("link"):
        other = model.getFrameId(link.get("name"), pin.BODY)
        if other == own or model.frames[other].parentJoint in moved:
            pose = data.oMf[own].actInv(data.oMf[other])
            found += [shape.moved(pose.rotation, pose.translation) for shape in shapes_of(urdf, link, role, y_up)]
    return found


def lacks_a_mesh(urdf: Urdf, name: str) -> bool:
    """Whether a collision mesh is missing from a link, or from one that is fixed to it."""
    joints = {frame.name: frame.parentJoint for frame in urdf.model.frames if frame.type == pin.BODY}
    links = (link for link in urdf.xml.findall("link") if joints[link.get("name")] == joints[name])
    meshes = (mesh for link in links for mesh in link.findall("collision/geometry/mesh"))
    return any(_mesh(urdf, mesh.get("filename", "")) is None for mesh in meshes)


def meshes_are_y_up(urdf: Urdf) -> bool:
    """Whether turning the meshes from y up to z up brings them much nearer to their links' centres of mass."""
    misses = np.zeros(2)
    for link in urdf.xml.findall("link"):
        com = numbers(link.find("inertial/origin"), "xyz", (0.0,) * 3)
        for shape in shapes_of(urdf, link, "visual") if link.find("inertial") is not None else ():
            if shape.kind == "mesh":
                middle = (shape.size.min(axis=0) + shape.size.max(axis=0)) / 2
                misses += [np.linalg.norm(shape.rotation @ m + shape.position - com) for m in (middle, _Y_UP @ middle)]
    return bool(misses[1] < 0.6 * misses[0])
