"""Random streams. Each source of randomness has its own, so adding one changes no other."""

import hashlib

import numpy as np

_BLOCK = 8192  # numbers drawn at a time


def stream(seed: int, name: str) -> np.random.Generator:
    """The generator that belongs to `name` under `seed`."""
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])])


class WhiteNoise:
    """Standard normal arrays of one shape, drawn in blocks because a small draw costs as much as a large."""

    def __init__(self, seed: int, name: str, *shape: int) -> None:
        self._rng = stream(seed, name)
        self._shape = (max(1, _BLOCK // int(np.prod(shape))), *shape)
        self._block = iter(np.empty((0, *shape)))
        self.sample = np.zeros(shape)

    def draw(self) -> None:
        """Put the next draws in `sample`."""
        draws = next(self._block, None)
        if draws is None:
            self._block = iter(self._rng.standard_normal(self._shape))
            draws = next(self._block)
        self.sample[...] = draws
