"""The process that runs jobs: one comes in as a line of JSON, and its row goes out as one.

A job's `function`, as module:name, is called with the job, a scratch folder, and what to call as it makes progress.
Empty lines in between say that it is still making progress, and lists tell of the user's files that it has used. It
ends when its input closes, or after idling.
"""

import functools
import json
import os
import pkgutil
import queue
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NoReturn

from simbed import sources
from simbed.errors import TEMPORARY, WriteError, writing

_IDLE = 120.0  # s
_BEAT = 0.25  # s between signs of life, at least


def main() -> None:
    """Serve jobs."""
    answers, lock = os.fdopen(os.dup(1), "w"), threading.Lock()
    os.dup2(2, 1)  # what an estimator prints must not be taken for an answer
    jobs: queue.Queue[str] = queue.Queue()
    folders: list[tempfile.TemporaryDirectory[str]] = []
    last = 0.0

    def answer(value: Any = None) -> None:
        with lock:
            print("" if value is None else json.dumps(value), file=answers, flush=True)

    def leave() -> NoReturn:
        for folder in folders:
            folder.cleanup()
        os._exit(0)

    def listen() -> None:
        for line in sys.stdin:
            jobs.put(line)
        leave()  # also when the parent was killed, and in the middle of a trial

    def alive() -> None:
        nonlocal last
        if time.monotonic() - last > _BEAT:
            last = time.monotonic()
            answer()

    @functools.cache
    def scratch() -> Path:
        with writing(TEMPORARY):
            folders.append(tempfile.TemporaryDirectory(prefix="simbed-", ignore_cleanup_errors=True))
        watch.passed_over += (folders[0].name + os.sep,)
        return Path(folders[0].name)

    threading.Thread(target=listen, daemon=True).start()
    with sources.watching(sources.Watch(lambda key, version: answer([key, version]))) as watch:
        from simbed.maths.compiling import on_compile

        with on_compile(alive):
            while True:
                try:
                    job = json.loads(jobs.get(timeout=_IDLE))
                except queue.Empty:
                    leave()
                answer()
                try:
                    row = pkgutil.resolve_name(job["function"])(job, scratch(), alive)
                except WriteError as error:  # the machine's trouble, and not the trial's
                    row = {"cannot_write": str(error)}
                except BaseException as error:  # one trial's trouble is that trial's result
                    row = {"status": "crashed", "error": f"{type(error).__name__}: {error}"}
                watch.settle()
                answer(row)


if __name__ == "__main__":
    main()
