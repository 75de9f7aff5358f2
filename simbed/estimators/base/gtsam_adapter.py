"""`gtsam` and `gtsam-smoother`: GTSAM's legged estimators. Copy this file to wrap a C++ estimator of your own.

An adapter has three jobs: make the estimator from the `Setup`, hand it each step in its own conventions, and turn its
answer into a `BaseEstimate`. GTSAM follows the IMU's frame, as `InertialFilter` does, so that class does the last.
"""

from typing import Annotated, Any

import gtsam
import numpy as np

from simbed.estimators.base import stalls
from simbed.estimators.base.error_map import ErrorMap
from simbed.estimators.base.inertial import InertialFilter, InertialParams
from simbed.estimators.base.rolling import Rolling
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths.values import GRAVITY, ZEROS, Array, mat, vec
from simbed.settings import NonNegative, Positive
from simbed.signals import ENCODERS, BaseEstimate, ContactEstimate, Measurements

_ORDER = np.ix_(*[np.r_[0:3, 6:9, 3:6]] * 2)  # GTSAM's error has position before velocity
# m²/s, of the position's own random walk. Over one IMU sample, which is all that lies between two feet that land almost
# together, position and velocity get the same noise. Only this keeps that factor's covariance from being singular.
_INTEGRATION = 1e-6
_SAMPLE = 0.01  # s. That walk is also at least the accelerometer's noise density times this


