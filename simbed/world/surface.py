"""Friction and softness of the ground, set on each of the feet's balls according to where it is."""

import mujoco
import numpy as np

from simbed.kernels import Array, kernel
from simbed.world.config import TerrainTable

_HARD = 0.005  # s, the time constant of a contact with hard ground
_SOFT_DAMPING = 0.03  # s: soft ground's damping over its stiffness
_IMPEDANCE = 0.95


class Surface:
    """The terrain's friction and `sink`, and its patches."""

    def __init__(self, table: TerrainTable, model: mujoco.MjModel, balls: Array, weight: float) -> None:
        # At rest a ball sinks by force · (1 - impedance) · inverse mass / stiffness, in MuJoCo's terms.
        inverse_mass = model.body_invweight0[model.geom_bodyid[balls], 0].mean()
        stiffness_by_sink = weight / len(balls) * (1 - _IMPEDANCE) * inverse_mass

        def zone(x: list[float], y: list[float], friction: float | None, sink: float | None) -> list[float]:
            sink = table.sink if sink is None else sink
            stiffness = stiffness_by_sink / max(sink, 1e-4)
            hard = (max(_HARD, 2 * model.opt.timestep), 1.0)
            solref = (-stiffness, -_SOFT_DAMPING * stiffness) if sink > 0 else hard
            return [*x, *y, friction or table.friction, *solref]

        everywhere = zone([-np.inf, np.inf], [-np.inf, np.inf], None, None)
        self._zones = np.array([everywhere, *(zone(p.x, p.y, p.friction, p.sink) for p in table.patch)])
        self._targets = (balls, model.geom_friction, model.geom_solref)
        self.varies = bool(table.patch)
        model.geom_solimp[balls, :2] = _IMPEDANCE

    def apply(self, geom_positions: Array) -> None:
        """Give each ball the properties of the last zone that it is in."""
        _apply(self._zones, geom_positions, *self._targets)


@kernel
def _apply(zones: Array, positions: Array, balls: Array, friction: Array, solref: Array) -> None:
    for ball in balls:
        for zone in zones:
            if zone[0] <= positions[ball, 0] <= zone[1] and zone[2] <= positions[ball, 1] <= zone[3]:
                friction[ball, 0], solref[ball, 0], solref[ball, 1] = zone[4], zone[5], zone[6]
