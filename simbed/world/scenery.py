"""What there is to see: boxes that make a room, a corridor or an outdoor course, and their textures.

Scenery is for cameras and scanners only. The robot passes through it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simbed.maths.values import Array
from simbed.streams import stream
from simbed.world.config import Obstacle, SceneTable
from simbed.world.terrain import Terrain

TEXTURES, PLAIN = 8, -1
_HEIGHT, _HALF_WIDTH, _BEHIND, _PANEL = 3.0, 4.0, 3.0, 2.0  # m, of a room and the panels of its walls


class Box(NamedTuple):
    """Upright, with its sides along x and y."""

    centre: Array
    half: Array
    texture: int


class Scenery(NamedTuple):
    """The boxes, and the ground's extent as [[x from, to], [y from, to]]."""

    boxes: list[Box]
    extent: Array
    textured: bool  # whether the ground is

    def distances(self, points: Array) -> Array:
        """From each point to the nearest box; negative inside one."""
        nearest = np.full(len(points), np.inf)
        for box in self.boxes:
            beyond = np.abs(points - box.centre) - box.half
            nearest = np.minimum(
                nearest, np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)
            )
        return nearest


def make_scenery(table: SceneTable | None, obstacles: Sequence[Obstacle], terrain: Terrain, seed: int) -> Scenery:
    """The scene of a seed, standing on the terrain, with a free lane along +x."""
    rng, boxes = stream(seed, "scene"), []

    def stand(
        x: float, y: float, sides: Sequence[float] | Array, texture: int | None = None, lift: float = -1.0
    ) -> None:
        """A box whose top is `sides[2]` over the ground, and its bottom `lift`."""
        ground, half = terrain.height_at(x, y), np.array([sides[0], sides[1], sides[2] - lift]) / 2
        chosen = int(rng.integers(TEXTURES)) if texture is None else texture
        boxes.append(Box(np.array([x, y, ground + lift + half[2]]), half, chosen))

    kind, length = (table.kind, table.length) if table else (None, 10.0)
    extent = np.array([[-_BEHIND, length], [-_HALF_WIDTH, _HALF_WIDTH]])
    if kind == "room":
        for x in np.arange(-_BEHIND, length, _PANEL) + _PANEL / 2:
            stand(x, 0.0, (_PANEL, 2 * _HALF_WIDTH, _HEIGHT + 0.2), PLAIN, _HEIGHT)
            for side in (-1, 1):
                stand(x, side * _HALF_WIDTH, (_PANEL, 0.2, _HEIGHT))
                place = x + rng.uniform(-0.4, 0.4), side * rng.uniform(2.3, 3.2)
                stand(*place, rng.uniform(0.5, [1.0, 1.2, 2.2]), lift=-0.2)
        for y in np.arange(-_HALF_WIDTH, _HALF_WIDTH, _PANEL) + _PANEL / 2:
            for x in extent[0]:
                stand(x, y, (0.2, _PANEL, _HEIGHT))
    elif kind == "corridor":
        extent = np.array([[-50.0, length + 50.0], [-1.5, 1.5]])
        middle, long = extent[0].mean(), np.ptp(extent[0])
        for y in (-1.3, 1.3):
            stand(middle, y, (long, 0.2, _HEIGHT), PLAIN)
        stand(middle, 0.0, (long, 2.8, _HEIGHT + 0.2), PLAIN, _HEIGHT)
    elif kind == "outdoor":
        extent = np.array([[-10.0, length + 10.0], [-12.0, 12.0]])
        for x in np.arange(-6.0, length + 8.0, 3.0):
            for side in (-1, 1):
                place = x + rng.uniform(-1, 1), side * rng.uniform(2.5, 4.5)
                stand(*place, rng.uniform(0.6, [1.5, 1.5, 2.0]), lift=-0.3)
                stand(x, side * rng.uniform(7, 10), rng.uniform([2.0, 2.0, 2.5], [2.8, 4.0, 5.0]))
    for obstacle in obstacles:
        stand(obstacle.position[0], obstacle.position[1], obstacle.size, lift=-0.2)
    return Scenery(boxes, extent, kind not in (None, "corridor"))


def texture(seed: int, index: int, side: int = 256) -> Array:
    """Rectangles of many sizes on a wash of colour, which have corners at any distance."""
    rng = stream(seed, f"texture.{index}")
    hue = rng.uniform(0.6, 1.0, 3)
    image = np.full((side, side, 3), 150 * hue)
    for size in np.sort(side * 0.02 / rng.uniform(0.08, 1.0, 260))[::-1]:
        (row, column), (tall, wide) = rng.integers(side, size=2), (size * rng.uniform(0.6, 1.6, 2)).astype(int)
        image[row : row + tall, column : column + wide] = rng.uniform(40, 255) * hue * rng.uniform(0.85, 1.0, 3)
    return image.astype(np.uint8)