class GtsamFilter(InertialFilter):
    """GTSAM's LeggedInvariantEKF, which has point feet and no bias states."""

    class Params(InertialParams):
        """`[estimators.gtsam]`, named as `inekf`'s are."""

        foot_noise: Positive = 0.005  # m/√s
        kinematic_noise: Positive = 0.002  # m
        inflation: Annotated[Positive, Tunable(1.0, 10.0)] = 10.0  # of the IMU's noise: it stands in for the biases
        rolling: bool = False  # whether a standing foot's origin moves as the foot rolls or rocks

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        self._imu = imu = gtsam.PreintegrationCombinedParams.MakeSharedU(GRAVITY)  # a kind that it does not copy
        self._densities = (params.inflation * np.array(self.imu_noise[:2])) ** 2
        self._set_noise(self._densities)
        imu.setIntegrationCovariance(1e-9 * np.eye(3))
        self._settings = settings = gtsam.LeggedEstimatorParams()
        settings.preintegrationParams, settings.body_P_imu = imu, gtsam.Pose3()
        settings.contactCovariance = params.kinematic_noise**2 * np.eye(3)
        settings.footholdProcessSigma, settings.useFullContactInitialization = params.foot_noise, False
        settings.biasOmegaRandomWalkSigma = max(self.imu_noise.gyro_walk, 1e-5)
        settings.biasAccRandomWalkSigma = max(self.imu_noise.accel_walk, 1e-5)
        self._down = np.zeros(len(setup.robot.feet))
        self._rolling, self._rolled = Rolling(setup.robot, params.rolling), np.zeros((len(self._down), 3))
        self._predicted = np.eye(3)  # the IMU's rotation before the feet's update
        self.theirs: Any = None

    def to_plain(self) -> ErrorMap:
        return ErrorMap(R := self.x.R, ZEROS, R, ZEROS, R)  # its error is left-invariant

    def make(self, state: Any, covariance: Array, feet: list[str]) -> Any:
        """The estimator, at this start."""
        whole = self._settings.footholdInitSigma**2 * np.eye(9 + 3 * len(feet))
        whole[:9, :9] = covariance
        return gtsam.LeggedInvariantEKF(state, np.zeros((3, len(feet))), whole, self._settings, feet)

    def contacts(self, legs: Legs, contact: ContactEstimate) -> list[Any]:
        """The measurements of the feet that stand: of where each one's origin was before it rolled."""
        measurements = []
        for foot in np.flatnonzero(contact.contact):
            measurement = gtsam.ContactMeasurement()
            measurement.foot, measurement.touchdown = int(foot), not self._down[foot]
            measurement.bodyPoint = legs.position[foot] - self._rolled[foot] @ self._predicted
            measurements.append(measurement)
        self._down = contact.contact.copy()
        return measurements

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        if self.theirs is None:
            state = gtsam.NavState(gtsam.Rot3(np.array(self.x.R)), np.array(self.x.p), np.array(self.x.v))
            self.theirs = self.make(state, self.kalman.P.array[_ORDER], [str(f) for f in range(len(self._down))])
        if m.dt > 0:
            self._predict(m.gyro, m.accel, float(m.dt))
        if m.fresh[ENCODERS] and self._rolling.on:
            self._roll(legs)
        if m.fresh[ENCODERS] and self.is_due(m, contact):
            self.theirs.processContacts(self.contacts(legs, contact))

    def _roll(self, legs: Legs) -> None:
        """Add up how far each foot's origin has moved since it landed."""
        self._predicted = self.theirs.estimate().rotation().matrix()
        for foot, stood in enumerate(self._down.astype(bool).tolist()):
            step = np.array(self._rolling.roll(foot, stood, mat(self._predicted), legs))
            self._rolled[foot] = stood * self._rolled[foot] + step

    def _set_noise(self, densities: Array) -> None:
        self._imu.setGyroscopeCovariance(densities[0] * np.eye(3))
        self._imu.setAccelerometerCovariance(densities[1] * np.eye(3))

    def _predict(self, gyro: Array, accel: Array, dt: float) -> None:
        """It crosses a gap in the samples as the other filters do."""
        x, before = self.x, self.x.habit
        x.habit = habit = stalls.follow(x.habit, x.R, vec(gyro), vec(accel), dt)
        if habit.unseen == 0.0:
            return self.theirs.predict(gyro, accel, dt)
        self._set_noise(self._densities + dt * np.array(stalls.doubt(habit, dt)))
        self.theirs.predict(*np.array(stalls.bridged(before, x.R, vec(gyro), vec(accel), dt)), dt)
        self._set_noise(self._densities)
        self._down *= dt < stalls.LOST

    def is_due(self, m: Measurements, contact: ContactEstimate) -> bool:
        """Whether to hand over the feet at this step."""
        return True

    def publish(self, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
        estimate = self.theirs.estimate()
        self.x.R, self.x.p, self.x.v = estimate.rotation().matrix(), estimate.x(0), estimate.x(1)
        if m.fresh[ENCODERS] and self._rolling.on:
            self._rolling.remember(self.x.R, m, legs)
        self.read_more()
        super().publish(m, legs, out)

    def read_more(self) -> None:
        """Fill in what else it knows."""
        self.kalman.P.array[:9, :9] = self.theirs.covariance()[_ORDER]


class GtsamSmoother(GtsamFilter):
    """GTSAM's LeggedCombinedFixedLagSmoother, with preintegrated IMU factors and biases."""

    class Params(GtsamFilter.Params):
        """`[estimators.gtsam-smoother]`."""

        lag: Annotated[Positive, Tunable(fixed=True)] = 1.0  # s
        # s between states of the graph, besides those where a foot lands or lifts. Both only buy accuracy with time
        period: Annotated[NonNegative, Tunable(fixed=True)] = 0.05

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        self._params, self._last = params, -np.inf
        self._imu.setIntegrationCovariance(max(_INTEGRATION, self._densities[1] * _SAMPLE**2) * np.eye(3))

    def make(self, state: Any, covariance: Array, feet: list[str]) -> Any:
        arguments = np.zeros((3, len(feet))), covariance, self._settings, self._params.lag, feet
        return gtsam.LeggedCombinedFixedLagSmoother(state, *arguments)

    def is_due(self, m: Measurements, contact: ContactEstimate) -> bool:
        due = m.dt.item() > 0 and (
            m.t.item() >= self._last + self._params.period or bool((contact.contact != self._down).any())
        )
        self._last = float(m.t) if due else self._last
        return due

    def read_more(self) -> None:
        bias = self.theirs.estimateBias()
        self.x.gyro_bias, self.x.accel_bias = bias.gyroscope(), bias.accelerometer()
        self.kalman.P.array.fill(0.0)  # it gives no covariance
