"""A quadruped whose program lays it down on purpose, as Unitree's examples do, has not fallen."""

import numpy as np

from simbed.estimators.legs import LegKinematics
from simbed.robots.robot import Robot
from simbed.signals import Measurements
from simbed.world.world import World

_LOW, _UP = 0.65, 0.7  # of the standing height: what is asked of a robot that is to lie down, and where one stands
_NEVER = -1e3  # m: a height that the base cannot fall below


class Crouching:
    """Being low is a fall only from when the robot has stood under power until its targets fold its legs."""

    def __init__(self, robot: Robot, world: World) -> None:
        self._robot, self._world, self._fallen = robot, world, world.fallen_height
        self._kinematics, self._asked = LegKinematics(robot), Measurements(len(robot.joints), len(robot.feet))
        self._kinematics.update(self._asked)
        self.has_stood, world.fallen_height = False, _NEVER

    def watch(self) -> None:
        """Look at the newest command."""
        robot, world, command = self._robot, self._world, self._world.command
        self._asked.q = np.where(command.kp > 0, command.position, robot.stance)
        legs, (x, y, z) = self._kinematics.update(self._asked), world.truth.position.tolist()
        feet = (legs.position - legs.base_position) @ legs.base_rotation @ robot.upright.T
        if -feet[:, 2].min() < _LOW * robot.standing_height:
            world.fallen_height = _NEVER
        elif (command.kp.any() or command.torque.any()) and not world.terrain.is_above(
            x, y, z - _UP * robot.standing_height
        ):
            self.has_stood, world.fallen_height = True, self._fallen
