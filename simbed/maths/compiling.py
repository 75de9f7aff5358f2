"""Compiling with Numba. With NUMBA_DISABLE_JIT=1 the same code runs in plain Python, where a debugger can follow it."""

import functools
import inspect
import operator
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
from simbed.maths.structs import Shared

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
    made = _Kernel(function, options)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if len(arguments) != len(made.passing):
            raise TypeError(f"{function.__qualname__} takes {len(made.passing)} arguments, not {len(arguments)}")
        return made.entry(*map(operator.call, made.passing, arguments))

    cast(Any, call).py_func, cast(Any, call).kernel = function, made
    overload(call, jit_options=OPTIONS, strict=False)(always(function))
    return cast(Function, call)


def bind(function: Any, *arguments: Any) -> Callable[..., Any]:
    """`functools.partial`, but for a kernel it runs no Python on the way. Arguments left for later must be values."""
    if not hasattr(function, "kernel"):
        return functools.partial(function, *arguments)
    arguments = (function.__self__, *arguments) if inspect.ismethod(function) else arguments
    bound = functools.partial(function.kernel.entry, *map(operator.call, function.kernel.passing, arguments))
    cast(Any, bound).owners = arguments  # of the memory
    return bound


# A part of a tick, which is run as `if first(): then()`. Python's calls would cost more than the physics does, so
# the first is a bound kernel wherever it can be, and returns True only when something rare needs Python.
Call = tuple[Callable[[], Any], Callable[[], Any]]


def called(first: Callable[[], Any], then: Callable[[], Any] = lambda: None) -> Call:
    """A `Call`."""
    return first, then


class _Kernel:
    def __init__(self, function: Any, options: dict[str, bool]) -> None:
        self._function, self._options, module = function, options, function.__module__
        self._folder = cache.folder_name(module) if module.startswith("simbed") else None

    @functools.cached_property
    def _kinds(self) -> list[Any]:
        owner = self._function.__globals__.get(self._function.__qualname__.partition(".")[0])
        parameters = inspect.signature(self._function, eval_str=True).parameters.values()
        return [owner if each.name == "self" else layout.kind_of(each.annotation) for each in parameters]

    @functools.cached_property
    def passing(self) -> list[Callable[[Any], Any]]:
        """For each argument, what checks it and turns it into what `entry` takes."""
        return [_passing(kind) for kind in self._kinds]

    @functools.cached_property
    def entry(self) -> Any:
        """The machine code. Numba's own dispatcher would spend longer on the arguments' types than most calls take."""
        global _loading
        if numba.config.DISABLE_JIT:
            return self._function
        with _LOCK:
            started, signature = perf_counter(), tuple(map(type_of, self._kinds))
            with cache.kept_in(self._folder) if self._folder else nullcontext(False) as kept:
                options = OPTIONS | self._options | {"cache": kept, "no_cfunc_wrapper": True}
                self._dispatcher = numba.njit(self._function, **options)
            try:
                entry = self._dispatcher.compile(signature)
            except OSError:  # such as a full disk. It was compiled before it could not be kept
                cache.warn()
                entry = self._dispatcher.compile(signature)
            _loading += perf_counter() - started
        return entry


def _passing(kind: Any) -> Callable[[Any], Any]:
    if isinstance(kind, layout.ArrayKind):
        return kind.checked
    if numba.config.DISABLE_JIT and layout.is_record(kind):
        return operator.methodcaller("_as_values")
    if numba.config.DISABLE_JIT or not issubclass(kind, Shared):
        return lambda value: value
    return operator.attrgetter(layout.address_key(kind))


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
