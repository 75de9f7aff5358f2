"""simbed: a testbed for legged-robot state estimation. The names here are its public interface."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

# Each name is imported on first use, so that an estimator's `import simbed` loads no simulator.
_HOMES = {
    "errors": ("InputError", "SimbedError"),
    "estimators.legs": ("Legs",),
    "estimators.setup": ("Setup", "UnsuitableError"),
    "experiments.bench": ("bench_speed",),
    "experiments.reproductions": ("reproduce",),
    "experiments.replay": ("replay",),
    "experiments.result": ("Result", "load_result"),
    "experiments.session": ("Session", "load_scenario"),
    "report.comparison": ("compare",),
    "watching.video": ("write_video",),
    "watching.viewer": ("view",),
    "world.truth": ("Truth",),
    "experiments.run": ("run",),
    "experiments.sensitivity": ("sensitivity",),
    "experiments.tuning": ("tune",),
    "sweeps.accuracy": ("bench_accuracy",),
    "listing": ("catalogue",),
    "recordings.mcap_writer": ("export_mcap",),
    "robots.add": ("add_robot",),
    "experiments.training": ("train_contact",),
    "robots.robot": ("Robot", "load_robot"),
    "sweeps.search": ("search",),
    "sweeps.sweep": ("sweep",),
    "settings": ("Settings",),
    "signals": ("BaseEstimate", "ComEstimate", "Command", "ContactEstimate", "Estimate", "HeightScan", "Measurements"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

for _name, _action in {"Velocity": "velocity", "JointTargets": "targets", "JointTorques": "torques"}.items():
    gymnasium.register(f"simbed/{_name}-v0", "simbed.environments:LeggedEnv", kwargs={"action": _action})

if TYPE_CHECKING:
    from simbed.errors import InputError as InputError
    from simbed.errors import SimbedError as SimbedError
    from simbed.estimators.legs import Legs as Legs
    from simbed.estimators.setup import Setup as Setup
    from simbed.estimators.setup import UnsuitableError as UnsuitableError
    from simbed.experiments.bench import bench_speed as bench_speed
    from simbed.experiments.replay import replay as replay
    from simbed.experiments.reproductions import reproduce as reproduce
    from simbed.experiments.result import Result as Result
    from simbed.experiments.result import load_result as load_result
    from simbed.experiments.run import run as run
    from simbed.experiments.sensitivity import sensitivity as sensitivity
    from simbed.experiments.session import Session as Session
    from simbed.experiments.session import load_scenario as load_scenario
    from simbed.experiments.training import train_contact as train_contact
    from simbed.experiments.tuning import tune as tune
    from simbed.listing import catalogue as catalogue
    from simbed.recordings.mcap_writer import export_mcap as export_mcap
    from simbed.report.comparison import compare as compare
    from simbed.robots.add import add_robot as add_robot
    from simbed.robots.robot import Robot as Robot
    from simbed.robots.robot import load_robot as load_robot
    from simbed.settings import Settings as Settings
    from simbed.signals import BaseEstimate as BaseEstimate
    from simbed.signals import ComEstimate as ComEstimate
    from simbed.signals import Command as Command
    from simbed.signals import ContactEstimate as ContactEstimate
    from simbed.signals import Estimate as Estimate
    from simbed.signals import HeightScan as HeightScan
    from simbed.signals import Measurements as Measurements
    from simbed.sweeps.accuracy import bench_accuracy as bench_accuracy
    from simbed.sweeps.search import search as search
    from simbed.sweeps.sweep import sweep as sweep
    from simbed.watching.video import write_video as write_video
    from simbed.watching.viewer import view as view
    from simbed.world.truth import Truth as Truth


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"simbed.{home}"), name)
    raise AttributeError(f"module 'simbed' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
