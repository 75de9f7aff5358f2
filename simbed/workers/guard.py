"""Running a trial in a process of its own, so that a crash or a hang costs that trial alone.

Each thread that calls `run_guarded`, whether a local one or a Dask worker's, keeps one process and reuses it.
"""

import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
from importlib.metadata import version
from typing import Any

from simbed.errors import SimbedError, WriteError
from simbed.sources import Version, digest_of

_START = 300.0  # s that a new process may take to load its libraries
_SETTINGS = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1") | {
    "MUJOCO_GL": "disable",
    "PYTHONUTF8": str(sys.flags.utf8_mode),  # so that a file's name means there what it does here
    "PYTHONIOENCODING": "utf-8:backslashreplace",
}
_THREAD = threading.local()


class Guard:
    """One process, started when it is needed and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._closed, self._batch = False, None
        self._used: dict[str, Version] = {}

    def run(self, job: dict[str, Any]) -> dict[str, Any]:
        """The job's row, with the versions of the files that its process has `used`."""
        if job["batch"] != self._batch and any(digest_of(path) != digest for path, digest in self._used.values()):
            self._stop()  # it outlived another study on a cluster, and holds code that has been edited since
        self._batch, row = job["batch"], self._row(job)
        if "cannot_write" in row:
            raise WriteError(row["cannot_write"])
        return row | {"used": dict(self._used)}

    def _row(self, job: dict[str, Any]) -> dict[str, Any]:
        """If the process dies the job is tried once more, since it may have been killed from outside."""
        for _ in range(2):
            if self._closed:
                break
            process = self._process if self._process and self._process.poll() is None else self._start()
            assert process.stdin is not None
            with contextlib.suppress(OSError):
                print(json.dumps(job), file=process.stdin, flush=True)
            try:
                line = self._next_line(_START)
                while line == "\n":
                    line = self._next_line(job["timeout"])
            except queue.Empty:
                self._stop()
                return {"status": "hung", "error": f"made no progress for {job['timeout']:g} s"}
            if line.endswith("\n"):
                return json.loads(line)
            self._stop()
        return {
            "status": "crashed",
            "error": f"its process died, with status {self._process and self._process.returncode}",
        }

    def _next_line(self, timeout: float) -> str:
        """The next that is not about a file."""
        while (line := self._lines.get(timeout=timeout)).startswith("[") and line.endswith("\n"):
            key, used = json.loads(line)
            if used is None:
                self._used.pop(key, None)
            else:
                self._used[key] = used
        return line

    def close(self) -> None:
        """End the process for good."""
        self._closed = True
        self._stop()

    def _start(self) -> "subprocess.Popen[str]":
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "simbed.workers.child"], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            text=True, env=os.environ | _SETTINGS | {"PYTHONPATH": paths}, start_new_session=True,
        )  # fmt: skip
        lines: queue.Queue[str] = queue.Queue()
        self._lines, self._used = lines, {}

        def read() -> None:
            assert process.stdout is not None
            with process.stdout:
                for line in process.stdout:
                    lines.put(line)
            lines.put("")

        threading.Thread(target=read, daemon=True).start()
        return process

    def _stop(self) -> None:
        if (process := self._process) is not None and process.stdin is not None:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                process.stdin.close()
                process.wait(1.0)
            process.kill()
            process.wait()


def own_guard() -> Guard:
    """This thread's guard."""
    if not hasattr(_THREAD, "guard"):
        _THREAD.guard = Guard()
    return _THREAD.guard


def run_guarded(job: dict[str, Any]) -> dict[str, Any]:
    """The job's row."""
    if job["version"] != version("simbed"):
        raise SimbedError(
            f"A worker has simbed {version('simbed')}, and this machine {job['version']}. Install the same."
        )
    return own_guard().run(job)
