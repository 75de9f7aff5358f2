"""simbed's viewer on a virtual screen."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest


def heed_interrupts():
    """A shell's background job ignores SIGINT, and so would the processes that its tests start."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def window(*arguments, **options):
    """Runs simbed until its window is up, and gives its process and a function that runs xdotool."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("Xvfb and xdotool are not installed")
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "640x480x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        env = os.environ | {"DISPLAY": f":{server.stdout.readline().strip()}"}

        def xdotool(*words):
            subprocess.run(["xdotool", *words], env=env, check=True, capture_output=True, timeout=300)

        simbed = [sys.executable, "-m", "simbed", *arguments]
        with subprocess.Popen(simbed, env=env, preexec_fn=heed_interrupts, **options) as process:
            try:
                xdotool("search", "--sync", "--onlyvisible", "--name", "MuJoCo", "windowfocus", "mousemove", "99", "99")
                yield process, xdotool
            finally:
                process.kill()
                server.terminate()
