"""The user's program, started for one run and stopped after it with all that it has started."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path
from typing import Self

from simbed.bridge.domain import configuration
from simbed.bridge.options import Bridge
from simbed.errors import InputError, writing

_GRACE = 2.0  # s from Ctrl-C to being killed
_WATCHER = 'read line; kill -s KILL -- "-$0"'  # its input closes when this process ends, however that comes about


class Program:
    """What it prints goes to `log`."""

    def __init__(self, bridge: Bridge, domain: int, log: Path) -> None:
        self._log, words = log, bridge.words(domain)
        settings = {"ROS_DOMAIN_ID": str(domain)}
        settings["CYCLONEDDS_URI"] = configuration(None if bridge.on_loopback else bridge.interface)
        if bridge.on_loopback:  # ROS 2 on Cyclone would take that for naming the interface twice, and refuse
            settings["ROS_LOCALHOST_ONLY"] = "0" if "cyclone" in os.environ.get("RMW_IMPLEMENTATION", "") else "1"
        with writing(log):
            output = log.open("wb")
        with output:
            try:
                self._process = subprocess.Popen(
                    words, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=os.environ | settings,
                    start_new_session=True,
                )  # fmt: skip
            except OSError as error:
                raise InputError(f"--client: '{words[0]}' cannot be started: {error.strerror}. Check it.") from None
        self._watcher = subprocess.Popen(
            ["sh", "-c", _WATCHER, str(self._process.pid)], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL,
            start_new_session=True,
        )  # fmt: skip

    def ending(self, wait: bool) -> str | None:
        """How it has ended, if it has. With `wait` it is given time to."""
        if wait:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE)
        if (status := self._process.poll()) is None:
            return None
        return f"exited with status {status}" if status >= 0 else f"was ended by signal {-status}"

    def last_words(self) -> str:
        """The last line that it printed."""
        with contextlib.suppress(OSError), self._log.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 300, 0))
            line = file.read().decode(errors="replace").strip().rpartition("\n")[2]
            return "".join(filter(str.isprintable, line))
        return ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                os.killpg(self._process.pid, signal.SIGINT)
                self._process.wait(_GRACE)
        finally:
            self._watcher.communicate()
            self._process.wait()
