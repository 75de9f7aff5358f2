"""How a robot looks: its URDF's shapes, placed on the bodies of its tree."""

from pathlib import Path
from typing import NamedTuple

from simbed.files import locate, read_toml
from simbed.maths.values import Array
from simbed.robots.robot import Robot, rest_angles
from simbed.robots.robot_file import RobotFile
from simbed.robots.shapes import Role, Shape, shapes_of
from simbed.robots.tree import Reduction
from simbed.robots.urdf import Urdf, find_urdf, read_urdf
from simbed.settings import validate


class Visual(NamedTuple):
    """A `Shape` on a body."""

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
    return [Visual(body, *shape) for body, shape in shapes_on_bodies(file, urdf, robot, "visual")]


def shapes_on_bodies(file: RobotFile, urdf: Urdf, robot: Robot, role: Role) -> list[tuple[int, Shape]]:
    """Each shape's body, and the shape in that body's frame."""
    links = urdf.xml.findall("link")
    reduction = Reduction(urdf.model, file.base, robot.joints, rest_angles(file, urdf.model))
    frames = reduction.frames([str(link.get("name")) for link in links])
    return [
        (int(body), shape.moved(rotation, position))
        for link, body, rotation, position in zip(links, *frames, strict=True)
        for shape in shapes_of(urdf, link, role, file.y_up_meshes)
    ]
