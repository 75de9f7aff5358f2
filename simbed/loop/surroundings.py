"""The part of a simulation that has a scene: its front ends and goals, their figures, and what they leave on disk."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from simbed.errors import writing
from simbed.logs.folder import number
from simbed.logs.ply import write_ply
from simbed.logs.recorder import Signals
from simbed.maths.values import Array
from simbed.perception.front_end import Belief, Frame, StereoFrame
from simbed.robots.robot import Robot
from simbed.scenario.schema import Scenario
from simbed.sensors.config import VoTable
from simbed.sensors.perceived import Perception
from simbed.signals import BaseEstimate, Measurements
from simbed.world.scenery import make_scenery
from simbed.world.stage import Stage
from simbed.world.world import World

_FRAMES = 8  # that are kept, spread over the run
_GIRTH = 0.35  # of the CoM's height: how far the trunk and the arms reach from the base, for `clearance`


class Surroundings:
    """Made only for a scenario with a camera or a scanner."""

    def __init__(self, scenario: Scenario, robot: Robot, world: World, start: BaseEstimate) -> None:
        self._scenario, self._robot, self._world, seed = scenario, robot, world, scenario.seed
        scenery = make_scenery(scenario.setting(), scenario.obstacle, world.terrain, seed)
        self._stage = Stage(scenery, world.terrain, scenario.actor, seed, (scenario.sensors.vo or VoTable()).camera.fov)
        self.perception = Perception(scenario.sensors, robot, world, self._stage, start, seed)
        self._frames: dict[float, Array] = {}
        self._clearance, self._missed = math.inf, list[float]()
        self.navigator = None
        sensors = self.perception.sensors
        if "vo" in sensors:
            sensors["vo"].watchers.append(self._keep_frame)
        if scenario.goal:
            from simbed.perception.navigator import Navigator

            self.navigator = navigator = Navigator(robot, start.position, [goal.position for goal in scenario.goal])
            sensors["lo"].watchers.append(
                lambda scan, belief: navigator.see(belief.pose, scan, self.perception.estimate.position[2])
            )

    def follow(self, m: Measurements, estimate: BaseEstimate, command: Array) -> Array:
        """Take in a tick's estimate. Returns the velocity command, which is the navigator's if there are goals."""
        self.perception.follow(m, estimate)
        return command if self.navigator is None else self.navigator.steer(m, estimate)

    def add(self, block: Signals) -> None:
        """Score a block: how near the robot came to the scenery, and how far it stood from each goal."""
        truth, robot, distances = block.truth, self._robot, self._stage.scenery.distances
        reach = np.array([math.hypot(*foot.balls[0, :2]) + foot.radius for foot in robot.feet])
        feet = distances(truth.foot_position[::10].reshape(-1, 3)).reshape(-1, len(reach)) - reach
        trunk = distances(truth.position[::10]) - _GIRTH * robot.com_height
        self._clearance = min(self._clearance, feet.min(), trunk.min())
        for arrival in self.navigator.arrivals[len(self._missed) :] if self.navigator else ():
            place = truth.position[np.abs(block.m.t - arrival).argmin(), :2]
            self._missed.append(math.dist(place, self._scenario.goal[len(self._missed)].position))

    def figures(self, odometry: dict[str, dict[str, Any]]) -> dict[str, Any]:
        """What it adds to summary.json, whose `odometry` so far is given."""
        for name, sensor in self.perception.sensors.items():
            times = {f"{part}_s": seconds for part, seconds in sensor.seconds.items()}
            odometry[name] = odometry.get(name, {}) | sensor.front_end.figures() | times
        figures: dict[str, Any] = {"odometry": odometry}
        figures |= {"clearance": number(self._clearance), "touched": bool(self._clearance <= 0)}
        if len(points := self._dense_map()):
            errors = self._stage.distances(points)
            figures["map"] = {
                "points": len(points),
                "rmse": math.sqrt(np.mean(errors**2)),
                "median": float(np.median(errors)),
            }
        if self.navigator is not None:
            arrivals, end = self.navigator.arrivals, self._world.truth.position[:2]
            figures["goals"] = [
                {
                    "position": goal.position,
                    "reached": k < len(arrivals),
                    "time": arrivals[k] if k < len(arrivals) else None,
                }
                | {"distance": self._missed[k] if k < len(arrivals) else math.dist(end, goal.position)}
                for k, goal in enumerate(self._scenario.goal)
            ]
            figures["goal_distance"] = max(goal["distance"] for goal in figures["goals"])
        return figures

    def save(self, folder: Path) -> None:
        """Write the sample frames, and the dense map or else the occupancy grid."""
        for t, image in self._frames.items():
            with writing(path := folder / "frames" / f"{t:08.2f}.jpg"):
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(image.tobytes())
        points = self._dense_map()
        if not len(points) and self.navigator is not None:
            points = np.pad(self.navigator.grid.occupied(), ((0, 0), (0, 1)))
        if len(points):
            write_ply(folder / "map.ply", points)

    def _dense_map(self) -> Array:
        front_end: Any = getattr(self.perception.sensors.get("vo"), "front_end", None)
        return front_end.surface() if hasattr(front_end, "surface") else np.empty((0, 3))

    def _keep_frame(self, frame: Frame | StereoFrame, belief: Belief) -> None:
        import cv2

        if self._world.t < (len(self._frames) + 0.5) * self._scenario.duration / _FRAMES:
            return
        image, front_end = cv2.cvtColor(frame.grey, cv2.COLOR_GRAY2BGR), self.perception.sensors["vo"].front_end
        for name, colour in (("inliers", (0, 230, 0)), ("outliers", (0, 60, 255))):
            for x, y in getattr(front_end, name, ()):
                cv2.circle(image, (round(x), round(y)), 3, colour, 1, cv2.LINE_AA)
        if isinstance(frame, StereoFrame):
            image = np.hstack([image, cv2.cvtColor(frame.right, cv2.COLOR_GRAY2BGR)])
        self._frames[self._world.t] = cv2.imencode(".jpg", image)[1]
