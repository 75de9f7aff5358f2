"""Forward kinematics for many rows of joint angles at once."""

import numpy as np

from simbed.maths.compiling import kernel
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import EYE, ZERO, Array, Array1, Array2, Pose, inverse
from simbed.robots.kinematics import Mechanism
from simbed.robots.robot import Robot


class Poser(Struct):
    """Poses a robot's soles and its base in its IMU frame."""

    _mechanism: Mechanism
    _rest: Array1
    _angles: Array2
    _found: list[Pose]

    def __init__(self, robot: Robot) -> None:
        self._mechanism, self._rest = Mechanism(robot.tree, robot.frames), np.zeros(len(robot.joints))
        self._frames = len(robot.feet) + 1

    def __call__(self, q: Array) -> tuple[Array, Array]:
        """Rotations (rows, feet + 1, 3, 3) and positions (rows, feet + 1, 3). The last is the base's."""
        found = np.empty((len(q), self._frames, 4, 3))
        self._angles, self._found = np.ascontiguousarray(q), as_list(found, 12)
        self._run()
        found[np.isnan(q).any(axis=1)] = np.nan
        return found[:, :, :3], found[:, :, 3]

    @kernel
    def _run(self) -> None:
        robot, feet = self._mechanism, len(self._mechanism.soles)
        for k in range(len(self._angles)):
            robot.move(EYE, ZERO, self._angles[k], self._rest)
            base = inverse(Pose(robot.imu.R, robot.imu.p))
            for f in range(feet):
                self._found[k * (feet + 1) + f] = base @ Pose(robot.soles[f].R, robot.soles[f].p)
            self._found[k * (feet + 1) + feet] = base
