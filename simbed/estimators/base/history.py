"""A ring of a filter's past steps, so that a late measurement can be put in its place and the rest replayed."""

from typing import Generic, TypeVar

import numpy as np

from simbed.maths.records import Record

_FIRST_SIZE = 1024
Step = TypeVar("Step", bound=Record)


class History(Generic[Step]):
    """Step k is row `k % len(times)` of the block `steps`. The ring grows until it spans `seconds`."""

    def __init__(self, seconds: float, layout: Step) -> None:
        self.newest = -1
        self.times, self.steps = np.zeros(_FIRST_SIZE), layout.over(np.zeros((_FIRST_SIZE, len(layout.data))))
        self._seconds, self._oldest = seconds, 0

    def append(self, t: float) -> int:
        """Make room for a step at time `t`. Returns its row, which still holds an old step."""
        self.newest += 1
        size = len(self.times)
        if self.newest - self._oldest == size:
            if t - self.times[(self._oldest + 1) % size] <= self._seconds:  # doubling keeps every k at k % size
                self.times, self.steps = np.tile(self.times, 2), self.steps.over(np.tile(self.steps.data, (2, 1)))
            else:
                self._oldest += 1
        row = self.newest % len(self.times)
        self.times[row] = t
        return row

    def find(self, t: float) -> int | None:
        """The last step at or before `t`; None if that is more than `seconds` ago."""
        size, low, high = len(self.times), self._oldest, self.newest
        if t + 1e-9 < max(self.times[low % size], self.times[high % size] - self._seconds):
            return None
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if self.times[middle % size] <= t + 1e-9 else (low, middle - 1)
        return low
