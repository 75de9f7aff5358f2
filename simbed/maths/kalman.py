"""The covariance algebra of every filter. Jacobians are mostly zeros, and the zeros cost nothing."""

import math

import numpy as np

from simbed.maths.compiling import jitable, kernel
from simbed.maths.linear import Blocks, add_row, cholesky, clear, dot, scale_row
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import Array1, Array2, Vec


class Measurement(Struct):
    """residual = H · error + noise of covariance N, in up to two blocks of three rows."""

    rows: int
    residual: list[Vec]
    H: Blocks
    N: Blocks
    flat_residual: Array1

    def __init__(self, size: int) -> None:
        self.H, self.N = Blocks(dense=np.zeros((6, size))), Blocks(dense=np.zeros((6, 6)))
        self.flat_residual = np.zeros(6)
        self.residual = as_list(self.flat_residual)

    @jitable
    def begin(self, rows: int) -> None:
        """Start a new one, with H and N zero."""
        self.rows = rows
        clear(self.H.dense)
        clear(self.N.dense)

    @jitable
    def ignore(self, row: int) -> None:
        """Make a row say nothing."""
        self.flat_residual[row] = 0.0
        scale_row(self.H.dense, row, 0.0)

    @jitable
    def whiten(self) -> None:
        """Rescale it so that N = I, which leaves what it says the same."""
        H, L, r = self.H.dense, self.N.dense, self.flat_residual
        cholesky(L, self.rows)
        for i in range(self.rows):
            for k in range(i):
                r[i] -= L[i, k] * r[k]
                add_row(H, i, -L[i, k], H, k)
                L[i, k] = L[k, i] = 0.0
            scale, L[i, i] = 1.0 / L[i, i], 1.0
            r[i] *= scale
            scale_row(H, i, scale)


