from types import SimpleNamespace

import numpy as np
import pytest
from filters import copied, drawn_rotation, drawn_state, measured, plain_error, transition, vectors
from numpy.testing import assert_allclose
from simulate import jacobian

from simbed.estimators.base import body_frame
from simbed.estimators.base.error_map import dense
from simbed.estimators.base.poses import PoseNoise
from simbed.maths import so3
from simbed.maths.values import Pose, vec


def plus(x, error):
    body_frame.correct(x := copied(x), vectors(error))
    return x


def minus(x, y):
    biases = x.gyro_bias - y.gyro_bias, x.accel_bias - y.accel_bias
    return np.r_[so3.log(y.R.T @ x.R), x.R.T @ x.v - y.R.T @ y.v, x.p - y.p, *biases]


@pytest.mark.parametrize("seed", range(20))
def test_jacobians_match_finite_differences(seed):
    rng = np.random.default_rng(seed)
    x, (gyro, accel, point, rate) = drawn_state(rng), vectors(3 * rng.normal(size=12))

    def predicted(error):
        moved = plus(x, error)
        return moved, transition(body_frame.predict, 15, moved, gyro, accel, 0.02)

    after, F = predicted(np.zeros(15))
    assert_allclose(F, jacobian(lambda e: minus(predicted(e)[0], after), 15), atol=1e-7)

    to_plain = dense(body_frame.BodyFrameFilter.to_plain(SimpleNamespace(x=x)))
    assert_allclose(to_plain, jacobian(lambda e: plain_error(plus(x, np.r_[e, np.zeros(6)]), x), 9), atol=1e-7)

    base = Pose(drawn_rotation(rng), vec(rng.normal(size=3)))
    pose = Pose(x.R @ base.R, vec(rng.normal(size=3)))
    for measure in (
        lambda y: measured(body_frame.measure_velocity, 15, y, gyro, point, rate),
        lambda y: measured(body_frame.measure_pose, 15, y, base, pose, PoseNoise(0.5, 0.2)),
    ):
        assert_allclose(measure(x)[0], -jacobian(lambda e, measure=measure: measure(plus(x, e))[1], 15), atol=1e-6)
