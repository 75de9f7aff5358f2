"""The errors that simbed raises on purpose."""

import difflib
import errno
import os
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_MOST_LISTED = 24

BROKEN = ("crashed", "hung")  # the statuses of a run that gave no result
TEMPORARY = "The folder for temporary files, which TMPDIR sets"
# What is caught around anyone's code. A `sys.exit()` there is that code's failure, and must not end the program.
FAILURES = (Exception, SystemExit, GeneratorExit)


class SimbedError(Exception):
    """A problem that the message explains in full; the command line prints it without a traceback."""


class InputError(SimbedError):
    """A file, name or value that cannot be used. The message names the place and the fix."""


class WriteError(SimbedError, OSError):
    """A file that could not be written, as on a full disk. The message names it."""


class PartError(Exception):
    """How an estimator or the controller has failed, by its own account: a status, and what follows its name."""

    def __init__(self, status: str, sentence: str) -> None:
        super().__init__(sentence)
        self.status = status


def suggest(name: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid choice, then the others."""
    options = sorted(choices)
    if not options:
        return "There is nothing to choose from here."
    lowered = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(name.lower()[:100], lowered, n=1, cutoff=0.4)
    hint = f"Did you mean '{lowered[nearest[0]]}'? " if nearest else ""
    more = ", ..." if len(options) > _MOST_LISTED else "."
    return f"{hint}Choose from: {', '.join(options[:_MOST_LISTED])}{more}"


def explain(error: BaseException, file: str | None = None) -> str:
    """A caught error's text on one line, with the last line that ran in `file`: by default, the one that was called."""
    text = " ".join(str(error).split())[:300]
    if isinstance(error, SystemExit):
        text = f"it called sys.exit({text})"
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == (file or frames[0].filename)]
    return f"{text} ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else text


def raised(error: BaseException, when: str) -> str:
    """What to say of an estimator or controller, after its name, that raised `error`."""
    return f"raised {type(error).__name__} {when}: {explain(error)}"


def failure_of(error: BaseException, t: float) -> tuple[str, str]:
    """The status of an estimator or controller that raised `error` at time `t`, and what to say of it."""
    if isinstance(error, PartError):
        return error.status, str(error)
    return "crashed", raised(error, f"at t = {t:.3f} s")


def is_full(error: BaseException) -> bool:
    """Whether a write failed for lack of room: on the disk, in a quota, or under a limit on a file's size."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Turn a failed write inside into a message that names `path`."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else explain(error)
        fix = "Free some space, or write to another disk." if is_full(error) else "Check its folder."
        raise WriteError(f"{path}: cannot be written: {reason}. {fix}") from None


@contextmanager
def needs_extra(extra: str, job: str) -> Iterator[None]:
    """Turn a failed import inside into a message that says what to install."""
    try:
        yield
    except ImportError as error:
        raise InputError(f"{job} needs the package {error.name}. Install it: pip install 'simbed[{extra}]'") from None
