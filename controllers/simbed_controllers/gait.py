"""A gait: which feet swing together, in what order and for how long, and how far they can reach."""

from dataclasses import dataclass

import numpy as np

from simbed.errors import InputError
from simbed.kernels import Array
from simbed.robots.robot import Robot

_SOLE_USED = 0.8  # the share of a sole's length and width that the ZMP may be planned in


@dataclass(frozen=True)
class GaitPlan:
    """A robot's gait with every default filled in. A step is a transfer on all feet, then one group's swing."""

    groups: list[list[int]]  # the feet that swing together, in order
    transfer_time: float  # s
    swing_time: float  # s
    step_height: float  # m
    reach: Array  # (2,) m, forward and sideways, that a step may differ from marching on the spot
    offsets: Array  # (feet, 2) m, of each foot from the middle of all, when standing
    sole: Array  # (2,) m, half the length and width of a sole that the ZMP may use
    min_width: float  # m between a biped's feet, centre to centre

    @property
    def step_time(self) -> float:
        """s."""
        return self.transfer_time + self.swing_time

    def others(self, group: int) -> list[int]:
        """The feet that stand while `group` swings."""
        return [foot for foot in range(len(self.offsets)) if foot not in self.groups[group]]


def plan_gait(robot: Robot) -> GaitPlan:
    """The robot file's gait. Times scale with the pendulum's period and lengths with its height."""
    offsets = robot.standing_feet[:, :2] - robot.standing_feet[:, :2].mean(axis=0)
    if len(robot.feet) != 2 or not robot.flat_feet or robot.gait.kind not in (None, "walk"):
        raise InputError(f"{robot.name}: gait: dcm-mpc walks on two feet, each with a `size`.")
    gait, height = robot.gait, robot.com_height
    step_time = gait.step_time or 2.05 / robot.omega
    transfer = gait.transfer or 0.2
    max_step = gait.max_step or 0.55 * height
    size = np.min([foot.size or (0.0, 0.0) for foot in robot.feet], axis=0)
    return GaitPlan(
        groups=[[int(foot)] for foot in np.argsort(-offsets[:, 1])],
        transfer_time=transfer * step_time,
        swing_time=(1 - transfer) * step_time,
        step_height=gait.step_height or 0.11 * height,
        reach=np.array([max_step, 0.65 * max_step]),
        offsets=offsets,
        sole=_SOLE_USED * size / 2,
        min_width=1.1 * size[1],
    )
