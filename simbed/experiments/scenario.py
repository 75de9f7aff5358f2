"""The schema of a scenario, once its draws are resolved. docs/scenarios.md describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from simbed.robots.robot_file import Gait
from simbed.sensors.config import SensorsTable
from simbed.sensors.faults import FaultTable
from simbed.settings import MAX_SECONDS, SettingError, Settings, Time, Vector3
from simbed.world.config import ModelError, Physics, Push, TerrainTable

FORMAT = 1
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Names = Annotated[list[str], Field(max_length=50)]


class VelocityCommand(Settings):
    """One `[[command]]`. It holds until the next."""

    at: Time = 0.0
    velocity: Annotated[list[Annotated[float, Field(ge=-20, le=20)]], Field(min_length=3, max_length=3)]


class InitialError(Settings):
    """`[initial_error]`: how far from the truth the estimators start, in world axes."""

    position: Vector3 = Field(default=[0.0, 0.0, 0.0])
    rotation: Vector3 = Field(default=[0.0, 0.0, 0.0])
    velocity: Vector3 = Field(default=[0.0, 0.0, 0.0])


class Estimation(Settings):
    """The keys that a simulation and a replay share."""

    format: Literal[1] = 1
    robot: str
    seed: Seed = 1
    estimator: str = "rgeskf"
    shadows: Names = Field(default=[])
    contact: str = "schmitt"
    contact_shadows: Names = Field(default=[])
    com: str = "kinematic"
    com_shadows: Names = Field(default=[])
    sensors: SensorsTable = SensorsTable()
    estimators: dict[str, dict[str, Any]] = Field(default={})
    initial_error: InitialError = InitialError()
    fault: Annotated[list[FaultTable], Field(max_length=1000)] = Field(default=[])
    expect: dict[str, Any] = Field(default={})

    _source: str = PrivateAttr("scenario")

    @property
    def source(self) -> str:
        """The file that messages name."""
        return self._source

    def for_replay(self) -> dict[str, Any]:
        """What a log carries. Its measurements are already late and faulty, so latencies and faults are left out."""
        table = self.model_dump(include={"sensors", "estimators", "initial_error", "contact", "com"}, exclude_none=True)
        table["sensors"]["imu"] |= self.sensors.imu.figures().model_dump() | {"preset": "ideal"}
        for sensor in table["sensors"].values():
            if isinstance(sensor, dict):
                del sensor["latency"]
        return table | {"simulated": isinstance(self, Scenario)}


class Scenario(Estimation):
    """Everything that decides a run."""

    duration: Annotated[float, Field(ge=0.001, le=MAX_SECONDS)] = 10.0
    controller: str = "dcm-mpc"
    upper_body: Literal["rigid", "free"] = "rigid"
    terrain: TerrainTable = TerrainTable()
    model_error: ModelError = ModelError()
    physics: Physics = Physics()
    gait: Gait = Gait()
    controllers: dict[str, dict[str, Any]] = Field(default={})
    command: Annotated[list[VelocityCommand], Field(max_length=10_000)] = Field(default=[])
    push: Annotated[list[Push], Field(max_length=1000)] = Field(default=[])

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, fault in enumerate(self.fault):
            if fault.sensor not in self.sensors.present() | {"estimate"}:
                problem = f"the robot has no {fault.sensor}. Add [sensors.{fault.sensor}], or remove the fault."
                raise SettingError(f"fault.{index}.sensor", problem)
        return self
