"""The covariance algebra of every filter. Jacobians are dense arrays, mostly zeros, and the zeros cost nothing."""

import math

import numpy as np

from simbed.kernels import Array, kernel


@kernel
def _add_product(P: Array, D: Array, other: Array) -> None:
    """P += D · other."""
    for i in range(len(D)):
        for k in range(len(D)):
            factor = D[i, k]
            if factor != 0.0:
                for j in range(len(P)):
                    P[i, j] += factor * other[k, j]


@kernel
def transform(P: Array, D: Array) -> None:
    """P ← F P Fᵀ for F = I + D."""
    n, other = len(P), P.copy()
    _add_product(P, D, other)
    for i in range(n):
        for j in range(n):
            other[i, j] = P[j, i]
    for i in range(n):
        for j in range(n):
            P[i, j] = other[i, j]
    _add_product(P, D, other)
    for i in range(n):
        for j in range(i):
            P[j, i] = P[i, j]


@kernel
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
    gain = np.empty(n)
    for row in range(len(H)):
        gain.fill(0.0)
        innovation, S = residual[row], variance
        for k in range(n):
            h = H[row, k]
            if h != 0.0:
                innovation -= h * correction[k]
                for j in range(n):
                    gain[j] += h * P[k, j]
        for k in range(n):
            S += H[row, k] * gain[k]
        root = 1.0 / math.sqrt(S)
        for i in range(n):
            gain[i] *= root
            correction[i] += gain[i] * root * innovation
        for i in range(n):
            factor = gain[i]
            for j in range(n):
                P[i, j] -= factor * gain[j]
        distance += innovation * innovation / S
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
    transform(P, D)
    for i in range(rows):
        for j in range(rows):
            P[first + i, first + j] += 0.5 * (noise[i, j] + noise[j, i])
