"""The closed loop: world, sensors, estimators, controller."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simbed import registry
from simbed.analysis.metrics import Scorer
from simbed.errors import InputError, SimbedError, raised
from simbed.estimators.cascade import copy_unless_lost
from simbed.estimators.setup import Setup
from simbed.logs.recorder import Recorder, Signals, Sink
from simbed.loop.assembly import initial_estimate, make_cascade
from simbed.loop.surroundings import Surroundings
from simbed.maths import rotations
from simbed.maths.compiling import bind, clock
from simbed.maths.values import Array
from simbed.robots.robot import Robot, load_robot
from simbed.scenario.file import blaming, parameters
from simbed.scenario.schema import Scenario
from simbed.sensors.faults import EPSILON, make_faults
from simbed.sensors.lines import EstimateLine
from simbed.sensors.rig import Rig
from simbed.signals import Command
from simbed.watching.moments import Moment
from simbed.world.world import World


class Simulation:
    """A scenario, ready to run. Bad input is refused when it is made, before anything is written."""

    def __init__(self, scenario: Scenario, walking: bool = True) -> None:
        self.scenario, sensors, seed = scenario, scenario.sensors, scenario.seed
        self.robot = robot = _robot_of(scenario)
        with blaming(scenario.source):
            faults = make_faults(scenario.fault, robot, seed)
        self.world = World(robot, scenario.terrain, scenario.push, scenario.model_error, scenario.physics, seed)
        truth = self.world.truth
        initial = initial_estimate(truth.position, truth.rotation, truth.velocity, scenario.initial_error)
        self.surroundings = Surroundings(scenario, robot, self.world, initial) if sensors.perceives() else None
        front_ends = self.surroundings.perception.sensors if self.surroundings else {}
        self.rig = Rig(sensors, faults, robot, self.world, seed, front_ends)
        self.setup = Setup(robot, sensors.data_sheet(), sensors.present(), initial)
        self.cascade = make_cascade(scenario, self.setup, self.rig.measurements, truth)
        self.controller: Any = _controller_of(scenario, robot) if walking else None
        self.command = Command(len(robot.joints))
        self._commanded: object = self
        self.signals = Signals.of(self.rig.measurements, truth, self.command, self.cascade)
        self._line = EstimateLine(self.cascade.estimate, faults["estimate"]) if "estimate" in faults else None
        self._commands = sorted(scenario.command, key=lambda command: command.at)[::-1]
        self.scripted = self.velocity = np.zeros(3)  # the scenario's command, and the one that is followed
        self.steering: Array | None = None  # a command from outside, which takes the scenario's place

    def sense(self) -> None:
        """Read the sensors, estimate, and take the scenario's command."""
        t, m = self.world.t, self.rig.read()
        self._believed = self.cascade.step()
        if self.cascade.failures:
            self.world.status = "diverged"
            return
        if self._line is not None:
            self._believed = self._line.carry(t, self._believed)
        while self._commands and self._commands[-1].at <= t + EPSILON:
            self.scripted = np.array(self._commands.pop().velocity, float)
        if self.surroundings is not None:
            self.scripted = self.surroundings.follow(m, self.cascade.estimate.base, self.scripted)

    def control(self) -> None:
        """Choose the torques for the coming tick."""
        m, self.velocity = self.rig.measurements, self.scripted if self.steering is None else self.steering
        try:
            command = self.controller.step(m, self._believed, self.velocity, self.rig.scan)
            if command is not self._commanded:
                self._take_from(command)
            if self._lost():
                self.world.status = "diverged"
        except Exception as error:  # the controller may be anyone's
            raise SimbedError("The controller " + raised(error, f"at t = {m.t:.3f} s")) from error

    def moment(self) -> Moment:
        """What a viewer shows of now."""
        truth, (contact, base, com) = self.world.truth, self.cascade.estimate
        true, estimated = (np.r_[pose.position, rotations.to_quaternion(pose.rotation)] for pose in (truth, base))
        plan = com.dcm, self.command.footsteps
        return Moment(self.world.t, true, estimated, truth.q, contact.contact, *plan, truth.push)

    def _take_from(self, command: Any) -> None:
        """Most controllers return the same record at every tick."""
        if not isinstance(command, Command) or command.data.shape != self.command.data.shape:
            raise TypeError(f"it returned a {type(command).__name__}, not this robot's Command")
        self._commanded, self._lost = command, bind(copy_unless_lost, self.command, command, len(command.torque))

    def run(
        self, sinks: Sequence[Sink] = (), keep_going: Callable[[float], bool] = lambda t: True, every: int = 100
    ) -> dict[str, Any]:
        """Run to the end, handing the signals to `sinks` in blocks, and asking `keep_going` `every` so many ticks.

        Returns the figures of summary.json.
        """
        world, end = self.world, self.scenario.duration - EPSILON
        scorer = Scorer([(push.at, push.at + push.duration) for push in self.scenario.push])
        started, ticks = clock(), 0
        with Recorder(
            self.signals, [scorer.add, *sinks, *([self.surroundings.add] if self.surroundings else [])]
        ) as recorder:
            while True:
                self.sense()
                if not self.cascade.failures:
                    self.control()
                recorder.add()
                ticks += 1
                if world.status != "ok" or world.t >= end:
                    break
                if ticks % every == 0 and not keep_going(world.t):
                    world.status = "interrupted"
                    break
                world.step(self.command.torque)
        timing = {"loop_s": clock() - started, "physics_s": world.physics_seconds}
        figures = {"status": world.status, "sim_time": world.t, "timing": timing, **scorer.results(self.cascade)}
        return figures | (self.surroundings.figures(figures["odometry"]) if self.surroundings else {})


def _robot_of(scenario: Scenario) -> Robot:
    imu = scenario.sensors.imu
    robot = load_robot(scenario.robot, scenario.upper_body == "free", imu.position, imu.rpy)
    if scenario.gait.kind not in (None, robot.gait.kind) and robot.gait.kind is not None:
        return dataclasses.replace(robot, gait=scenario.gait)  # the file's times and lengths are for its own gait
    return dataclasses.replace(robot, gait=robot.gait.model_copy(update=scenario.gait.model_dump(exclude_none=True)))


def _controller_of(scenario: Scenario, robot: Robot) -> Any:
    part, name = registry.find("controller", scenario.controller), registry.label(scenario.controller)
    params = parameters(part, scenario.controllers, name, "controllers", scenario.source)
    with blaming(scenario.source, "controller"):
        try:
            return part(robot, *params)
        except InputError:
            raise
        except Exception as error:  # the controller may be anyone's
            raise InputError(f"'{name}' " + raised(error, "when it was made")) from None
