import numpy as np
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simbed.estimators.base.rgeskf import digamma, inlier_weight
from simbed.maths.compiling import kernel
from simbed.maths.kalman import Kalman
from simbed.maths.values import mat

generators = st.integers(0, 10**6).map(np.random.default_rng)


def covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


def sparse(rng, *shape):
    return rng.normal(size=shape) * (rng.random(shape) < 0.3)


def measuring(P, H, N, residual):
    kalman, rows = Kalman(P), len(H)
    z = kalman.z
    z.begin(rows)
    z.H.array[:rows], z.N.array[:rows, :rows], z.flat_residual[:rows] = H, N, residual
    return kalman


@kernel
def compiled_predict(kalman: Kalman) -> None:
    kalman.predict()


@given(generators, st.integers(1, 9), st.sampled_from([Kalman.predict, compiled_predict]))
def test_predict_is_the_dense_product(rng, blocks, predict):
    size, noise = 3 * blocks, rng.random(blocks)
    P, F = covariance(rng, size), np.eye(size)
    kalman = Kalman(P)
    for row, column in np.argwhere(rng.random((blocks, blocks)) < 0.4):
        F[3 * row : 3 * row + 3, 3 * column : 3 * column + 3] = block = sparse(rng, 3, 3)
        kalman.F[row, column] = mat(block)
    for block, variance in enumerate(noise):
        kalman.add_input_noise(block, variance)
    D = F - np.eye(size)
    for _ in range(2):  # the second time F is the identity again
        predict(kalman)
        assert_allclose(kalman.P.array, F @ P @ F.T + D * np.repeat(noise, 3) @ D.T, atol=1e-9)
    assert (kalman.P.array == kalman.P.array.T).all()


@given(generators, st.integers(1, 9), st.integers(1, 6), st.floats(0.01, 1))
def test_update_is_the_textbook_one(rng, blocks, rows, weight):
    P, N, H, residual = (
        covariance(rng, 3 * blocks),
        covariance(rng, rows),
        sparse(rng, rows, 3 * blocks),
        rng.normal(size=rows),
    )
    S = H @ P @ H.T + N / weight
    K = P @ H.T @ np.linalg.inv(S)
    expected = P - K @ H @ P, K @ residual, residual @ np.linalg.solve(S, residual)
    kalman = measuring(P, H, N, residual)
    distance = kalman.update(weight)
    for found, wanted in zip((kalman.P.array, kalman.flat_error, distance), expected, strict=True):
        assert_allclose(found, wanted, atol=1e-8)
    assert (kalman.P.array == kalman.P.array.T).all()


@given(st.floats(1e-3, 100))
def test_digamma_agrees_with_scipy(x):
    assert_allclose(digamma(x), scipy.special.digamma(x), atol=1e-9)


def test_the_inlier_weight_falls_from_one_to_zero_as_the_residual_grows():
    eye = np.eye(6)
    weights = [inlier_weight(measuring(0.1 * eye, eye, eye, size), 0.9, 0.1) for size in np.linspace(0, 4, 20)]
    assert weights[0] > 0.999
    assert weights[-1] == 0
    assert np.all(np.diff(weights) <= 1e-6)
