"""A base estimator in plain NumPy: the gyro gives the rotation, and the legs the velocity.

Try it with: simbed run rough --estimator docs/examples/my_estimator.py:Complementary
"""

import numpy as np
from scipy.spatial.transform import Rotation

import simbed


class Complementary:
    """Follows the IMU, and is drawn slowly to gravity and to the legs' velocity."""

    class Params(simbed.Settings):
        """Optional. Set these under [estimators.Complementary], or with --set."""

        tilt_gain: float = 0.1  # 1/s
        leg_gain: float = 20.0  # 1/s

    def __init__(self, setup: simbed.Setup, params: Params) -> None:
        self.params = params
        self.out = setup.initial.copy()
        self.out.covariance = np.zeros((9, 9))  # it keeps none

    def step(self, m: simbed.Measurements, legs: simbed.Legs, contact: simbed.ContactEstimate) -> simbed.BaseEstimate:
        """Called at every tick. `legs` is in the IMU frame, and the result is the base's motion."""
        out, params = self.out, self.params
        to_imu, base_position, base_velocity, base_spin = legs.base[:3], *legs.base[3:]
        R = out.rotation @ to_imu.T  # from the IMU frame to the world

        lean = np.cross(m.accel / 9.81, R[2])
        R = R @ Rotation.from_rotvec((m.gyro + params.tilt_gain * lean) * m.dt).as_matrix()
        out.velocity += (R @ m.accel - [0.0, 0.0, 9.81]) * m.dt

        loads = contact.contact * np.maximum(contact.load, 1.0)
        if loads.any():  # standing feet are at rest, so the base moves as they seem to, reversed
            feet = np.cross(m.gyro, legs.position - base_position) + legs.velocity - base_velocity
            by_legs = -R @ np.average(feet, axis=0, weights=loads)
            out.velocity += min(params.leg_gain * m.dt, 1.0) * (by_legs - out.velocity)

        out.position += out.velocity * m.dt
        out.rotation = R @ to_imu
        out.angular_velocity = to_imu.T @ (m.gyro + base_spin)
        return out
