"""The mount of the IMU and the camera, which rings when a foot lands.

Each mode is a mass on a spring, shaken by the frame's acceleration a along all three axes:

    η̈ + 2 ζ ω η̇ + ω² η = -a

The IMU moves by `shift` η, and turns by `tilt` η about other axes, as a board does whose mass is off centre. The IMU is
too light to shake the robot back, so the modes are stepped here, exactly, and MuJoCo is spared six more joints.
A camera moves and turns by as much as the IMU does.
"""

import math
from collections.abc import Iterable

import numpy as np

from simbed.hardware.config import Mode
from simbed.maths import so3
from simbed.maths.compiling import kernel
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import ZERO, Array, Vec, Vec2
from simbed.world.truth import Truth


class _Mode(Struct):
    compliance: float  # 1/ω²
    to_travel: Vec2  # a tick's transition, from the travel and the speed about their rest
    to_speed: Vec2
    shift: float
    tilt: float
    travel: Vec  # η, world axes
    speed: Vec


class Mount(Struct):
    """`shake` turns the truth's motion of the frame that carries the IMU into that of the IMU."""

    _modes: list[_Mode]
    _tick: float
    _last_velocity: Vec  # of the frame

    def __init__(self, modes: Iterable[Mode], tick: float) -> None:
        self._tick, self._modes = tick, [_stepped(mode, tick) for mode in modes]

    @kernel
    def shake(self, truth: Truth) -> None:
        """Move on by a tick, in which the acceleration is taken to be constant."""
        acceleration = (truth.imu_velocity - self._last_velocity) / self._tick
        self._last_velocity, velocity, turn = truth.imu_velocity, ZERO, ZERO
        for k in range(len(self._modes)):
            mode = self._modes[k]
            rest = -mode.compliance * acceleration
            away = mode.travel - rest
            mode.travel = rest + mode.to_travel.x * away + mode.to_travel.y * mode.speed
            mode.speed = mode.to_speed.x * away + mode.to_speed.y * mode.speed
            velocity, turn = velocity + mode.shift * mode.speed, turn + mode.tilt * mode.travel
        x, y, z = truth.imu_rotation.T @ turn
        truth.imu_velocity, truth.imu_rotation = (
            self._last_velocity + velocity,
            truth.imu_rotation @ so3.exp(Vec(z, x, y)),
        )


class Trail(Struct):
    """How far the ringing has moved and turned a camera at each of the last ticks. Other runs do not keep it."""

    _mount: Mount
    _shifts: list[Vec]  # m, world axes. Tick k is at k % len
    _turns: list[Vec]  # rad, world axes
    _ticks: int

    def __init__(self, mount: Mount, ticks: int) -> None:
        self._kept = np.zeros((2, ticks, 3))
        self._mount, self._shifts, self._turns = mount, as_list(self._kept[0]), as_list(self._kept[1])

    @kernel
    def shake(self, truth: Truth) -> None:
        """The mount's `shake`, of which a note is made."""
        mount, still, shift = self._mount, truth.imu_rotation, ZERO
        mount.shake(truth)
        for k in range(len(mount._modes)):
            shift += mount._modes[k].shift * mount._modes[k].travel
        row, self._ticks = self._ticks % len(self._shifts), self._ticks + 1
        self._shifts[row], self._turns[row] = shift, so3.log(truth.imu_rotation @ still.T)

    def recent(self) -> Array:
        """The shifts and the turns, (2, ticks, 3), with the present last."""
        return np.roll(self._kept, -self._ticks, axis=1)


def _stepped(mode: Mode, tick: float) -> _Mode:
    omega = math.tau * mode.frequency
    # exp(A tick) for a 2×2 matrix, by the Cayley-Hamilton theorem. `swing` is imaginary while the mode oscillates.
    decay, swing = mode.damping * omega, omega * np.emath.sqrt(mode.damping**2 - 1) or 1e-6
    faster, slower = np.exp(-(decay + swing) * tick), np.exp(-(decay - swing) * tick)
    even, odd = ((slower + faster) / 2).real, ((slower - faster) / (2 * swing)).real
    return _Mode(
        compliance=omega**-2, to_travel=(even + decay * odd, odd), to_speed=(-(omega**2) * odd, even - decay * odd),
        shift=mode.shift, tilt=mode.tilt,
    )  # fmt: skip
