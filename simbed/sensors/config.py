"""The scenario's `[sensors]` tables. docs/sensors.md gives each key's unit and meaning."""

import math
from typing import Annotated, Literal

from pydantic import Field

from simbed.files import locate, read_toml
from simbed.settings import NonNegative, Positive, Settings, Vector3, validate
from simbed.signals import SensorNoise

Rate = Annotated[float, Field(ge=0.01, le=20_000)]
Deviation = Annotated[float, Field(ge=0, le=1000)]


class Sampled(Settings):
    """What every sensor has. With no `rate` it samples at each control tick."""

    rate: Rate | None = None
    latency: Annotated[float, Field(ge=0, le=10)] = 0.0


class ImuPreset(Settings):
    """A file in models/sensors."""

    gyro_noise: Deviation
    accel_noise: Deviation
    gyro_walk: Deviation
    accel_walk: Deviation
    gyro_bias: Deviation
    accel_bias: Deviation
    gyro_range: Positive
    accel_range: Positive


class ImuTable(Sampled):
    """`[sensors.imu]`: a preset, any of whose figures can be replaced."""

    preset: str = "vn100"
    gyro_noise: Deviation | None = None
    accel_noise: Deviation | None = None
    gyro_walk: Deviation | None = None
    accel_walk: Deviation | None = None
    gyro_bias: Deviation | None = None
    accel_bias: Deviation | None = None
    gyro_range: Positive | None = None
    accel_range: Positive | None = None
    position: Vector3 = Field(default=[0.0, 0.0, 0.0])
    rpy: Vector3 = Field(default=[0.0, 0.0, 0.0])

    def figures(self) -> ImuPreset:
        """The preset with this table's replacements."""
        path = locate(self.preset, "models/sensors", "IMU preset")
        own = self.model_dump(include=set(ImuPreset.model_fields), exclude_none=True)
        return validate(ImuPreset, read_toml(path) | own, path)


class EncoderTable(Sampled):
    """`[sensors.encoders]`."""

    resolution: Deviation = 7.5e-5
    noise: Deviation = 2e-5
    offset: Deviation = 2e-4
    backlash: Deviation = 0.0
    cutoff: Rate = 100.0


class GaugeTable(Sampled):
    """`[sensors.torques]`, `[sensors.ft]` and `[sensors.fsr]`. What is left out scales with the robot."""

    enabled: bool = True
    noise: NonNegative | None = None
    offset: NonNegative | None = None
    gain_error: Annotated[float, Field(ge=0, le=1)] | None = None
    range: Positive | None = None


class OdometryTable(Sampled):
    """What `[sensors.vo]` and `[sensors.lo]` share."""

    position_noise: Deviation = 0.02
    rotation_noise: Deviation = 0.02
    position_drift: Deviation = 0.0
    yaw_drift: Deviation = 0.0


class VoTable(OdometryTable):
    """`[sensors.vo]`."""

    source: Literal["synthetic"] = "synthetic"
    rate: Rate = 30.0


class LoTable(OdometryTable):
    """`[sensors.lo]`."""

    source: Literal["synthetic", "planar"] = "synthetic"
    rate: Rate = 10.0
    rotation_noise: Deviation = 0.01


class HeightScanTable(Sampled):
    """`[sensors.height_scan]`."""

    rate: Rate = 10.0
    noise: Deviation = 0.003
    spacing: Annotated[float, Field(ge=0.01, le=0.5)] = 0.025
    reach: Annotated[float, Field(ge=0.2, le=3)] = 1.3


class SensorsTable(Settings):
    """`[sensors]`. `noise_scale` multiplies every sensor's errors; at 0 they are exact."""

    noise_scale: Annotated[float, Field(ge=0, le=1000)] = 1.0
    imu: ImuTable = ImuTable()
    encoders: EncoderTable = EncoderTable()
    torques: GaugeTable = GaugeTable()
    ft: GaugeTable = GaugeTable()
    fsr: GaugeTable = GaugeTable()
    vo: VoTable | None = None
    lo: LoTable | None = None
    height_scan: HeightScanTable | None = None

    def present(self) -> frozenset[str]:
        """The channels that this robot has."""
        gauges = [name for name in ("torques", "ft", "fsr") if getattr(self, name).enabled]
        others = [name for name in ("vo", "lo", "height_scan") if getattr(self, name) is not None]
        return frozenset(["gyro", "accel", "encoders", *gauges, *others])

    def data_sheet(self) -> SensorNoise:
        """What estimators are told of the noise. It has a floor, since a filter cannot work with none."""
        imu, vo, lo = self.imu.figures(), self.vo or VoTable(), self.lo or LoTable()

        def scaled(figure: float, least: float) -> float:
            return max(figure * self.noise_scale, least)

        return SensorNoise(
            gyro=scaled(imu.gyro_noise, 1e-6),
            accel=scaled(imu.accel_noise, 1e-4),
            gyro_walk=scaled(imu.gyro_walk, 1e-8),
            accel_walk=scaled(imu.accel_walk, 1e-6),
            gyro_bias=scaled(imu.gyro_bias, 1e-6),
            accel_bias=scaled(imu.accel_bias, 1e-4),
            encoder=scaled(math.hypot(self.encoders.noise, self.encoders.resolution / math.sqrt(12)), 1e-6),
            vo=(scaled(vo.position_noise, 1e-3), scaled(vo.rotation_noise, 1e-3)),
            lo=(scaled(lo.position_noise, 1e-3), scaled(lo.rotation_noise, 1e-3)),
            vo_drift=(scaled(vo.position_drift, 0.0), scaled(vo.yaw_drift, 0.0)),
            lo_drift=(scaled(lo.position_drift, 0.0), scaled(lo.yaw_drift, 0.0)),
        )
