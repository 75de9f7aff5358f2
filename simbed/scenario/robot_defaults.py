"""What a robot file's `[defaults]` put under a scenario's own settings."""

from pathlib import Path
from typing import Any

from simbed import registry
from simbed.errors import InputError, suggest
from simbed.files import bundled, read_toml
from simbed.hardware.presets import merged
from simbed.robots.robot_file import Defaults
from simbed.settings import validate
from simbed.world.config import Physics


def with_robot_defaults(table: dict[str, Any], path: Path) -> dict[str, Any]:
    """A scenario's tables, with this robot file's controller, cycle and sensors wherever they are silent."""
    if (given := read_toml(path).get("defaults")) is None:
        return table
    defaults = validate(Defaults, given, path, "defaults")
    below: dict[str, Any] = {"sensors": {name: {"enabled": False} for name in defaults.absent}}
    for key, known in (("controller", registry.registered("controller")), ("imu", bundled("models/sensors"))):
        if (name := getattr(defaults, key)) is not None and name not in known:
            raise InputError(f"{path}: defaults.{key}: '{name}' is not known. {suggest(name, known)}")
    if defaults.controller is not None:
        below["controller"] = defaults.controller
    if defaults.imu is not None:
        below["sensors"]["imu"] = {"preset": defaults.imu}
    if (cycle := defaults.control_rate) is not None and "rate" in table.get("physics", {}):
        below["physics"] = {"control_rate": cycle}
    elif cycle is not None and "control_rate" not in table.get("physics", {}):
        below["physics"] = {"control_rate": cycle, "rate": cycle * -(-Physics().rate // cycle)}
    return merged(below, table)
