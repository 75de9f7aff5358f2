"""A ring of a filter's past steps, so that a late measurement can be put in its place and the rest replayed."""

import numpy as np

from simbed.kernels import Array

_FIRST_SIZE = 1024


class History:
    """Step k is entry `k % len(times)` of each of `arrays`. The ring grows until it spans `seconds`."""

    def __init__(self, seconds: float, *shapes: tuple[int, ...]) -> None:
        self.newest = -1
        self.times = np.zeros(_FIRST_SIZE)
        self.arrays: list[Array] = [np.zeros((_FIRST_SIZE, *shape)) for shape in shapes]
        self._seconds, self._oldest = seconds, 0

    def append(self, t: float) -> int:
        """Make room for a step at time `t`. Returns its entry, which still holds an old step."""
        self.newest += 1
        size = len(self.times)
        if self.newest - self._oldest == size:
            if t - self.times[(self._oldest + 1) % size] <= self._seconds:  # doubling keeps every k at k % size
                self.times, *self.arrays = (np.concatenate([a, a]) for a in (self.times, *self.arrays))
            else:
                self._oldest += 1
        entry = self.newest % len(self.times)
        self.times[entry] = t
        return entry

    def find(self, t: float) -> int | None:
        """The last step at or before `t`; None if that is more than `seconds` ago."""
        size, low, high = len(self.times), self._oldest, self.newest
        if t + 1e-9 < max(self.times[low % size], self.times[high % size] - self._seconds):
            return None
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if self.times[middle % size] <= t + 1e-9 else (low, middle - 1)
        return low
