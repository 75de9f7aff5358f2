"""What is shown of one instant, and the instants of a finished run."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from simbed.errors import InputError
from simbed.files import read_toml
from simbed.logs import folder as folders
from simbed.logs.columns import FOOTSTEPS, POSE, XYZ
from simbed.logs.sampled import SampledLog
from simbed.maths.values import Array
from simbed.robots.robot import Robot, load_robot
from simbed.scenario.schema import Estimation, Scenario
from simbed.settings import validate

MOST_FRAMES = 20_000


class Moment(NamedTuple):
    """Poses are seven numbers, as in a log. What is not known is NaN."""

    t: float
    true: Array
    estimated: Array
    q: Array
    contact: Array
    dcm: Array
    footsteps: Array
    push: Array


class Saved(NamedTuple):
    """A finished run or replay. A replay's scenario has level ground."""

    scenario: Scenario
    robot: Robot
    moments: list[Moment]


def read_saved(folder: Path, rate: float, most: int = MOST_FRAMES) -> Saved:
    """The run in `folder` at about `rate` moments a second, or fewer if there would be more than `most`."""
    summary = folders.read_summary(folder)
    if "sim_time" not in summary:
        raise InputError(f"{folder}: is not the folder of a run or a replay. Run one of its trials first.")
    path = folders.settings_file(folder, summary)
    given = validate(Estimation if "log" in summary else Scenario, read_toml(path), path)
    scenario = given if isinstance(given, Scenario) else Scenario(robot=given.robot)
    log = SampledLog(folder / folders.LOG, min(most, int(summary["sim_time"] * rate) + 1), skipped=("dq_", "tau_"))
    robot = load_robot(scenario.robot, [name[2:] for name in log.columns if name.startswith("q_")])
    estimated, true = log.get(summary["estimator"], POSE), log.get("true", POSE)
    columns = (
        log.t, np.where(np.isnan(true), estimated, true), estimated, log.get("q", robot.joints),
        log.get("contact", [foot.name for foot in robot.feet]), log.get(f"{next(iter(summary['com']))}_dcm", XYZ),
        log.get("plan", FOOTSTEPS).reshape(len(log.t), -1, 2), log.get("true_push", XYZ),
    )  # fmt: skip
    return Saved(scenario, robot, [Moment(*row) for row in zip(*columns, strict=True)])
