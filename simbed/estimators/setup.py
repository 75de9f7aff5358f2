"""What an estimator is given when it is made."""

from dataclasses import dataclass

from simbed.errors import InputError
from simbed.robots.robot import Robot
from simbed.signals import BaseEstimate, SensorNoise


@dataclass(frozen=True)
class Setup:
    """The robot, its sensors and the starting point."""

    robot: Robot
    noise: SensorNoise
    sensors: frozenset[str]  # the channels that will have samples
    initial: BaseEstimate  # its covariance says how far off it may be


class UnsuitableError(InputError):
    """Raised by an estimator that cannot work on this robot or with these sensors. The message says why."""
