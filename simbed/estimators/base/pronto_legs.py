"""Pronto's leg odometry and its detection of standing still. Neither reads the state, so both can be replayed."""

import numpy as np

from simbed.estimators.base import stance
from simbed.kernels import Array, add, kernel, store
from simbed.lie import so3

# The rows of one step's inputs, three numbers each. A variance of 0 means that there is no such measurement.
GYRO, ACCEL, POINT, RATE, ROLL, LEG_VARIANCE, MEAN_GYRO, SCALARS = range(8)
INPUT_ROWS = 8
DT, RADIUS, STILL_VARIANCE = range(3)  # the entries of the row SCALARS


@kernel
def _resting(
    inputs: Array, weights: Array, shapes: Array, wrench: Array, rotation: Array, position: Array, velocity: Array,
    spin: Array,
) -> None:  # fmt: skip
    """Store the point that is at rest. Where a ball touches depends on the tilt, so that is left to the filter."""
    point, rate = stance.resting_point(weights, shapes, wrench, np.zeros(3), rotation, position, velocity, spin)
    store(inputs[POINT], point)
    store(inputs[RATE], rate)
    for f in range(len(weights)):
        radius = shapes[f, 2] * weights[f] / weights.sum()
        inputs[SCALARS, RADIUS] += radius
        add(inputs[ROLL], spin[f], radius)


@kernel
def primary_foot(
    inputs: Array, memory: Array, last_contact: Array, contact: Array, load: Array, wrench: Array, rotation: Array,
    position: Array, velocity: Array, spin: Array, shapes: Array, noise: float, inflation: float, settle: float,
) -> None:  # fmt: skip
    """A humanoid's velocity from one primary foot, trusted less for `settle` seconds after any strike or break.

    `memory` holds that foot and the time since the last strike or break.
    """
    dt = inputs[SCALARS, DT]
    memory[0], memory[1] = stance.support_foot(contact, load, int(memory[0])), memory[1] + dt
    for f in range(len(contact)):
        if contact[f] != last_contact[f]:
            memory[1], last_contact[f] = 0.0, contact[f]
    if memory[0] >= 0:
        weights = np.zeros(len(contact))
        weights[int(memory[0])] = 1.0
        _resting(inputs, weights, shapes, wrench, rotation, position, velocity, spin)
        inputs[LEG_VARIANCE].fill((noise * (inflation if memory[1] < settle else 1.0)) ** 2 / dt)


@kernel
def weighted_legs(
    inputs: Array, last_load: Array, contact: Array, probability: Array, load: Array, wrench: Array, rotation: Array,
    position: Array, velocity: Array, spin: Array, shapes: Array, noise: float, alpha: float,
) -> None:  # fmt: skip
    """A quadruped's velocity from all standing legs, weighted by their probability of contact.

    Its variance is P₀ + (½ (σ + Δf / α))², with σ the legs' disagreement and Δf the mean change of their loads.
    """
    count, impact = contact.sum(), 0.0
    weights, mean, square = np.zeros(len(contact)), np.zeros(3), np.zeros(3)
    for f in range(len(contact)):
        if contact[f]:
            weights[f] = max(probability[f], 0.5)
            impact += abs(load[f] - last_load[f]) / count
            leg = so3.cross(inputs[GYRO], position[f])
            for i in range(3):
                mean[i] += (leg[i] + velocity[f, i]) / count
                square[i] += (leg[i] + velocity[f, i]) ** 2 / count
        last_load[f] = load[f]
    if count > 0:
        _resting(inputs, weights, shapes, wrench, rotation, position, velocity, spin)
        for i in range(3):
            spread = np.sqrt(max(square[i] - mean[i] ** 2, 0.0))
            inputs[LEG_VARIANCE, i] = noise**2 / inputs[SCALARS, DT] + (0.5 * (spread + impact / alpha)) ** 2


@kernel
def standing_still(
    inputs: Array, window: Array, start: Array, q: Array, contact: Array, gyro_noise: float, angle: float, time: float
) -> None:
    """Measure the gyro's bias as its mean, each time that all feet have stood and no joint has moved for `time`.

    `window` holds the gyro's integral, the time so far, and the furthest that a joint has been from `start`.
    """
    dt = inputs[SCALARS, DT]
    add(window[:3], inputs[GYRO], dt)
    window[3] += dt
    for j in range(len(q)):
        window[4] = max(window[4], abs(q[j] - start[j]))
    still = window[4] < angle and contact.sum() == len(contact)
    if still and window[3] >= time:
        add(inputs[MEAN_GYRO], window, 1.0 / window[3])
        inputs[SCALARS, STILL_VARIANCE] = gyro_noise**2 / window[3] + (window[4] / window[3]) ** 2
    if not still or window[3] >= time:
        window.fill(0.0)
        store(start, q)
