"""The size of a foot, from the URDF's geometry."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.robots.meshes import load_mesh
from simbed.robots.repairs import numbers
from simbed.robots.urdf import Urdf

_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


def outline(urdf: Urdf, frame: str) -> Array:
    """Points that span the body which carries `frame`, in that frame. There are none if its meshes are missing."""
    model = urdf.model
    own = model.frames[model.getFrameId(frame, pin.BODY)]
    for tag in ("collision", "visual"):
        points = [np.empty((0, 3))]
        for link in urdf.xml.findall("link"):
            other = model.frames[model.getFrameId(link.get("name"), pin.BODY)]
            for element in link.findall(tag) if other.parentJoint == own.parentJoint else ():
                origin, owner = element.find("origin"), f"{urdf.path}: link '{link.get('name')}'"
                shift, turn = (numbers(origin, key, (0.0,) * 3, owner) for key in ("xyz", "rpy"))
                placement = own.placement.actInv(other.placement * pin.SE3(rotations.from_rpy(*turn), np.array(shift)))
                points += [p @ placement.rotation.T + placement.translation for p in _points(element, urdf.path, owner)]
        if len(points) > 1:
            break
    return np.concatenate(points)


def ball_radius(urdf: Urdf, frame: str) -> float | None:
    """The radius of a link's collision sphere, if it has one."""
    spheres = [
        s
        for link in urdf.xml.findall("link")
        if link.get("name") == frame
        for s in link.findall("collision/geometry/sphere")
    ]
    return numbers(spheres[0], "radius", (0.0,), f"{urdf.path}: link '{frame}'")[0] if spheres else None


def _points(element: Element, path: Path, owner: str) -> Iterator[Array]:
    for shape in element.findall("geometry/*"):
        if shape.tag == "box":
            yield _CORNERS * numbers(shape, "size", (0.0,) * 3, owner) / 2
        elif shape.tag in ("sphere", "cylinder"):
            (radius,) = numbers(shape, "radius", (0.0,), owner)
            yield _CORNERS * [radius, radius, numbers(shape, "length", (2 * radius,), owner)[0] / 2]
        elif shape.tag == "mesh" and (mesh := load_mesh(shape.get("filename", ""), path)) is not None:
            yield mesh[0] * numbers(shape, "scale", (1.0,) * 3, owner)
