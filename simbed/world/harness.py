"""A harness, as a humanoid hangs in while its controller starts."""

from simbed.maths.values import GRAVITY
from simbed.world.reading import BASE
from simbed.world.world import World

_FIXED = 1e9  # kg and kg m², added to a direction in which the base is not to move
_GUIDED = [0, 1, 3, 4, 5]  # of the base's six: all but up and down
_STRETCH = 0.01  # m, of the rope under the robot's weight
_LOWERING, _SLACK = 1.0, 0.2  # s before the end in which the rope is paid out, and by how much of the standing height


class Harness:
    """It keeps the base upright and in place, and a rope keeps it from sinking. The legs may still lift it."""

    def __init__(self, world: World, until: float, standing_height: float) -> None:
        self._world, self._until, self._slack = world, until, _SLACK * standing_height
        self._mass, self._top = float(world.model.body_subtreemass[BASE]), float(world.data.qpos[2])
        world.model.dof_armature[_GUIDED] = _FIXED

    def pull(self) -> bool:
        """Before each of the world's steps. Returns whether it still holds."""
        model, data, left = self._world.model, self._world.data, self._until - self._world.t
        if left <= 0:
            model.dof_armature[_GUIDED], data.qfrc_applied[2] = 0.0, 0.0
            return False
        data.qvel[_GUIDED] = 0.0
        paid_out = self._slack * max(1 - left / min(_LOWERING, self._until), 0.0)
        stretch, rate = self._top - paid_out - data.qpos[2], (GRAVITY / _STRETCH) ** 0.5
        data.qfrc_applied[2] = self._mass * max(rate**2 * stretch - rate * data.qvel[2], 0.0) * (stretch > 0)
        return True
