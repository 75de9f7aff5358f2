"""Stepping a simulation from Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simbed.errors import InputError, SimbedError
from simbed.loop.simulation import Simulation
from simbed.maths.values import Array
from simbed.scenario.file import Named, Source, changes_from, open_scenario
from simbed.signals import BaseEstimate, Command


def load_scenario(scenario: Source, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A scenario's tables as a dict, checked, to change and hand to `run`, `sweep` or `Session`."""
    return open_scenario(scenario, settings).table


class Session:
    """A scenario that moves when it is told to, and writes nothing. It takes the arguments of `run`.

    `measurements`, `estimate` and `truth` describe time `t`. Each step overwrites them, so `.copy()` what you keep.
    Without `walking` no controller is made, and every step needs torques.
    """

    def __init__(
        self, scenario: Source, *, robot: str | Path | None = None, estimator: Named | None = None,
        shadows: Sequence[Named] | str | None = None, seed: int | None = None,
        settings: Mapping[str, Any] | None = None, walking: bool = True,
    ) -> None:  # fmt: skip
        changes = changes_from(settings, shadows, robot=robot, estimator=estimator, seed=seed)
        self._simulation = simulation = Simulation(open_scenario(scenario, changes).resolve()[0], walking)
        self.robot, self.duration = simulation.robot, simulation.scenario.duration
        self.dt = 1 / simulation.scenario.physics.control_rate
        self.measurements, self.truth = simulation.rig.measurements, simulation.world.truth
        self.estimate, self.command = simulation.cascade.estimate, simulation.command
        self.bases: dict[str, BaseEstimate] = simulation.signals.base  # the driver's and each shadow's, by name
        self._puppet: Any = None
        simulation.sense()

    @property
    def t(self) -> float:
        """s."""
        return self._simulation.world.t

    @property
    def status(self) -> str:
        """As in summary.json: "ok", "fell", "diverged" or "crashed"."""
        return self._simulation.world.status

    @property
    def error(self) -> str | None:
        """How a driving estimator or the controller failed, if one has."""
        return self._simulation.error

    @property
    def done(self) -> bool:
        """Whether the robot is down or the scenario's time is up."""
        return self.status != "ok" or self.t > self.duration - self.dt / 2

    @property
    def wanted_velocity(self) -> Array:
        """The scenario's own command now: forward, left and turn."""
        return self._simulation.scripted.copy()

    def step(
        self, velocity: ArrayLike | None = None, *, torque: ArrayLike | None = None, ticks: int = 1,
        command: Command | None = None,
    ) -> None:  # fmt: skip
        """Move on by `ticks` of `dt`, or until the robot is down.

        The controller follows `velocity`, or else the scenario. `torque`, one for each joint, takes its place,
        as does a `command`, which may also have targets and gains for the motors' own servos.
        A controller that crashes also raises `SimbedError`.
        """
        simulation = self._simulation
        simulation.steering = None if velocity is None else _vector("velocity", velocity, 3)
        given = self._given(torque, command)
        if given is None and simulation.controller is None:
            raise SimbedError("step: this session has no controller. Give torque, or make it with walking=True.")
        for _ in range(ticks):
            if given is None and self.status == "ok":
                simulation.control()
                if self.status == "crashed":
                    raise SimbedError(self.error)
            if self.status != "ok":
                break
            if given is not None:
                self.command.torque, self.command.position, self.command.velocity, self.command.kp, self.command.kd = (
                    given
                )
            simulation.world.step()
            simulation.sense()

    def _given(self, torque: ArrayLike | None, command: Command | None) -> list[Array] | None:
        joints = len(self.robot.joints)
        if command is None:
            return None if torque is None else [_vector("torque", torque, joints), *np.zeros((4, joints))]
        if torque is not None:
            raise InputError("torque: cannot be given beside a command. Set the command's own torque.")
        fields = "torque", "position", "velocity", "kp", "kd"
        return [_vector(f"command.{name}", getattr(command, name, ()), joints) for name in fields]

    def push(self, force: ArrayLike, duration: float = 0.1) -> None:
        """Push the centre of mass from now on, with a force in N in world axes."""
        self._simulation.world.shove(_vector("force", force, 3), duration)

    def render(self) -> Array:
        """A picture of now, 320 by 480 by RGB. It needs OpenGL, but no screen."""
        from simbed.watching.puppet import Puppet

        self._puppet = self._puppet or Puppet(self._simulation.scenario, self.robot)
        return self._puppet.photograph(self._simulation.moment(), 480, 320, follow=1.0)


def _vector(name: str, values: ArrayLike, size: int) -> Array:
    vector = np.array(values, float)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise InputError(f"{name}: should be {size} finite numbers; found {values!r}.")
    return vector
