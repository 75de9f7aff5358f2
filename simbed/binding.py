"""Calling a kernel on the same arrays at every tick, without paying to pass them each time.

Numba unpacks every argument of every call, which for this loop costs as much as the physics. `bind` unpacks them once.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.experimental import structref

from simbed.kernels import kernel


@structref.register
class _PackType(types.StructRef):
    """The type of arguments that are already unpacked."""


class _Pack(structref.StructRefProxy):
    """Python's handle on them."""


structref.define_proxy(_Pack, _PackType, ["items"])


def bind(target: Any, *arguments: Any) -> Callable[[], Any]:
    """`lambda: target(*arguments)`, but quick. An array of no dimensions stands for the number in it at each call."""
    live = tuple(isinstance(argument, np.ndarray) and argument.ndim == 0 for argument in arguments)
    if numba.config.DISABLE_JIT:
        return lambda: target(*(a.item() if is_live else a for a, is_live in zip(arguments, live, strict=True)))
    pack, call = _wrappers(target, live)
    packed = pack(arguments)
    return functools.partial(call.compile((numba.typeof(packed),)), packed)


@functools.cache
def _wrappers(target: Any, live: tuple[bool, ...]) -> tuple[Any, Any]:
    """Kernels that pack `target`'s arguments and call it with them. They are cached as part of `target`'s own file."""
    items = ", ".join(f"items[{index}]" + "[()]" * is_live for index, is_live in enumerate(live))
    name = target.__name__
    source = (
        f"def {name}_pack(items): return Pack(items)\ndef {name}_call(pack): items = pack.items; return target({items})"
    )
    scope: dict[str, Any] = {"__name__": target.__module__, "Pack": _Pack, "target": target}
    exec(compile(source, target.py_func.__code__.co_filename, "exec"), scope)
    return kernel(scope[f"{name}_pack"]), kernel(scope[f"{name}_call"])


def repeated(method: Callable[..., Callable[[], Any]]) -> Callable[..., Any]:
    """For a method that returns a `bind` of its records' arrays: call it, and bind again only for new records."""
    key = f"_bound_{method.__qualname__}"

    @functools.wraps(method)
    def call(self: Any, *records: Any) -> Any:
        known, bound = self.__dict__.get(key, (None, None))
        if known != records:
            bound = method(self, *records)
            self.__dict__[key] = records, bound
        return bound()

    return call
