import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from simulate import jacobian

from simbed.maths import so3

vectors = st.tuples(*[st.floats(-1.8, 1.8)] * 3).map(np.array)


@given(vectors)
def test_exp_and_log_agree_with_scipy(phi):
    R = Rotation.from_rotvec(phi).as_matrix()
    assert_allclose(so3.exp(phi), R, atol=1e-12)
    assert_allclose(so3.log(R), phi, atol=1e-9)


@given(vectors)
def test_quaternions_agree_with_scipy(phi):
    rotation = Rotation.from_rotvec(phi)
    assert_allclose(so3.to_quaternion(rotation.as_matrix()), rotation.as_quat(canonical=True), atol=1e-12)
    assert_allclose(so3.from_quaternion(3 * rotation.as_quat()), rotation.as_matrix(), atol=1e-12)


@given(vectors)
def test_left_jacobian_matches_finite_differences(phi):
    numeric = jacobian(lambda d: so3.log(so3.exp(phi + d) @ so3.exp(phi).T), 3)
    assert_allclose(so3.left_jacobian(phi), numeric, atol=1e-7)


@given(vectors, vectors)
def test_small_products_are_matrix_products(phi, a):
    R, M = so3.exp(phi), so3.skew(a)
    assert_allclose(so3.times(R, M), R @ M, atol=1e-12)
    assert_allclose(so3.apply(R, a), R @ a, atol=1e-12)
    assert_allclose(so3.unapply(R, a), so3.transposed(R) @ a, atol=1e-12)
    assert_allclose(M @ phi, np.cross(a, phi), atol=1e-12)
