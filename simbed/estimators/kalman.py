"""The covariance algebra of every filter. Jacobians are dense arrays, mostly zeros, and the zeros cost nothing."""

import math

import numpy as np

from simbed.kernels import Array, kernel, leaf

_ONE, _TWO = np.uint64(1), np.uint64(2)


@kernel
def _product(D: Array, M: Array) -> Array:
    """D M, passing over the 3×3 blocks of D that are zero."""
    product = np.zeros(M.shape)
    for row in range(len(D) // 3):
        for column in range(len(D) // 3):
            i, k = np.uint64(3 * row), np.uint64(3 * column)  # unsigned, so that Numba does not test for negatives
            i1, i2, k1, k2 = i + _ONE, i + _TWO, k + _ONE, k + _TWO
            a, b, c, d, e, f = D[i, k], D[i, k1], D[i, k2], D[i1, k], D[i1, k1], D[i1, k2]
            g, h, m = D[i2, k], D[i2, k1], D[i2, k2]
            if abs(a) + abs(b) + abs(c) + abs(d) + abs(e) + abs(f) + abs(g) + abs(h) + abs(m) != 0.0:
                for j in range(len(M)):
                    x, y, z = M[k, j], M[k1, j], M[k2, j]
                    product[i, j] += a * x + b * y + c * z
                    product[i1, j] += d * x + e * y + f * z
                    product[i2, j] += g * x + h * y + m * z
    return product


@kernel
def transform(P: Array, D: Array, noise: Array) -> None:
    """P ← F P Fᵀ + D diag(noise) Dᵀ, for F = I + D. `noise` may be shorter than P; the rest is 0.

    That is P + E + Eᵀ with E = D (P + ½ (P + diag(noise)) Dᵀ), which is exactly symmetric.
    """
    n = len(P)
    DP, inner = _product(D, P), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            inner[i, j] = P[i, j] + 0.5 * DP[j, i]
        if i < len(noise) and noise[i] != 0.0:
            for j in range(n):
                inner[i, j] += 0.5 * noise[i] * D[j, i]
    E = _product(D, inner)
    for i in range(n):
        for j in range(i + 1):
            P[i, j] = P[j, i] = P[i, j] + E[i, j] + E[j, i]


@leaf
def add_noise(P: Array, first: int, count: int, variance: float) -> None:
    """Add `variance` to `count` entries of the diagonal, starting at `first`."""
    for i in range(first, first + count):
        P[i, i] += variance


@kernel
def cholesky(S: Array) -> Array:
    """The lower triangular L with L Lᵀ = S."""
    L = np.zeros(S.shape)
    for i in range(len(S)):
        for j in range(i + 1):
            rest = S[i, j]
            for k in range(j):
                rest -= L[i, k] * L[j, k]
            L[i, j] = math.sqrt(rest) if i == j else rest / L[j, j]
    return L


@kernel
def whiten(H: Array, residual: Array, N: Array) -> None:
    """Rescale a measurement whose noise has covariance N, so that its rows have independent noise of variance 1."""
    L = cholesky(N)
    for i in range(len(N)):
        for k in range(i):
            if L[i, k] != 0.0:
                residual[i] -= L[i, k] * residual[k]
                for j in range(H.shape[1]):
                    H[i, j] -= L[i, k] * H[k, j]
        scale = 1.0 / L[i, i]
        residual[i] *= scale
        for j in range(H.shape[1]):
            H[i, j] *= scale


@kernel
def update(P: Array, correction: Array, H: Array, residual: Array, variance: float) -> float:
    """The Kalman update for residual = H · error + noise, where each row's noise has `variance`.

    Rows are taken one at a time, so nothing is inverted. The estimated error adds up in `correction`, over
    as many calls as there are measurements. Returns the squared Mahalanobis distance of the residual.
    """
    n, distance = len(P), 0.0
    gains = np.zeros((3, n))  # P Hᵀ / √S of the last rows, which P takes in three at a time
    for row in range(len(H)):
        slot, innovation, S = row % 3, residual[row], variance
        for k in range(n):
            h = H[row, k]
            if h != 0.0:
                innovation -= h * correction[k]
                first, second = h * gains[0, k] * (slot > 0), h * gains[1, k] * (slot > 1)
                for j in range(n):
                    gains[slot, j] += h * P[k, j] - first * gains[0, j] - second * gains[1, j]
        for k in range(n):
            S += H[row, k] * gains[slot, k]
        root = 1.0 / math.sqrt(S)
        for i in range(n):
            gains[slot, i] *= root
            correction[i] += gains[slot, i] * root * innovation
        distance += innovation * innovation / S
        if slot == 2 or row == len(H) - 1:
            for i in range(n):
                a, b, c = gains[0, i], gains[1, i], gains[2, i]
                for j in range(n):
                    P[i, j] -= a * gains[0, j] + b * gains[1, j] + c * gains[2, j]
            gains.fill(0.0)
    return distance


@kernel
def anchor(P: Array, H: Array, N: Array, first: int) -> None:
    """Give the errors from `first` on the covariance that they have when their states were just set by a measurement.

    H's columns for those errors must form a rotation. This is the limit of an update from an infinite variance.
    """
    rows = len(H)
    D, noise = np.zeros(P.shape), np.zeros((rows, rows))
    for i in range(rows):
        for k in range(rows):
            for j in range(len(P)):
                D[first + i, j] -= H[k, first + i] * H[k, j]
            for j in range(rows):
                for n in range(rows):
                    noise[i, j] += H[k, first + i] * N[k, n] * H[n, first + j]
    transform(P, D, np.empty(0))
    for i in range(rows):
        for j in range(rows):
            P[first + i, first + j] += 0.5 * (noise[i, j] + noise[j, i])
