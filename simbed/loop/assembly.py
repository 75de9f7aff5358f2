"""Making the estimators that a scenario names."""

import copy
from typing import Any

import numpy as np

from simbed import registry
from simbed.errors import FAILURES, InputError, raised
from simbed.estimators.base.node import NODE
from simbed.estimators.cascade import Cascade, Member, Stage
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.loop.oracles import Oracle
from simbed.maths import rotations
from simbed.maths.records import Record
from simbed.maths.values import Array
from simbed.scenario.file import STAGES, parameters
from simbed.scenario.schema import Estimation, InitialError
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Measurements
from simbed.world.truth import Truth

KNOWN_START = np.repeat([1e-3, 3e-3, 1e-3], 3)  # rad, m/s and m: the deviation of a start at the true state
# The deviations of a start on a real robot, in rad, m/s and m. Yaw and position define the world, so they are known.
REAL_START = np.array([0.05, 0.05, 0.002, 0.1, 0.1, 0.1, 1e-3, 1e-3, 1e-3])


def initial_estimate(
    position: Array, rotation: Array, velocity: Array, error: InitialError, deviations: Array = KNOWN_START
) -> BaseEstimate:
    """Where estimators start. They are told how large the error is, but not its direction."""
    initial = BaseEstimate()
    initial.position, initial.velocity = position + error.position, velocity + error.velocity
    initial.rotation = rotations.exp(np.array(error.rotation, float)) @ rotation
    sizes = np.repeat(np.linalg.norm([error.rotation, error.velocity, error.position], axis=1), 3)
    initial.covariance = np.diag(np.maximum(deviations, sizes) ** 2)
    return initial


def make_cascade(
    scenario: Estimation, setup: Setup, m: Measurements, truth: Truth | None, node: bool = False
) -> Cascade:
    """The scenario's drivers and shadows. Without `truth`, as in a replay, none may be named so; likewise `node`."""
    if not node and NODE in (scenario.estimator, *scenario.shadows):
        fix = "Use simbed serve or sweep with --protocol ros2, or choose another with --estimator and --shadow."
        raise InputError(f"{scenario.source}: estimator: '{NODE}' is a ROS 2 node's estimate. {fix}")
    outputs: dict[registry.Kind, Record] = {
        "contact": ContactEstimate(len(setup.robot.feet)), "estimator": BaseEstimate(), "com": ComEstimate()
    }  # fmt: skip
    contact, base, com = (_stage(kind, output, scenario, setup, truth) for kind, output in outputs.items())
    return Cascade(setup.robot, m, contact, base, com)


def _stage(kind: registry.Kind, output: Record, scenario: Estimation, setup: Setup, truth: Truth | None) -> Stage[Any]:
    driver, shadows = getattr(scenario, kind), getattr(scenario, STAGES[kind])
    named = [spec for spec in (driver, *shadows) if spec != "all"]
    others = [name for name in registry.registered(kind) if name != "truth" and "all" in shadows]
    members = []
    for spec in dict.fromkeys(named + others):
        part, name = registry.find(kind, spec), registry.label(spec)
        place = f"{scenario.source}: {kind if spec == driver else STAGES[kind]}"
        params = parameters(part, scenario.estimators, name, "estimators", scenario.source)
        if issubclass(part, Oracle) and truth is None:
            raise InputError(f"{place}: 'truth' runs in simulation only. Choose another.")
        try:
            estimator = part(truth) if issubclass(part, Oracle) else part(copy.deepcopy(setup), *params)
            members.append(Member(name, estimator, output.copy()))
        except UnsuitableError as error:
            if spec in named:
                raise UnsuitableError(f"{place}: '{name}' cannot work here: {error}") from None
        except FAILURES as error:  # the estimator may be anyone's
            failure = raised(error, "when it was made")
            if spec == driver:
                raise InputError(f"{place}: '{name}' {failure}") from None
            members.append(Member(name, None, output.copy(), failure))
    return Stage(members)
