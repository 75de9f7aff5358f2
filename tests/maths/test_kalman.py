import numpy as np
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simbed.maths import kalman
from simbed.estimators.base.rgeskf import digamma, inlier_weight

generators = st.integers(0, 10**6).map(np.random.default_rng)


def covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


def sparse(rng, *shape):
    return rng.normal(size=shape) * (rng.random(shape) < 0.3)


@given(generators)
def test_transform_is_the_dense_product(rng):
    P, D = covariance(rng, 12), sparse(rng, 12, 12)
    noise = rng.random(7)
    expected = (np.eye(12) + D) @ P @ (np.eye(12) + D).T + D[:, :7] * noise @ D[:, :7].T
    kalman.transform(P, D, noise)
    assert_allclose(P, expected, atol=1e-9)


@given(generators)
def test_update_is_the_textbook_one(rng):
    P, N, H, residual = covariance(rng, 12), covariance(rng, 5), sparse(rng, 5, 12), rng.normal(size=5)
    S = H @ P @ H.T + N
    K = P @ H.T @ np.linalg.inv(S)
    expected = P - K @ H @ P, K @ residual, residual @ np.linalg.solve(S, residual)
    correction = np.zeros(12)
    kalman.whiten(H, residual, N)
    distance = kalman.update(P, correction, H, residual, 1.0)
    for found, wanted in zip((P, correction, distance), expected, strict=True):
        assert_allclose(found, wanted, atol=1e-8)
    assert (P == P.T).all()


@given(st.floats(1e-3, 100))
def test_digamma_agrees_with_scipy(x):
    assert_allclose(digamma(x), scipy.special.digamma(x), atol=1e-9)


def test_the_inlier_weight_falls_from_one_to_zero_as_the_residual_grows():
    weights = [inlier_weight(0.1 * np.eye(6), np.eye(6), np.full(6, size), 0.9, 0.1) for size in np.linspace(0, 4, 20)]
    assert weights[0] > 0.999
    assert weights[-1] == 0
    assert np.all(np.diff(weights) <= 1e-6)
