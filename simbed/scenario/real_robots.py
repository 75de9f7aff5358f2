"""The defaults for a real robot. A recording and a run on imperfect hardware get the same ones."""

from typing import Any

from simbed import registry
from simbed.errors import InputError
from simbed.hardware.config import Hardware
from simbed.hardware.presets import merged
from simbed.robots.robot import Robot
from simbed.scenario.schema import Scenario
from simbed.sensors.config import AssumedTable, EncoderTable, ImuTable

Tables = dict[str, dict[str, Any]]

_MAKE, _BREAK = 0.6, 0.45  # a real foot's contact thresholds, of the weight that each carries when all stand
_IMU, _ENCODER_NOISE = "generic", 0.01  # what covers an IMU's vibration, and the flex beyond the encoders
_ABSENT = {"wrench": (), "fsr": ("ft",), "none": ("ft", "fsr")}  # by `hardware.forces.sensor`


def estimator_defaults(robot: Robot, own: object = None, rigid: bool = False) -> Tables:
    """For a robot on a floor, whose force sensors read something in mid-air. `own` is the user's `[estimators]`."""
    share = robot.weight / len(robot.feet)
    schmitt = {"high": round(_MAKE * share, 1), "low": round(_BREAK * share, 1), "settle": 0.01, "cutoff": 20.0}
    if isinstance(own, dict) and isinstance(given := own.get("schmitt"), dict) and "high" in given:
        del schmitt["low"]  # which then follows from that
    on_a_floor = {name: {"rock_noise": 0.02, "twist_noise": 0.001} for name in ("serow", "ocekf", "diligent")}
    on_legs_that_bend = {name: {"velocity_noise": 0.012} for name in ("eskf", "eskf-th", "rgeskf", "pronto")}
    return {"schmitt": schmitt, **on_a_floor, **({} if rigid else on_legs_that_bend)}


def with_recording_defaults(tables: Tables, robot: Robot, rigid: bool) -> Tables:
    """A replay's tables, with the defaults under them. `rigid` says that the recording shows no flex in the legs."""
    sensors = {"imu": {"preset": _IMU}, "encoders": {"noise": _ENCODER_NOISE}}
    estimators = estimator_defaults(robot, tables.get("estimators"), rigid)
    return merged({"sensors": sensors, "estimators": estimators}, tables)


def adapted(scenario: Scenario, robot: Robot, hardware: Hardware) -> Scenario:
    """The scenario with those defaults under its own settings, and without the sensors that the hardware lacks.

    Estimators and the controller learn of no imperfection by it: only that the robot is real, and its step time.
    """
    sensors, absent = scenario.sensors, _ABSENT[hardware.forces.sensor]
    for index, fault in enumerate(scenario.fault):
        if fault.sensor in absent:
            fix = 'Set hardware.forces.sensor = "wrench", or remove the fault.'
            raise InputError(f"{scenario.source}: fault.{index}.sensor: this hardware has no {fault.sensor}. {fix}")
    assumed = AssumedTable(
        imu=_IMU if sensors.imu.preset == ImuTable().preset else None,
        encoder_noise=_ENCODER_NOISE if sensors.encoders.noise == EncoderTable().noise else None,
    )
    changes = {name: getattr(sensors, name).model_copy(update={"enabled": False}) for name in absent}
    changes["assumed"] = assumed.model_copy(update=(sensors.assumed or assumed).model_dump(exclude_none=True))
    controller = getattr(registry.find("controller", scenario.controller), "ON_HARDWARE", None)
    controllers = {registry.label(scenario.controller): dict(controller)} if controller else {}
    paced = scenario.gait.step_time is None and robot.gait.kind != "crawl"
    return scenario.model_copy(
        update={
            "gait": scenario.gait.model_copy(update={"step_time": hardware.step_time} if paced else {}),
            "sensors": sensors.model_copy(update=changes),
            "estimators": _under(scenario.estimators, estimator_defaults(robot, scenario.estimators)),
            "controllers": _under(scenario.controllers, controllers),
        }
    )


def _under(own: Tables, defaults: Tables) -> Tables:
    return {name: dict(sorted((defaults.get(name, {}) | own.get(name, {})).items())) for name in sorted(defaults | own)}
