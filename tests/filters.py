"""Drawn states of the inertial filters, and their Jacobians as arrays."""

import numpy as np

from simbed.estimators.base import inertial
from simbed.maths import so3
from simbed.maths.kalman import Measurement
from simbed.maths.linear import Blocks
from simbed.maths.values import vec


def vectors(numbers):
    return [vec(row) for row in np.reshape(numbers, (-1, 3))]


def drawn_rotation(rng):
    return so3.exp(vec(rng.normal(size=3)))


def drawn_state(rng):
    (v, p), (gyro, accel) = rng.normal(size=(2, 3)), 0.1 * rng.normal(size=(2, 3))
    return inertial.State(R=drawn_rotation(rng), v=v, p=p, gyro_bias=gyro, accel_bias=accel)


def copied(x):
    inertial.assign(twin := inertial.State(), x)
    return twin


def plain_error(x, estimate):
    return np.r_[so3.log(x.R @ estimate.R.T), x.v - estimate.v, x.p - estimate.p]


def transition(fill, size, *arguments):
    """F, as `fill` writes it. The covariance's prediction reads only the blocks that were assigned."""
    F = Blocks(np.eye(size))
    fill(F, *arguments)
    return np.where(np.kron(F.written, np.ones((3, 3))), F.array, np.eye(size))


def measured(measure, size, *arguments):
    """H and the residual."""
    measure(z := Measurement(size), *arguments)
    return z.H.array[: z.rows], z.flat_residual[: z.rows]
