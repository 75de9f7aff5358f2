"""`simbed reproduce`: the papers' tables beside ours."""

import importlib
from pathlib import Path

from simbed.errors import InputError, suggest
from simbed.experiments.result import Progress, Result
from simbed.logs import folder as folders

NAMES = ("diligent", "pronto", "rgeskf")


def reproduce(
    name: str, *, data: str | Path | None = None, out: str | Path | None = None, progress: Progress | None = None
) -> Result:
    """Repeat a paper's experiments. `data` is the folder with the authors' files, for those that need them."""
    if name not in NAMES:
        raise InputError(f"reproduce: '{name}' is not known. {suggest(name, NAMES)}")
    if out is not None:
        folders.refuse_taken(Path(out))
    study = importlib.import_module(f"{__name__}.{name}").study(data, progress or (lambda done, total: None))
    return study.save(folders.claim(out, name))
