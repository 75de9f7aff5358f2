"""Making the command work whatever the locale's encoding is."""

import codecs
import io
import os
import sys

_PLAIN = dict(zip("°µ±–−→²χ", "ou~-->2X", strict=True))  # our own signs, each as one letter, so tables keep in line
_OPTION = "simbed_terminal"


def restart_in_utf8() -> None:
    """Where Python takes file names to be ASCII it cannot open any other, so start it again in its UTF-8 mode."""
    if sys.getfilesystemencoding() == "ascii" and sys.executable and os.name == "posix":
        terminal = getattr(sys.stdout, "encoding", "ascii")
        os.execv(sys.executable, [sys.executable, "-X", "utf8", "-X", f"{_OPTION}={terminal}", *sys.orig_argv[1:]])


def never_fail_to_print() -> None:
    """Let standard output and standard error take any text."""
    codecs.register_error("simbed", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=sys._xoptions.get(_OPTION), errors="simbed")


def _stand_in(error: UnicodeError) -> tuple[bytes, int]:
    """A name keeps the bytes that it has on disk, so that a printed command can be run."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    try:
        return os.fsencode(_PLAIN.get(letter, letter)), error.start + 1
    except UnicodeError:
        return b"?", error.start + 1
