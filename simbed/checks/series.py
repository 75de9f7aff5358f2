"""Signals on the checks' even time line, in which NaN is a value that is not known."""

import numpy as np

from simbed.maths.values import Array

STEP = 0.02  # s
_SMOOTH = np.exp(-0.5 * (np.arange(-4, 5) / 2.0) ** 2)  # a Gaussian of 40 ms, which takes out the vibration
_SLOW = 15  # steps on each side, over which a signal's slow part is its mean


class Stream:
    """A sensor's own samples. Between two that are more than `gap` s apart, it is not known."""

    def __init__(self, t: Array, values: Array, gap: float) -> None:
        self.t, self.values, self._gap, steps = t, values, gap, np.diff(t)[:, None]
        self._unknown = np.r_[0, np.cumsum(steps > gap)]
        areas = np.where(steps > gap, 0.0, steps * (values[1:] + values[:-1]) / 2)
        self._integral = np.concatenate([0 * values[:1], np.cumsum(areas, axis=0)])

    def inverted(self, columns: list[int]) -> "Stream":
        """With one minus the values of these columns."""
        values = self.values.copy()
        values[:, columns] = 1 - values[:, columns]
        return Stream(self.t, values, self._gap)

    def mean(self, t: Array, width: float = STEP) -> Array:
        """Over `width` s about each time."""
        if len(self.t) < 2:
            return np.full((len(t), self.values.shape[1]), np.nan)
        ends = np.stack([t - width / 2, t + width / 2])
        at = np.clip(np.searchsorted(self.t, ends) - 1, 0, len(self.t) - 2)
        since, step = (ends - self.t[at])[..., None], (self.t[at + 1] - self.t[at])[..., None]
        first = self.values[at]
        start, stop = self._integral[at] + since * (first + (self.values[at + 1] - first) * (since / (2 * step)))
        known = (ends[0] >= self.t[0]) & (ends[1] <= self.t[-1]) & (self._unknown[at[0]] == self._unknown[at[1] + 1])
        return np.where(known[:, None], (stop - start) / width, np.nan)


def smooth(values: Array) -> Array:
    """NaN spreads."""
    side = len(_SMOOTH) // 2
    lines = np.full((values[0].size, len(values) + side), np.nan)  # end to end, they are one convolution
    lines[:, side:] = values.reshape(len(values), -1).T
    found = np.convolve(np.r_[lines.ravel(), np.full(side, np.nan)], _SMOOTH / _SMOOTH.sum(), "same")[:-side]
    return found.reshape(lines.shape)[:, side:].T.reshape(values.shape)


def moving_mean(values: Array, side: int = _SLOW) -> Array:
    """Of the rows that are known within `side` steps."""
    known, span = known_rows(values), 2 * side + 1
    sums = np.zeros((len(values) + span, values.shape[1] + 1))
    sums[side + 1 : side + 1 + len(values)][known] = np.column_stack([values, known])[known]
    sums = np.cumsum(sums, axis=0)
    sums = sums[span:] - sums[:-span]
    return sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan)


def quick(a: Array, b: Array) -> tuple[Array, Array]:
    """Two signals without their slow parts, which are taken over the same steps."""
    both = np.concatenate([a + 0 * b, b + 0 * a], axis=1)
    both -= moving_mean(both)
    return both[:, : a.shape[1]], both[:, a.shape[1] :]


def rate(values: Array) -> Array:
    """By central differences."""
    edge = np.full_like(values[:1], np.nan)
    return np.concatenate([edge, (values[2:] - values[:-2]) / (2 * STEP), edge])


def midway(values: Array) -> Array:
    """Between each step's ends."""
    return (values[1:] + values[:-1]) / 2


def spin(R: Array) -> Array:
    """The angular velocity over each step, in the axes of the turning frame."""
    D = np.swapaxes(R[:-1], -1, -2) @ R[1:]
    return np.stack([D[..., 2, 1] - D[..., 1, 2], D[..., 0, 2] - D[..., 2, 0], D[..., 1, 0] - D[..., 0, 1]], -1) / (
        2 * STEP
    )


def turned(R: Array, vectors: Array) -> Array:
    """R v for each pair."""
    return (R @ vectors[..., None])[..., 0]


def cross(a: Array, b: Array) -> Array:
    """As NumPy's, in a third of the time."""
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def known_rows(*signals: Array) -> Array:
    """The steps at which all are known."""
    return np.isfinite(sum(np.einsum("ni->n", each.reshape(len(each), -1)) for each in signals))


def runs(mask: Array) -> Array:
    """(n, 2): the first row of each stretch in which `mask` holds, and the row after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def leads(a: Array, b: Array, reach: float) -> list[float]:
    """The seconds by which `a` may run ahead of `b`: the shifts of up to `reach` at which they are most alike.

    A gait repeats itself, so there may be several. The least comes first.
    """
    known = known_rows(a, b)
    if known.sum() < 10:
        return []
    a, b = (np.where(known[:, None], each - each[known].mean(axis=0), 0.0) for each in (a, b))
    side, size = min(round(reach / STEP), len(a) // 3), 1 << (2 * len(a)).bit_length()

    def products(x: Array, y: Array) -> Array:
        spectrum = (np.fft.rfft(x, size, axis=0).conj() * np.fft.rfft(y, size, axis=0)).sum(axis=1)
        return np.roll(np.fft.irfft(spectrum, size), side)[: 2 * side + 1]

    there, (a2, b2) = known[:, None] * 1.0, ((each**2).sum(axis=1, keepdims=True) for each in (a, b))
    alike = 2 * products(a, b) / (products(a2, there) + products(there, b2) + 1e-12)
    before, at, after = alike[:-2], alike[1:-1], alike[2:]
    peaks = np.flatnonzero((at > before) & (at >= after) & (at > 0.9 * at.max(initial=0.0)))
    shifts = STEP * (peaks + 1 - side + (after - before)[peaks] / (2 * (2 * at - before - after)[peaks]))
    return sorted(shifts[np.argsort(-at[peaks])[:3]].tolist(), key=abs)
