"""The units that sensors are recorded in: what to multiply by, and what to call each."""

import math

from simbed.maths.values import GRAVITY

Units = dict[float, str]

_DEGREE = math.pi / 180
GYRO_UNITS: Units = {
    1.0: "rad/s", _DEGREE: "°/s", math.pi / 30: "rpm", 2 * math.pi: "turns a second", 1e-3: "mrad/s",
    1e-3 * _DEGREE: "thousandths of a °/s", 1 / _DEGREE: "rad/s that were converted from °/s once too often",
}  # fmt: skip
ACCEL_UNITS: Units = {
    1.0: "m/s²", GRAVITY: "g", 1e-3 * GRAVITY: "thousandths of g", 1e-3: "mm/s²", 0.3048: "ft/s²",
    1 / GRAVITY: "m/s² that were converted from g once too often",
}  # fmt: skip
ANGLE_UNITS: Units = {1.0: "radians", _DEGREE: "degrees", 2 * math.pi: "turns", 1e-3: "thousandths of a rad or m"}
LENGTH_UNITS: Units = {
    1.0: "metres", 0.01: "centimetres", 1e-3: "millimetres", 0.0254: "inches", 0.3048: "feet", 1e3: "kilometres",
}  # fmt: skip


def nearest_unit(scale: float, units: Units, within: float = 2.0) -> float | None:
    """The factor of the unit that is nearest to `scale`, if it is within that many times of it."""
    if not 0 < scale < math.inf:
        return None
    nearest = min(units, key=lambda unit: abs(math.log(unit / scale)))
    return nearest if 1 / within < nearest / scale < within else None
