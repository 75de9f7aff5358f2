"""Scripted actors. Each keeps its place relative to the robot, so a script works at any speed and on any path."""

import numpy as np

from simbed.maths.values import Array
from simbed.world.config import Actor

MOUNTS = (0.4, 0.25)  # the camera's and the scanner's usual height over the base, in standing heights
_SWEEP = 2.2  # m to the side, where an actor comes from and goes to
_FADE, _DARKEST = 0.5, 0.02  # s that the lights take; the share of the light that is left

# The boxes of each kind, as a centre and half sides in m, from the point that `place` gives.
SHAPES: dict[str, list[tuple[tuple[float, ...], tuple[float, ...]]]] = {
    "figure": [
        ((0, 0, 1.15), (0.12, 0.26, 0.35)), ((0, 0, 1.63), (0.1, 0.1, 0.13)),
        ((0, 0.12, 0.4), (0.09, 0.09, 0.4)), ((0, -0.12, 0.4), (0.09, 0.09, 0.4)),
    ],
    "object": [((0, 0, -0.15), (0.03, 0.8, 0.65))],
    "cover": [
        *(((x, 0, 0), (0.01, 0.3, 0.3)) for x in (-0.3, 0.3)), *(((0, y, 0), (0.3, 0.01, 0.3)) for y in (-0.3, 0.3)),
        ((0, 0, 0.3), (0.3, 0.3, 0.01)),
    ],
    "dimming": [],
}  # fmt: skip


def place(actor: Actor, t: float, camera: Array, scanner: Array, ground: float) -> Array | None:
    """Where an actor is, given where the sensors and the ground are, all in the robot's level frame. None if away."""
    share = (t - actor.at) / (actor.until - actor.at)
    if not 0 <= share < 1:
        return None
    if actor.kind == "figure":
        return np.array([camera[0] + actor.distance, _SWEEP * (1 - 2 * share), ground])
    if actor.kind == "object":
        return camera + np.array([actor.distance, np.interp(share, [0, 0.15, 0.4, 1], [_SWEEP, 0, 0, -_SWEEP]), 0])
    return scanner


def light(actors: list[Actor], t: float) -> float:
    """The share of the light that is on."""
    dimmed = [min(t - actor.at, actor.until - t) / _FADE for actor in actors if actor.kind == "dimming"]
    return float(np.interp(max(dimmed, default=0.0), [0, 1], [1, _DARKEST]))
