import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from simulate import jacobian

from simbed.maths import rotations, so3
from simbed.maths.values import vec

vectors = st.tuples(*[st.floats(-1.8, 1.8)] * 3).map(np.array)


@given(vectors)
def test_exp_and_log_agree_with_scipy(phi):
    R = Rotation.from_rotvec(phi).as_matrix()
    assert_allclose(rotations.exp(phi), R, atol=1e-12)
    assert_allclose(rotations.log(R), phi, atol=1e-9)
    assert_allclose(rotations.differences(R[None], np.eye(3)[None]), [phi], atol=1e-9)


@given(vectors)
def test_quaternions_agree_with_scipy(phi):
    rotation = Rotation.from_rotvec(phi)
    assert_allclose(rotations.to_quaternion(rotation.as_matrix()), rotation.as_quat(canonical=True), atol=1e-12)
    assert_allclose(rotations.from_quaternion(3 * rotation.as_quat()), rotation.as_matrix(), atol=1e-12)


@given(vectors)
def test_left_jacobian_matches_finite_differences(phi):
    numeric = jacobian(lambda d: rotations.log(rotations.exp(phi + d) @ rotations.exp(phi).T), 3)
    assert_allclose(so3.left_jacobian(vec(phi)), numeric, atol=1e-7)
    assert_allclose(so3.left_jacobian_inverse(vec(phi)), np.linalg.inv(numeric), atol=1e-6)
