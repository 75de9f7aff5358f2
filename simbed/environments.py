"""The Gymnasium environments. Observations come from the estimator, and the truth is in `info`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from simbed.errors import InputError
from simbed.loop.session import Session
from simbed.maths.values import Array
from simbed.scenario.file import Named, Source
from simbed.signals import Command

Action = Literal["velocity", "targets", "torques"]
_LIMIT = 1e3  # of an observation
_FASTEST = (1.5, 0.6, 1.0)  # m/s, m/s and rad/s; the controller has lower limits of its own
_FULL_TORQUE, _DAMPING_TIME = 0.25, 0.02  # rad of error at which a joint's servo gives all it has; s


def tracking(session: Session) -> float:
    """The default reward: 1 at the scenario's commanded velocity, and less the further the true one is from it."""
    truth, upright = session.truth, session.robot.upright
    velocity = np.r_[(upright @ truth.rotation.T @ truth.velocity)[:2], (upright @ truth.angular_velocity)[2]]
    return float(np.exp(-4.0 * np.sum((velocity - session.wanted_velocity) ** 2)))


def _servos(joints: int, kp: ArrayLike, kd: ArrayLike) -> Command:
    command = Command(joints)
    for name, given in (("kp", kp), ("kd", kd)):
        try:
            gains = np.array(given, float)
        except (TypeError, ValueError):
            gains = np.array(np.nan)
        if gains.shape not in ((), (joints,)) or not ((gains >= 0) & (gains < np.inf)).all():
            raise InputError(f"{name}: should be a number of 0 or more, or {joints} of them; found {given!r}.")
        getattr(command, name)[:] = gains
    return command


class LeggedEnv(gymnasium.Env[Array, Array]):
    """Any scenario on any robot. docs/python.md lists the observation. An episode's seed is the scenario's."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 50}  # noqa: RUF012

    def __init__(
        self, action: Action, scenario: Source = "flat", robot: str | Path | None = None,
        estimator: Named | None = None, settings: Mapping[str, Any] | None = None, rate: float = 50.0,
        reward: Callable[[Session], float] = tracking, render_mode: str | None = None,
        hardware: str | Path | Mapping[str, Any] | None = None,
        kp: ArrayLike | None = None, kd: ArrayLike | None = None,
    ) -> None:  # fmt: skip
        table = hardware if isinstance(hardware, Mapping) else {} if hardware is None else {"preset": hardware}
        settings = {f"hardware.{key}": value for key, value in table.items()} | dict(settings or {})
        self._options: dict[str, Any] = {"scenario": scenario, "robot": robot, "estimator": estimator}
        self._options |= {"settings": settings, "shadows": "none", "walking": action == "velocity"}
        self.session = session = Session(**self._options)
        if not 0 < rate <= 1 / session.dt:
            raise InputError(f"rate: should be above 0 and at most the control rate, {1 / session.dt:g}; found {rate}.")
        self._action, self._reward, self._ticks = action, reward, round(1 / (rate * session.dt))
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": round(1 / (self._ticks * session.dt))}
        most, angles = session.robot.torque_limits, np.clip(session.robot.limits, -np.pi, np.pi).T
        ranges = {"velocity": (np.negative(_FASTEST), _FASTEST), "targets": angles, "torques": (-most, most)}
        self.action_space = Box(*np.array(ranges[action], np.float32))
        self.observation_space = Box(-_LIMIT, _LIMIT, self._observe().shape)
        self._stiffness = most / _FULL_TORQUE
        self._damping = np.minimum(_DAMPING_TIME * self._stiffness, 0.3 * session.robot.armature / session.dt)
        self._own_gains = kp is not None or kd is not None
        if self._own_gains and action != "targets":
            raise InputError("kp: gains are for simbed/JointTargets-v0. Leave kp and kd out.")
        self._servos = _servos(len(most), self._stiffness if kp is None else kp, self._damping if kd is None else kd)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        self.session = Session(**self._options, seed=int(self.np_random.integers(2**62)) if seed is None else seed)
        return self._observe(), self._info()

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        session, space = self.session, self.action_space
        assert isinstance(space, Box)
        if np.shape(action) != space.shape:
            raise InputError(f"action: should have the shape {space.shape}; found {np.shape(action)}.")
        if np.isnan(action).any():
            raise InputError(f"action: should have no NaN; found {action!r}.")
        action, m = np.clip(action, space.low, space.high), session.measurements
        if self._action == "velocity":
            session.step(action, ticks=self._ticks)
        elif self._action == "torques":
            session.step(torque=action, ticks=self._ticks)
        elif self._own_gains or not session._simulation.hardware.ideal:
            # The motors' own. Through a real robot's delays, the servo below would oscillate.
            self._servos.position = action
            session.step(command=self._servos, ticks=self._ticks)
        else:
            for _ in range(self._ticks):
                session.step(torque=self._stiffness * (action - m.q) - self._damping * m.dq)
        down = session.status != "ok"
        return self._observe(), 0.0 if down else self._reward(session), down, session.done and not down, self._info()

    def render(self) -> Any:
        return self.session.render() if self.render_mode == "rgb_array" else None

    def _observe(self) -> Array:
        session, (contact, base, _) = self.session, self.session.estimate
        upright, m = session.robot.upright, session.measurements
        motion = base.rotation.T @ base.velocity, base.angular_velocity, -base.rotation[2]
        parts = *(upright @ vector for vector in motion), session.wanted_velocity, m.q, m.dq, contact.contact
        return np.clip(np.nan_to_num(np.concatenate(parts)), -_LIMIT, _LIMIT).astype(np.float32)

    def _info(self) -> dict[str, Any]:
        session = self.session
        true = ("position", "rotation", "velocity", "angular_velocity", "com", "contact")
        info = {f"true_{name}": getattr(session.truth, name).copy() for name in true}
        info |= {f"estimated_{name}": getattr(session.estimate.base, name).copy() for name in true[:3]}
        return info | {"t": session.t, "status": session.status}
