"""Random streams. Each source of randomness has its own, so adding one changes no other."""

import hashlib

import numpy as np

from simbed.kernels import Array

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

    def draw(self) -> Array:
        """The next sample."""
        sample = next(self._block, None)
        if sample is None:
            self._block = iter(self._rng.standard_normal(self._shape))
            return next(self._block)
        return sample
