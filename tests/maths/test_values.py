import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simbed.maths import linear, rows
from simbed.maths.compiling import kernel
from simbed.maths.values import Array1, Array2, Mat, Pose, Vec, cross, inverse, mat, outer, skew, vec

generators = st.integers(0, 10**6).map(np.random.default_rng)


@kernel
def expressions(A: Mat, B: Mat, a: Vec, b: Vec) -> tuple:
    return A @ B.T - 2 * outer(a, b), -A @ a + b / 4.0, (a @ b) * cross(a, b), skew(a) @ b, Pose(A, a) @ Pose(B, b) @ a


@given(generators, st.sampled_from([expressions, expressions.py_func]))
def test_values_give_what_numpy_does_compiled_or_not(rng, function):
    (A, B), (a, b) = rng.normal(size=(2, 3, 3)), rng.normal(size=(2, 3))
    wanted = A @ B.T - 2 * np.outer(a, b), b / 4 - A @ a, a @ b * np.cross(a, b), np.cross(a, b), A @ (B @ a + b) + a
    for found, expected in zip(function(mat(A), mat(B), vec(a), vec(b)), wanted, strict=True):
        assert_allclose(found, expected, atol=1e-12)
    pose = Pose(mat(np.linalg.qr(A).Q), vec(a))
    assert_allclose(inverse(pose) @ (pose @ vec(b)), b, atol=1e-12)


@kernel
def row_operations(A: Array2, B: Array2, scales: Vec) -> float:
    rows.set_row(A, 0, scales.x, A, 0)
    rows.add_row(A, 1, scales.y, B, 3)
    rows.add_rows(A, 2, scales, B, 1)
    rows.add_transposed(A, scales.z, B)
    rows.copy(B[:2], A[2:4])
    rows.clear(A[3:])
    return rows.dot_rows(A, 2, B, 3)


@given(generators, st.integers(1, 10))
def test_the_machine_code_of_each_row_operation_is_its_numpy(rng, fours):
    (ours, theirs), scales = np.repeat(rng.normal(size=(1, 2, 4 * fours, 4 * fours)), 2, axis=0), vec(rng.random(3))
    assert_allclose(row_operations(*ours, scales), row_operations.py_func(*theirs, scales), atol=1e-11)
    assert_allclose(ours, theirs, atol=1e-12)


@kernel
def solved(S: Array2, b: Array1) -> None:
    linear.solve(S, b)


@given(generators, st.integers(1, 12))
def test_solve_agrees_with_numpy(rng, size):
    root, b = rng.normal(size=(size, size + 2)), rng.normal(size=size)
    expected = np.linalg.solve(root @ root.T, b)
    solved(root @ root.T, b)
    assert_allclose(b, expected, rtol=1e-8)
