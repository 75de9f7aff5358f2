"""A controller for experiments in which the robot stands still with its joints stiff."""

from simbed.maths.values import Array
from simbed.robots.robot import Robot
from simbed.signals import Command, Estimate, HeightScan, Measurements

_STIFFNESS, _DAMPING = 30.0, 0.02  # weights times the CoM's height for each rad; s


class Stiff:
    """The motors' servos hold the stance."""

    def __init__(self, robot: Robot) -> None:
        self._command, kp = Command(len(robot.joints)), _STIFFNESS * robot.weight * robot.com_height
        self._command.position, self._command.kp[:], self._command.kd[:] = robot.stance, kp, _DAMPING * kp

    def step(self, m: Measurements, estimate: Estimate, velocity: Array, scan: HeightScan | None) -> Command:
        """The same at every tick."""
        return self._command
