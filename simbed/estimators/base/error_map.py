"""From one definition of the error of rotation, velocity and position to another."""

from typing import NamedTuple

import numpy as np

from simbed.maths.compiling import jitable
from simbed.maths.linear import column, set_column
from simbed.maths.values import ZEROS, Array, Array2, Mat


class ErrorMap(NamedTuple):
    """The blocks of a linear map T that are not zero. Only the rotation's error enters the other two."""

    rotation: Mat
    velocity_by_rotation: Mat
    velocity: Mat
    position_by_rotation: Mat
    position: Mat


def dense(T: ErrorMap) -> Array:
    """As a 9×9 matrix."""
    rotation, velocity_by_rotation, velocity, position_by_rotation, position = T
    blocks = (rotation, ZEROS, ZEROS), (velocity_by_rotation, velocity, ZEROS), (position_by_rotation, ZEROS, position)
    return np.array(blocks).transpose(0, 2, 1, 3).reshape(9, 9)


@jitable
def transform(target: Array2, T: ErrorMap, P: Array2) -> None:
    """target ← T P Tᵀ, for the first nine rows and columns of P. It is T (T P)ᵀ, so the same is done twice."""
    for first in (True, False):
        source = P if first else target
        for j in range(9):
            rotation, velocity, position = column(source, 0, j), column(source, 3, j), column(source, 6, j)
            set_column(target, 0, j, T.rotation @ rotation)
            set_column(target, 3, j, T.velocity_by_rotation @ rotation + T.velocity @ velocity)
            set_column(target, 6, j, T.position_by_rotation @ rotation + T.position @ position)
        for i in range(9):
            for j in range(i):
                target[i, j], target[j, i] = target[j, i], target[i, j] if first else target[j, i]
