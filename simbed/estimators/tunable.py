"""How a parameter tells `simbed tune` where it may be searched."""

from dataclasses import dataclass

from simbed.errors import suggest
from simbed.estimators.setup import Setup

# Each figure of the data sheets: the channel that it is of, its field of `SensorNoise`, and its place in that field.
_FIGURES: dict[str, tuple[str, str, int | None]] = {
    **{f"{imu}{part}": (imu, f"{imu}{part}", None) for imu in ("gyro", "accel") for part in ("", "_walk", "_bias")},
    "encoder": ("encoders", "encoder", None),
    **{f"{pose}_{part}": (pose, pose, k) for pose in ("vo", "lo") for k, part in enumerate(("position", "rotation"))},
}


@dataclass(frozen=True)
class Tunable:
    """Bounds the default search of a parameter, as in `window: Annotated[float, Tunable(high=3.0)] = 2.0`.

    `low` and `high` keep it from values that would in effect switch a sensor off. `sensor` says that it states a
    figure of the data sheets, such as "gyro" or "vo_position", so it stays within a factor of 2 of that. A `fixed` one
    is not searched. None of these limits what a scenario may set, or a range that `--parameters` gives.
    """

    low: float | None = None
    high: float | None = None
    sensor: str | None = None
    fixed: bool = False

    def __post_init__(self) -> None:
        if self.sensor is not None and self.sensor not in _FIGURES:
            raise ValueError(f"Tunable: the sensor '{self.sensor}' is not known. {suggest(str(self.sensor), _FIGURES)}")
        ends = [end for end in (self.low, self.high) if end is not None]
        if not all(isinstance(end, int | float) for end in ends) or (len(ends) == 2 and not ends[0] < ends[1]):
            raise ValueError(f"Tunable: low and high should be numbers, the smaller first; found {ends}.")


def data_sheet_figure(sensor: str, setup: Setup) -> float | None:
    """The figure that a `Tunable` names. None if the robot has no such sensor."""
    channel, field, place = _FIGURES[sensor]
    figure = getattr(setup.noise, field)
    return None if channel not in setup.sensors else figure if place is None else figure[place]
