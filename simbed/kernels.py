"""The `kernel` decorator, which compiles a function with Numba, and the block helpers that kernels share."""

import functools
import hashlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from time import perf_counter
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: bool) -> Function:
    """Compile `function` on first use and keep the machine code on disk.

    Numba renews its cache only when the kernel's own file changes, yet the machine code also holds the
    kernels and constants that the file imports. So the cache is stamped with those files too.
    """
    compiled = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if hasattr(compiled, "_cache"):  # absent when NUMBA_DISABLE_JIT is set
        compiled._cache._cache_file._source_stamp = _fingerprint(function.__module__)
        compiled._cache.load_overload = functools.partial(_load, compiled._cache)
        compiled._cache._cache_file.save = functools.partial(_save, compiled._cache._cache_file)
    return cast(Function, compiled)


def leaf(function: Function) -> Function:
    """A `kernel` that makes no array and returns none, so that Numba need not count references in it."""
    return kernel(function, _nrt=False)


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Numba's `load_overload` without setting up the whole compiler, which is a quarter of a warm start."""
    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)


def _save(file: Any, key: Any, code: Any) -> None:
    """Numba's `save`, with the file named by its key. Numba numbers them, so two processes could take one name."""
    file._data_name = lambda _: file._data_name_pattern.replace(
        "{number:d}", hashlib.sha256(repr(key).encode()).hexdigest()[:16]
    )
    type(file).save(file, key, code)


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module's source and of the simbed modules that it has imported from."""
    module = sys.modules[module_name]
    names = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in vars(module).values()
    }
    imported = sorted(n for n in names if isinstance(n, str) and n.startswith("simbed") and n != module_name)
    source = Path(module.__file__ or "").read_bytes()
    return hashlib.sha256(source + "".join(map(_fingerprint, imported)).encode()).hexdigest()


class _Loading(event.Listener):
    """Adds up the time spent compiling kernels or loading them from disk."""

    seconds, depth = 0.0, 0

    def on_start(self, _: event.Event) -> None:
        self.depth += 1
        if self.depth == 1:
            self.seconds -= perf_counter()

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += perf_counter()


_LOADING = _Loading()
event.register("numba:compiler_lock", _LOADING)


def on_compile(callback: Callable[[], None]) -> AbstractContextManager[None]:
    """A context in which `callback` is called each time that Numba starts to compile something."""

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            callback()

        def on_end(self, _: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


def clock() -> float:
    """Seconds on a clock that stands still while a kernel is compiled or loaded, which is start-up."""
    return perf_counter() - _LOADING.seconds


# Numba compiles a slice assignment slowly and runs it through a temporary; these loops do neither.


@kernel
def store(target: Array, values: Array) -> None:
    """`target[...] = values`, for contiguous arrays of one size."""
    flat_target, flat_values = target.reshape(target.size), values.reshape(values.size)
    for i in range(flat_target.size):
        flat_target[i] = flat_values[i]


@kernel
def store_if_finite(target: Array, values: Array, checked: int) -> bool:
    """`store` for vectors, unless one of the first `checked` values is NaN or infinite."""
    for i in range(checked):
        if not np.isfinite(values[i]):
            return False
    store(target, values)
    return True


@leaf
def add(target: Array, values: Array, scale: float) -> None:
    """`target += scale * values`, for vectors."""
    for i in range(target.size):
        target[i] += scale * values[i]


@leaf
def add_block(matrix: Array, row: int, column: int, block: Array, scale: float) -> None:
    """Add `scale * block` to the part of `matrix` whose top left corner is (row, column)."""
    for i in range(block.shape[0]):
        for j in range(block.shape[1]):
            matrix[row + i, column + j] += scale * block[i, j]


@leaf
def add_identity(matrix: Array, row: int, column: int, scale: float) -> None:
    """Add `scale` times the 3×3 identity to `matrix` at (row, column)."""
    for i in range(3):
        matrix[row + i, column + i] += scale


@kernel
def vector(x: float, y: float, z: float) -> Array:
    """A new 3-vector."""
    result = np.empty(3)
    result[0], result[1], result[2] = x, y, z
    return result


@kernel
def clip(value: float, low: float, high: float) -> float:
    """`value`, kept between `low` and `high`."""
    return min(max(value, low), high)
