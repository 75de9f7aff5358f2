"""How a robot looks: its URDF's visual shapes, placed on the bodies of its tree."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from simbed.files import locate, read_toml
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.robots.meshes import load_mesh
from simbed.robots.repairs import numbers
from simbed.robots.robot import Robot, rest_angles
from simbed.robots.robot_file import RobotFile
from simbed.robots.tree import Reduction
from simbed.robots.urdf import find_urdf, read_urdf
from simbed.settings import validate

_Y_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]])


class Visual(NamedTuple):
    """A box, sphere or cylinder with its half sizes, or a mesh with its vertices and faces."""

    body: int
    rotation: Array
    position: Array
    kind: str
    size: Array
    faces: Array | None = None


def visuals_of(name: str | Path, robot: Robot) -> list[Visual]:
    """The shapes of the robot file that `robot` was loaded from. Meshes that are missing are left out."""
    path = locate(name, "models", "robot")
    file = validate(RobotFile, read_toml(path), path)
    urdf = read_urdf(find_urdf(file.urdf, path.parent))
    links = urdf.xml.findall("link")
    reduction = Reduction(urdf.model, file.base, robot.joints, rest_angles(file, urdf.model))
    found = []
    for link, body, rotation, position in zip(
        links, *reduction.frames([str(link.get("name")) for link in links]), strict=True
    ):
        owner = f"{urdf.path}: link '{link.get('name')}'"
        for element in link.findall("visual"):
            shift, turn = (numbers(element.find("origin"), key, (0.0,) * 3, owner) for key in ("xyz", "rpy"))
            placement = int(body), rotation @ rotations.from_rpy(*turn), position + rotation @ shift
            found += [Visual(*placement, *shape) for shape in _shapes(element, urdf.path, owner, file.y_up_meshes)]
    return found


def _shapes(element: Element, path: Path, owner: str, y_up: bool) -> Iterator[tuple[str, Array, Array | None]]:
    for shape in element.findall("geometry/*"):
        if shape.tag == "box":
            yield "box", np.array(numbers(shape, "size", (0.0,) * 3, owner)) / 2, None
        elif shape.tag in ("sphere", "cylinder"):
            (radius,), (length,) = (numbers(shape, key, (0.0,), owner) for key in ("radius", "length"))
            yield shape.tag, np.array([radius, length / 2, 0.0]), None
        elif shape.tag == "mesh" and (mesh := load_mesh(shape.get("filename", ""), path)) is not None:
            scale = numbers(shape, "scale", (1.0,) * 3, owner)
            vertices, faces = mesh
            yield (
                "mesh",
                (vertices @ _Y_UP.T if y_up else vertices) * scale,
                faces if np.prod(scale) > 0 else faces[:, ::-1],
            )
