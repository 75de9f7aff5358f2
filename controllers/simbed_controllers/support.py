"""The support schedule: where the ZMP should be, and where it may be, from now to the end of the preview.

Its phases are transfers and swings in turn. The ZMP's reference moves along a straight line
through each. Its bounds are a box in the axes of the step under way.
"""

import math
from typing import NamedTuple

import numpy as np

from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import ZERO, Array1, Vec2
from simbed_controllers.footsteps import PREVIEW_STEPS

_CRAWL_LEAN = 0.35  # the weight of a crawl's lifted foot in the middle of the support, which lessens the sway


class Box(NamedTuple):
    """In the schedule's axes."""

    centre: Vec2
    half: Vec2


class Phase(NamedTuple):
    """A transfer or a swing."""

    duration: float
    start: Vec2  # of the ZMP's reference
    end: Vec2
    box: Box


class Schedule(Struct):
    """The phases from `first`, which is under way, up to `count`."""

    yaw: float  # of its axes
    phases: list[Phase]
    first: int
    count: int
    footholds: list[Vec2]  # where the feet are as the next step is added
    sole: Vec2  # the half sizes that the ZMP may use
    all_feet: Array1

    def __init__(self, feet: int, sole: Vec2) -> None:
        self.phases = [Phase(0.0, sole, sole, Box(sole, sole))] * 2 * PREVIEW_STEPS
        self.footholds, self.sole, self.all_feet = [ZERO.xy] * feet, sole, np.ones(feet)

    @jitable
    def add_step(self, zmp: Vec2, transfer: float, standing: Array1, swing: float) -> Vec2:
        """Add a transfer on all feet that starts at `zmp`, and a swing on those `standing`. Returns where it ends."""
        box = self._box(standing)
        self.phases[self.count] = Phase(transfer, zmp, box.centre, self._box(self.all_feet))
        self.phases[self.count + 1] = Phase(swing, box.centre, box.centre, box)
        self.count += 2
        return box.centre

    @jitable
    def _box(self, standing: Array1) -> Box:
        feet, count = self.footholds, 0.0
        for f in range(len(feet)):
            count += standing[f]
        # Soles span their whole box. Between two points there is only a line, and between three a triangle.
        spanned = 1.0 if self.sole.x > 0.0 else (0.1 if count <= 2 else (0.15 if count == 3 else 0.7))
        lifted, centre, spread = _CRAWL_LEAN if count == 3 else 0.0, ZERO.xy, ZERO.xy
        for f in range(len(feet)):
            centre += (standing[f] or lifted) * feet[f] / (count + lifted)
        for f in range(len(feet)):
            away = standing[f] * (feet[f] - centre)
            spread = Vec2(max(spread.x, abs(away.x)), max(spread.y, abs(away.y)))
        return Box(centre, spanned * spread + self.sole)

    @jitable
    def bounded_dcm(self, first: int, omega: float) -> Vec2:
        """The one DCM, at the start of a phase, that does not diverge if the ZMP follows the reference."""
        dcm = self.phases[self.count - 1].end
        for k in range(self.count - 1, first - 1, -1):
            duration, start, end, _ = self.phases[k]
            lead = (end - start) / (omega * duration)
            dcm = start + lead + math.exp(-omega * duration) * (dcm - end - lead)
        return dcm
