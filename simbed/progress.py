"""How a long job tells its progress, and how it is asked to stop so that what has been done is saved first."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

Progress = Callable[[float, float], None]  # how much is done, and how much there is


class Stopped(KeyboardInterrupt):
    """An interrupt whose message says what was saved. The same call, with `resume` as its `out`, goes on from there."""

    def __init__(self, saved: str, resume: Path | None = None) -> None:
        super().__init__(saved)
        self.resume = resume


@contextmanager
def deferred_interrupts(saved: str = "What was finished is saved.") -> Iterator[threading.Event]:
    """The event is set by Ctrl-C or SIGTERM, and `Stopped` is raised on leaving, to say what is `saved`.

    A second signal raises it at once.
    """
    asked = threading.Event()

    def handle(*_: object) -> None:
        if asked.is_set():
            raise Stopped("Its output may be incomplete, as it was asked twice.")
        asked.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if asked.is_set():
        raise Stopped(saved)
