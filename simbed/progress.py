"""How a long job tells its progress, and how it is asked to stop so that what has been done is saved first."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[float, float], None]  # how much is done, and how much there is


@contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """The event is set by Ctrl-C or SIGTERM, and `KeyboardInterrupt` is raised on leaving.

    A second signal raises it at once.
    """
    asked = threading.Event()

    def handle(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if asked.is_set():
        raise KeyboardInterrupt
