"""`simbed reproduce`: the papers' figures beside ours, with a verdict on each claim."""

import importlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from simbed.errors import InputError, suggest
from simbed.logs import folder as folders
from simbed.progress import Progress
from simbed.studies.result import Result

NAMES = ("com", "diligent", "gem", "nao", "pronto", "rgeskf", "serow", "slam")
MAX_TRIALS = 1_000_000


class Request(NamedTuple):
    """What each module's `study` is given."""

    data: str | Path | None
    trials: int | None
    front_ends: bool
    progress: Progress

    def folder(self, files: Sequence[str], name: str, home: str) -> Path:
        """The folder with the authors' `files`: `data`, or one in it that is called `name` or as in their `home`."""
        given, theirs = Path(self.data or os.environ.get("SIMBED_DATA", "../shared/data")), Path(home.split()[0])
        for folder in (given, given / name, given / theirs.name, given / theirs):
            if all((folder / file).is_file() for file in files):
                return folder.resolve()
        raise InputError(
            f"{given}: does not hold {', '.join(files)}. Get them from {home}, and pass their folder as --data."
        )


def reproduce(
    name: str, *, data: str | Path | None = None, trials: int | None = None, front_ends: bool = False,
    out: str | Path | None = None, progress: Progress | None = None,
) -> Result:  # fmt: skip
    """Repeat a paper's experiments. `data` is the folder with the authors' files, for those that need them.

    The result has `passed` unless a claim is missed for no known reason.
    """
    if name not in NAMES:
        raise InputError(f"reproduce: '{name}' is not known. {suggest(name, NAMES)}")
    if trials is not None and name not in ("com", "nao", "serow", "slam"):
        raise InputError(f"--trials: reproduce {name} has a fixed number of runs. Leave it out.")
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"--trials: should be from 1 to {MAX_TRIALS:,}; found {trials}.")
    if front_ends and name not in ("pronto", "rgeskf"):
        raise InputError(f"--front-ends: only pronto and rgeskf have odometry to replace. Leave it out for {name}.")
    if out is not None:
        folders.refuse_taken(Path(out))
    request = Request(data, trials, front_ends, progress or (lambda done, total: None))
    return importlib.import_module(f"{__name__}.{name}").study(request).save(folders.claim(out, name))
