"""Linear algebra in place on small arrays, for compiled code. Nothing here allocates."""

import math

import numpy as np

from simbed.maths.compiling import jitable
from simbed.maths.rows import padded
from simbed.maths.structs import Struct
from simbed.maths.values import Array, Array1, Array2, Mat, Vec


@jitable
def copy_corner(target: Array2, source: Array2, size: int) -> None:
    """`target[:size, :size] = source[:size, :size]`, which Numba compiles slowly and runs through a temporary."""
    for i in range(size):
        for j in range(size):
            target[i, j] = source[i, j]


@jitable
def column(A: Array2, i: int, j: int) -> Vec:
    """`A[i : i + 3, j]`."""
    return Vec(A[i, j], A[i + 1, j], A[i + 2, j])


@jitable
def set_column(A: Array2, i: int, j: int, a: Vec) -> None:
    """`A[i : i + 3, j] = a`."""
    A[i, j], A[i + 1, j], A[i + 2, j] = a


@jitable
def cholesky(S: Array2, size: int) -> None:
    """Replace the lower triangle of `S[:size, :size]` by the L with L Lᵀ = S."""
    for i in range(size):
        for j in range(i + 1):
            rest = S[i, j]
            for k in range(j):
                rest -= S[i, k] * S[j, k]
            S[i, j] = math.sqrt(rest) if i == j else rest / S[j, j]


@jitable
def solve(S: Array2, b: Array1) -> None:
    """Replace b by S⁻¹ b, for a positive definite S, whose lower triangle is used up."""
    n = len(b)
    cholesky(S, n)
    for i in range(n):
        rest = b[i]
        for k in range(i):
            rest -= S[i, k] * b[k]
        b[i] = rest / S[i, i]
    for i in range(n - 1, -1, -1):
        b[i] /= S[i, i]
        for k in range(i):
            b[k] -= S[i, k] * b[i]


@jitable
def damped_gram(S: Array2, J: Array2, damping: float) -> None:
    """Fill the lower triangle of S with J Jᵀ + damping · I, for as many rows of J as S has."""
    for i in range(len(S)):
        for k in range(i + 1):
            total = damping if i == k else 0.0
            for j in range(J.shape[1]):
                total += J[i, j] * J[k, j]
            S[i, k] = total


class Blocks(Struct):
    """A matrix that is indexed by its 3×3 blocks, as papers write them."""

    dense: Array2  # with columns of zeros added
    written: Array2  # 1 for each block that has been assigned to, until its owner clears that

    def __init__(self, matrix: Array) -> None:
        self.dense, self.written = padded(*matrix.shape), np.zeros([size // 3 for size in matrix.shape])
        self.array = self.dense[:, : matrix.shape[1]]
        self.array[:] = matrix

    @jitable
    def __getitem__(self, at: tuple[int, int]) -> Mat:
        A, i, j = self.dense, 3 * at[0], 3 * at[1]
        return Mat(column(A, i, j), column(A, i, j + 1), column(A, i, j + 2)).T

    @jitable
    def __setitem__(self, at: tuple[int, int], block: Mat) -> None:
        A, i, j = self.dense, 3 * at[0], 3 * at[1]
        self.written[at] = 1.0
        for k in range(3):
            A[i + k, j], A[i + k, j + 1], A[i + k, j + 2] = block[k]
