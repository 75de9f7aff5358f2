"""A picture of a standing robot with its base, its IMU and its feet, drawn with no GPU."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.spatial import ConvexHull

from simbed.maths.values import Array
from simbed.robots.kinematics import Mechanism
from simbed.robots.robot import Robot, build_robot
from simbed.robots.robot_file import RobotFile
from simbed.robots.shapes import Shape
from simbed.robots.urdf import Urdf
from simbed.robots.visuals import shapes_on_bodies

_FINE = 2  # it is drawn this much larger and then shrunk, which smooths its lines
_PANEL, _TOP, _MARGIN, _LINE = 520, 50, 30, 26  # pixels
_INK, _FAINT, _FILL = "#222222", "#9aa0a6", "#c9ced466"
_BASE, _IMU, _FOOT, _COM = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
_VIEWS = {  # the world's axes that point right and up
    "From the right (forward is to the right)": [[1, 0, 0], [0, 0, 1]],
    "From the front": [[0, 1, 0], [0, 0, 1]],
    "From above (forward is to the right)": [[1, 0, 0], [0, 1, 0]],
}
_CIRCLE = np.array([[np.cos(a), np.sin(a)] for a in np.arange(24) * np.pi / 12])


class _Blob(NamedTuple):
    """All that lies within `radius` of the convex hull of `points`."""

    points: Array
    radius: float


class _Scene(NamedTuple):
    """In the world's axes, from the base's origin."""

    shapes: list[_Blob]
    bones: list[Array]
    feet: list[_Blob]
    imu: Array
    imu_axes: Array
    com: Array
    ground: float


def draw_robot(file: RobotFile, urdf: Urdf, title: str) -> bytes:
    """A PNG of three views to one scale. Each shape is drawn as its convex outline."""
    robot = build_robot(file, urdf, urdf.path, free=True)
    scene, legend = _scene(file, urdf, robot), _legend(file, robot)
    size = len(_VIEWS) * _PANEL, _TOP + _PANEL + _LINE * (len(legend) + 1)
    image = Image.new("RGB", (_FINE * size[0], _FINE * size[1]), "white")
    pen = _Pen(image)
    pen.text((_MARGIN, 14), title, _INK, 20)
    blobs = [*scene.shapes, *scene.feet, _Blob(np.vstack([*scene.bones, scene.imu]), 0.0)]
    corners = np.array(
        [ends(b.points, axis=0) + side * b.radius for b in blobs for ends, side in ((np.min, -1), (np.max, 1))]
    )
    middle, scale = (
        (corners.min(axis=0) + corners.max(axis=0)) / 2,
        (_PANEL - 3 * _MARGIN) / np.ptp(corners, axis=0).max(),
    )
    for index, (name, axes) in enumerate(_VIEWS.items()):
        pen.text((index * _PANEL + _MARGIN, _TOP), name, _INK)
        centre = np.array([(index + 0.5) * _PANEL, _TOP + _PANEL / 2])
        projection = scale * np.array(axes).T * [1, -1]
        _draw_view(pen, scene, projection, centre - middle @ projection)
    metres = 10.0 ** np.floor(np.log10(0.5 * _PANEL / scale))
    end = np.array([size[0] - _MARGIN, _TOP + _PANEL + 8])
    pen.line(np.array([end, end - [metres * scale, 0]]), _INK, 3)
    pen.text((end[0] - 50, end[1] + 8), f"{metres:g} m", _INK)
    for row, (colour, text) in enumerate(legend):
        y = _TOP + _PANEL + row * _LINE
        pen.blob(np.array([[_MARGIN + 6, y + 10]]), 6, colour, colour)
        pen.text((_MARGIN + 22, y), text, _INK)
    image.reduce(_FINE).save(png := io.BytesIO(), "png")
    return png.getvalue()


def _scene(file: RobotFile, urdf: Urdf, robot: Robot) -> _Scene:
    posed = Mechanism(robot.tree, robot.frames).hold(robot.upright, robot.stance)
    poses = [(np.array(body.R), np.array(body.p)) for body in posed.bodies]
    placed: list[tuple[int, Shape]] = shapes_on_bodies(file, urdf, robot, "visual")
    dressed = {body for body, shape in placed if shape.kind == "mesh"}
    placed += [item for item in shapes_on_bodies(file, urdf, robot, "collision") if item[0] not in dressed]
    frames = [
        (poses[body][0] @ rotation, poses[body][1] + poses[body][0] @ position)
        for body, rotation, position in zip(*robot.frames, strict=True)
    ]
    bones = [np.array([poses[parent][1], p]) for parent, (_, p) in zip(robot.tree.parent[1:], poses[1:], strict=True)]
    feet = []
    for foot, body, (R, p) in zip(robot.feet, robot.frames.body, frames, strict=False):
        bones.append(np.array([poses[body][1], p]))
        feet.append(_Blob((foot.balls * [1, 1, 0]) @ R.T + p, foot.clearance))
    shapes = [_Blob(shape.moved(*poses[body]).core, shape.rounding) for body, shape in placed]
    return _Scene(shapes, bones, feet, frames[-1][1], frames[-1][0], robot.standing_com, -robot.standing_height)


def _legend(file: RobotFile, robot: Robot) -> list[tuple[str, str]]:
    def place(vector: Array | list[float]) -> str:
        return f"({', '.join(f'{round(x, 4) + 0.0:g}' for x in vector)}) m"

    posed = Mechanism(robot.tree, robot.frames).hold(np.eye(3), robot.stance).bodies[robot.frames.body[-1]]
    imu = np.array(posed.p) + np.array(posed.R) @ robot.frames.position[-1]
    rows = [
        (_BASE, f"Base: {file.base}, {robot.standing_height:.3f} m above the ground"),
        (_IMU, f"IMU, with its axes: {file.imu or 'none was found; assumed'} at {place(imu)} on the base"),
        (_COM, f"Centre of mass: {robot.mass:.2f} kg, {robot.com_height:.3f} m above the ground"),
    ]
    for table, foot in zip(file.foot, robot.feet, strict=True):
        shape = "a sole of {:g} x {:g} m".format(*foot.size) if foot.size else f"a ball of radius {foot.radius:g} m"
        rows.append((_FOOT, f"Foot: {shape} at {place(table.offset)} on {foot.name}"))
    return [*rows, (_FAINT, "The file's shapes, where they could be read. The dark lines run from joint to joint")]


def _draw_view(pen: "_Pen", scene: _Scene, projection: Array, base: Array) -> None:
    """`projection` takes metres to pixels from `base`."""
    scale = float(np.abs(projection).max())
    if projection[2].any():
        level = base[1] - scale * scene.ground
        left = base[0] // _PANEL * _PANEL
        pen.line(np.array([[left + _MARGIN, level], [left + _PANEL - _MARGIN, level]]), _FAINT, 1)
    for shape in scene.shapes:
        pen.blob(base + shape.points @ projection, scale * shape.radius, _FILL, _FAINT)
    for bone in scene.bones:
        pen.line(base + bone @ projection, _INK, 1.5)
        pen.blob(base + bone[:1] @ projection, 3, _INK, _INK)
    for foot in scene.feet:
        pen.blob(base + foot.points @ projection, max(scale * foot.radius, 2.0), _FOOT + "b0", _FOOT)
    imu = base + scene.imu @ projection
    pen.blob(base[None], 8, _BASE, "white")
    pen.blob(base + scene.com[None] @ projection, 5, _COM, "white")
    for name, way in zip("xyz", scene.imu_axes.T @ projection / scale, strict=True):
        if np.linalg.norm(way) > 0.3:
            pen.line(np.array([imu, imu + 32 * way]), _IMU, 2)
            pen.text(tuple(imu + 42 * way - [4, 10]), name, _IMU)
    pen.blob(imu[None], 4.5, _IMU, "white")


class _Pen:
    """Draws in the finished picture's pixels."""

    def __init__(self, image: Image.Image) -> None:
        self._draw = ImageDraw.Draw(image, "RGBA")

    def text(self, at: tuple[float, float], text: str, colour: str, size: int = 16) -> None:
        self._draw.text((_FINE * at[0], _FINE * at[1]), text, colour, ImageFont.load_default(_FINE * size))

    def line(self, points: Array, colour: str, width: float) -> None:
        self._draw.line((_FINE * points).ravel().tolist(), colour, round(_FINE * width))

    def blob(self, points: Array, radius: float, fill: str, edge: str) -> None:
        points = _outline(points) if len(points) > len(_CIRCLE) else points
        outline = _outline((points[:, None] + max(radius, 0.1) * _CIRCLE).reshape(-1, 2))
        self._draw.polygon((_FINE * outline).ravel().tolist(), fill)
        self.line(np.vstack([outline, outline[:1]]), edge, 1)


def _outline(points: Array) -> Array:
    return points[ConvexHull(points, qhull_options="QJ").vertices]  # the option lets the points lie on a line
