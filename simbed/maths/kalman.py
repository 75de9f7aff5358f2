"""The covariance algebra of every filter. Jacobians are mostly zeros, and the zeros cost nothing."""

import math

import numpy as np

from simbed.maths.compiling import jitable, kernel
from simbed.maths.linear import Blocks, cholesky
from simbed.maths.rows import add_row, add_rows, add_transposed, clear, copy, dot_rows, padded, set_row
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import Array, Array1, Array2, Indices, Vec


class Measurement(Struct):
    """residual = H · error + noise of covariance N, in up to two blocks of three rows."""

    rows: int
    residual: list[Vec]
    H: Blocks
    N: Blocks
    flat_residual: Array1

    def __init__(self, size: int) -> None:
        self.H, self.N = Blocks(np.zeros((6, size))), Blocks(np.zeros((6, 6)))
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
        set_row(self.H.dense, row, 0.0, self.H.dense, row)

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
            set_row(H, i, scale, H, i)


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
    _error: Array2  # the same as one row
    _input_noise: Array1
    _filled: Indices  # the row and the column of each block of F that was written
    _product: Array2
    _inner: Array2
    _gains: Array2  # P Hᵀ / √S of the last rows, which P takes in three at a time

    def __init__(self, P: Array) -> None:
        n = len(P)
        width = padded(1, n).size
        self.P, self.F, self.z = Blocks(P), Blocks(np.eye(n)), Measurement(n)
        self._error, self._product, self._inner, self._gains = (padded(rows, n) for rows in (1, width, width, 3))
        self.flat_error, self._input_noise, self._filled = self._error[0, :n], np.zeros(n), np.zeros(n * n, np.int64)
        self.error = as_list(self.flat_error)

    def grow(self, blocks: int) -> None:
        """Add errors at the end, which are known exactly."""
        error = self.flat_error
        Kalman.__init__(self, np.pad(self.P.array, (0, 3 * blocks)))
        self.flat_error[: len(error)] = error

    @jitable
    def predict(self) -> None:
        """P ← F P Fᵀ + D W Dᵀ, with D = F - I and W the input noise. Afterwards F is I again, and W is 0.

        That is P + E + Eᵀ with E = D (P + ½ (P + W) Dᵀ), which is exactly symmetric.
        """
        P, D, E, inner, noise = self.P.dense, self.F.dense, self._product, self._inner, self._input_noise
        n, written, filled, count = len(P), self.F.written, self._filled, 0
        for row in range(len(written)):
            for column in range(len(written)):
                if written[row, column]:
                    filled[count], filled[count + 1], count = 3 * row, 3 * column, count + 2
        for i in range(n):
            D[i, i] -= 1.0
        _multiply(E, D, P, filled[:count])
        for at in range(0, count, 2):
            for i in range(filled[at], filled[at] + 3):
                for k in range(filled[at + 1], filled[at + 1] + 3):
                    E[i, k] += D[i, k] * noise[k]
        copy(inner[:n], P)
        add_transposed(inner, 0.5, E)
        _multiply(E, D, inner, filled[:count])
        copy(inner, E)
        add_transposed(inner, 1.0, E)
        clear(D)
        clear(written)
        clear(noise)
        for i in range(n):
            add_row(P, i, 1.0, inner, i)
            D[i, i] = 1.0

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
        z, P, error, gains = self.z, self.P.dense, self._error, self._gains
        z.whiten()
        H, distance = z.H.dense, 0.0
        for first in range(0, z.rows, 3):
            clear(gains)
            for slot in range(min(3, z.rows - first)):
                row = first + slot
                for k in range(len(P)):
                    if H[row, k] != 0.0:
                        add_row(gains, slot, H[row, k], P, k)
                for earlier in range(slot):
                    add_row(gains, slot, -dot_rows(H, row, gains, earlier), gains, earlier)
                root = 1.0 / math.sqrt(dot_rows(H, row, gains, slot) + 1.0 / weight)
                innovation = root * (z.flat_residual[row] - dot_rows(H, row, error, 0))
                set_row(gains, slot, root, gains, slot)
                add_row(error, 0, innovation, gains, slot)
                distance += innovation * innovation
            for i in range(len(P)):
                add_rows(P, i, Vec(-gains[0, i], -gains[1, i], -gains[2, i]), gains, 0)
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
            self.flat_error[i] = dot_rows(F, i, self._error, 0)
            for block in range(len(self.error)):
                self.F.written[i // 3, block] = 1.0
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
        clear(self._error)


@jitable
def _multiply(product: Array2, D: Array2, M: Array2, filled: Indices) -> None:
    """product ← D M, from the blocks of D that are `filled`."""
    clear(product)
    for at in range(0, len(filled), 2):
        k = filled[at + 1]
        for i in range(filled[at], filled[at] + 3):
            add_rows(product, i, Vec(D[i, k], D[i, k + 1], D[i, k + 2]), M, k)
