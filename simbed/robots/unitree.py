"""How Unitree's SDK numbers a robot's motors, as the files in models/unitree give it."""

from pydantic import Field

from simbed.files import bundled, read_toml
from simbed.robots.robot import Robot
from simbed.settings import Settings, validate


class Family(Settings):
    """The robots that share a package of messages."""

    package: str
    motors: list[str]  # the joint of each motor
    lying: list[float] | None = None
    parallel: list[int] = Field(default=[])
    mode_machine: dict[str, int] = Field(default={})


def family_of(robot: Robot) -> Family | None:
    """The one whose motors include each of the robot's legs, in order from the base down."""
    legs = [[robot.joints[joint] for joint in robot.leg(foot)] for foot in range(len(robot.feet))]
    families = (validate(Family, read_toml(path), path) for path in bundled("models/unitree").values())
    return next((f for f in families if all([name for name in f.motors if name in leg] == leg for leg in legs)), None)
