"""The scenario's `[sensors]` tables. docs/sensors.md gives each key's unit and meaning."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from simbed.errors import suggest
from simbed.files import bundled, locate, read_toml
from simbed.settings import NonNegative, Positive, SettingError, Settings, Vector3, validate
from simbed.signals import SensorNoise

Rate = Annotated[float, Field(ge=0.01, le=20_000)]
Deviation = Annotated[float, Field(ge=0, le=1000)]
Angle = Annotated[float, Field(ge=-1.5, le=1.5)]

_TOLD = ("rate", "latency", "position_noise", "rotation_noise", "position_drift", "yaw_drift")
_FRONT_ENDS = {
    source: dict(zip(_TOLD, figures, strict=True))
    for source, figures in {
        "camera": (10.0, 0.05, 0.01, 0.005, 0.005, 0.001),
        "stereo": (10.0, 0.05, 0.01, 0.005, 0.005, 0.001),
        "slam": (5.0, 0.0, 0.002, 0.001, 0.0, 0.0),
        "lidar": (2.0, 0.05, 0.015, 0.005, 0.0, 0.0),
        "planar": (5.0, 0.02, 0.02, 0.01, 0.0, 0.0),
    }.items()
}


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


class CameraTable(Settings):
    """`[sensors.vo.camera]`: the RGB-D camera of the sources "camera" and "slam", or the pair of "stereo"."""

    position: Vector3 | None = None
    pitch: Angle = 0.25
    width: Annotated[int, Field(ge=64, le=1920)] = 320
    height: Annotated[int, Field(ge=48, le=1080)] = 240
    fov: Annotated[float, Field(ge=0.3, le=2.2)] = 1.1
    exposure: Annotated[float, Field(ge=0, le=0.2)] = 0.02
    noise: Deviation = 2.0
    depth_noise: Deviation = 0.002
    range: Annotated[float, Field(ge=0.5, le=100)] = 8.0
    baseline: Annotated[float, Field(ge=0.01, le=1)] = 0.12


class ScannerTable(Settings):
    """`[sensors.lo.scanner]`: the laser of the sources "lidar" and "planar"."""

    position: Vector3 | None = None
    pitch: Angle = 0.2
    beams: Annotated[int, Field(ge=30, le=3600)] = 360
    noise: Deviation = 0.01
    range: Annotated[float, Field(ge=0.5, le=200)] = 20.0
    accumulate: Annotated[int, Field(ge=1, le=50)] = 3


class OdometryTable(Sampled):
    """What `[sensors.vo]` and `[sensors.lo]` share. For a real front end, the noise is what estimators are told."""

    position_noise: Deviation = 0.02
    rotation_noise: Deviation = 0.02
    position_drift: Deviation = 0.0
    yaw_drift: Deviation = 0.0

    @model_validator(mode="before")
    @classmethod
    def _default_by_source(cls, table: Any) -> Any:
        return _FRONT_ENDS.get(str(table.get("source")), {}) | table if isinstance(table, dict) else table


class VoTable(OdometryTable):
    """`[sensors.vo]`."""

    source: Literal["synthetic", "camera", "stereo", "slam"] = "synthetic"
    rate: Rate = 30.0
    camera: CameraTable = CameraTable()
    feedback: bool = True


class LoTable(OdometryTable):
    """`[sensors.lo]`."""

    source: Literal["synthetic", "lidar", "planar"] = "synthetic"
    rate: Rate = 10.0
    rotation_noise: Deviation = 0.01
    planar: bool = False
    scanner: ScannerTable = ScannerTable()
    registration: Literal["point-to-plane", "gicp"] = "point-to-plane"
    max_residual: Annotated[float, Field(gt=0, le=10)] | None = None

    def alpha(self, noise_scale: float) -> float:
        """m: AICP's limit on its residuals. Unless it is set, it is the paper's, or more for a noisier scanner."""
        return self.max_residual or max(0.01, noise_scale * self.scanner.noise)


class HeightScanTable(Sampled):
    """`[sensors.height_scan]`."""

    source: Literal["sensor", "map"] = "sensor"
    rate: Rate = 10.0
    noise: Deviation = 0.003
    spacing: Annotated[float, Field(ge=0.01, le=0.5)] = 0.025
    reach: Annotated[float, Field(ge=0.2, le=3)] = 1.3


class AssumedTable(Settings):
    """`[sensors.assumed]`: what estimators are told in place of the data sheets. It changes no sensor."""

    imu: str | None = None  # a bundled preset
    encoder_noise: Deviation | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.imu is not None and self.imu not in (known := bundled("models/sensors")):
            raise SettingError("imu", f"'{self.imu}' is not a bundled IMU preset. {suggest(self.imu, known)}")
        return self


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
    assumed: AssumedTable | None = None

    def present(self) -> frozenset[str]:
        """The channels that this robot has."""
        gauges = [name for name in ("torques", "ft", "fsr") if getattr(self, name).enabled]
        others = [name for name in ("vo", "lo", "height_scan") if getattr(self, name) is not None]
        return frozenset(["gyro", "accel", "encoders", *gauges, *others])

    def perceives(self) -> bool:
        """Whether a camera or a scanner is on."""
        return any(table is not None and table.source != "synthetic" for table in (self.vo, self.lo))

    def assumed_imu(self) -> ImuTable:
        """The IMU that estimators take it for."""
        return self.imu.model_copy(update={"preset": (self.assumed and self.assumed.imu) or self.imu.preset})

    def data_sheet(self) -> SensorNoise:
        """What estimators are told of the noise. It has a floor, since a filter cannot work with none."""
        vo, lo, assumed = self.vo or VoTable(), self.lo or LoTable(), self.assumed or AssumedTable()
        imu = self.assumed_imu().figures()
        encoder = self.encoders.noise if assumed.encoder_noise is None else assumed.encoder_noise

        def scaled(figure: float, least: float) -> float:
            return max(figure * self.noise_scale, least)

        return SensorNoise(
            gyro=scaled(imu.gyro_noise, 1e-6),
            accel=scaled(imu.accel_noise, 1e-4),
            gyro_walk=scaled(imu.gyro_walk, 1e-8),
            accel_walk=scaled(imu.accel_walk, 1e-6),
            gyro_bias=scaled(imu.gyro_bias, 1e-6),
            accel_bias=scaled(imu.accel_bias, 1e-4),
            encoder=scaled(math.hypot(encoder, self.encoders.resolution / math.sqrt(12)), 1e-6),
            vo=(scaled(vo.position_noise, 1e-3), scaled(vo.rotation_noise, 1e-3)),
            lo=(scaled(lo.position_noise, 1e-3), scaled(lo.rotation_noise, 1e-3)),
            vo_drift=(scaled(vo.position_drift, 0.0), scaled(vo.yaw_drift, 0.0)),
            lo_drift=(scaled(lo.position_drift, 0.0), scaled(lo.yaw_drift, 0.0)),
        )
