import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulate import jacobian

from simbed.estimators.base import body_frame
from simbed.maths import so3


def drawn_state(rng):
    return np.vstack([so3.exp(rng.normal(size=3)), rng.normal(size=(2, 3)), 0.1 * rng.normal(size=(2, 3))])


def plus(X, error):
    X = X.copy()
    body_frame.correct(X, error)
    return X


def minus(X, Y):
    return np.r_[so3.log(Y[:3].T @ X[:3]), X[:3].T @ X[3] - Y[:3].T @ Y[3], (X[4:] - Y[4:]).ravel()]


@pytest.mark.parametrize("seed", range(20))
def test_jacobians_match_finite_differences(seed):
    rng = np.random.default_rng(seed)
    X, (gyro, accel, point, rate) = drawn_state(rng), 3 * rng.normal(size=(4, 3))

    def predicted(error):
        moved = plus(X, error)
        return moved, body_frame.predict(moved, 15, gyro, accel, 0.02)

    after, D = predicted(np.zeros(15))
    assert_allclose(np.eye(15) + D, jacobian(lambda e: minus(predicted(e)[0], after), 15), atol=1e-7)

    def plain(error):
        moved = plus(X, np.r_[error, np.zeros(6)])
        return np.r_[so3.log(moved[:3] @ X[:3].T), (moved[3:5] - X[3:5]).ravel()]

    assert_allclose(body_frame.to_plain(X), jacobian(plain, 9), atol=1e-7)

    base = drawn_state(rng)[:6]
    pose = np.r_[rng.normal(size=3), so3.to_quaternion(X[:3] @ base[:3])]
    for measure in (
        lambda Y: body_frame.velocity_measurement(Y, 15, gyro, point, rate),
        lambda Y: body_frame.pose_measurement(Y, 15, base, pose, np.array([0.5, 0.2])),
    ):
        assert_allclose(measure(X)[0], -jacobian(lambda e, measure=measure: measure(plus(X, e))[1], 15), atol=1e-6)
