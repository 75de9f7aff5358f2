"""Real time: when each tick is due, and how many were late."""

from time import perf_counter

_GIVE_UP = 0.1  # s behind, beyond which the lost time is not made up, and each tick of it counts as late


class Pace:
    """A tick is late if its samples go out when those of the next are due already."""

    def __init__(self, tick: float) -> None:
        self.ticks, self.late, self._tick = 0, 0, tick
        self._started = self._due = self._last = perf_counter()

    def count(self) -> None:
        """Say that a tick's samples have gone out."""
        self._last = now = perf_counter()
        if self.ticks == 0:
            self._started = self._due = now
        behind = now - self._due
        self.ticks, self.late = (
            self.ticks + 1,
            self.late + (int(behind / self._tick) if behind > _GIVE_UP else behind > self._tick),
        )
        self._due = (now if behind > _GIVE_UP else self._due) + self._tick

    def left(self, early: float = 0.0) -> float:
        """s until that share of a tick before the next is due."""
        return self._due - early * self._tick - perf_counter()

    def rate(self) -> float | None:
        """Hz, by the wall clock."""
        return (self.ticks - 1) / (self._last - self._started) if self.ticks > 1 else None