class Kalman(Struct):
    """The covariance P of a filter's error, and the error that updates have found.

    A filter writes the blocks of F that differ from the identity, and calls `predict`. It fills `z`, and calls
    `update`, for each measurement. Then it takes `error` out of its state, and calls `reset`.
    """

    P: Blocks
    F: Blocks
    z: Measurement
    error: list[Vec]
    flat_error: Array1
    _input_noise: Array1
    _product: Array2
    _inner: Array2
    _gains: Array2  # P Hᵀ / √S of the last rows, which P takes in three at a time

    def __init__(self, P: Array2) -> None:
        n = len(P)
        self.P, self.F, self.z = Blocks(dense=P), Blocks(dense=np.eye(n)), Measurement(n)
        self.flat_error, self._input_noise = np.zeros((2, n))
        self.error = as_list(self.flat_error)
        self._product, self._inner, self._gains = np.zeros((n, n)), np.zeros((n, n)), np.zeros((3, n))

    def grow(self, blocks: int) -> None:
        """Add errors at the end, which are known exactly."""
        error = self.flat_error
        Kalman.__init__(self, np.pad(self.P.dense, (0, 3 * blocks)))
        self.flat_error[: len(error)] = error

    @jitable
    def predict(self) -> None:
        """P ← F P Fᵀ + D W Dᵀ, with D = F - I and W the input noise. Afterwards F is I again, and W is 0.

        That is P + E + Eᵀ with E = D (P + ½ (P + W) Dᵀ), which is exactly symmetric.
        """
        P, D, E, inner, noise = self.P.dense, self.F.dense, self._product, self._inner, self._input_noise
        n = len(P)
        for i in range(n):
            D[i, i] -= 1.0
        _multiply(E, D, P)
        for i in range(n):
            variance, noise[i] = noise[i], 0.0
            for j in range(n):
                inner[i, j] = P[i, j] + 0.5 * (E[j, i] + variance * D[j, i])
        _multiply(E, D, inner)
        clear(D)
        for i in range(n):
            D[i, i] = 1.0
            for j in range(i + 1):
                P[i, j] = P[j, i] = P[i, j] + E[i, j] + E[j, i]

    @jitable
    def add_input_noise(self, block: int, variance: float) -> None:
        """For the next `predict`: white noise that enters the step just as the error in `block` does."""
        for i in range(3):
            self._input_noise[3 * block + i] += variance

    @jitable
    def add_covariance(self, row: int, column: int, amount: float) -> None:
        """P[row, column] += amount · I."""
        for i in range(3):
            self.P.dense[3 * row + i, 3 * column + i] += amount

    @jitable
    def add_noise(self, block: int, variance: float) -> None:
        """P[block, block] += variance · I."""
        self.add_covariance(block, block, variance)

    @kernel
    def update(self, weight: float) -> float:
        """K = P Hᵀ S⁻¹ with S = H P Hᵀ + N / weight; error ← error + K (residual - H error); P ← P - K S Kᵀ.

        Rows are taken one at a time, so nothing is inverted. Returns the residual's squared Mahalanobis distance.
        """
        z, P, error, gains = self.z, self.P.dense, self.flat_error, self._gains
        z.whiten()
        H, n, distance = z.H.dense, len(P), 0.0
        for first in range(0, z.rows, 3):
            clear(gains)
            for slot in range(min(3, z.rows - first)):
                row = first + slot
                innovation, S = z.flat_residual[row], 1.0 / weight
                for k in range(n):
                    if H[row, k] != 0.0:
                        innovation -= H[row, k] * error[k]
                        add_row(gains, slot, H[row, k], P, k)
                for earlier in range(slot):
                    add_row(gains, slot, -_dot(H, row, gains, earlier), gains, earlier)
                S += _dot(H, row, gains, slot)
                root = 1.0 / math.sqrt(S)
                for i in range(n):
                    gains[slot, i] *= root
                    error[i] += gains[slot, i] * (root * innovation)
                distance += innovation * innovation / S
            for i in range(n):
                a, b, c = gains[0, i], gains[1, i], gains[2, i]
                for j in range(n):
                    P[i, j] -= a * gains[0, j] + b * gains[1, j] + c * gains[2, j]
        return distance

    @kernel
    def anchor(self, first: int) -> None:
        """Give the errors from entry `first` on the covariance that they have when `z` has just set their states.

        H's columns for those errors must form a rotation, U. This is the limit of an update from an infinite
        variance: the errors become -Uᵀ (the rest of H · error + noise).
        """
        H, N, F, P, rows = self.z.H.dense, self.z.N.dense, self.F.dense, self.P.dense, self.z.rows
        for i in range(first, first + rows):
            for k in range(rows):
                add_row(F, i, -H[k, i], H, k)
            self.flat_error[i] = dot(F, i, self.flat_error)
        self.predict()
        for i in range(first, first + rows):
            for j in range(first, i + 1):
                noise = 0.0
                for k in range(rows):
                    for n in range(rows):
                        noise += H[k, i] * N[k, n] * H[n, j]
                P[i, j] = P[j, i] = P[i, j] + noise

    @jitable
    def reset(self) -> None:
        """Say that the error has been taken out of the state."""
        error = self.flat_error
        for i in range(len(error)):
            error[i] = 0.0


@jitable
def _dot(A: Array2, i: int, B: Array2, k: int) -> float:
    total = 0.0
    for j in range(A.shape[1]):
        if A[i, j] != 0.0:
            total += A[i, j] * B[k, j]
    return total


@jitable
def _multiply(product: Array2, D: Array2, M: Array2) -> None:
    """product ← D M, passing over the 3×3 blocks of D that are zero."""
    clear(product)
    for row in range(len(D) // 3):
        for column in range(len(D) // 3):
            i, k = 3 * row, 3 * column
            a, b, c = D[i, k], D[i, k + 1], D[i, k + 2]
            d, e, f = D[i + 1, k], D[i + 1, k + 1], D[i + 1, k + 2]
            g, h, m = D[i + 2, k], D[i + 2, k + 1], D[i + 2, k + 2]
            if abs(a) + abs(b) + abs(c) + abs(d) + abs(e) + abs(f) + abs(g) + abs(h) + abs(m) != 0.0:
                for j in range(len(M)):
                    x, y, z = M[k, j], M[k + 1, j], M[k + 2, j]
                    product[i, j] += a * x + b * y + c * z
                    product[i + 1, j] += d * x + e * y + f * z
                    product[i + 2, j] += g * x + h * y + m * z
