"""Compiling with Numba. With NUMBA_DISABLE_JIT=1 the same code runs in plain Python, where a debugger can follow it."""

import functools
import inspect
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from time import perf_counter
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from simbed.maths import cache, layout
from simbed.maths.lowering import OPTIONS, always, type_of

Function = TypeVar("Function", bound=Callable[..., Any])

_LOCK = threading.Lock()
_loading = 0.0  # s spent compiling kernels or reading them from disk


def jitable(function: Function) -> Function:
    """A function or a struct's method that compiled code can call. From Python it runs as plain Python."""
    cast(Any, function).py_func = function
    return register_jitable(**OPTIONS)(function)


def kernel(function: Function, **options: bool) -> Function:
    """Like `jitable`, but Python too calls the machine code, which is made at the first call and kept on disk.

    It is compiled for the types that it is annotated with, and takes its arguments by position. A kernel from
    outside simbed is compiled in each process, since its imports are not watched.
    """
    folder = cache.folder_name(function.__module__) if function.__module__.startswith("simbed") else None

    def first_call(*arguments: Any) -> Any:
        nonlocal compiled
        compiled = _compile(function, folder, options)
        return compiled(*arguments)

    def in_python(*arguments: Any) -> Any:
        return function(*[each._as_values() if layout.is_record(type(each)) else each for each in arguments])

    compiled = in_python if numba.config.DISABLE_JIT else first_call

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(*arguments)

    cast(Any, call).py_func = function
    overload(call, jit_options=OPTIONS, strict=False)(always(function))
    return cast(Function, call)


def _compile(function: Any, folder: str | None, options: dict[str, bool]) -> Any:
    global _loading
    owner = function.__globals__.get(function.__qualname__.partition(".")[0])
    parameters = inspect.signature(function, eval_str=True).parameters.values()
    kinds = [owner if each.name == "self" else layout.kind_of(each.annotation) for each in parameters]
    with _LOCK:
        started, signature = perf_counter(), tuple(map(type_of, kinds))
        with cache.kept_in(folder) if folder else nullcontext(False) as kept:
            dispatcher = numba.njit(function, cache=kept, no_cfunc_wrapper=True, **OPTIONS, **options)
        try:
            entry = dispatcher.compile(signature)
        except OSError:  # such as a full disk. The code was compiled before it could not be kept
            cache.warn()
            entry = dispatcher.compile(signature)
        dispatcher.disable_compile()
        _loading += perf_counter() - started
    # The dispatcher spends most of a small call on finding its arguments' types, which only arrays need checked.
    return dispatcher if any(isinstance(kind, layout.ArrayKind) for kind in kinds) else entry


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
    return perf_counter() - _loading
