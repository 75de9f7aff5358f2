"""A small quadratic programme that is solved again and again, with data that change little.

At most ticks no constraint is active, or the same ones as at the last, give or take a few. Testing such a guess is a
linear solve in compiled code, so DAQP is called only when the guesses fail.
"""

import math

import daqp
import numpy as np

from simbed.maths import linear
from simbed.maths.compiling import jitable
from simbed.maths.rows import add_row, add_rows, clear, dot_rows, padded, set_row
from simbed.maths.structs import Struct
from simbed.maths.values import Array1, Array2, Indices

UNBOUNDED = 1e30
_TOLERANCE = 1e-9
_GUESSES = 8
_EQUALITY = 5  # DAQP's code


class Qp(Struct):
    """Minimise ½ xᵀ H x + fᵀ x, with (x, A x) between `lower` and `upper`. Rows are `padded` to n + 1 numbers."""

    n: int
    x: Array2  # one row
    cost: Array2  # [H, f]
    A: Array2
    lower: Array1
    upper: Array1
    _count: int  # of the constraints that were active last
    _active: Indices
    _sides: Array1  # 1 where that was at the upper bound, -1 at the lower
    _R: Array2  # upper triangular, with H = Rᵀ R. Its last column is R⁻ᵀ f
    _reciprocals: Array1  # of its diagonal
    _normals: Array2  # of the active constraints, times R⁻¹
    _gram: Array2
    _multipliers: Array1
    _push: Array2  # the normals times their multipliers
    _rest: Array2

    def __init__(self, n: int, A: Array2, equalities: int = 0) -> None:
        """The last rows of A may be `equalities`."""
        self.n, self.A, (self.x, self._push, self._rest) = n, A, (padded(1, n + 1) for _ in range(3))
        self.cost, self._normals, self._gram = (padded(n, n + 1) for _ in range(3))
        self._R, self._reciprocals = padded(n + 2, n + 1), np.zeros(n)
        self.lower, self.upper = np.full(n + len(A), -UNBOUNDED), np.full(n + len(A), UNBOUNDED)
        self._active, (self._sides, self._multipliers) = np.zeros(n, np.int64), np.zeros((2, n))
        self._kinds = np.repeat(np.array([0, _EQUALITY], np.int32), [n + len(A) - equalities, equalities])

    def solve(self) -> bool:
        """Fill x by DAQP. Returns whether there is a solution."""
        n, cost = self.n, self.cost
        data = cost[:, :n].copy(), cost[:, n].copy(), self.A[:, :n].copy(), self.upper, self.lower, self._kinds
        self.x[0, :n], _, status, info = daqp.solve(*data)
        (active,) = info["lam"].nonzero()
        self._count = count = min(len(active), n) if status > 0 else 0
        self._active[:count], self._sides[:count] = active[:count], np.sign(info["lam"][active[:count]])
        return status > 0

    @jitable
    def guess(self) -> bool:
        """Fill x for a guess of the active constraints. Returns whether one has met the conditions of optimality."""
        R, rest = self._R, self._rest
        clear(R)
        for i in range(self.n):  # Cholesky, a row at a time
            set_row(rest, 0, 1.0, self.cost, i)
            for k in range(0, i, 3):
                add_rows(rest, 0, -linear.column(R, k, i), R, k)
            self._reciprocals[i] = 1.0 / math.sqrt(rest[0, i])
            set_row(R, i, self._reciprocals[i], rest, 0)
        for _ in range(_GUESSES):
            clear(self._push)
            self._substitute()
            if (self._count == 0 or self._hold_active()) and self._feasible():
                return True
        return False

    @jitable
    def _substitute(self) -> None:
        R, x, n = self._R, self.x, self.n
        for i in range(n - 1, -1, -1):
            rest = -R[i, n] - self._push[0, i]
            for k in range(n - 1, i, -1):
                rest -= R[i, k] * x[0, k]
            x[0, i] = rest * self._reciprocals[i]

    @jitable
    def _value(self, row: int) -> float:
        return self.x[0, row] if row < self.n else dot_rows(self.A, row - self.n, self.x, 0)

    @jitable
    def _feasible(self) -> bool:
        """If x is not, the constraint that it breaks most joins the guess."""
        worst, side, most = -1, 0.0, _TOLERANCE
        for row in range(len(self.upper)):
            value = self._value(row)
            over, under = value - self.upper[row], self.lower[row] - value
            if not (over <= most and under <= most):
                worst, side, most = row, 1.0 if over > under else -1.0, max(over, under)
        if worst >= 0 and self._count < self.n:
            self._active[self._count], self._sides[self._count] = worst, side
            self._count += 1
        return worst < 0

    @jitable
    def _hold_active(self) -> bool:
        """Move x from the cost's own minimum onto the active constraints. If one of them pulls, it leaves the guess."""
        normals, rest, multipliers, n = self._normals, self._rest, self._multipliers[: self._count], self.n
        for i in range(self._count):
            row = self._active[i]
            multipliers[i] = self._value(row) - (self.upper[row] if self._sides[i] > 0 else self.lower[row])
            clear(rest)
            if row < n:
                rest[0, row] = 1.0
            else:
                add_row(rest, 0, 1.0, self.A, row - n)
            for pivot in range(n):
                normals[i, pivot] = rest[0, pivot] * self._reciprocals[pivot]
                add_row(rest, 0, -normals[i, pivot], self._R, pivot)
            for k in range(i + 1):
                self._gram[i, k] = dot_rows(normals, i, normals, k)
        linear.solve(self._gram, multipliers)
        for i in range(self._count):
            if not (
                self._sides[i] * multipliers[i] >= 0.0 or self.lower[self._active[i]] == self.upper[self._active[i]]
            ):
                self._count -= 1
                self._active[i], self._sides[i] = self._active[self._count], self._sides[self._count]
                return False
            add_row(self._push, 0, multipliers[i], normals, i)
        self._substitute()
        return True
