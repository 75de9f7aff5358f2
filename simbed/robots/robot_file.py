"""The schema of a robot file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simbed.settings import NonNegative, Number, Positive, SettingError, Settings, Vector3

Length = Annotated[float, Field(ge=0.001, le=5)]


class FootTable(Settings):
    """One `[[foot]]`."""

    frame: str
    size: Annotated[list[Length], Field(min_length=2, max_length=2)] | None = None
    offset: Vector3 = Field(default=[0.0, 0.0, 0.0])
    radius: Length | None = None
    fsr_size: Annotated[list[Length], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fsr_size and not (self.size and self.fsr_size[0] <= self.size[0] and self.fsr_size[1] <= self.size[1]):
            raise SettingError("fsr_size", "should fit inside the sole's size. Make it smaller, or leave it out.")
        return self


class Gait(Settings):
    """How the robot steps. What is left out is derived from its size."""

    kind: Literal["walk", "trot", "crawl"] | None = None
    step_time: Annotated[float, Field(ge=0.05, le=5)] | None = None
    transfer: Annotated[float, Field(ge=0.02, le=0.9)] | None = None
    step_height: Length | None = None
    max_step: Length | None = None


class Defaults(Settings):
    """`[defaults]`: how the robot is simulated, unless a scenario says otherwise."""

    controller: str | None = None
    control_rate: Annotated[float, Field(ge=50, le=5000)] | None = None  # Hz
    imu: str | None = None  # a bundled preset
    absent: list[Literal["ft", "fsr", "torques"]] = Field(default=[])  # the sensors that it does not have


class RobotFile(Settings):
    """A whole robot file; docs/robots.md describes each key."""

    format: Literal[1] = 1
    urdf: str
    base: str
    base_rpy: Vector3 | None = None
    imu: str | None = None
    imu_position: Vector3 = Field(default=[0.0, 0.0, 0.0])
    imu_rpy: Vector3 = Field(default=[0.0, 0.0, 0.0])
    foot: Annotated[list[FootTable], Field(min_length=1, max_length=8)]
    rigid: list[str] = Field(default=[])
    y_up_meshes: bool = False
    armature: NonNegative | dict[str, NonNegative] | None = None
    friction: NonNegative | dict[str, NonNegative] = 0.0
    stance: dict[str, Number] | None = None
    torque_limits: dict[str, Positive] = Field(default={})
    gait: Gait = Gait()
    defaults: Defaults | None = None
