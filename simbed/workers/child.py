"""The process that runs jobs: one comes in as a line of JSON, and its row goes out as one.

A job's `function`, as module:name, is called with the job, a scratch folder, and what to call as it makes progress.
Empty lines in between say that it is still making progress. It ends when its input closes, or after idling.
"""

import json
import os
import pkgutil
import queue
import sys
import tempfile
import threading
import time
from pathlib import Path

_IDLE = 120.0  # s
_BEAT = 0.25  # s between signs of life, at least


def main() -> None:
    """Serve jobs."""
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what an estimator prints must not be taken for an answer
    jobs: queue.Queue[str] = queue.Queue()
    scratch, last = tempfile.TemporaryDirectory(prefix="simbed-"), 0.0

    def listen() -> None:
        for line in sys.stdin:
            jobs.put(line)
        scratch.cleanup()
        os._exit(0)  # also when the parent was killed, and in the middle of a trial

    def alive() -> None:
        nonlocal last
        if time.monotonic() - last > _BEAT:
            last = time.monotonic()
            print(file=answers, flush=True)

    threading.Thread(target=listen, daemon=True).start()
    from simbed.maths.compiling import on_compile

    with on_compile(alive):
        while True:
            try:
                job = json.loads(jobs.get(timeout=_IDLE))
            except queue.Empty:
                scratch.cleanup()
                os._exit(0)
            print(file=answers, flush=True)
            try:
                row = pkgutil.resolve_name(job["function"])(job, Path(scratch.name), alive)
            except Exception as error:  # one trial's trouble is that trial's result
                row = {"status": "crashed", "error": f"{type(error).__name__}: {error}"}
            print(json.dumps(row), file=answers, flush=True)


if __name__ == "__main__":
    main()
