"""The schema of a scenario, once its draws are resolved. docs/scenarios.md describes each key."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from simbed.robots.robot_file import Gait
from simbed.sensors.config import SensorsTable
from simbed.sensors.faults import FaultTable
from simbed.settings import MAX_SECONDS, Number, SettingError, Settings, Time, Vector3
from simbed.world.config import Actor, ModelError, Obstacle, Physics, Place, Push, SceneTable, TerrainTable

MAX_TRIALS = 100_000
Trials = Annotated[int, Field(ge=1, le=MAX_TRIALS)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Names = Annotated[list[str], Field(max_length=50)]


class VelocityCommand(Settings):
    """One `[[command]]`. It holds until the next."""

    at: Time = 0.0
    velocity: Annotated[list[Annotated[float, Field(ge=-20, le=20)]], Field(min_length=3, max_length=3)]
    hold_line: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.hold_line and any(self.velocity[1:]):
            raise SettingError("velocity", "should be [forward, 0, 0], since a robot that holds a line steers itself.")
        return self


class Goal(Settings):
    """One `[[goal]]`. They are walked to in turn."""

    position: Place


class InitialError(Settings):
    """`[initial_error]`: how far from the truth the estimators start, in world axes."""

    position: Vector3 = Field(default=[0.0, 0.0, 0.0])
    rotation: Vector3 = Field(default=[0.0, 0.0, 0.0])
    velocity: Vector3 = Field(default=[0.0, 0.0, 0.0])


class SweepTable(Settings):
    """`[sweep]`: what `simbed sweep` and `simbed search` take when their options do not say."""

    estimators: Names = Field(default=[])
    trials: Trials | None = None


class SearchCase(Settings):
    """One `[[search.case]]`: the key to search, and other keys to `set` while doing so."""

    name: str | None = None
    key: str
    safe: Number
    harsh: Number
    set: dict[str, Any] = Field(default={})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.safe == self.harsh:
            raise SettingError("harsh", "should differ from safe.")
        for key in self.set:
            if re.match(r"\W*(estimator|contact|com|controller|robot|seed|sweep|search|\w*shadows)\b", key):
                raise SettingError(f"set.{key}", "cannot differ between cases. Set it at the top of the scenario.")
        return self

    def value(self, share: float) -> float:
        """The value that is this share of the way from safe to harsh."""
        return self.safe + share * (self.harsh - self.safe)


class SearchTable(Settings):
    """`[search]`."""

    level: Annotated[float, Field(gt=0, lt=1)] = 0.5
    trials: Trials = 10
    steps: Annotated[int, Field(ge=1, le=20)] = 6
    velocity_error: Annotated[float, Field(gt=0, le=20)] | None = None
    case: Annotated[list[SearchCase], Field(max_length=100)] = Field(default=[])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({case.name or case.key for case in self.case}) < len(self.case):
            raise SettingError("case", "two cases have the same name. Give each its own.")
        return self


class Estimation(Settings):
    """The keys that a simulation and a replay share."""

    format: Literal[1] = 1
    robot: str
    seed: Seed = 1
    estimator: str = "robust-inekf"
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

    def for_replay(self, known_start: bool = False) -> dict[str, Any]:
        """What a log carries. Its measurements are already late and faulty, so latencies and faults are left out.

        With `known_start`, estimators were told that they start at the true state, as on an ideal robot.
        """
        table = self.model_dump(include={"sensors", "estimators", "initial_error", "contact", "com"}, exclude_none=True)
        table["sensors"]["imu"] |= self.sensors.assumed_imu().figures().model_dump() | {"preset": "ideal"}
        for sensor in table["sensors"].values():
            if isinstance(sensor, dict) and "latency" in sensor:
                sensor["latency"] = 0.0
        return table | {"simulated": known_start}


class Scenario(Estimation):
    """Everything that decides a run."""

    duration: Annotated[float, Field(ge=0.001, le=MAX_SECONDS)] = 10.0
    controller: str = "dcm-mpc"
    upper_body: Literal["rigid", "free"] = "rigid"
    terrain: TerrainTable = TerrainTable()
    model_error: ModelError = ModelError()
    hardware: dict[str, Any] | None = (
        None  # a `Hardware` with only the keys that were given, since it builds on a preset
    )
    physics: Physics = Physics()
    gait: Gait = Gait()
    controllers: dict[str, dict[str, Any]] = Field(default={})
    command: Annotated[list[VelocityCommand], Field(max_length=10_000)] = Field(default=[])
    push: Annotated[list[Push], Field(max_length=1000)] = Field(default=[])
    scene: SceneTable | None = None
    actor: Annotated[list[Actor], Field(max_length=100)] = Field(default=[])
    obstacle: Annotated[list[Obstacle], Field(max_length=200)] = Field(default=[])
    goal: Annotated[list[Goal], Field(max_length=200)] = Field(default=[])
    sweep: SweepTable = SweepTable()
    search: SearchTable = SearchTable()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, fault in enumerate(self.fault):
            if fault.sensor not in self.sensors.present() | {"estimate"}:
                problem = f"the robot has no {fault.sensor}. Add [sensors.{fault.sensor}], or remove the fault."
                raise SettingError(f"fault.{index}.sensor", problem)
        if self.goal and (self.sensors.lo is None or self.sensors.lo.source == "synthetic"):
            raise SettingError(
                "goal", 'needs a scanner to map with. Add [sensors.lo] with source = "planar" or "lidar".'
            )
        if self.goal and self.command:
            raise SettingError("command", "a robot that has goals steers itself. Remove the commands or the goals.")
        if self.actor and not self.sensors.perceives():
            problem = 'nothing would see it. Set sensors.vo.source to "stereo" or "camera", or set sensors.lo.source.'
            raise SettingError("actor", problem)
        return self

    def setting(self) -> SceneTable | None:
        """The scene, which is the room if there is a camera or a scanner and no other is chosen."""
        return self.scene or (SceneTable() if self.sensors.perceives() else None)
