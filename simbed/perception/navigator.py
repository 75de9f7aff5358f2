"""Walking to goals: map the scans, plan footsteps, and steer along them with velocity commands."""

import math
from collections.abc import Sequence

import numpy as np

from simbed.estimators.legs import LegKinematics
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.perception.footstep_search import Body, Footstep, plan
from simbed.perception.front_end import moved
from simbed.perception.occupancy import Occupancy
from simbed.robots.robot import Robot
from simbed.signals import BaseEstimate, Measurements

_PERIOD, _REPLAN, _SETTLE = 0.05, 1.5, 2.5  # s: of steering, of planning, and of standing at a goal
_MARGIN, _MOST_CELLS = 5.0, 300  # m of map around the start and the goals; cells along its longer side
# In units of the CoM's height, and of ω times that.
_STRIDE, _ROOM, _LOOK_AHEAD, _NEAR, _SPEED = 0.22, 0.58, 0.7, 0.03, 0.085  # steering cuts corners, so _ROOM is ample


class Navigator:
    """`arrivals` holds the time at which it took each goal so far for reached."""

    def __init__(self, robot: Robot, start: Array, goals: Sequence[Sequence[float]]) -> None:
        self._robot, self._goals, self._kinematics = robot, np.array(goals), LegKinematics(robot)
        places, height = np.vstack([start[:2], goals]), robot.com_height
        self.grid = Occupancy(
            places, _MARGIN, max(0.1 * height, (np.ptp(places, axis=0).max() + 2 * _MARGIN) / _MOST_CELLS)
        )
        feet = robot.standing_feet[:, :2] - robot.standing_feet[:, :2].mean(axis=0)
        radius = np.linalg.norm(feet, axis=1).max() + _ROOM * height
        self._body = Body(_STRIDE * height, float(np.abs(feet[:, 1]).mean()), float(radius))
        self.arrivals: list[float] = []
        self.steps: list[Footstep] = []
        self._velocity, self._steered, self._planned, self._stopped = np.zeros(3), -math.inf, -math.inf, math.inf

    def see(self, pose: Array, scan: Array, base_height: float) -> None:
        """Map a scan taken from `pose`. The floor and what is overhead are no obstacles."""
        points = moved(pose, scan)
        height = points[:, 2] - base_height + self._robot.standing_height
        hits = points[(height > 0.3 * self._robot.standing_height) & (height < 2 * self._robot.standing_height), :2]
        self.grid.add(pose[:2, 3], hits[:: 1 + len(hits) // 1000])

    def steer(self, m: Measurements, base: BaseEstimate) -> Array:
        """The velocity command."""
        t = m.t.item()
        if t < self._steered + _PERIOD or len(self.arrivals) == len(self._goals):
            return self._velocity
        self._steered, self._velocity = t, np.zeros(3)
        robot, legs, goal = self._robot, self._kinematics.update(m), self._goals[len(self.arrivals)]
        yaw = rotations.heading(base.rotation @ robot.upright.T)
        turn = rotations.about_z(yaw)[:2, :2]
        # Where the base will be once it stands over these feet; unlike the base itself, that does not sway.
        feet = base.rotation @ legs.base_rotation.T @ (legs.position.mean(axis=0) - legs.base_position)
        here = (base.position + feet)[:2] - turn @ robot.standing_com[:2]
        left = math.dist(here, goal)
        if t > self._stopped + _SETTLE:
            self._stopped, self._planned = math.inf, -math.inf
            self.arrivals += [t] * (left < 2 * _NEAR * robot.com_height)
        elif left < _NEAR * robot.com_height:
            self._stopped = min(self._stopped, t)
        elif self._stopped == math.inf and t > _PERIOD * 10:
            self._follow(t, here, yaw, goal)
        return self._velocity

    def _follow(self, t: float, here: Array, yaw: float, goal: Array) -> None:
        body, ahead = self._body, _LOOK_AHEAD * self._robot.com_height
        fastest, left = _SPEED * self._robot.omega * self._robot.com_height, math.dist(here, goal)
        if t > self._planned + _REPLAN:
            foot = here + body.half_width * np.array([-math.sin(yaw), math.cos(yaw)])
            self._planned, self.steps = t, plan(self.grid, body, Footstep(foot[0], foot[1], yaw, 1), goal)
        if not self.steps:
            return
        path = np.array([*map(body.middle, self.steps), goal])
        distances = np.linalg.norm(path - here, axis=1)
        beyond = np.flatnonzero((distances > ahead) & (np.arange(len(path)) > distances.argmin()))
        forward, sideways = (path[beyond[0] if len(beyond) else -1] - here) @ rotations.about_z(yaw)[:2, :2]
        bearing = math.atan2(sideways, forward) * (left > ahead)
        speed = min(fastest, 0.15 * self._robot.omega * left) / math.hypot(forward, sideways)
        speed *= max(math.cos(bearing), 0.0) ** 2
        self._velocity = np.clip(
            [speed * forward, speed * sideways, bearing], *np.outer([-1, 1], [fastest, 0.35 * fastest, 0.35])
        )
