"""Walking a newly added robot, to choose its stance and to learn whether its maker's torque limits will do."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from simbed.errors import SimbedError
from simbed.loop.simulation import Simulation
from simbed.maths.values import Array
from simbed.robots.draft import Draft, stances
from simbed.robots.kinematics import Mechanism
from simbed.robots.robot import Robot
from simbed.scenario.file import open_scenario

_SCENARIO, _SEEDS = "flat", (1, 2, 3)
_FAR_ENOUGH = 0.8  # of the commanded distance
_MARGINS = (1.2, 1.6, 2.2, 3.0, 4.5)  # the limits to try, over the torque of standing on half of the feet


class _Walk(NamedTuple):
    passed: bool
    account: str  # what happened, in words that follow "it"


def try_walking(draft: Draft, scratch: Path) -> None:
    """Give the draft a stance and, only if it cannot walk without them and can with them, higher torque limits."""
    trials, poses = _Trials(draft, scratch / "robot.toml"), stances(draft)
    robot, (stance, note) = draft.robot(stance=poses[0][0]), poses[0]
    if (len(robot.feet), robot.flat_feet) not in ((2, True), (4, False)):
        verdict = ["dcm-mpc needs two soles or four point feet, so this robot is for replay or your own controller."]
    else:
        for pose in poses:
            if (walk := trials.walk(stance=pose[0])).passed:
                stance, note = pose
                break
        else:
            for pose in poses:
                if raised := _needed_limits(trials, draft.robot(stance=pose[0]), pose[0]):
                    stance, note = pose
                    failure, walk = trials.walk(stance=stance), trials.walk(stance=stance, torque_limits=raised)
                    draft.notes.append(_raising(draft.robot(stance=stance), raised, failure))
                    draft.table["torque_limits"] |= raised
                    break
            else:
                walk = trials.walk(stance=stance)
        verdict = [f"With dcm-mpc on ideal hardware and level ground, it {walk.account}."]
        if not walk.passed:
            verdict[0] += (
                " Higher torque limits did not help, so they are unchanged. Check the feet and the stance, or set "
                "[gait]. It can still be replayed, or driven by your own controller."
            )
    draft.table["stance"] = stance
    draft.notes += [note] * bool(note) + verdict


class _Trials:
    """Walks a draft with some changes, each set of them once."""

    def __init__(self, draft: Draft, path: Path) -> None:
        self._table, self._path, self._walks = draft.table, path, dict[str, _Walk]()

    def walk(self, stance: dict[str, float], torque_limits: dict[str, float] | None = None) -> _Walk:
        changes: dict[str, Any] = {
            "stance": stance,
            "torque_limits": self._table["torque_limits"] | (torque_limits or {}),
        }
        if (text := tomli_w.dumps(self._table | changes)) not in self._walks:
            self._path.write_text(text, encoding="utf-8")
            self._walks[text] = _walk(self._path)
        return self._walks[text]


def _walk(robot: Path) -> _Walk:
    distances = []
    for seed in _SEEDS:
        scenario, _ = open_scenario(_SCENARIO, {"robot": str(robot), "seed": seed}).resolve()
        (command,) = scenario.command
        wanted = command.velocity[0] * (scenario.duration - command.at)
        try:
            figures = Simulation(scenario).run()
        except (SimbedError, ValueError) as error:  # MuJoCo's refusal of a model is a ValueError
            return _Walk(False, f"could not be run ({' '.join(str(error).split())})")
        if figures["status"] != "ok":
            return _Walk(False, f"{figures['status']} after {figures['sim_time']:.1f} s")
        if not _FAR_ENOUGH < figures["distance"] / wanted < 1 / _FAR_ENOUGH:
            return _Walk(False, f"went {figures['distance']:.2f} m when told to go {wanted:.2f} m")
        distances.append(figures["distance"])
    return _Walk(True, f"walked {min(distances):.2f} m or more in {scenario.duration:g} s, on {len(_SEEDS)} seeds")


def _needed_limits(trials: _Trials, robot: Robot, stance: dict[str, float]) -> dict[str, float]:
    """The lowest limits that it walks with, for as few joints as will do; or none, if it does not walk with any."""
    standing = _standing_torques(robot)
    for margin in _MARGINS:
        wanted = zip(robot.joints, robot.torque_limits, (float(f"{t:.3g}") for t in margin * standing), strict=True)
        raised = {joint: torque for joint, limit, torque in wanted if torque > limit}
        if trials.walk(stance, raised).passed:
            break
    else:
        return {}
    legs = [robot.leg(foot)[::-1] for foot in range(len(robot.feet))]
    for level in range(max(map(len, legs))):  # the same joint of every leg is put back together
        alike = {robot.joints[leg[level]] for leg in legs if level < len(leg)}
        fewer = {joint: torque for joint, torque in raised.items() if joint not in alike}
        raised = fewer if trials.walk(stance, fewer).passed else raised
    return raised


def _standing_torques(robot: Robot) -> Array:
    """What each joint needs for half of the feet to carry the robot. Left and right get the same."""
    standing = Mechanism(robot.tree, robot.frames).hold(robot.upright, robot.stance)
    needed: Array = np.zeros(len(robot.joints))
    load = robot.weight * 2 / len(robot.feet)
    for index, foot in enumerate(robot.feet):
        for ball in foot.balls * [0.4, 0.4, 0.0]:
            J = standing.jacobian(index, robot.standing_feet[index] + ball)
            needed = np.maximum(needed, load * np.maximum(np.abs(J[2]), 0.1 * np.hypot(J[0], J[1])))
    for alike in zip(*(robot.leg(foot)[::-1] for foot in range(len(robot.feet))), strict=False):
        needed[list(alike)] = needed[list(alike)].max()
    return needed


def _raising(robot: Robot, raised: dict[str, float], failure: _Walk) -> str:
    own = dict(zip(robot.joints, robot.torque_limits, strict=True))
    changes = ", ".join(f"{joint} from {own[joint]:g} to {torque:g}" for joint, torque in raised.items())
    return f"Raised torque limits, since with the file's own it {failure.account}: {changes} N m."
