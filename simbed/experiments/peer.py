"""GTSAM's `LeggedInvariantEKF`, set up as `inekf` is, for the speed benchmark and the tests. It has no bias states."""

from typing import Any

import gtsam
import numpy as np

from simbed.estimators.base.footholds import FootParams
from simbed.estimators.base.inekf import to_plain
from simbed.estimators.legs import Legs
from simbed.kernels import Array
from simbed.signals import GRAVITY


def make_filter(X: Array, P: Array, imu_noise: Array, feet: int, params: FootParams) -> Any:
    """The filter, started at `inekf`'s state X with the first nine rows of its covariance."""
    imu = gtsam.PreintegrationParams.MakeSharedU(GRAVITY)
    imu.setGyroscopeCovariance(imu_noise[0] ** 2 * np.eye(3))
    imu.setAccelerometerCovariance(imu_noise[1] ** 2 * np.eye(3))
    imu.setIntegrationCovariance(np.zeros((3, 3)))
    settings = gtsam.LeggedEstimatorParams()
    settings.preintegrationParams, settings.body_P_imu = imu, gtsam.Pose3()
    settings.contactCovariance = params.kinematic_noise**2 * np.eye(3)
    settings.footholdProcessSigma, settings.useFullContactInitialization = params.foot_noise, False
    covariance = settings.footholdInitSigma**2 * np.eye(9 + 3 * feet)
    # GTSAM's error is left-invariant, and has position before velocity.
    theirs = (np.kron(np.eye(3), X[:3].T) @ to_plain(X))[np.r_[0:3, 6:9, 3:6]]
    covariance[:9, :9] = theirs @ P[:9, :9] @ theirs.T
    state = gtsam.NavState(gtsam.Rot3(X[:3]), X[4], X[3])
    return gtsam.LeggedInvariantEKF(state, np.zeros((3, feet)), covariance, settings, [str(f) for f in range(feet)])


def contacts(legs: Legs, contact: Array, before: Array) -> list[Any]:
    """One step's measurements of the feet that stand."""
    measurements = []
    for foot in np.flatnonzero(contact):
        measurement = gtsam.ContactMeasurement()
        measurement.foot, measurement.bodyPoint = int(foot), legs.position[foot]
        measurement.touchdown = not before[foot]
        measurements.append(measurement)
    return measurements
